"""Which texts mean "missing", given the company they keep."""

from __future__ import annotations

from collections.abc import Sequence

from smartint_jupyter.sources.spelling.dates import date_style
from smartint_jupyter.sources.spelling.numbers import number_style
from smartint_jupyter.sources.spelling.values import GAP_SIGNS, GAP_WORDS, as_list, telling

_CANDIDATES = GAP_SIGNS | GAP_WORDS | {""}
_NAMES = frozenset({"Nan", "Nat", "Null"})
_REGIONS = frozenset({"emea", "apac", "latam", "eu"})  # Beside these, NA is North America.


def missing_markers(texts: Sequence[str]) -> frozenset[str]:
    """Those of a column's distinct texts that stand for a missing value."""
    texts = as_list(texts)
    candidates = [text for text in texts if text.strip().lower() in _CANDIDATES]
    if not any(text.strip() for text in candidates):
        return frozenset(candidates)
    others = telling(texts)
    if number_style(others) or date_style(others):
        return frozenset(candidates)
    return frozenset(text for text in candidates if _is_gap_among_words(text.strip(), others))


def _is_gap_among_words(text: str, others: list[str]) -> bool:
    if text.lower() not in GAP_SIGNS or text in _NAMES:
        return not text
    if text.isalpha() and len(text) <= 3:
        return not _is_code(text, others)
    if len(text) == 1:  # "-" beside "+" is a sign.
        return not _mostly([not any(map(str.isalnum, other)) for other in others])
    return True


def _is_code(text: str, others: list[str]) -> bool:
    """NA among countries, NAN among airports, Na among elements."""
    if text in ("NaN", "NaT", "nan"):
        return False
    lowered = {other.lower() for other in others}
    if text.lower() == "na" and lowered & _REGIONS:
        return True
    if lowered <= {"yes", "no", "si", "ja", "ok"}:
        return False
    lengths = (1, 2) if text.istitle() else (len(text),)
    # Two-letter codes may hold a digit, as the airline B6 does.
    return _mostly(
        [len(o) in lengths and o.isalnum() and (o.isupper() or not text.isupper()) for o in others]
    )


def _mostly(verdicts: list[bool]) -> bool:
    return 2 * sum(verdicts) > len(verdicts)
