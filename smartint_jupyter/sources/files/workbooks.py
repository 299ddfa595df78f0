"""Excel and OpenDocument workbooks: a table for each sheet that is not empty."""

from __future__ import annotations

import datetime as dt
import re
import zipfile
from dataclasses import replace
from io import BytesIO
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.columns import FileTable, empty_table, typed_table
from smartint_jupyter.sources.files.grid import Grid, Record
from smartint_jupyter.sources.files.heading import HEAD_RECORDS, find_heading
from smartint_jupyter.sources.files.layout import lay_out
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.unpacking import DAMAGE

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]{1,7})"[^>]*(?<!/)>')
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+[0-9]+:([A-Z]{1,3})([0-9]{1,7})"')


def read_workbook(data: bytes, options: FileOptions) -> dict[str, FileTable]:
    try:
        _check_extent(data)
        workbook = CalamineWorkbook.from_filelike(BytesIO(data))
        sheets = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        wanted = sheets if options.sheet is None else [_chosen(options.sheet, sheets)]
        tables = {name: _sheet_table(workbook, name, options) for name in tracked("Reading sheets", wanted)}
    except BaseException as error:
        # calamine is written in Rust, whose panics are not Exceptions.
        if not isinstance(error, (CalamineError, *DAMAGE)) and "Panic" not in type(error).__name__:
            raise
        raise SmartIntError(
            f"The workbook is damaged or needs a password ({error}). Open it and save it again without one."
        ) from None
    return {name: t for name, t in tables.items() if len(t.frame.columns)} or {"": empty_table()}


def read_rows(rows: list[list[Any]], options: FileOptions, first_line: int = 1) -> FileTable:
    """TextRows of Python values, laid out as people lay out a sheet."""
    records = [Record(line, list(map(cell_text, row))) for line, row in enumerate(rows, first_line)]
    if not (records := [record for record in records if record.filled]):
        return empty_table()
    heading = find_heading(records[: HEAD_RECORDS + (options.header or 0)], options.header)
    grid = Grid(max(len(record.cells) for record in records))
    limits.check_columns(grid.width)
    grid.add_records([r for r in records if r.line >= heading.first.line + heading.is_header])
    fractional = {at for row in rows for at, cell in enumerate(row) if type(cell) is float and cell % 1}
    body = grid.rows()
    columns = [replace(cells, has_point_decimals=at in fractional) for at, cells in enumerate(body.columns)]
    names, columns, notes = lay_out(heading, replace(body, columns=columns), options)
    return typed_table(names, columns, options).noting(*notes)


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float):  # A sheet stores every number as a float.
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
    if isinstance(value, dt.datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value)


def _chosen(wanted: str, sheets: list[str]) -> str:
    numbered = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    if sheet := (numbered | {name_key(sheet): sheet for sheet in sheets}).get(name_key(wanted)):
        return wanted if wanted in sheets else sheet
    raise SmartIntError(
        f"There is no sheet {wanted!r}.{did_you_mean(wanted, sheets)} "
        f"The sheets are {listing(map(repr, sheets))}."
    )


def _sheet_table(workbook: CalamineWorkbook, name: str, options: FileOptions) -> FileTable:
    sheet = workbook.get_sheet_by_name(name)
    if sheet.start is None:
        return empty_table()
    rows, (top, left) = sheet.to_python(), sheet.start
    filled_down = _fill_merged(rows, sheet.merged_cell_ranges or [], top, left)
    try:
        table = read_rows(rows, options, top + 1)
    except SmartIntError as error:
        raise SmartIntError(f"Sheet {name!r}: {error} The option sheet reads one sheet alone.") from None
    return table.noting(f"Sheet {name!r}.", *["Cells merged down a column apply to each row."] * filled_down)


def _fill_merged(rows: list[list[Any]], ranges: list[Any], top: int, left: int) -> bool:
    """A cell merged over several rows of one column is stored only in the first."""
    filled = False
    for (first, column), (last, last_column) in ranges:
        if column == last_column and 0 <= first - top < len(rows) and 0 <= column - left < len(rows[0]):
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left], filled = rows[first - top][column - left], True
    return filled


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
                width, height, count = (
                    max(width, _column_number(cell[1])),
                    max(height, int(cell[2])),
                    count + 1,
                )
            limits.check_blank_cells(width * height - count)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
