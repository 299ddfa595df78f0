import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError, SmartIntWarning
from smartint_jupyter.sources.opening import open_sources
from tests.engines.looking import contents

SHOP = """
    CREATE TABLE cars (make TEXT, price INTEGER); INSERT INTO cars VALUES ('Kia', 3), ('Ford', 1);
    CREATE INDEX by_make ON cars (make, price); CREATE VIEW cheap AS SELECT make FROM cars WHERE price < 3;
"""


@pytest.mark.parametrize("name", ["shop.sqlite", "shop.db", "it's #1? 100%"])
def test_a_path_adds_every_table_and_view_and_changes_nothing(sqlite, name):
    sqlite.execute(SHOP)
    path = sqlite.path.rename(sqlite.path.with_name(name))
    before = path.read_bytes()
    assert {name: contents(source) for name, source in open_sources(None, path).items()} == {
        "cars": {"make": ["Kia", "Ford"], "price": [3, 1]},
        "cheap": {"make": ["Ford"]},
    }
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


@pytest.mark.parametrize("engine", [None, "duckdb"])
@pytest.mark.parametrize(
    ("declared", "cells", "expected"),
    [
        ("INTEGER", "1, 2.5, NULL", [1, 2.5, None]),
        ("INTEGER", "1, ''", [1, None]),
        ("INTEGER", "1, 'ask', 0.1", ["1", "ask", "0.1"]),
        ("", "9007199254740993, 0.5", ["9007199254740993", "0.5"]),
        ("TEXT", "'007', ''", ["007", ""]),
        ("TEXT", "CAST(x'e9' AS TEXT), 'e'", ["é", "e"]),
        ("BOOLEAN", "1, 0", [True, False]),
        ("BOOLEAN", "1, 2", [1, 2]),
        ("DATE", "'2024-01-31', ''", [pd.Timestamp("2024-01-31"), None]),
        ("DATE", "'2024-02-30', '2024-01-31'", ["2024-02-30", "2024-01-31"]),
        (
            "DATETIME",
            "'2024-01-31 10:30', '2024-01-31'",
            pd.to_datetime(["2024-01-31 10:30", "2024-01-31 00:00"]),
        ),
        ("DATETIME", "'2024-01-31T10:30:00+01:00'", [pd.Timestamp("2024-01-31 09:30", tz="UTC")]),
    ],
)
def test_a_column_has_the_type_of_all_its_cells(sqlite, engine, declared, cells, expected):
    sqlite.execute(f"CREATE TABLE t (x {declared}); INSERT INTO t VALUES ({cells.replace(', ', '), (')})")
    assert contents(open_sources(None, sqlite.path, engine=engine)["t"]) == {"x": list(expected)}


@pytest.mark.parametrize("engine", [None, "duckdb"])
@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_change_is_seen_while_the_writer_has_the_file_open(sqlite, engine, journal):
    with closing(sqlite3.connect(sqlite.path, isolation_level=None)) as writer:
        writer.executescript(f"PRAGMA journal_mode = {journal}; {SHOP}")
        source = open_sources("cheap", sqlite.path, engine=engine)["cheap"]
        assert source.refreshed() is source
        writer.execute("UPDATE cars SET price = 2")
        assert source.refreshed().size == 2
        writer.execute("DROP TABLE cars")
        with pytest.raises(SmartIntError, match="cheap in tables"):
            source.refreshed()


def test_a_change_to_another_table_keeps_what_was_learnt(sqlite):
    sqlite.execute(SHOP)
    source = open_sources("cars", sqlite.path)["cars"]
    sqlite.execute("CREATE TABLE other (x)")
    assert source.refreshed() is source


def test_a_broken_view_and_the_workings_of_an_index_are_left_out(sqlite):
    sqlite.execute(
        f"{SHOP} CREATE VIEW broken AS SELECT * FROM gone; CREATE VIRTUAL TABLE ads USING fts5(body)"
    )
    catalog = Catalog()
    with pytest.warns(SmartIntWarning, match=r"broken was left out.*no such table"):
        catalog.add(sqlite.path)
    assert catalog.tables == ("ads", "cars", "cheap")


@pytest.mark.parametrize(
    ("content", "message"), [(None, "no SQLite"), (b"", "no table"), (b"x" * 999, "sound")]
)
def test_a_file_that_is_no_database(sqlite, content, message):
    if content is not None:
        sqlite.path.write_bytes(content)
    with pytest.raises(SmartIntError, match=message):
        open_sources(None, sqlite.path)
    assert sqlite.path.exists() == (content is not None)
