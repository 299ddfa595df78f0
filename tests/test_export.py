import csv
import datetime as dt
import gzip
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smartint_jupyter import SmartIntError
from smartint_jupyter.results.export import write_csv, write_parquet
from smartint_jupyter.sources.arrow import to_arrow

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1", '=HYPERLINK("x","y")']
HARMLESS = ["a=b", "-12.5", 'say "hi", twice\nover', "Éclair", ""]
TABLE = pa.table({"make": ["=Kia", None], "price": [-1, 2**60]})


def lines(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("encode", [lambda texts: texts, pa.Array.dictionary_encode])
def test_text_that_a_spreadsheet_would_run_stays_text(tmp_path, encode):
    write_csv(iter([pa.table({"=name": encode(pa.array(FORMULAS + HARMLESS))})]), tmp_path / "a.csv")
    assert lines(tmp_path / "a.csv") == [["'=name"], *([f"'{f}"] for f in FORMULAS), *([h] for h in HARMLESS)]


def test_other_types_in_a_csv_file(tmp_path):
    cells = [
        -1,
        Decimal("-0.10"),
        True,
        dt.date(2024, 1, 31),
        dt.timedelta(hours=1),
        [1, None],
        b"\xff",
        None,
    ]
    write_csv(iter([pa.table({str(at): [cell] for at, cell in enumerate(cells)})]), tmp_path / "a.csv")
    assert lines(tmp_path / "a.csv")[1] == [
        "-1",
        "-0.10",
        "true",
        "2024-01-31",
        "1:00:00",
        "[1, null]",
        "\\xff",
        "",
    ]


def test_every_batch_is_written(tmp_path):
    write_parquet(iter([TABLE, TABLE]), tmp_path / "a.parquet")
    assert pq.read_table(tmp_path / "a.parquet") == pa.concat_tables([TABLE, TABLE])
    write_csv(iter([TABLE, TABLE]), tmp_path / "a.csv.gz")
    text = gzip.decompress((tmp_path / "a.csv.gz").read_bytes()).decode()
    assert text == '"make","price"\n' + f'"\'=Kia",-1\n,{2**60}\n' * 2


@pytest.mark.parametrize("write", [write_csv, write_parquet])
def test_a_failure_leaves_the_old_file(tmp_path, write):
    def failing():
        yield TABLE
        raise SmartIntError("The connection was lost.")

    (path := tmp_path / "answer").write_text("old")
    with pytest.raises(SmartIntError, match="lost"):
        write(failing(), path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("write", [write_csv, write_parquet])
def test_places_that_cannot_be_written(tmp_path, write):
    for path, message in [
        (tmp_path, "not a file"),
        (tmp_path / "no" / "a", "folder exists"),
        (3, "to a path"),
    ]:
        with pytest.raises(SmartIntError, match=message):
            write(iter([TABLE]), path)


def test_a_column_of_mixed_types_becomes_text():
    assert to_arrow(pd.Series([1, "a", None, 2**70])).to_pylist() == ["1", "a", None, str(2**70)]
