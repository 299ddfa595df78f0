"""Giving the columns of a file their names and types. Never at the cost of a value."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.arrow import exact_numbers, to_series
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.grid import TextColumn
from smartint_jupyter.sources.files.options import FileOptions, how_to_set
from smartint_jupyter.sources.protocol import Annotation, Coded, Ints
from smartint_jupyter.sources.spelling import (
    DateStyle,
    NumberStyle,
    date_style,
    missing_markers,
    number_style,
)
from smartint_jupyter.sources.spelling.labels import codes_among, collation_of, names_codes
from smartint_jupyter.sources.spelling.values import GAP_SIGNS, GAP_WORDS

_INTEGER = r"^-?[0-9]{1,18}$"
_DECIMAL = r"^-?(?:(?:[0-9]{1,15}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?|[iI]nf(?:inity)?)$"
_PLAIN = {pa.int64(): _INTEGER, pa.float64(): _DECIMAL, pa.bool_(): "(?i)^(true|false)$"}
PLAIN_TYPES = (*_PLAIN, pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC"))  # The narrowest first.
_CODE = r"^0[0-9]|^\+[0-9 ]{8,}$"  # Leading zeros, or a telephone number.
_NO_DAY = r"^[0-9]{4,5}([-/.][0-9]+)?$"
_FEW = 20
_GAPS = pa.array(sorted(GAP_SIGNS | GAP_WORDS | {""}))


@dataclass(frozen=True)
class FileTable:
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    annotations: Mapping[str, Annotation] = field(default_factory=dict)
    coded: Mapping[str, Coded] = field(default_factory=dict)

    def noting(self, *notes: str) -> FileTable:
        return replace(self, notes=(*notes, *self.notes))

    def warning(self, note: str) -> FileTable:
        """With a note that every answer from the table repeats, since it bears on which rows there are."""
        if not note:
            return self
        annotations = {name: self.annotations.get(name, Annotation()) for name in map(str, self.frame)}
        warned = {name: replace(old, note=f"{old.note} {note}".strip()) for name, old in annotations.items()}
        return replace(self, notes=(*self.notes, note), annotations=warned)


def empty_table() -> FileTable:
    return FileTable(pd.DataFrame(), ("The file is empty.",))


def typed_table(
    names: Sequence[str],
    columns: Sequence[TextColumn | pd.Series],
    options: FileOptions,
    assume_point: bool = True,
) -> FileTable:
    """A Series has its type already. Any other column gets its own from its text."""
    names = column_names(names, options)
    check_named(options.text, names)
    untyped = {
        name: _Column(name, column, options)
        for name, column in zip(names, columns, strict=True)
        if isinstance(column, TextColumn)
    }
    conventions = _Conventions.of(list(untyped.values()), options, assume_point)
    series, coded = {}, {}
    for name, column in zip(names, columns, strict=True):
        if isinstance(column, TextColumn):
            series[name], coded[name] = untyped[name].typed(conventions)
        else:
            series[name] = column
    remarks: dict[str, list[str]] = {}
    for name, read in untyped.items():
        for remark in read.remarks:
            remarks.setdefault(remark, []).append(name)
    notes = tuple(f"{listing(names, most=6)}: {remark}" for remark, names in remarks.items())
    annotations = {name: c.annotation for name, c in untyped.items() if c.annotation != Annotation()}
    return FileTable(pd.DataFrame(series, copy=False), notes, annotations, coded)


def plain_types(
    texts: pa.Array, name: str, among: Iterable[pa.DataType] = PLAIN_TYPES
) -> Iterator[pa.DataType]:
    """The types that Arrow can cast all of these distinct texts to, with no doubt and no loss."""
    for kind in among:
        if pa.types.is_temporal(kind):
            with suppress(pa.ArrowInvalid):
                texts[:_FEW].cast(kind)  # A failure costs as much as the whole cast.
                texts.cast(kind)
                yield kind
        elif _all_match(texts, _PLAIN[kind]) and (kind == pa.bool_() or not _are_codes(texts, name)):
            yield kind


def gap_marks(texts: pa.Array) -> pa.Array:
    """Which texts stand for a gap if the others are numbers or dates."""
    return pc.is_in(pc.utf8_lower(texts), _GAPS)


def check_named(as_text: Sequence[str], names: Sequence[str]) -> None:
    for name in as_text:
        if name_key(name) not in map(name_key, names):
            raise SmartIntError(
                f"The option text names {name!r}, which is no column.{did_you_mean(name, names)}"
            )


def column_names(written: Sequence[str], options: FileOptions) -> list[str]:
    limits.check_columns(len(written))
    if options.names is not None and len(options.names) != len(written):
        raise SmartIntError(
            f"The option names gives {len(options.names)} names for {len(written)} columns: "
            f"{listing(map(repr, written))}."
        )
    names = [" ".join(name.split()) for name in options.names or written]
    taken = set(map(name_key, names))
    names = [name or _unused(f"column{at}", taken) for at, name in enumerate(names, 1)]
    counts = Counter(map(name_key, names))
    if repeated := [at for at, name in enumerate(names) if counts[name_key(name)] > 1]:
        same = [at for at in repeated if name_key(names[at]) == name_key(names[repeated[0]])]
        raise SmartIntError(
            f"Columns {listing(str(at + 1) for at in same)} share the name {names[same[0]]!r}, so a query "
            f"could not say which it means. Name the columns with {_renaming(names)}."
        )
    return names


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "x"
    return name


def _renaming(names: list[str]) -> str:
    if len(names) > 30:
        return "the option names"
    seen: Counter[str] = Counter()
    renamed = []
    for name in names:
        seen[name_key(name)] += 1
        renamed.append(name if seen[name_key(name)] == 1 else f"{name}_{seen[name_key(name)]}")
    return how_to_set("names", renamed)


@dataclass(frozen=True)
class _Conventions:
    """What settles a column that cannot settle itself: an option, or else the file's other columns."""

    decimal: str | None
    dayfirst: bool | None
    assume_point: bool

    @classmethod
    def of(cls, columns: Sequence[_Column], options: FileOptions, assume_point: bool) -> _Conventions:
        # A column's proof takes time to check, and matters only if another column is in doubt.
        proofs = columns if any(c.numbers and c.numbers.ambiguity for c in columns) else []
        marks = {c.numbers.decimal for c in proofs if c.numbers and c.numbers.proven and c.is_all_numbers}
        orders = {c.dates.dayfirst for c in columns if c.dates and c.dates.proven}
        decimal = marks.pop() if len(marks) == 1 else None
        # Where commas separate the cells, a quoted "1,5" may be a list, and says little about 1.234.
        if (
            assume_point
            and decimal == ","
            and any(c.is_plain and c.numbers and c.numbers.ambiguity for c in columns)
        ):
            decimal, assume_point = None, False
        dayfirst = orders.pop() if len(orders) == 1 else None
        return cls(
            options.decimal or decimal,
            dayfirst if options.dayfirst is None else options.dayfirst,
            assume_point,
        )


class _Column:
    def __init__(self, name: str, cells: TextColumn, options: FileOptions) -> None:
        self.name, self._cells, self._options = name, cells, options
        self.remarks: list[str] = []
        self._caveat = ""
        self._as_written = name_key(name) in map(name_key, options.text)
        gaps = {"", *options.missing} | (set() if self._as_written else _markers(cells.texts))
        self._present = pc.invert(pc.is_in(cells.texts, pa.array(sorted(gaps))))
        self._values = cells.texts.filter(self._present)
        self._markers = sorted(filter(None, cells.texts.filter(pc.invert(self._present)).to_pylist()))
        if self._markers:
            self.remarks.append(f"{listing(map(repr, self._markers))} read as missing.")

    @cached_property
    def annotation(self) -> Annotation:
        marks = [m for m in self._markers if m not in self._options.missing and (self.numbers or self.dates)]
        gaps = {mark: int(self._cells.holds(mark).sum()) for mark in marks}
        return Annotation(percent=self._cells.percent, gaps=gaps, note=self._caveat)

    @cached_property
    def plain_type(self) -> pa.DataType | None:
        if self._as_written or not len(self._values):
            return None
        return next(plain_types(self._values, self.name, _PLAIN), None)

    @cached_property
    def is_plain(self) -> bool:
        """Whether all are numerals, though they may be codes."""
        return self.plain_type in (pa.int64(), pa.float64()) or _all_match(self._values, _DECIMAL)

    @cached_property
    def numbers(self) -> NumberStyle | None:
        if self._as_written or not len(self._values):
            return None
        if self.plain_type == pa.int64():
            return NumberStyle()
        if self._cells.has_point_decimals:
            style = number_style(self._texts)
            return style and replace(style, decimal=".", ambiguity=None, proven=False)
        if not self.is_plain:
            return number_style(self._texts)
        fractions = self._values.filter(pc.match_substring(self._values, "."))
        if not _all_match(fractions, r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"):
            return NumberStyle(proven=True)
        return number_style(fractions.to_pylist()) or NumberStyle()

    @cached_property
    def is_all_numbers(self) -> bool:
        return self.numbers is not None and (self.is_plain or None not in map(self.numbers.read, self._texts))

    @cached_property
    def dates(self) -> DateStyle | None:
        return None if self._as_written or self.numbers else date_style(self._texts)

    def typed(self, conventions: _Conventions) -> tuple[pd.Series, Coded]:
        """The column, and its distinct values, which are cheap to find now."""
        if self.numbers:
            values = self._as_numbers(self.numbers, conventions)
        elif self.dates:
            values = self._as_dates(self.dates, conventions)
        else:
            values = self._values.cast(self.plain_type or pa.string())
        present = self._present.to_numpy(zero_copy_only=False)
        places = np.where(present, np.cumsum(present) - 1, -1)
        if isinstance(values, np.ndarray):
            distinct = pd.Series(np.append(values, [None])[places], dtype=object)
        else:
            distinct = to_series(values.take(pa.array(places, mask=~present)))
        codes, index = pd.factorize(distinct)
        rows = self._cells.codes.astype(np.intp)
        if self.plain_type == pa.float64() and len(index) < len(values):
            self._check_spellings(codes[present])
        column = pd.Series(distinct.array.take(rows), dtype=distinct.dtype, copy=False)
        return column, Coded(index, codes[rows])

    def _check_spellings(self, numbers: Ints) -> None:
        """250.1 and 250.10 are one price, but two diagnoses."""
        if merged := codes_among(self._values.filter(np.bincount(numbers)[numbers] > 1).to_pylist()):
            self._caveat = (
                f"In {self.name}, {min(merged)} and {float(min(merged))} are read as one number. If they are "
                f"codes, add {how_to_set('text', self.name)}."
            )

    def _as_numbers(self, own: NumberStyle, conventions: _Conventions) -> pa.Array | np.ndarray:
        is_address = not self.is_plain and collation_of(self._texts)
        is_sure = self.plain_type or self._cells.percent
        if is_address or (not is_sure and _are_codes(self._values, self.name)):
            self.remarks.append("kept as text, since numbers would not keep these codes as they are written.")
            return self._values
        style = self._settled(own, conventions)
        if self.plain_type and style.decimal == ".":
            return self._values.cast(self.plain_type)
        if style.decimal == ",":
            self.remarks.append("read with a decimal comma.")
        if style.decimal == own.decimal and (style.unit or style.marked):
            return self._values
        numbers = list(map(style.read, self._texts))
        if None not in numbers:
            exact = exact_numbers(numbers)
            return self._values if exact is None else exact
        if style.decimal == own.decimal:
            return self._values
        # Left as written, this text would later be read by its own lights, and wrongly.
        respelt = (
            t if n is None else f"{n} {style.unit}".strip() for t, n in zip(self._texts, numbers, strict=True)
        )
        return pa.array(list(respelt))

    def _settled(self, style: NumberStyle, conventions: _Conventions) -> NumberStyle:
        if not style.ambiguity:
            return style
        if conventions.decimal:
            return replace(style, decimal=conventions.decimal, ambiguity=None)
        if not conventions.assume_point and not style.unit:
            raise SmartIntError(
                f"In the column {self.name!r}, {style.ambiguity} Say which is the decimal mark: "
                f"{how_to_set('decimal', 'comma')} or {how_to_set('decimal', 'point')}."
            )
        self.remarks.append(f"{style.ambiguity} The first was taken; the option decimal changes that.")
        return style

    def _as_dates(self, own: DateStyle, conventions: _Conventions) -> pa.Array:
        dayfirst = own.dayfirst
        if not own.proven:
            dayfirst = conventions.dayfirst if own.ambiguous else self._options.dayfirst
        if own.ambiguous and dayfirst is None:
            raise SmartIntError(
                f"In the column {self.name!r}, {own.example!r} could have the day or the month first. Say "
                f"which: {how_to_set('dayfirst', True)} or {how_to_set('dayfirst', False)}."
            )
        moments = DateStyle(dayfirst).read_all(self._texts)
        if dayfirst is not None and (own.proven or own.ambiguous):
            self.remarks.append(f"dates with the {'day' if dayfirst else 'month'} first.")
        # A serial number or a bare year is read later, with a note in the answer.
        unread = moments.isna() | np.asarray(pc.match_substring_regex(self._values, _NO_DAY))
        if not unread.any():
            self.remarks += ["times converted to UTC."] * own.zoned
            self.remarks += ["two-digit years taken as 1969 to 2068."] * own.short_years
            return pa.array(moments.to_numpy(), pa.timestamp("us", "UTC" if own.zoned else None))
        self.remarks.append(f"kept as text, since {self._texts[unread.argmax()]!r} is not a date.")
        if dayfirst == own.dayfirst:
            return self._values
        # Left as written, these dates would later be read without knowing their order.
        spelt = np.datetime_as_string(moments.to_numpy(), "auto")
        return pa.array(np.where(unread, self._texts, spelt).tolist())

    @cached_property
    def _texts(self) -> list[str]:
        return list(self._values.to_pylist())


def _markers(texts: pa.Array) -> frozenset[str]:
    """As `missing_markers`, without making Python strings of a column that needs none."""
    suspect = gap_marks(texts)
    suspects, others = frozenset(texts.filter(suspect).to_pylist()), texts.filter(pc.invert(suspect))
    if suspects <= {""} or (len(others) and _all_match(others, _DECIMAL)):
        return suspects
    return missing_markers(texts.to_pylist())


def _are_codes(texts: pa.Array, name: str) -> bool:
    """Whether some of these numerals would lose something as numbers: `02134`, `1E2`, the version `3.10`."""
    if not pc.match_substring_regex(texts, rf"{_CODE}|^[0-9]+[eE][0-9]+$|\.[0-9]*[1-9]0+$").true_count:
        return False
    if pc.match_substring_regex(texts, _CODE).true_count:
        return True
    if pc.match_substring_regex(texts, "[0-9][eE][0-9]").true_count:
        style = number_style(texts.to_pylist())
        return not (style and style.powers)
    if names_codes(name):
        return bool(codes_among(texts.to_pylist(), name))
    return _all_match(texts, r"^[0-9]+(\.[0-9][0-9]?)?$") and collation_of(texts.to_pylist()) is not None


def _all_match(texts: pa.Array, pattern: str) -> bool:
    # A few texts rule out most columns, for less than Arrow takes to compile the pattern.
    if not all(re.search(pattern, text) for text in texts[:_FEW].to_pylist()):
        return False
    return len(texts) <= _FEW or pc.match_substring_regex(texts, pattern).false_count == 0
