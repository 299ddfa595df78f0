"""Reports as people lay them out: headers of several lines, several tables, totals, formulas."""

import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.sources.opening import open_sources
from smartint_jupyter.tables.table import Table
from tests.engines.looking import contents
from tests.sources.reading import answer, rows, saved

BODY = "North,10,11,5,6\nSouth,20,21,7,8\nEast,30,31,9,4\n"
BY_YEAR = ["region", "Sales 2023", "Sales 2024", "Cost 2023", "Cost 2024"]
BY_QUARTER = ["region", "2023 Q1", "2023 Q2", "2024 Q1", "2024 Q2"]


def workbook(folder, cells, merged=(), formats=()):
    book = openpyxl.Workbook()
    for row in cells:
        book.active.append(row)
    for corners in merged:
        book.active.merge_cells(corners)
    for cell, shown in dict(formats).items():
        book.active[cell].number_format = shown
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


@pytest.fixture(params=["csv", "xlsx"])
def write(request, tmp_path):
    """Comma-separated lines as a text file and as a sheet."""

    def as_sheet(text):
        lines = (line.split(",") for line in text.splitlines())
        return workbook(tmp_path, [[int(c) if c.isdigit() else c or None for c in line] for line in lines])

    return as_sheet if request.param == "xlsx" else lambda text: saved(tmp_path, text)


def tables(path, **options):
    return {name: contents(source) for name, source in open_sources("t", path, **options).items()}


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("region,Sales,,Cost,\n,2023,2024,2023,2024", BY_YEAR),
        (",Sales,,Cost,\nregion,2023,2024,2023,2024", BY_YEAR),
        ("region,Sales,Sales,Cost,Cost\n,2023,2024,2023,2024", BY_YEAR),
        ("Our year\n\n,2023,,2024,\nregion,Q1,Q2,Q1,Q2", BY_QUARTER),
        ("Our year,,,,\nregion,2023,,2024,\n,Q1,Q2,Q1,Q2", BY_QUARTER),
        ("region,Month,,,\n,1,2,3,4", ["region", "Month 1", "Month 2", "Month 3", "Month 4"]),
        (
            ",Shop,,,\n,Sales,,Cost,\nregion,Q1,Q2,Q1,Q2",
            ["region", "Sales Q1", "Sales Q2", "Cost Q1", "Cost Q2"],
        ),
        (
            "region,Shop,,Web,\n,in,,out,\n,a,b,a,b",
            ["region", "Shop in a", "Shop in b", "Web out a", "Web out b"],
        ),
        ("region,a,b,c,d\nWhere are you?,Your age,Your size,Your pay,Your rent", ["region", *"abcd"]),
        (
            "region,a,b,c,d\nArea,How old?,Size,Pay,Rent\n" + ",".join(['{"ImportId":"x"}'] * 5),
            ["region", *"abcd"],
        ),
    ],
)
def test_the_lines_of_a_header_are_joined_into_names(write, header, names):
    [table] = tables(write(f"{header}\n{BODY}")).values()
    assert list(table) == names
    assert list(zip(*table.values(), strict=True)) == [
        ("North", 10, 11, 5, 6),
        ("South", 20, 21, 7, 8),
        ("East", 30, 31, 9, 4),
    ]


def test_questions_above_answers_in_words_are_no_row(write):
    path = write("who,mood\nWhat is your name?,How do you feel?\nAda,good\nBob,bad\n")
    assert tables(path) == {"t": {"who": ["Ada", "Bob"], "mood": ["good", "bad"]}}


@pytest.mark.parametrize(
    "first",
    [
        "Ada,POA,POA",
        "Ada,POA,call",
        "Ada,<5,3400*",
        "Ada,,Not Priced",
        ",5,6",
        "Why not?,1,2",
        "Ada,n/a,unknown",
    ],
)
def test_an_odd_first_row_is_data(write, first):
    assert len(tables(write(f"who,bid,ask\n{first}\nBob,1,2\nCy,3,5\nDi,4,9\n"))["t"]["who"]) == 4


def test_merged_cells_say_how_far_a_label_reaches(tmp_path):
    cells = [
        ["region", "Sales", None, None],
        [None, 2023, 2024, "staff"],
        ["North", 10, 11, 3],
        ["South", 7, 9, 4],
    ]
    path = workbook(tmp_path, cells, ["A1:A2", "B1:C1"])
    assert list(tables(path)["t"]) == ["region", "Sales 2023", "Sales 2024", "staff"]


def test_the_option_header_names_one_line_or_several(write):
    path = write("who,home,work\nname,city,city\nAda,Lyon,Graz\n")
    assert list(tables(path, header="1-2")["t"]) == ["who name", "home city", "work city"]
    assert tables(path, header=[1, 2]) == tables(path, header="1-2")


SALES = pd.DataFrame(
    {
        "region": list("NNSE"),
        "shop": list("abcd"),
        "year": [2023, 2024] * 2,
        "sales": [1, 3, 5, 4],
        "cost": [9, 2, 3, 4],
    }
)
SUMMARIES = {
    "agg": SALES.groupby("region").agg({"sales": ["min", "max"], "cost": ["sum"]}),
    "one of each": SALES.groupby("region").agg({"sales": ["min"], "cost": ["sum"]}),
    "one column": SALES.groupby("region").agg({"sales": ["min", "max"]}),
    "two keys": SALES.groupby(["region", "shop"]).agg({"sales": ["min", "max"], "cost": ["sum"]}),
    "pivot": SALES.pivot_table(["sales", "cost"], "region", "year", "sum", fill_value=0),
}


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("name", SUMMARIES)
def test_what_pandas_writes_reads_as_the_frame_does(tmp_path, name, ending):
    frame, path = SUMMARIES[name], tmp_path / f"t.{ending}"
    frame.to_csv(path) if ending == "csv" else frame.to_excel(path)
    assert tables(path) == tables(frame)


SHOPS = {"shop": ["s1", "s2", "s3"], "sales": [10, 20, 35]}
PRODUCTS = {"product": ["pen", "ink"], "price": [2, 15]}


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("shop,sales\ns1,10\ns2,20\ns3,35\n\nproduct,price\npen,2\nink,15\n", PRODUCTS),
        ("Shops\nshop,sales\ns1,10\ns2,20\ns3,35\n,\nProducts\n\nproduct,price\npen,2\nink,15\n", PRODUCTS),
        ("shop,sales,,product,price\ns1,10,,pen,2\ns2,20,,ink,15\ns3,35,,,\n", PRODUCTS),
        ("shop,sales,,,\ns1,10,,,\ns2,20,,product,price\ns3,35,,pen,2\n,,,ink,15\n", PRODUCTS),
        (
            "shop,sales\ns1,10\ns2,20\ns3,35\nTotal,65\n\ncode,word,kind\nx,ex,one\ny,why,two\n",
            {"code": ["x", "y"], "word": ["ex", "why"], "kind": ["one", "two"]},
        ),
    ],
)
def test_each_table_on_a_sheet_is_a_table(write, text, second):
    assert tables(write(text)) == {"t": SHOPS, "t_2": second}


@pytest.mark.parametrize(
    "text",
    [
        "shop,sales\ns1,10\n\ns2,20\ns3,35\n",
        "shop,sales\ns1,10\n\nSecond page\nshop,sales\ns2,20\ns3,35\n",
        "Report:,Shops\nYear:,2024\nPages:,1\n\nshop,sales\ns1,10\ns2,20\ns3,35\n",
        "shop,,sales\ns1,,10\ns2,,20\ns3,,35\n",
    ],
)
def test_blank_lines_and_columns_alone_part_nothing(write, text):
    assert tables(write(text)) == {"t": SHOPS}


@pytest.mark.parametrize(
    "lines",
    [
        "N,a,10 N,b,20 Subtotal,,30 S,c,5 S,d,7 Subtotal,,12 Total,,42",
        "N,a,10 N,b,20 N_Total,,30 S,c,5 S,d,7 S_Total,,12 Grand_Total,,42",
        "N,a,10 N,b,20 N,Total,30 S,c,5 S,d,7 S,Total,12",
        "All_regions,,42 N,Total,30 N,a,10 N,b,20 S,Total,12 S,c,5 S,d,7",
        "N,a,10 N,b,20 N,c,5 Total_N,,35 S,d,7 Total_S,,7",
        "N,a,10 N,b,20 ,,30 S,c,5 S,d,7 ,,12",
        "N,a,10 N,b,20 N,,30 S,c,5 S,d,7 S,,12 Total,,42",
        "N,a,10 N,b,20 S,c,5 S,d,7 Total,,42 Average,,10.5",
        "N,a,10 N,b,20 S,c,5 S,d,7 All,,42",
    ],
)
def test_totals_are_not_data(write, lines):
    path = write("\n".join(["region,shop,sales", *lines.split()]).replace("_", " "))
    assert tables(path)["t"]["sales"] == [10, 20, 5, 7]
    assert len(tables(path, totals="keep")["t"]["sales"]) == len(lines.split())
    assert "totals='keep'" in Table("t", open_sources("t", path)["t"]).columns[2].notes[0]


@pytest.mark.parametrize(
    "lines",
    [
        "1,Shell,90 2,Eni,30 3,Total,100",
        "1,Shell,10 2,Eni,20 3,,30",
        "7,Total_Wine,5 4,Aldi,9 9,Lidl,2",
        "5,Minor,1 7,Minor,2 12,Total_loss,3 4,Total_loss,8 6,Total_loss,9",
        "5,Average,2 5,Good,2 5,Poor,2 5,Average,2 5,Average,7 5,Average,9",
    ],
)
def test_what_only_sounds_like_a_total_stays(write, lines):
    path = write("\n".join(["n,name,size", *lines.split()]).replace("_", " "))
    assert len(tables(path)["t"]["n"]) == len(lines.split())


def test_a_total_that_does_not_add_up_is_kept_and_owned_up_to(write):
    source = open_sources("t", write("area,cases\nN,33\nS,<5\nE,40\nTotal,77\n"))["t"]
    assert source.size == 4
    assert "line 5: 'Total, 77'" in source.annotations["cases"].note


ORDERS = [["id", "qty", "total"], ["a", 2, "=B2*3"], ["b", 4, "=B3*3"]]


def with_results(path, result):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(
                name, xml.replace(b"<v />", b"<v></v>").replace(b"<v></v>", b"<v>%b</v>" % result)
            )
    return path


@pytest.mark.parametrize("result", [b"", b"0"])
@pytest.mark.parametrize("condition", ["total > 5", "total = 6"])
def test_formulas_with_no_saved_result_are_named(tmp_path, result, condition):
    with pytest.raises(SmartIntError, match=r"formulas.*=B2\*3.*save it again"):
        answer(with_results(workbook(tmp_path, ORDERS), result), f"SELECT id WHERE {condition}")


def test_formulas_give_their_saved_results(tmp_path):
    assert tables(with_results(workbook(tmp_path, ORDERS), b"6"))["t"]["total"] == [6, 6]


def test_error_cells_are_counted_for_the_answer(tmp_path):
    source = open_sources("t", workbook(tmp_path, [["id", "rate"], ["a", 1], ["b", "#DIV/0!"]]))["t"]
    assert (contents(source)["rate"], source.annotations["rate"].gaps) == ([1, None], {"#DIV/0!": 1})


def test_percent_cells_are_fractions_that_a_percentage_compares_with(tmp_path):
    cells = [["id", "rate"], ["a", 0.05], ["b", 1.5], ["c", 2], ["d", "35%"]]
    catalog = Catalog({"t": workbook(tmp_path, cells, formats=dict.fromkeys(["B2", "B3", "B4"], "0.0%"))})
    for bound in ("'10%'", "0.1"):
        assert rows(catalog.query(f"SELECT rate WHERE rate > {bound}").to_pandas()) == [(1.5,), (2,), (0.35,)]


def test_serial_numbers_zeros_and_durations_in_a_sheet(tmp_path):
    days = [dt.datetime(2024, 3, 1), 45500, 0, 2019, dt.datetime(2022, 1, 1)]
    cells = [["n", "day", "wait"], *([n, day, dt.timedelta(hours=9 * n)] for n, day in enumerate(days))]
    path = workbook(tmp_path, cells, formats={"B4": "yyyy-mm-dd"})
    assert rows(answer(path, "SELECT n WHERE day > '2023-01-01'")) == [(0,), (1,)]
    assert rows(answer(path, "SELECT n WHERE day IS NULL OR wait > '30 hours'")) == [(2,), (4,)]


@pytest.mark.parametrize("engine", ["pandas", "duckdb"])
@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("well", "1E2 10E1 2E3", None),
        ("part", "100 1E2 7", None),
        ("python", "3.9 3.10 3.11", None),
        ("version", "3.10 3.11", None),
        ("icd9", "250.1 250.10 250.01", None),
        ("host", "192.168.100.200 192.168.100.201", None),
        ("price", "3.5 3.50 19.99", [3.5, 3.5, 19.99]),
        ("price", "3.10 3.20", [3.1, 3.2]),
        ("mass", "1E5 2.5E-3", [1e5, 0.0025]),
        ("mass", "1e5 7", [1e5, 7]),
    ],
)
def test_codes_that_look_like_numbers_stay_as_written(tmp_path, engine, name, cells, expected):
    path = saved(tmp_path, f"row,{name}\n" + "".join(f"r,{cell}\n" for cell in cells.split()))
    assert tables(path, engine=engine)["t"][name] == (expected or cells.split())


@pytest.mark.parametrize("engine", ["pandas", "duckdb"])
def test_marks_read_as_missing_are_counted_for_the_answer(tmp_path, engine):
    path = saved(tmp_path, "Prices\n\nid,price\na,1\nb,#DIV/0!\nc,NA\nd,#DIV/0!\ne,2\n")
    [note] = Table("t", open_sources("t", path, engine=engine)["t"]).columns[1].notes
    assert note == "t.price has 2 rows with a mark that is read as missing, such as '#DIV/0!'."


BY_SEX = [("AT", "Men", 90), ("AT", "Women", 101), ("BE", "Men", 103), ("BE", "Women", 117)]
BY_SEX += [("AT", "Total", 191), ("BE", "Total", 220)]


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("label", ["Total", "Both sexes", "Ogółem"])
def test_a_total_among_categories_counts_only_when_it_is_asked_for(write, order, label):
    lines = (",".join(map(str, row)) for row in sorted(BY_SEX, key=lambda row: row[order]))
    catalog = Catalog({"t": write("\n".join(["land,sex,people", *lines]).replace("Total", label))})
    for where, expected in [("", 411), (f"WHERE sex = '{label}'", 411), ("WHERE sex = 'Men'", 193)]:
        assert rows(catalog.query(f"SELECT SUM(people) {where}").to_pandas()) == [(expected,)]


def test_totals_of_another_column_stay_out_when_one_is_asked_for(write):
    lines = "Total,Total,100 Total,young,30 Total,old,70 M,Total,55 M,young,16 M,old,39 F,Total,45 F,young,14"
    path = write("\n".join(["sex,age,n", *lines.split(), "F,old,31"]))
    assert rows(answer(path, "SELECT SUM(n)")) == [(100,)]
    assert rows(answer(path, "SELECT age, n WHERE sex IN ('total')")) == [("young", 30), ("old", 70)]


@pytest.mark.parametrize(
    ("lines", "is_noted"),
    [
        ("Country,600 North,100 Middle,230 South,180 West,90", True),
        ("East,30 pens,10 ink,20 West,12 pens,5 ink,7", True),
        ("a,10 b,20 c,30 d,45 e,61", False),
        ("a,1 b,2 c,3 d,5 e,8 f,13 g,21", False),
    ],
)
def test_a_row_that_is_the_sum_of_its_neighbours_is_kept_and_owned_up_to(write, lines, is_noted):
    source = open_sources("t", write("\n".join(["area,n", *lines.split()])))["t"]
    assert source.size == len(lines.split())
    assert any("sum of neighbouring rows" in note for note in source.notes) == is_noted


def test_a_pivot_tables_labels_reach_down_to_their_totals(write):
    path = write("region,item,n\nEast,a,10\n,b,20\nEast Total,,30\nWest,a,5\n,b,7\nWest Total,,12\n")
    assert tables(path)["t"]["region"] == ["East", "East", "West", "West"]


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("region,a,b,c,d\n(1),(2),(3),(4),(5)", ""),
        ("region,a,b,c,d\n1,2,3,4,5", ""),
        ("region,a,b,c,d\n,Persons,,,", ""),
        ("Table 1,,,,\nPeople by day,,,,\n,31.12.2020,31.12.2021,31.12.2022,31.12.2023", "______\n"),
        ("region,a,b,c,d", "\nSymbol legend:\nE,use with caution\n\nFootnotes:\n1,Estimates are final.\n"),
    ],
)
def test_what_statistical_offices_put_round_a_table(write, above, below):
    [table] = tables(write(f"{above}\n{BODY}{below}")).values()
    assert list(table.values())[:2] == [["North", "South", "East"], [10, 20, 30]]


@pytest.mark.parametrize("written", ["1500 bd", "1500 P", '"1,500E"', "1500 a/", "1500 ± 20", "1.5 thousand"])
@pytest.mark.parametrize("gap", [": c", "[x]", "(D)", "Suppressed"])
def test_flags_and_suppressed_cells_among_numbers(tmp_path, written, gap):
    path = saved(tmp_path, f"id,n\na,12.5\nb,{written}\nc,{gap}\n")
    assert rows(answer(path, "SELECT SUM(n), COUNT(n)")) == [(1512.5, 2)]


def test_spellings_that_merge_as_numbers_are_owned_up_to(tmp_path):
    source = open_sources("t", saved(tmp_path, "id,dx\na,250.1\nb,250.10\nc,401.99\n"))["t"]
    assert "250.10 and 250.1 are read as one number" in source.annotations["dx"].note


def test_rows_of_numbers_that_repeat_are_no_header(write):
    [table] = tables(write("0,0,2.25\n0,2,0.21\n1,2,0.13\n1,1,0.96\n")).values()
    assert table["column2"] == [0, 2, 2, 1]


@pytest.mark.parametrize(
    ("odd", "is_noted"), [(-999, True), (9999, True), (-99.9, True), (99, False), (-40, False)]
)
def test_a_number_that_may_mark_a_gap_is_pointed_out(odd, is_noted):
    catalog = Catalog({"t": pd.DataFrame({"degrees": [10, 12, odd, 15, 16]})})
    assert ("NULLIF" in str(catalog.query("SELECT AVG(degrees)").summary)) == is_noted


def test_dots_reach_into_nested_objects(tmp_path):
    path = saved(tmp_path, '[{"user": {"geo": {"lat": 1.5}}}, {"user": {"geo": {"lat": 2}}}]', "t.json")
    assert rows(answer(path, "SELECT SUM(user.geo.lat)")) == [(3.5,)]
