"""Measure the explorer's figures in docs/explorer.md.

python benchmarks/slider.py

A step is the kernel's processor time from a new slider value to the last redrawn pane, at a width not
seen before. The peer is the widget one would write by hand: it is given the whole answer in pandas,
filters it, and shows ten rows with `to_html`.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from statistics import median
from time import process_time

import ipywidgets
import pandas as pd
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from ipywidgets.widgets.widget import _instances as live_widgets

from smartint_jupyter import Catalog, Result, explore
from smartint_jupyter.datasets import nycflights, synthetic_vehicles, vehicle_tables

RUNS = 50


def vehicles() -> dict[str, pd.DataFrame]:
    """Synthetic: 350,000 adverts, whose details are in a table that shares only the model."""
    master = synthetic_vehicles(350_000)
    listing = list(vehicle_tables(master.head(1000))["vehicles_rest"].columns)
    details = ["model", *master.columns.difference(listing)]
    return {"adverts": master[listing], "details": master[details].sample(50_000, random_state=0)}


CASES = [
    ("Synthetic adverts", vehicles, "SELECT * FROM adverts"),
    ("Synthetic adverts, sorted", vehicles, "SELECT * FROM adverts ORDER BY price"),
    ("Real flights", nycflights, "SELECT * FROM flights"),
    ("Real flights, sorted", nycflights, "SELECT * FROM flights ORDER BY arr_delay DESC"),
]


def seconds(work: Callable[[], object]) -> float:
    start = process_time()
    work()
    return process_time() - start


def steps(slider: ipywidgets.IntSlider) -> str:
    """The median and the slowest step of a drag from one end to the other."""
    widths = [width for width in range(1, slider.max + 1) if width != slider.value]
    times = [seconds(lambda width=width: setattr(slider, "value", width)) for width in widths]
    return f"{median(times) * 1000:.0f} / {max(times) * 1000:.0f} ms"


def by_hand(result: Result, named: int) -> ipywidgets.IntSlider:
    values, confidence = result.to_pandas(), result.confidence()
    slider, table = ipywidgets.IntSlider(1, 1, values.shape[1]), ipywidgets.HTML()

    def redraw(_change: object) -> None:
        kept = values.iloc[:, : slider.value][(confidence.iloc[:, named : slider.value] >= 0.5).all(axis=1)]
        table.value = f"{len(kept):,} tuples{kept.head(10).to_html()}"

    slider.observe(redraw, "value")
    return slider


def saved_bytes(explorer: ipywidgets.Widget, others: set[str]) -> int:
    """Its outputs, and its widgets' state for those who have JupyterLab save that too."""
    with capture_output() as captured:
        InteractiveShell.instance().display_formatter.format(explorer)
    state = ipywidgets.Widget.get_manager_state(
        widgets=[w for i, w in live_widgets.items() if i not in others]
    )
    return len(json.dumps([[output.data for output in captured.outputs], state], indent=1).encode())


def measure(title: str, tables: dict[str, pd.DataFrame], sql: str) -> list[str]:
    others, start = set(live_widgets), process_time()
    result = Catalog(tables).query(sql)
    answered = process_time()
    explorer = explore(result)
    opened = process_time()
    slider = next(w for i, w in live_widgets.items() if i not in others and type(w) is ipywidgets.IntSlider)
    ours = steps(slider)
    slider.value = result.best_width
    size = saved_bytes(explorer, others)
    explorer.close()
    named = len(tables[result.base_tables[0]].columns)
    return [
        title,
        f"{len(result):,} × {len(result.columns)}",
        f"{answered - start:.1f} s + {opened - answered:.1f} s",
        ours,
        steps(by_hand(result, named)),
        f"{size / 1000:.0f} kB",
    ]


def widgets_after(runs: int) -> int:
    with capture_output():
        for _ in range(runs):
            cell = "%%smartint\nSELECT make, model WHERE price < 15000 AND cylinders = 4"
            InteractiveShell.instance().run_cell(cell, cell_id="one").raise_error()
    return len(live_widgets)


if __name__ == "__main__":
    with capture_output():
        InteractiveShell.instance().run_cell("%load_ext smartint_jupyter\n%smartint demo").raise_error()
    print(
        f"Live widgets: {widgets_after(1)} after one run of a cell, {widgets_after(RUNS - 1)} after {RUNS}.\n"
    )
    print("| Base | Answer | Query + opening | Step: median / slowest | By hand in pandas | Notebook grows |")
    print("|---|---|---|---|---|---|")
    for case, load, query in CASES:
        print(f"| {' | '.join(measure(case, load(), query))} |", flush=True)
