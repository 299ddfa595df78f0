"""Numbers written as text: `-1,234.5`, `1.234,50 €`, `(300)`, `186005 km`."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from smartint_jupyter.sources.spelling.units import CURRENCY, is_currency, is_unit, unit_key
from smartint_jupyter.sources.spelling.values import as_list, sample, telling

_LONGEST = 400  # Characters. Python refuses to convert integers of thousands of digits.
_PLAIN = re.compile(r"-?[0-9]+")
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<currency>{CURRENCY}) ?(?P<late_sign>[-+]?))?"
    r"(?P<digits>[.,]?[0-9]+(?:[.,' ][0-9]+)*\.?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    r"(?P<last_sign>-?)(?P<space> ?)(?P<unit>[^\s0-9.,+-]\S{0,15})?"
)
_BRACKETED = re.compile(r"([^\s(0-9-]{0,4}) ?\(([^()+-]+)\) ?(\S{0,4})")
_DIGITS = {
    decimal: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{group}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*{indian})(?:[{decimal}][0-9]*)?"
    )
    for decimal, group, indian in [(".", ",", r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"), (",", ".", "")]
}
_MAGNITUDES = {"k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9}  # Only after a currency: $1.5M.
_TYPOGRAPHY = str.maketrans("−–’‘\xa0\u202f\u2009", "--''   ")
_DIGITS_ALIKE = bytes.maketrans(b"0123456789\1", b"11111111110")


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    unit: str = ""
    ambiguity: str | None = None
    proven: bool = False  # Some value can be read with this decimal mark only.

    def read(self, text: str) -> int | float | None:
        """None for anything but a number in this style, with the column's unit or with none."""
        if len(text) < _LONGEST and _PLAIN.fullmatch(text):
            return int(text)
        amount = _amount(text)
        if amount is None or (amount.unit and unit_key(amount.unit) != unit_key(self.unit)):
            return None
        return amount.value(self.decimal)


def number_style(texts: Sequence[str], decimal: str | None = None) -> NumberStyle | None:
    """The style in which most of the texts are numbers. `decimal` settles what they leave open."""
    texts = as_list(texts)
    glimpse = telling(sample(texts))
    if len(glimpse) > 20 and sum(_amount(text) is not None for text in glimpse) < len(glimpse) / 4:
        return None
    shapes = _shapes(texts)
    amounts = {shape: amount for shape in shapes if (amount := _amount(shape))}
    unit = _unit([(amount.unit, shapes[shape]) for shape, amount in amounts.items()])
    amounts = {s: a for s, a in amounts.items() if not a.unit or unit_key(a.unit) == unit_key(unit)}
    readable = {
        mark: sum(shapes[shape] for shape, amount in amounts.items() if amount.fits(mark)) for mark in ".,"
    }
    if 2 * max(readable.values()) <= shapes.total():
        return None
    if readable["."] != readable[","]:
        return NumberStyle(max(readable, key=readable.__getitem__), unit, proven=True)
    if decimal or not any(amount.is_ambiguous() for amount in amounts.values()):
        return NumberStyle(decimal or ".", unit)
    return _likeliest(texts, unit)


class _Amount(NamedTuple):
    negative: bool
    digits: str
    exponent: int | None
    unit: str

    def fits(self, decimal: str) -> bool:
        return _DIGITS[decimal].fullmatch(self.digits) is not None

    def is_ambiguous(self) -> bool:
        return self.fits(".") and self.fits(",") and ("." in self.digits or "," in self.digits)

    def value(self, decimal: str) -> int | float | None:
        if not self.fits(decimal):
            return None
        digits = self.digits.replace("," if decimal == "." else ".", "").replace(" ", "").replace("'", "")
        digits = "-" * self.negative + digits.replace(",", ".")
        if self.exponent is None and "." not in digits:
            return int(digits)
        number = float(Decimal(digits).scaleb(self.exponent) if self.exponent else digits)
        return number if math.isfinite(number) else None


def _amount(text: str) -> _Amount | None:
    text = text.strip()
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = "".join(str(unicodedata.decimal(c, c)) for c in text.translate(_TYPOGRAPHY))
    if "(" in text and (bracketed := _BRACKETED.fullmatch(text)):
        text = "-{}{} {}".format(*bracketed.groups()).strip()
    if not (found := _AMOUNT.fullmatch(text)):
        return None
    sign, currency, late_sign, digits, written, last_sign, space, unit = found.groups("")
    signs, exponent = sign + late_sign + last_sign, int(written[1:]) if written else None
    if currency and exponent is None and unit.lower() in _MAGNITUDES:
        exponent, unit = _MAGNITUDES[unit.lower()], ""
    if len(signs) > 1 or (unit and (currency or not is_unit(unit, bool(space)))):
        return None
    if last_sign and not re.search(r"[.,][0-9]{2}$", digits):  # "12.50-" is a debit, and "5-" a grade.
        return None
    return _Amount(signs == "-", digits, exponent, currency or unit)


def _shapes(texts: list[str]) -> Counter[str]:
    """The texts with every digit but a leading zero made 1, so that a long column has few to parse."""
    joined = "\0".join(texts).encode("utf-8", "replace")
    joined = re.sub(rb"0(?<![0-9]0)", b"\1", joined).translate(_DIGITS_ALIKE)
    shapes: Counter[str] = Counter()
    for shape, count in Counter(joined.decode().split("\0")).items():
        # "Not priced" and its like say nothing about the rest of the column.
        if telling([shape]) and not shape.lstrip().lower().startswith("not "):
            shapes[shape] = count
    return shapes


def _unit(units: list[tuple[str, int]]) -> str:
    """The commonest unit, if it is a currency or is on at least a third of the numbers."""
    totals: Counter[str] = Counter()
    for unit, count in units:
        totals[unit_key(unit)] += count
    key = max(sorted(filter(None, totals)), key=totals.__getitem__, default="")
    unit = max((unit for unit, _ in units if unit_key(unit) == key), default="")
    return unit if is_currency(unit) or 3 * totals[key] >= totals.total() else ""


def _likeliest(texts: list[str], unit: str) -> NumberStyle:
    """The English reading, unless a currency follows its amount, as on the Continent."""
    example = min(t for t in map(str.strip, texts) if (amount := _amount(t)) and amount.is_ambiguous())
    if unit_key(unit) in ("$", "£", "¥", "₹") and not example.endswith(unit):
        return NumberStyle(".", unit)
    decimal = "," if is_currency(unit) and example.endswith(unit) else "."
    taken, other = (NumberStyle(mark, unit).read(example) for mark in (decimal, ".,".replace(decimal, "")))
    return NumberStyle(decimal, unit, f"{example!r} could be {taken} or {other}.")
