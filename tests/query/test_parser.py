from datetime import UTC, date, datetime, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.model import Among, And, Comparison, Name, Ordering, Query, Selected
from smartint_jupyter.query.parser import parse
from smartint_jupyter.query.scanning import MAX_DEPTH
from smartint_jupyter.query.tokens import MAX_LENGTH
from smartint_jupyter.query.writing import to_sql

BARE_NAMES = """year date order group range index values key end left table desc limit from in case like
timestamp by count nulls top 4wd 2020-sales co2-2020 order-by end-of-line is-null 1e größe 価格 मूल्य ราคา _x"""


def where(text, **params):
    return parse(f"SELECT * WHERE {text}", params).where


@pytest.mark.parametrize("four", ["'4'", "`4'", "‘4’", "’4’"])
@pytest.mark.parametrize("names", ["make, model", "make, vehicle-type", "*"])
def test_the_papers_queries_run_as_written(names, four):
    sql = f"SELECT {names} \n WHERE price < $15000 AND cylinders = {four}"
    select = tuple(Selected(Name(name), name) for name in names.split(", ") if name != "*")
    condition = And((Comparison(Name("price"), "<", 15000), Comparison(Name("cylinders"), "=", "4")))
    assert parse(sql) == Query(sql, select, where=condition)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        *[(word, Name(word)) for word in BARE_NAMES.split()],
        ('"Prod. year"', Name("Prod. year")),
        ("“Prod. year”", Name("Prod. year")),
        ("`driver's name`", Name("driver's name")),
        ('"a ""b"" -- c"', Name('a "b" -- c')),
        ('"select"', Name("select")),
        ("planes.year", Name("year", "planes")),
        ("sales.2020", Name("2020", "sales")),
        ("my-cars.not", Name("not", "my-cars")),
        ('"my cars"."Prod. year"', Name("Prod. year", "my cars")),
    ],
)
def test_a_name_works_in_every_clause(spelling, name):
    sql = f"SELECT {spelling}, x, {spelling} AS y WHERE {spelling} = '%' ORDER BY {spelling} DESC LIMIT 3"
    query = parse(sql)
    assert query.select[0] == Selected(name, str(name))
    assert (query.where, query.order) == (Comparison(name, "=", "%"), (Ordering(name, descending=True),))
    place = query.where.name.place
    assert (sql[place.start : place.end], place.start) == (spelling, sql.index("WHERE") + 6)
    assert parse(f"SELECT {spelling}").select == query.select[:1]


@pytest.mark.parametrize(
    ("literal", "value"),
    [
        ("$15,000", 15000),
        ("$1,234,567.50", 1234567.5),
        ("$9.99", 9.99),
        ("-€5", -5),
        ("− 5", -5),
        (".5", 0.5),
        ("5.", 5.0),
        ("1.5e-3", 0.0015),
        ("1e23", 10**23),
        ("-123456789012345678901234567890123456789", -123456789012345678901234567890123456789),
        ("0.12345678901234567890123456789012", Decimal("0.12345678901234567890123456789012")),
        ("'O''Hare'", "O'Hare"),
        ("‘O’Hare’", "O’Hare"),
        ("'‘a’ `b` :c -- $1,000 \\'", "‘a’ `b` :c -- $1,000 \\"),
        ("''", ""),
        ("true", True),
        ("DATE '2013-03-09'", date(2013, 3, 9)),
        ("time '17:30'", time(17, 30)),
        ("TIMESTAMP '2013-03-09 17:30:00Z'", datetime(2013, 3, 9, 17, 30, tzinfo=UTC)),
        ("TIMESTAMP '2013-03-09 00:00:00.000000001'", pd.Timestamp("2013-03-09 00:00:00.000000001")),
    ],
)
def test_literals_are_exact(literal, value):
    found = where(f"x={literal}").value
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("5 < a", "a > 5"),
        ("a <> 1 or a == 2 or a ≥ 3", "a != 1 OR a = 2 OR a >= 3"),
        ("NOT a < b", "a >= b"),
        ("a BETWEEN $1,000 AND $2,000 AND b", "a >= 1000 AND a <= 2000 AND b = TRUE"),
        ("5 NOT BETWEEN low AND high", "low > 5 OR high < 5"),
        (
            "NOT (a IN (100,200) OR b NOT ILIKE 'x!%' ESCAPE '!')",
            "a NOT IN (100, 200) AND b LIKE 'x!%' ESCAPE '!'",
        ),
        ("NOT a IS TRUE", "a != TRUE OR a IS NULL"),
        ("NOT NOT NOT a", "a = FALSE"),
        ("a NOT IN ()", "a IS NULL OR a IS NOT NULL"),
        ("a--it's\n=/* ‘ */1;; -- done", "a = 1"),
    ],
)
def test_conditions(text, meaning):
    assert to_sql(where(text)) == meaning


def test_every_clause():
    query = parse(
        "select distinct a as Total_Cost, t.b from my-cars order by total-cost desc, 2 nulls first, "
        "c asc nulls last limit :n",
        {"n": np.int64(0)},
    )
    assert (query.distinct, query.base, query.limit) == (True, Name("my-cars"), 0)
    assert query.order == (
        Ordering(Name("a"), True),
        Ordering(Name("b", "t"), False, True),
        Ordering(Name("c")),
    )


@pytest.mark.parametrize(
    ("given", "value"),
    [
        ("x' OR 1=1 --", "x' OR 1=1 --"),
        (np.uint64(2**64 - 1), 2**64 - 1),
        (np.float64(1.5), 1.5),
        (np.True_, True),
        (np.str_("a"), "a"),
        (np.array(3), 3),
        (np.datetime64("2013-03-09T00:00:00.000000000"), datetime(2013, 3, 9)),
        (pd.Timestamp("2013-03-09", tz="UTC"), datetime(2013, 3, 9, tzinfo=UTC)),
    ],
)
def test_bound_values_become_plain(given, value):
    found = where("a = :limit", limit=given).value
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize("text", ["a IN :v", "a IN (:v)"])
@pytest.mark.parametrize(
    "given", [[4, 5], {5, 4}, range(4, 6), np.array([4, 5]), pd.Series([4, 5], dtype="Int8")]
)
def test_bound_lists(text, given):
    assert where(text, v=given) == Among(Name("a"), (4, 5))


@pytest.mark.parametrize(
    ("text", "given", "advice"),
    [
        *[
            ("a = :v", missing, "IS NULL")
            for missing in (None, np.nan, pd.NA, pd.NaT, np.datetime64("NaT", "s"))
        ],
        ("a IN :v", [1, None], "IS NULL"),
        ("a = :v", [1], "IN :v"),
        ("a IN :v", pd.DataFrame({"a": [1]}), "DataFrame"),
        ("a IN :v", [[1]], "flat"),
        ("a IN :v", iter([1]), "list"),
        ("a = :v", np.timedelta64(1, "ns"), "timedelta64"),
        ("a = :v", pd.DataFrame, "Convert"),
        ("a = :vv", 1, "Did you mean 'v'"),
    ],
)
def test_unusable_bound_values(text, given, advice):
    with pytest.raises(SmartIntError, match=advice):
        where(text, v=given)


@pytest.mark.parametrize(
    ("marked", "advice"),
    [
        ("»SELCT a", "Did you mean 'SELECT'"),
        ("SELECT a »WERE b = 1", "Did you mean 'WHERE'"),
        ("SELECT vehicle »type", '"vehicle type" or vehicle_type'),
        ("SELECT a WHERE fuel »type = 'x'", "fuel_type"),
        ("SELECT »Prod. year", "double quotes"),
        ("SELECT »a.b.c", "one dot"),
        ("SELECT a, »FROM t", "Expected an attribute"),
        ("SELECT a, »b AS a", "two columns"),
        ("SELECT *», a", "stands alone"),
        ("SELECT a, »*", "stands alone"),
        ("SELECT »t.*", "FROM t"),
        ("SELECT »2020", '"2020"'),
        ("SELECT »:a", "only for a value"),
        ("SELECT »read_csv('x')", "no function read_csv"),
        ("SELECT »averag(a)", "no function"),
        ("SELECT »round(a, 1, 2)", "1 or 2, not 3"),
        ("SELECT »sum(*)", "Only COUNT"),
        ("SELECT »sum(max(a))", "cannot hold another"),
        ("SELECT »quantile_cont(a, 90)", "from 0 to 1"),
        ("SELECT sum(a) »OVER ()", "Window"),
        ("SELECT CAST(a AS »blob)", "Expected a type"),
        ("SELECT a + »INTERVAL 3 fortnights", "INTERVAL 3 DAY"),
        ("SELECT »a BETWEEN 1", "incomplete"),
        ("SELECT a WHERE »sum(b) > 1", "HAVING"),
        ("SELECT TOP »5 a", "LIMIT"),
        ("SELECT CASE WHEN a »ELSE 1 END", "CASE"),
        ("SELECT a FROM t »LEFT JOIN u ON x = y", "joins itself"),
        ("SELECT a FROM t», u", "one table"),
        ("SELECT a FROM t »AS u", "no alias"),
        ("SELECT a FROM »(SELECT b)", "Subqueries"),
        ("»WITH t AS (SELECT a) SELECT a", "Subqueries"),
        ("SELECT a WHERE b IN (»SELECT c)", "Subqueries"),
        ("SELECT a WHERE »EXISTS (SELECT c)", "Subqueries"),
        ("SELECT sum(a) GROUP BY »1", "cannot hold a total"),
        ("SELECT a GROUP BY »ROLLUP (a)", "Subtotals"),
        ("SELECT a »UNION SELECT b", "UNION"),
        ("SELECT a LIMIT 1 »OFFSET 2", "OFFSET"),
        ("SELECT a LIMIT »-1", "whole number"),
        ("SELECT a LIMIT 1 »WHERE b", "each at most once"),
        ("SELECT a; »SELECT b", "one query"),
        ("»DROP TABLE t", "only reads"),
        ("SELECT a WHERE»", "ends where a condition"),
        ("SELECT a WHERE (b = 1»", "closing bracket"),
        ("SELECT a WHERE b = »NULL", "IS NULL"),
        ("SELECT a WHERE b NOT IN (1, »NULL)", "IS NULL"),
        ("SELECT a WHERE b = 1 OR »2", "needs an attribute"),
        ("SELECT a WHERE »'b' = 1", "needs an attribute"),
        ("SELECT a WHERE b < 15»,000", "without commas"),
        ("SELECT a WHERE b IN (»$15,000)", "separates values"),
        ("SELECT a WHERE b IN (»Honda)", "'Honda'"),
        ("SELECT a WHERE b > »2013-03-09", "'2013-03-09'"),
        ("SELECT a WHERE b > »DATE '9 March'", "valid DATE"),
        ("SELECT a WHERE b > »1e999999999", "digits"),
        ("SELECT a WHERE b = »'open", "never closed"),
        ("SELECT a »/* open", "never closed"),
        ("SELECT a WHERE b LIKE »'x!' ESCAPE '!'", "escape character"),
        ("SELECT a ORDER BY »2", "1 column"),
        ("SELECT * ORDER BY »1", "name"),
    ],
)
def test_a_refusal_points_at_the_place_and_advises(marked, advice):
    with pytest.raises(SmartIntError, match=advice) as caught:
        parse(marked.replace("»", ""))
    assert f"line 1, column {marked.index('»') + 1}:" in str(caught.value)


@pytest.mark.parametrize(
    ("sql", "advice"),
    [
        (" -- nothing", "empty"),
        (None, "is text"),
        ("SELECT '\ud800'", "not text"),
        ("SELECT a" + " " * MAX_LENGTH, "IN :variable"),
        ("SELECT a" + " + a" * 5000, "operations deep"),
        ("SELECT a WHERE " + "(" * (MAX_DEPTH + 1) + "b", "nest"),
    ],
    ids=["empty", "none", "surrogate", "long", "chain", "deep"],
)
def test_what_is_no_query(sql, advice):
    with pytest.raises(SmartIntError, match=advice):
        parse(sql)


def test_large_queries_below_the_limits():
    assert len(where(" OR ".join(f"a = {n}" for n in range(3000))).parts) == 3000
    assert where(f"a IN {tuple(range(5000))}").values == tuple(range(5000))
    assert where("NOT " * 5000 + "a") == where("a")
    deep = where("a AND (b OR " * MAX_DEPTH + "c" + ")" * MAX_DEPTH)
    assert where(to_sql(deep)) == deep
