from contextlib import suppress
from itertools import product

import duckdb
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.model import Comparison, Name
from smartint_jupyter.query.parser import parse
from smartint_jupyter.query.writing import quoted, to_sql

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

WORDS = """CASE WHEN THEN END CAST SUM GROUP HAVING FILTER INTERVAL ALL :: / ||
SELECT DISTINCT FROM WHERE ORDER BY LIMIT AS AND OR NOT IN IS NULL LIKE ESCAPE BETWEEN DATE
a b 1 1e 0x .5 $1,000 :v 'x' -- /* */ {# n"""
PIECES = [
    *WORDS.split(),
    *"'\"`‘’“”()*,.;:=<>-+$\\ \n",
]
texts = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"))
soup = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=10)
names = texts.filter(bool) | st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join)
PREDICATES = [
    "a < 2", "2 <= b", "a = b", "a <> 1", "a IN (1, 3)", "b NOT IN (2)", "a BETWEEN 2 AND b", "flag",
    "a NOT BETWEEN b AND 2", "a IS NULL", "b IS NOT NULL", "flag IS TRUE", "flag IS NOT FALSE",
    "word LIKE 'x%'", "word NOT LIKE '_!%' ESCAPE '!'",
]  # fmt: skip
conditions = st.recursive(
    st.sampled_from(PREDICATES),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["NOT {}", "NOT ({} AND {})", "({} OR {})", "{} AND {}", "{} OR {}"]),
        inner,
        inner,
    ),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def database():
    rows = product([1, 2, 3, None], [1, 2, 3, None], [True, False, None], ["x%", "xy", "z", None])
    frame = pd.DataFrame(rows, columns=["a", "b", "flag", "word"]).convert_dtypes().reset_index(names="id")
    with duckdb.connect() as connection:
        connection.from_df(frame).create("t")
        yield connection


@settings(seeded, max_examples=500)
@given(
    st.sampled_from(["", "SELECT ", "SELECT a WHERE ", "SELECT a WHERE b "]), soup, st.sampled_from(["", " "])
)
def test_any_text_gives_a_query_or_an_error(opening, pieces, gap):
    sql = opening + gap.join(pieces)
    with suppress(SmartIntError):
        assert parse(sql, {"v": 1}).text == sql


@seeded
@given(conditions)
def test_a_condition_keeps_the_rows_that_duckdb_keeps(database, text):
    condition = parse(f"SELECT * WHERE {text}").where
    written = to_sql(condition)
    differing = f"SELECT count(*) FROM t WHERE coalesce(({text}), false) != coalesce(({written}), false)"
    assert database.sql(differing).fetchall() == [(0,)]
    assert parse(f"SELECT * WHERE {written}").where == condition


@seeded
@given(
    names,
    st.none() | names,
    texts | st.integers() | st.floats(-1e15, 1e15) | st.booleans() | st.dates() | st.datetimes() | st.times(),
)
def test_any_name_and_value_survive_being_written(name, table, value):
    condition = Comparison(Name(name, table), "<", value)
    query = parse(f"SELECT {quoted(name)} WHERE {to_sql(condition)}")
    assert (query.select[0].label, query.where) == (name, condition)


def test_quotes_are_added_only_when_needed():
    assert [quoted(name) for name in ("year", "vehicle-type", "価格", "a b", "2020", "null")] == [
        "year", "vehicle-type", "価格", '"a b"', '"2020"', '"null"',
    ]  # fmt: skip
