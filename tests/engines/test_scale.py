"""What engines do when there is too much for the kernel, shown with small limits."""

import numpy as np
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.mining import miner
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.engines import duck, tables
from smartint_jupyter.sources.engines import source as counting
from smartint_jupyter.sources.opening import Variable
from tests.engines.looking import EVERYTHING, combinations, every, passing, tally

SIZE = 5_000
SALES = pa.table({"id": np.arange(SIZE), "shop": np.arange(SIZE) % 4, "week": np.arange(SIZE) // 1_000})


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(counting, "MOST_COMBINATIONS", 800)
    monkeypatch.setattr(counting, "SAMPLE_ROWS", 400)
    monkeypatch.setattr(counting, "MOST_GROUPS", 1_000)
    monkeypatch.setattr(tables, "HEAD_ROWS", (100, 1_000))


def test_too_many_combinations_give_the_same_sample_everywhere(engine, parquet):
    source = engine.open(SALES)
    exact, sample = source.count(["shop"]), source.count(["id", "shop"])
    assert (exact.sampled, sample.sampled) == (False, True)
    assert tally(exact) == {(shop,): 1_250 for shop in range(4)}
    assert tally(sample) == tally(parquet.open(SALES, "again").count(["id", "shop"]))
    ids = np.array([row for row, _ in combinations(sample)])
    for share in (np.bincount(ids % 5), np.bincount(ids // 1_000)):
        assert np.all((share > 50) & (share < 110))


def test_groups_are_never_sampled(engine):
    source = engine.open(SALES)
    with pytest.raises(SmartIntError, match="more than 1,000 combinations of id"):
        source.group(["id"], EVERYTHING)
    groups = source.group(["id"], p.Compare("week", "=", 4))
    assert groups.fetch([], every(groups), []).positions.tolist() == list(range(4_000, 5_000))


def test_a_page_is_right_whether_or_not_it_lies_at_the_head(engine):
    groups = engine.open(SALES).group(["week"], p.Compare("shop", "=", 1))
    weeks = np.array([week for (week,) in combinations(groups.counts)])
    for ranks, limit, expected in [
        (weeks, 3, [1, 5, 9]),
        (4 - weeks, 3, [4_001, 4_005, 4_009]),
        ((weeks != 4).astype(np.intp), 252, [*range(4_001, 5_000, 4), 1, 5]),
    ]:
        rows = groups.fetch(["id"], every(groups), [ranks], limit)
        assert rows.positions.tolist() == rows.values["id"].tolist() == expected


def test_patterns_are_matched_by_the_engine(engine):
    source = engine.open(pa.table({"name": [" ÉCLAIR ", "a.b", "axb", None, "Two\n wordß", "it's (x)\\"]}))
    cases = [
        (p.Matches("name", "écl.*"), [0]),
        (p.Matches("name", r"a\.b|two  wordss"), [1, 4]),
        (p.Matches("name", "a.b", negated=True), [0, 4, 5]),
        (p.Matches("name", r"it's \(.\)\\"), [5]),
        (p.Matches("name", "a|b"), []),
    ]
    assert passing(source, [test for test, _ in cases]) == [expected for _, expected in cases]


def test_groups_that_share_a_hash_are_hashed_again(relation, monkeypatch):
    hashed = duck.DuckDialect.hashed
    monkeypatch.setattr(
        duck.DuckDialect,
        "hashed",
        lambda self, values, seed: hashed(self, values if seed else ["0"], seed),
    )
    groups = relation.open(SALES).group(["shop"], EVERYTHING)
    keep = np.array([shop == 2 for (shop,) in combinations(groups.counts)])
    assert groups.fetch([], keep, [], 2).positions.tolist() == [2, 6]


def test_marks_of_a_missing_value_count_in_a_sampled_column(engine):
    streets = [f"Hauptstraße {number}x" if number % 10 else "N/A" for number in range(SIZE)]
    catalog = Catalog()
    engine.add(catalog, "homes", pa.table({"street": streets}))
    tests = ["IS NULL", "IS NOT NULL", "!= 'hauptstraße  7x'"]
    assert [len(catalog.query(f"SELECT street WHERE street {test}")) for test in tests] == [500, 4_500, 4_499]


def test_every_key_is_found_in_a_child_too_large_to_count(engine):
    codes = [f"c{number}x" for number in range(SIZE)]
    catalog = Catalog({"orders": pa.table({"code": codes[::25]})})
    engine.add(catalog, "parts", pa.table({"code": codes, "size": np.arange(SIZE) % 7}))
    catalog.link("orders.code", "parts.code")
    assert catalog.query("SELECT size FROM orders").to_pandas()["size"].tolist() == [
        n % 7 for n in range(0, SIZE, 25)
    ]


def test_a_table_in_a_variable_is_mined_from_a_sample_too(engine, monkeypatch):
    monkeypatch.setattr(miner, "MOST_ENGINE_ROWS", 100)
    source, options = engine.put("sales", SALES)
    catalog = Catalog()
    catalog.add("sales", Variable("sales", {"sales": source}), **options)
    assert "sample of 100 of the 5,000 rows" in catalog.afds("sales").attrs["note"]
