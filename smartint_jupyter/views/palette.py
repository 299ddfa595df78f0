"""One colour for each table, the same in every output for as long as the kernel lives."""

from __future__ import annotations

import re
from functools import cache
from itertools import cycle

from smartint_jupyter.views.markup import Html, clipped, tag

# Each is dark enough for white text and light enough to show on a dark page. The most distinct come first.
COLOURS = (
    *("#2272c8", "#b85c12", "#17805d", "#8b53cc", "#c53b70", "#807016", "#0f7c8f", "#5b6b80"),
    *("#5560d6", "#c2402f", "#4b7f1c", "#a844a8", "#8c6248", "#33769e", "#96586b", "#55776a"),
)
_unused = cycle(COLOURS)


def colour(table: str) -> str:
    """A table in a role, such as `airports (dest)`, is still that table."""
    return _dealt(re.sub(r" \(.*\)$", "", table))


def tint(table: str) -> str:
    """The style that colours an element and what is in it."""
    return f"--source:{colour(table)}"


def chip(table: str) -> Html:
    return tag("span.si-chip", clipped(table), style=tint(table))


@cache
def _dealt(_table: str) -> str:
    # Dealt at first sight, because an output knows too little of the catalog to agree with the others.
    return next(_unused)
