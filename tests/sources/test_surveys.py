import datetime as dt

import pandas as pd
import pyreadstat
import pytest

from smartint_jupyter import SmartIntError
from smartint_jupyter.sources.opening import open_sources
from smartint_jupyter.tables.table import Table
from tests.sources.reading import answer, rows, saved

PEOPLE = pd.DataFrame(
    {
        "health": [3, 1, 2, 8],
        "age": [30, 89, 999, 41],
        "income": [1.5, -9, 2, None],
        "zip": ["02134", "", "60601", "00501"],
        "born": [dt.date(1990, 1, 31), None, dt.date(1950, 2, 1), dt.date(1980, 3, 4)],
    }
)
LABELS = {
    "health": {1: "Poor", 2: "Fair", 3: "Good", 4: "Excellent", 8: "Don't know"},
    "age": {89: "89 or older", 999: "Refused"},
}


@pytest.fixture(params=["t.sav", "t.zsav", "t.dta"])
def survey(request, tmp_path):
    path = tmp_path / request.param
    if path.suffix == ".dta":
        lettered = PEOPLE.assign(income=[1.5, "a", 2.0, None])
        pyreadstat.write_dta(
            lettered, path, variable_value_labels=LABELS, missing_user_values={"income": ["a"]}
        )
    else:
        ranges, packed = {"income": [{"lo": -9, "hi": -1}]}, path.suffix == ".zsav"
        pyreadstat.write_sav(
            PEOPLE, path, variable_value_labels=LABELS, missing_ranges=ranges, compress=packed
        )
    return path


def test_labels_replace_codes_and_missing_codes_are_missing(survey):
    assert rows(answer(survey)) == [
        ("Good", 30, 1.5, "02134", pd.Timestamp("1990-01-31")),
        ("Poor", 89, None, None, None),
        ("Fair", None, 2, "60601", pd.Timestamp("1950-02-01")),
        ("Don't know", 41, None, "00501", pd.Timestamp("1980-03-04")),
    ]
    age = Table("t", open_sources(None, survey.parent)["t"]).columns[1]
    assert age.notes == ["t.age has 1 row with a mark that is read as missing, such as 'Refused'."]


def test_labels_keep_the_order_of_their_codes(survey):
    assert rows(answer(survey, "SELECT health WHERE health >= 'fair' ORDER BY health")) == [
        ("Fair",),
        ("Good",),
    ]


def test_the_codes_themselves(survey):
    assert rows(answer(survey, "SELECT health, age", labels=False, missing="8"))[2:] == [(2, 999), (None, 41)]


def test_what_pandas_writes_for_stata(tmp_path):
    frame = pd.DataFrame({"size": pd.Categorical(["big", None, "small"], ["small", "big"]), "n": [1, 2, 3]})
    frame["length"] = pd.Series([5.1, None, 2], dtype="float32")
    frame.to_stata(tmp_path / "t.dta", write_index=False)
    assert rows(answer(tmp_path / "t.dta", "SELECT size, n WHERE size > 'small' AND length = 5.1")) == [
        ("big", 1)
    ]


@pytest.mark.parametrize(
    ("name", "write"), [("t.xpt", pyreadstat.write_xport), ("t.por", pyreadstat.write_por)]
)
def test_transport_files(tmp_path, name, write):
    write(PEOPLE[["age", "zip"]], tmp_path / name)
    assert rows(answer(tmp_path / name, "SELECT age, zip WHERE age < 50")) == [(30, "02134"), (41, "00501")]


def test_a_damaged_file_is_refused(survey):
    for content in (survey.read_bytes()[:200], b"age\n1\n"):
        with pytest.raises(SmartIntError, match="not a sound"):
            answer(saved(survey.parent, content, survey.name))
