"""How much a file may hold. Each limit is checked before the memory is spent."""

from __future__ import annotations

from smartint_jupyter.errors import SmartIntError

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_COLUMNS = 5_000
MAX_FILES = 1_000
MAX_BLANK_CELLS = 50_000_000  # TextColumn that a file implies without writing them.

# A plain CSV or Parquet file beyond these is left on disk for DuckDB.
MAX_LOADED_BYTES = 500_000_000
MAX_LOADED_CELLS = 100_000_000


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise SmartIntError(
            f"It unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Unpack it yourself "
            "and add the CSV or Parquet file, which can then stay on disk."
        )


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise SmartIntError(
            f"It has more than the limit of {MAX_COLUMNS:,} columns. Keep only the columns you need, "
            "or check that each row is on a line of its own."
        )


def check_files(count: int, place: str) -> None:
    if count > MAX_FILES:
        raise SmartIntError(
            f"{place} holds more than the limit of {MAX_FILES:,} files. Choose among them with a pattern "
            "such as folder/2024-*.csv."
        )


def check_blank_cells(count: int) -> None:
    if count > MAX_BLANK_CELLS:
        raise SmartIntError(
            f"As a table it would have more than the limit of {MAX_BLANK_CELLS:,} blank cells. Remove stray "
            "cells far from the rest, or give the rows the same columns."
        )
