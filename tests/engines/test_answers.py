"""A query gets the same answer wherever its tables are."""

import csv
import datetime as dt

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.results.result import answer_of
from smartint_jupyter.sources.engines import source as counting
from tests.engines import stores
from tests.engines.looking import cells

MODELS = ["Civic", "CIVIC ", "Cee'd", 'The "Beast"', None, "Golf", "Unknown", "golf"]
TABLES = {
    "cars": pa.table(
        {
            "Model Name": MODELS * 3,
            "price": [None if row == 5 else 9_000 + 250 * (row * 7 % 24) for row in range(24)],
            'seller "note"': ["=1+1", "it's fine", None] * 8,
            "listed": [dt.date(2024, 1, 1 + row % 5) for row in range(24)],
        }
    ),
    "engines": pa.table(
        {
            "model_name": ["civic"] * 5 + ["Cee'd"] * 4 + ['the "beast"'] * 3 + ["Golf"] * 4 + [None],
            "cylinders": [4, 4, 4, 4, 6, 4, 4, 4, None, 8, 8, 8, 4, 6, 6, 6, 12],
            "fuel": ["@petrol"] * 5 + ["diesel"] * 4 + ["@petrol"] * 3 + ["diesel", None] * 2 + ["steam"],
        }
    ),
}
QUERIES = [
    "SELECT model_name, price, fuel FROM cars WHERE cylinders = 4 AND price < 14000",
    "SELECT * FROM cars",
    """SELECT model_name, cylinders FROM cars WHERE model_name IN ('cee''d', 'the "BEAST"', 'CIVIC')""",
    "SELECT price, fuel FROM cars WHERE cylinders > 4 OR price IS NULL ORDER BY price DESC LIMIT 7",
    '''SELECT "seller ""note""", fuel FROM cars WHERE listed >= '2024-01-03' ORDER BY model_name, listed''',
    "SELECT DISTINCT fuel FROM cars WHERE model_name LIKE 'c%'",
    "SELECT model_name, fuel FROM cars WHERE price < 0",
]


def catalog_on(**places):
    catalog = Catalog()
    for name, table in TABLES.items():
        places[name].add(catalog, name, table)
    return catalog


def plain(frame):
    return frame.index.tolist(), [(name, cells(values)) for name, values in frame.items()]


def observed(result):
    """Every page of an answer is cut from these."""
    page = answer_of(result).page(0, len(result))
    return plain(page.values), plain(page.confidence), page.match.tolist(), str(result.summary)


@pytest.fixture
def reference():
    return catalog_on(cars=stores.Pandas(), engines=stores.Pandas())


def test_identical_answers(engine, reference):
    catalog = catalog_on(cars=engine, engines=engine)
    pd.testing.assert_frame_equal(catalog.links(), reference.links())
    expected = [reference.query(sql) for sql in QUERIES]
    assert [bool(len(result)) for result in expected] == [True] * 6 + [False]
    for sql, theirs in zip(QUERIES, expected, strict=True):
        assert observed(catalog.query(sql)) == observed(theirs), sql


def test_the_slider_explanations_and_files(store, reference, tmp_path):
    catalog, sql = catalog_on(cars=store, engines=store), "SELECT model_name, price FROM cars"
    ours, theirs = catalog.query(sql), reference.query(sql)
    pd.testing.assert_frame_equal(ours.tradeoff(), theirs.tradeoff())
    ours, theirs = ours.at_width(9, keep_incomplete=True), theirs.at_width(9, keep_incomplete=True)
    frame = theirs.to_pandas()
    assert plain(answer_of(ours).page(5, 9).values) == plain(frame[5:9])
    assert plain(ours.sample(seed=3)) == plain(theirs.sample(seed=3))
    assert plain(ours.probabilities("fuel")) == plain(theirs.probabilities("fuel"))
    assert str(ours.explain(1, "cylinders")) == str(theirs.explain(1, "cylinders"))

    ours.to_parquet(tmp_path / "answer.parquet")
    written = pq.read_table(tmp_path / "answer.parquet").to_pandas(date_as_object=False)
    assert plain(written)[1] == plain(frame)[1]
    ours.to_csv(tmp_path / "answer.csv")
    with (tmp_path / "answer.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    assert [line["model_name"] for line in lines] == frame["model_name"].fillna("").tolist()
    assert {line['seller "note"'] for line in lines} == {"'=1+1", "it's fine", ""}
    assert {line["fuel"] for line in lines} == {"'@petrol", "diesel", ""}


@pytest.mark.parametrize(
    ("cars", "engines"), [("postgres", "spark"), ("parquet", "postgres"), ("pandas", "relation")]
)
def test_engines_mix_in_one_query(request, reference, cars, engines):
    catalog = catalog_on(cars=request.getfixturevalue(cars), engines=request.getfixturevalue(engines))
    assert observed(catalog.query(QUERIES[0])) == observed(reference.query(QUERIES[0]))


def test_the_query_after_a_dropped_table_works(postgres, database, reference):
    catalog = catalog_on(cars=postgres, engines=database)
    for place, name in [(postgres, "cars"), (database, "engines")]:
        place.drop(name)
        with pytest.raises(SmartIntError, match=name):
            catalog.query(QUERIES[0])
        place.put(name, TABLES[name])
        assert observed(catalog.query(QUERIES[0])) == observed(reference.query(QUERIES[0]))


def test_a_sample_is_admitted_and_constraints_on_the_base_stay_exact(parquet, monkeypatch):
    monkeypatch.setattr(counting, "MOST_COMBINATIONS", 300)
    monkeypatch.setattr(counting, "SAMPLE_ROWS", 150)
    rows, catalog = range(2_000), Catalog()
    shops = [f"shop {'abcd'[row % 4]}" for row in rows]
    parquet.add(
        catalog, "sales", pa.table({"shop": shops, "code": [f"Sale {r}x" for r in rows], "due": rows})
    )
    parquet.add(catalog, "visits", pa.table({"shop": shops, "spent": [r % 4 * 1e4 + r / 7 for r in rows]}))
    result = catalog.query("SELECT code, spent FROM sales WHERE code = 'SALE 77X' OR due >= 1998")
    assert sorted(result.to_pandas()["code"]) == ["Sale 1998x", "Sale 1999x", "Sale 77x"]
    assert "seeded sample of visits" in str(result.summary)
