"""Measure every figure in docs/accuracy.md.

python benchmarks/accuracy.py [SCENARIO ...]   # print the tables
python benchmarks/accuracy.py --write          # and put them in the page
"""

from __future__ import annotations

import argparse
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from smartint_jupyter.datasets import nycflights, synthetic_vehicles, vehicle_tables
from smartint_jupyter.evaluation import (
    Fragments,
    calibration,
    cell_accuracy,
    compare,
    compare_totals,
    draw_queries,
    fragment,
    interval_coverage,
)

PAGE = Path(__file__).resolve().parent.parent / "docs" / "accuracy.md"
METHODS = ["SmartInt", "Single table", "Direct join", "Mode join"]

Row = dict[str, str]


def flights() -> Fragments:
    """Real. A route suggests an aircraft model, and the model its maker and size."""
    nyc = nycflights()
    planes = nyc["planes"].drop(columns="year")
    master = nyc["flights"].merge(planes, on="tailnum").merge(nyc["airports"], left_on="dest", right_on="faa")
    children = {
        "fleet": ["carrier", "origin", "dest", "model", "air_time"],
        "aircraft": ["model", "manufacturer", "engine", "seats"],
        "destinations": ["dest", "tzone"],
    }
    return fragment(
        master, ["month", "hour", "carrier", "origin", "dest", "arr_delay"], children, child_rows=20_000
    )


def planes() -> Fragments:
    """Real and small. A maker and a year suggest the model."""
    children = {
        "deliveries": ["manufacturer", "year", "model", "engine"],
        "cabins": ["model", "seats", "engines"],
    }
    return fragment(nycflights()["planes"], ["manufacturer", "year", "type"], children)


def weather() -> Fragments:
    """Real, with weak dependencies. The day and the airport only hint at an hour's weather."""
    children = {"readings": ["origin", "month", "day", "visib", "wind_dir", "humid", "pressure"]}
    return fragment(nycflights()["weather"], ["origin", "month", "day", "hour", "temp"], children)


def airports() -> Fragments:
    """Real and small. A position, to the nearest degree, suggests a time zone and an altitude."""
    master = nycflights()["airports"].round({"lat": 0, "lon": 0})
    children = {"zones": ["lat", "lon", "tzone", "dst", "alt"], "offsets": ["tzone", "tz"]}
    return fragment(master, ["name", "lat", "lon"], children)


def vehicles_five_tables() -> Fragments:
    """Synthetic, in the paper's layout and at its size."""
    master = synthetic_vehicles(350_000)
    return Fragments(
        master, vehicle_tables(master), ["vehicles_japanese", "vehicles_chevrolet", "vehicles_rest"]
    )


def vehicles_sparse() -> Fragments:
    """Synthetic, with small children: most combinations of the shared attributes are rare or absent."""
    children = {
        "engines": ["make", "model", "year", "engine", "cylinders", "fuel"],
        "bodies": ["model", "vehicle_type", "body_style", "door_count", "drive"],
        "sales": ["model", "year", "price"],
    }
    base = ["make", "model", "year", "mileage", "color"]
    return fragment(synthetic_vehicles(60_000), base, children, child_rows=2000)


SCENARIOS: dict[str, Callable[[], Fragments]] = {
    build.__name__: build
    for build in (flights, planes, weather, airports, vehicles_five_tables, vehicles_sparse)
}


def measure(name: str) -> dict[str, list[Row]]:
    """One scenario's rows in each of the page's tables."""
    print(f"Measuring {name}", file=sys.stderr, flush=True)
    fragments = SCENARIOS[name]()
    queries = draw_queries(fragments)
    scores = compare(fragments, queries, join_paths=True)
    means = scores.groupby("method")[["precision", "recall", "f_measure"]].mean()
    f_measures = means["f_measure"][METHODS].to_dict()
    f_measures["Best join path"] = means["f_measure"].drop(["SmartInt", "Single table", "Mode join"]).max()
    tuples = scores.pivot_table("tuples", "query", "method")
    surplus = (tuples["Direct join"] / tuples["SmartInt"]).median()
    errors = calibration(fragments, queries).groupby("kind")["error"].sum()

    size = {"Entities": f"{len(fragments.truth):,}", "Queries": str(len(queries))}
    balance = {m: f"{means['precision'][m]:.2f} / {means['recall'][m]:.2f}" for m in METHODS}
    cells = ranked(cell_accuracy(fragments).mean().add_prefix("Cells right, ").to_dict())
    return {
        "f-measure": [size | ranked(f_measures)],
        "precision-recall": [balance | {"Join rows per tuple": f"{surplus:,.0f}"}],
        "cells": [cells | {f"Calibration error, {kind}": f"{error:.3f}" for kind, error in errors.items()}],
        "totals": [counts(fragments)],
        "intervals": [
            {
                "Attribute": f"`{name}`",
                "Cells": f"{count:,}",
                "Coverage": f"{share:.3f}",
                "Width": f"{width:.2f}",
            }
            for name, count, share, width in interval_coverage(fragments).itertuples()
        ],
    }


def counts(fragments: Fragments) -> Row:
    table = compare_totals(fragments)
    truth = table["Truth"]
    errors = {
        f"Error, {m}": (table[m] / truth - 1).abs().mean() for m in ("SmartInt", "Mode join", "Hot deck")
    }
    row = ranked(errors, min)
    for title, low, high in (("Interval", "low", "high"), ("Bounds", "least", "most")):
        inside, width = truth.between(table[low], table[high]), (table[high] - table[low]) / truth
        row[f"{title}: holds, width"] = f"{inside.mean():.2f}, {width.median():.2f}"
    return row


def ranked(figures: dict[str, float], best: Callable[[Iterable[str]], str] = max) -> Row:
    """To three places, with the best in bold."""
    shown = {label: f"{figure:.3f}" for label, figure in figures.items()}
    return {label: f"**{text}**" if text == best(shown.values()) else text for label, text in shown.items()}


def markdown(rows: list[Row]) -> str:
    lines = [list(rows[0]), ["---", *["---:"] * (len(rows[0]) - 1)], *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", help=", ".join(SCENARIOS))
    parser.add_argument("--write", action="store_true", help=f"rewrite the tables in {PAGE.name}")
    options = parser.parse_args()
    if set(options.scenarios) - set(SCENARIOS) or (options.write and options.scenarios):
        parser.error(f"choose among {', '.join(SCENARIOS)}; --write runs them all")

    tables: dict[str, list[Row]] = defaultdict(list)
    for name in options.scenarios or SCENARIOS:
        for title, rows in measure(name).items():
            for row in rows:
                tables[title].append({"Scenario": f"`{name}`", **row})
    page = PAGE.read_text(encoding="utf-8")
    for title, rows in tables.items():
        table = f"\n{markdown(rows)}\n\n"
        print(title, table, sep="", end="")
        page = re.sub(rf"(<!-- {title} -->\n).*?(<!-- end -->)", rf"\1{table}\2", page, flags=re.DOTALL)
    if options.write:
        PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
