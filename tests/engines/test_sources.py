"""Every kind of source counts, filters and fetches alike."""

import datetime as dt
import math
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter.sources import protocol as p
from tests.engines.looking import EVERYTHING, cells, combinations, every, passing, tally

TEXTS = [
    "Ford",
    "ford",
    "Ford ",
    None,
    'O\'Neil "x"',
    "a\\b%_",
    "${x} {y}",
    "",
    "NULL",
    "Éclair 🚗",
    "a,\nb",
    "Ford",
]
MOMENT = dt.datetime(2024, 3, 10, 2, 30, 0, 1)  # The clocks of New York skip this hour.
MOMENTS = [MOMENT, None, dt.datetime(1969, 12, 31, 23, 59, 59, 999999), dt.datetime(2024, 3, 10)] * 3
THINGS = pa.table(
    {
        "text": TEXTS,
        "whole": [3, None, 2**53 + 1, -1, 2**53, 3] * 2,
        "real": [0.1, math.nan, None, -0.0, 0.0, math.inf, 0.1 + 0.2, 0.3, -math.inf, 3.0, 1e-300, 0.1],
        "single": pa.array([0.1, None, 2.5] * 4, pa.float32()),
        "price": pa.array(
            [Decimal("19.99"), Decimal("0.10"), None, Decimal("3.00")] * 3, pa.decimal128(6, 2)
        ),
        "truth": [True, False, None] * 4,
        "day": [dt.date(2024, 3, 10), dt.date(1900, 1, 1), None] * 4,
        "moment": pa.array(MOMENTS, pa.timestamp("us")),
        "zoned": pa.array(MOMENTS, pa.timestamp("us", "UTC")),
        "nothing": pa.array([None] * 12, pa.string()),
        "list": [[1, 2], None, []] * 4,
        "bytes": [b"\x00\xff", None] * 6,
    }
)
COUNTABLE = THINGS.column_names[:-2]


def test_columns_and_size(store):
    source = store.open(THINGS)
    assert source.size == 12
    assert list(source.columns.items()) == list(
        zip(
            THINGS.column_names,
            ["text", *["number"] * 4, "boolean", *["time"] * 3, "text", *["nested"] * 2],
            strict=True,
        )
    )
    assert source.refreshed() is source


def test_values_arrive_unchanged(store, pandas):
    groups = store.open(THINGS).group(COUNTABLE, EVERYTHING)
    rows = groups.fetch(THINGS.column_names, every(groups), [])
    expected, _ = pandas.put("things", store.held(THINGS))
    assert rows.positions.tolist() == list(range(12))
    assert {n: cells(v) for n, v in rows.values.items()} == {n: cells(v) for n, v in expected.items()}
    by_group = combinations(groups.counts)
    assert [by_group[g] for g in rows.groups] == list(
        zip(*(cells(expected[n]) for n in COUNTABLE), strict=True)
    )


def test_counts_tell_case_and_blanks_apart_and_nan_is_missing(store):
    source = store.open(THINGS)
    assert tally(source.count(["text"])) == Counter((text,) for text in TEXTS)
    reals = tally(source.count(["real"]))
    assert (reals[None,], reals[0.0,], reals[0.3,], reals[0.1 + 0.2,]) == (2, 2, 1, 1)
    assert tally(source.count(["nothing", "truth"])) == {(None, True): 4, (None, False): 4, (None, None): 4}
    assert tally(source.count([])) == {(): 12}
    assert not source.count(["text"]).sampled


def test_each_counted_value_finds_its_rows(store, pandas):
    source, (frame, _) = store.open(THINGS), pandas.put("things", store.held(THINGS))
    tests, expected = [], []
    for name, coded in source.count(COUNTABLE).columns.items():
        for place, value in enumerate(cells(coded.values)):
            tests.append(p.OneOf(name, coded.values[place : place + 1]))
            expected.append([row for row, cell in enumerate(cells(frame[name])) if cell == value])
    assert passing(source, tests) == expected


def test_filters(store):
    cases = [
        (p.OneOf("text", pd.Index(["ford"]), missing=True), [1, 3]),
        (p.OneOf("text", pd.Index([]), missing=True), [3]),
        (p.OneOf("text", pd.Index([])), []),
        (p.OneOf("text", pd.Index([*TEXTS[4:11], *map(str, range(100))])), [4, 5, 6, 7, 8, 9, 10]),
        (p.OneOf("text", pd.Index(["x'); DROP TABLE things; --", "\\"])), []),
        (p.Compare("whole", ">", 2**53), [2, 8]),
        (p.Compare("whole", "<=", 2.5), [3, 9]),
        (p.Compare("whole", "!=", 3), [2, 3, 4, 8, 9, 10]),
        (p.Compare("whole", "=", 3.5), []),
        (p.Compare("whole", ">", math.inf), []),
        (p.Compare("real", ">", 1), [5, 9]),
        (p.Compare("real", "=", 0.3), [7]),
        (p.Compare("real", "!=", 0), [0, 5, 6, 7, 8, 9, 10, 11]),
        (p.Compare("single", "=", 0.1), [0, 3, 6, 9]),
        (p.Compare("price", ">=", 19.99), [0, 4, 8]),
        (p.Compare("price", "=", 3), [3, 7, 11]),
        (p.Compare("price", "<", 0.101), [1, 5, 9]),
        (p.Compare("price", ">", 1e9), []),
        (p.Compare("day", "<", pd.Timestamp("1900-01-01 00:00:01")), [1, 4, 7, 10]),
        (p.Compare("moment", "=", pd.Timestamp(MOMENT)), [0, 4, 8]),
        (p.Compare("zoned", "<", pd.Timestamp("1970-01-01")), [2, 6, 10]),
        (p.CompareColumns("whole", ">", "real"), [0, 4, 6, 8, 10, 11]),
        (p.CompareColumns("day", "=", "moment"), [3]),
        (p.CompareColumns("zoned", "!=", "moment"), []),
        (p.Present("list"), [0, 2, 3, 5, 6, 8, 9, 11]),
        (p.Present("real"), [0, *range(3, 12)]),
        (p.AtRows(np.array([0, 5, 11])), [0, 5, 11]),
        (p.AtRows(np.arange(7, 200)), [7, 8, 9, 10, 11]),
        (
            p.AnyOf((p.Compare("whole", "<", 0), p.AllOf((p.Present("bytes"), p.Compare("real", "=", 0))))),
            [3, 4, 9],
        ),
        (p.AnyOf(), []),
    ]
    tests = [test for test, _ in cases]
    assert list(zip(tests, passing(store.open(THINGS), tests), strict=True)) == cases


def test_groups_hold_only_rows_that_pass(store):
    groups = store.open(THINGS).group(["truth"], p.Compare("real", ">=", 0.1))
    assert tally(groups.counts) == {(True,): 3, (False,): 1, (None,): 2}
    firsts = dict(zip(combinations(groups.counts), groups.first_positions().tolist(), strict=True))
    assert firsts == {(True,): 0, (False,): 7, (None,): 5}


def test_a_missing_value_in_another_place_is_another_group(store):
    table = pa.table({"a": ["x", None, "", "x", None], "b": [None, "x", "x", "", None]})
    groups = store.open(table).group(["a", "b"], EVERYTHING)
    keep = np.array([found == (None, "x") for found in combinations(groups.counts)])
    assert groups.fetch(["a"], keep, []).positions.tolist() == [1]


def test_order_and_limit(store):
    groups = store.open(THINGS).group(["truth"], EVERYTHING)
    ranks = np.array([{(None,): 0, (True,): 5, (False,): 5}[found] for found in combinations(groups.counts)])
    keep, true = every(groups), np.array([found == (True,) for found in combinations(groups.counts)])

    def positions(*arguments):
        return groups.fetch(["text"], *arguments).positions.tolist()

    assert positions(keep, [ranks], 7) == [2, 5, 8, 11, 0, 1, 3]
    assert positions(keep, [ranks], 2) == [2, 5]
    assert positions(keep, [ranks, p.ByColumn("real", descending=True)], 6) == [5, 11, 8, 2, 9, 6]
    assert positions(keep, [p.ByColumn("whole", nulls_first=True), ranks]) == [
        1,
        7,
        3,
        9,
        5,
        11,
        0,
        6,
        4,
        10,
        2,
        8,
    ]
    assert positions(true, [p.ByColumn("zoned")], 99) == [6, 3, 0, 9]
    assert positions(keep, [], 0) == positions(~keep, []) == []


def test_batches_hold_the_fetched_rows(store, monkeypatch):
    monkeypatch.setattr("smartint_jupyter.sources.engines.tables.BATCH_ROWS", 5)
    groups = store.open(THINGS).group(["truth"], EVERYTHING)
    names, order = ["text", "whole", "moment", "zoned", "nothing", "bytes"], [p.ByColumn("whole")]
    rows = groups.fetch(names, every(groups), order)
    batches, ids = zip(*groups.batches(names, every(groups), order), strict=True)
    assert pa.concat_tables(batches).to_pydict() == THINGS.select(names).take(rows.positions).to_pydict()
    assert np.concatenate(ids).tolist() == rows.groups.tolist()
    [(empty, _)] = groups.batches(names, ~every(groups), order)
    assert (len(empty), empty.schema) == (0, batches[0].schema)


def test_awkward_column_names(store):
    names = [
        "select",
        "Two Words",
        'say "hi"',
        "it's",
        "a.b",
        "`tick`",
        "100%s",
        "{x}",
        "größe",
        "pos",
        "c0",
        "k0",
    ]
    table = pa.table({name: [place, place + 1] for place, name in enumerate(names)})
    source = store.open(table)
    groups = source.group(names, p.Compare('say "hi"', ">", 2))
    assert list(source.columns) == names
    assert groups.fetch(names, every(groups), []).values.to_dict("list") == table.slice(1).to_pydict()


@pytest.mark.parametrize("names", [[], ["text"]])
def test_a_table_with_no_rows(store, names):
    source = store.open(THINGS.slice(0, 0))
    groups = source.group(names, EVERYTHING)
    assert (source.size, tally(source.count(names)), tally(groups.counts)) == (0, {}, {})
    assert groups.fetch(["text", "day"], every(groups), []).values.shape == (0, 2)
    assert groups.first_positions().tolist() == []
