"""Predictions from shared numbers, on synthetic surveys whose true probabilities are known."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from smartint_jupyter.progress import listening

SHARED = ["age", "income", "height", "region"]


def people(seed, size):
    rng = np.random.default_rng(seed)
    age, income = rng.uniform(18, 80, size).round(1), rng.lognormal(10, 0.5, size).round()
    region = rng.choice(["north", "south", "east"], size)
    wealth = (age - 50) / 12 + 3 * (np.log(income) - 10) + (region == "north")
    usual = np.exp(6 + wealth / 3)
    return pd.DataFrame(
        {
            "age": age,
            "income": income,
            "height": rng.normal(170, 9, size).round(2),
            "region": region,
            "chance": expit(wealth),
            "tenure": np.where(rng.random(size) < expit(wealth), "owner", "tenant"),
            "usual": usual,
            "spending": (usual * rng.lognormal(0, 0.4, size)).round(2),
        }
    )


TRUTH, SURVEY = people(0, 1500), people(1, 900).drop(columns=["chance", "usual"])


@pytest.fixture(scope="module")
def catalog(linked):
    return linked(TRUTH[SHARED], SURVEY)


def chance_of(catalog, test):
    match = catalog.query(f"SELECT region FROM base WHERE {test}", min_match=0).match()
    return match.droplevel("table").reindex(
        range(len(catalog.query("SELECT region FROM base"))), fill_value=0
    )


def cells(catalog, name):
    return catalog.query(f"SELECT {name} FROM base").to_pandas()[name].sort_index().droplevel("table")


def test_the_chances_of_a_class_are_near_the_true_ones(catalog):
    assert np.abs(chance_of(catalog, "tenure = 'owner'") - TRUTH.chance).mean() < 0.05


def test_a_skewed_quantity_keeps_its_median_interval_and_tail(catalog):
    result = catalog.query("SELECT spending FROM base")
    assert np.abs(np.log(cells(catalog, "spending") / TRUTH.usual)).mean() < 0.08
    low, high = result.interval("spending").sort_index().to_numpy(float).T
    assert TRUTH.spending.between(low, high).mean() == pytest.approx(0.8, abs=0.04)
    drawn = pd.concat(result.sample(seed).spending for seed in range(5))
    assert drawn.isin(SURVEY.spending).all()
    assert drawn.mean() == pytest.approx(TRUTH.spending.mean(), rel=0.05)
    assert drawn.quantile(0.99) == pytest.approx(TRUTH.spending.quantile(0.99), rel=0.2)


def test_an_explanation_gives_the_score_what_mattered_and_similar_rows(catalog):
    method, score, mattered, similar = catalog.query("SELECT tenure FROM base").explain(0, "tenure").notes
    assert "fitted to 900 rows of survey" in method
    stated = int(score.partition("was right ")[2][:2])
    assert stated == pytest.approx(100 * np.mean(cells(catalog, "tenure") == TRUTH.tenure), abs=4)
    assert {word for word in mattered.split(": ")[1].replace(",", " ").split() if word in SHARED[:2]} == {
        "age",
        "income",
    }
    assert min(mattered.find("age"), mattered.find("income")) < (mattered + "height").find("height")
    assert similar.count("tenure '") == 3


def test_order_and_names_change_nothing(catalog, linked):
    names = {"age": "years", "height": "altitude"}
    shuffled = SURVEY.sample(frac=1, random_state=0)[SURVEY.columns[::-1]]
    other = linked(TRUTH[SHARED[::-1]].rename(columns=names), shuffled.rename(columns=names))
    for test in ("tenure = 'owner'", "spending > 500"):
        np.testing.assert_allclose(chance_of(other, test), chance_of(catalog, test), atol=1e-9)


def test_zeros_gaps_and_rare_values_keep_their_shares(linked):
    def with_bills(frame):
        bill = frame.spending.where(frame.tenure == "owner", 0).mask(frame.age > 70)
        return frame[SHARED].assign(bill=bill, kind=frame.tenure.mask(frame.index < 2, "squatter"))

    catalog, true = linked(TRUTH[SHARED], with_bills(SURVEY)), with_bills(TRUTH)
    young = TRUTH.age <= 70
    assert np.abs(chance_of(catalog, "bill = 0") - (1 - TRUTH.chance) * young).mean() < 0.07
    assert np.mean(cells(catalog, "bill").isna() == true.bill.isna()) > 0.98
    assert chance_of(catalog, "kind = 'squatter'").mean() == pytest.approx(2 / 900, rel=0.5)


def test_a_number_that_is_often_zero_gets_a_median_and_an_interval_that_covers_four_in_five(linked):
    def bills(frame):
        return frame.spending.where(frame.tenure == "owner", 0)

    result = linked(TRUTH[SHARED], SURVEY[SHARED].assign(bill=bills(SURVEY))).query("SELECT bill FROM base")
    assert (result.to_pandas().sort_index().bill.to_numpy()[TRUTH.chance > 0.8] > 0).mean() > 0.98
    low, high = result.interval("bill").sort_index().to_numpy(float).T
    assert bills(TRUTH).between(low, high).mean() == pytest.approx(0.8, abs=0.04)


def test_a_missing_number_is_averaged_over_and_an_absurd_one_lowers_the_confidence(linked):
    damaged = TRUTH[SHARED].assign(income=np.where(TRUTH.index % 2, np.nan, 1e9))
    damaged.loc[:9, "income"] = TRUTH.income
    catalog, is_missing = linked(damaged, SURVEY), damaged.income.isna()
    chance, owns = chance_of(catalog, "tenure = 'owner'"), TRUTH.tenure == "owner"
    for _, band in owns[is_missing].groupby(chance > 0.5):
        assert chance[band.index].mean() == pytest.approx(band.mean(), abs=0.08)
    sure = np.maximum(chance, 1 - chance)
    assert sure[~is_missing].mean() < sure[is_missing].mean() - 0.05
    why = catalog.query("SELECT tenure FROM base").explain(("base", 10), "tenure")
    assert any("too far off to be evidence" in note for note in why.notes)


def test_a_number_is_evidence_between_the_others_and_fades_beyond_them(linked):
    heights = np.random.default_rng(0).uniform(150, 200, 400).round(1)
    survey = pd.DataFrame({"height": heights, "size": np.where(heights < 175, "S", "L")})
    result = linked(pd.DataFrame({"height": [160.5, 190.5, 215, 400]}), survey).query("SELECT size FROM base")
    assert result.to_pandas().sort_index()["size"].fillna("").tolist() == ["S", "L", "L", ""]
    inside, _, outside, far = result.confidence().sort_index()["size"]
    assert inside > 0.95 > 0.8 > outside > far == 0


def test_each_of_sixty_classes_can_be_the_guess(linked):
    def district(frame):
        return (
            "d" + (frame.age // 8).astype(int).astype(str) + "-" + (frame.height // 6).astype(int).astype(str)
        )

    catalog = linked(TRUTH[SHARED], SURVEY[SHARED].assign(district=district(SURVEY)))
    guessed = cells(catalog, "district")
    assert guessed.nunique() > 45
    assert np.mean(guessed == district(TRUTH)) > 0.8


def test_awkward_columns_do_no_harm(linked):
    def awkward(frame):
        return frame[SHARED].assign(
            day=pd.Timestamp("2020-01-01") + pd.to_timedelta(frame.height.round(), "D"),
            huge=np.where(frame.index % 50, frame.height * 1e200, np.inf),
            sparse=frame.age.where(frame.index < 3),
            same=1,
        )

    catalog = linked(awkward(TRUTH), awkward(SURVEY).assign(tenure=SURVEY.tenure))
    assert np.abs(chance_of(catalog, "tenure = 'owner'") - TRUTH.chance).mean() < 0.07


def test_learning_reports_progress_and_survives_an_interrupt(catalog, linked):
    def interrupt(stage, done, _):
        if stage == "Learning tenure" and done == 1:
            raise KeyboardInterrupt

    other = linked(TRUTH[SHARED], SURVEY)
    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        other.query("SELECT tenure FROM base")
    assert cells(other, "tenure").equals(cells(catalog, "tenure"))


def test_no_learner_is_even_imported_where_rules_suffice():
    program = """
import sys, numpy as np, pandas as pd, smartint_jupyter
rng = np.random.default_rng(0)
table = pd.DataFrame({"model": rng.choice(["Aster", "Birch"], 3000), "year": rng.integers(2000, 2010, 3000)})
specs = table.assign(doors=rng.choice([3, 5, 5], 3000))
catalog = smartint_jupyter.Catalog({"cars": table[:99], "specs": specs})
catalog.link("cars.year", "specs.year")
assert catalog.query("SELECT doors FROM cars").to_pandas().doors.notna().all()
assert "sklearn" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
