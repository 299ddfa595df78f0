"""A predicate against a column's values, by meaning; and what must be said of the values it cannot read."""

from __future__ import annotations

import datetime as dt
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError, counted, listing
from smartint_jupyter.query.model import Among, And, Comparison, Condition, IsNull, Like, Name, Or
from smartint_jupyter.sources.frames import OPERATORS
from smartint_jupyter.sources.protocol import MISSING, Annotation, Bools, Ints
from smartint_jupyter.sources.spelling import NumberStyle, date_style, number_style
from smartint_jupyter.sources.spelling.dates import PART_OF_DATE, SERIAL
from smartint_jupyter.sources.spelling.labels import NUMERAL
from smartint_jupyter.sources.spelling.numbers import is_marked, is_unit, unit_of
from smartint_jupyter.tables.meaning import TRUTHS, Meaning, fold, objects
from smartint_jupyter.tables.values import Values

_UNREAD_TRIED = 1_000
_PLAIN_GAPS = frozenset({"", "na", "n/a", "nan", "nat", "<na>", "null", "\\n"})  # These need no remark.
# DuckDB and PostgreSQL compare intervals as if a month had 30 days, and a year 12 of those.
_DAYS_IN = {"week": 7, "mon": 30, "month": 30, "year": 360}


def holds(condition: Condition, values: Values) -> Bools:
    """Whether a condition on one attribute holds for each written value and, last, for a missing one."""
    present: Bools = np.append(values.key_of != MISSING, False)
    match condition:
        case And(parts):
            return reduce(np.logical_and, (holds(part, values) for part in parts))
        case Or(parts):
            return reduce(np.logical_or, (holds(part, values) for part in parts))
        case IsNull(_, negated):
            known = _where(present, ~_as_written(values.placeholders, values))
            return known if negated else ~known
        case Like(_, _, negated):
            expression = re.compile(like_expression(condition, atomic=True), re.DOTALL)
            found = [bool(expression.fullmatch(fold(str(value)))) for value in values.written.tolist()]
            return _where(present, np.array(found, dtype=bool) != negated)
        case Among(name, literals, negated):
            keys = [literal_key(literal, name, values) for literal in literals]
            # A number means every spelling of it; text in quotes means that code alone.
            keys += [code for code in values.meaning.codes if float(code) in literals]
            if values.meaning.kind == "text":  # Yes, No and Maybe; or nothing but Y.
                keys += [word for word, truth in TRUTHS.items() if any(bool(truth) is v for v in literals)]
            return _where(present, np.isin(values.key_of, values.places_of(objects(keys))) != negated)
        case Comparison(name, "=" | "!=" as operator, literal):
            return holds(Among(name, (literal,), operator == "!="), values)
        case Comparison():
            return _where(present, _in_range(condition, values))
    raise AssertionError(f"{condition} is not about one attribute")


def literal_key(literal: object, name: Name, values: Values) -> Any:
    """A value from the query, read as this column would mean it."""
    meaning = values.meaning
    if meaning.kind == "time":
        key = _time(literal, name, meaning)
    elif meaning.kind == "number" and isinstance(literal, str):
        key = _number(literal, name, values)
    else:
        key = replace(meaning, missing=frozenset()).key(literal)
    expected = pd.Timestamp if meaning.kind == "time" else (int, float)
    if meaning.ordered and len(values.keys) and not isinstance(key, expected) and key not in values.keys:
        raise _wrong_kind(literal, name, values)
    is_date = meaning.ambiguous_dates and date_style([str(literal)]) is not None
    if is_date and key not in values.keys:
        raise _ambiguous_dates(name, values)
    if not isinstance(literal, str) and _formula(values):
        raise _wrong_kind(literal, name, values)
    return key


def check_comparable(name: Name, values: Values) -> None:
    """Refuses a range, a sort or a total on values that are not on one scale, as `900 g` and `5 kg`."""
    meaning = values.meaning
    if meaning.ambiguous_dates:
        raise _ambiguous_dates(name, values)
    if meaning.numbers and meaning.numbers.unit:
        strays = sorted(map(str, values.written[_as_written(values.unread, values)].tolist()))
        own, others = meaning.numbers.unit, list(filter(unit_of, strays[:_UNREAD_TRIED]))
    elif meaning.kind == "text" and not meaning.order:
        texts = list(map(str, values.keys[:_UNREAD_TRIED].tolist()))
        amounts = [text for text in texts if (unit := unit_of(text)) and is_unit(unit)]
        if 2 * len(amounts) <= len(texts):
            return
        own = unit_of(amounts[0]) or ""
        others = [text for text in amounts if unit_of(text) != own]
    else:
        return
    if others:
        raise SmartIntError(
            f"{name} is in {own}, but also holds {others[0]!r}. Convert the column to one unit first.",
            name.place,
        )


def caveats(name: str, values: Values, rows: Ints, annotation: Annotation) -> list[str]:
    """A sentence on each kind of value that is not a plain number or time, in a column of those.

    `rows` hold each written value.
    """
    kind = "date" if values.meaning.kind == "time" else "number"
    found: dict[str, Counter[str]] = {"a mark that is read as missing": Counter(annotation.gaps)}
    if values.meaning.ordered and values.written.dtype.kind not in "iufmM":
        unread = _as_written(values.unread, values).tolist()
        for value, key, stray, count in zip(
            values.written.tolist(), values.key_of, unread, rows, strict=True
        ):
            if key == MISSING:
                found["a mark that is read as missing"][str(value)] += count
            elif (
                remark := _stray_remark(str(value), values, kind) if stray else _reading_remark(value, values)
            ):
                found.setdefault(remark, Counter())[str(value)] += count
    sentences = list(filter(None, [annotation.note, _sentinel(name, values, rows)]))
    for remark, counts in found.items():
        if told := Counter(
            {text: n for text, n in counts.items() if text.strip().lower() not in _PLAIN_GAPS}
        ):
            example = min(told, key=lambda text: (-told[text], text))[:60]
            sentences.append(
                f"{name} has {counted(int(told.total()), 'row')} with {remark}, such as {example!r}."
            )
    return sentences


def like_expression(like: Like, *, atomic: bool = False) -> str:
    """LIKE as a regular expression over folded text. Atomic groups keep matching linear."""
    escape = re.escape(like.escape) + ".|" if like.escape else ""
    pieces = [""]
    for token in re.findall(f"{escape}.", like.pattern, re.DOTALL):
        if token == "%":
            pieces.append("")
        elif token == "_":
            pieces[-1] += "."
        else:
            pieces[-1] += escaped(fold(token[-1])) or " "
    first, *middle = pieces
    if not middle:
        return first
    last = middle.pop()
    return first + "".join(f"(?>.*?{piece})" if atomic else f".*{piece}" for piece in middle) + f".*{last}"


def escaped(text: str) -> str:
    return re.sub(r"[][(){}^$.*+?|\\]", r"\\\g<0>", text)


def _where(present: Bools, passed: Bools) -> Bools:
    return np.where(present, np.append(passed, False), False)


def _as_written(of_keys: Bools, values: Values) -> Bools:
    spread: Bools = np.append(of_keys, False)[values.key_of]
    return spread


def _in_range(comparison: Comparison, values: Values) -> Bools:
    name, compare, literal = comparison.name, OPERATORS[comparison.operator], comparison.value
    meaning, keys = values.meaning, values.keys
    check_comparable(name, values)
    bound = literal_key(literal, name, values)
    if not len(keys):
        return np.zeros(len(values.written), dtype=bool)
    if (meaning.order or isinstance(literal, str)) and (place := meaning.position(bound)):
        passed = [(own := meaning.position(key)) is not None and compare(own, place) for key in keys.tolist()]
    elif meaning.order or (meaning.clock and not re.match(r"\d\d:", str(bound))):
        raise _wrong_kind(literal, name, values)
    elif meaning.kind == "text" and not meaning.clock and isinstance(literal, str):
        return np.array(
            [compare(fold(str(value)), fold(literal)) for value in values.written.tolist()], dtype=bool
        )
    elif meaning.clock:
        passed = compare(keys, bound)
    else:
        if isinstance(bound, str) and bound in meaning.codes:
            bound = float(bound)
        is_text = meaning.kind == "text" and (not meaning.codes or np.isnan(values.magnitudes).any())
        if is_text or isinstance(bound, str):
            raise _wrong_kind(literal, name, values)
        if keys.dtype != object:
            return _as_written(compare(keys, bound), values)
        extents = (_extent(key, meaning) for key in keys.tolist())
        passed = [bool(ends) and all(compare(end, bound) for end in ends) for ends in extents]
    return _as_written(np.array(passed, dtype=bool), values)


def _extent(key: object, meaning: Meaning) -> tuple[Any, ...]:
    """The least and the most that a key may stand for; nothing if it has no place on the line."""
    if not isinstance(key, str):
        return (key,) if isinstance(key, pd.Timestamp) == (meaning.kind == "time") else ()
    if meaning.kind == "time":
        return ()
    return (float(key),) if NUMERAL.fullmatch(key) else (meaning.numbers or NumberStyle()).bounds(key) or ()


def _sentinel(name: str, values: Values, rows: Ints) -> str:
    """A number such as -999 that lies far outside all others was probably written for a gap."""
    line = values.magnitudes[~values.unread] if values.meaning.kind == "number" else np.empty(0)
    if len(line) < 4:
        return ""
    for end, rest in ((line[0], line[1:]), (line[-1], line[:-1])):
        is_far = abs(end) > 5 * np.abs(rest).max() or (end < 0 <= rest[0])
        if is_far and re.fullmatch(r"-99+(\.9+|\.0)|9{3,}(\.9+|\.0)", str(end)):
            count = int(rows[np.append(values.magnitudes, np.nan)[values.key_of] == end].sum())
            return (
                f"{name} has {counted(count, 'row')} with {end:.15g}, far from its other values. If that "
                f"marks a gap, write NULLIF(column, {end:.15g}), or add the file with missing='{end:.15g}'."
            )
    return ""


def _stray_remark(text: str, values: Values, kind: str) -> str:
    if _extent(fold(text), values.meaning):
        return (
            "only a bound, which passes a comparison if that is certain, and is missing in sorts and totals"
        )
    if text.startswith("="):
        return "a formula that was saved without its result, and counts as missing"
    return f"a value that is no {kind}, and counts as missing in ranges and totals"


def _reading_remark(value: object, values: Values) -> str | None:
    style = values.meaning.numbers
    if style and style.marked and is_marked(str(value)):
        return "a mark beside the number, which is ignored"
    if values.meaning.dates and isinstance(value, str | int | float):
        if SERIAL.fullmatch(str(value).strip()):
            return "a number that is read as a spreadsheet's serial date"
        if PART_OF_DATE.fullmatch(str(value).strip()):
            return "only a year or a month, which is read as its first day"
    return None


def _number(text: str, name: Name, values: Values) -> Any:
    meaning = values.meaning
    if meaning.duration:
        with suppress(ValueError, OverflowError):
            return _seconds(text)
    own_unit = meaning.numbers.unit if meaning.numbers else ""
    if not own_unit and (share := re.fullmatch(r"([-+]?[0-9]*\.?[0-9]+) ?%", text.strip())):
        fraction = float(Decimal(share[1]) / 100)
        if meaning.percent:
            return fraction
        sizes = np.abs(values.magnitudes[~values.unread])
        if len(sizes) and np.median(sizes) <= 1 and np.any(sizes % 1):
            raise SmartIntError(
                f"{name} holds numbers with no percent sign, so {text!r} could mean {fraction} or "
                f"{share[1]}. Write the one that you mean.",
                name.place,
            )
    key = replace(meaning, missing=frozenset()).key(text)
    if key in meaning.codes or (isinstance(key, str) and key in values.keys and not meaning.duration):
        return key
    if (style := number_style([text])) and (not own_unit or style.unit in ("", own_unit)):
        return style.read(text)
    return key


def _seconds(text: str) -> float:
    long = r"(?i)(-?[0-9.]+) ?(week|month|mon|year)s?\b,?"
    days = sum(float(count) * _DAYS_IN[unit.lower()] for count, unit in re.findall(long, text))
    rest = re.sub(long, "", text).strip()
    if NUMERAL.fullmatch(rest):
        return 86_400 * days + float(rest)
    return 86_400 * days + (
        pd.Timedelta(re.sub(r"^([0-9]+:[0-9]+)$", r"\1:00", rest)).total_seconds() if rest else 0
    )


def _time(literal: object, name: Name, meaning: Meaning) -> Any:
    if meaning.period and isinstance(literal, str):
        with suppress(ValueError, OverflowError):
            if not (style := date_style([literal])) or not style.ambiguous:
                return pd.Period(literal, meaning.period).start_time
    zoned = getattr(literal, "tzinfo", None) is not None
    if isinstance(literal, str) and (style := date_style([literal])):
        if style.ambiguous:
            raise SmartIntError(
                f"In {literal!r} the day and the month could be swapped. Write it as 'YYYY-MM-DD'.",
                name.place,
            )
        zoned = bool(re.search(r":\d\d(\.\d+)?\s*(z|utc|gmt|[+-]\d\d(:?\d\d)?)\s*$", literal, re.IGNORECASE))
        # pandas keeps the nanoseconds.
        is_fine = re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:]{8}\.\d{7,9}(Z|[-+][\d:]+)?", literal)
        literal = pd.Timestamp(literal) if is_fine else style.read_all([literal])[0]
    key = meaning.key(literal)
    if meaning.period and isinstance(key, pd.Timestamp):
        return pd.Period(key, meaning.period).start_time
    if meaning.zone and isinstance(literal, dt.date) and not zoned:
        return key.tz_localize(meaning.zone, ambiguous=True, nonexistent="shift_forward").tz_convert(None)
    return key


def _formula(values: Values) -> str | None:
    """One of the formulas that a column mostly holds in place of their results."""
    texts = values.written[:_UNREAD_TRIED].tolist() if values.meaning.kind == "text" else []
    formulas = [text for text in texts if isinstance(text, str) and re.match(r"=[\w(…$'+-]", text)]
    return formulas[0] if formulas and 2 * len(formulas) >= len(texts) else None


def _ambiguous_dates(name: Name, values: Values) -> SmartIntError:
    return SmartIntError(
        f"{name} holds dates such as {values.written[0]!r}, whose day and month could be swapped. "
        "Convert the column first, with pd.to_datetime(column, dayfirst=True) or dayfirst=False.",
        name.place,
    )


def _wrong_kind(literal: object, name: Name, values: Values) -> SmartIntError:
    meaning, example = values.meaning, values.written[values.key_of == 0][:1].tolist()[0]
    if formula := _formula(values):
        kind, example = "formulas that were saved without their results", formula
        fix = "Open the workbook in a spreadsheet, and save it again."
    elif meaning.order:
        kind, fix = (
            "ordered categories",
            f"Compare it with {listing((repr(str(c)) for c in meaning.order), 'or')}.",
        )
    elif meaning.kind == "number" and SERIAL.fullmatch(str(example)) and date_style([str(literal)]):
        kind = "numbers"
        fix = "If they are a spreadsheet's dates, use pd.to_datetime(column, unit='D', origin='1899-12-30')."
    elif meaning.duration:
        kind, fix = "lengths of time", "Compare it with one such as '2 days 3 hours'."
    elif meaning.clock:
        kind, fix = "times of day", "Compare it with one such as '17:30'."
    else:
        kind, fix = {
            "number": ("numbers", "Compare it with a number."),
            "time": ("dates", "Compare it with a date such as '2024-01-31'."),
        }.get(meaning.kind, ("text", "Compare it with text in quotes, or convert the column to numbers."))
    return SmartIntError(
        f"{name} holds {kind}, such as {example}, so it cannot be compared with {literal!r}. {fix}",
        name.place,
    )
