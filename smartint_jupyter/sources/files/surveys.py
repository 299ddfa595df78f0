"""Stata, SPSS and SAS files, with their value labels and their codes for a missing answer."""

from __future__ import annotations

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.arrow import EXACT_FLOATS, from_objects, to_series
from smartint_jupyter.sources.files.columns import FileTable, typed_table
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.protocol import Annotation

# Each program's name and pyreadstat's reader, by how its files begin.
_FORMATS = {
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00": ("Stata", "read_dta"),
    rb"\$FL[23]@": ("SPSS", "read_sav"),
    rb"(?s).{0,500}SPSS PORT FILE": ("SPSS", "read_por"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS", "read_xport"),
}
_NO_ANSWER = re.compile(
    r"(?i)\b(?:refus\w*|do(?:n.?t|es not| not) know|can.?t (?:say|choose)|not? (?:sure|answer\w*|response)"
    r"|no opinion"
    r"|not (?:asked|applicable|ascertained|stated|available|in universe)|inapplicable|missing|unknown"
    r"|skipped|prefer not|declined|dk|niu|iap|n/a)\b"
)


def is_survey(data: bytes) -> bool:
    return any(re.match(signature, data) for signature in _FORMATS)


def read_survey(data: bytes, path: Path, options: FileOptions) -> FileTable:
    """SAS keeps value labels in a catalog, which is looked for beside `path`."""
    import pyreadstat

    program, reader = next(found for signature, found in _FORMATS.items() if re.match(signature, data))
    settings: dict[str, Any] = {"output_format": "dict"}
    if reader in ("read_dta", "read_sav", "read_sas7bdat"):
        settings |= {"user_missing": True, "encoding": options.encoding}
    try:
        values, meta = getattr(pyreadstat, reader)(BytesIO(data), **settings)
        labels = dict(meta.variable_value_labels)
        catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")] * (program == "SAS")
        if catalog := next(filter(Path.is_file, catalogs), None):
            formats = pyreadstat.read_sas7bcat(str(catalog))[1].value_labels
            labels |= {
                name: formats[used] for name, used in meta.variable_to_label.items() if used in formats
            }
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
        raise SmartIntError(
            f"It is not a sound {program} file ({error}). Save it again, or set the option encoding."
        ) from None
    columns, annotations = [], []
    for name, cells in values.items():
        own = labels.get(name, {}) if options.labels else {}
        is_single = meta.readstat_variable_types.get(name) == "float"
        column, annotation = _column(
            _shortest(cells) if is_single else list(cells), own, _missing_test(name, meta, options)
        )
        columns.append(column)
        annotations.append(annotation)
    table = typed_table(list(values), columns, options)
    annotated = dict(zip(map(str, table.frame), annotations, strict=True))
    notes = [f"A {program} file."]
    if labelled := [name for name, annotation in annotated.items() if annotation.order]:
        notes.append(f"{listing(labelled, most=6)}: value labels, in the order of their codes.")
    if coded := [name for name, annotation in annotated.items() if annotation.gaps]:
        notes.append(f"{listing(coded, most=6)}: codes for a missing answer are read as missing.")
    return replace(table.noting(*notes), annotations=annotated)


def _shortest(cells: Sequence[Any]) -> list[Any]:
    """Stata's floats have single precision, and 5.1 must not arrive as 5.099999904632568."""
    short = {cell: float(str(np.float32(cell))) for cell in set(cells) if isinstance(cell, float)}
    return [short.get(cell, cell) for cell in cells]


def _missing_test(name: str, meta: Any, options: FileOptions) -> Callable[[Any], bool]:
    """SPSS declares ranges of codes, and Stata and SAS have letters such as `.a`."""
    letters, ranges = meta.missing_user_values.get(name, []), meta.missing_ranges.get(name, [])

    def is_missing(code: Any) -> bool:
        within = (isinstance(code, type(r["lo"])) and r["lo"] <= code <= r["hi"] for r in ranges)
        return code in letters or any(within) or str(_whole(code)) in options.missing

    return is_missing


def _column(
    cells: list[Any], labels: Mapping[Any, str], is_missing: Callable[[Any], bool]
) -> tuple[pd.Series, Annotation]:
    """Labels take the place of codes if every answer has one. Otherwise the column holds quantities."""
    counts = Counter(cell for cell in cells if cell is not None and cell != "" and cell == cell)
    gaps = set(filter(is_missing, counts))
    evasions = {code for code, label in labels.items() if _NO_ANSWER.search(label)}
    answers = counts.keys() - gaps - evasions
    order: list[object] = []
    if labels and answers <= labels.keys():
        uses = Counter(map(name_key, labels.values()))
        shown = {
            code: label if uses[name_key(label)] == 1 else f"{label} ({_whole(code)})"
            for code, label in labels.items()
        }
        # "Don't know" stays an answer, but is neither more nor less than any other.
        scale = [
            code for code in labels if code not in evasions and not is_missing(code) and _alike(code, answers)
        ]
        order = [shown[code] for code in sorted(scale)]
    else:
        gaps |= evasions & counts.keys()  # 999 for "Refused" is no age, even if nobody declared it.
        are_whole = all(_whole(code) is not code or not isinstance(code, float) for code in answers)
        shown = {code: _whole(code) if are_whole else code for code in answers}
    shown = {code: value for code, value in shown.items() if code not in gaps}
    marks: Counter[str] = Counter()
    for code in gaps:
        marks[labels.get(code, str(_whole(code)))] += counts[code]
    return _series([shown.get(cell) for cell in cells]), Annotation(tuple(order), gaps=marks)


def _alike(code: object, answers: set[Any]) -> bool:
    """A letter that stands for a gap may have a label though no row holds it."""
    return isinstance(code, str) == any(isinstance(answer, str) for answer in answers)


def _whole(code: Any) -> Any:
    """These programs store most whole numbers as floats."""
    return int(code) if isinstance(code, float) and code.is_integer() and abs(code) < EXACT_FLOATS else code


def _series(values: Sequence[Any]) -> pd.Series:
    kinds = set(map(type, values)) - {type(None)}
    return to_series(pa.array(values)) if kinds in ({str}, {dt.date}, {dt.datetime}) else from_objects(values)
