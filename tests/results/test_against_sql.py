"""Where nothing has to be guessed, the answer is DuckDB's."""

import random

import duckdb
import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog

WORDS = ["ash", "beech", "cedar", "elm", "fir", "o'ak"]


def column(rng, choices, size, dtype):
    return pd.array([None if rng.random() < 0.15 else rng.choice(choices) for _ in range(size)], dtype=dtype)


def literal(rng, name):
    return str(rng.randrange(6)) if name.startswith("n") else "'" + rng.choice(WORDS).replace("'", "''") + "'"


def condition(rng, names, depth):
    if depth and rng.random() < 0.75:
        parts = [condition(rng, names, depth - 1) for _ in range(rng.randint(2, 3))]
        return rng.choice(["", "", "NOT "]) + "(" + rng.choice([" AND ", " OR "]).join(parts) + ")"
    name, negation = rng.choice(names), rng.choice(["", "NOT "])
    tests = [
        f"{rng.choice(['=', '!=', '<', '<=', '>', '>='])} {literal(rng, name)}",
        f"{negation}IN ({literal(rng, name)}, {literal(rng, name)})",
        f"{negation}BETWEEN {literal(rng, name)} AND {literal(rng, name)}",
        f"IS {negation}NULL",
        *([f"{negation}LIKE '{rng.choice(['%e%', 'a__', '%h'])}'"] if name.startswith("t") else []),
    ]
    return f"{name} {rng.choice(tests)}"


def random_query(rng, names, own):
    """A query up to FROM, and from there on."""
    shown = rng.sample(names, rng.randint(1, 3))
    where = condition(rng, names, 2)
    if rng.random() < 0.2:
        where += f" {rng.choice(['AND', 'OR'])} {' < '.join(rng.choice(own))}"
    distinct = rng.random() < 0.3
    keys = shown if distinct else [*rng.sample(names, rng.randint(0, 2)), "id"]
    order = ", ".join(
        f"{key} {rng.choice(['ASC', 'DESC'])} NULLS {rng.choice(['FIRST', 'LAST'])}" for key in keys
    )
    limit = rng.choice(["", "", f"LIMIT {rng.randrange(12)}"])
    return f"SELECT {'DISTINCT ' * distinct}{', '.join(shown)}", f"WHERE {where} ORDER BY {order} {limit}"


def base_table(rng, size):
    numbers = {
        name: column(rng, range(6), size, dtype) for name, dtype in [("n1", "Int64"), ("n2", "float64")]
    }
    texts = {name: column(rng, WORDS, size, "string") for name in ("t1", "t2")}
    return pd.DataFrame({"id": range(size), **numbers, **texts})


def reference(tables, sql):
    with duckdb.connect() as connection:
        for name, frame in tables.items():
            connection.register(name, pa.Table.from_pandas(frame))  # DuckDB 1.3 misreads pd.NA.
        return connection.sql(sql).fetchall()


@pytest.mark.parametrize("seed", range(10))
def test_one_table(seed, rows):
    rng = random.Random(seed)
    tables = {"base": base_table(rng, rng.choice([1, 8, 60]))}
    catalog = Catalog(tables)
    for _ in range(15):
        select, rest = random_query(rng, ["n1", "n2", "t1", "t2"], [("n1", "n2"), ("t1", "t2")])
        assert rows(catalog.query(f"{select} {rest}")) == reference(tables, f"{select} FROM base {rest}"), (
            rest
        )


@pytest.mark.parametrize("seed", range(10))
def test_true_keys_give_the_left_join(seed, rows):
    rng = random.Random(seed)
    shops, towns, goods = ([f"{kind}{number}" for number in range(10)] for kind in ("shop", "town", "good"))
    tables = {
        "base": base_table(rng, 60).assign(
            shop=column(rng, shops, 60, "string"), good=column(rng, goods, 60, "string")
        ),
        "shops": pd.DataFrame(
            {
                "shop": shops[:8],
                "town": column(rng, towns, 8, "string"),
                "n3": column(rng, range(6), 8, "Int64"),
            }
        ),
        "towns": pd.DataFrame({"town": towns[:8], "t3": column(rng, WORDS, 8, "string")}),
        "goods": pd.DataFrame({"good": goods[2:], "t4": column(rng, WORDS, 8, "string")}),
    }
    catalog = Catalog(tables)
    for link in catalog.links().itertuples():
        catalog.unlink(link.left, link.right)
    for left, right in [
        ("base.shop", "shops.shop"),
        ("shops.town", "towns.town"),
        ("base.good", "goods.good"),
    ]:
        catalog.link(left, right)
    joined = "base LEFT JOIN shops USING (shop) LEFT JOIN towns USING (town) LEFT JOIN goods USING (good)"
    for _ in range(12):
        select, rest = random_query(rng, ["n1", "t1", "n3", "t3", "t4"], [("n1", "n2"), ("t1", "t2")])
        result = catalog.query(f"{select} FROM base {rest}")
        assert rows(result) == reference(tables, f"{select} FROM {joined} {rest}"), f"{select} {rest}"
        assert result.match().eq(1).all()
        assert rows(result.at_width(99, 0, keep_incomplete=True).to_pandas()[list(result.columns)]) == rows(
            result
        )


def test_a_key_made_of_a_base_column_and_a_looked_up_one(rows):
    sales = pd.DataFrame({"sale": ["s1", "s2", "s3", "s4"], "store": ["north", "north", "south", "south"]})
    lines = pd.DataFrame({"sale": ["s1", "s2", "s3", "s4"], "product": ["tea", "jam", "tea", "jam"]})
    prices = pd.DataFrame(
        {"store": ["north", "south"] * 2, "product": ["tea", "tea", "jam", "jam"], "price": [1, 2, 3, 4]}
    )
    catalog = Catalog({"sales": sales, "lines": lines, "prices": prices})
    result = catalog.query("SELECT sale, price FROM sales WHERE price > 1")
    assert rows(result) == [("s2", 3), ("s3", 2), ("s4", 4)]
    assert str(result.explain(0, "price").rules[-1]).startswith(
        "prices with store = 'north', product = 'jam': 1 of 1"
    )
