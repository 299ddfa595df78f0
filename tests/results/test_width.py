import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.datasets import synthetic_vehicles, vehicle_tables
from smartint_jupyter.results.result import answer_of

SQL = "SELECT vin, make WHERE cylinders = 4"


@pytest.fixture(scope="module")
def catalog():
    return Catalog(vehicle_tables(synthetic_vehicles(2000)))


@pytest.mark.parametrize("confidence", [0.5, 0.8])
def test_each_width_keeps_the_tuples_whose_added_attributes_are_known(catalog, confidence):
    result = catalog.query(SQL)
    everything = result.at_width(99, 0, keep_incomplete=True)
    sure, curve = everything.confidence() >= confidence, result.tradeoff(confidence)
    assert curve.tuples.is_monotonic_decreasing
    assert curve.completeness.is_monotonic_increasing
    assert curve.tuples.iloc[-1] < curve.tuples.iloc[0] == len(result)
    for point in curve.itertuples():
        view = result.at_width(point.width, confidence)
        expected = everything.to_pandas().iloc[:, : point.width][sure.iloc[:, 2 : point.width].all(axis=1)]
        pd.testing.assert_frame_equal(view.to_pandas(), expected, check_dtype=False)
        assert len(view) == point.tuples
        assert view.summary.expected_precision == pytest.approx(point.precision)
        assert view.summary.incomplete == len(result) - len(view)


def test_keep_incomplete_blanks_the_doubtful_cells(catalog):
    result = catalog.query(SQL)
    everything, blanked = (result.at_width(99, confidence, keep_incomplete=True) for confidence in (0, 0.8))
    doubtful = everything.confidence() < 0.8
    assert doubtful.any(axis=None)
    pd.testing.assert_frame_equal(blanked.to_pandas().isna(), doubtful | everything.to_pandas().isna())
    row, column = np.argwhere(doubtful.to_numpy())[0]
    assert blanked.explain(row, blanked.columns[column]).verdict.startswith("Left blank")


def test_a_parent_comes_before_its_children(paper):
    tree = paper.query("SELECT price FROM cars").attribute_tree
    assert sorted(node.width for node in tree.walk()) == list(range(1, 10))
    assert all(node.width < child.width for node in tree.walk() for child in node.children)


def test_the_best_width_has_the_best_f_and_a_discount_narrows_it(catalog):
    result = catalog.query(SQL)
    assert result.best_width == result.tradeoff().set_index("width").f_measure.idxmax()
    assert catalog.query(SQL, discount=0.1).best_width < result.best_width


def test_a_column_that_tells_nothing_comes_last_and_is_not_best():
    models = [f"model {number}" for number in range(40)]
    zeros = {f"zero{number}": [0] * 399 + [number] for number in range(8)}
    specs = pd.DataFrame({"model": np.repeat(models, 10), **zeros, "body": np.repeat(list("abcde") * 8, 10)})
    specs.loc[::5, "body"] = "z"  # So that the zeros are the surer.
    adverts = pd.DataFrame({"model": models * 3, "country": "GE", "price": range(120)})
    result = Catalog({"adverts": adverts, "specs": specs}).query("SELECT model FROM adverts")
    assert result.at_width(result.best_width).columns == ("model", "price", "body")
    assert result.tradeoff().completeness.iloc[2] == 1


def test_a_number_that_restates_a_shown_one_is_worth_little():
    models = np.repeat(np.arange(60), 5)
    specs = pd.DataFrame({"model": [f"model {number}" for number in models], "mpg": 20 + models // 3})
    specs = specs.assign(litres=(235 / specs.mpg).round(2), seats=2 + models * 7 % 4)
    adverts = specs[["model"]].iloc[:-7].assign(price=range(293))
    catalog = Catalog({"adverts": adverts, "specs": specs})

    result = catalog.query("SELECT model, price, mpg FROM adverts")
    assert result.at_width(5).columns[3:] == ("seats", "litres")
    assert result.tradeoff().completeness.iloc[3] > 0.99
    wanted = catalog.query("SELECT model, price, mpg FROM adverts", weights={"litres": 1})
    assert wanted.at_width(5).columns[3:] == ("litres", "seats")


def test_gaps_behind_a_key_cost_no_tuples():
    customers = pd.DataFrame(
        {"customer_id": range(1, 31), "city": [f"city {number}" for number in range(30)]}
    )
    customers["company"] = customers.city.where(customers.index < 5) + " Ltd"
    customers["fax"] = customers.city.where(customers.index >= 25) + " fax"
    invoices = pd.DataFrame({"invoice_id": range(100, 190), "customer_id": list(range(1, 31)) * 3})
    result = Catalog({"invoices": invoices, "customers": customers}).query("SELECT invoice_id FROM invoices")
    assert set(result.tradeoff(0.9).tuples) == {90}
    widest, joined = result.at_width(99, 0.9), invoices.merge(customers, how="left")
    pd.testing.assert_frame_equal(
        widest[list(joined)].sort_index().reset_index(drop=True), joined, check_dtype=False
    )
    page = answer_of(widest).page(0, 90)
    assert page.looked_up.fax.all()
    assert not page.predicted.any(axis=None)


def test_a_heavy_attribute_is_added_first(catalog):
    last = catalog.query(SQL).at_width(99).columns[-1]
    assert last in catalog.query(SQL, weights={last: 100}).at_width(5).columns


def test_the_most_confident_tuples_come_first_and_ties_keep_their_order(catalog):
    match = catalog.query(SQL).match()
    assert match.is_monotonic_decreasing
    assert match.nunique() > 1
    assert all(tied.index.is_monotonic_increasing for _, tied in match.groupby([match, "table"]))


def test_a_sorted_view_stays_sorted_as_it_widens(catalog):
    answer = answer_of(catalog.query(SQL)).sorted_by("make", descending=True).at_width(8, 0.5, False)
    makes = answer.page(0, 10_000).values.make.str.casefold()
    assert makes.is_monotonic_decreasing
    assert makes.nunique() > 1


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda result: result.at_width(0), "whole number"),
        (lambda result: result.at_width(2.5), "whole number"),
        (lambda result: result.tradeoff(50), "from 0 to 1"),
        (lambda result: result.explain(99, "make"), "no row 99"),
        (lambda result: result.explain(("cars", 99), "make"), "no row"),
        (lambda result: result.explain(0, "mak"), "Did you mean 'make'"),
    ],
)
def test_bad_arguments(paper, use, message):
    with pytest.raises(SmartIntError, match=message):
        use(paper.query("SELECT make"))
