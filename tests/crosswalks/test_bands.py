import math

import pandas as pd
import pytest

from smartint_jupyter import Catalog

AGES = [3, 17, 18, 29, 30, 64, 65, 90]
TWO_EACH = [0, 0, 1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(
    "bands",
    [
        ["Under 18", "18-29", "30 to 64", "65+"],
        ["<18", "18 - 29", "30 – 64", ">=65"],
        ["0-17", "18-29", "30-64", "65 and over"],
        ["17 or younger", "18 to 29 years", "30 to 64 years", "65 years and older"],
        ["less than 18", "18-30", "30-65", "65 or more"],
        ["up to 17", "17-29", "29-64", "over 64"],
        ["0-17", "18-29", "30-64", "Over 65"],
        ["Below 18", "18 to under 30", "30 to <65", "≥ 65"],
        ["00-17", "18_29", "30..64", "65 plus"],
        ["1. Under 18", "2. 18-29", "3. 30-64", "4. 65+"],
        ["Child (0-17)", "Youth (18-29)", "Adult (30-64)", "Senior (65+)"],
        ["Aged 0 to 17", "Between 18 and 29", "From 30 to 64", "At least 65"],
        ["[0, 18)", "[18, 30)", "[30, 65)", "[65, inf)"],
        ["Under 18", "18-29", "30-64", "65+", "Total", "18-64", "Unknown"],
        pd.IntervalIndex.from_breaks([0, 17, 29, 64, 120]),
        pd.IntervalIndex.from_breaks([0, 18, 30, 65, math.inf], closed="left"),
        pd.cut([1, 20, 40, 70], [0, 17, 29, 64, 120]),
    ],
    ids=lambda bands: str(bands[1]) + str(bands[3]),
)
def test_ages_fall_in_their_bands(met, bands):
    assert met({"age": AGES}, {"age_group": bands}) == TWO_EACH


@pytest.mark.parametrize(
    "bands",
    [
        ["< 10,000", "10,000 - 24,999", "25,000+"],
        ["Less than $10,000", "$10,000 to $24,999", "$25,000 or more"],
        ["<10k", "10-25k", "25k+"],
        ["£0-£9,999.99", "£10,000-£24,999.99", "£25,000 and above"],
        ["under 10 000 €", "10 000 - 24 999 €", "25 000 € or more"],
    ],
    ids=lambda bands: bands[1],
)
def test_amounts_fall_in_their_bands(met, bands):
    incomes = [500, 9999.5, 10_000, 24_999.5, 25_000, 1e6]
    assert met({"household_income": incomes}, {"IncomeBracket": bands}) == [0, 0, 1, 1, 2, 2]


def test_single_numbers_negative_numbers_and_decades_are_bands(met):
    assert met({"children": [0, 1, 2, 3, 4, 9]}, {"children": ["0", "1", "2-3", "4+"]}) == [0, 1, 2, 2, 3, 3]
    assert met({"temp": [-15, -10, -0.5, 7]}, {"temp_range": ["-20 to -10", "-10 to 0", "0 to 10"]}) == [
        0,
        1,
        1,
        2,
    ]
    assert met({"built": [1989, 1990, 2005]}, {"built": ["1980's", "1990's", "2000's"]}) == [0, 1, 2]


def test_a_number_outside_every_band_has_none(met):
    assert met({"age": [10, 20, 35, 44, 50, 60]}, {"age": ["18-24", "25-34", "45-54", "55-59"]}) == [
        *(None, 0, None, None, 2, None)
    ]


def test_a_band_called_only_that_is_about_its_table(met):
    assert met({"age": [20, 40], "height": [160, 170]}, {"band": ["18-29", "30+"]}, name="age_bands") == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    "theirs", [{"bracket": ["<100", "100-199", "200+"]}, {"from": [0, 100, 200], "to": [99, 199, 999]}]
)
def test_bands_with_no_subject_go_to_the_only_numbers_that_fill_them(met, theirs):
    assert met({"income": [50, 150, 250, 170], "age": [30, 41, 52, 30]}, theirs) == [0, 1, 2, 1]
    assert "nothing connects" in met({"income": [50, 150, 250, 170], "rent": [70, 110, 400, 90]}, theirs)


def test_fine_bands_fall_in_coarse_ones_and_a_straddler_is_unsure(met):
    assert met({"age": ["0-9", "10-19", "20-29", "30-39", "40+"]}, {"age": ["0-19", "20-34", "35+"]}) == [
        *(0, 0, 1, None, 2)
    ]


@pytest.mark.parametrize(
    "ends",
    [
        {"min_age": [0, 18, 30, 65], "max_age": [17, 29, 64, 120]},
        {"age_from": [0, 18, 30, 65], "age_to": [18, 30, 65, None]},
        {"AgeLow": [None, 18, 30, 65], "AgeHigh": [17, 29, 64, None]},
    ],
    ids=lambda ends: next(iter(ends)),
)
def test_two_columns_may_give_the_ends(met, ends):
    assert met({"age": AGES, "shoe": [30] * 8}, ends) == TWO_EACH


def test_each_group_may_have_its_own_ends(met):
    brackets = {
        "year": [2023] * 3 + [2024] * 3,
        "income_from": [0, 100, 200, 0, 150, 300],
        "income_to": [100, 200, None, 150, 300, None],
    }
    people = {"year": [2023, 2024] * 3, "income": [120, 120, 250, 250, 900, 900]}
    assert met(people, brackets) == [1, 3, 2, 4, 2, 5]


def test_dates_fall_between_the_days_that_a_row_holds_for(met):
    rates = {"valid_from": ["2024-01-01", "2024-04-06"], "valid_to": ["2024-04-05", "2024-12-31"]}
    times = ["2024-04-05 23:00", "2024-04-06 00:00", "2024-12-31 12:00", "2025-01-01 00:00"]
    assert met({"sold_at": times}, rates) == [0, 1, 1, None]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"shoe_size": [20, 40]}, {"age_group": ["18-29", "30-64"]}),
        ({"score": [1, 2, 3]}, {"score": ["2-1", "0-3", "1-1", "1-2"]}),
        ({"phone": [600, 900]}, {"phone": ["555-1234", "555-9876", "556-4000"]}),
        ({"driver_age": [20, 40], "car_age": [3, 19]}, {"age_group": ["0-17", "18-29", "30+"]}),
        ({"car_age": [3, 19]}, {"driver_age": ["0-17", "18-29", "30+"]}),
        ({"temp": [5, 9, 12]}, {"temp_min": [1, 3, 4, 2, 8], "temp_max": [9, 14, 11, 12, 15]}),
    ],
    ids=["another subject", "scores", "telephones", "two ages", "another's age", "a day's extremes"],
)
def test_look_alikes_are_not_linked(found, ours, theirs):
    assert not found(ours, theirs)


@pytest.mark.parametrize(
    "bands",
    [
        ["0-9.999", "10.000-24.999", "25.000-999.999", "1.000.000+"],
        ["0-10K", "10K-25K", "25K-1M", "1M+"],
        ["0-9999", "10000-24999", "25000-999999", "1000000-"],
    ],
    ids=str,
)
def test_large_amounts_in_bands(met, bands):
    assert met({"income": [5000, 10000, 24999, 80000, 2e6]}, {"incomegrp": bands}) == [0, 1, 1, 2, 3]


def test_bands_in_thousands_do_not_put_everything_in_their_open_end(found):
    assert found({"income": [15000, 40000, 80000]}, {"income_band": ["0-9", "10-24", "25-99", "100+"]}) == {}


def test_ends_whose_names_run_together(met):
    grades = {"losal": [700, 1201, 1401], "hisal": [1200, 1400, 9999]}
    assert met({"sal": [800, 1250, 1600, 3000]}, grades) == [0, 1, 2, 2]


def test_a_date_finds_the_row_in_force_where_the_last_ends_far_off(met):
    sales = {"sku": ["ax", "bx"] * 2, "date": ["2024-01-05", "2024-01-05", "2024-03-05", "2024-07-01"]}
    prices = {
        "sku": ["ax", "ax", "bx", "bx"],
        "from_date": ["2024-01-01", "2024-03-01", "2024-01-01", "2024-06-01"],
        "to_date": ["2024-02-29", "9999-01-01", "2024-05-31", "9999-01-01"],
    }
    assert met(sales, prices) == [0, 2, 1, 3]


def test_years_of_schooling_are_not_numbered_levels(met):
    levels = ["1. No diploma", "2. Diploma", "3. Some college", "4. Degree", "5. Doctorate"]
    assert "nothing connects" in met({"education": range(2, 19)}, {"education": levels})


def test_numbers_refer_to_their_bands_even_if_each_band_holds_one():
    riders = pd.DataFrame({"age": [12, 29, 70], "rider": list("abc")})
    fares = pd.DataFrame({"age_group": ["Under 18", "18-64", "65+"], "fare": [1.0, 2.5, 1.5]})
    assert Catalog({"riders": riders, "fares": fares}).links("reference").left.tolist() == ["riders.age"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"children": [0, 1, 2, 5]}, {"children": ["0", "1", "2", "3+"]}),
        ({"children": [0, 2, 3, 9]}, {"children": ["None", "1-2", "3-4", "5 or more"]}),
        (
            {"built": [1920, 1955, 1999, 2015]},
            {"built": ["Pre 1940", "1940-1969", "1970-1999", "2000 or later"]},
        ),
        ({"year": [1965, 1972, 1985, 1990]}, {"decade": ["1960s", "1970s", "1980s", "1990s"]}),
        ({"staff": [1, 7, 30, 400]}, {"size": ["1-4 staff", "5-9 staff", "10-49 staff", "50+ staff"]}),
    ],
    ids=lambda table: next(iter(table)),
)
def test_bands_as_questionnaires_write_them(met, ours, theirs):
    assert met(ours, theirs) == [0, 1, 2, 3]


def test_nameless_ends_that_are_no_tariff_take_no_numbers(met):
    spells = {"start": [0, 10, 20, 0, 10, 20], "stop": [10, 20, 30, 10, 20, 30]}
    assert "nothing connects" in met({"ants": [4, 12, 25, 17]}, spells)


def test_a_band_that_straddles_two_is_split_by_its_overlap():
    people = pd.DataFrame({"age": ["20-29", "30-39", "40-49", "50-59"], "who": list("abcd")})
    rates = pd.DataFrame({"age": ["20 to 39", "40 to 42", "43 to 59"], "rate": ["low", "mid", "high"]})
    chances = (
        Catalog({"people": people, "rates": rates}).query("SELECT rate FROM people").probabilities("rate")
    )
    straddler = chances.loc[[("people", 2)]].set_index("value").probability
    assert straddler.to_dict() == pytest.approx({"high": 0.7, "mid": 0.3})
