"""Time linking a wide database, and following a reference with millions of keys.

python benchmarks/linking.py            # or one of: wide keys

Both run on synthetic tables, check their answers, and time a peer in the same run.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from smartint_jupyter import Catalog

TABLES, COLUMNS, ROWS = 50, 30, 5_000
KEYS = 3_000_000
NOUNS = ["".join(parts) for parts in product(["bar", "dol", "fen", "kim", "lus"], "aeiou", ["ket", "mon"])]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def database(*, keyed: bool) -> tuple[dict[str, pd.DataFrame], set[tuple[str, str]]]:
    """Dense integer keys, among look-alike numbers, classes and dates. A third of the names recur."""
    rng, tables, references = np.random.default_rng(0), {}, set()
    days = pd.date_range("2020-01-01", periods=1_000)
    for at, noun in enumerate(NOUNS[:TABLES]):
        columns: dict[str, Any] = {f"{noun}_id": np.arange(ROWS) + 1}
        for parent in rng.permutation(NOUNS[:at])[: 3 * keyed]:
            columns[f"{parent}_id"] = rng.integers(1, ROWS + 1, ROWS)
            references.add((f"{noun}s.{parent}_id", f"{parent}s.{parent}_id"))
        while (place := len(columns)) < COLUMNS:
            name = f"common {place}" if place % 3 == 0 else f"{noun} fact {place}"
            classes = [f"{name} {letter}" for letter in "abcdefgh"]
            kinds = [rng.integers(0, 9 * place, ROWS), rng.normal(50, 9, ROWS).round(1)]
            columns[name] = [*kinds, rng.choice(classes, ROWS), rng.choice(days, ROWS)][place % 4]
        tables[f"{noun}s"] = pd.DataFrame(columns)
    return tables, references


def wide() -> None:
    for keyed in (True, False):
        tables, references = database(keyed=keyed)
        _, peer = timed(lambda tables=tables: [t[c].value_counts() for t in tables.values() for c in t])
        links, ours = timed(lambda tables=tables: Catalog(tables).links("reference"))
        assert set(zip(links.left, links.right, strict=True)) == references
        print(
            f"{TABLES} tables of {COLUMNS} columns and {ROWS:,} rows, {len(references)} references: "
            f"{ours:.1f} s, {ours / peer:.1f} times pandas' value_counts of every column"
        )


def keys() -> None:
    with tempfile.TemporaryDirectory() as folder:
        orders, customers = (Path(folder, f"{name}.parquet") for name in ("orders", "customers"))
        people = f"SELECT range + 1 AS customer_id, hash(range) % 80 AS age FROM range({KEYS})"
        sales = f"SELECT range + 1 AS order_id, (hash(range) % {KEYS})::BIGINT + 1 AS customer_id"
        duckdb.sql(people).write_parquet(str(customers))
        duckdb.sql(f"{sales} FROM range({2 * KEYS})").write_parquet(str(orders))
        join = f"SELECT order_id, age FROM '{orders}' LEFT JOIN '{customers}' USING (customer_id)"
        truth, peer = timed(lambda: duckdb.sql(f"{join} WHERE age = 30 ORDER BY order_id").df())
        catalog = Catalog()
        for path in (orders, customers):
            catalog.add(path, engine="duckdb")
        _, linking = timed(catalog.links)
        for label, age in (("first", 31), ("next", 30)):
            sql = f"SELECT order_id, age WHERE age = {age}"
            answer, ours = timed(lambda sql=sql: catalog.query(sql).to_pandas())
            print(f"{KEYS:,} keys, {label} query: {ours:.1f} s, {ours / peer:.1f} times DuckDB's own join")
        assert answer.order_id.tolist() == truth.order_id.tolist()
        print(f"Linking them took {linking:.1f} s")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["wide", "keys"]:
        {"wide": wide, "keys": keys}[part]()
