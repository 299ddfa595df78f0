"""Answer a query over 50 million base rows that stay on disk, and report the kernel's peak memory.

    python benchmarks/large.py [--rows 50000000] [--source parquet|database|relation|csv] [--export]

Another process writes the data, so that the memory reported is the kernel's alone.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from smartint_jupyter import Catalog
from smartint_jupyter.datasets import synthetic_vehicles
from smartint_jupyter.results.result import answer_of

QUERY = "SELECT vin, make, model, price FROM adverts WHERE price < 15000 AND cylinders = 4"
# The hand-written peer: each model and year takes its commonest engine.
PEER = """
    SELECT vin, make, model, price FROM adverts JOIN (
        SELECT model, year, mode(cylinders) AS cylinders FROM specs GROUP BY ALL
    ) USING (model, year) WHERE price < 15000 AND cylinders = 4
"""
SPECS = ["model", "year", "engine", "cylinders", "vehicle_type", "body_style", "door_count", "drive"]
SPEC_ROWS = 100_000
FILES = {"parquet": "adverts.parquet", "relation": "adverts.parquet", "database": "a.duckdb", "csv": "a.csv"}


def write_adverts(path: Path, rows: int) -> None:
    """Synthetic adverts, each a seeded draw from a smaller table with its own VIN, price and mileage."""
    with duckdb.connect(path if path.suffix == ".duckdb" else ":memory:") as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.register("seeds", synthetic_vehicles(SPEC_ROWS, seed=1).reset_index())
        adverts = f"""
            SELECT 'SYN' || lpad(i::VARCHAR, 10, '0') AS vin, make, model, year, condition, color,
                price + (hash(i, 1) % 200)::INT AS price, mileage + (hash(i, 2) % 1000)::INT AS mileage
            FROM range({rows}) t(i) JOIN seeds ON index = (hash(i) % {SPEC_ROWS})::BIGINT
        """
        if path.suffix == ".duckdb":
            connection.sql(f"CREATE TABLE adverts AS {adverts}")
        else:
            connection.execute(f"COPY ({adverts}) TO ?", [str(path)])


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


@contextmanager
def step(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    print(f"{name:<42}{time.perf_counter() - start:8.2f} s{peak_megabytes():8,.0f} MB peak", flush=True)


def measure(path: Path, source: str, export: bool) -> None:
    specs = synthetic_vehicles(SPEC_ROWS, seed=1)[SPECS]
    catalog, connection = Catalog({"specs": specs}), duckdb.connect(config={"memory_limit": "800MB"})
    connection.execute("SET enable_progress_bar = false")
    with step("Add the table"):
        if source == "relation":
            catalog.add("adverts", connection.read_parquet(str(path)))
        else:
            catalog.add("adverts", path, engine="duckdb")
    with step("Link, learn, answer, first page"):
        answer_of(catalog.query(QUERY)).page(0, 20)
    with step("Another query and its first page"):
        result = catalog.query(QUERY.replace("15000", "12000"))
        answer_of(result).page(0, 20)
    with step("The width curve"):
        widths = result.tradeoff()["width"].tolist()
    moves = []
    with step(f"A page at each of {len(widths)} widths"):
        for width in widths:
            start = time.perf_counter()
            answer_of(result.at_width(width)).page(0, 20)
            moves.append(time.perf_counter() - start)
    print(f"  a move of the slider: median {statistics.median(moves):.2f} s, slowest {max(moves):.2f} s")
    with step("A page sorted by price"):
        answer_of(result).sorted_by("price").page(0, 20)
    measure_totals(catalog)
    if export:
        with step(f"Write {len(result):,} tuples to Parquet"):
            result.to_parquet(path.with_name("answer.parquet"))
    if path.suffix == ".parquet":
        connection.register("specs", specs)
        connection.read_parquet(str(path)).create_view("adverts")
        with step("Peer: count a hand-written join in DuckDB"):
            [(joined,)] = connection.sql(PEER.replace("15000", "12000")).count("*").fetchall()
        print(f"  the join has {joined:,} rows")
    print(result.summary)


def measure_totals(catalog: Catalog) -> None:
    with step("A count and a mean by a predicted class"):
        totals = catalog.query("SELECT drive, COUNT(*), AVG(price) AS mean FROM adverts GROUP BY drive")
    with step("The mean's interval and bounds"):
        totals.bounds("mean")
    with step("A median by a predicted class"):
        catalog.query("SELECT drive, MEDIAN(price) FROM adverts GROUP BY drive")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--source", choices=FILES, default="parquet")
    parser.add_argument("--export", action="store_true", help="also write the whole answer to Parquet")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, FILES[arguments.source])
        with multiprocessing.get_context("spawn").Pool(1) as writer:
            writer.apply(write_adverts, (path, arguments.rows))
        print(f"{arguments.rows:,} rows as {arguments.source}, {path.stat().st_size / 1e6:,.0f} MB on disk")
        measure(path, arguments.source, arguments.export)


if __name__ == "__main__":
    main()
