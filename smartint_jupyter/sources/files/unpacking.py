"""The bytes of a file, or of each file in an archive."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import PurePath
from typing import Any, NamedTuple

import pyarrow as pa

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.finding import holds_tables

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd", lambda packed: pa.CompressedInputStream(packed, "zstd")),
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_CHUNK = 8_000_000
_CHUNKS_KEPT = 8


class Content(NamedTuple):
    name: str
    data: bytes
    notes: tuple[str, ...] = ()


def unpack(name: str, data: bytes) -> Iterator[Content]:
    """Formats are known by their first bytes, since a name may mislead."""
    try:
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _unzipped(name, data)
            return
        for compression, (signature, opener) in _COMPRESSIONS.items():
            if re.match(signature, data):
                yield Content(name, _inflated(data, opener), (f"Unpacked from {compression}.",))
                return
    except DAMAGE as error:
        raise SmartIntError(f"The archive cannot be unpacked ({error}). Fetch or pack it again.") from None
    yield Content(name, data)


def _unzipped(name: str, data: bytes) -> Iterator[Content]:
    archive = zipfile.ZipFile(BytesIO(data))
    # zipfile never yields more than the size declared.
    limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
    if _WORKBOOK_PARTS & set(archive.namelist()):
        yield Content(name, data)
        return
    files = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    members = files if len(files) == 1 else [m for m in files if holds_tables(PurePath(m.filename))]
    limits.check_files(len(members), "The archive")
    if not members:
        raise SmartIntError("The archive holds no CSV, JSON, Parquet or Excel file.")
    others = [file.filename for file in files if not holds_tables(PurePath(file.filename))]
    skipped = [f"Not tables, so not read: {listing(others)}."] if others and len(files) > 1 else []
    for member in members:
        if member.flag_bits & 1:
            raise SmartIntError("The archive needs a password. Unpack it yourself and add its files.")
        yield Content(member.filename, archive.read(member), (f"Unzipped {member.filename}.", *skipped))


def _inflated(data: bytes, opener: Callable[[BytesIO], Any]) -> bytes:
    """A stream does not declare its size, so a long one is measured before it is kept."""
    chunks: list[bytes] = []
    stream, size = opener(BytesIO(data)), 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        limits.check_unpacked(size)
        if len(chunks) < _CHUNKS_KEPT:
            chunks.append(chunk)
    return b"".join(chunks) if size == sum(map(len, chunks)) else bytes(opener(BytesIO(data)).read(size))
