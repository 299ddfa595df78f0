"""The laws of one distribution, on seeded synthetic tables with several children, a chain and gaps."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError, SmartIntWarning
from smartint_jupyter.inference import network, posterior
from smartint_jupyter.prediction.models import ModelCache

SEEDS = range(4)
PREDICTED = ["fuel", "gearbox", "engine", "body", "plant"]


def follows(rng, cause, prefix, count, noise, gaps=0.0):
    """Labels that the cause decides, but for some noise and some gaps."""
    codes = rng.integers(count, size=cause.max() + 1)[cause]
    codes = np.where(rng.random(len(cause)) < noise, rng.integers(count, size=len(cause)), codes)
    return codes, pd.Series([f"{prefix} {chr(97 + n)}" for n in codes]).mask(rng.random(len(cause)) < gaps)


def tables_of(seed):
    rng, size = np.random.default_rng(seed), 1500
    model, market = rng.integers(14, size=size), rng.integers(3, size=size)
    engine, engines = follows(rng, model * 3 + market, "engine", 6, 0.4, 0.05)
    whole = pd.DataFrame(
        {
            "model": [f"model {chr(97 + n)}" for n in model],
            "market": np.array(["north", "south", "east"])[market],
            "engine": engines,
            "fuel": follows(rng, engine, "fuel", 3, 0.3, 0.2)[1],
            "gearbox": follows(rng, engine, "gearbox", 2, 0.5, 0.3)[1],
            "body": follows(rng, model, "body", 4, 0.3, 0.1)[1],
            "plant": follows(rng, engine, "plant", 3, 0.2)[1],
        }
    )
    cars = whole[["model", "market"]].head(80).assign(price=np.arange(5000, 5080))
    cars.loc[0, ["model", "market"]] = ["unheard of", None]
    return {
        "cars": cars,
        "specs": whole[["model", "market", "engine", "fuel", "gearbox"]][80:900],
        "bodies": whole[["model", "body"]][900:1200],
        "plants": whole[["engine", "plant"]][1200:],
    }


@pytest.fixture(scope="module", params=SEEDS)
def tables(request):
    return tables_of(request.param)


@pytest.fixture(scope="module")
def catalog(tables):
    return Catalog(tables)


def match(catalog, where, base="cars"):
    found = catalog.query(f"SELECT price FROM {base} WHERE {where}", min_match=0).match()
    return found.droplevel("table").reindex(range(80), fill_value=0).to_numpy()


def chances(result, attribute):
    """Tuples by values, with "" for a gap."""
    table = result.probabilities(attribute).droplevel("table")
    table["value"] = table.value.astype(object).fillna("")
    return table.pivot_table("probability", "row", "value", "sum", fill_value=0)


def cases_of(tables, attribute):
    values = pd.concat(t[attribute] for t in tables.values() if attribute in t).dropna().unique()
    return [*(f"{attribute} = '{value}'" for value in sorted(values)), f"{attribute} IS NULL"]


@pytest.mark.parametrize("attribute", ["fuel", "body", "plant"])
def test_matches_are_the_probabilities_and_add_up_to_one(tables, catalog, attribute):
    table = chances(catalog.query(f"SELECT {attribute} FROM cars"), attribute)
    matches = [match(catalog, test) for test in cases_of(tables, attribute)]
    assert np.sum(matches, axis=0) == pytest.approx(1)
    for test, found in zip(cases_of(tables, attribute), matches, strict=True):
        assert found == pytest.approx(table[test.split("'")[1] if "'" in test else ""], abs=1e-6)


@pytest.mark.parametrize(("one", "other"), [("fuel", "gearbox"), ("gearbox", "body"), ("fuel", "plant")])
def test_one_more_condition_never_adds_matches_and_its_cases_share_them(tables, catalog, one, other):
    for first, second in [(one, other), (other, one)]:
        test = cases_of(tables, first)[0]
        parts = [match(catalog, f"{test} AND {extra}") for extra in cases_of(tables, second)]
        whole = match(catalog, test)
        assert np.all(parts <= whole + 1e-6)
        assert np.sum(parts, axis=0) == pytest.approx(whole, abs=0.03)


def test_or_is_the_sum_less_the_overlap_and_a_false_one_changes_nothing(tables, catalog):
    a, b = cases_of(tables, "fuel")[0], cases_of(tables, "gearbox")[0]
    either = match(catalog, a) + match(catalog, b) - match(catalog, f"{a} AND {b}")
    assert match(catalog, f"{a} OR {b}") == pytest.approx(either, abs=1e-3)
    assert match(catalog, f"{a} OR price < 0") == pytest.approx(match(catalog, a))


def test_names_and_order_change_no_probability(tables, catalog):
    names = {"fuel": "zest", "gearbox": "aura", "engine": "yolk", "plant": "base_plant"}
    shuffled = {
        {"specs": "z_table", "plants": "a_table"}.get(name, name): frame.rename(columns=names)
        .iloc[:, ::-1]
        .sample(frac=1, random_state=0)
        for name, frame in reversed(tables.items())
    }
    sql = "SELECT {engine}, {gearbox} FROM cars WHERE {fuel} = 'fuel a' AND {plant} != 'plant b'"
    ours = catalog.query(sql.format(**{name: name for name in names}), min_match=0)
    theirs = Catalog(shuffled).query(sql.format(**names), min_match=0)
    for read in (lambda r: r.match(), lambda r: r.confidence()):
        assert read(theirs).sort_index().to_numpy() == pytest.approx(
            read(ours).sort_index().to_numpy(), abs=1e-6
        )


@pytest.mark.parametrize("where", ["", "WHERE fuel = 'fuel a' OR plant = 'plant b'"])
def test_cells_and_explanations_are_read_from_the_probabilities(catalog, where):
    result = catalog.query(f"SELECT {', '.join(PREDICTED)} FROM cars {where}")
    shown, sure = (frame.droplevel("table") for frame in (result.to_pandas(), result.confidence()))
    for attribute in PREDICTED:
        table = chances(result, attribute)
        assert table.sum(axis=1).to_numpy() == pytest.approx(1)
        filled = shown[attribute].dropna()
        stated = [table.loc[row, value] for row, value in filled.items()]
        assert sure[attribute][filled.index].to_numpy() == pytest.approx(stated, abs=1e-6)
        assert result.explain(1, attribute).confidence == sure[attribute].iloc[1]
        if not where:
            assert shown[attribute].isna().sort_index().tolist() == (table[""] > 0.5).tolist()


def test_samples_follow_the_probabilities_and_satisfy_the_query(tables):
    many = Catalog(tables | {"cars": pd.concat([tables["cars"].iloc[1:4]] * 4000, ignore_index=True)})
    result = many.query("SELECT price, engine, plant, fuel FROM cars WHERE fuel != 'fuel a'", min_match=0)
    drawn = result.sample(seed=0)
    assert drawn.index.equals(result.to_pandas().index)
    assert drawn.equals(result.sample(seed=0))
    assert not drawn.equals(result.sample(seed=1))
    assert drawn.fuel.notna().all()
    assert drawn.fuel.ne("fuel a").all()
    for attribute in ("engine", "plant", "fuel"):
        expected = chances(result, attribute).mean()
        shares = drawn[attribute].astype(object).fillna("").value_counts(normalize=True)
        assert shares.reindex(expected.index, fill_value=0).to_numpy() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("select", ["*", "engine, cylinders, fuel"])
def test_shown_and_drawn_tuples_occur_in_their_table(seed, select):
    rng = np.random.default_rng(seed)
    kinds = pd.DataFrame(
        {
            "engine": [f"engine {letter}" for letter in "abcdefgh"],
            "cylinders": rng.choice([3, 4, 6], 8),
            "fuel": rng.choice(["petrol", "diesel", "gas"], 8),
        }
    )
    models = [f"model {chr(97 + n)}" for n in range(25)]
    specs = kinds.sample(400, replace=True, random_state=seed).assign(model=rng.choice(models, 400))
    catalog = Catalog({"cars": pd.DataFrame({"model": models * 2, "price": range(50)}), "specs": specs})
    result = catalog.query(f"SELECT {select} FROM cars")
    for frame in (result.to_pandas(), result.sample(seed)):
        assert len(frame[list(kinds)].merge(kinds)) == 50


def test_a_distinct_tuple_matches_if_any_of_its_rows_does(tables, catalog):
    each = pd.Series(match(catalog, "fuel = 'fuel a'"))
    expected = 1 - (1 - each).groupby(tables["cars"].model).prod()
    result = catalog.query("SELECT DISTINCT model FROM cars WHERE fuel = 'fuel a'", min_match=0)
    for view in (result, result.at_width(99, 0, keep_incomplete=True)):
        found = dict(zip(view.to_pandas().model, view.match(), strict=True))
        assert found == pytest.approx(expected[expected > 0].to_dict())


def test_batches_give_the_same_answer(catalog, monkeypatch):
    def read():
        result = catalog.query("SELECT plant, price + length(body) AS n FROM cars WHERE fuel = 'fuel a'")
        totals = catalog.query(
            "SELECT plant, COUNT(*), AVG(price) FROM cars WHERE fuel = 'fuel a' GROUP BY 1"
        )
        frames = result.to_pandas(), result.confidence(), result.match().to_frame(), result.interval("n")
        return *frames, totals.to_pandas()

    whole = read()
    monkeypatch.setattr(posterior, "BATCH", 30)
    for ours, theirs in zip(read(), whole, strict=True):
        pd.testing.assert_frame_equal(ours, theirs)


def test_too_many_ways_to_match_are_estimated_and_say_so(catalog, monkeypatch):
    where = "fuel = 'fuel a' OR plant = 'plant b' OR body = 'body a'"
    exact = match(catalog, where)
    monkeypatch.setattr(network, "MOST_ENTRIES", 1_000)
    assert match(catalog, where).mean() == pytest.approx(exact.mean(), abs=0.06)
    assert "estimates" in str(catalog.query(f"SELECT price FROM cars WHERE {where}").summary)


def test_threads_agree_with_one_another():
    queries = [f"SELECT {name} FROM cars WHERE fuel != 'fuel b'" for name in PREDICTED] * 3

    def confidences(catalog, mapper):
        return list(mapper(lambda sql: catalog.query(sql).confidence().to_numpy().tolist(), queries))

    with ThreadPoolExecutor(6) as pool:
        assert confidences(Catalog(tables_of(0)), pool.map) == confidences(Catalog(tables_of(0)), map)


def test_an_attribute_is_learnt_only_when_needed(monkeypatch):
    learnt, real = set(), ModelCache.predictor

    def noting(models, spec):
        learnt.update(column.name for column in spec.sources[0].outcomes)
        return real(models, spec)

    monkeypatch.setattr(ModelCache, "predictor", noting)
    result = Catalog(tables_of(0)).query("SELECT price, body FROM cars")
    repr(result), result.sample(), result.probabilities("body"), result.explain(0, "body")
    assert learnt == {"body"}


def test_a_tested_attribute_that_is_mostly_blank_or_unrelated_warns():
    rng = np.random.default_rng(0)
    models = rng.choice(["oak", "elm", "ash"], 3000)
    specs = pd.DataFrame({"model": models, "hue": rng.choice(["red", "blue"], 3000, p=[0.8, 0.2])})
    specs = specs.assign(rare=specs.hue.where(models == "oak"), sure=specs.model.str.upper() + " wood")
    catalog = Catalog({"cars": pd.DataFrame({"model": models[:90], "price": range(90)}), "specs": specs})
    for name, message in [("hue", "one guess for all"), ("rare", r"rare is blank in \d+%")]:
        with pytest.warns(SmartIntWarning, match=message):
            catalog.query(f"SELECT price, {name} FROM cars")
    with warnings.catch_warnings(action="error"):
        (guessed,) = catalog.query("SELECT price, sure FROM cars").summary.guessed
    assert (guessed.name, guessed.blank, round(guessed.expected_precision, 2)) == ("sure", 0, 1)


@pytest.mark.parametrize("seed", [-1, 1.5, "1", True])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(SmartIntError, match="seed"):
        Catalog(tables_of(0)).query("SELECT price").sample(seed)
