"""Numbers written as text: `-1,234.5`, `1.234,50 €`, `(300)`, `8.7 L / 100 km`, `3400*`."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from smartint_jupyter.caching import cached_property
from smartint_jupyter.sources.spelling.dates import are_serial_dates
from smartint_jupyter.sources.spelling.values import as_list, sample, telling

_CODES = (
    "USD EUR GBP JPY CNY RMB CHF CAD AUD NZD INR BRL MXN RUB ZAR SEK NOK DKK ISK PLN CZK HUF RON BGN TRY "
    "KRW HKD SGD TWD THB IDR MYR PHP VND AED SAR ILS EGP NGN KES PKR BDT UAH GEL ARS CLP COP"
)
_CURRENCY = rf"(?:[A-Z]{{0,3}}\$|[¢£¥\u20a0-\u20c0]|(?i:{_CODES.replace(' ', '|')}|kr\.?|rs\.?|zł|kč|lei))"
_SAME = {"usd": "$", "us$": "$", "eur": "€", "gbp": "£", "jpy": "¥", "inr": "₹"}
_MAGNITUDES = {"thousand": 3, "lakh": 5, "million": 6, "crore": 7, "billion": 9, "bn": 9, "trillion": 12}
_AFTER_A_CURRENCY = _MAGNITUDES | {"k": 3, "m": 6, "mn": 6, "b": 9}  # $1.5M, but not 1.5 m.

# A unit of one letter must be in its own case: "2.0L" is a volume, and "4A" a code.
_LETTERS = frozenset("mglLshtWV%‰°")
_UNIT_NAMES = (
    "km kms cm mm nm µm mi ft in yd kg kgs mg µg lb lbs oz ml cl dl cc gal ms sec min hr hrs yr yrs mph kph "
    "kmh kt kts mpg kmpl hp bhp ps kw kwh mw mwh wh mah rpm psi bar kpa hpa hz khz mhz ghz kb mb gb tb kib "
    "mib gib mbps px dpi db cal kcal kj ppm ha m² m³ m2 m3 km² km2 ft² sq sqft sqm °c °f mmol mmhg bpm miles "
    "metres meters litres liters seconds minutes hours days weeks months years"
)
_UNITS = frozenset(_UNIT_NAMES.split())
_NOUN = re.compile(r"[^\W\d_]{3,}")
_PER = re.compile(r"(?i) ?(?:/|\bper\b) ?")
_OPEN_END = r"\+|plus|(?:and|or|&) (?:over|more|above|older|up)"
_OPEN_START = r"(?:and|or|&) (?:under|less|fewer|below|younger)"

_LONGEST = 400  # Characters. Python refuses to convert integers of thousands of digits.
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<currency>{_CURRENCY}) ?(?P<late_sign>[-+]?))?"
    r"(?P<digits>[.,]?[0-9]+(?:[.,' ][0-9]+)*\.?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    r"(?P<last_sign>-?)(?P<space> ?)(?P<unit>[^\s0-9.,+-].{0,30})?"
)
_BRACKETED = re.compile(r"([^\s(0-9-]{0,4}) ?\(([^()+-]+)\) ?(\S{0,4})")
_QUALIFIER = r"(?:approx(?:imately)?|about|around|circa|est(?:imated?)?|prov(?:isional)?|revised)\.?"
_MARKS = re.compile(
    rf"^(?:[~≈*†]+ ?|(?i:ca?\. ?|{_QUALIFIER} ))"
    r"|(?: ?(?:[*†‡§^#]+|± ?[0-9.,]+|\[\w{1,12}(?: \d+)?\]|(?<=.)\((?:[A-Za-z]{1,2}|[0-9]{1,2})\))"
    rf"|(?<=[0-9% ])[⁰¹²³⁴-⁹ᵃ-ᶻ]+| \(?(?i:{_QUALIFIER})\)?"
    r"| (?:[bdepru]{1,2}|[EPR]|[a-z][/)])| [0-9]\)|(?<=[0-9],[0-9]{3})[EPRepr]|(?<=\.[0-9])[epr])+$"
)
_DIGITS = {
    decimal: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{group}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*{indian})(?:[{decimal}][0-9]*)?"
    )
    for decimal, group, indian in [(".", ",", r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"), (",", ".", "")]
}
_DECADE = re.compile(r"(?:1[5-9]|20)[0-9]0s")
_BARE_POWER = re.compile(r"[0-9]+[eE][0-9]+")
_BOUNDS = re.compile(
    r"(?P<under><|under |below |less than )(?P<a>[^=].*)|(?:<=|≤|up to )(?P<b>.+)|"
    rf"(?P<c>.+?) ?(?:{_OPEN_START})|(?P<over>>|over |above |more than )(?P<x>[^=].*)|"
    rf"(?:>=|≥|at least )(?P<y>.+)|(?P<z>.+?) ?(?:{_OPEN_END})|(?P<low>.+?) ?(?:-| to ) ?(?P<high>.+)"
)
_TYPOGRAPHY = str.maketrans("−–’‘\xa0\u202f\u2009", "--''   ")
_DIGITS_ALIKE = bytes.maketrans(b"0123456789\1", b"11111111110")


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    unit: str = ""
    ambiguity: str | None = None
    proven: bool = False  # Some value can be read with this decimal mark only.
    marked: bool = False  # Some number has a footnote mark or a qualifier.
    powers: bool = True  # 1E2 is a number here, and not a code.

    def read(self, text: str) -> int | float | None:
        """None for anything but a number in this style, with the column's unit or with none."""
        if plain := self._plain.fullmatch(text):
            return float(plain[1]) if "." in plain[1] else int(plain[1])
        amount = _amount(text)
        if amount is None or (amount.unit and _unit_key(amount.unit) != _unit_key(self.unit)):
            return None
        return amount.value(self.decimal) if self.powers or not _BARE_POWER.fullmatch(text.strip()) else None

    def bounds(self, text: str) -> tuple[float, float] | None:
        """The least and the most that `<5`, `65+` or `10-20` may be."""
        if not (found := _BOUNDS.fullmatch(text.strip().lower())):
            return None
        least, most = found["x"] or found["y"] or found["z"], found["a"] or found["b"] or found["c"]
        low = self.read(least) if (least := least or found["low"]) else -math.inf
        high = self.read(most) if (most := most or found["high"]) else math.inf
        if low is None or high is None or low > high:
            return None
        if found["under"]:
            return low, math.nextafter(high, low)
        return math.nextafter(low, high) if found["over"] else low, high

    @cached_property
    def _plain(self) -> re.Pattern[str]:
        """The commonest spelling, which needs no taking apart."""
        fraction = r"(?:\.[0-9]{1,30})?" if self.decimal == "." else ""
        return re.compile(rf"(-?[0-9]{{1,100}}{fraction})(?: {re.escape(self.unit)})?")


def number_style(texts: Sequence[str], decimal: str | None = None) -> NumberStyle | None:
    """The style in which most of the texts are numbers. `decimal` settles what they leave open."""
    texts = as_list(texts)
    glimpse = telling(sample(texts))
    if len(glimpse) > 20 and sum(_amount(text) is not None for text in glimpse) < len(glimpse) / 4:
        return None
    shapes = _shapes(texts)
    powers = _has_powers(list(shapes))
    amounts = {s: a for s in shapes if (a := _amount(s)) and (powers or not _BARE_POWER.fullmatch(s))}
    unit = _common_unit(amounts, shapes)
    amounts = {s: a for s, a in amounts.items() if not a.unit or _unit_key(a.unit) == _unit_key(unit)}
    readable = {mark: sum(shapes[s] for s, amount in amounts.items() if amount.fits(mark)) for mark in ".,"}
    are_grades = all(amount.marked and len(amount.digits) < 3 for amount in amounts.values())  # 3* and 4*.
    if 2 * max(readable.values()) <= shapes.total() or are_grades or are_serial_dates(list(shapes)):
        return None
    ambiguity, proven = None, readable["."] != readable[","]
    if proven:
        decimal = max(readable, key=readable.__getitem__)
    elif not decimal and any(amount.is_ambiguous() for amount in amounts.values()):
        decimal, ambiguity = _likeliest(texts, unit)
    return NumberStyle(
        decimal or ".", unit, ambiguity, proven, any(amount.marked for amount in amounts.values()), powers
    )


def unit_of(text: str) -> str | None:
    """The unit of a number as units are compared, or None if the text is no number."""
    return _unit_key(amount.unit) if (amount := _amount(text)) else None


def is_marked(text: str) -> bool:
    return bool((amount := _amount(text)) and amount.marked)


def is_unit(words: str) -> bool:
    """A unit or currency that is known, alone or as in `sq ft`, `L / 100 km` and `$ per month`."""
    first, *others = _PER.split(words)
    known = (w in _LETTERS or w.lower().rstrip(".") in _UNITS or _is_currency(w) for w in first.split())
    return bool(first) and all(known) and all(re.fullmatch(r"[0-9]* ?[^\W\d][\w². ]*", o) for o in others)


class _Amount(NamedTuple):
    negative: bool
    digits: str
    exponent: int | None
    unit: str
    marked: bool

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
    if len(text) > _LONGEST or not re.search(r"\d", text) or _DECADE.fullmatch(text):
        return None
    if not text.isascii():
        text = "".join(str(unicodedata.decimal(c, c)) for c in text.translate(_TYPOGRAPHY))
    marks = 0
    if "(" in text and (bracketed := _BRACKETED.fullmatch(text)):
        text = "-{}{} {}".format(*bracketed.groups()).strip()
    else:
        text, marks = _MARKS.subn("", text)
    if not (found := _AMOUNT.fullmatch(text)):
        return None
    sign, currency, late_sign, digits, written, last_sign, space, unit = found.groups("")
    signs, exponent = sign + late_sign + last_sign, int(written[1:]) if written else None
    word, _, rest = unit.partition(" ")
    if not written and (power := (_AFTER_A_CURRENCY if currency else _MAGNITUDES).get(word.lower())):
        exponent, unit = power, rest
    if len(signs) > 1 or (unit and not _may_follow(currency, unit, bool(space))):
        return None
    if last_sign and not re.search(r"[.,][0-9]{2}$", digits):  # "12.50-" is a debit, and "5-" a grade.
        return None
    return _Amount(signs == "-", digits, exponent, f"{currency} {unit}".strip(), marks > 0)


@lru_cache(1024)
def _may_follow(currency: str, words: str, spaced: bool) -> bool:
    """A unit, or nouns set apart from the number, as in `7 Seats` and `2 previous owners`."""
    if currency:
        return bool(_PER.match(words)) and is_unit(currency + " " + words)
    if is_unit(words):
        return True
    nouns = _PER.sub(" ", words).split()
    is_name = len(nouns) > 1 and not words.islower()  # 12 Main Street
    is_band = re.search(f"(?i)(?:^| )(?:{_OPEN_END}|{_OPEN_START})$", words)
    return spaced and not is_name and not is_band and bool(nouns) and all(map(_NOUN.fullmatch, nouns))


def _is_currency(word: str) -> bool:
    return re.fullmatch(_CURRENCY, word) is not None


@lru_cache(1024)
def _unit_key(unit: str) -> str:
    """What two spellings of one unit have in common: `KM` and `km`, `day` and `days`, `EUR` and `€`."""
    words = _PER.sub(" / ", unit.lower()).replace(".", " ").split()
    return "".join(_SAME.get(word, word.removesuffix("s") if len(word) > 2 else word) for word in words)


def _shapes(texts: list[str]) -> Counter[str]:
    """One text for all that differ only in their digits, so that a long column has few to parse."""
    joined = "\0".join(texts).encode("utf-8", "replace")
    joined = re.sub(rb"0(?<![0-9]0)", b"\1", joined).translate(_DIGITS_ALIKE)
    if len(shapes := joined.split(b"\0")) != len(texts):
        return Counter(telling(texts))
    examples: Counter[str] = Counter()
    example_of = dict(zip(shapes, texts, strict=True))
    for shape, count in Counter(shapes).items():
        # "Not priced" and its like say nothing about the rest of the column.
        if telling([example := example_of[shape].strip()]) and not example.lower().startswith("not "):
            examples[example] += count
    return examples


def _has_powers(texts: list[str]) -> bool:
    """`1E2` is a well or a part, unless it is written as programs write powers, or keeps their company."""
    bare = [text for text in texts if _BARE_POWER.fullmatch(text)]
    return all(text[1] == "e" for text in bare) or any(re.search(r"\.[0-9]|[eE][-+][0-9]", t) for t in texts)


def _common_unit(amounts: dict[str, _Amount], shapes: Counter[str]) -> str:
    """The commonest unit, if it is a currency or is on at least a third of the numbers."""
    totals: Counter[str] = Counter()
    for shape, amount in amounts.items():
        totals[_unit_key(amount.unit)] += shapes[shape]
    key = max(sorted(filter(None, totals)), key=totals.__getitem__, default="")
    unit = max((amount.unit for amount in amounts.values() if _unit_key(amount.unit) == key), default="")
    if unit and not unit.islower() and not is_unit(unit):
        # "3 Series" beside "X5" is a name, and so is "2024 Sales" alone.
        is_named = any(re.search("[A-Za-z][0-9]", shape) for shape in shapes if shape not in amounts)
        return "" if is_named or totals[key] < 2 or 2 * totals[key] <= totals.total() else unit
    return unit if _is_currency(unit) or 3 * totals[key] >= totals.total() else ""


def _likeliest(texts: list[str], unit: str) -> tuple[str, str | None]:
    """The decimal mark, and the doubt. It is a point, unless a currency follows its amount."""
    example = min(t for t in map(str.strip, texts) if (amount := _amount(t)) and amount.is_ambiguous())
    if _unit_key(unit)[:1] in ("$", "£", "¥", "₹") and not example.endswith(unit):
        return ".", None
    decimal = "," if _is_currency(unit) and example.endswith(unit) else "."
    taken, other = (NumberStyle(mark, unit).read(example) for mark in (decimal, ".,".replace(decimal, "")))
    return decimal, f"{example!r} could be {taken} or {other}."
