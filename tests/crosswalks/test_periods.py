import pandas as pd
import pytest

DAYS = ["2024-01-31", "2024-02-01", "2024-02-29", "2024-03-15", "2024-05-02"]


@pytest.mark.parametrize(
    "months",
    [
        ["2024-01", "2024-02", "2024-03"],
        ["2024/1", "2024/2", "2024/3"],
        ["01/2024", "02/2024", "03/2024"],
        ["Jan 2024", "Feb 2024", "March 2024"],
        ["Jan-24", "Feb-24", "Mar-24"],
        ["2024 JAN", "2024 FEB", "2024 MAR"],
        ["2024M01", "2024M02", "2024M03"],
        [202401, 202402, 202403],
        ["2024-01-01", "2024-02-01", "2024-03-01"],
        pd.date_range("2024-01-31", periods=3, freq="ME"),
        pd.period_range("2024-01", periods=3, freq="M"),
    ],
    ids=lambda months: str(months[0]),
)
def test_days_fall_in_their_months(met, months):
    assert met({"order_date": DAYS}, {"period": months}) == [0, 1, 1, 2, None]


@pytest.mark.parametrize(
    "theirs",
    [
        {"quarter": ["2024-Q1", "2024-Q2"]},
        {"quarter": ["Q1 2024", "Q2 2024"]},
        {"when": ["2024Q1", "2024Q2"]},
        {"quarter": pd.to_datetime(["2024-01-01", "2024-04-01"])},
        {"quarter": pd.period_range("2024-01", periods=2, freq="Q-MAR")},
        {"year": [2024, 2024], "quarter": [1, 2]},
        {"Year": [2024, 2024], "Qtr": ["Q1", "Q2"]},
    ],
    ids=str,
)
@pytest.mark.parametrize("ours", [DAYS, [day[:7] for day in DAYS]], ids=["days", "months"])
def test_days_and_months_fall_in_their_quarters(met, ours, theirs):
    assert met({"date": ours}, theirs) == [0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    "theirs",
    [
        {"week": ["2024-W52", "2025-W01"]},
        {"week": pd.period_range("2024-12-23", periods=2, freq="W")},
        {"week_start": ["2024-12-23", "2024-12-30"]},
        {"week_ending": ["2024-12-29", "2025-01-05"]},
        {"year": [2024, 2025], "week": [52, 1]},
    ],
    ids=str,
)
def test_days_fall_in_their_weeks(met, theirs):
    days = ["2024-12-22", "2024-12-23", "2024-12-29", "2024-12-30", "2025-01-05"]
    assert met({"date": days}, theirs) == [None, 0, 0, 1, 1]


@pytest.mark.parametrize(
    "years", [[2023, 2024], ["2023", "2024"], pd.period_range("2023", periods=2, freq="Y")]
)
def test_days_fall_in_their_years(met, years):
    assert met({"date": ["2023-12-31", "2024-01-01", "2025-06-01"]}, {"year": years}) == [0, 1, None]


@pytest.mark.parametrize("months", [[12, 1, 2], ["December", "January", "February"], ["M12", "M01", "M02"]])
def test_a_year_and_a_month_may_be_separate_columns_on_either_side(met, months):
    parts = {"year": [2023, 2024, 2024], "month": months}
    assert met({"date": ["2024-02-29", "2023-12-01", "2023-01-05"]}, parts) == [2, 0, None]
    assert met(parts, {"month": ["2024-02", "2024-01", "2023-12", "2023-01"]}) == [2, 1, 0]
    assert met(parts, {"quarter": ["2023Q1", "2023Q4", "2024Q1"]}) == [1, 2, 2]


def test_names_of_months_meet_their_numbers(met):
    assert met({"month": [3, 1, 9]}, {"month": ["Jan", "Mar", "Sept"]}) == [1, 0, 2]


def test_a_moment_belongs_to_its_local_day(met):
    times = pd.to_datetime(["2024-03-01 23:30", "2024-03-02 00:30"]).tz_localize("America/New_York")
    assert met({"sold_at": times}, {"date": ["2024-03-01", "2024-03-02"]}) == [0, 1]


def test_dates_already_linked_to_monthly_dates_reach_their_month(met):
    months = {"date": ["2024-01-01", "2024-02-01", "2024-03-01"]}
    assert met({"date": DAYS}, months) == [0, 1, 1, 2, None]


def test_the_date_of_the_event_is_the_one_meant(found):
    ours = {"order_date": DAYS, "birth_date": DAYS[::-1]}
    assert list(found(ours, {"month": ["2024-01", "2024-02"]})) == ["order_date"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"date": DAYS}, {"units": [2023, 2024]}),
        ({"date": DAYS}, {"year_built": [2023, 2024]}),
        ({"date": DAYS}, {"month": ["2019-01", "2019-02"]}),
        ({"date": DAYS}, {"year": [2024, 2024, 2024, 2023, 2022, 2022], "wine": list("abcdef")}),
        ({"date": DAYS, "year": [2023] * 5}, {"year": [2023, 2024]}),
        ({"last_update": DAYS}, {"year": [2023, 2024]}),
        ({"paid": DAYS, "shipped": DAYS}, {"month": ["2024-01", "2024-02"]}),
    ],
    ids=[
        "counts",
        "another event",
        "other years",
        "not a series",
        "a year of our own",
        "an audit date",
        "two events",
    ],
)
def test_look_alikes_are_not_linked(found, ours, theirs):
    assert not found(ours, theirs)


def test_a_year_and_a_month_fall_in_a_year_and_a_quarter(met):
    quarters = {"year": [2023, 2024, 2024], "quarter": [4, 1, 2]}
    assert met({"year": [2023, 2024, 2024, 2024], "month": [12, 1, 3, 4]}, quarters) == [0, 1, 1, 2]


def test_a_date_falls_in_a_month_of_no_year(met):
    assert met({"date": ["2023-03-31", "2024-01-01", "2024-07-04"]}, {"month": ["Jan", "Feb", "Mar"]}) == [
        2,
        0,
        None,
    ]


def test_series_that_have_few_months_in_common_meet_in_those(met):
    months = pd.date_range("2020-01-01", periods=14, freq="MS")
    assert met({"date": months[:8].repeat(2)}, {"month": months[6:]}) == [*[None] * 12, 0, 0, 1, 1]


def test_moments_fall_in_the_hours_of_a_series(met):
    trips = {"timestamp": ["2024-01-31 10:05", "2024-01-31 11:59", "2024-01-31 12:00", "2024-01-31 20:00"]}
    assert met(trips, {"hour": pd.date_range("2024-01-31 09:00", periods=6, freq="h")}) == [1, 2, 3, None]


def test_a_date_does_not_meet_a_panel_through_its_year_alone(met):
    births = {"date": ["2020-03-01", "2021-05-09", "2022-01-20"]}
    assert "nothing connects" in met(births, {"year": [2020, 2021, 2022] * 2, "guns": range(6)})
