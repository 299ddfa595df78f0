"""The one error and the one warning that users see, and the phrases that messages are made of."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches

_EXCERPT = 60  # Characters shown either side of a fault in a long line.


@dataclass(frozen=True)
class Place:
    """A stretch of a query's text: `text[start:end]`."""

    text: str
    start: int
    end: int

    def __str__(self) -> str:
        line_start = self.text.rfind("\n", 0, self.start) + 1
        line = self.text[line_start:].split("\n", 1)[0].replace("\t", " ")
        number, column = self.text.count("\n", 0, self.start) + 1, self.start - line_start
        skipped = max(0, column - _EXCERPT)
        excerpt = line[skipped : column + _EXCERPT]
        carets = "^" * max(1, min(self.end - self.start, len(line) - column, _EXCERPT))
        return f"line {number}, column {column + 1}:\n  {excerpt}\n  {' ' * (column - skipped)}{carets}"


class SmartIntError(Exception):
    """Bad input. The message names the cause and the fix."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(f"{message}\nAt {place}" if place else message)

    def _render_traceback_(self) -> list[str]:
        # IPython shows these lines instead of a traceback, and still fails the cell.
        return [f"SmartIntError: {self}"]


class SmartIntWarning(UserWarning):
    """An answer was given, but it is more likely wrong than right."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known words, with a leading space; empty if none is near."""
    spellings = {candidate.casefold(): candidate for candidate in known}
    near = [spellings[match] for match in get_close_matches(word.casefold(), spellings)]
    return f" Did you mean {listing(map(repr, near), 'or')}?" if near else ""


def listing(items: Iterable[str], conjunction: str = "and", most: int = 12) -> str:
    """`a, b and c`, cut short when there are many."""
    words = list(items)
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    """`1 row`, `2,000 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def plain(value: object) -> str:
    """A value as a cell shows it: a float without its noise, and a date without its midnight."""
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else str(value)


def spelt(value: object) -> str:
    """A value as a sentence quotes it."""
    return "missing" if value is None else repr(value) if isinstance(value, str) else plain(value)


def percent(chance: float) -> str:
    """Rounding never turns doubt into certainty, nor a chance into none."""
    if math.isnan(chance):
        return "—"
    if 0.995 <= chance < 1 - 1e-9:
        return ">99%"
    return "<1%" if 0 < chance <= 0.005 else f"{chance:.0%}"
