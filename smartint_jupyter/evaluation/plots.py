"""Figures of the scores."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from smartint_jupyter.errors import SmartIntError, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {"precision": "Precision", "recall": "Recall", "f_measure": "F-measure"}
_AXES = ("method", "constraints", "attributes", "width")
# Okabe and Ito's colours, which stay distinct for colour-blind readers, each with its own marker.
_STYLES = [("#0072B2", "o"), ("#999999", "s"), ("#D55E00", "^"), ("#009E73", "D"), ("#CC79A7", "v")]


def plot_scores(scores: pd.DataFrame, by: str = "method", title: str | None = None) -> Figure:
    """Mean precision, recall and F from `compare` or `compare_widths`.

    `by` is `method` for bars, or `constraints`, `attributes` or `width` for lines.
    """
    if by not in _AXES:
        raise SmartIntError(f"by must be {listing(map(repr, _AXES), 'or')}, not {by!r}.")
    _require(scores, [*_TITLES, by], "compare() or compare_widths()")
    if "method" not in scores:
        figure, (panel,) = _figure(1, (6.5, 3.6), title)
        _lines(panel, scores.groupby(by)[list(_TITLES)].mean().rename(columns=_TITLES))
        panel.legend(frameon=False)
        return figure

    methods = list(scores["method"].unique())
    figure, panels = _figure(3, (10, 1.1 + 0.3 * len(methods) if by == "method" else 3.4), title)
    for panel, (column, heading) in zip(panels, _TITLES.items(), strict=True):
        panel.set_title(heading)
        if by == "method":
            _bars(panel, scores.groupby(by, sort=False)[column].mean())
        else:
            _lines(panel, scores.pivot_table(column, by, "method").reindex(columns=methods))
    if by != "method":
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
        )
    return figure


def plot_calibration(bins: pd.DataFrame, title: str | None = None) -> Figure:
    """What `calibration` found. Honest probabilities lie on the diagonal; a larger dot holds more cases."""
    _require(bins, ["kind", "count", "stated", "observed", "error"], "calibration()")
    figure, panels = _figure(bins["kind"].nunique(), (7, 3.6), title)
    for panel, (kind, points) in zip(panels, bins.groupby("kind"), strict=True):
        panel.plot([0, 1], [0, 1], color="#999999", linestyle="--", linewidth=1)
        sizes = 10 + 150 * points["count"] / points["count"].max()
        panel.scatter(
            points["stated"], points["observed"], s=sizes, color=_STYLES[0][0], clip_on=False, zorder=3
        )
        panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel="Stated probability")
        panel.set_title(f"{str(kind).capitalize()}: error {points['error'].sum():.3f}")
    panels[0].set_ylabel("Observed frequency")
    return figure


def _require(frame: object, columns: list[str], maker: str) -> None:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise SmartIntError(f"There is nothing to plot. Pass rows of the frame that {maker} returns.")
    if absent := [repr(column) for column in columns if column not in frame]:
        raise SmartIntError(f"The frame lacks {listing(absent)}. It has {listing(map(str, frame.columns))}.")


def _figure(panels: int, size: tuple[float, float], title: str | None) -> tuple[Figure, list[Axes]]:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, panels, figsize=size, sharey=True, squeeze=False, layout="constrained")
    # Left open, a notebook would show it twice: as pyplot's and as the cell's value.
    pyplot.close(figure)
    if title:
        figure.suptitle(title, parse_math=False)
    for panel in axes[0]:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(axes[0])


def _bars(panel: Axes, means: pd.Series) -> None:
    colours = [_STYLES[method != "SmartInt"][0] for method in means.index]
    places = range(0, -len(means), -1)
    panel.bar_label(panel.barh(places, means, color=colours), fmt="%.2f", padding=2)
    panel.set_yticks(places, map(_plain, means.index))
    panel.set(xlim=(0, 1.15), xticks=[0, 0.5, 1])


def _lines(panel: Axes, means: pd.DataFrame) -> None:
    for (label, line), (colour, marker) in zip(means.items(), cycle(_STYLES)):
        panel.plot(line.index, line, color=colour, marker=marker, label=_plain(label), clip_on=False)
    panel.set(ylim=(0, 1), xticks=means.index, xlabel=_plain(means.index.name).capitalize())
    panel.grid(axis="y", alpha=0.3)


def _plain(text: object) -> str:
    """Matplotlib reads what lies between two dollar signs as mathematics."""
    return str(text).replace("$", r"\$")
