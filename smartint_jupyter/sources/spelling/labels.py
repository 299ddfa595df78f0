"""Text that only looks like numbers, or has an order of its own: codes, versions, addresses and bands."""

from __future__ import annotations

import ipaddress
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from smartint_jupyter.sources.spelling.values import telling

# Where a text sorts among its kind; None if it is of another kind.
Collation = Callable[[str], tuple[float, ...] | None]

NUMERAL = re.compile(r"[+-]?[0-9]{1,100}(\.[0-9]+)?")

_NAMES_CODES = re.compile(
    r"(?i)version|firmware|icd|(?<![a-z])(?:ver|release|revision|build|code|section|chapter|clause)(?![a-z])"
)
_VERSION = re.compile(r"v?((?:0|[1-9][0-9]{0,5})(?:\.(?:0|[1-9][0-9]{0,5}))*)")
_THOUSANDS = re.compile(r"[0-9]{1,3}(?:\.[0-9]{3})+")
_MOST_MINORS = 40  # 3.10 may be a version, but 3.50 is money.
_INTERVAL = re.compile(r"[(\[](-?inf|-?[0-9]+(?:\.[0-9]+)?), ?(inf|-?[0-9]+(?:\.[0-9]+)?)[)\]]")


def collation_of(texts: Sequence[str], name: str = "") -> Collation | None:
    """The order of a column whose texts are all addresses, all versions, or all bands such as `(0, 10]`."""
    for collation in (_address, _version, _interval):
        if all(collation(text.lower()) for text in telling(texts[:20])) and (told := telling(texts)):
            fits = all(collation(text.lower()) for text in told)
            if fits and (collation is not _version or _are_versions(told, name)):
                return collation
    return None


def codes_among(texts: Sequence[str], name: str = "") -> frozenset[str]:
    """The numerals that would lose something as numbers: `007` beside `7`, or the version `3.10`."""
    padded = [t for t in texts if t and (t[0] == "0" or (t[-1] == "0" and "." in t)) and NUMERAL.fullmatch(t)]
    spellings = defaultdict(set)
    for text in padded:
        spellings[_shortest(text)].add(re.sub(r"\.0+$", "", text))  # 2003.0 is how a float writes 2003.
    known = set(texts) if padded else set()
    is_coded = bool(padded) and (names_codes(name) or collation_of(texts, name) is _version)
    codes = set()
    for text in padded:
        shortest = _shortest(text)
        rivals = spellings[shortest] | ({shortest} & known)
        if re.sub(r"\.0+$", "", text) != shortest and (
            len(rivals) > 1 or (is_coded and text[-1] == "0" and "." in text)
        ):
            codes.add(text)
    return frozenset(codes)


def names_codes(name: str) -> bool:
    return _NAMES_CODES.search(name) is not None


def _shortest(numeral: str) -> str:
    whole, _, fraction = numeral.partition(".")
    return f"{whole.lstrip('0') or 0}.{fraction}".rstrip("0").rstrip(".")


def _are_versions(texts: list[str], name: str) -> bool:
    parts = [text.split(".") for text in texts]
    pairs = [pair for pair in parts if len(pair) == 2]
    # No one way of writing decimals gives both 3.9 and 3.10.
    tens = {major for major, minor in pairs if len(minor) == 2 and minor.endswith("0")}
    is_uneven = any(len(minor) == 1 and major in tens for major, minor in pairs)
    is_long = any(len(p) > 2 and not _THOUSANDS.fullmatch(t) for p, t in zip(parts, texts, strict=True))
    if names_codes(name) or all(text[0] in "vV" for text in texts):
        return is_long or bool(tens)
    return (is_long or is_uneven) and all(int(minor) < _MOST_MINORS for _, minor in pairs)


def _version(text: str) -> tuple[float, ...] | None:
    found = _VERSION.fullmatch(text)
    return tuple(map(int, re.sub(r"(\.0)+$", "", found[1]).split("."))) if found else None


def _address(text: str) -> tuple[float, ...] | None:
    """In PostgreSQL's order."""
    if text.count(".") != 3 and text.count(":") < 2:
        return None
    try:
        host = ipaddress.ip_interface(text)
    except ValueError:
        return None
    return host.version, int(host.network.network_address), host.network.prefixlen, int(host)


def _interval(text: str) -> tuple[float, ...] | None:
    return (float(found[1]), float(found[2])) if (found := _INTERVAL.fullmatch(text)) else None
