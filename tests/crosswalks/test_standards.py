import subprocess
import sys

import pandas as pd
import pytest

from smartint_jupyter import Catalog

USUAL = [
    "United States",
    "South Korea",
    "Russia",
    "Ivory Coast",
    "DR Congo",
    "Congo",
    "UK",
    "Turkey",
    "Namibia",
]


@pytest.mark.parametrize(
    "theirs",
    [
        {"iso3": ["USA", "KOR", "RUS", "CIV", "COD", "COG", "GBR", "TUR", "NAM"]},
        {"code": ["US", "KR", "RU", "CI", "CD", "CG", "GB", "TR", "NA"]},
        {"iso_numeric": [840, 410, 643, 384, 180, 178, 826, 792, 516]},
        {"Country Code": ["840", "410", "643", "384", "180", "178", "826", "792", "516"]},
        {
            "Entity": [
                *("U.S.A.", "Korea, Rep.", "Russian Federation", "Cote d'Ivoire", "Congo, Dem. Rep."),
                *("Republic of the Congo", "United Kingdom", "Türkiye", "Namibia", "World"),
            ]
        },
    ],
    ids=lambda theirs: next(iter(theirs)),
)
def test_countries_meet_by_any_name_or_code(met, theirs):
    assert met({"country": USUAL}, theirs) == list(range(9))
    assert met(theirs, {"country": USUAL})[:9] == list(range(9))


def test_a_link_by_name_gains_the_names_that_differ_and_no_neighbour(met):
    shared = ["Kenya", "Peru", "Norway", "Nepal", "Ghana"]
    ours, theirs = (
        [*shared, "Vietnam", "Czechia", "Guinea"],
        [*shared, "Viet Nam", "Czech Republic", "Guinea Bissau"],
    )
    assert met({"country": ours}, {"country": theirs}) == [*range(7), None]


@pytest.mark.parametrize(
    "theirs",
    [
        {"state": ["CA", "GA", "DC", "MS"]},
        {"abbr": ["ca", "ga", "dc", "ms"]},
        {"state_fips": ["06", "13", "11", "28"]},
        {"state": ["Calif.", "Ga.", "D.C.", "Miss."]},
    ],
    ids=str,
)
def test_states_meet_by_any_name_or_code(met, theirs):
    assert met({"state": ["Georgia", "California", "Mississippi", "District of Columbia"]}, theirs) == [
        1,
        0,
        3,
        2,
    ]


def test_two_columns_of_countries_each_give_the_table_a_role():
    trips = pd.DataFrame({"origin": ["Kenya", "Peru", "Peru"], "destination": ["Peru", "Chile", "Kenya"]})
    duties = pd.DataFrame({"iso3": ["KEN", "PER", "CHL"], "duty": [1.5, 2.5, 3.5]})
    result = Catalog({"trips": trips, "duties": duties}).query(
        "SELECT origin.duty, destination.duty FROM trips"
    )
    assert result.to_pandas().to_numpy().tolist() == [[1.5, 2.5], [2.5, 3.5], [2.5, 1.5]]


def test_a_country_and_a_year_are_a_key_together(met):
    panel = {"iso3": ["KEN", "PER", "CHL"] * 2, "year": [2020] * 3 + [2021] * 3}
    assert met({"country": ["Peru", "Kenya", "Peru", "Chile"], "year": [2021, 2020, 2020, 2022]}, panel) == [
        4,
        0,
        1,
        None,
    ]


def test_a_name_and_its_code_make_one_link(found):
    theirs = {"iso2": ["KE", "PE"], "iso3": ["KEN", "PER"]}
    assert len(found({"country": ["Kenya", "Peru"]}, theirs)) == 1


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"country": ["Canada", "Germany", "India"]}, {"state": ["CA", "DE", "IN"]}),
        ({"country": ["Germany", "France", "Spain"]}, {"language": ["de", "fr", "es"]}),
        ({"country": ["Afghanistan", "Albania", "Algeria"]}, {"country_id": [4, 8, 12]}),
        ({"state": ["Alabama", "Alaska", "Arizona"]}, {"state_id": [1, 2, 4]}),
        ({"state": ["Western Australia", "Victoria", "Queensland"]}, {"state": ["WA", "NSW", "NT"]}),
    ],
    ids=["states", "languages", "row numbers", "small row numbers", "Australia"],
)
def test_look_alikes_are_not_linked(found, ours, theirs):
    assert not found(ours, theirs)


@pytest.mark.slow
def test_the_libraries_are_loaded_only_when_needed():
    script = (
        "import sys; from smartint_jupyter import Catalog, datasets;"
        "Catalog(datasets.paper_tables()).links();"
        "assert not {'pycountry', 'babel', 'us'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_sexes_meet_in_any_words_but_not_as_numbers(met):
    assert met({"gender": ["Female", "Male", "Female"]}, {"sex": ["Men", "Women", "Both"]}) == [1, 0, 1]
    assert "nothing connects" in met({"gender": [2, 1, 2]}, {"sex": ["Men", "Women", "Both"]})


def test_days_of_the_week_meet_their_short_names(met):
    assert met({"weekday": ["Sun", "Tues", "Mon"]}, {"day": ["Monday", "Tuesday", "Sunday"]}) == [2, 1, 0]
