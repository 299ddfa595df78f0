"""Crosswalks as users meet them: named, shown, corrected and turned off."""

import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError


@pytest.fixture
def catalog():
    cars = pd.DataFrame({"fuel": ["Diesel", "Petrol", "Hybrid", "Diesel", "Coal"]})
    return Catalog({"cars": cars, "duties": pd.DataFrame({"code": ["Q", "X"], "duty": [58, 53]})})


def duties(catalog, **options):
    found = catalog.query("SELECT duty FROM cars", **options).to_pandas().duty.sort_index()
    return [None if pd.isna(duty) else duty for duty in found]


@pytest.mark.parametrize(
    "values",
    [
        {"Diesel": "Q", "Petrol": "X", "Hybrid": "X"},
        {"diesel ": "q", "Petrol": ["X"], "Hybrid": "X", "Coal": None},
        {"Diesel": "Q", "Petrol": "X", "Hybrid": "X", "Coal": None, "Steam": "S"},
        pd.Series({"Diesel": "Q", "Petrol": "X", "Hybrid": "X"}),
        pd.DataFrame({"a": ["Diesel", "Petrol", "Hybrid"], "b": ["Q", "X", "X"]}),
        pd.DataFrame({"code": ["Q", "X", "X"], "fuel": ["Diesel", "Petrol", "Hybrid"]}),
    ],
    ids=["dict", "other spellings", "a longer list", "series", "frame", "frame by names"],
)
def test_values_give_the_crosswalk(catalog, values):
    catalog.link("cars.fuel", "duties.code", values=values)
    assert duties(catalog) == duties(catalog, loose=False) == [58, 53, 53, 58, None]
    assert "your values" in catalog.links().reason.item()
    codes = catalog.query("SELECT fuel, code FROM cars").to_pandas()
    assert codes.iloc[0].tolist() == ["Diesel", "Q"]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (
            {"Diesel": "D", "Petrol": "X"},
            "duties.code has no such value: 'Diesel' -> 'D'. It has 'Q' and 'X'",
        ),
        ({"Deisel": "Q", "Petrol": "X"}, "'Deisel' -> 'Q'. Did you mean 'Diesel'"),
        ({"Q": "Diesel"}, "wrong way round: 'Q' -> 'Diesel'"),
        ({"Diesel": "Q", "DIESEL": None}, "contradict each other: 'Diesel' -> 'Q' and 'DIESEL' -> None"),
        ({"Diesel": {"a": "Q"}}, "more than a value on each side: 'Diesel'"),
        ({}, "empty"),
        ("Diesel=Q", "not a str"),
        (pd.DataFrame({"a": ["Diesel"], "b": ["Q"], "c": [1]}), "needs two"),
        (pd.DataFrame({"a": ["Diesel"], "b": ["Q"], "trust": [7]}), "'Diesel' -> 'Q' has 7"),
    ],
)
def test_bad_values_are_named_and_change_nothing(catalog, values, words):
    catalog.link("cars.fuel", "duties.code", values={"Petrol": "X"})
    with pytest.raises(SmartIntError, match=words):
        catalog.link("cars.fuel", "duties.code", values=values)
    assert duties(catalog) == [None, 53, None, None, None]


def test_a_crosswalk_is_seen_from_either_side_edited_and_given_back(catalog):
    catalog.link("cars.fuel", "duties.code", values={"Diesel": "Q", "Petrol": "X"})
    assert catalog.crosswalk("duties.code", "cars.fuel").iloc[:, :2].to_numpy().tolist() == [
        ["Q", "Diesel"],
        ["X", "Petrol"],
    ]
    pairs = catalog.crosswalk("cars.fuel", "duties.code")
    assert list(pairs) == ["cars.fuel", "duties.code", "trust", "source"]
    assert pairs["duties.code"].tolist() == [None, "Q", None, "X"]
    pairs.loc[pairs["cars.fuel"] == "Hybrid", ["duties.code", "trust"]] = "X", 0.9
    catalog.link("cars.fuel", "duties.code", values=pairs)
    result = catalog.query("SELECT duty FROM cars")
    assert result.confidence().duty.sort_index().tolist()[:3] == pytest.approx([1, 1, 0.9])
    assert "fuel 'Hybrid' is read as 'X' (your values, trust 90%)" in repr(
        result.explain(("cars", 2), "duty")
    )
    assert duties(catalog, loose=False) == [58, 53, None, 58, None]


def test_values_outlast_a_new_version_of_the_table(catalog):
    catalog.link("cars.fuel", "duties.code", values={"Diesel": "Q", "Petrol": "X"})
    catalog.add("cars", pd.DataFrame({"fuel": ["Petrol", "Petrol"]}))
    assert duties(catalog) == [53, 53]


def test_columns_that_are_not_linked_have_no_crosswalk(catalog):
    with pytest.raises(SmartIntError, match="not linked"):
        catalog.crosswalk("cars.fuel", "duties.code")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([20, 40, 20], ["18-29", "30+"]),
        (["2024-01-05", "2024-02-05", "2024-01-09"], ["Jan 2024", "Feb 2024"]),
        (["Kenya", "Peru", "Kenya"], [404, 604]),
        (["F", "M", "F"], ["Female", "Male"]),
        ([1, 2, 1], ["1. Low", "2. High"]),
    ],
    ids=str,
)
def test_a_link_by_hand_finds_its_own_crosswalk_whatever_the_names(ours, theirs):
    catalog = Catalog(
        {"a": pd.DataFrame({"foo": ours}), "b": pd.DataFrame({"bar": theirs, "got": ["x", "y"]})}
    )
    for columns in (["a.foo", "b.bar"], ["b.bar", "a.foo"]):
        catalog.link(*columns)
        assert catalog.query("SELECT got FROM a").to_pandas().got.tolist() == ["x", "y", "x"]


def test_a_crosswalk_can_be_refused():
    catalog = Catalog(
        {"a": pd.DataFrame({"age": [20, 40]}), "b": pd.DataFrame({"age_group": ["18-29", "30+"]})}
    )
    assert "crosswalk of bands" in catalog.links().reason.item()
    catalog.unlink("a.age", "b.age_group")
    assert catalog.links().empty


def test_a_predicted_attribute_goes_through_bands_in_both_directions():
    people = pd.DataFrame({"age": list(range(20, 60)) * 5}).assign(
        sport=lambda t: (t.age < 40).map({True: "squash", False: "golf"})
    )
    poll = pd.DataFrame({"age_band": ["20-39", "40-59"] * 50, "paper": ["Post", "Times"] * 50})
    catalog = Catalog({"people": people, "poll": poll})
    papers = catalog.query("SELECT age, paper FROM people").to_pandas()
    assert (papers.paper == "Post").equals(papers.age < 40)
    assert catalog.query("SELECT sport FROM poll").to_pandas().sport.tolist() == ["squash", "golf"] * 50
