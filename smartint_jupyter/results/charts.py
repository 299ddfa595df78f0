"""The figure that suits an answer: totals with their intervals and bounds, or how its tuples are spread."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.model import name_key
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.results.totals import Totals
from smartint_jupyter.results.totals_reports import written_key
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints
from smartint_jupyter.tables.expressions import cells_of, typed
from smartint_jupyter.tables.meaning import meaning_of
from smartint_jupyter.tables.values import Cells, Values

INK = "#777777"  # It shows on a light page and on a dark one.

_COLOURS = ("#3b8be0", "#d9772b", "#21a179", "#9b6bd6", "#d6578a", "#a8961f")
_MOST_PANELS, _MOST_BARS, _MOST_VALUES, _LONGEST_LABEL = 4, 20, 12, 28
_FEWEST_POINTS = 3
_MOST_TUPLES = 2_000_000
_PERIODS = re.compile(r"(?<![a-z])(year|quarter|month|week|day|hour|minute|decade|season|date|time)(?![a-z])")
_STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "legend.frameon": False,
    **dict.fromkeys(["text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
}


class Chart(Figure):
    """A figure that a notebook shows once, whether or not pyplot was ever imported."""

    def png(self, dots_per_inch: float, *, transparent: bool = False) -> bytes:
        """With few colours, since it is saved in the notebook."""
        full, small = BytesIO(), BytesIO()
        with _styled():
            self.savefig(full, format="png", dpi=dots_per_inch, transparent=transparent)
        Image.open(full).quantize(128).save(small, format="png")
        return small.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(self.dpi)


class _Series(NamedTuple):
    """One column of totals. An exact one has no ranges."""

    label: str
    value: Floats
    ranges: tuple[Floats, Floats, Floats, Floats] | None  # The interval's ends, and then the bounds'.


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def drawable(answer: Totals) -> list[str]:
    """The columns that a chart shows."""
    numbers = [label for label in answer.measures if answer.column(label).values.meaning.kind == "number"]
    return numbers[:_MOST_PANELS] if len(answer.rows) else []


def totals_figure(answer: Totals) -> Chart:
    if not (labels := drawable(answer)):
        raise SmartIntError("There is nothing to plot: the answer has no rows, or no total that is a number.")
    series = [_series(answer, label) for label in labels]
    keys = {label: answer.column(label) for label in answer.terms if label not in answer.measures}
    with _styled():
        along = next((label for label in keys if _time_of(label, keys[label]) is not None), None)
        if along is None:
            return _bars(series, keys, ordered=bool(answer.query.order))
        return _lines(series, keys, along)


def tuples_figure(answer: Answer) -> Chart:
    """How each column is spread. A guessed one is shown both by its best guesses and by a seeded sample."""
    tuples = answer.tuples
    if len(tuples) > _MOST_TUPLES:
        raise SmartIntError(f"{len(tuples):,} tuples are too many to plot. Plot their totals, with GROUP BY.")
    guesses = tuples.values(tuples.fetch([heading.field for heading in answer.headings]))
    drawn = tuples.sample(np.random.default_rng(0))
    guessed = [attribute.name for attribute in answer.summary.guessed]
    columns = {
        name: _cells(pd.concat([drawn[name], guesses[name]])) for name in dict.fromkeys([*guessed, *guesses])
    }
    shown = [name for name, cells in columns.items() if cells and _is_worth_showing(cells, len(guesses))]
    if not shown:
        raise SmartIntError(
            "There is nothing to plot: the answer has no tuples, or only names that never repeat."
        )
    shown = shown[: 2 * _MOST_PANELS - 2]
    across = len(shown) if len(shown) <= 3 else 2 + (len(shown) > 4)
    down = -(-len(shown) // across)
    with _styled():
        figure = Chart(figsize=(3.3 * across, 2.5 * down + 0.4), layout="constrained")
        for number, name in enumerate(shown, 1):
            axes = figure.add_subplot(down, across, number, title=_clipped(name))
            _spread(axes, columns[name], len(drawn), is_guess=name in guessed)  # type: ignore[arg-type]
        if set(shown) & set(guessed):
            marks = [
                Patch(color=_COLOURS[0], label="tuples; if guessed, drawn by their chances"),
                Patch(color=_COLOURS[1], label="best guesses"),
            ]
            figure.legend(handles=marks, loc="outside lower left", ncols=2)
    return figure


def _series(answer: Totals, label: str) -> _Series:
    value = _finite(answer.column(label))
    if not answer.has_range(label):
        return _Series(label, value, None)
    low, high, least, most = (_finite(end) for bounds in (False, True) for end in answer.ends(label, bounds))
    return _Series(label, value, (low, high, least, most))


def _bars(series: Sequence[_Series], keys: dict[str, Cells], *, ordered: bool) -> Chart:
    size = len(series[0].value)
    rows = np.arange(size) if ordered or size <= _MOST_BARS else np.argsort(-series[0].value, kind="stable")
    rows = rows[:_MOST_BARS]
    figure = Chart(figsize=(2.2 + 3.4 * len(series) ** 0.7, 1.3 + 0.25 * len(rows)), layout="constrained")
    panels, places = figure.subplots(1, len(series), sharey=True, squeeze=False)[0], np.arange(len(rows))
    for axes, own in zip(panels, series, strict=True):
        axes.barh(places, own.value[rows], 0.66, color=_COLOURS[0], alpha=0.45 if own.ranges else 0.8)
        if own.ranges:
            low, high, least, most = (end[rows] for end in own.ranges)
            axes.hlines(places, least, most, color=INK, linewidth=1)
            axes.plot([least, most], [places, places], "|", color=INK, markersize=6)
            axes.hlines(places, low, high, color=_COLOURS[0], linewidth=4)
        axes.set_title(_clipped(own.label))
        _number_axis(axes.xaxis)
    names = [_clipped(" · ".join(written_key(key.at(row)) for key in keys.values())) for row in rows]
    panels[0].set_yticks(places, names)
    panels[0].set_ylim(len(rows) - 0.4, -0.6)
    cut = f"the {'first' if ordered else 'largest'} {len(rows)} of {size:,} groups" * (len(rows) < size)
    marks = [
        Line2D([], [], color=_COLOURS[0], linewidth=4, label="80% interval"),
        Line2D([], [], color=INK, linewidth=1, label="bounds"),
    ]
    _legend(figure, marks if any(own.ranges for own in series) else [], cut)
    return figure


def _lines(series: Sequence[_Series], keys: dict[str, Cells], along: str) -> Chart:
    time, others = _time_of(along, keys[along]), [cells for label, cells in keys.items() if label != along]
    assert time is not None
    line_of, lines = combine((cells.key_codes for cells in others), len(time))
    sizes = totals(line_of, np.abs(np.nan_to_num(series[0].value)))
    shown = np.sort(np.argsort(-sizes, kind="stable")[: len(_COLOURS)])
    figure = Chart(figsize=(6.4, 1.2 + 1.9 * len(series)), layout="constrained")
    panels = figure.subplots(len(series), 1, sharex=True, squeeze=False)[:, 0]
    dated = ~pd.isna(time)
    for axes, own in zip(panels, series, strict=True):
        for line, colour in zip(shown, _COLOURS, strict=False):
            rows = np.flatnonzero((line_of == line) & dated)
            _line(axes, time, own, rows[np.argsort(time[rows])], colour)
        axes.set_title(_clipped(own.label))
        _number_axis(axes.yaxis)
    _time_axis(panels[-1], time, along)
    names = (" · ".join(written_key(cells.at(lines[line])) for cells in others) for line in shown if others)
    marks: list[Any] = [
        Line2D([], [], color=c, label=_clipped(n)) for n, c in zip(names, _COLOURS, strict=False)
    ]
    if any(own.ranges for own in series):
        marks.append(Patch(color=INK, alpha=0.3, linewidth=0, label="80% interval"))
        marks.append(Line2D([], [], color=INK, linestyle=":", linewidth=1, label="bounds"))
    cut = [f"the largest {len(shown)} of {len(lines):,} lines"] * (len(shown) < len(lines))
    _legend(figure, marks, "; ".join(cut + [f"a missing {_clipped(along)} is not drawn"] * (not dated.all())))
    return figure


def _line(axes: Axes, time: np.ndarray, series: _Series, rows: Ints, colour: str) -> None:
    axes.plot(time[rows], series.value[rows], color=colour, marker="." if len(rows) < 40 else "")
    if series.ranges:
        low, high, least, most = (end[rows] for end in series.ranges)
        axes.fill_between(time[rows], low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(time[rows], np.column_stack([least, most]), color=colour, linestyle=":", linewidth=0.9)


def _time_of(label: str, cells: Cells) -> np.ndarray | None:
    """The key as moments or as numbered periods, if a line through them makes sense."""
    written = cells.values.written
    if len(np.unique(cells.key_codes)) < _FEWEST_POINTS:
        return None
    if cells.values.meaning.kind == "text" and all(
        re.fullmatch(r"\d{4}-\d\d(-\d\d)?", str(v)) for v in written
    ):
        times = pd.to_datetime(written, format="ISO8601", errors="coerce")
        cells = Cells(Values.read(times, meaning_of(times)), cells.codes)
    if cells.values.meaning.kind == "time":
        return np.round(cells.magnitudes).astype("M8[s]")
    is_period = cells.values.meaning.kind == "number" and _PERIODS.search(name_key(label))
    return cells.magnitudes if is_period else None


def _spread(axes: Axes, cells: Cells, size: int, *, is_guess: bool) -> None:
    """`cells` has the drawn tuples, and then the best guesses."""
    parts = [cells[:size], cells[size:]][: 1 + is_guess]
    if cells.values.meaning.ordered and len(cells.values.keys) > _MOST_VALUES:
        lines = [line[~np.isnan(line)] for line in map(_finite, parts)]
        if cells.values.meaning.kind == "time":
            lines = [date2num(line.astype("M8[s]")) for line in lines]  # type: ignore[no-untyped-call]
            _time_axis(axes, np.array([], dtype="M8[s]"), "")
        edges = np.histogram_bin_edges(np.concatenate(lines), 24).tolist()
        for line, colour, kind in zip(lines, _COLOURS, ("stepfilled", "step"), strict=False):
            axes.hist(line, edges, color=colour, histtype=kind, alpha=0.8)  # type: ignore[arg-type]
        _number_axis(axes.yaxis)
        return
    counts = [np.bincount(part.key_codes + 1, minlength=len(cells.values.keys) + 1) for part in parts]
    common = np.argsort(-sum(counts), kind="stable")[:_MOST_VALUES]
    common = common[sum(counts)[common] > 0]  # type: ignore[index]
    common = np.sort(common) if cells.values.meaning.ordered else common
    height = 0.8 / len(parts)
    for at, (count, colour) in enumerate(zip(counts, _COLOURS, strict=False)):
        axes.barh(
            np.arange(len(common)) + (at + 0.5) * height - 0.4, count[common], height, color=colour, alpha=0.8
        )
    example = dict(zip((cells.key_codes + 1).tolist(), range(len(cells.codes)), strict=True))
    axes.set_yticks(
        range(len(common)), [_clipped(written_key(cells.at(example[code])), 18) for code in common]
    )
    axes.invert_yaxis()
    _number_axis(axes.xaxis)


def _cells(column: pd.Series) -> Cells | None:
    """None for lists and dicts."""
    try:
        cells = cells_of(column.astype(object).infer_objects())
    except TypeError:
        return None
    return typed(Cells(Values.read(cells.values.written, meaning_of(cells.values.written)), cells.codes))


def _is_worth_showing(cells: Cells, size: int) -> bool:
    distinct = len(cells.values.keys)
    return bool(np.any(cells.codes != MISSING)) and (
        cells.values.meaning.ordered or distinct <= max(size / 2, _MOST_VALUES)
    )


def _finite(cells: Cells) -> Floats:
    line = cells.magnitudes
    return np.where(np.isfinite(line), line, np.nan)


def _legend(figure: Figure, marks: list[Any], remark: str) -> None:
    marks = marks + [Patch(alpha=0, label=f"({remark})")] * bool(remark)
    if marks:
        # Given apart, a label that starts with an underscore is not dropped.
        labels = [f" {mark.get_label()}" for mark in marks]
        figure.legend(
            marks,
            labels,
            loc="outside lower left",
            ncols=len(marks) if len(marks) <= 5 else 3,
            columnspacing=1.2,
        )


def _number_axis(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
    axis.grid(color=INK, alpha=0.15)
    axis.axes.set_axisbelow(True)


def _time_axis(axes: Axes, time: np.ndarray, label: str) -> None:
    axes.set_xlabel(_clipped(label))
    if time.dtype.kind == "M":
        locator = AutoDateLocator(maxticks=8)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.xaxis.set(major_locator=MaxNLocator(12, integer=True), major_formatter="{x:g}")


def _short(value: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:,.6g}{suffix}"
    return f"{value:,.6g}"


def _clipped(text: str, room: int = _LONGEST_LABEL) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= room else f"{text[: room - 1]}…"
