import io

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter.datasets import synthetic_vehicles, vehicle_tables
from smartint_jupyter.errors import SmartIntError, SmartIntWarning
from smartint_jupyter.evaluation import (
    Fragments,
    calibration,
    cell_accuracy,
    compare,
    compare_widths,
    draw_queries,
    fragment,
    interval_coverage,
    plot_calibration,
    plot_scores,
)

VEHICLES = synthetic_vehicles(4000)
BASE = ["make", "model", "year", "price"]
CHILDREN = {"specs": ["model", "year", "engine", "drive"], "engines": ["engine", "cylinders", "fuel"]}


@pytest.fixture(scope="module")
def fragments():
    return fragment(VEHICLES, BASE, CHILDREN)


@pytest.fixture(scope="module")
def scores(fragments):
    return compare(fragments, draw_queries(fragments, [1, 2], [2, 4], each=2))


def test_children_hold_none_of_the_entities():
    before = VEHICLES.copy()
    tables = fragment(VEHICLES, ["vin", "model"], {"others": ["vin", "model", "fuel"]}, child_rows=50).tables
    assert (len(tables["records"]), len(tables["others"])) == (2000, 50)
    assert set(tables["records"].vin).isdisjoint(tables["others"].vin)
    pd.testing.assert_frame_equal(VEHICLES, before)


def test_queries_are_seeded_span_the_tables_and_have_answers(fragments, scores):
    queries = draw_queries(fragments, [1, 2], [2, 4], each=2)
    assert (
        queries
        == scores["query"].unique().tolist()
        != draw_queries(fragments, [1, 2], [2, 4], each=2, seed=1)
    )
    assert scores.groupby(["constraints", "attributes"])["query"].nunique().tolist() == [2, 2, 2, 2]
    assert scores.query("method == 'Single table'").recall.between(0, 0.75).all()


def test_smartint_beats_the_papers_baselines(scores):
    means = scores.groupby("method").f_measure.mean()
    assert means["SmartInt"] > max(means["Single table"], means["Direct join"])


def test_every_method_is_perfect_on_the_base_alone(fragments):
    found = compare(
        fragments, "SELECT Make, price WHERE make IN ('kia', 'BMW') AND year BETWEEN 2003 AND 2005"
    )
    expected = fragments.truth.query("make in ('Kia', 'BMW') and 2003 <= year <= 2005")
    assert found[["tuples", "f_measure"]].to_numpy().tolist() == [[len(expected), 1]] * 4


def test_the_five_table_layout_joins_each_base_to_its_own_child():
    bases = ["vehicles_japanese", "vehicles_chevrolet", "vehicles_rest"]
    found = compare(Fragments(VEHICLES, vehicle_tables(VEHICLES), bases), "SELECT vehicle_type").set_index(
        "method"
    )
    assert found.tuples[["SmartInt", "Mode join"]].tolist() == [4000, 4000]
    assert found.recall["Single table"] < 0.4 < 0.95 < found.recall[["SmartInt", "Mode join"]].min()


def test_wider_tuples_are_fewer_unless_incomplete_ones_are_kept(fragments):
    sql = "SELECT * WHERE make = 'Ford'"
    strict, kept = (compare_widths(fragments, sql, keep_incomplete=keep) for keep in (False, True))
    assert strict.tuples.is_monotonic_decreasing
    assert strict.tuples.iloc[-1] < strict.tuples.iloc[0] == kept.tuples.iloc[-1]
    assert kept.recall.is_monotonic_increasing
    assert kept.precision.iloc[0] == 1 > kept.precision.iloc[-1]


def test_widths_are_of_entities_even_if_a_child_could_answer_alone(fragments):
    widths = compare_widths(fragments, "SELECT engine AS motor", keep_incomplete=True)
    assert widths.width.tolist() == list(range(1, len(fragments.truth.columns)))
    assert widths.precision[0] == pytest.approx(cell_accuracy(fragments).loc["engine", "SmartInt"])


def test_cell_accuracy_and_calibration_agree_with_the_answer_itself(fragments):
    names = ["engine", "drive", "cylinders", "fuel"]
    results = {name: fragments.catalog.query(f"SELECT entity, {name}") for name in names}
    answer = pd.concat([result.to_pandas().set_index("entity") for result in results.values()], axis=1)
    confidence = pd.concat(
        [r.confidence()[name].set_axis(r.to_pandas().entity) for name, r in results.items()], axis=1
    )
    right = answer.astype(object).fillna("") == fragments.truth.loc[answer.index, names].astype(object)
    assert cell_accuracy(fragments)["SmartInt"].to_dict() == pytest.approx(right.mean().to_dict())

    bins = calibration(fragments, "SELECT make WHERE cylinders = 6")
    cells, given = bins[bins.kind == "cell"], answer.notna().to_numpy()
    assert np.average(cells.observed, weights=cells["count"]) == pytest.approx(right.to_numpy()[given].mean())
    assert np.average(cells.stated, weights=cells["count"]) == pytest.approx(
        confidence.to_numpy()[given].mean()
    )
    assert bins.groupby("kind").error.sum().lt(0.1).to_dict() == {"cell": True, "match": True}
    assert len(plot_calibration(bins).axes) == 2


@pytest.mark.parametrize(
    "spelt",
    [
        lambda price: price,
        lambda price: price.map("${:,}".format),
        lambda price: pd.Timestamp("2000-01-01") + pd.to_timedelta(price, unit="h"),
    ],
    ids=["number", "text", "date"],
)
def test_a_median_is_judged_by_its_interval(spelt):
    table = VEHICLES.assign(sale=spelt(VEHICLES.price))
    fragments = fragment(table, ["model", "year"], {"sales": ["model", "year", "sale", "fuel"]})
    found = interval_coverage(fragments)
    assert (found.index.tolist(), cell_accuracy(fragments).index.tolist()) == (["sale"], ["fuel"])
    assert found.coverage["sale"] == pytest.approx(0.8, abs=0.06)
    assert 0.1 < found.width["sale"] < 0.9
    ranges = [sql for sql in draw_queries(fragments, 3, 1) if "sale" in sql]
    assert ranges
    assert all("sale <= " in sql or "sale >= " in sql for sql in ranges)
    bins = calibration(fragments, "SELECT model WHERE fuel = 'Flex'")
    assert bins.query("kind == 'cell'")["count"].sum() <= len(fragments.truth)


def test_coverage_is_the_share_of_true_values_inside_the_answers_intervals():
    fragments = fragment(VEHICLES, ["model", "year"], {"sales": ["model", "year", "price"]})
    bounds = fragments.catalog.query("SELECT entity, price").interval("price").dropna().droplevel(0)
    inside = fragments.truth.price[bounds.index].between(bounds.low, bounds.high)
    assert interval_coverage(fragments).loc["price"].tolist()[:2] == [len(inside), inside.mean()]
    assert cell_accuracy(fragments).empty


def test_a_refused_query_scores_nothing_and_says_why():
    fragments = fragment(VEHICLES, ["model"], {"specs": ["model", "fuel"]})
    fragments.catalog.unlink("records.model", "specs.model")
    with pytest.warns(SmartIntWarning, match="refused"):
        assert compare(fragments, "SELECT fuel").f_measure[0] == 0
    with pytest.warns(SmartIntWarning, match="refused"):
        assert cell_accuracy(fragments).loc["fuel", "SmartInt"] == 0
    with pytest.warns(SmartIntWarning, match="refused"):
        assert calibration(fragments, "SELECT model WHERE fuel = 'Flex'").empty


def test_awkward_names_and_types():
    table = pd.DataFrame(
        {
            "entity": VEHICLES.model.astype("category"),
            "Sold on": pd.Timestamp("2009-01-01", tz="UTC")
            + pd.to_timedelta(VEHICLES.mileage % 300, unit="D"),
            "$\\bad{$": VEHICLES.make + "'s",
            "copies": VEHICLES.cylinders.astype("Int8").mask(VEHICLES.color == "Red"),
            "select": VEHICLES.transmission == "Manual",
        }
    ).set_axis([0] * len(VEHICLES))
    fragments = fragment(table, ["entity", "Sold on", "$\\bad{$"], {"b": list(table.drop(columns="Sold on"))})
    found = compare(fragments, draw_queries(fragments, 3, 3), join_paths=True)
    assert (found.query("method == 'SmartInt'").f_measure > 0).all()
    figure = plot_scores(found, title="$\\bad{$")
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].patches) == 7


def test_plots_show_the_means(scores):
    line = plot_scores(scores, by="constraints").axes[2].lines[0]
    means = scores.query("method == 'SmartInt'").groupby("constraints").f_measure.mean()
    assert (line.get_label(), list(line.get_ydata())) == ("SmartInt", pytest.approx(means.tolist()))


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda f: fragment([], BASE, CHILDREN), "DataFrame"),
        (lambda f: fragment(VEHICLES[:1], BASE, CHILDREN), "2 rows"),
        (lambda f: fragment(VEHICLES, ["modle"], CHILDREN), "Did you mean 'model'"),
        (lambda f: fragment(VEHICLES, BASE, ["fuel"]), "each child's name"),
        (lambda f: fragment(VEHICLES, BASE, {"far": ["fuel"]}), "shares no column"),
        (lambda f: fragment(VEHICLES, BASE, CHILDREN, child_rows=-1), "child_rows"),
        (lambda f: Fragments(VEHICLES, {"a": VEHICLES[9:].reset_index(drop=True)}, ["a"]), "index"),
        (lambda f: Fragments(VEHICLES, {"a": VEHICLES, "b": VEHICLES[:1]}, ["a", "b"]), "only once"),
        (lambda f: compare(VEHICLES), "fragment"),
        (lambda f: compare(f, []), "empty"),
        (lambda f: compare(f, "SELECT make LIMIT 3"), "Only SELECT and WHERE"),
        (lambda f: compare(f, "SELECT make WHERE year = 2003 OR fuel = 'Flex'"), "one attribute each"),
        (lambda f: compare(f, "SELECT engin"), "Did you mean 'engine'"),
        (lambda f: draw_queries(f, attributes=50, each=1), "fewer"),
        (lambda f: draw_queries(f, constraints=0), "1 or more"),
        (lambda f: draw_queries(f, seed=None), "seed"),
        (lambda f: fragment(VEHICLES, None, CHILDREN), "list of one or more names"),
        (lambda f: plot_scores(VEHICLES, by="recall"), "'attributes' or 'width'"),
        (lambda f: plot_scores(VEHICLES), "lacks 'precision'"),
    ],
)
def test_bad_input(fragments, call, advice):
    with pytest.raises(SmartIntError, match=advice):
        call(fragments)
