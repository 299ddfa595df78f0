"""Which of a column's texts have a say in how the column is read."""

from __future__ import annotations

from collections.abc import Iterable
from zlib import crc32

# Compared in lower case. These stand for a gap wherever they are found, with a few exceptions.
_SIGNS = (
    "na|n/a|n.a.|n.a|n\\a|#n/a|#na|<na>|nan|-nan|nat|null|(null)|<null>|[null]|\\n|not available|no data|"
    "(blank)|(empty)|#value!|#div/0!|#ref!|#num!|#name?|#null!|-|--|---|–|—|?|??|???|.|..|...|…"
)
# These are a gap among numbers or dates, and a class like any other among words.
_WORDS = (
    "none|nil|unknown|unk|missing|undefined|unavailable|not applicable|not known|not reported|not recorded|"
    "not specified|not stated|not provided|blank|empty|nd|n/d|n.d.|k.a.|tbd|tba|:|*|**|***|"
    "*****|suppressed|confidential|withheld|unreliable|(na)|[low]|"
    # The marks of statistical offices.
    + "|".join(f"({letter})|[{letter}]|: {letter}" for letter in "cdnsuxz")
)
GAP_SIGNS, GAP_WORDS = frozenset(_SIGNS.split("|")), frozenset(_WORDS.split("|"))
_SILENT = GAP_SIGNS | GAP_WORDS | {""}
_SAMPLE = 100


def as_list(texts: Iterable[str]) -> list[str]:
    # Arrays hand over their values far quicker than they iterate.
    return list(texts.tolist() if hasattr(texts, "tolist") else texts)


def telling(texts: Iterable[str]) -> list[str]:
    """The trimmed texts, without those that may only stand for a gap."""
    return [text for text in map(str.strip, texts) if text.lower() not in _SILENT]


def sample(texts: list[str]) -> list[str]:
    """About a hundred of the texts, the same ones in whatever order they come."""
    stride = len(texts) // _SAMPLE
    if stride < 2:
        return texts
    return [text for text in texts if not crc32(text.encode("utf-8", "replace")) % stride]
