import datetime as dt
import gzip
import uuid

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smartint_jupyter import SmartIntError
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.opening import open_sources
from smartint_jupyter.sources.spelling.values import GAP_SIGNS, GAP_WORDS
from tests.engines.looking import contents, tally
from tests.sources.reading import answer

CARS = pa.table({"make": ["Kia", "Ford", "Kia"], "price": [3, 1, 2]})


def on_disk(path, **options):
    [source] = open_sources(None, path, engine="duckdb", **options).values()
    return source


def test_a_relation_leaves_nothing_on_its_connection(relation):
    assert contents(relation.open(CARS)) == CARS.to_pydict()
    assert relation.connection.sql("SHOW TABLES").fetchall() == [("things",)]


def test_a_closed_connection(relation):
    source = relation.open(CARS)
    relation.connection.close()
    with pytest.raises(SmartIntError, match="connection is open"):
        source.refreshed()


def test_rows_in_no_fixed_order_are_numbered_by_value(relation):
    cars, _ = relation.put("cars", CARS)
    source = open_sources("totals", cars.aggregate("make, sum(price) AS total"))["totals"]
    assert contents(source) == {"make": ["Ford", "Kia"], "total": [1, 5]}
    assert "order of their values" in source.notes[0]


def test_a_repeated_column_name(relation):
    with pytest.raises(SmartIntError, match="'a' occurs more than once"):
        open_sources("twice", relation.connection.sql("SELECT 1 AS a, 2 AS A"))


def test_types_that_pandas_lacks(relation):
    odd = relation.connection.sql(f"""
        SELECT 'b'::ENUM('a', 'b') AS choice, '{uuid.UUID(int=1)}'::UUID AS id, TIME '10:30' AS clock,
            'infinity'::DATE AS never, 18446744073709551615::UBIGINT AS huge, {{'a': [1]}} AS record,
            '{{"a": 1}}'::JSON AS document, TIMESTAMP_NS '2024-01-01 00:00:00.000000001' AS fine, NULL AS gap
    """)
    source = open_sources("odd", odd)["odd"]
    assert contents(source) == {
        "choice": ["b"],
        "id": [str(uuid.UUID(int=1))],
        "clock": ["10:30:00"],
        "never": [pd.Timestamp("9999-12-31")],
        "huge": [2**64 - 1],
        "record": [{"a": [1]}],
        "document": [{"a": 1}],
        "fine": [pd.Timestamp("2024-01-01 00:00:00.000000001")],
        "gap": [None],
    }


def test_choosing_tables_of_a_database(database):
    database.put("cars", CARS)
    with duckdb.connect(database.path) as connection:
        connection.sql("CREATE VIEW cheap AS FROM cars WHERE price < 3; CREATE SCHEMA old")
        connection.sql("CREATE TABLE old.cars AS FROM cars LIMIT 1")
    before = database.path.read_bytes()

    def sizes(name=None, **options):
        return {name: source.size for name, source in open_sources(name, database.path, **options).items()}

    assert sizes() == sizes("all") == {"cars": 3, "cheap": 2}
    assert sizes("cheap") == {"cheap": 2}
    assert sizes("mine", table="CARS") == {"mine": 3}
    assert sizes(schema="old") == sizes(table="old.cars") == {"cars": 1}
    with pytest.raises(SmartIntError, match="Did you mean 'cars'"):
        sizes(table="carz")
    with pytest.raises(SmartIntError, match="no table in a schema 'new'"):
        sizes(schema="new")
    assert database.path.read_bytes() == before


def test_a_database_that_the_user_has_open(database):
    source = database.open(CARS)
    with duckdb.connect(database.path) as connection:
        connection.sql("DELETE FROM things WHERE make = 'Ford'")
        assert tally(source.refreshed().count(["make"])) == {("Kia",): 2}


def test_a_view_of_a_file_follows_the_file(database, parquet):
    path, _ = parquet.put("cars", CARS)
    with duckdb.connect(database.path) as connection:
        connection.read_parquet(str(path)).create_view("cars")
    source = open_sources(None, database.path)["cars"]
    parquet.put("cars", CARS.slice(1))
    assert source.refreshed().size == 2


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("none.duckdb", None, "no DuckDB database"),
        ("none.parquet", None, "no file or folder"),
        ("bad.duckdb", b"not a database", "bad.duckdb"),
        ("bad.parquet", b"not Parquet", "sound Parquet"),
        ("book.xlsx", b"PK", "is neither"),
        ("latin.csv", b"a,b\n\xe9,1\n", "must be UTF-8"),
        ("ragged.csv", b"a,b\n1,2\n1,2,3\n4,5\n", "as many fields"),
        ("late.csv", b"a,b\n" + b"1,2\n" * 50_000 + b"1\n", "as many fields"),
        ("empty.csv", b"", "first line"),
    ],
    ids=lambda value: value if isinstance(value, str) and "." in value else "",
)
def test_files_that_cannot_be_read(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(SmartIntError, match=message):
        on_disk(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name] * (content is not None)


def test_a_pattern_or_a_folder_of_parts_is_one_table(tmp_path):
    for year in (2023, 2024):
        (folder := tmp_path / "it's [sales]" / f"year={year}").mkdir(parents=True)
        pq.write_table(CARS.slice(0, 1), folder / "part-0.parquet")
        (tmp_path / f"sales-{year}.csv").write_text(f"year,units\n{year},1\n")
    assert contents(on_disk(folder.parent)) == {"make": ["Kia"] * 2, "price": [3, 3], "year": [2023, 2024]}
    assert contents(on_disk(folder / "part-0.parquet")) == {"make": ["Kia"], "price": [3]}
    source = open_sources(None, tmp_path / "sales-*.csv", engine="duckdb")["sales"]
    assert contents(source) == {"year": [2023, 2024], "units": [1, 1]}
    (tmp_path / "sales-2025.csv").write_text("units,year\n2,2025\n")
    assert contents(source.refreshed()) == {"year": [2023, 2024, 2025], "units": [1, 1, 2]}


def test_a_csv_column_is_typed_only_if_no_value_suffers(tmp_path):
    lines = [
        "units;zip;serial;price;day;vague;seen;ok;country;note",
        '1;01234;12345678901234567890;1.5;2024-01-31;01/02/2024;2024-01-01T01:00:00+01:00;true;NA;"a;""b"""',
        "NA;99999;1;2;;03/04/2024;2024-01-01T00:00:00Z;FALSE;US;#1",
    ]
    (path := tmp_path / "sales.csv.gz").write_bytes(gzip.compress("\r\n".join(lines).encode("utf-8-sig")))
    assert contents(on_disk(path)) == {
        "units": [1, None],
        "zip": ["01234", "99999"],
        "serial": ["12345678901234567890", "1"],
        "price": [1.5, 2.0],
        "day": [pd.Timestamp("2024-01-31"), None],
        "vague": ["01/02/2024", "03/04/2024"],
        "seen": [dt.datetime(2024, 1, 1, tzinfo=dt.UTC)] * 2,
        "ok": [True, False],
        "country": ["NA", "US"],
        "note": ['a;"b"', "#1"],
    }
    told = contents(on_disk(path, separator="semicolon", text="price", missing="US"))
    assert (told["price"], told["country"]) == (["1.5", "2"], ["NA", None])


def test_the_last_line_of_a_csv_file_counts_towards_its_types(tmp_path, monkeypatch):
    monkeypatch.setattr("smartint_jupyter.sources.files.streaming._BLOCK_BYTES", 20_000)
    (path := tmp_path / "late.csv").write_text("a,b,c\n" + "1,1,\n" * 30_000 + "1.5,x,7\n")
    source = on_disk(path)
    assert tally(source.count(["a", "b", "c"])) == {(1.0, "1", None): 30_000, (1.5, "x", 7): 1}


def test_every_mark_for_a_gap_is_missing_in_a_typed_csv_column(tmp_path):
    marks = sorted(GAP_SIGNS | GAP_WORDS)
    lines = [["a", "b", "c", "d"], [" 1 ", "1.5", "true", "2024-01-31"], *([mark] * 4 for mark in marks)]
    (path := tmp_path / "gaps.csv").write_text("\n".join(map(",".join, lines)))
    found = tally(on_disk(path).count(["a", "b", "c", "d"]))
    assert found == {(1, 1.5, True, pd.Timestamp("2024-01-31")): 1, (None,) * 4: len(marks)}


def test_a_large_file_stays_on_disk_unasked(parquet, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 10)
    source = open_sources(None, parquet.put("cars", CARS)[0])["cars"]
    assert isinstance(source, EngineSource)
    assert contents(source) == CARS.to_pydict()


@pytest.mark.parametrize("engine", [None, "duckdb"])
@pytest.mark.parametrize("pattern", ["", "*", "*/*/*.parquet", "**/*.parquet"])
def test_partitions_are_the_folders_below_the_path(tmp_path, engine, pattern):
    root = tmp_path / "run=7" / "places"
    parts = {
        "zip=02134/town=A%2FB": {"n": [1]},
        "zip=60601/town=__HIVE_DEFAULT_PARTITION__": {"n": [2.5], "late": ["x"]},
    }
    for folder, columns in parts.items():
        (root / folder).mkdir(parents=True)
        pq.write_table(pa.table(columns), root / folder / "data_0.parquet")
    assert contents(open_sources("t", root / pattern, engine=engine)["t"]) == {
        "n": [1, 2.5],
        "late": [None, "x"],
        "zip": ["02134", "60601"],
        "town": ["A/B", None],
    }


def test_csv_files_in_partitions_and_with_other_columns(tmp_path):
    for year, text in [(2023, "n,x\n1,a\n"), (2024, "Extra;N\n2024-01-31;2\n")]:
        (tmp_path / f"year={year}").mkdir()
        (tmp_path / f"year={year}" / "data.csv").write_text(text)
    assert contents(open_sources("t", tmp_path)["t"]) == {
        "n": [1, 2],
        "x": ["a", None],
        "Extra": [None, pd.Timestamp("2024-01-31")],
        "year": [2023, 2024],
    }


def test_a_parquet_column_keeps_its_zone(tmp_path):
    times = pd.to_datetime(["2024-01-01 09:00", "2024-01-01 18:00"]).tz_localize("Asia/Tokyo")
    pd.DataFrame({"n": [0, 1], "at": times}).to_parquet(tmp_path / "t.parquet")
    assert answer(
        tmp_path / "t.parquet", "SELECT n WHERE at = '2024-01-01 09:00'", engine="duckdb"
    ).n.tolist() == [0]


def test_totals_in_a_file_on_disk_are_kept_and_owned_up_to(tmp_path):
    (path := tmp_path / "t.csv").write_text("shop,sales\na,1\nb,2\nTotal,3\n")
    assert "1 row labelled as a total" in on_disk(path).annotations["sales"].note
