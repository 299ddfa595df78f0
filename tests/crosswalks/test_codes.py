import numpy as np
import pandas as pd
import pytest

MODELS = [f"model {letter}" for letter in "abcdefghijklmnopqrstuvwx"]


def offers(*kinds):
    """Each model comes with one of these lists of values, in turn."""
    return pd.DataFrame(
        [(m, v) for n, m in enumerate(MODELS) for v in kinds[n % len(kinds)]], columns=["model", "x"]
    )


def pairs(crosswalks):
    """The counterparts of each of our values, in the one crosswalk that was found."""
    (frame,) = (frame.dropna() for frame in crosswalks.values())
    return {ours: set(rows.iloc[:, 1]) for ours, rows in frame.groupby(frame.columns[0])}


@pytest.mark.parametrize(
    ("name", "codes"),
    [("fuel", ["Q", "X"]), ("FUEL_TYPE_CD", [2, 1]), ("fuel", ["P", "D"]), ("k7", ["Q", "X"])],
)
def test_codes_are_learnt_from_the_rows(found, name, codes):
    rows = offers(["Diesel"], ["Petrol"], ["Diesel", "Petrol"])
    coded = {"model": rows.model, name: rows.x.map(dict(zip(["Diesel", "Petrol"], codes, strict=True)))}
    worded = {"model": rows.model, "fuel": rows.x}
    assert pairs(found(worded, coded)) == {"Diesel": {codes[0]}, "Petrol": {codes[1]}}
    assert pairs(found(coded, worded)) == {codes[0]: {"Diesel"}, codes[1]: {"Petrol"}}


@pytest.mark.parametrize(
    "codes", [["M5", "M6", "A4", "AS6"], ["Manual 5-spd", "Manual 6-spd", "Auto(S4)", "Automatic"]]
)
def test_spelling_that_the_rows_bear_out_links_columns_of_other_names(found, codes):
    ours = offers(["MANUAL"], ["AUTOMATIC"], ["MANUAL"], ["AUTOMATIC"], ["AUTOMATIC", "MANUAL"])
    theirs = offers(codes[:1], codes[2:3], codes[:2], codes[3:], codes[1:3])
    crosswalks = found(ours.rename(columns={"x": "gearbox"}), theirs.rename(columns={"x": "trany"}))
    assert pairs(crosswalks)["MANUAL"] == set(codes[:2])
    assert codes[3] in pairs(crosswalks)["AUTOMATIC"]


def test_several_values_may_share_a_code(found):
    ours, theirs = offers(["Petrol"], ["Hybrid"], ["Diesel"], ["Diesel"]), offers(["X"], ["X"], ["Q"], ["Q"])
    ours, theirs = pd.concat([ours] * 3), pd.concat([theirs] * 2)
    crosswalks = found(*(t.rename(columns={"x": "fuel"}) for t in (ours, theirs)))
    assert pairs(crosswalks) == {"Petrol": {"X"}, "Hybrid": {"X"}, "Diesel": {"Q"}}


def test_the_values_that_a_link_leaves_over_are_learnt(found):
    ours, theirs = (
        offers(["Diesel"], ["Petrol"], ["Electric"]),
        offers(["Diesel"], ["Gasoline"], ["Electric"]),
    )
    ours, theirs = pd.concat([ours] * 3).assign(seller=1), pd.concat([theirs] * 2).assign(a=2, b=3)
    assert pairs(found(ours, theirs))["Petrol"] == {"Gasoline"}


def test_noisy_samples_teach_the_codes(found):
    random = np.random.default_rng(0)
    mix = random.dirichlet([0.4] * 4, 60)

    def sample(labels, size):
        model = random.integers(60, size=size)
        drawn = (random.random((size, 1)) > mix[model].cumsum(axis=1)).sum(axis=1)
        slips = random.random(size) < 0.05
        return {
            "model": model,
            "body": np.array(labels)[np.where(slips, random.integers(4, size=size), drawn)],
        }

    crosswalks = found(sample(["van", "coupe", "saloon", "estate"], 900), sample([7, 3, 9, 1], 600))
    assert pairs(crosswalks) == {"van": {7}, "coupe": {3}, "saloon": {9}, "estate": {1}}


@pytest.mark.parametrize(
    "labels",
    [
        ["1. None", "2. School", "3. College Grad"],
        ["1 - None", "2 - School", "3 - College Grad"],
        ["(1) None", "(2) School", "(3) College Grad"],
        ["None (1)", "School (2)", "College Grad (3)"],
        ["01=None", "02=School", "03=College Grad"],
    ],
)
def test_a_numbered_label_meets_its_number_and_its_words(met, labels):
    assert met({"education": [3, 1, 2, 9, 3]}, {"education": labels}) == [2, 0, 1, None, 2]
    assert met({"education": ["college grad", "School"]}, {"education_level": labels}) == [2, 1]


def test_abbreviations_need_no_rows(met):
    assert met({"sex": ["F", "M", "F"]}, {"gender": ["Male", "Female"]}) == [1, 0, 1]
    assert met({"drive": ["Rear-wheel drive", "Front-wheel drive"]}, {"drive": ["FWD", "RWD"]}) == [1, 0]


def test_an_initial_that_two_values_share_is_no_abbreviation(found):
    assert not found({"marital": ["Single", "Separated", "Married"]}, {"marital": ["S", "M", "W"]})


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", ["fuel", "trim"])
def test_independent_columns_are_not_linked(found, seed, name):
    random = np.random.default_rng(seed)
    ours = {"model": random.choice(MODELS, 200), "fuel": random.choice(["Diesel", "Petrol", "Hybrid"], 200)}
    theirs = {"model": random.choice(MODELS, 60), name: random.choice(["Q", "X", "Z"], 60)}
    assert not found(ours, theirs)


def test_two_things_that_follow_from_the_model_are_not_one(found):
    ours, theirs = (pd.concat([offers(*kinds)] * 3) for kinds in ([["Van"], ["Coupe"]], [["Q"], ["X"]]))
    crosswalks = found(ours.rename(columns={"x": "body"}), theirs.rename(columns={"x": "tax"}))
    assert not crosswalks


def test_two_towns_of_one_county_are_not_one(found):
    counties = {"county": np.repeat(["Kent", "Essex", "Devon"], 10), "year": np.tile(range(2010, 2020), 3)}
    ours = counties | {"town": np.repeat(["Dover", "Harlow", "Torquay"], 10)}
    theirs = counties | {"town": np.repeat(["Maidstone", "Chelmsford", "Exeter"], 10)}
    assert not found(ours, theirs)


@pytest.mark.parametrize(
    "labels", [["Zone 1", "Zone 2", "Zone 3"], ["Z001", "Z002", "Z003"], ["1st", "2nd", "3rd"]]
)
def test_a_number_meets_the_label_that_is_made_of_it(met, labels):
    assert met({"zone": [3, 1, 2, 1, 7]}, {"zone": labels}) == [2, 0, 1, 0, None]


def test_two_numbered_items_of_a_questionnaire_are_not_one(found):
    towns = [f"town {n}" for n in range(12)] * 3
    ours = {"town": towns, "q1": ["agree", "disagree", "unsure"] * 12}
    assert not found(ours, {"town": towns, "q2": ["often", "seldom", "never"] * 12})
