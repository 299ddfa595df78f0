"""Filters, the search, single attributes, head and column access, against the same done in pandas."""

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.datasets import synthetic_vehicles, vehicle_tables
from smartint_jupyter.results import histograms
from smartint_jupyter.results.result import answer_of

SQL = "SELECT vin, make, price, fuel, door_count WHERE cylinders = 4 OR price < 6000"


@pytest.fixture(scope="module")
def catalog():
    """Three base tables, of which one holds what the others predict."""
    return Catalog(vehicle_tables(synthetic_vehicles(900)))


@pytest.fixture(scope="module")
def result(catalog):
    return catalog.query(SQL)


def has(frame, word):
    return frame.map(lambda value: pd.notna(value) and word in str(value).lower()).any(axis=1)


@pytest.mark.parametrize(
    ("options", "passes"),
    [
        ({"filters": {"price": "< 9000"}}, lambda f: f.price < 9000),
        (
            {"filters": {"price": "5000 .. 9000", "make": "O"}},
            lambda f: f.price.between(5000, 9000) & has(f[["make"]], "o"),
        ),
        ({"filters": {"make": "!= toyota"}}, lambda f: f.make != "Toyota"),
        ({"filters": {"door_count": 4}}, lambda f: f.door_count == 4),
        ({"filters": {"fuel": "not null", "make": "= Ford"}}, lambda f: f.fuel.notna() & (f.make == "Ford")),
        ({"search": "hybrid"}, lambda f: has(f, "hybrid")),
        (
            {"search": "petrol 7", "filters": {"price": ">=4000"}},
            lambda f: has(f, "petrol") & has(f, "7") & (f.price >= 4000),
        ),
    ],
)
def test_a_filter_keeps_the_tuples_whose_cells_pass_and_changes_none(result, options, passes, tmp_path):
    refined, kept = result.refine(**options), passes(result.to_pandas()).fillna(False)
    assert 0 < kept.sum() < len(result)
    pd.testing.assert_frame_equal(refined.to_pandas(), result.to_pandas()[kept], check_dtype=False)
    pd.testing.assert_frame_equal(refined.confidence(), result.confidence()[kept])
    pd.testing.assert_series_equal(refined.match(), result.match()[kept])
    assert (refined.summary.tuples, refined.summary.filtered) == (kept.sum(), (~kept).sum())
    label = refined.match().index[-1]
    assert refined.explain(label, "fuel") == result.explain(label, "fuel")
    assert refined.sample(0).vin.equals(refined["vin"])
    refined.to_parquet(tmp_path / "a.parquet")
    assert pd.read_parquet(tmp_path / "a.parquet").vin.tolist() == refined["vin"].tolist()


def test_wildcards_are_plain_text_and_gaps_can_be_found():
    notes = pd.DataFrame({"note": ["5% off", "50 off", "a_b", "axb", "hi!", None], "tags": [[1]] * 6})
    result = Catalog({"notes": notes}).query("SELECT note, tags")
    for word, found in [("%", "5% off"), ("_", "a_b"), ("!", "hi!")]:
        assert result.refine(search=word)["note"].tolist() == [found]
    assert result.refine(filters={"note": "NULL"})["note"].isna().tolist() == [True]
    assert len(result.refine(search="nothing")) == 0


def test_filters_come_after_distinct_and_before_limit(catalog, result):
    pairs = catalog.query("SELECT DISTINCT make, fuel WHERE cylinders = 4")
    expected = pairs.to_pandas()[has(pairs[["make"]], "o")]
    pd.testing.assert_frame_equal(
        pairs.refine(filters={"make": "o"}).to_pandas(), expected, check_dtype=False
    )
    cheapest = catalog.query(f"{SQL} ORDER BY price LIMIT 3").refine(filters={"make": "Ford"})
    assert cheapest["price"].tolist() == sorted(result.to_pandas().query("make == 'Ford'").price)[:3]


def test_one_attribute_is_added_or_hidden_and_only_those_shown_cost_tuples(result):
    everything = result.at_width(99, 0, keep_incomplete=True)
    sure = everything.confidence() >= 0.9
    doubtful = [name for name in everything.columns[5:] if not sure[name].all()]
    one = result.at_width(5, 0.9).refine(show=doubtful[0]).refine(hide="VIN")
    assert one.columns == (*result.columns[1:], doubtful[0])
    pd.testing.assert_frame_equal(
        one.to_pandas(), everything[list(one)][sure[doubtful[0]]], check_dtype=False
    )
    assert len(result.at_width(99, 0.9).refine(hide=doubtful)) == len(result)


def test_strict_holds_the_named_attributes_to_the_confidence(result):
    strict = result.at_width(5, 0.95).refine(strict=True)
    assert len(strict) == (result.confidence() >= 0.95).all(axis=1).sum() < len(result.at_width(5, 0.95))
    assert strict.tradeoff(0.95).tuples[4] == len(strict)
    assert len(strict.at_width(5, 0)) == len(result)


def test_sorting_by_the_match_overrules_order_by(catalog):
    result = catalog.query(f"{SQL} ORDER BY price")
    assert result.refine(sort="(match)").match().tolist() == sorted(result.match())
    assert result.refine(sort="(match)", descending=True).match().tolist() == sorted(result.match())[::-1]


def test_head_and_column_access(result):
    frame = result.to_pandas()
    for n in (0, 3, -2, 10**6):
        pd.testing.assert_frame_equal(result.head(n), frame.head(n), check_dtype=False)
    pd.testing.assert_series_equal(result["Fuel"], frame.fuel)
    pd.testing.assert_frame_equal(result[["fuel", "vin"]], frame[["fuel", "vin"]])
    assert (len(result.head()), "fuel" in result, "mileage" in result) == (5, True, False)


@pytest.mark.parametrize("ending", ["", " ORDER BY price LIMIT 40"])
def test_histograms_count_every_tuple(catalog, ending):
    result = catalog.query(SQL + ending)
    answer, frame = answer_of(result), result.to_pandas()
    found = histograms.histograms(answer.tuples, answer.headings)
    for name, histogram in found.items():
        bars = [bar for bar in histogram.bars if bar.tuples]
        assert [bar.tuples for bar in bars] == [frame[name].between(bar.low, bar.high).sum() for bar in bars]
        assert sum(bar.tuples for bar in bars) + histogram.others == frame[name].count()
        assert (histogram.gaps, histogram.partial) == (frame[name].isna().sum(), False)
    assert [bar.tuples for bar in found["make"].bars] == frame.make.value_counts().tolist()[:10]
    assert (len(found["price"].bars), found["price"].others) == (10, 0)


def test_a_histogram_says_when_it_counted_only_some_rows(result, monkeypatch):
    monkeypatch.setattr(histograms, "MOST_FETCHED", 50)
    price = histograms.histograms(answer_of(result).tuples, answer_of(result).headings)["price"]
    assert (sum(bar.tuples for bar in price.bars), price.partial) == (50, True)


def test_an_outlier_does_not_flatten_a_histogram():
    answer = answer_of(
        Catalog({"t": pd.DataFrame({"x": [*range(100), 1e9, np.inf, None]})}).query("SELECT x")
    )
    (histogram,) = histograms.histograms(answer.tuples, answer.headings).values()
    assert max(bar.tuples for bar in histogram.bars) < 30
    assert (histogram.others, histogram.gaps) == (1, 1)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda result: result.refine(show="milage"), "Did you mean 'mileage'"),
        (lambda result: result.refine(show=3), "does not reach"),
        (lambda result: result.refine(hide=result.columns), "at least one"),
        (lambda result: result.refine(filters={"mileage": "> 3"}), "no attribute 'mileage'"),
        (lambda result: result.refine(filters={"price": "> cheap"}), "cheap"),
        (lambda result: result.refine(filters="price > 3"), "as in"),
        (lambda result: result.refine(sort="prise"), "Did you mean 'price'"),
        (lambda result: result.head(2.5), "whole number"),
        (lambda result: result["prise"], "Did you mean 'price'"),
        (lambda result: result[:3], "to_pandas"),
    ],
)
def test_bad_arguments(result, use, message):
    with pytest.raises(SmartIntError, match=message):
        use(result)
