"""Opening a file, a folder or a pattern as named tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.files.finding import distinct_names, find_files, is_parquet_folder, stem_of
from smartint_jupyter.sources.files.options import file_options
from smartint_jupyter.sources.files.reading import is_too_big_to_load
from smartint_jupyter.sources.files.source import open_file
from smartint_jupyter.sources.protocol import Source

EngineOpener = Callable[[str | None, object, dict[str, object]], dict[str, Source] | None]


def open_path(
    name: str | None, written: str, options: Mapping[str, object], open_engine: EngineOpener
) -> dict[str, Source]:
    """One file with one table takes `name`. Other tables are named after their files and sheets."""
    if "://" in written or "\n" in written or "\0" in written or not written.strip():
        # The text is not repeated, since a URL may hold a password.
        raise SmartIntError(
            "That text is not the path of a file. Save or download the data, and add the file."
        )
    try:
        path = Path(written).expanduser().absolute()
        alone = path.is_file() or is_parquet_folder(path)
        files = [path] if alone else find_files(path)
        found = [t for file in tracked("Reading files", files) for t in _tables(file, options, open_engine)]
    except (OSError, RuntimeError, UnicodeError) as error:
        raise SmartIntError(f"Cannot read {written[:200]}: {getattr(error, 'strerror', error)}.") from None
    if alone and name is not None and len(found) == 1:
        return {name: found[0][1]}
    names = distinct_names([choices for choices, _ in found])
    return {name: source for name, (_, source) in zip(names, found, strict=True)}


def _tables(
    file: Path, options: Mapping[str, object], open_engine: EngineOpener
) -> Iterator[tuple[list[str], Source]]:
    """Each table with the names it could take, from the shortest to the most particular."""
    settings, stem = file_options(options), stem_of(file.name)
    longer = [file.name.replace(".", "_"), f"{file.parent.name}_{file.name}".replace(".", "_")]
    if settings.engine == "duckdb" or (settings.engine is None and is_too_big_to_load(file)):
        if not (opened := open_engine(stem, file, {**options, "engine": "duckdb"})):
            raise SmartIntError(f"DuckDB cannot read {file} where it lies. Add it with engine='pandas'.")
        yield from (([name, *longer], source) for name, source in opened.items())
        return
    sources = open_file(file, settings)
    for (member, sheet), source in sources.items():
        siblings = sum(other == member for other, _ in sources)
        own = stem if len(sources) == 1 else sheet.replace(".", "_") if siblings > 1 else stem_of(member)
        inner = f"{member}_{sheet}" if member != file.name else sheet
        inner = inner.replace(".", "_").replace("/", "_").strip("_")
        if len(sources) == 1:
            yield [own, *longer], source
        else:
            yield [own, f"{stem}_{own}", *(f"{prefix}_{inner}" for prefix in longer)], source
