"""Totals that rest on guesses: their values, their intervals and their bounds. All tables are synthetic."""

import inspect

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, Result, SmartIntError, SmartIntWarning

MODELS = np.array(["Ash", "Beech", "Cork", "Date", "Elm", "Fir", "Gum", "Hazel"])
TOTALS = {
    "COUNT(*)": len,
    "SUM(price)": lambda cars: cars.price.sum(),
    "AVG(price)": lambda cars: cars.price.mean(),
    "MEDIAN(price)": lambda cars: cars.price.median(),
    "STDDEV(price)": lambda cars: cars.price.std(),
    "SUM(power)": lambda cars: cars.power.sum(),
    "AVG(power)": lambda cars: cars.power.mean(),
    "QUANTILE_CONT(power, 0.75)": lambda cars: cars.power.quantile(0.75),
    "STDDEV(power)": lambda cars: cars.power.std(),
    "SUM(price) FILTER (WHERE power > 120)": lambda cars: cars.price[cars.power > 120].sum(),
}
NEED_TUPLES = {
    "attribute_tree",
    "best_width",
    "confidence",
    "match",
    "probabilities",
    "sample",
    "tradeoff",
    "at_width",
    "refine",
}
EVERY_TOTAL = f"SELECT {', '.join(TOTALS)} FROM cars WHERE gearbox = 'auto' AND colour = 'red'"


def fleet(rng, size, tied=False):
    """If `tied`, dear cars are the red, automatic and powerful ones, which the models do not tell."""
    model, luck = rng.integers(0, 8, size), rng.random((4, size))
    luck = luck[[0, 0, 0, 0]] if tied else luck
    return pd.DataFrame(
        {
            "model": MODELS[model],
            "price": (5000 + 500 * model + 9000 * luck[0]).round(),
            "colour": np.where(luck[1] > 0.4, "red", "grey"),
            "gearbox": np.where(luck[2] > 0.8 - model / 12, "auto", "manual"),
            "power": (70 + 5 * model + 60 * luck[3]).round(1),
        }
    )


def split(seed, tied=False):
    rng = np.random.default_rng(seed)
    truth, specs = fleet(rng, 600, tied), fleet(rng, 500, tied)[["model", "gearbox", "power"]]
    catalog = Catalog({"cars": truth[["model", "price", "colour"]], "specs": specs})
    return catalog, truth.query("gearbox == 'auto' and colour == 'red'")


def holds(ends, value):
    return bool(ends.low.iloc[0] <= value <= ends.high.iloc[0])


def halves(models=MODELS[:2]):
    """Twenty cars of each of two models, half of which are automatic."""
    cars = pd.DataFrame({"model": np.repeat(MODELS[:2], 20), "price": np.tile(np.arange(1, 21), 2)})
    specs = pd.DataFrame(
        [(m, g) for m in models for g in ["auto", "manual"] * 5000], columns=["model", "gearbox"]
    )
    return {"cars": cars, "specs": specs}


def test_a_total_is_the_sum_of_the_chances_that_the_tuples_give():
    catalog, _ = split(0)
    rows = catalog.query("SELECT price, power FROM cars WHERE gearbox = 'auto'", min_match=0)
    match, chances = rows.match(), rows.probabilities("power")
    power = (chances.value * chances.probability).groupby(level=["table", "row"]).sum()
    found = catalog.query("SELECT COUNT(*), SUM(price), SUM(power) FROM cars WHERE gearbox = 'auto'")
    wanted = [match.sum(), (match * rows.to_pandas().price).sum(), (match * power).sum()]
    assert found.to_pandas().iloc[0].tolist() == pytest.approx(wanted)
    grouped = catalog.query("SELECT gearbox, COUNT(*) AS n FROM cars GROUP BY 1").to_pandas()
    assert grouped.n.tolist() == pytest.approx([match.sum(), 600 - match.sum()])


@pytest.mark.slow
def test_intervals_hold_about_four_truths_in_five():
    held = []
    for seed in range(80):
        catalog, truth = split(seed)
        result = catalog.query(EVERY_TOTAL)
        held.append([holds(result.interval(label), total(truth)) for label, total in TOTALS.items()])
    assert dict(zip(TOTALS, np.mean(held, axis=0), strict=True)) == pytest.approx(
        dict.fromkeys(TOTALS, 0.8), abs=0.13
    )


@pytest.mark.parametrize("seed", range(2))
def test_bounds_hold_the_truth_where_independence_fails(seed):
    catalog, truth = split(seed, tied=True)
    result = catalog.query(EVERY_TOTAL)
    assert not holds(result.interval("COUNT(*)"), len(truth))
    for label, total in TOTALS.items():
        interval, bounds = result.interval(label).iloc[0], result.bounds(label).iloc[0]
        assert bounds.low <= interval.low < result.to_pandas()[label].iloc[0] < interval.high <= bounds.high
        assert bounds.low <= total(truth) <= bounds.high, label


@pytest.mark.parametrize(
    ("total", "where", "least", "most"),
    [
        ("COUNT(*)", "", 20, 20),
        ("COUNT(*)", "AND price > 5", 10, 20),
        ("SUM(price)", "", 2 * sum(range(1, 11)), 2 * sum(range(11, 21))),
        ("AVG(price)", "", 5.5, 15.5),
        ("AVG(price)", "AND price > 5", 8, 18),
        ("MEDIAN(price)", "", 5, 15),
    ],
)
def test_bounds_are_frechets_widened_by_the_interval(total, where, least, most):
    result = Catalog(halves()).query(f"SELECT {total} AS t FROM cars WHERE gearbox = 'auto' {where}")
    value = result["t"].iloc[0]
    chance = (result.interval("t").iloc[0] - value) * 2.5758 / 1.2816
    # A median's interval ends at a whole price, and that rounding is doubled here.
    slack = 2 if "MEDIAN" in total else 0.05
    assert (result.bounds("t").iloc[0] - chance).tolist() == pytest.approx([least, most], abs=slack)


def test_filled_gaps_leave_a_total_about_as_doubtful_as_they_are_many():
    rng = np.random.default_rng(0)
    age = rng.uniform(18, 85, 600)
    owns = rng.random(600) < 1 / (1 + np.exp((45 - age) / 10))
    people = pd.DataFrame({"age": age, "tenure": np.where(owns, "own", "rent")})
    people.loc[:119, "tenure"] = None
    result = Catalog({"people": people}).query("SELECT COUNT(*) AS n WHERE tenure = 'own'", fill=True)
    low, high = result.interval("n").iloc[0]
    assert 6 < high - low < 20
    assert holds(result.bounds("n"), owns.sum())


def test_a_share_of_all_rows_is_as_doubtful_as_its_count():
    sql = "SELECT gearbox, COUNT(*) AS n, n / SUM(n) OVER () AS share FROM cars WHERE price > 5 GROUP BY 1"
    result = Catalog(halves()).query(sql)
    for ends in (result.interval, result.bounds):
        assert ends("share").to_numpy() == pytest.approx(ends("n").to_numpy() / 30)


def test_bounds_doubt_the_independence_of_two_other_tables():
    tables = halves()
    paints = tables["specs"].replace({"auto": "red", "manual": "grey"}).set_axis(["model", "colour"], axis=1)
    result = Catalog({**tables, "paints": paints}).query(
        "SELECT colour, COUNT(*) AS n FROM cars WHERE gearbox = 'auto' GROUP BY 1"
    )
    assert result.to_pandas().n.tolist() == pytest.approx([10, 10], abs=0.01)
    assert (result.bounds("n").low == 0).all()
    assert result.bounds("n").high.between(20, 28).all()
    assert "too wide to support a comparison" in str(result.summary)


def test_fewer_training_rows_widen_the_interval():
    tables, sql = halves(), "SELECT COUNT(*) AS n FROM cars WHERE gearbox = 'auto'"
    few = {**tables, "specs": tables["specs"].groupby("model").head(6)}
    well, badly = (np.ptp(Catalog(each).query(sql).interval("n").iloc[0]) for each in (tables, few))
    assert well == pytest.approx(2 * 1.2816 * np.sqrt(40 / 4), rel=0.01)
    assert badly > 1.8 * well


def test_rows_with_no_evidence_stay_in_view():
    catalog = Catalog(halves(["Ash", "Oak"]))
    catalog.link("cars.model", "specs.model")
    grouped = catalog.query("SELECT gearbox, COUNT(*) AS n FROM cars GROUP BY 1")
    assert grouped.to_pandas().fillna("?").to_numpy().tolist() == [
        ["auto", pytest.approx(10)], ["manual", pytest.approx(10)], ["?", 20],
    ]  # fmt: skip
    assert "20 rows of cars grouped under a missing gearbox" in str(grouped.summary)
    tested = catalog.query("SELECT COUNT(*) AS n FROM cars WHERE gearbox = 'auto'")
    assert "20 rows of cars could not be tested on gearbox" in str(tested.summary)
    assert tested.interval("n").high.iloc[0] < 15 < 30 < tested.bounds("n").high.iloc[0]
    counted = catalog.query("SELECT COUNT(gearbox) FROM cars")
    assert "20 rows of cars counted as having no gearbox" in str(counted.summary)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT MAX(power) FROM cars",
        "SELECT MIN(price) FROM cars WHERE gearbox = 'auto'",
        "SELECT gearbox, COUNT(DISTINCT price) FROM cars GROUP BY 1",
    ],
)
def test_a_total_with_no_sound_estimate_is_refused(sql):
    with pytest.raises(SmartIntError, match=r"sample\(\)"):
        split(0)[0].query(sql)


def test_an_expression_of_totals_has_a_range_too():
    result = Catalog(halves()).query(
        "SELECT COUNT_IF(gearbox = 'auto') AS n, -100 * COUNT_IF(gearbox = 'auto') / COUNT(*) AS s FROM cars"
    )
    low, high = result.interval("n").iloc[0]
    assert result.interval("s").iloc[0].tolist() == pytest.approx([-2.5 * high, -2.5 * low])


def test_the_explanation_names_the_rows_behind_a_total():
    why = Catalog(halves()).query("SELECT gearbox, COUNT(*) AS n FROM cars GROUP BY 1").explain(0)
    assert why.verdict.startswith("n is 20 for gearbox = 'auto'")
    assert "model = 'Ash': 10 of 20 rows (specs has 10,000 such rows)." in why.notes
    assert why.interval[0] < 20 < why.interval[1]


def test_sharing_a_row_among_its_children_is_warned_of():
    orders = pd.DataFrame({"order_id": range(100, 130), "freight": 6})
    lines = pd.DataFrame({"order_id": np.repeat(range(100, 130), 3), "item": ["nut", "nut", "bolt"] * 30})
    with pytest.warns(SmartIntWarning, match="FROM lines"):
        result = Catalog({"orders": orders, "lines": lines}).query(
            "SELECT item, SUM(freight) AS f GROUP BY 1"
        )
    assert result.to_pandas().f.tolist() == pytest.approx([60, 120])


def test_filled_gaps_count_by_their_chances():
    cars = fleet(np.random.default_rng(0), 600)
    catalog = Catalog({"cars": cars.assign(gearbox=cars.gearbox.mask(cars.index % 3 == 0))})
    sql = "SELECT gearbox, COUNT(*) AS n, MEDIAN(price) GROUP BY 1"
    assert catalog.query(sql)["n"].iloc[-1] == 200
    filled = catalog.query(sql, fill=True)
    true = cars.gearbox.value_counts().sort_index().to_numpy()
    assert filled["n"].sum() == pytest.approx(600)
    assert filled["n"].tolist() == pytest.approx(true, abs=15)
    assert (filled.bounds("n").low < filled["n"]).all()


def test_several_base_tables_are_totalled_together():
    rng = np.random.default_rng(0)
    cars = fleet(rng, 400)[["model", "price", "colour"]].assign(vin=[f"V{n:05}" for n in range(400)])
    specs = fleet(rng, 300)[["model", "gearbox"]]
    sql = "SELECT gearbox, COUNT(vin) AS n, AVG(price), MEDIAN(price) GROUP BY 1"
    whole = Catalog({"cars": cars, "specs": specs}).query(sql)
    parts = Catalog({"east": cars[:150], "west": cars[150:], "specs": specs}).query(sql)
    assert set(parts.base_tables) == {"east", "west"}
    pd.testing.assert_frame_equal(parts.to_pandas(), whole.to_pandas(), rtol=0.01)
    pd.testing.assert_frame_equal(parts.interval("n"), whole.interval("n"), rtol=0.02)


@pytest.mark.parametrize("where", ["", "WHERE price < 0"])
@pytest.mark.parametrize("name", [name for name in dir(Result) if not name.startswith("_")])
def test_every_method_of_a_result_answers_or_says_why_not(name, where, tmp_path):
    result = Catalog(halves()).query(f"SELECT gearbox, AVG(price) AS n FROM cars {where} GROUP BY 1")
    given = {"attribute": "n", "row": 0, "width": 1, "path": tmp_path / "out"}

    def call():
        member = getattr(result, name)
        wanted = inspect.signature(member).parameters if callable(member) else None
        return member if wanted is None else member(**{key: given[key] for key in wanted if key in given})

    if name in NEED_TUPLES or (where and name in ("explain", "plot")):
        with pytest.raises(SmartIntError, match=r"needs tuples|no row"):
            call()
    else:
        assert call() is not None or (tmp_path / "out").exists()
    assert isinstance(result, Result)
    assert "totals over cars" in repr(result)


def test_bounds_stay_open_where_no_two_rows_share_their_values():
    """Half own their home at any income, and half work, so any number of those at work may be owners."""
    rng = np.random.default_rng(0)
    base = pd.DataFrame({"income": rng.uniform(10, 90, 600), "works": rng.random(600) < 0.5})
    survey = pd.DataFrame({"income": rng.uniform(10, 90, 600), "tenure": rng.choice(["own", "rent"], 600)})
    catalog = Catalog({"people": base, "survey": survey})
    catalog.link("people.income", "survey.income")
    count = "SELECT COUNT(*) AS n FROM people WHERE tenure = 'own' AND "
    low, high = catalog.query(count + "works = true").bounds("n").iloc[0]
    assert low < 30
    assert high > base.works.sum() - 30
    low, high = catalog.query(count + "income > 50").bounds("n").iloc[0]
    assert high - low < 150
