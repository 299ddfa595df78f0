"""Which files a path means, and what their tables are called."""

from __future__ import annotations

import glob
import re
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path, PurePath
from urllib.parse import unquote

from smartint_jupyter.errors import SmartIntError, did_you_mean
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.files import limits

_PACKED = {".zip", ".gz", ".bz2", ".xz", ".zst"}
DELIMITED = {".csv", ".tsv", ".tab", ".psv", ".txt", ".dat"}
JSON = {".json", ".jsonl", ".ndjson"}
PARQUET = {".parquet", ".pq"}
WORKBOOKS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
SURVEYS = {".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"}
_TABLES = DELIMITED | JSON | PARQUET | WORKBOOKS | SURVEYS | {".feather", ".arrow"}
_TICK = 0.012  # Seconds. Two writes within one tick of the file system's clock get the same time.
_NO_PARTITION = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_PROSE = re.compile(r"(?i)(read_?me|licen[cs]e|copying|changelog|changes|notes?|requirements)\b.*\.txt")


def find_files(path: Path) -> list[Path]:
    """The files of tables in a folder, or that match a pattern."""
    if path.is_dir():
        found: Iterable[Path] = path.iterdir()
    elif re.search(r"[*?[]", str(path)):
        # The part that exists is taken as it stands, even if it holds brackets.
        root = next(parent for parent in path.parents if parent.is_dir())
        found = (root / f for f in glob.iglob(str(path.relative_to(root)), root_dir=root, recursive=True))  # noqa: PTH207
    else:
        nearby = [p.name for p in islice(path.parent.glob("*"), limits.MAX_FILES)]
        raise SmartIntError(f"There is no file or folder {path}.{did_you_mean(path.name, nearby)}")
    # A pattern that spells out an ending asks for those files, whatever they are.
    ending = path.suffix if not path.is_dir() and path.suffix[1:].isalnum() else None
    wanted = (
        f
        for f in found
        if (holds_tables(f) or _is_asked_for(f, ending) or ("=" in f.name and f.is_dir())) and _is_one_file(f)
    )
    files = sorted(islice(wanted, limits.MAX_FILES + 1))
    limits.check_files(len(files), str(path))
    if not files:
        raise SmartIntError(
            f"There is no CSV, JSON, Parquet or Excel file at {path}. "
            "To look in folders inside a folder, write folder/**/*.csv."
        )
    return files


def holds_tables(path: PurePath) -> bool:
    if path.name.startswith((".", "~$")) or _PROSE.fullmatch(path.name):
        return False
    return suffix_of(path.name) in _TABLES or (path.suffix.lower() == ".zip")


def is_in_parts(path: Path) -> bool:
    """Whether a folder holds one table in parts, as Spark, Arrow and DuckDB write it."""
    if not path.is_dir():
        return False
    entries = [entry.name for entry in islice(path.iterdir(), 100) if not entry.name.startswith((".", "_"))]
    in_parts = all(re.fullmatch(r"part[-.].*\.parquet|[^=.]+=.*", entry) for entry in entries)
    in_partition = "=" in path.name and all(entry.endswith(".parquet") for entry in entries)
    return (in_parts or in_partition or path.suffix in PARQUET) and bool(_parts_in(path))


def parts_of(path: Path) -> list[Path]:
    """The files of one table, given as a file, a folder of parts or a pattern."""
    if path.is_file():
        return [path]
    found = [path] if path.is_dir() else find_files(path)
    return [file for part in found for file in (_parts_in(part) if part.is_dir() else [part])]


def partitions(path: Path, files: Sequence[Path]) -> dict[str, list[str]]:
    """Each file's value, or blank, in the columns that folders such as `year=2024` name below the path."""
    root = next(folder for folder in (path, *path.parents) if folder.is_dir())
    found: dict[str, list[str]] = {}
    for at, file in enumerate(files):
        for folder in file.relative_to(root).parts[:-1]:
            name, sign, value = map(unquote, folder.partition("="))
            if name and sign:
                found.setdefault(name, [""] * len(files))[at] = "" if value in _NO_PARTITION else value
    return found


def file_version(*paths: Path) -> tuple[tuple[object, ...], ...]:
    """Differs whenever one of the files has been written since."""
    try:
        age = time.time() - max(path.stat().st_mtime for path in paths)
        time.sleep(_TICK if -_TICK < age < _TICK else 0)
        stats = zip(paths, [path.stat() for path in paths], strict=True)
    except OSError as error:
        raise SmartIntError(
            f"Cannot read {error.filename} any more: {error.strerror}. Put the file back, or drop its table."
        ) from None
    return tuple((path, s.st_mtime_ns, s.st_size, s.st_ino, s.st_ctime_ns) for path, s in stats)


def suffix_of(name: str) -> str:
    """`.csv` for `cars.CSV.gz`."""
    return _unpacked(name).suffix.lower()


def stem_of(name: str) -> str:
    """`cars` for `cars.csv.gz`. A dot would read as `table.column`, so it becomes `_`."""
    path = _unpacked(name)
    return (path.stem if path.suffix[1:].isalpha() else path.name).replace(".", "_")


def distinct_names(choices: Sequence[Sequence[str]]) -> list[str]:
    """For each table, the first of its possible names that no other table wants."""
    names = [options[0] for options in choices]
    for level in range(1, max(map(len, choices), default=0)):
        wanted = Counter(map(name_key, names))
        names = [
            name if wanted[name_key(name)] == 1 else options[min(level, len(options) - 1)]
            for name, options in zip(names, choices, strict=True)
        ]
    if shared := [name for name, count in Counter(map(name_key, names)).items() if count > 1]:
        raise SmartIntError(f"Several tables would be called {shared[0]!r}. Add them one by one, with names.")
    return names


def _parts_in(folder: Path) -> list[Path]:
    """Spark keeps unfinished parts in `_temporary`. Text files count only inside partitions."""
    parts = []
    for pattern in ("**/*.parquet", "*=*/**/*.csv*"):
        for part in sorted(folder.glob(pattern)):
            hidden = (
                name[0] == "." or (name[0] == "_" and "=" not in name)
                for name in part.relative_to(folder).parts
            )
            parts += [part] if part.is_file() and not any(hidden) else []
        if parts:
            break
    return parts


def _unpacked(name: str) -> PurePath:
    path = PurePath(name)
    return PurePath(path.stem) if path.suffix.lower() in _PACKED else path


def _is_asked_for(path: Path, ending: str | None) -> bool:
    return path.suffix == ending and not path.name.startswith("~$") and not _PROSE.fullmatch(path.name)


def _is_one_file(path: Path) -> bool:
    return path.is_file() or is_in_parts(path)
