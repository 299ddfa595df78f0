"""Measure every figure in docs/accuracy.md.

python benchmarks/accuracy.py [SCENARIO ...]   # print the tables
python benchmarks/accuracy.py --write          # and put them in the page
"""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from smartint_jupyter.datasets import nycflights, synthetic_vehicles, vehicle_tables
from smartint_jupyter.evaluation import Fragments, calibration, cell_accuracy, compare, draw_queries, fragment

PAGE = Path(__file__).resolve().parent.parent / "docs" / "accuracy.md"
METHODS = ["SmartInt", "Single table", "Direct join", "Mode join"]


def flights() -> Fragments:
    """Real. A route suggests an aircraft model, and the model its maker and size."""
    nyc = nycflights()
    planes = nyc["planes"].drop(columns="year")
    master = nyc["flights"].merge(planes, on="tailnum").merge(nyc["airports"], left_on="dest", right_on="faa")
    children = {
        "fleet": ["carrier", "origin", "dest", "model"],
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
    }
    base = ["make", "model", "year", "price", "mileage", "color"]
    return fragment(synthetic_vehicles(60_000), base, children, child_rows=2000)


SCENARIOS: dict[str, Callable[[], Fragments]] = {
    build.__name__: build for build in (flights, planes, weather, vehicles_five_tables, vehicles_sparse)
}


def measure(name: str) -> dict[str, dict[str, str]]:
    """One scenario's row in each of the page's tables."""
    print(f"Measuring {name}", file=sys.stderr, flush=True)
    fragments = SCENARIOS[name]()
    queries = draw_queries(fragments)
    scores = compare(fragments, queries, join_paths=True)
    means = scores.groupby("method")[["precision", "recall", "f_measure"]].mean()
    cells = cell_accuracy(fragments).mean()
    errors = calibration(fragments, queries).groupby("kind")["error"].sum()

    best_path = means["f_measure"].drop(["SmartInt", "Single table", "Mode join"]).max()
    f_measures = {**means["f_measure"][METHODS], "Best join path": best_path}
    return {
        "f-measure": {
            "Entities": f"{len(fragments.truth):,}",
            "Queries": str(len(queries)),
            **ranked(f_measures),
        },
        "precision-recall": {m: f"{means['precision'][m]:.2f} / {means['recall'][m]:.2f}" for m in METHODS},
        "cells": {
            **ranked({f"Cells right, {method}": share for method, share in cells.items()}),
            **{f"Calibration error, {kind}": f"{error:.3f}" for kind, error in errors.items()},
        },
    }


def ranked(figures: dict[str, float]) -> dict[str, str]:
    """To three places, with the best in bold."""
    shown = {label: f"{figure:.3f}" for label, figure in figures.items()}
    return {label: f"**{text}**" if text == max(shown.values()) else text for label, text in shown.items()}


def markdown(rows: dict[str, dict[str, str]]) -> str:
    table = pd.DataFrame(rows).T
    lines = [["Scenario", *table], ["---", *["---:"] * table.shape[1]]]
    lines += [[f"`{name}`", *row] for name, *row in table.itertuples()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", help=", ".join(SCENARIOS))
    parser.add_argument("--write", action="store_true", help=f"rewrite the tables in {PAGE.name}")
    options = parser.parse_args()
    if set(options.scenarios) - set(SCENARIOS) or (options.write and options.scenarios):
        parser.error(f"choose among {', '.join(SCENARIOS)}; --write runs them all")

    measured = {name: measure(name) for name in options.scenarios or SCENARIOS}
    page = PAGE.read_text(encoding="utf-8")
    for title in next(iter(measured.values())):
        table = markdown({name: rows[title] for name, rows in measured.items()})
        print(f"\n{title}\n{table}")
        page = re.sub(rf"(?<=<!-- {title} -->\n).*?(?=<!-- end -->)", f"\n{table}\n\n", page, flags=re.DOTALL)
    if options.write:
        PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
