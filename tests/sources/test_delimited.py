import bz2
import csv
import gzip
import io
import lzma

import pandas as pd
import pytest

from smartint_jupyter import SmartIntError
from smartint_jupyter.sources.opening import open_sources
from tests.sources.reading import answer, rows, saved

CLEAN = """make,price,litres,sold
Škoda,12500,1.6,2024-03-19
Citroën,9500,1.25,2024-01-02
Kia,700,2.0,2023-12-31
"""
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [
    ("Škoda", 12500, 1.6, pd.Timestamp("2024-03-19")),
    ("Citroën", 9500, 1.25, pd.Timestamp("2024-01-02")),
    ("Kia", 700, 2.0, pd.Timestamp("2023-12-31")),
]


def dated(*dates):
    return "\n".join(
        [HEADER, *(f"{line[:-10]}{date}" for line, date in zip(BODY.split(), dates, strict=True))]
    )


SAVED_AGAIN = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", " , ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{pack.__name__: pack.compress(CLEAN.encode()) for pack in (gzip, bz2, lzma)},
    "mixed encodings": CLEAN.encode().replace("ë".encode(), b"\xeb"),
    "continental": CLEAN.replace(",", ";").replace(".", ",").replace("12500", "12.500"),
    "thousands": CLEAN.replace("12500", '"12,500"').replace("9500", '"9,500"'),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "all quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.split()),
    "title": "Cars sold, by make\nSecond quarter\n\n" + CLEAN,
    "padded title": "Cars sold,,,\n,,,\n" + CLEAN,
    "comment": "# exported today\n" + CLEAN,
    "margin": "".join(f",{line}\n" for line in CLEAN.split()),
    "units": f"{HEADER}\n-,(EUR),l,\n{BODY}",
    "rule": f"{HEADER}\n----,-----,------,----\n{BODY}",
    "repeated header": CLEAN.replace("Kia", f"{HEADER}\nKia"),
    "total": CLEAN + "Total,22700,,\n",
    "footer": CLEAN + "\nSource: the dealer's books\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "day first": dated("19/03/2024", "02/01/2024", "31/12/2023"),
    "month first": dated("3/19/24", "1/2/24", "12/31/23"),
    "dotted": dated("19.03.2024", "02.01.2024", "31.12.2023"),
    "named months": dated('"March 19th, 2024"', "2 Jan 2024", "31-DEC-23"),
}


@pytest.mark.parametrize("content", SAVED_AGAIN.values(), ids=SAVED_AGAIN)
def test_a_file_saved_another_way_gives_the_same_answer(tmp_path, content):
    frame = answer(saved(tmp_path, content))
    assert list(frame) == HEADER.split(",")
    assert rows(frame) == ROWS


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("title", "Skipped 2 lines above"),
        ("total", "from line 5"),
        ("units", "Skipped the units"),
        ("repeated header", "1 repeat"),
        ("cp1252", "cp1252, a guess"),
        ("day first", "day first"),
    ],
)
def test_whatever_was_skipped_or_guessed_is_noted(tmp_path, content, note):
    assert note in " ".join(open_sources("t", saved(tmp_path, SAVED_AGAIN[content]))["t"].notes)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1251", ["Москва", "Санкт-Петербург", "Новосибирск"]), ("cp1250", ["Łódź", "Gdańsk", "Wrocław"]),
     ("cp932", ["とうきょう", "大阪のまち", "さっぽろ"]), ("mac_roman", ["Zürich", "Genève", "Málaga"])],
)  # fmt: skip
def test_code_pages_are_recognised(tmp_path, encoding, words):
    content = "city,n\n" + "".join(f"{word},1\n" for word in words)
    assert answer(saved(tmp_path, content.encode(encoding))).city.tolist() == words


def test_one_stray_byte_does_not_spoil_the_utf8_on_its_line(tmp_path):
    content = "a,b\nZoë Müller,caf".encode() + b"\xe9\n"
    assert rows(answer(saved(tmp_path, content))) == [("Zoë Müller", "café")]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["02134", "60601"], ["02134", "60601"]),
        (["9007199254740993", "", "1"], [9007199254740993, None, 1]),
        (["123456789012345678901234567890", "1"], [123456789012345678901234567890, 1]),
        (["1", "NA", "-", "#DIV/0!", "None"], [1, None, None, None, None]),
        (["NA", "ZA", "BW", ""], ["NA", "ZA", "BW", None]),
        (["None", "Minor", "N/A"], ["None", "Minor", None]),
        (["NA", "Europe", "Africa"], [None, "Europe", "Africa"]),
        (["TRUE", "false"], [True, False]),
        (["1.2.10", "1.3.11"], ["1.2.10", "1.3.11"]),
        (['"$9,500"', "Not Priced"], ["$9,500", "Not Priced"]),
        (['"a, ""b""\nc"', '5" disk'], ['a, "b"\nc', '5" disk']),
    ],
)
def test_each_column_decides_what_its_cells_mean(tmp_path, cells, values):
    content = "row,cell\n" + "".join(f"r{at},{cell}\n" for at, cell in enumerate(cells))
    assert [row[1] for row in rows(answer(saved(tmp_path, content)))] == values


@pytest.mark.parametrize(
    ("content", "words", "options", "expected"),
    [
        (
            "a,sold\nx,01/02/2024\n",
            ["'sold'", "dayfirst"],
            {"dayfirst": True},
            ("x", pd.Timestamp("2024-02-01")),
        ),
        ("a;price\nx;1.234\n", ["'price'", "decimal"], {"decimal": "comma"}, ("x", 1234)),
        ("color,Color\nred,blue\n", ["'color'", "names"], {"names": "paint,trim"}, ("red", "blue")),
        ("a,b\nx,y,z\np,q\nr,s\n", ["Line 2", "names"], {"names": ["a", "b", "c"]}, ("x", "y", "z")),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, content, words, options, expected):
    path = saved(tmp_path, content)
    with pytest.raises(SmartIntError) as error:
        answer(path)
    assert all(word in str(error.value) for word in ["t.csv", *words])
    assert rows(answer(path, **options))[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,b\n1,"open\n2,x\n', "Line 2 opens a quote"),
        ("a,b\n" + "10,20\n" * 9 + "1,x\0y\n", "Line 11 holds a NUL"),
        (bytes(range(256)) * 4, "not a text file"),
        ("<html><table>", "web page"),
        (b"\x1f\x8b\x08oops", "unpacked"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(SmartIntError, match=message):
        answer(saved(tmp_path, content))


def test_options_override_what_would_be_detected(tmp_path):
    path = saved(tmp_path, "1:-999\n2:5\n")
    frame = answer(path, separator=":", header="none", names="code,n", missing="-999", text="code")
    assert rows(frame) == [("1", None), ("2", 5)]
    with pytest.raises(SmartIntError, match="Did you mean 'separator'"):
        answer(path, seperator=":")


def test_a_company_called_total_and_a_short_row_are_kept(tmp_path):
    content = "firm,staff,city\nShell,90,London\nEni,30\nTotal,100,Paris\n"
    assert answer(saved(tmp_path, content)).firm.tolist() == ["Shell", "Eni", "Total"]


def test_no_row_is_lost_between_the_blocks_of_a_long_file(tmp_path, monkeypatch):
    monkeypatch.setattr("smartint_jupyter.sources.files.delimited._BLOCK_BYTES", 500)
    written = [(n, ["plain", 'a "b"\nc,d', "x,y"][n % 3]) for n in range(3000)]
    text = io.StringIO()
    csv.writer(text).writerows([("n", "text"), *written])
    assert rows(answer(saved(tmp_path, text.getvalue()))) == written
