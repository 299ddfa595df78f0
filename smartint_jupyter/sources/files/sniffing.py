"""Which separator and quoting a delimited text uses."""

from __future__ import annotations

from collections import Counter
from itertools import islice

from smartint_jupyter.sources.files.heading import HEAD_RECORDS, heads_values, is_prose
from smartint_jupyter.sources.files.options import NO_SEPARATOR
from smartint_jupyter.sources.files.records import Dialect, Record
from smartint_jupyter.sources.spelling import number_style
from smartint_jupyter.sources.spelling.values import telling

_SEPARATORS = "\t;|,"  # A comma is the likeliest to be mere punctuation, so it loses a tie.


def sniff(text: bytes, separator: str | None, suffix: str) -> Dialect:
    separator = separator or _separator(text, suffix)
    if b'\\"' not in text:
        return Dialect(separator)
    # A quote after a backslash may be escaped, or may close a cell such as "C:\".
    start = text.rfind(b"\n", 0, text.find(b'\\"')) + 1
    dialects = Dialect(separator), Dialect(separator, backslashes=True)
    return min(dialects, key=lambda dialect: _misquotes(list(islice(dialect.records(text, start), 20))))


def head_of(text: bytes, dialect: Dialect, count: int = HEAD_RECORDS) -> list[Record]:
    """The first records that are not blank."""
    return list(islice((record for record in dialect.records(text) if record.filled), count))


def _separator(text: bytes, suffix: str) -> str:
    heads = {mark: head_of(text, Dialect(mark)) for mark in _SEPARATORS if mark.encode() in text}
    splitting = [mark for mark, head in heads.items() if _makes_a_table(head, mark)]
    if splitting:
        return max(splitting, key=lambda mark: _regularity(heads[mark]))
    if suffix not in (".csv", ".tsv") and (words := head_of(text, Dialect(" "))):
        widths = {len(record.cells) for record in words}
        if len(widths) == 1 and widths != {1} and heads_values(words[0], words[1:]):
            return " "
    return NO_SEPARATOR


def _regularity(head: list[Record]) -> tuple[float, int]:
    widths = Counter(len(record.cells) for record in head if len(record.cells) > 1)
    width, alike = widths.most_common(1)[0]
    stray_quotes = sum(any(cell.count('"') % 2 for cell in record.cells) for record in head)
    return (alike + widths.total() - stray_quotes / 2) / len(head), width


def _makes_a_table(head: list[Record], separator: str) -> bool:
    """Or else the file is one column, some of whose values hold this character."""
    split = [at for at, record in enumerate(head) if len(record.cells) > 1]
    if not split or split[0] == 0:
        return bool(split) and (len(split) > 1 or len(head) == 1 or not is_prose(head[0]))
    titles, first, rest = split[0], head[split[0]], head[split[0] + 1 :]
    if separator == "," and _are_numbers([",".join(record.cells) for record in head[titles:]]):
        return False
    if 2 * len(split) <= len(head) - titles:
        return False
    if heads_values(first, rest):
        return True
    if all(is_prose(head[at]) for at in split):
        return False
    return first.line > head[titles - 1].line + 1 or len(split) > titles or separator == "\t"


def _are_numbers(lines: list[str]) -> bool:
    style = number_style(lines)
    return style is not None and all(style.read(line) is not None for line in telling(lines))


def _misquotes(records: list[Record]) -> int:
    cells = (cell for record in records for cell in record.cells)
    return sum(record.unclosed for record in records) + sum('\\"' in cell for cell in cells)
