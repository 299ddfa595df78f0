"""From a path to its tables, whatever the format."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.arrow import arrow_columns
from smartint_jupyter.sources.files import finding, limits
from smartint_jupyter.sources.files.columns import FileTable, plain_types, typed_table
from smartint_jupyter.sources.files.decoding import decode
from smartint_jupyter.sources.files.delimited import read_delimited
from smartint_jupyter.sources.files.json_tables import read_json
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.surveys import is_survey, read_survey
from smartint_jupyter.sources.files.unpacking import Content, unpack
from smartint_jupyter.sources.files.workbooks import read_workbook

# A table's file within an archive, its sheet or key within that file, and its place on that sheet.
Part = tuple[str, str, int]

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JSON_START = re.compile(rb'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:')
_MARKUP_START = re.compile(rb"\s*<(?:!doctype|html|\?xml|table)|%PDF-|.{257}ustar", re.IGNORECASE | re.DOTALL)


def read_file(path: Path, options: FileOptions) -> dict[Part, FileTable]:
    """Every failure but a lack of memory is a SmartIntError that names the file."""
    place = str(path)
    try:
        if path.is_dir():
            return {(path.name, "", 0): _columnar(path, options)}
        tables: dict[Part, FileTable] = {}
        for content in unpack(path.name, path.read_bytes()):
            place = str(path) if content.name == path.name else f"{content.name} in {path}"
            for key, found in _tables(content, path, options).items():
                tables |= {(content.name, key, at): t.noting(*content.notes) for at, t in enumerate(found)}
    except SmartIntError as error:
        raise SmartIntError(f"Cannot read {place}. {error}") from None
    except OSError as error:
        raise SmartIntError(f"Cannot read {place}: {error.strerror or error}.") from None
    return tables


def stays_on_disk(path: Path) -> bool:
    """Whether it is too big to load and DuckDB can read it where it lies; or is CSV in partitions."""
    if path.suffix.lower() in finding.DELIMITED:
        return path.stat().st_size > limits.loadable_bytes()
    if path.suffix.lower() not in finding.PARQUET and not path.is_dir():
        return False
    parts = finding.parts_of(path)
    if any(finding.suffix_of(part.name) in finding.DELIMITED for part in parts):
        return True
    import pyarrow.parquet as pq

    try:
        cells = sum(
            meta.num_rows * meta.num_columns for meta in map(pq.read_metadata, filter(Path.is_file, parts))
        )
    except (pa.ArrowException, OSError, ValueError):
        return False  # Reading it will say what is wrong.
    return (
        cells > limits.loadable_cells()
        or sum(part.stat().st_size for part in parts) > limits.MAX_LOADED_BYTES
    )


def _tables(content: Content, path: Path, options: FileOptions) -> dict[str, list[FileTable]]:
    data, suffix = content.data, finding.suffix_of(content.name)
    limits.check_memory(len(data))
    if data.startswith(_WORKBOOK_SIGNATURES):
        return read_workbook(data, options)
    if options.sheet is not None:
        raise SmartIntError("It is not a workbook, so it has no sheets. Leave out the option sheet.")
    if data.startswith((b"PAR1\x15", b"ARROW1\0")) or (suffix in finding.PARQUET and data):
        return {"": [_columnar(data, options)]}
    if is_survey(data):
        return {"": [read_survey(data, path, options)]}
    if suffix in finding.SURVEYS and data:
        raise SmartIntError("It is not a sound Stata, SPSS or SAS file. Save it again.")
    if _MARKUP_START.match(data):
        raise SmartIntError("It is a web page, XML, PDF or tar file. Save its table as CSV or as a workbook.")
    text, note, is_doubtful = decode(data, options.encoding)
    if suffix in finding.JSON or _JSON_START.match(text):
        tables = read_json(text, options, lines=suffix in (".jsonl", ".ndjson"))
        found = {key: [table] for key, table in tables.items()}
    else:
        found = {"": read_delimited(text, suffix, options)}
    tell = FileTable.warning if is_doubtful else FileTable.noting
    return {key: [tell(table, note) for table in sheet] for key, sheet in found.items()}


def _parquet(file: Path | pa.BufferReader) -> pa.Table:
    import pyarrow.parquet as pq  # It brings every cloud's file system with it, which takes a while.

    return pq.ParquetFile(file).read()


def _in_parts(folder: Path) -> pa.Table:
    files = finding.parts_of(folder)
    parts = list(map(_parquet, files))
    table = pa.concat_tables(parts, promote_options="permissive")
    for name, texts in finding.partitions(folder, files).items():
        values = pa.array([text or None for text in texts], pa.string())
        values = values.cast(next(plain_types(values.drop_null().unique(), name), pa.string()))
        if name_key(name) not in map(name_key, table.column_names):
            table = table.append_column(
                name, values.take(np.repeat(np.arange(len(files)), list(map(len, parts))))
            )
    return table


def _columnar(source: bytes | Path, options: FileOptions) -> FileTable:
    try:
        if isinstance(source, Path):
            table = _in_parts(source)
        elif source.startswith(b"ARROW1"):
            table = pa.ipc.open_file(source).read_all()
        else:
            table = _parquet(pa.BufferReader(source))
        table.validate(full=True)
        names, columns = arrow_columns(table)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise SmartIntError(f"It is not a sound Parquet or Arrow file ({error}). Write it again.") from None
    if options.missing or options.text:
        raise SmartIntError("Its columns have their types already. Leave out the options missing and text.")
    return typed_table(names, columns, options).noting("Column types as stored in the file.")
