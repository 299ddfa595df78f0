"""DOT to SVG, with no need for a `dot` program."""

from __future__ import annotations

import os
import re
from functools import cache
from pathlib import Path

from smartint_jupyter.views.markup import Html

_STDERR = 2


def rendered(dot: str) -> Html:
    _load_fonts()
    return _inline(_drawn(dot))


def _inline(svg: str) -> Html:
    """An SVG file's drawing, without what would leak into a page or show as a tooltip."""
    drawing = svg[svg.index("<svg") :]
    extras = r"<!--.*?-->|<(title|style|metadata)\b.*?</\1>"
    return Html(re.sub(r">\s*\n\s*<", "><", re.sub(extras, "", drawing, flags=re.DOTALL)).strip())


def _drawn(dot: str) -> str:
    import pygraphviz

    svg: bytes = pygraphviz.AGraph(string=dot).draw(format="svg", prog="dot")
    return svg.decode()


@cache
def _load_fonts() -> None:
    """The wheel's Fontconfig grumbles about the system's settings once, from C, into the cell's output."""
    saved = os.dup(_STDERR)
    try:
        with Path(os.devnull).open("w") as sink:
            os.dup2(sink.fileno(), _STDERR)
            _drawn("graph { a }")
    finally:
        os.dup2(saved, _STDERR)
        os.close(saved)
