"""From a path to its tables, whatever the format."""

from __future__ import annotations

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.arrow import arrow_columns
from smartint_jupyter.sources.files import finding, limits
from smartint_jupyter.sources.files.columns import FileTable, typed_table
from smartint_jupyter.sources.files.decoding import decode
from smartint_jupyter.sources.files.delimited import read_delimited
from smartint_jupyter.sources.files.json_tables import read_json
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.unpacking import Content, unpack
from smartint_jupyter.sources.files.workbooks import read_workbook

Part = tuple[str, str]  # A table's file within an archive, and its sheet or key within that file.

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JSON_START = re.compile(rb'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:')
_MARKUP_START = re.compile(rb"\s*<(?:!doctype|html|\?xml|table)|%PDF-|.{257}ustar", re.IGNORECASE | re.DOTALL)


def read_file(path: Path, options: FileOptions) -> dict[Part, FileTable]:
    """Every failure is a SmartIntError that names the file."""
    place = str(path)
    try:
        if path.is_dir():
            return {(path.name, ""): _columnar(path, options)}
        tables = {}
        for content in unpack(path.name, path.read_bytes()):
            place = str(path) if content.name == path.name else f"{content.name} in {path}"
            for key, table in _tables(content, options).items():
                tables[content.name, key] = table.noting(*content.notes)
    except SmartIntError as error:
        raise SmartIntError(f"Cannot read {place}. {error}") from None
    except OSError as error:
        raise SmartIntError(f"Cannot read {place}: {error.strerror or error}.") from None
    except MemoryError:
        raise SmartIntError(
            f"Cannot read {place}: there is not enough memory. With engine='duckdb', a CSV or Parquet file "
            "stays on disk."
        ) from None
    return tables


def is_too_big_to_load(path: Path) -> bool:
    """Only for the formats that DuckDB can read where they lie."""
    if path.suffix.lower() in finding.DELIMITED:
        return path.stat().st_size > limits.MAX_LOADED_BYTES
    if path.suffix.lower() not in finding.PARQUET and not path.is_dir():
        return False
    parts = list(path.rglob("*.parquet")) if path.is_dir() else [path]
    try:
        cells = sum(
            meta.num_rows * meta.num_columns for meta in map(pq.read_metadata, filter(Path.is_file, parts))
        )
    except (pa.ArrowException, OSError, ValueError):
        return False  # Reading it will say what is wrong.
    return (
        cells > limits.MAX_LOADED_CELLS
        or sum(part.stat().st_size for part in parts) > limits.MAX_LOADED_BYTES
    )


def _tables(content: Content, options: FileOptions) -> dict[str, FileTable]:
    data, suffix = content.data, finding.suffix_of(content.name)
    if data.startswith(_WORKBOOK_SIGNATURES):
        return read_workbook(data, options)
    if options.sheet is not None:
        raise SmartIntError("It is not a workbook, so it has no sheets. Leave out the option sheet.")
    if data.startswith((b"PAR1\x15", b"ARROW1\0")) or (suffix in finding.PARQUET and data):
        return {"": _columnar(data, options)}
    if _MARKUP_START.match(data):
        raise SmartIntError("It is a web page, XML, PDF or tar file. Save its table as CSV or as a workbook.")
    text, note = decode(data, options.encoding)
    if suffix in finding.JSON or _JSON_START.match(text):
        tables = read_json(text, options, lines=suffix in (".jsonl", ".ndjson"))
    else:
        tables = {"": read_delimited(text, suffix, options)}
    return {key: table.noting(note) for key, table in tables.items()}


def _columnar(source: bytes | Path, options: FileOptions) -> FileTable:
    try:
        if isinstance(source, Path):
            table = pq.read_table(source)
        elif source.startswith(b"ARROW1"):
            table = pa.ipc.open_file(source).read_all()
        else:
            table = pq.ParquetFile(pa.BufferReader(source)).read()
        table.validate(full=True)
        names, columns = arrow_columns(table)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise SmartIntError(f"It is not a sound Parquet or Arrow file ({error}). Write it again.") from None
    if options.missing or options.text:
        raise SmartIntError("Its columns have their types already. Leave out the options missing and text.")
    return typed_table(names, columns, options).noting("Column types as stored in the file.")
