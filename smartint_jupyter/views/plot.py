"""The price of width: tuples, and expected quality, against completeness."""

from __future__ import annotations

from dataclasses import dataclass
from io import StringIO
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from smartint_jupyter.views.markup import Html, tag
from smartint_jupyter.views.svg import inline

_GREY = "#777777"  # The explorer swaps in the theme's ink.
_TUPLES, _BEST = "#6f86a6", "#d99a00"
_MEASURES = {
    "precision": ("precision", "#3b8be0", (0, (4, 1.5))),
    "recall": ("recall", "#d9772b", (0, (1, 1.2))),
    "f_measure": ("F", "#21a179", "solid"),
}
_SIZE = (5.6, 1.5)  # Inches.
_PANELS = ((0.07, 0.23, 0.385, 0.62), (0.545, 0.23, 0.435, 0.62))  # Left, bottom, width, height.
_MOST_POINTS = 120
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "smartint",
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": _GREY,
    "axes.edgecolor": _GREY,
    "axes.labelcolor": _GREY,
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    **{
        f"{axis}tick.major.{key}": size
        for axis in "xy"
        for key, size in [("size", 2), ("width", 0.5), ("pad", 2)]
    },
}


@dataclass(frozen=True)
class TradeoffPlot:
    """Drawing takes longer than a slider step may, so it is done once and only the markers move."""

    svg: Html
    places: dict[int, tuple[float, ...]]  # For each width, how far across the picture it is in each panel.

    def at(self, width: int) -> Html:
        _, bottom, _, height = _PANELS[0]
        markers = (
            tag("span.si-now", style=f"left:{place:.2%};bottom:{bottom:.0%};height:{height:.0%}")
            for place in self.places.get(width, ())
        )
        label = f"Tuples and expected quality against completeness, with width {width} marked"
        return tag("div.si-plot", self.svg, markers, role="img", aria_label=label, data_point="pick")

    def width_near(self, place: float) -> int:
        return min(self.places, key=lambda width: min(abs(place - own) for own in self.places[width]))


def tradeoff_plot(tradeoff: pd.DataFrame, best_width: int) -> TradeoffPlot:
    with matplotlib.style.context(["default", _STYLE]):
        figure = _figure(tradeoff, best_width)
        svg = StringIO()
        figure.savefig(svg, format="svg", transparent=True, metadata={"Date": None})
    across = [
        (axes.transData + figure.transFigure.inverted()).transform(tradeoff[["completeness", "tuples"]])[:, 0]
        for axes in figure.axes
    ]
    places = dict(zip(tradeoff["width"].tolist(), zip(*across, strict=True), strict=True))
    return TradeoffPlot(inline(svg.getvalue()), places)


def _figure(tradeoff: pd.DataFrame, best_width: int) -> Figure:
    figure = Figure(figsize=_SIZE)
    counts, quality = (figure.add_axes(panel) for panel in _PANELS)
    best = tradeoff[tradeoff["width"] == best_width]
    curve = tradeoff.iloc[np.unique(np.linspace(0, len(tradeoff) - 1, _MOST_POINTS).round().astype(int))]

    counts.fill_between(curve["completeness"], curve["tuples"], color=_TUPLES, alpha=0.18, linewidth=0)
    counts.plot(curve["completeness"], curve["tuples"], color=_TUPLES, marker="." if len(curve) < 25 else "")
    counts.set_ylim(0, max(1, tradeoff["tuples"].max()) * 1.1)
    counts.yaxis.set(major_locator=MaxNLocator(3, integer=True), major_formatter=EngFormatter(sep=""))
    _finish(counts, "Tuples", best["completeness"], best["tuples"], "best width")

    for column, (label, colour, dashes) in _MEASURES.items():
        quality.plot(curve["completeness"], curve[column], color=colour, linestyle=dashes, label=label)
    quality.set(ylim=(0, 1.1), yticks=[0, 0.5, 1])
    quality.yaxis.set_major_formatter(PercentFormatter(1))
    _finish(quality, "Expected", best["completeness"], best["f_measure"])
    return figure


def _finish(axes: Axes, title: str, best_x: pd.Series, best_y: pd.Series, best_label: str = "") -> None:
    axes.plot(
        best_x, best_y, "*", color=_BEST, markersize=9, markeredgewidth=0, clip_on=False, label=best_label
    )
    axes.set(xlim=(0, 1.03), xticks=[0, 0.5, 1], xlabel="completeness")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.text(0, 1.1, title, transform=axes.transAxes, fontweight="bold")
    spacing = {
        "handlelength": 1.3,
        "handletextpad": 0.3,
        "columnspacing": 0.6,
        "borderpad": 0,
        "borderaxespad": 0,
    }
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.07), ncols=3, frameon=False, **spacing)
