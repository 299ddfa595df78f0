"""The price of width: tuples, and expected quality, against the number of attributes.

It is plain SVG, because matplotlib takes longer than a slider step may, and its settings are the user's.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smartint_jupyter.views.markup import Content, Html, tag

_WIDTH, _HEIGHT = 290, 104  # Of each panel.
_LEFT, _RIGHT, _TOP, _BOTTOM = 38, 280, 24, 86  # Of its axes.
_MEASURES = {"precision": ("-- precision", 196), "recall": ("··· recall", 250), "f_measure": ("— F", 280)}
_MOST_POINTS = 120


def tradeoff_plot(tradeoff: pd.DataFrame, width: int, best_width: int) -> Html:
    """A line marks `width`, and a star the best. A click reports how far along the axis it was."""
    most = max(1, int(tradeoff["tuples"].max()))
    counts = [tag("text.si-label", "Tuples", x=_LEFT, y=12), _key("★ best width", "si-best", _RIGHT)]
    quality = [tag("text.si-label", "Expected", x=_LEFT, y=12)]
    quality += [_key(label, f"si-{column}", right) for column, (label, right) in _MEASURES.items()]
    panels = [
        _panel(counts, (tradeoff["tuples"] / most).to_frame("count"), _compact(most), width, best_width),
        _panel(quality, tradeoff[list(_MEASURES)], "100%", width, best_width),
    ]
    label = f"Tuples and expected quality at each width, with {width} marked"
    return tag("div.si-plot", panels, role="img", aria_label=label)


def _panel(title: Content, shares: pd.DataFrame, top: str, width: int, best_width: int) -> Html:
    """`shares` has a row for each width, and a column for each curve. The star sits on the last."""
    widest = len(shares)
    across = np.linspace(_LEFT, _RIGHT, widest)
    down = (_BOTTOM - shares.astype(float) * (_BOTTOM - _TOP)).set_axis(across)
    now, star = across[width - 1], down.iloc[best_width - 1]
    return tag(
        "svg",
        title,
        _axes(top, widest),
        (_curve(down[name]) for name in down),
        tag("path.si-now", d=f"M{now:.1f} {_TOP - 3}V{_BOTTOM}"),
        tag("text.si-best.si-star", "★", x=f"{star.name:.1f}", y=f"{star.iloc[-1] + 4:.1f}"),
        tag("rect", x=_LEFT, y=_TOP - 6, width=_RIGHT - _LEFT, height=_HEIGHT - _TOP, data_point="pick"),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
    )


def _axes(top: str, widest: int) -> Iterator[Html]:
    yield tag("path.si-axes", d=f"M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}")
    for text, y in [(top, _TOP), ("0", _BOTTOM)]:
        yield tag("text", text, x=_LEFT - 5, y=y + 3, text_anchor="end")
    for text, x in [("1", _LEFT), ("width", (_LEFT + _RIGHT) // 2), (str(widest), _RIGHT)]:
        yield tag("text", text, x=x, y=_BOTTOM + 14, text_anchor="middle")


def _curve(heights: pd.Series) -> Html:
    drawn = heights.iloc[np.unique(np.linspace(0, len(heights) - 1, _MOST_POINTS).round().astype(int))]
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in drawn.dropna().items())
    return tag(f"polyline.si-{heights.name}", points=points)


def _key(text: str, kind: str, right: int) -> Html:
    return tag(f"text.{kind}", text, x=right, y=12, text_anchor="end")


def _compact(count: int) -> str:
    for size, suffix in [(10**9, "G"), (10**6, "M"), (10**3, "k")]:
        if count >= size:
            return f"{count / size:.{1 if count < 10 * size else 0}f}{suffix}"
    return str(count)
