"""Time linking a wide database, and following a reference with millions of keys.

python benchmarks/linking.py            # or one of: wide keys

python benchmarks/linking.py A.csv B.csv   # your own files, beside pandas reading them

The first two run on synthetic tables, check their answers, and time a peer in the same run. Times are
processor time, except those of `keys`, whose engine has threads.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import duckdb
import numpy as np
import pandas as pd

from smartint_jupyter import Catalog
from smartint_jupyter.linking import linker

TABLES, COLUMNS, ROWS = 50, 30, 5_000
KEYS = 3_000_000
NOUNS = ["".join(parts) for parts in product(["bar", "dol", "fen", "kim", "lus"], "aeiou", ["ket", "mon"])]


def timed(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> tuple[Any, float]:
    start = clock()
    return work(), clock() - start


def linked(tables: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, float, float]:
    """The references, the seconds that linking took, and those of them that went on finding crosswalks."""
    find, spent = linker.with_crosswalks, []

    def find_timed(*arguments: Any) -> Any:
        links, seconds = timed(lambda: find(*arguments), time.process_time)
        spent.append(seconds)
        return links

    with patch.object(linker, "with_crosswalks", find_timed):
        links, seconds = timed(lambda: Catalog(tables).links("reference"), time.process_time)
    return links, seconds, sum(spent)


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
        columns = [table[name] for table in tables.values() for name in table]
        _, peer = timed(lambda columns=columns: [c.value_counts() for c in columns], time.process_time)
        links, ours, crosswalks = linked(tables)
        assert set(zip(links.left, links.right, strict=True)) == references
        print(
            f"{TABLES} tables of {COLUMNS} columns and {ROWS:,} rows, {len(references)} references: "
            f"{ours:.1f} s, {ours / peer:.1f} times pandas' value_counts of every column. "
            f"Crosswalks add {crosswalks / (ours - crosswalks):.0%}."
        )


def files(paths: list[Path]) -> None:
    def read() -> dict[str, pd.DataFrame]:
        return {path.name.split(".")[0]: pd.read_csv(path, low_memory=False) for path in paths}

    tables, peer = timed(read, time.process_time)
    _, ours, crosswalks = linked(tables)
    print(
        f"Linking took {ours:.2f} s, {ours / peer:.1f} times pandas' reading. "
        f"Crosswalks add {crosswalks / (ours - crosswalks):.0%}."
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
    parts = {"wide": wide, "keys": keys}
    if parts.keys() >= set(sys.argv[1:]):
        for part in sys.argv[1:] or parts:
            parts[part]()
    else:
        files(list(map(Path, sys.argv[1:])))
