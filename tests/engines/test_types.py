"""Every type filters, sorts and counts as the engine that holds it does."""

import sqlite3
from contextlib import closing
from decimal import Decimal
from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog

MOODS = ["sad", "ok", "happy"]
MOOD_LIST = ", ".join(map(repr, MOODS))


class Kind(NamedTuple):
    """`texts` are cast to the type by each engine that has it. The first is also the bound of a range."""

    texts: str
    pandas: object = None
    duckdb: str | None = None
    sqlite: str | None = None
    postgres: str | None = None
    spark: str | None = None


def arrow(kind, read=str):
    return lambda texts: pd.arrays.ArrowExtensionArray(pa.array([t and read(t) for t in texts]).cast(kind))


def each(read, dtype=None):
    return lambda texts: pd.Series([text and read(text) for text in texts], dtype=dtype)


def in_tokyo(texts):
    return pd.to_datetime(texts, utc=True, format="ISO8601").tz_convert("Asia/Tokyo")


def bands(texts):
    return pd.cut(
        [float(text[1:].split(",")[0]) + 1 if text else np.nan for text in texts], [0, 5, 20, 100, 999]
    )


MOMENTS = "2024-03-10 02:30:00|2024-03-10 02:30:00.000001|1969-12-31 23:59:59"
ZONED = (
    "2024-01-01 09:00:00+09:00|2024-01-01 00:00:00+00:00|2023-12-31 23:00:00-05:00|2024-01-01 08:00:00+09:00"
)
FINE = "2024-01-01 00:00:00.000000002{0}|2024-01-01 00:00:00.000000003{0}|2024-01-01 00:00:00.000000001{0}"
SPANS = "2 days|10 days|3 hours|100 hours|48 hours"
KINDS = {
    "integer": Kind("9|10|-3|9007199254740993|9007199254740992", each(int, "Int64"), *["BIGINT"] * 4),
    "huge": Kind(
        "18446744073709551614|18446744073709551615|5", each(int, "UInt64"), "HUGEINT", None, "numeric"
    ),
    "float": Kind("0.1|10|9.5|-1e-300", each(float), "DOUBLE", "REAL", "float8", "DOUBLE"),
    "single": Kind("0.1|10|0.05", each(float, "float32"), "FLOAT", None, "float4", "FLOAT"),
    "decimal": Kind("9.99|10.00|0.10", each(Decimal), "DECIMAL(6, 2)", "NUMERIC", "numeric", "DECIMAL(6, 2)"),
    "money": Kind("9.99|1000.00|0.10", postgres="money"),
    "Arrow's NaN": Kind("1.5|nan|2.5|0.5", arrow(pa.float64(), float)),
    "text": Kind("kia|ford|saab|ford", each(str), "VARCHAR", "TEXT", "text", "STRING"),
    "string_view": Kind("kia|ford|saab|ford", arrow(pa.string_view())),
    "padded": Kind("kia|ford|saab", postgres="char(6)"),
    "boolean": Kind("false|true|false", each("true".__eq__, "boolean"), "BOOLEAN", None, "bool", "BOOLEAN"),
    "date": Kind("2024-01-31|1900-01-01|2024-02-01", arrow(pa.date32()), *["DATE"] * 4),
    "moment": Kind(MOMENTS, each(pd.Timestamp), "TIMESTAMP", "DATETIME", "timestamp", "TIMESTAMP_NTZ"),
    "zoned": Kind(ZONED, in_tokyo, "TIMESTAMPTZ", None, "timestamptz", "TIMESTAMP"),
    "nanoseconds": Kind(FINE.format(""), each(pd.Timestamp), "TIMESTAMP_NS"),
    "zoned nanoseconds": Kind(FINE.format("+00:00"), in_tokyo, "TIMESTAMPTZ_NS"),
    "time of day": Kind(
        "09:30:00|17:00:00|09:05:00", each(lambda t: pd.Timestamp(t).time()), "TIME", None, "time"
    ),
    "duration": Kind(SPANS, each(pd.Timedelta), "INTERVAL", None, "interval", "INTERVAL DAY TO SECOND"),
    "Arrow duration": Kind(SPANS, arrow(pa.duration("s"), pd.Timedelta)),
    "months": Kind(
        "1 year|13 months|2 months|12 months", None, "INTERVAL", None, "interval", "INTERVAL MONTH"
    ),
    "months and days": Kind("1 year|362 days|1 month|30 days|-2 years", None, "INTERVAL", None, "interval"),
    "period": Kind("2024-02|2023-12|2024-10", lambda texts: pd.PeriodIndex(texts, freq="M")),
    "enum": Kind(
        "ok|happy|sad|ok",
        lambda texts: pd.Categorical(texts, MOODS, ordered=True),
        f"ENUM({MOOD_LIST})",
        postgres="mood",
    ),
    "domain": Kind("ok|happy|sad", postgres="feeling"),
    "bands": Kind("(5, 20]|(100, 999]|(0, 5]|(20, 100]", bands),
    "uuid": Kind(
        "|".join(f"{d}0000000-0000-0000-0000-00000000000a" for d in "7f1"), None, "UUID", None, "uuid"
    ),
    "inet": Kind("10.0.0.9|10.0.0.10|9.1.1.1|10.0.0.9/8|::1|192.168.100.200", postgres="inet"),
}


class Own(NamedTuple):
    """The engine's own answer, as numbers of rows."""

    above: list
    equal: list
    in_order: list


def by_sql(run, bound):
    def rows(rest):
        return [n for (n,) in run(f"SELECT n FROM t WHERE {rest}")]

    return Own(
        rows(f"x > {bound} ORDER BY n"), rows(f"x = {bound} ORDER BY n"), rows("x IS NOT NULL ORDER BY x, n")
    )


def union(literals):
    return " UNION ALL ".join(f"SELECT {n} AS n, {literal} AS x" for n, literal in enumerate(literals))


def casts(texts, sql_type):
    return [f"CAST({'NULL' if text is None else repr(text)} AS {sql_type})" for text in texts]


def on_pandas(request, texts, make):
    frame = pd.DataFrame({"n": range(len(texts)), "x": make(texts)})
    x = frame.x
    if "string_view" in str(x.dtype):  # pandas can hold it, and do nothing with it.
        x = pd.Series(texts)
    x = x[[text not in (None, "nan") for text in texts]]
    own = Own(*(list(found.index) for found in (x[x > x[0]], x[x == x[0]], x.sort_values(kind="stable"))))
    return frame, {}, own


def on_parquet(request, texts, make):
    frame, _, own = on_pandas(request, texts, make)
    frame.to_parquet(path := request.getfixturevalue("tmp_path") / "t.parquet")
    return path, {"engine": "duckdb"}, own


def on_duckdb(request, texts, sql_type):
    connection, literals = request.getfixturevalue("relation").connection, casts(texts, sql_type)
    connection.sql(f"SET default_order = 'ASC'; CREATE TABLE t AS {union(literals)}")
    return connection.table("t"), {}, by_sql(lambda sql: connection.sql(sql).fetchall(), literals[0])


def on_sqlite(request, texts, sql_type):
    path = request.getfixturevalue("sqlite").path
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(f"CREATE TABLE t (n INTEGER, x {sql_type})")
        connection.executemany("INSERT INTO t VALUES (?, ?)", enumerate(texts))
        return path, {}, by_sql(connection.execute, repr(texts[0]))


def on_postgres(request, texts, sql_type):
    store, literals = request.getfixturevalue("postgres"), casts(texts, sql_type)
    plain = sql_type.replace("feeling", "mood")  # An enum's operators do not apply to its domains.
    store.execute(f"""
        CREATE TYPE mood AS ENUM ({MOOD_LIST}); CREATE DOMAIN humour AS mood; CREATE DOMAIN feeling AS humour;
        CREATE TABLE t AS {union(literals)}; ALTER TABLE t ALTER x TYPE {sql_type};
        CREATE SCHEMA other; CREATE VIEW other.t AS SELECT n, CAST(x AS {plain}) FROM t
    """)
    with store.connect(store.server) as connection:
        connection.execute("SET search_path = other, public")
        return store.url, {}, by_sql(connection.execute, casts(texts, plain)[0])


def on_spark(request, texts, sql_type):
    session, literals = request.getfixturevalue("spark_session"), casts(texts, sql_type)
    if sql_type.startswith("INTERVAL"):
        literals = [f"CAST({f'INTERVAL {text}' if text else 'NULL'} AS {sql_type})" for text in texts]
    frame = session.sql(union(literals))
    return (
        frame,
        {},
        by_sql(lambda sql: session.sql(sql.replace(" t ", " {t} "), t=frame).collect(), literals[0]),
    )


ENGINES = {
    "pandas": on_pandas,
    "duckdb": on_duckdb,
    "sqlite": on_sqlite,
    "postgres": on_postgres,
    "spark": on_spark,
}
CASES = [(name, engine) for name, kind in KINDS.items() for engine in ENGINES if getattr(kind, engine)]
CASES += [
    (name, "parquet") for name, engine in CASES if engine == "pandas" and name not in ("bands", "string_view")
]


@pytest.mark.parametrize(("name", "engine"), CASES)
def test_a_type_means_what_it_does_at_its_source(request, name, engine):
    if name == "zoned nanoseconds" and engine != "pandas" and duckdb.__version__ < "2":
        pytest.skip("This DuckDB has no such type.")
    kind, texts = KINDS[name], [*KINDS[name].texts.split("|"), None]
    source, options, own = ENGINES.get(engine, on_parquet)(request, texts, getattr(kind, engine, kind.pandas))
    catalog = Catalog()
    catalog.add("t", source, **options)

    def rows(rest):
        return catalog.query(f"SELECT n WHERE {rest}", {"bound": texts[0]}).to_pandas().n.tolist()

    assert own.above
    assert Own(rows("x > :bound"), rows("x = :bound"), rows("x IS NOT NULL ORDER BY x")) == own
    shown = catalog.query("SELECT x").to_pandas().x
    totals = catalog.query("SELECT MIN(x), MAX(x), COUNT(x)").to_pandas()
    expected = [shown.iloc[own.in_order[0]], shown.iloc[own.in_order[-1]], len(own.in_order)]
    assert [meant(total.iloc[0]) for _, total in totals.items()] == list(map(meant, expected))


def meant(value):
    """A total gives a period as its first moment, and a decimal fraction as a float."""
    if isinstance(value, Decimal):
        return float(value) if value % 1 else int(value)
    return value.start_time if isinstance(value, pd.Period) else value
