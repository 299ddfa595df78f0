import gzip
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.opening import open_sources
from tests.sources.reading import answer, rows, saved


def test_an_archive_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    content = b"a,b\n" * 1000
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", content)
    for path in (tmp_path / "t.zip", saved(tmp_path, gzip.compress(content), "t.csv.gz")):
        with pytest.raises(SmartIntError, match="Unpack it yourself"):
            open_sources("t", path)


def test_too_many_columns_are_refused(tmp_path):
    names = [f"c{n}" for n in range(limits.MAX_COLUMNS + 1)]
    for source in (
        saved(tmp_path, ",".join(names)),
        saved(tmp_path, json.dumps([dict.fromkeys(names, 1)]), "t.json"),
        pd.DataFrame(columns=names),
    ):
        with pytest.raises(SmartIntError, match="5,000"):
            Catalog({"t": source})


def test_too_many_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    for name in "abc":
        saved(tmp_path, "n\n1\n", f"{name}.csv")
    with pytest.raises(SmartIntError, match="with a pattern"):
        open_sources(None, tmp_path)


def test_a_stray_cell_in_a_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "n", "stray"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(SmartIntError, match="Remove stray cells"):
        open_sources("t", tmp_path / "t.xlsx")


def test_json_nested_without_end_is_refused(tmp_path):
    with pytest.raises(SmartIntError, match="nested too deeply"):
        open_sources("t", saved(tmp_path, "[" * 100_000, "t.json"))


def test_a_file_too_big_to_load_stays_on_disk_and_answers_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 10)
    path = saved(tmp_path, "model,zip,doors\nCivic,02134,4\nGolf,60601,5\n")
    assert not isinstance(open_sources("t", path)["t"], FrameSource)
    assert rows(answer(path, "SELECT model, zip WHERE doors = 4")) == [("Civic", "02134")]


def test_a_file_too_big_for_the_free_memory_stays_on_disk_or_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_free_memory", lambda: 1_000)
    content = b"n\n" + b"1\n" * 500
    catalog = Catalog({"t": saved(tmp_path, content)})
    with pytest.raises(SmartIntError, match=r"not enough memory.*t\.csv\.gz.*duckdb"):
        catalog.add("t", saved(tmp_path, gzip.compress(content), "t.csv.gz"))
    assert len(catalog.query("SELECT n")) == 500


def test_running_out_of_memory_leaves_the_catalog_usable(tmp_path, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    catalog = Catalog({"t": saved(tmp_path, "n\n1\n")})
    with monkeypatch.context() as patch:
        patch.setattr("smartint_jupyter.sources.files.reading.read_delimited", exhausted)
        path = saved(tmp_path, "n\n2\n")
        for read in (lambda: catalog.add("u", path), lambda: catalog.query("SELECT n")):
            with pytest.raises(SmartIntError, match="engine='duckdb'"):
                read()
    assert (catalog.tables, rows(catalog.query("SELECT n").to_pandas())) == (("t",), [(2,)])
