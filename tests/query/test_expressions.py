"""Expressions, from their text to their values."""

from datetime import date

import duckdb
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.model import Comparison, Expression, Name, name_key
from smartint_jupyter.query.parser import parse
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.tables.expressions import evaluate
from smartint_jupyter.tables.table import Table

FRAME = pd.DataFrame(
    {
        "i": pd.array([7, -7, 0, None, 3, 2**40], dtype="Int64"),
        "j": pd.array([2, 2, 0, 5, None, 2**30], dtype="Int64"),
        "x": [1.5, -2.5, 0.0, None, 4.0, 0.25],
        "word": ["ab", "cd e", "q", None, "ab", "zz"],
        "sold": pd.to_datetime(["2013-03-09 17:30", "2012-02-29 00:00", None, *["2020-12-31 23:59"] * 3]),
    }
)
WRITTEN = pd.DataFrame(
    {
        "price": ["$9,500", "$12,000", "N/A"],
        "zip": ["02134", "10001", None],
        "make": ["Honda", " HONDA", "Kia"],
        "paid": ["yes", "no", None],
        "day": ["9 March 2013", "1 April 2013", None],
        "small": pd.array([100, 120, 1], dtype="int8"),
        "clock": ["5:30 pm", "09:05", None],
        "local": pd.to_datetime(["2013-12-31 23:30", "2013-07-01 01:00", None]).tz_localize(
            "America/New_York"
        ),
        "fixed": pd.to_datetime(["2013-12-31 23:30+05:30", "2013-07-01 01:00+05:30", None]),
    }
)


def term(text, **params):
    return parse(f"SELECT {text} AS value", params).select[0].name


def values(text, frame=FRAME, **params):
    table, expression = Table("t", FrameSource(frame)), term(text, **params)
    cells = {Name(column.name): column.read(table.source.coded(column.name)) for column in table.columns}
    found = evaluate(expression, cells, len(frame))
    return [found.at(row) for row in range(len(frame))]


@pytest.fixture(scope="module")
def database():
    with duckdb.connect() as connection:
        connection.from_df(FRAME).create("t")
        yield connection


def agrees_with_duckdb(database, text):
    try:
        found = database.sql(f"SELECT {text} FROM t")
        wanted, kind = [value for (value,) in found.fetchall()], str(found.types[0])
    except duckdb.Error:
        with pytest.raises(SmartIntError, match="cannot be computed"):
            values(text)
        return
    convert = (
        float if "DECIMAL" in kind else pd.Timestamp if kind.startswith(("DATE", "TIMES")) else lambda v: v
    )
    wanted = [None if pd.isna(value) else convert(value) for value in wanted]
    found = values(text)
    assert found == wanted
    assert kind == "INTERVAL" or list(map(type, found)) == list(map(type, wanted))


NUMBER_FORMS = [
    "{} + {}", "{} - {}", "{} * {}", "({}) / ({})", "({}) // ({})", "({}) % ({})", "({} + {})", "-({}) + {}",
    "coalesce({}, {})", "greatest({}, {})", "abs({}) + round({}, 1)", "nullif({}, {})", "{} % 3 * {}",
    "CASE WHEN {0} > {1} THEN {0} ELSE {1} END", "CASE {} WHEN 2 THEN {} END",
    "CAST({} AS BIGINT) - ({})::DOUBLE",
    "CASE WHEN NOT {} BETWEEN 0 AND {} THEN 1 WHEN i IS NULL OR j IN (0, 5) THEN 2 END",
]  # fmt: skip
numbers = st.recursive(
    st.sampled_from(["i", "j", "x", "2", "-3", "0.5", "length(word)", "month(sold)"]),
    lambda inner: st.builds(str.format, st.sampled_from(NUMBER_FORMS), inner, inner),
    max_leaves=5,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(numbers)
def test_arithmetic_is_duckdbs(database, text):
    agrees_with_duckdb(database, text)
    assert term(to_sql(term(text))) == term(text)


@pytest.mark.parametrize(
    "text",
    [
        "i * j", "i // j", "i / j", "i % j", "1 + i % 4", "2 * x ^ 2", "i * 0.1", "i * 1e-1", "ln(i)",
        "CAST(x AS INT)", "CAST(2.5 AS INT) + j", "TRY_CAST(word AS INT)", "CAST(word AS INT)", "x::VARCHAR",
        "CAST(x AS DECIMAL(6, 1))", "i * j > 0 AND x < 2", "NOT i IN (7, 3)", "i IS DISTINCT FROM j",
        "(i > j) IS NOT TRUE", "i + 1 IS NULL", "i < 0 OR j IS NOT DISTINCT FROM 5",
        "word || '-' || j", "concat(upper(word), j)", "substring(word, 2, 3)", "left(word, 1) NOT LIKE 'a%'",
        "split_part(word, ' ', 2)", "coalesce(word, 'N/A')", "lpad(word, 4, '0')", "trim(word, 'a')",
        "if(x > 0, 'up', 'down')", "CASE WHEN i > 0 THEN ln(i) END",
        "EXTRACT(year FROM sold)", "date_trunc('hour', sold)", "strftime(sold, '%Y-%m')", "sold::DATE",
        "sold + INTERVAL 1 YEAR", "sold - INTERVAL '36 hours'", "date_diff('day', DATE '2012-01-01', sold)",
        "sold - TIMESTAMP '2012-01-01 00:00:00'", "dayname(sold)", "coalesce(sold, '2000-01-01')",
    ],
)  # fmt: skip
def test_functions_are_duckdbs(database, text):
    agrees_with_duckdb(database, text)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("price * 2", [19000, 24000, None]),
        ("coalesce(price, 0)", [9500, 12000, 0]),
        ("coalesce(price, 'ask')", ["$9,500", "$12,000", "ask"]),
        ("left(zip, 2)", ["02", "10", None]),
        ("coalesce(zip, 'none')", ["02134", "10001", "none"]),
        ("CASE make WHEN 'honda' THEN 1 ELSE 0 END", [1, 1, 0]),
        ("upper(make) = lower(make)", [True, True, True]),
        ("nullif(make, 'HONDA')", [None, None, "Kia"]),
        ("CASE WHEN paid THEN 'in' WHEN NOT paid THEN 'due' END", ["in", "due", None]),
        ("day - DATE '2013-03-01'", [8, 31, None]),
        ("small * small", [10000, 14400, 1]),
        ("hour(clock)", [17, 9, None]),
        ("year(local) * 100 + hour(local)", [201323, 201301, None]),
        ("hour(fixed) * 100 + minute(fixed)", [2330, 100, None]),
        ("epoch(local - fixed) / 3600", [10.5, 9.5, None]),
    ],
)
def test_values_are_read_by_meaning(text, wanted):
    assert values(text, WRITTEN) == wanted


def test_a_variable_stays_a_value():
    assert values("word || :tail", tail="'); DROP TABLE t; --")[0] == "ab'); DROP TABLE t; --"


def test_a_stray_among_numbers_is_a_gap_and_mixed_units_are_refused():
    frame = pd.DataFrame({"price": [f"${n},500" for n in range(1, 40)] + ["call us"]})
    assert values("price * 2", frame)[-2:] == [79000, None]
    with pytest.raises(SmartIntError, match="one unit"):
        values("mass * 2", pd.DataFrame({"mass": [f"{n} kg" for n in range(1, 40)] + ["900 g"]}))


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("word * 2", "cannot be computed"),
        ("i + 1 > word", "number value with a text value"),
        ("sold - TIMESTAMP '2012-01-01 00:00:00' > 30", "INTERVAL 30 DAY"),
    ],
)
def test_a_mismatch_of_types_is_refused(text, advice):
    with pytest.raises(SmartIntError, match=advice):
        values(text)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("price*(1-discount)", "price * (1 - discount)"),
        ("price-0.5-abs(t.price-t.discount)", "(price - 0.5) - ABS(t.price - t.discount)"),
        ("list-price", "list-price"),
        ("price-tag", "price-tag"),
        ("current_date", f"DATE '{date.today()}'"),
    ],
)
def test_a_hyphen_subtracts_only_between_known_names(text, meaning):
    known = {"t", "list", "price", "discount", "list_price"}
    query = parse(f"SELECT {text} AS value", is_name=lambda word: name_key(word) in known)
    assert to_sql(query.select[0].name) == meaning


@pytest.mark.parametrize(
    ("sql", "group", "having", "order"),
    [
        ("SELECT group, SUM(count) GROUP BY group ORDER BY count(*)", "group", None, "COUNT(*)"),
        ("SELECT a, b + 1, max(c), 2 AS two GROUP BY ALL ORDER BY 3", "a, b + 1", None, "MAX(c)"),
        (
            "SELECT all, count(*) n GROUP BY all, 1 HAVING n > 1 ORDER BY -n",
            "all",
            "COUNT(*) > 1",
            "-COUNT(*)",
        ),
        (
            "SELECT year(d) AS year, sum(x) AS x GROUP BY year HAVING sum(x) > x",
            "YEAR(d)",
            "SUM(x) > SUM(x)",
            "",
        ),
        ("SELECT round(x) AS x GROUP BY x ORDER BY x", "x", None, "ROUND(x)"),
        (
            "SELECT count(*) FILTER (WHERE case > 1) GROUP BY CASE case WHEN 1 THEN end END ORDER BY 1",
            "CASE WHEN case = 1 THEN end ELSE NULL END",
            None,
            "COUNT(CASE WHEN case > 1 THEN 1 ELSE NULL END)",
        ),
    ],
)
def test_aliases_and_positions_stand_for_their_terms(sql, group, having, order):
    query = parse(sql)
    assert ", ".join(map(to_sql, query.group)) == group
    assert (query.having and to_sql(query.having)) == having
    assert ", ".join(to_sql(key.name) for key in query.order) == order


def test_plain_tests_stay_apart_from_computed_ones():
    plain, computed = parse("SELECT * WHERE NOT (a >= 1.5 OR a + b > 2)").where.parts
    assert plain == Comparison(Name("a"), "<", 1.5)
    assert isinstance(computed, Expression)
    assert (to_sql(computed), computed.names) == ("NOT ((a + b) > 2)", (Name("a"), Name("b")))
