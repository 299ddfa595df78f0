"""Standard codes: countries by name and by ISO 3166 code, US states, months, weekdays and the sexes.

The names come from pycountry (ISO), Babel (Unicode CLDR) and us, each imported when first needed.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from smartint_jupyter.linking.crosswalks.candidates import (
    TablePair,
    kinship,
    plain_columns,
    sole_best,
    subject,
)
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.rules import Equal, SameLabel
from smartint_jupyter.linking.crosswalks.spellings import Spelt, unaccented
from smartint_jupyter.linking.evidence import MOST, MOSTLY, NEARLY_ALL
from smartint_jupyter.linking.names import remembered, words
from smartint_jupyter.linking.vocabulary import word_set
from smartint_jupyter.tables.calendar import MONTHS
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.tables.values import Values

_MOST_VALUES = 600
_SHORTENED = {
    "st": "saint",
    "rep": "republic",
    "dem": "democratic",
    "fed": "federated",
    "sts": "states",
    "is": "islands",
}
_FILLERS = frozenset({"the", "of", "and"})
# Former and informal names that statistical offices still use, and that the libraries lack.
_OTHER_NAMES = {
    "AE": "UAE", "BA": "Bosnia", "BN": "Brunei", "CD": "DR Congo; DRC; Zaire", "CI": "Ivory Coast",
    "CN": "Mainland China", "CZ": "Czech Republic", "FM": "Micronesia, Fed. Sts.",
    "GB": "UK; Great Britain; Britain", "GR": "EL", "HK": "China, Hong Kong SAR; Hong Kong, China",
    "IE": "Republic of Ireland", "KP": "Korea, Dem. Rep.", "LA": "Lao; Lao PDR",
    "LY": "Libyan Arab Jamahiriya",
    "MK": "Macedonia; Macedonia, FYR; Macedonia, TFYR; The former Yugoslav Republic of Macedonia",
    "MM": "Burma", "MO": "Macau; Macao, China", "NL": "Holland", "PS": "Palestine; West Bank and Gaza",
    "SZ": "Swaziland", "TL": "East Timor", "TR": "Turkey", "VA": "Holy See; Vatican", "VE": "Venezuela, RB",
    "XK": "Kosovo; XKX",
}  # fmt: skip


@dataclass(frozen=True)
class _Standard:
    """Called on a column's values, it gives what each stands for."""

    source: str
    names: frozenset[str]  # Words that name such a column.
    numbered: frozenset[str]  # Words that name its numeric codes.
    lookup: Callable[[], dict[object, str]]

    def __call__(self, values: Values) -> Sequence[object]:
        return self.read(values.keys.tolist())

    def read(self, keys: Sequence[object]) -> list[str | None]:
        known = self.lookup()
        return [known.get(_normal(key) if isinstance(key, str) else key) for key in keys]


@cache
def _countries() -> dict[object, str]:
    import pycountry
    from babel import Locale

    usual_names = Locale("en").territories
    known: dict[object, str] = {}
    for country in pycountry.countries:
        code = country.alpha_2
        longer = (getattr(country, field, "") for field in ("official_name", "common_name"))
        names = (code, country.alpha_3, country.name, usual_names.get(code, ""), *longer)
        known |= {_normal(name): code for name in names if name} | {int(country.numeric): code}
    for code, others in _OTHER_NAMES.items():
        known |= {_normal(name): code for name in others.split(";")}
    return known


@cache
def _states() -> dict[object, str]:
    from us import states

    known: dict[object, str] = {_normal("Washington DC"): "DC"}
    for state in (*states.STATES_AND_TERRITORIES, states.DC):
        names = (state.abbr, f"US-{state.abbr}", state.name, state.ap_abbr)
        known |= {_normal(name): state.abbr for name in names if name} | {int(state.fips or 0): state.abbr}
    return known


@cache
def _months() -> dict[object, str]:
    return {spelling: str(number) for name, number in MONTHS.items() for spelling in (name, number)}


def _weekdays() -> dict[object, str]:
    """Numbers are left out: a week may start on Sunday or Monday, and at 0 or 1."""
    days = "monday tuesday wednesday thursday friday saturday sunday"
    return {day[:length]: day for day in days.split() for length in (2, 3, 4, 5, None)}


def _sexes() -> dict[object, str]:
    """Numbers are left out: 1 is male in one survey and female in the next."""
    spellings = ("m male males man men boy boys", "f female females woman women girl girls")
    return {spelling: each[0] for each in spellings for spelling in each.split()}


_STANDARDS = (
    _Standard(
        "country codes",
        word_set("country countries ctry cntry nation nationality citizenship economy iso cca alpha"),
        word_set("iso numeric m49 ccn un"),
        _countries,
    ),
    _Standard(
        "US state codes",
        word_set("state states st usps stusps fips statefp"),
        word_set("fips statefp"),
        _states,
    ),
    _Standard("names of months", word_set("month mon mth"), word_set("month mon mth"), _months),
    _Standard("days of the week", word_set("day weekday wday dow dayofweek"), frozenset(), _weekdays),
    _Standard("words for the sexes", word_set("sex gender"), frozenset(), _sexes),
)
_PLACES = word_set("area entity geo location origin destination place region territory postal")
_ABOUT_STANDARDS = _PLACES.union(*(standard.names | standard.numbered for standard in _STANDARDS))


class _Coded(NamedTuple):
    column: Column
    known: float  # The share of its values that the standard has.


def standard_crosswalks(pair: TablePair) -> list[Crosswalk]:
    """For each standard, the two columns that hold its codes."""
    found = []
    for standard in _STANDARDS:
        if any(_suggests(table, standard) for table in (pair.ours, pair.theirs)):
            found += _best_pair(pair, standard)
    return found


def between_standards(ours: Column, theirs: Column) -> list[Crosswalk]:
    """The crosswalk, if any, of a standard that has most of both columns' values."""
    if "text" not in (ours.kind, theirs.kind):
        return []
    shares = ((min(_share_known(c.values, s) for c in (ours, theirs)), s) for s in _STANDARDS)
    share, standard = max(shares, key=lambda item: item[0])
    return _if_it_adds(ours, theirs, standard) if share > MOST else []


def _best_pair(pair: TablePair, standard: _Standard) -> list[Crosswalk]:
    ours, theirs = _coded(pair.ours, standard), _coded(pair.theirs, standard)
    options = [(a, b) for a in ours for b in theirs if pair.is_free(a.column, b.column)]
    linked = [(a, b) for a, b in options if pair.has_link(a.column, b.column)]
    if linked:
        return [found for a, b in linked for found in _if_it_adds(a.column, b.column, standard)]
    # A name and a code for it say the same. An origin and a destination don't, and the names must choose.
    by_roles: dict[tuple[tuple[str, ...], ...], tuple[_Coded, _Coded]] = {}
    for a, b in sorted(options, key=lambda option: option[0].known + option[1].known):
        by_roles[_role(a.column), _role(b.column)] = a, b
    best = sole_best((1 + (a == b) + kinship(a, b), option) for (a, b), option in by_roles.items())
    chosen = [best] if best else list(by_roles.values())
    # Both may be meant, if they are looked up in one list.
    sides = ({option[side].column for option in chosen} for side in (0, 1))
    if not best and not any(len(side) == 1 and side.pop().unique for side in sides):
        return []
    found = [crosswalk for a, b in chosen for crosswalk in _if_it_adds(a.column, b.column, standard)]
    return [crosswalk for crosswalk in found if max(crosswalk.coverage()) >= 0.3]


def _role(column: Column) -> tuple[str, ...]:
    return subject(column.name, _ABOUT_STANDARDS - {"origin", "destination"})


def _if_it_adds(ours: Column, theirs: Column, standard: _Standard) -> list[Crosswalk]:
    """Nothing, where equal values already make every pair and no spelling makes a wrong one."""
    rule, plain = SameLabel(standard.source, standard, standard), Crosswalk(ours, theirs)
    one_vocabulary = max(plain.coverage()) >= MOST
    crosswalk = Crosswalk(ours, theirs, (Equal(), rule, Spelt()) if one_vocabulary else (rule, Equal()))
    differing = crosswalk.trust(ours.values, theirs.values) != plain.trust(ours.values, theirs.values)
    return [crosswalk] if differing.nnz else []


def _suggests(table: Table, standard: _Standard) -> bool:
    return standard in _suggested(table)


@remembered
def _suggested(table: Table) -> set[_Standard]:
    """The standards that are worth loading for this table."""
    found = set()
    for column in plain_columns(table):
        if 2 <= len(column.values.keys) <= _MOST_VALUES:
            name = set(_name(column))
            found |= {standard for standard in _STANDARDS if name & standard.names}
            if column.kind == "text" and (
                name & _PLACES or (not subject(column.name) and _are_short(column.values))
            ):
                found |= set(_STANDARDS[:2])
    return found


def _name(column: Column) -> tuple[str, ...]:
    """`code`, in a table of countries, names a country."""
    return (
        *words(column.name),
        *column.name.lower().split(),
        *(subject(column.name) or words(column.table.name)),
    )


def _coded(table: Table, standard: _Standard) -> list[_Coded]:
    return table.cache.get(standard, lambda: list(_columns_in(table, standard)))


def _columns_in(table: Table, standard: _Standard) -> Iterator[_Coded]:
    """Short codes and numbers may fit by chance, so they need a name to suit: `DE` is also a language."""
    for column in plain_columns(table):
        name, values = set(_name(column)), column.values
        named = bool(name & standard.names)
        if not 0 < len(values.keys) <= _MOST_VALUES or column.kind not in ("text", "number"):
            continue
        if column.kind == "number":
            scattered = named and "id" not in name and np.nanmax(values.magnitudes) > 100 + len(values.keys)
            least = NEARLY_ALL if name & standard.numbered or scattered else np.inf
        elif named or not _are_short(values):
            least = MOST if named else MOSTLY
        else:
            is_another = any(name & other.names for other in _STANDARDS)
            is_vague = not subject(column.name) or name & _PLACES or len(values.keys) >= 20
            least = NEARLY_ALL if is_vague and not is_another else np.inf
        if least <= 1 and (share := _share_known(values, standard)) >= least:
            yield _Coded(column, share)


def _are_short(values: Values) -> bool:
    return all(isinstance(key, str) and len(key) <= 3 for key in values.keys[:20].tolist())


def _share_known(values: Values, standard: _Standard) -> float:
    if not any(standard.read(values.keys[:: len(values.keys) // 8 + 1].tolist())):
        return 0.0
    return float(np.mean([label is not None for label in standard(values)]))


@lru_cache(maxsize=8_192)
def _normal(name: str) -> str:
    """`Korea, Rep.` and `Republic of Korea` come out the same."""
    text = unaccented(name.lower()).replace("'", "").replace("’", "")
    text = re.sub(r"\b(\w)\. ?(?=\w\b)", r"\1", text)  # U.S.A.
    parts = re.findall(r"\w+", text)
    if len(parts) == 1:
        return str(parts[0])
    return " ".join(sorted({_SHORTENED.get(part, part) for part in parts} - _FILLERS))
