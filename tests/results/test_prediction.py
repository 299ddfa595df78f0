"""Guesses and their confidences, on synthetic tables whose true probabilities are known."""

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError, SmartIntWarning


def near(value):
    return pytest.approx(value, abs=0.02)


@pytest.fixture
def garage(table):
    cars = table(
        "vin model", (("v1", "Civic"), 1), (("v2", "Golf"), 1), (("v3", "Lada"), 1), (("v4", None), 1)
    )
    specs = table(
        "model engine cylinders fuel",
        (("Civic", "V6", 6, "petrol"), 600),
        (("Civic", "I4", 4, "diesel"), 300),
        (("Civic", "H4", 4, "petrol"), 100),
        (("Golf", "V6", 6, "diesel"), 500),
        (("Golf", "H4", 4, "petrol"), 500),
        ((None, "V8", 8, "petrol"), 50),
    )
    return Catalog({"cars": cars, "specs": specs})


def test_no_evidence_gives_no_guess(garage, rows):
    result = garage.query("SELECT vin, engine")
    assert rows(result)[0] == ("v1", "V6")
    assert rows(result)[2:] == [("v3", None), ("v4", None)]
    assert result.confidence().engine.tolist() == [near(0.6), near(0.5), 0, 0]
    assert "none of this row's shared values" in result.explain(2, "engine").verdict
    assert garage.query("SELECT vin WHERE cylinders = 4").summary.unjudged == 2


def test_a_guess_is_conditioned_on_the_query(garage, rows):
    result = garage.query("SELECT vin, engine WHERE cylinders = 4", min_match=0.3)
    assert rows(result) == [("v2", "H4"), ("v1", "I4")]
    assert result.match().tolist() == [near(0.5), near(0.4)]
    assert result.confidence().engine.tolist() == [near(1), near(0.75)]
    why = result.explain(("cars", 0), "engine")
    assert (why.rules[0].agreeing, why.rules[0].rows) == (300, 400)
    assert why.runners_up == (("H4", near(0.25)),)
    assert (result.explain(1).rules[0].agreeing, result.explain(1).rules[0].rows) == (400, 1000)


def test_constraints_on_one_table_use_their_joint_counts(garage):
    both = garage.query("SELECT vin WHERE cylinders = 4 AND fuel = 'diesel'", min_match=0.1)
    either = garage.query("SELECT vin WHERE cylinders = 4 OR fuel = 'diesel'", min_match=0.1)
    assert both.match().to_dict() == {("cars", 0): near(0.3)}
    assert either.match().to_dict() == {("cars", 1): near(1), ("cars", 0): near(0.4)}


def test_cells_never_contradict_an_or_between_them(garage, rows):
    where = "(cylinders = 4 AND fuel = 'petrol') OR (cylinders = 6 AND fuel = 'diesel')"
    result = garage.query(f"SELECT cylinders, fuel FROM cars WHERE {where}", min_match=0.01)
    assert len(result) == 2
    assert set(rows(result)) <= {(4, "petrol"), (6, "diesel")}


def test_a_doubtful_answer_warns(garage):
    with pytest.warns(SmartIntWarning, match="Expected precision is 30%"):
        garage.query("SELECT vin WHERE engine = 'I4'")


def test_the_cut_has_the_best_expected_f(table):
    chances = {"aa": 9, "bb": 4, "cc": 1}
    counts = [
        ((model, ok), 100 * n) for model, k in chances.items() for ok, n in [("yes", k), ("no", 10 - k)]
    ]
    specs = table("model sound", *counts)

    def kept(*copies):
        cars = table("model", *zip([("aa",), ("bb",), ("cc",)], copies, strict=True))
        return set(
            Catalog({"cars": cars, "specs": specs})
            .query("SELECT model FROM cars WHERE sound = 'yes'")
            .to_pandas()
            .model
        )

    assert kept(50, 5, 5) == {"aa"}
    assert kept(5, 50, 5) == {"aa", "bb"}


def test_a_chain_sums_over_its_middle_values(table, rows):
    trips = table("trip route", (("t1", "coast"), 1))
    log = table(
        "route craft",
        (("coast", "alpha"), 400),
        (("coast", "beta"), 300),
        (("coast", "gamma"), 300),
        (("hill", "alpha"), 500),
    )
    crafts = table("craft maker", (("alpha", "Acme"), 1), (("beta", "Bolt"), 1), (("gamma", "Bolt"), 1))
    catalog = Catalog({"trips": trips, "log": log, "crafts": crafts})
    result = catalog.query("SELECT trip, maker FROM trips")
    assert rows(result) == [("t1", "Bolt")]
    assert result.confidence().maker.tolist() == [near(0.6)]
    assert rows(catalog.query("SELECT craft FROM trips WHERE maker = 'Acme'")) == [("alpha",)]


def test_the_best_chain_beats_the_best_first_hop():
    rng = np.random.default_rng(0)
    part = rng.integers(20, size=2000)
    parts = pd.DataFrame({"part": [f"part{n}" for n in part], "plant": [f"plant{n // 2}" for n in part]})
    plants = pd.DataFrame(
        {"plant": [f"plant{n}" for n in range(10)], "grade": [f"grade{n % 5}" for n in range(10)]}
    )
    rumours = pd.DataFrame(
        {"colour": rng.choice(["red", "blue", "green"], 500), "grade": rng.choice(plants.grade, 500)}
    )
    orders = pd.DataFrame(
        {"part": [f"part{n}" for n in range(20)], "colour": rng.choice(["red", "blue", "green"], 20)}
    )
    result = Catalog({"orders": orders, "parts": parts, "plants": plants, "rumours": rumours}).query(
        "SELECT grade FROM orders"
    )
    assert result.to_pandas().sort_index().grade.tolist() == [f"grade{n // 2 % 5}" for n in range(20)]


def test_an_unseen_combination_falls_back_and_an_unseen_year_borrows(table, rows):
    seen = [
        ((make, f"{make}-{model}", year, f"{make}-{'old' if year < 2005 else 'new'}"), 3)
        for make in ("ab", "cd", "ef")
        for model in "xyz"
        for year in range(1995, 2016)
        if year not in (1998, 2012)
    ]
    cars = table(
        "make model year",
        (("ab", "ab-x", 1998), 1),
        (("ab", "ab-x", 2012), 1),
        (("cd", "novel", 2010), 1),
        (("ef", "ef-y", 2000), 1),
    )
    catalog = Catalog({"cars": cars, "specs": table("make model year engine", *seen)})
    catalog.link("cars.year", "specs.year")
    result = catalog.query("SELECT engine FROM cars ORDER BY make, year")
    assert rows(result) == [("ab-old",), ("ab-new",), ("cd-new",), ("ef-old",)]
    assert "fell back" in str(result.explain(2, "engine").rules[0])


def test_a_near_key_earns_no_confidence_for_remembering_its_rows():
    rng = np.random.default_rng(0)
    tickets = [f"ticket{number}" for number in rng.integers(3000, size=3000)]
    log = pd.DataFrame({"ticket": tickets, "outcome": rng.choice(["won", "lost", "drawn", "void"], 3000)})
    result = Catalog({"ours": log[["ticket"]].head(500), "log": log}).query("SELECT outcome FROM ours")
    assert result.confidence().outcome.mean() < 0.35


def test_a_table_split_by_columns_is_not_smoothed(table):
    counts = [
        (("aa", "x"), 1),
        (("bb", "x"), 1),
        (("bb", "y"), 1),
        (("cc", "y"), 3),
        (("dd", "x"), 3),
        (("dd", "y"), 1),
    ]
    whole = table("model trim", *counts)
    catalog = Catalog({"cars": whole[["model"]].assign(colour="red"), "trims": whole[::-1]})
    assert catalog.query("SELECT trim FROM cars ORDER BY model").confidence().trim.tolist() == [
        1,
        0.5,
        0.5,
        1,
        1,
        1,
        *[0.75] * 4,
    ]


def priced(seed, size):
    rng = np.random.default_rng(seed)
    model = rng.integers(150, size=size)
    price = (5000 + 200 * model) * rng.lognormal(0, 0.2, size)
    return pd.DataFrame({"model": [f"m{n}x" for n in model], "price": price.round()})


def test_a_price_is_a_median_whose_interval_and_confidence_hold_on_unseen_rows():
    truth = priced(1, 4000)
    catalog = Catalog({"cars": truth[["model"]], "sales": priced(2, 3000)})
    result = catalog.query("SELECT price FROM cars")
    guess, bounds = result.to_pandas().price.sort_index().to_numpy(), result.interval("price").sort_index()
    assert np.mean(truth.price < guess) == pytest.approx(0.5, abs=0.04)
    assert truth.price.between(bounds.low.to_numpy(), bounds.high.to_numpy()).mean() == pytest.approx(
        0.8, abs=0.04
    )
    close = np.ptp(priced(2, 3000).price.quantile([0.1, 0.9])) / 10
    assert np.mean(abs(truth.price - guess) <= close) == pytest.approx(
        result.confidence().price.mean(), abs=0.04
    )
    assert result.explain(0, "price").interval == tuple(result.interval("price").iloc[0])

    cheap = catalog.query("SELECT price FROM cars WHERE price < 12000", min_match=0)
    assert cheap.to_pandas().price.max() < 12000
    assert cheap.match().sum() == pytest.approx((truth.price < 12000).sum(), rel=0.06)
    with pytest.raises(SmartIntError, match="not a number or a date"):
        catalog.query("SELECT model, price FROM cars").interval("model")


def test_loose_matches_are_less_sure_and_can_be_turned_off(table, rows):
    models = ["Camry", "Prius", "Yaris", "RAV 4", "Venza"]
    adverts = pd.DataFrame({"advert": range(5), "model": models})
    specs = pd.DataFrame(
        {"model": [*models[:3], "RAV4", "Venza 2WD"], "body": ["a", "b", "c", "suv", "wagon"]}
    )
    catalog = Catalog({"adverts": adverts, "specs": specs})
    result = catalog.query("SELECT advert, body FROM adverts")
    assert rows(result)[3:] == [(3, "suv"), (4, "wagon")]
    assert result.confidence().body.lt(1).tolist() == [False, False, False, True, True]
    assert "Loose match: model 'RAV 4'" in repr(result.explain(3, "body"))
    assert rows(catalog.query("SELECT body FROM adverts", loose=False))[3:] == [(None,), (None,)]


def test_broad_rules_lean_towards_the_base_when_the_tables_cover_different_things(table, rows):
    small, large = (
        [f"{kind}{chr(97 + n % 26)}{chr(97 + n // 26)}" for n in range(size)]
        for kind, size in [("s", 10), ("l", 40)]
    )
    specs = table(
        "make model size",
        *((("Acme", m, "small"), 5) for m in small),
        *((("Acme", m, "large"), 5) for m in large),
    )
    adverts = table("make model", *((("Acme", m), 50) for m in small), (("Acme", "novel"), 1))
    catalog = Catalog({"adverts": adverts, "specs": specs})
    catalog.link("adverts.make", "specs.make")
    assert rows(catalog.query("SELECT size FROM adverts WHERE model = 'novel'")) == [("small",)]


def test_the_order_of_tables_and_of_child_rows_changes_nothing():
    rng = np.random.default_rng(0)
    model = rng.integers(40, size=900)
    whole = pd.DataFrame({"model": [f"m{n}x" for n in model], "year": rng.integers(2000, 2010, 900)})
    whole["engine"] = [f"e{n}" for n in (model + rng.integers(3, size=900)) % 7]
    whole["doors"] = rng.choice([3, 5], 900)
    cars, specs = whole[["model", "year"]].head(300), whole.tail(600)
    first, second = (
        Catalog(tables).query("SELECT * FROM cars WHERE doors = 3")
        for tables in (
            {"cars": cars, "specs": specs},
            {"specs": specs.sample(frac=1, random_state=1), "cars": cars},
        )
    )
    pd.testing.assert_frame_equal(first.to_pandas(), second.to_pandas())
    pd.testing.assert_frame_equal(first.confidence(), second.confidence(), check_exact=True)


@pytest.mark.parametrize("keys", [20, 100, 1000])
def test_a_small_table_of_noise_earns_little_confidence(keys):
    rng = np.random.default_rng(0)
    noise = pd.DataFrame(
        {
            "model": [f"m{n}x" for n in rng.integers(keys, size=300)],
            "hue": rng.choice(list("abcdefghijkl"), 300),
        }
    )
    result = Catalog({"cars": noise[["model"]].head(100), "noise": noise}).query("SELECT hue FROM cars")
    assert result.confidence().hue.mean() < 0.2


def test_each_of_many_unnamed_attributes_is_still_learnt():
    rng = np.random.default_rng(0)
    model, year = rng.integers(12, size=(2, 3000))
    facts = pd.DataFrame({f"fact{n}": [f"f{n}-{v}" for v in (model + year * (n % 2)) % 5] for n in range(30)})
    whole = facts.assign(model=[f"m{n}x" for n in model], batch=[f"b{n}x" for n in year])
    catalog = Catalog({"cars": whole[["model", "batch"]].head(200), "specs": whole.tail(2800)})
    answer = catalog.query("SELECT * FROM cars").to_pandas().sort_index()
    assert answer[list(facts)].to_numpy().tolist() == facts.head(200).to_numpy().tolist()


def test_in_a_tiny_table_a_name_outranks_a_number(table, rows):
    adverts = table("model year", (("Civic", 2010), 1), (("Civic", 2012), 1), (("Camry", 2011), 1))
    tests = table(
        "model year engine",
        (("Civic", 2010, "I4"), 1),
        (("Civic", 2011, "I4"), 1),
        (("Camry", 2012, "V6"), 1),
    )
    result = Catalog({"adverts": adverts, "tests": tests}).query("SELECT engine FROM adverts ORDER BY model")
    assert rows(result) == [("V6",), ("I4",), ("I4",)]


def test_many_ors_on_one_table_follow_its_rows():
    rng = np.random.default_rng(0)
    flags = pd.DataFrame({f"c{n}": rng.integers(2, size=200) for n in range(40)}).assign(
        kind=["oak", "elm"] * 100
    )
    catalog = Catalog({"trees": pd.DataFrame({"kind": ["oak", "elm"]}), "flags": flags})
    where = " AND ".join(f"(c{n} = 1 OR c{n + 20} = 1)" for n in range(5))
    passing = np.all([flags[f"c{n}"] | flags[f"c{n + 20}"] for n in range(5)], axis=0)
    match = catalog.query(f"SELECT kind FROM trees WHERE {where}").match()
    assert match.mean() == near(passing.mean())
