"""How much a file may hold. Each limit is checked before the memory is spent."""

from __future__ import annotations

import math
import re
from pathlib import Path

from smartint_jupyter.errors import SmartIntError

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_COLUMNS = 5_000
MAX_FILES = 1_000
MAX_BLANK_CELLS = 50_000_000  # Cells that a file implies without writing them.

# A plain CSV or Parquet file beyond these is left on disk for DuckDB.
MAX_LOADED_BYTES = 500_000_000
MAX_LOADED_CELLS = 100_000_000
_DUCKDB_ADDRESSES = 2_000_000_000


def loadable_bytes() -> float:
    """Reading a CSV file takes up to ten times its size."""
    return min(MAX_LOADED_BYTES, _free_memory() / 10)


def loadable_cells() -> float:
    return min(MAX_LOADED_CELLS, _free_memory() / 40)


def check_memory(size: int) -> None:
    """Past a container's limit Linux kills the kernel, with no error to catch, so the error comes first."""
    if 4 * size > _free_memory():
        raise MemoryError


def check_room_for_duckdb() -> None:
    """DuckDB aborts the process if a limit on addresses stops one of its threads."""
    if _free_addresses() < _DUCKDB_ADDRESSES:
        raise MemoryError


def _free_memory() -> float:
    """Infinite where the system does not say."""
    if (resident := _amount("/proc/self/status", "VmRSS:")) is None:
        return math.inf
    limits = _amount("/sys/fs/cgroup/memory.max"), _amount("/sys/fs/cgroup/memory/memory.limit_in_bytes")
    available = _amount("/proc/meminfo", "MemAvailable:") or math.inf
    return min(available, _free_addresses(), *(limit - resident for limit in limits if limit))


def _free_addresses() -> float:
    limit = _amount("/proc/self/limits", "Max address space") or math.inf
    return limit - (_amount("/proc/self/status", "VmSize:") or 0)


def _amount(file: str, label: str = "") -> int | None:
    try:
        found = re.search(rf"^{label}\s*(\d+)( kB)?", Path(file).read_text(encoding="ascii"), re.MULTILINE)
    except (OSError, ValueError):
        return None
    return int(found[1]) * (1024 if found[2] else 1) if found else None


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
