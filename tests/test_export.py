import csv
import datetime as dt
import gzip
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.results.export import write_csv, write_excel, write_parquet
from smartint_jupyter.sources.arrow import to_arrow
from tests.views.samples import garage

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


def test_a_workbook_holds_text_as_text_and_loses_no_digit(tmp_path):
    noon = dt.datetime(2024, 1, 31, 12)
    cases = [
        *((text, text) for text in ["=1+1", "#N/A", "007"]),
        ("a\x00b", "a\ufffdb"),
        (12, 12),
        (2**60, str(2**60)),
        (Decimal("0.10"), 0.1),
        (float("inf"), "inf"),
        (float("nan"), None),
        (True, True),
        (noon, noon),
        (noon.replace(tzinfo=dt.UTC), "2024-01-31 12:00:00+00:00"),
        (dt.date(1850, 1, 1), "1850-01-01"),
        ([1, 2], "[1, 2]"),
    ]
    table = pa.table({f"={at}": [given] for at, (given, _) in enumerate(cases)})
    write_excel(iter([table]), tmp_path / "a.xlsx", 1)
    names, cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active.rows
    assert [cell.value for cell in cells] == [held for _, held in cases]
    assert not {cell.data_type for cell in (*names, *cells)} & {"f", "e"}


@pytest.mark.parametrize(("table", "rows"), [(TABLE, 2**20), (pa.table({"essay": ["a" * 40_000]}), 1)])
def test_what_a_sheet_cannot_hold_is_refused(tmp_path, table, rows):
    with pytest.raises(SmartIntError, match="CSV or Parquet"):
        write_excel(iter([table]), tmp_path / "a.xlsx", rows)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("method", "read"),
    [("to_csv", pd.read_csv), ("to_parquet", pd.read_parquet), ("to_excel", pd.read_excel)],
)
def test_confidences_and_matches_go_with_the_values(tmp_path, method, read):
    sql = "SELECT price AS match, colour FROM adverts WHERE fuel = 'petrol' ORDER BY price LIMIT 9"
    result = Catalog(garage()).query(sql)
    getattr(result, method)(tmp_path / "a", confidence=True)
    expected = result.to_pandas().assign(
        **{"colour confidence": result.confidence().colour}, match_=result.match()
    )
    pd.testing.assert_frame_equal(read(tmp_path / "a"), expected.reset_index(drop=True), check_dtype=False)
