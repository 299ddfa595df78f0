import traceback
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter import SmartIntError, SmartIntWarning
from smartint_jupyter.sources.engines import tables
from smartint_jupyter.sources.opening import open_sources
from tests.engines.looking import EVERYTHING, contents, every, tally

CARS = pa.table({"make": ["Kia", "Ford", "Kia"], "price": [3, 1, 2]})


def shown(error):
    return "".join(traceback.format_exception(error)) + repr(error)


def test_a_source_does_not_show_its_password(postgres):
    source = postgres.open(CARS)
    groups = source.group(["make"], EVERYTHING)
    assert source.origin == f"things on PostgreSQL at 127.0.0.1:{postgres.server.port}/postgres"
    assert "sesame" not in repr([source, source.notes, vars(source), vars(source._place), groups])


BAD_URLS = {
    "wrong password": ("postgresql://reader:secret@{at}/postgres", "authentication failed"),
    "another driver": ("postgresql+psycopg2://reader:secret@{at}/postgres", "authentication failed"),
    "as a parameter": ("postgres://{at}/postgres?user=reader&password=secret", "authentication failed"),
    "bare at sign": ("postgresql://reader:x@secret@{at}/postgres", "%40"),
    "bare slash": ("postgresql://reader:1/secret@{at}/postgres", "%2F"),
    "bare percent": ("postgresql://reader:secret%zz@{at}/postgres", "%25"),
    "unknown parameter": ("postgresql://{at}/postgres?secret", "cannot be read"),
    "no host": ("postgresql://reader:secret/postgres", "cannot be read"),
    "not PostgreSQL": ("mysql://reader:secret@{at}/cars.duckdb", "not the path of a file"),
}


@pytest.mark.parametrize("case", BAD_URLS)
def test_an_error_does_not_show_the_password(postgres, case):
    url, message = BAD_URLS[case]
    with pytest.raises(SmartIntError, match=message) as caught:
        open_sources("cars", url.format(at=f"127.0.0.1:{postgres.server.port}"))
    assert "secret" not in shown(caught.value)


def test_a_server_that_goes_and_comes_back(postgres, monkeypatch):
    monkeypatch.setattr(tables, "BATCH_ROWS", 1)
    source = postgres.open(CARS)
    groups = source.group(["make"], EVERYTHING)
    batches = groups.batches(["price"], every(groups), [])
    next(batches)
    postgres.server.stop()
    try:
        for read in (lambda: next(batches), source.refreshed):
            with pytest.raises(SmartIntError, match="Check that the server is up") as caught:
                read()
            assert "sesame" not in shown(caught.value)
    finally:
        postgres.server.start()
    assert source.refreshed() is source
    assert contents(source) == CARS.to_pydict()


def test_nothing_is_written_even_by_a_view_that_tries(postgres):
    postgres.execute("""
        CREATE SEQUENCE visits; GRANT USAGE ON visits TO reader;
        CREATE VIEW counter AS SELECT nextval('visits') AS visit
    """)
    with pytest.raises(SmartIntError, match="read-only transaction"):
        open_sources("counter", postgres.url)


def test_an_update_is_seen(postgres):
    source = postgres.open(CARS)
    postgres.execute("CREATE TABLE unrelated (a int)")
    assert source.refreshed() is source
    postgres.execute("UPDATE things SET make = 'Saab' WHERE price = 2")
    assert tally(source.refreshed().count(["make"])) == {("Ford",): 1, ("Kia",): 1, ("Saab",): 1}


def test_views_partitions_and_partial_rights(postgres):
    postgres.put("cars", CARS)
    postgres.execute("""
        CREATE VIEW cheap AS SELECT * FROM cars WHERE price < 3;
        CREATE TABLE split (LIKE cars) PARTITION BY LIST (make);
        CREATE TABLE fords PARTITION OF split FOR VALUES IN ('Ford');
        CREATE TABLE others PARTITION OF split DEFAULT;
        INSERT INTO split SELECT * FROM cars;
        CREATE TABLE hidden (a int);
        REVOKE SELECT ON cars, hidden FROM reader; GRANT SELECT (make) ON cars TO reader
    """)
    assert {name: contents(source) for name, source in open_sources(None, postgres.url).items()} == {
        "cars": {"make": ["Ford", "Kia", "Kia"]},
        "cheap": {"make": ["Ford", "Kia"], "price": [1, 2]},
        "split": {"make": ["Ford", "Kia", "Kia"], "price": [1, 3, 2]},
    }
    with pytest.raises(SmartIntError, match="no table 'hidden' that may be read"):
        open_sources(None, postgres.url, table="hidden")


def test_types_that_pandas_lacks(postgres):
    postgres.execute("""
        CREATE TYPE size AS ENUM ('S'); CREATE DOMAIN amount AS numeric;
        CREATE TABLE odd AS SELECT 'S'::size AS choice, 'ab'::char(4) AS padded, 2.50::amount AS due,
            'NaN'::numeric AS unknown, 1e50::numeric AS vast, 1234567890.1234567890 AS exact,
            3::money AS paid, '-infinity'::timestamp AS dawn,
            '{"a": [1]}'::jsonb AS document, interval '1 day' AS span
    """)
    assert contents(open_sources("odd", postgres.url)["odd"]) == {
        "choice": ["S"],
        "padded": ["ab"],
        "due": [2.5],
        "unknown": [None],
        "vast": [1e50],
        "exact": [Decimal("1234567890.1234567890")],
        "paid": [3.0],
        "dawn": [pd.Timestamp("0001-01-01")],
        "document": [{"a": [1]}],
        "span": [pd.Timedelta(days=1)],
    }


def test_a_collation_that_ignores_case_merges_no_values(postgres):
    postgres.execute("""
        CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
        CREATE TABLE makes (make text COLLATE blind); INSERT INTO makes VALUES ('Kia'), ('KIA')
    """)
    assert tally(open_sources("makes", postgres.url)["makes"].count(["make"])) == {("Kia",): 1, ("KIA",): 1}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("ALTER TYPE mood RENAME VALUE 'ok' TO 'fine'", {"x": ["fine"], "y": [1]}),
        ("ALTER TABLE t ADD z int DEFAULT 7", {"x": ["ok"], "y": [1], "z": [7]}),
        ("ALTER TABLE t DROP y, ADD y int DEFAULT 2", {"x": ["ok"], "y": [2]}),
    ],
)
def test_a_change_that_rewrites_no_row_is_seen(postgres, change, expected):
    postgres.execute("CREATE TYPE mood AS ENUM ('ok'); CREATE TABLE t AS SELECT 'ok'::mood AS x, 1 AS y")
    source = open_sources(None, postgres.url)["t"]
    postgres.execute("CREATE TABLE other (n int); ANALYZE t")
    assert source.refreshed() is source
    postgres.execute(change)
    assert source.refreshed() is not source
    assert contents(source.refreshed()) == expected


def test_an_unreadable_relation_does_not_block_its_schema(postgres):
    postgres.execute("""
        CREATE TABLE t AS SELECT 0 AS n; CREATE VIEW broken AS SELECT 1 / n AS x FROM t;
        CREATE MATERIALIZED VIEW unfilled AS SELECT n FROM t WITH NO DATA
    """)
    with pytest.warns(SmartIntWarning, match="was left out") as caught:
        assert list(open_sources(None, postgres.url)) == ["t"]
    assert [str(warning.message).split()[0] for warning in caught] == ["broken", "unfilled"]
    with pytest.raises(SmartIntError, match="division by zero"):
        open_sources(None, postgres.url, table="broken")
