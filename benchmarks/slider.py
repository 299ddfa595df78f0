"""Measure the explorer's figures in docs/explorer.md. Every time is the kernel's processor time.

python benchmarks/slider.py
python benchmarks/slider.py --query SQL --merge A,B C,D --merge A,B E,F BASE.csv FIRST.csv SECOND.csv

The answer is timed from files on disk to a Result, so it includes reading, linking and learning. Its peer
reads the same files with pandas and merges them, on columns that it is told. They take turns five times.

A step is from a new slider value to the redrawn page, at a width not seen before. Its peer is the widget
one would write by hand: given the whole answer in pandas, it filters it and shows ten rows with `to_html`.
"""

from __future__ import annotations

import argparse
import gc
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

import ipywidgets
import pandas as pd
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from ipywidgets.widgets.widget import _instances as live_widgets

from smartint_jupyter import Catalog, Result, SmartIntWarning, explore
from smartint_jupyter.datasets import nycflights, synthetic_vehicles, vehicle_tables

HEADINGS = [
    *("Tables", "Tuples × attributes in reach", "Answer", "÷ read and merge", "First page ÷ answer"),
    *("The rest, later", "Step: median / slowest", "By hand", "Notebook grows"),
]


@dataclass(frozen=True)
class Case:
    title: str
    files: Sequence[Path]  # The base first.
    merges: Sequence[Sequence[str]]  # For each other file: the base's columns and its own, with commas.
    query: str


def built_in_cases(folder: Path) -> Iterator[Case]:
    def saved(**tables: pd.DataFrame) -> list[Path]:
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", index=False)
        return [folder / f"{name}.csv" for name in tables]

    master = synthetic_vehicles(350_000)
    listing = list(vehicle_tables(master.head(1000))["vehicles_rest"].columns)
    details = master[["model", *master.columns.difference(listing)]].sample(50_000, random_state=0)
    query = "SELECT make, model, price, engine FROM adverts WHERE fuel = 'Petrol'"
    yield Case(
        "Synthetic adverts", saved(adverts=master[listing], details=details), [("model", "model")], query
    )

    tables = nycflights()
    files = saved(**{name: tables[name] for name in ("flights", "planes", "airlines", "airports")})
    query = "SELECT flight, arr_delay, airlines.name, seats FROM flights ORDER BY arr_delay DESC"
    yield Case(
        "Real flights", files, [("tailnum", "tailnum"), ("carrier", "carrier"), ("dest", "faa")], query
    )


def seconds(work: Callable[[], object]) -> float:
    start = process_time()
    work()
    return process_time() - start


def read_and_merge(case: Case) -> pd.DataFrame:
    """Text is matched in upper case, and each other table gives its first row for a key."""
    merged, *others = (pd.read_csv(path, low_memory=False) for path in case.files)
    for number, (other, sides) in enumerate(zip(others, case.merges, strict=True)):
        ours, theirs = (side.split(",") for side in sides)
        for table, names in [(merged, ours), (other, theirs)]:
            for name in names:
                if not pd.api.types.is_numeric_dtype(table[name]):
                    table[name] = table[name].str.upper()
        lookup = other.drop_duplicates(theirs)
        merged = merged.merge(lookup, "left", left_on=ours, right_on=theirs, suffixes=("", f"_{number}"))
    return merged


def answered(case: Case) -> Result:
    catalog = Catalog()
    for path in case.files:
        catalog.add(path)
    return catalog.query(case.query)


def shown(result: Result) -> tuple[ipywidgets.Widget, list[object]]:
    """The explorer, and the outputs that a cell would send."""
    with capture_output() as captured:
        explorer = explore(result)
        InteractiveShell.instance().display_formatter.format(explorer)
    return explorer, [output.data for output in captured.outputs]


def steps(slider: ipywidgets.IntSlider) -> str:
    """The median and the slowest step of a drag from one end to the other."""
    gc.collect()
    widths = [width for width in range(1, slider.max + 1) if width != slider.value]
    times = [seconds(lambda width=width: setattr(slider, "value", width)) for width in widths]
    return f"{median(times) * 1000:.0f} / {max(times) * 1000:.0f} ms"


def by_hand(result: Result) -> ipywidgets.IntSlider:
    named, whole = len(result.columns), result.at_width(10_000, 0, keep_incomplete=True)
    values, confidence = whole.to_pandas(), whole.confidence()
    slider, table = ipywidgets.IntSlider(1, 1, values.shape[1]), ipywidgets.HTML()

    def redraw(_change: object) -> None:
        kept = values.iloc[:, : slider.value][(confidence.iloc[:, named : slider.value] >= 0.5).all(axis=1)]
        table.value = f"{len(kept):,} tuples{kept.head(10).to_html()}"

    slider.observe(redraw, "value")
    return slider


def measure(case: Case) -> list[str]:
    runs = [(seconds(lambda: answered(case)), seconds(lambda: read_and_merge(case))) for _ in range(5)]
    ratios = [ours / peer for ours, peer in runs]
    others, start = set(live_widgets), process_time()
    result = answered(case)
    answer = process_time() - start
    explorer, outputs = shown(result)
    first_page = process_time() - start
    controls, panes = explorer.children
    ask = partial(panes._handle_custom_msg, {"act": "later"}, [])  # noqa: SLF001
    later = seconds(lambda: (ask(), result.attribute_tree, ask()))

    ours = steps(controls.width)
    controls.width.value = result.best_width
    widgets = [widget for key, widget in live_widgets.items() if key not in others]
    saved = json.dumps([outputs, ipywidgets.Widget.get_manager_state(widgets=widgets)], indent=1)
    explorer.close()
    return [
        case.title,
        f"{len(result):,} × {controls.width.max}",
        f"{answer:.1f} s",
        f"{median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})",
        f"{first_page / answer:.2f}",
        f"{later:.1f} s",
        ours,
        steps(by_hand(result)),
        f"{len(saved.encode()) / 1000:.0f} kB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--query")
    parser.add_argument("--merge", nargs=2, action="append", default=[])
    given = parser.parse_args()
    warnings.simplefilter("ignore", SmartIntWarning)
    with capture_output():  # Imports are paid for once in a kernel, by pandas as by us.
        demo = "%load_ext smartint_jupyter\n%smartint demo"
        for cell in (demo, "%%smartint\nSELECT make, model WHERE price < 15000 AND cylinders = 4"):
            InteractiveShell.instance().run_cell(cell).raise_error()

    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    with TemporaryDirectory() as folder:
        own = [Case("Your files", given.files, given.merge, given.query)]
        for case in own if given.files else built_in_cases(Path(folder)):
            print(f"| {' | '.join(measure(case))} |", flush=True)


if __name__ == "__main__":
    main()
