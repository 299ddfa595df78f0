import datetime as dt
import json
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.sources.opening import Variable, open_sources
from tests.sources.reading import answer, rows, saved

CARS = pd.DataFrame({"model": ["Civic", "Golf", "Polo"], "price": [9500.5, None, 700.0], "doors": [4, 5, 3]})

WRITERS = {
    "t.parquet": CARS.to_parquet,
    "indexed.parquet": lambda path: CARS.set_index("model").to_parquet(path),
    "t.feather": CARS.to_feather,
    "t.xlsx": lambda path: CARS.to_excel(path, index=False, startrow=2, startcol=1),
    "t.csv.zip": lambda path: CARS.to_csv(path, index=False),
    "with index.csv": CARS.to_csv,
    "t.tsv.gz": lambda path: CARS.to_csv(path, index=False, sep="\t"),
    "t.jsonl": lambda path: CARS.to_json(path, orient="records", lines=True),
    "wrapped.json": lambda path: path.write_text(f'{{"n": 3, "data": {CARS.to_json(orient="records")}}}'),
    **{
        f"{orient}.json": lambda path, orient=orient: CARS.to_json(path, orient=orient)
        for orient in ("records", "columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_answer(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert rows(answer(tmp_path / name, "SELECT model, price, doors")) == rows(CARS)


@pytest.mark.parametrize(
    "convert", [pl.from_pandas, lambda f: pl.from_pandas(f).lazy(), pa.Table.from_pandas]
)
def test_polars_and_arrow_tables_give_the_same_answer(convert):
    assert rows(answer(convert(CARS))) == rows(CARS)


def test_arrow_values_stay_exact():
    table = pa.table({"n": [2**53 + 1, None], "cost": [Decimal("0.10"), None], "tags": [["a"], []]})
    assert rows(answer(table, "SELECT n, cost, tags WHERE n = 9007199254740993")) == [(2**53 + 1, 0.1, ["a"])]


def test_a_workbook_gives_a_table_for_each_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Cars"
    for row in [
        ["Stock list"],
        [],
        ["make", "zip", "sold"],
        ["Kia", "02134", dt.date(2024, 1, 2)],
        [None, "00501"],
    ]:
        book.active.append(row)
    book.active.merge_cells("A4:A5")
    book.create_sheet("Blank")
    makers = book.create_sheet("Makers")
    for row in [["make", "share"], ["Kia", 1.234]]:
        makers.append(row)
    book.save(path := tmp_path / "stock.xlsx")

    catalog = Catalog()
    catalog.add(path)
    assert catalog.tables == ("Cars", "Makers")
    assert rows(catalog.query("SELECT zip, sold, share FROM cars").to_pandas()) == [
        ("02134", pd.Timestamp("2024-01-02"), 1.234),
        ("00501", None, 1.234),
    ]
    assert rows(answer(path, sheet="makers")) == [("Kia", 1.234)]
    with pytest.raises(SmartIntError, match="Did you mean 'Makers'"):
        answer(path, sheet="Maker")


def test_nested_json_cells_leave_the_rest_usable(tmp_path):
    records = [{"model": "Civic", "tags": ["a"], "size": {"m": 4}}, {"model": "Golf"}]
    path = saved(tmp_path, json.dumps(records), "t.json")
    assert rows(answer(path, "SELECT tags, size WHERE model = 'civic'")) == [(["a"], {"m": 4})]


def test_the_members_of_nested_objects_are_columns(tmp_path):
    records = [
        {"id": 1, "home": {"city": "Lyon", "at": {"lat": 45.8}}, "home_city": "old"},
        {"id": 2, "home": None},
        {"id": 3, "home": {"city": "Graz", "zip": "08010"}},
    ]
    path = saved(tmp_path, json.dumps(records), "t.json")
    assert rows(answer(path, "SELECT home_city, home_city_2, home_at_lat, home_zip")) == [
        ("old", "Lyon", 45.8, None),
        (None, None, None, None),
        (None, "Graz", None, "08010"),
    ]


def test_a_folder_a_pattern_and_an_archive_give_a_table_for_each_file(tmp_path):
    for name in ("cars.csv", "cars.tsv", "trees.v2.csv", "README.txt", "~$cars.xlsx", "photo.png"):
        saved(tmp_path, "a,b\n1,2\n", name)
    assert set(open_sources(None, tmp_path)) == {"cars_csv", "cars_tsv", "trees_v2"}
    assert set(open_sources(None, tmp_path / "*.csv")) == {"cars", "trees_v2"}
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name in ("in/left.csv", "in/right.csv", "__MACOSX/._left.csv"):
            archive.writestr(name, "a,b\n1,2\n")
    assert set(open_sources(None, tmp_path / "both.zip")) == {"left", "right"}


def test_a_failed_add_changes_nothing(tmp_path):
    saved(tmp_path, "a,b\n1,2\n", "cars.csv")
    saved(tmp_path, "a,a\n1,2\n", "trees.csv")
    catalog = Catalog({"cars": CARS})
    with pytest.raises(SmartIntError, match=r"trees\.csv"):
        catalog.add(tmp_path)
    assert rows(catalog.query("SELECT *").to_pandas()) == rows(CARS)


def test_a_missing_file_offers_its_neighbour(tmp_path):
    saved(tmp_path, "a\n1\n", "cars.csv")
    with pytest.raises(SmartIntError, match=r"Did you mean 'cars\.csv'"):
        answer(tmp_path / "car.csv")


def test_a_table_follows_its_file(tmp_path):
    catalog = Catalog({"t": saved(tmp_path, "n\n1\n")})
    path = saved(tmp_path, "n\n2\n")
    assert rows(catalog.query("SELECT n").to_pandas()) == [(2,)]
    path.unlink()
    with pytest.raises(SmartIntError, match="Put the file back"):
        catalog.query("SELECT n")


def test_a_table_follows_its_variable():
    namespace = {"cars": CARS}
    catalog = Catalog({"cars": Variable("cars", namespace)})
    namespace["cars"] = pl.DataFrame({"doors": [2]})
    assert rows(catalog.query("SELECT doors").to_pandas()) == [(2,)]
    namespace["cars"][0, "doors"] = 7
    assert rows(catalog.query("SELECT doors").to_pandas()) == [(7,)]
    del namespace["cars"]
    with pytest.raises(SmartIntError, match="no variable 'cars'"):
        catalog.query("SELECT doors")


@pytest.mark.parametrize("source", [[1, 2], {"a": [1]}, pd.Series([1]), None, "https://example.org/a.csv"])
def test_what_is_not_a_table_is_refused(source):
    with pytest.raises(SmartIntError, match="not"):
        open_sources("t", source)
