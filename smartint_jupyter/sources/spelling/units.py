"""The currencies and units that may stand beside a number."""

from __future__ import annotations

import re

_CODES = (
    "USD EUR GBP JPY CNY RMB CHF CAD AUD NZD INR BRL MXN RUB ZAR SEK NOK DKK ISK PLN CZK HUF RON BGN TRY "
    "KRW HKD SGD TWD THB IDR MYR PHP VND AED SAR ILS EGP NGN KES PKR BDT UAH GEL ARS CLP COP"
)
CURRENCY = rf"(?:[A-Z]{{0,3}}\$|[¢£¥\u20a0-\u20c0]|(?i:{_CODES.replace(' ', '|')}|kr\.?|rs\.?|zł|kč|lei))"
_SAME = {"usd": "$", "us$": "$", "eur": "€", "gbp": "£", "jpy": "¥", "inr": "₹"}

# A unit of one letter must be in its own case: "2.0L" is a volume, and "4A" a code.
_LETTERS = frozenset("mglLshtWV%‰°")
_UNIT_NAMES = (
    "km cm mm nm µm mi ft in yd kg mg µg lb lbs oz ml cl dl cc gal ms sec min hr hrs yr yrs mph kph kmh km/h "
    "m/s kt kts mpg kmpl km/l km/kg g/km hp bhp ps kw kwh mw mwh wh mah rpm psi bar kpa hpa hz khz "
    "mhz ghz kb mb gb tb kib mib gib mbps px dpi db cal kcal kj ppm ha m² m³ km² ft² sqft sqm "
    "°c °f mg/l mg/dl mmhg bpm miles metres meters litres liters seconds minutes hours days weeks months "
    "years"
)
_UNITS = frozenset(_UNIT_NAMES.split())
_ORDINARY_WORD = re.compile(r"[^\W\d_]{3,}")


def is_currency(word: str) -> bool:
    return re.fullmatch(CURRENCY, word) is not None


def is_unit(word: str, spaced: bool) -> bool:
    """A known unit, or a lower-case noun set apart from its number, as in `3 bedrooms`."""
    if word in _LETTERS or word.lower() in _UNITS or is_currency(word):
        return True
    return spaced and word.islower() and _ORDINARY_WORD.fullmatch(word) is not None


def unit_key(unit: str) -> str:
    """What two spellings of one unit have in common: `KM` and `km`, `day` and `days`, `EUR` and `€`."""
    key = unit.lower().rstrip(".")
    return _SAME.get(key, key.removesuffix("s") if len(key) > 2 else key)
