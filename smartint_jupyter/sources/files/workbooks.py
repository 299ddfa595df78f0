"""Excel and OpenDocument workbooks: a table for each sheet that is not empty."""

from __future__ import annotations

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from io import BytesIO
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from smartint_jupyter.errors import SmartIntError, counted, did_you_mean, listing
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.columns import FileTable, empty_table
from smartint_jupyter.sources.files.grid import Grid, Record
from smartint_jupyter.sources.files.heading import HEAD_RECORDS, find_heading
from smartint_jupyter.sources.files.layout import lay_out
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.regions import read_tables
from smartint_jupyter.sources.files.unpacking import DAMAGE

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]{1,7})"[^>]*(?<!/)>')
_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_RESULT = re.compile(rb"(?:</f>|<f [^>]*/>)<v>([^<]*)")
_PERCENT_STYLE = re.compile(rb'<cellXfs.*numFmtId="(?:9|10)".*</cellXfs>|formatCode="[^"]*%', re.DOTALL)
_SCALES = re.compile(r'^(?:[^"\\%]|"[^"]*"|\\.)*%')  # A % in quotes is only shown.
_XML_PARTS = re.compile(r"xl/(?:workbook|styles|worksheets/[^/]+)\.xml")
_TYPED_PERCENT = re.compile(r" *-?[0-9]*\.?[0-9]+ ?% *")
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+[0-9]+:([A-Z]{1,3})([0-9]{1,7})"')


def read_workbook(data: bytes, options: FileOptions) -> dict[str, list[FileTable]]:
    try:
        _check_extent(data)
        workbook = CalamineWorkbook.from_filelike(BytesIO(data))
        sheets = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        wanted = sheets if options.sheet is None else [_chosen(options.sheet, sheets)]
        unseen = _Unseen.of(data)
        tables = {
            name: _sheet_tables(workbook, name, unseen, options) for name in tracked("Reading sheets", wanted)
        }
    except BaseException as error:
        # calamine is written in Rust, whose panics are not Exceptions.
        if not isinstance(error, (CalamineError, *DAMAGE)) and "Panic" not in type(error).__name__:
            raise
        raise SmartIntError(
            f"The workbook is damaged or needs a password ({error}). Open it and save it again without one."
        ) from None
    filled = {name: found for name, found in tables.items() if len(found[0].frame.columns)}
    return filled or {"": [empty_table()]}


class _Fraction(str):
    """The text of a true number that is not whole, so that 1.234 is beyond doubt."""

    __slots__ = ()


class _Percentage(_Fraction):
    __slots__ = ()


def read_records(records: list[Record], options: FileOptions) -> FileTable:
    """One table, from records whose cells `cell_text` wrote."""
    heading = find_heading(records[: HEAD_RECORDS + max(options.header or [0])], options.header)
    body = [record for record in records if record.line >= heading.start]
    grid = Grid(max(len(record.cells) for record in records))
    limits.check_columns(grid.width)
    kinds = {(at, type(cell)) for record in body for at, cell in enumerate(record.cells)}
    for at in (at for at, kind in kinds if kind is _Percentage):
        for cells in (record.cells for record in body if _TYPED_PERCENT.fullmatch(record.cells[at])):
            cells[at] = str(Decimal(cells[at].strip(" %")) / 100)
    grid.add_records(body)
    rows, columns = grid.rows(), []
    for at, column in enumerate(rows.columns):
        percent = (at, _Percentage) in kinds
        columns.append(
            replace(column, has_point_decimals=percent or (at, _Fraction) in kinds, percent=percent)
        )
    return lay_out(heading, replace(rows, columns=columns), options)


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):  # A sheet stores every number as a float.
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else _Fraction(value)
    if isinstance(value, dt.datetime):
        return value.isoformat(" ")
    if isinstance(value, dt.timedelta):
        return str(pd.Timedelta(value))
    return "" if value is None else str(value)


def _chosen(wanted: str, sheets: list[str]) -> str:
    numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    if sheet := (numbered | {name_key(sheet): sheet for sheet in sheets}).get(name_key(wanted)):
        return wanted if wanted in sheets else sheet
    raise SmartIntError(
        f"There is no sheet {wanted!r}.{did_you_mean(wanted, sheets)} "
        f"The sheets are {listing(map(repr, sheets))}."
    )


def _sheet_tables(
    workbook: CalamineWorkbook, name: str, unseen: _Unseen | None, options: FileOptions
) -> list[FileTable]:
    sheet = workbook.get_sheet_by_name(name)
    rows: list[list[Any]] = [] if sheet.start is None else sheet.to_python(skip_empty_area=False)
    notes = [f"Sheet {name!r}."]
    if unseen and (count := unseen.add_to(rows, name)):
        notes.append(f"{counted(count, 'formula')} had no saved result. Open the workbook and save it again.")
    spread: dict[int, list[Any]] = {}
    merged = [r for r in sheet.merged_cell_ranges or [] if r[0][0] < len(rows) and r[0][1] < len(rows[0])]
    # A merged cell is stored only in its first row and column.
    for (top, left), (bottom, right) in sorted(merged, key=lambda corners: corners[0][1] != corners[1][1]):
        if left == right:
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
            notes.append("Cells merged down a column apply to each row.")
        else:
            cells = spread.setdefault(top, list(rows[top]))
            cells[left : right + 1] = [cells[left]] * len(cells[left : right + 1])
    records = [Record(line, list(map(cell_text, row))) for line, row in enumerate(rows, 1)]
    for top, cells in spread.items():
        records[top] = records[top]._replace(spread=list(map(cell_text, cells)))
    try:
        tables = read_tables([record for record in records if not record.is_blank], options, read_records)
        return [table.noting(*dict.fromkeys(notes)) for table in tables]
    except SmartIntError as error:
        raise SmartIntError(f"Sheet {name!r}: {error} The option sheet reads one sheet alone.") from None


@dataclass(frozen=True)
class _Unseen:
    """What calamine does not tell of an .xlsx file. openpyxl is slow, so it is asked only at need."""

    book: Any
    has_errors: bool  # calamine gives nothing for #DIV/0! and its like.
    lacks: tuple[object, ...]  # What calamine gives for a formula with no result; nothing if all have one.

    @classmethod
    def of(cls, data: bytes) -> _Unseen | None:
        if not data.startswith(b"PK"):
            return None
        archive = zipfile.ZipFile(BytesIO(data))
        parts = {name: archive.read(name) for name in archive.namelist() if _XML_PARTS.fullmatch(name)}
        sheets = [xml for name, xml in parts.items() if "worksheets" in name and b"<f" in xml]
        lacks: tuple[object, ...] = ("",) if any(map(_UNCALCULATED.search, sheets)) else ()
        # XlsxWriter saves 0 for every result, and asks the spreadsheet to calculate.
        if b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b""):
            lacks += (0,) if {result for xml in sheets for result in _RESULT.findall(xml)} == {b"0"} else ()
        has_errors = any(b' t="e"' in xml for xml in parts.values())
        if not lacks and not has_errors and not _PERCENT_STYLE.search(parts.get("xl/styles.xml", b"")):
            return None
        import openpyxl

        with _asking_openpyxl():
            return cls(
                openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=not lacks), has_errors, lacks
            )
        return None

    def add_to(self, rows: list[list[Any]], sheet: str) -> int:
        """Adds percent marks, errors, and formulas that lack results. Returns how many formulas."""
        cells = []
        with _asking_openpyxl():
            self.book[sheet].reset_dimensions()
            found = self.book[sheet].iter_rows(
                max_row=None if self.lacks or self.has_errors else HEAD_RECORDS
            )
            cells = [c for row in found for c in row if c.data_type in "fe" or "%" in (c.number_format or "")]
        count = 0
        for cell in (cell for cell in cells if cell.value is not None):
            rows += [[] for _ in range(cell.row - len(rows))]
            row = rows[cell.row - 1]
            row += [""] * (cell.column - len(row))
            if cell.data_type == "f" and row[cell.column - 1] in self.lacks:
                row[cell.column - 1], count = str(getattr(cell.value, "text", cell.value)), count + 1
            elif cell.data_type == "e":
                row[cell.column - 1] = str(cell.value)
            elif type(row[cell.column - 1]) in (int, float) and _SCALES.search(cell.number_format):
                row[cell.column - 1] = _Percentage(row[cell.column - 1])
        width = max(map(len, rows), default=0)
        for row in rows:
            row.extend([""] * (width - len(row)))
        return count


@contextmanager
def _asking_openpyxl() -> Iterator[None]:
    """It warns of every feature that it ignores, and fails in many ways on files that calamine reads."""
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        yield


def _check_extent(data: bytes) -> None:
    """calamine allots the whole rectangle round a sheet's cells, and one stray cell can make it vast."""
    if not data.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(BytesIO(data))
    limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            with archive.open(member) as sheet:
                declared = _DIMENSION.search(sheet.read(4096))
            if declared and _column_number(declared[1]) * int(declared[2]) <= limits.MAX_BLANK_CELLS:
                continue
            width = height = count = 0
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                width, height = max(width, _column_number(cell[1])), max(height, int(cell[2]))
                count += 1
            limits.check_blank_cells(width * height - count)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
