import datetime as dt

import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.tables.table import Table


def matching(values, condition):
    frame = pd.DataFrame({"x": values, "at": range(len(values))})
    return Catalog({"t": frame}).query(f"SELECT at WHERE {condition}").to_pandas()["at"].tolist()


@pytest.mark.parametrize(
    ("values", "condition", "expected"),
    [
        (["$9,500", "$12,000 ", "$100,000", "Not Priced"], "x < 15000", [0, 1]),
        (["1.234,50 €", "99,90 €"], "x > 1000", [0]),
        (["(300)", "1,200", "−5"], "x < 0", [0, 2]),
        (["$1.5M", "$900K"], "x > 1000000", [0]),
        (["186005 km", "900 km", "-"], "x < 1000", [1]),
        (["186005 km", "900 km", "-"], "x IS NULL", [2]),
        (["186005 km", "900 km"], "x = '900 KM'", [1]),
        (["12%", "7.5%"], "x > 10", [0]),
        (["1.2 million", "950000", "3 lakh"], "x > 900000", [0, 1]),
        (["t", "f", None], "x", [0]),
        (["Y", None], "x", [0]),
        (["Yes", "No", "Maybe"], "NOT x", [1]),
        (["9:05", "59:10", "1:02:03"], "x > '10:00'", [1, 2]),
        (["9", "10", "100"], "x >= '10'", [1, 2]),
        (["１２", "13"], "x = 12", [0]),
        (["02134", "60601"], "x = 2134", [0]),
        ([2134, 60601], "x = '02134'", [0]),
        (["1E10", "12E3", "AB12"], "x = '1e10'", [0]),
        ([2**53, 2**53 + 1], "x = 9007199254740993", [1]),
        ([2**53, 2**53 + 1], "x > 9007199254740992", [1]),
        (["9007199254740992", "9007199254740993"], "x = 9007199254740993", [1]),
        ([1, 2], "x < 1e400", [0, 1]),
        ([1, 2], f"x < {10**30}", [0, 1]),
        ([1, 2], "x > 1.5", [1]),
        (["Citroe\u0308n", " CITROËN ", "Citroen"], "x = 'citroën'", [0, 1]),
        (["Straße", "New\xa0 York"], "x IN ('STRASSE', 'new york')", [0, 1]),
        (["Civic\u200b", "\ufeffGolf"], "x IN ('civic', 'golf')", [0, 1]),
        (["O’Hare", "Midway"], "x = 'O''Hare'", [0]),
        (["Yes", "no", "Y"], "x = TRUE", [0, 2]),
        ([True, False], "x = 'yes'", [0]),
        (["NA", "ZA", "BW"], "x = 'NA'", [0]),
        (["None", "Minor"], "x IS NOT NULL", [0, 1]),
        (["5% off", "50 off"], "x LIKE '5!%%' ESCAPE '!'", [0]),
        (["19 March 2024", "2 Jan 2024"], "x > '2024-02-01'", [0]),
        (["2024-01-01T23:00-05:00", "2024-01-01T23:00Z"], "x > '2024-01-02 00:00Z'", [0]),
        (pd.to_datetime(["2024-01-01 09:00"]).tz_localize("Asia/Tokyo"), "x = '2024-01-01 00:00Z'", [0]),
        (pd.to_datetime(["2024-01-01 09:00"]).tz_localize("Asia/Tokyo"), "x = '2024-01-01 09:00'", [0]),
        ([dt.date(1500, 1, 1), dt.date(9999, 12, 31)], "x > '2024-01-01'", [1]),
        (["9:05", "17:30"], "x > '10:00'", [1]),
        (["9:05 AM", "5:30 PM"], "x = TIME '17:30'", [1]),
    ],
)
def test_values_compare_by_meaning(values, condition, expected):
    assert matching(values, condition) == expected


@pytest.mark.parametrize(
    ("values", "condition", "message"),
    [
        ([1, 2], "x > 'cheap'", "holds numbers"),
        (["red", "blue"], "x > 5", "holds text"),
        (pd.to_datetime(["2024-01-01"]), "x > 5", "holds dates"),
        (pd.to_datetime(["2024-01-01"]), "x > '01/02/2024'", "could be swapped"),
        (["01/02/2024", "03/04/2024"], "x > '2024-01-15'", "could be swapped"),
        (["01/02/2024", "03/04/2024"], "x = '2024-01-02'", "could be swapped"),
        (["5 km", "9 km"], "x > '6 mi'", "holds numbers"),
        (["5 kg", "900 g", "7 kg"], "x < 6", "900 g"),
        (["$5", "€9", "$7"], "x < 10", "€9"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(values, condition, message):
    with pytest.raises(SmartIntError, match=message):
        matching(values, condition)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([2003.0, 2004.0], ["2003", "2004"]),
        (["02134", "00501"], [2134, 501]),
        ([2**60, 2**60 + 1], [str(2**60), str(2**60 + 1)]),
        (["Citroe\u0308n", "KIA "], ["citroën", "Kia"]),
        (pd.to_datetime(["2024-03-19", "2024-01-02"]), ["19/03/2024", "02/01/2024"]),
        (
            pd.to_datetime(["2024-03-19", "2024-01-02"]).as_unit("s"),
            [dt.date(2024, 3, 19), dt.date(2024, 1, 2)],
        ),
        (
            pd.to_datetime(["2024-03-19 09:00+09:00", "2024-03-19 10:00+09:00"]),
            ["2024-03-19T00:00Z", "2024-03-19T01:00Z"],
        ),
        (pd.period_range("2024-01-01", periods=2), pd.date_range("2024-01-01", periods=2)),
        (["RAV 4", "RX 350"], ["RAV4", "RX 350 2WD"]),
    ],
)
def test_values_link_by_meaning(ours, theirs):
    tables = {
        "a": pd.DataFrame({"tag": ours, "mine": ["p", "q"]}),
        "b": pd.DataFrame({"tag": theirs, "found": [7, 8]}),
    }
    assert Catalog(tables).query("SELECT found FROM a").to_pandas().found.tolist() == [7, 8]


SIZES = pd.Categorical(["low", "high", "medium"], ["low", "medium", "high", "extreme"], ordered=True)
DAYS = ["2024-03-01", "45500", "2019", "0", "2022-01-01", "0000-00-00", "soon", "2021-05-06"]


@pytest.mark.parametrize(
    ("values", "condition", "expected"),
    [
        (["7 Seats", "12 Seats", "1 Seat"], "x >= 7", [0, 1]),
        (["8.7 L / 100 km", "11 L/100km", "-"], "x < 10.5", [0]),
        (["8.7 L / 100 km", "11 L / 100 km"], "x = '11 l/100 km'", [1]),
        (["900 sq ft", "1,200 sq. ft."], "x > 1000", [1]),
        (["$20/hr", "$9 per hr"], "x > 10", [0]),
        (["3 Series", "5 Series", "X5"], "x > '4'", [1, 2]),
        (["12 Main Street", "9 Main Street"], "x < '2'", [0]),
        (["19990", "POA", "7500"], "x IS NULL", [1]),
        (["19990", "POA", "7500"], "x = 'poa'", [1]),
        (["208", "308", "508", "C3", "Partner"], "x IS NULL", []),
        (["1200", "3400*", "56 (p)", "~5000", "7000[a]", "999¹", "1,500 e"], "x > 1000", [0, 1, 3, 4, 6]),
        (["1", "2", "30", "40", "<5", ">100", "10-20"], "x < 5", [0, 1, 4]),
        (["1", "2", "30", "40", "<5", "65+", "10-20"], "x >= 15", [2, 3, 5]),
        (["1E2", "10E1", "100"], "x = '1e2'", [0]),
        (["1e3", "2e5", "7"], "x > 100", [0, 1]),
        (["007", "7", "08"], "x = '007'", [0]),
        (["007", "7", "08"], "x = 7", [0, 1]),
        (["007", "7", "08"], "x < '8'", [0, 1]),
        (["3.1", "3.10", "3.9"], "x = '3.1'", [0]),
        (["3.1", "3.10", "3.9"], "x > '3.2'", [1, 2]),
        (["1.2.10", "1.2.9", "1.10.0"], "x > '1.2.9'", [0, 2]),
        (["1.5", "1.50", "2.25"], "x <= 1.5", [0, 1]),
        (["192.168.100.200", "192.168.100.201"], "x > '192.168.100.99'", [0, 1]),
        (DAYS, "x > '2023-01-01'", [0, 1]),
        (DAYS, "x < '2020-01-01'", [2]),
        (DAYS, "x IS NULL", [3, 5, 6]),
        ([dt.datetime(2024, 3, 1), 45500, 0, dt.datetime(2020, 1, 1)], "x > '2023-01-01'", [0, 1]),
        (["2024-01-03", "45500", "44000", "0"], "x > '2023-01-01'", [0, 1]),
        ([dt.date(2024, 1, 3), 45500, 44000], "x > '2023-01-01'", [0, 1]),
        (["1,200*", "560†"], "x > 1000", [0]),
        ([5, 7, dt.datetime(2020, 1, 1)], "x > 6", [1]),
        (SIZES, "x >= 'Medium'", [1, 2]),
        (SIZES, "x < 'extreme'", [0, 1, 2]),
        (pd.Categorical([1, 2, 3], [3, 2, 1], ordered=True), "x > 2", [0]),
        (pd.cut([3, 50, 200], [0, 5, 100, 1000]), "x > '(5, 100]'", [2]),
        (["(0, 5]", "(5, 100]", "(100, 1000]"], "x > '(5, 100]'", [2]),
        (pd.period_range("2024-01", periods=3, freq="M"), "x >= '2024-02-15'", [1, 2]),
        (pd.period_range("2024Q1", periods=3, freq="Q-MAR"), "x = '2024Q2'", [1]),
        (pd.period_range("2023", periods=2, freq="Y"), "x > 2023", [1]),
        (pd.to_timedelta(["3h", "10D", "40D"]), "x BETWEEN '1 week' AND '1 month'", [1]),
        (["0 days 03:00:00", "10 days 00:00:00", "2 days 01:00:00"], "x > '2 days'", [1, 2]),
        (["10:00:00+05:30", "06:00:00+00"], "x < '05:00'", [0]),
        (["3:00:00", "100:00:00"], "x > '20:00'", [1]),
    ],
)
def test_what_only_looks_odd_is_read_for_what_it_is(values, condition, expected):
    assert matching(values, condition) == expected


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (SIZES, [0, 2, 1]),
        (["3.10", "3.9", "3.1"], [2, 1, 0]),
        (["Feb 2024", "Dec 2023", "Jan 2024"], [1, 2, 0]),
        (["10 Seats", "7 Seats"], [1, 0]),
        (["10.0.0.10", "10.0.0.9", "::1"], [1, 0, 2]),
    ],
)
def test_values_sort_in_their_own_order(values, expected):
    assert matching(values, "x IS NOT NULL ORDER BY x") == expected


@pytest.mark.parametrize(
    ("values", "condition", "message"),
    [
        (SIZES, "x > 'huge'", "'low', 'medium', 'high' or 'extreme'"),
        (["5 kg", "900 g"], "x > '1 kg'", "one unit"),
        (["4 Doors", "5 Doors", "7 Seats"], "x > 4", "7 Seats"),
        ([0.05, 0.2], "x > '10%'", "0.1 or 10"),
        (["3:00:00", "9:00:00"], "x > '2 hours'", "times of day"),
    ],
)
def test_a_comparison_on_another_scale_is_refused(values, condition, message):
    with pytest.raises(SmartIntError, match=message):
        matching(values, condition)


@pytest.mark.parametrize(
    ("values", "remarks"),
    [
        (["1", "2", "NA"], []),
        (["1", "2", "POA", "POA"], [("2 rows with a value that is no number", "'POA'")]),
        (["1", "2", "3*", "<5", "tbd"], [("missing", "'tbd'"), ("ignored", "'3*'"), ("bound", "'<5'")]),
        (DAYS, [("2 rows", "'0'"), ("serial", "'45500'"), ("first day", "'2019'"), ("no date", "'soon'")]),
    ],
)
def test_a_value_that_is_not_read_as_it_stands_is_counted_with_an_example(values, remarks):
    [column] = Table("t", FrameSource(pd.DataFrame({"x": values}))).columns
    assert len(column.notes) == len(remarks)
    for note, words in zip(column.notes, remarks, strict=True):
        assert note.startswith("t.x has")
        assert all(word in note for word in words)


def test_a_choice_among_ordered_categories_keeps_their_order():
    sizes = pd.Categorical(["large", None, "medium"], ["small", "medium", "large"], ordered=True)
    catalog = Catalog({"t": pd.DataFrame({"size": sizes})})
    filled = catalog.query("SELECT COALESCE(size, 'small') AS s, COUNT(*) GROUP BY 1 ORDER BY 1")
    assert filled["s"].tolist() == ["small", "medium", "large"]
    assert catalog.query("SELECT MAX(COALESCE(size, 'small')) AS s")["s"].tolist() == ["large"]
    with pytest.raises(SmartIntError, match="own order"):
        catalog.query("SELECT GREATEST(size, 'medium')")
