"""Seeded: whatever a small file holds, the outcome is an answer or a SmartIntError."""

import csv
import gzip
import io
import json
import os
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from smartint_jupyter import Catalog, SmartIntError
from tests.sources.reading import answer, rows, saved

seeded = settings(
    max_examples=int(os.environ.get("SMARTINT_EXAMPLES", "40")),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

CELLS = (
    "| |a|B b|é|NA|None|-|0|1|007|-2|1.5|1,5|1.234|1e400|inf|9999999999999999999999999|$5|(3)|5 km|12%|true|"
    "yes|2024-01-31|01/02/2024|31.12.23|0001-01-01|9:30|2024-01-31T10:00Z|Total|Source: x|# c|---|"
    "3.10|3.1|1E2|45000|<5|4*|7 Seats|100:00:00|10.0.0.1|(0, 5]|Jan 2024|POA"
)
REPORT_CELLS = ["", "", "", "a", "b", "Q1", "How so?", "Total", "Mean", "kg", "=A1", "3*", 1, 2, 3, 0.5, 2023]
cells = st.sampled_from(CELLS.split("|")) | st.text(max_size=4)
pieces = st.sampled_from([",", ",", ";", "\t", "|", "\n", "\n", "\r\n", '"', "\\", "sep=", "\ufeff"]) | cells
grids = st.integers(1, 4).flatmap(lambda n: st.lists(st.lists(cells, min_size=n, max_size=n), max_size=6))
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | cells,
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["a", "b", "0", "data", "columns"]), inner)
    ),
    max_leaves=12,
)


def answers_or_refuses(source):
    """Linked to a copy of itself, so that every value is read for its meaning too."""
    with suppress(SmartIntError):
        catalog = Catalog({"t": source, "u": source})
        catalog.links()
        result = catalog.query(f'SELECT * FROM "{catalog.tables[0]}"')
        assert result.to_pandas().shape == result.confidence().shape


@seeded
@given(
    st.lists(pieces, max_size=30),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.sampled_from(["t.csv", "t.txt"]),
)
def test_any_text(tmp_path, parts, encoding, name):
    answers_or_refuses(saved(tmp_path, "".join(parts).encode(encoding, "replace"), name))


@seeded
@given(grids, st.sampled_from(",;\t"))
def test_any_grid(tmp_path, grid, separator):
    answers_or_refuses(saved(tmp_path, "\n".join(map(separator.join, grid))))


@seeded
@given(
    st.lists(st.lists(st.sampled_from(REPORT_CELLS), max_size=6), max_size=10),
    st.sampled_from(["csv", "xlsx"]),
)
def test_any_report(tmp_path, lines, ending):
    path = saved(tmp_path, "\n".join(",".join(map(str, line)) for line in lines), f"t.{ending}")
    if ending == "xlsx":
        pd.DataFrame([[*line, *[""] * (6 - len(line))] for line in lines]).to_excel(
            path, header=False, index=False
        )
    answers_or_refuses(path)


@seeded
@given(grids)
def test_any_frame_of_text(grid):
    answers_or_refuses(pd.DataFrame(grid))


@seeded
@given(st.binary(max_size=60), st.sampled_from(["csv", "json", "xlsx", "parquet", "zip"]))
def test_any_bytes(tmp_path, content, ending):
    answers_or_refuses(saved(tmp_path, content, f"t.{ending}"))


@seeded
@given(json_values)
def test_any_json(tmp_path, value):
    answers_or_refuses(saved(tmp_path, json.dumps(value), "t.json"))


@pytest.fixture(scope="module")
def sound_files():
    frame = pd.DataFrame({"model": ["Civic", "Golf"], "price": [1.5, None]})
    frame.to_excel(workbook := io.BytesIO(), index=False)
    frame.to_feather(feather := io.BytesIO())
    frame.to_csv(archive := io.BytesIO(), compression={"method": "zip", "archive_name": "t.csv"})
    packed = gzip.compress(frame.to_csv().encode(), mtime=0)
    return [frame.to_parquet(), packed, *(file.getvalue() for file in (workbook, feather, archive))]


@seeded
@given(st.integers(0, 4), st.integers(0, 9_999), st.integers(1, 255))
def test_any_damaged_file(tmp_path, sound_files, which, place, flip):
    content = bytearray(sound_files[which])
    content[place % len(content)] ^= flip
    answers_or_refuses(saved(tmp_path, bytes(content), "t.dat"))


@seeded
@given(st.lists(st.text('ab ,;|"\n\\é', max_size=6), min_size=1, max_size=6), st.sampled_from(",;\t|"))
def test_a_well_written_file_is_read_exactly(tmp_path, texts, separator):
    written = [(number, f"<{text}>") for number, text in enumerate(texts)]
    csv.writer(file := io.StringIO(), delimiter=separator).writerows([("n", "text"), *written])
    assert rows(answer(saved(tmp_path, file.getvalue()))) == written


@seeded
@given(
    st.lists(cells, min_size=1, max_size=5),
    st.sampled_from(["=", "!=", "<", ">=", "LIKE"]),
    cells | st.integers() | st.floats() | st.booleans() | st.dates() | st.times() | st.datetimes(),
)
def test_any_value_against_any_column(values, operator, value):
    catalog = Catalog({"t": pd.DataFrame({"x": values})})
    with suppress(SmartIntError):
        answer = catalog.query(f"SELECT x WHERE x {operator} :value ORDER BY x", {"value": value})
        assert set(answer.to_pandas().x) <= set(values)
