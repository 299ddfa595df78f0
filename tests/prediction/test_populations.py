"""Catalogues and samples, on synthetic tables."""

import numpy as np
import pandas as pd
import pytest

MODELS = [f"{a}{b}{c}" for a in "bcdfgh" for b in "aeiou" for c in "klmnprst"]


def cars(rng, size, popular):
    """Each model has a usual engine, and in three years of ten another."""
    model = np.minimum(rng.zipf(1.3, size) - 1, 239) if popular else rng.integers(240, size=size)
    year = rng.integers(2000, 2012, size)
    odd = np.random.default_rng(0).random((240, 12))[model, year - 2000] < 0.3
    return pd.DataFrame(
        {"model": np.array(MODELS)[model], "year": year, "engine": [f"e{n}" for n in (model + odd) % 9]}
    )


@pytest.mark.parametrize("adverts", [60, 3000])
def test_a_catalogue_row_is_not_outvoted_by_its_neighbours(linked, adverts):
    rng = np.random.default_rng(0)
    catalogue, truth = cars(rng, 30_000, popular=False).drop_duplicates(), cars(rng, adverts, popular=True)
    unsold = catalogue.merge(truth.drop_duplicates(), how="left", indicator=True)._merge == "left_only"
    versions = catalogue[unsold.to_numpy()].head(600).assign(engine="electric")
    catalogue = pd.concat([catalogue, versions])
    result = linked(truth[["model", "year"]], catalogue).query("SELECT engine FROM base")
    assert result.to_pandas().sort_index().engine.tolist() == truth.engine.tolist()
    assert any("lists this very model and year" in note for note in result.explain(0, "engine").notes)


def test_a_lone_row_of_a_like_sample_is_outvoted(linked):
    rng = np.random.default_rng(0)
    model, year = rng.integers(240, size=6000), rng.integers(2000, 2020, 6000)
    usual = pd.Series([f"e{n}" for n in model % 9])
    both = pd.DataFrame({"model": np.array(MODELS)[model], "year": year})
    survey = both.assign(engine=usual.mask(rng.random(6000) < 0.15, "other"))[3000:]
    guessed = linked(both[:3000], survey).query("SELECT engine FROM base").to_pandas().sort_index().engine
    assert np.mean(guessed.to_numpy() == usual[:3000]) > 0.98


def test_another_population_earns_less_confidence_and_says_why(linked):
    specs = pd.DataFrame({"model": MODELS * 8, "engine": [f"e{n % 4}" for n in range(240)] * 8})
    alike, narrow = (
        linked(pd.DataFrame({"model": models}), specs).query("SELECT engine FROM base")
        for models in (MODELS * 5, MODELS[:40] * 30)
    )
    assert narrow.confidence().engine.max() < 0.95 < alike.confidence().engine.min()
    assert any("describes other things" in note for note in narrow.explain(0, "engine").notes)
    assert "less sure" not in str(alike.explain(0, "engine"))


def test_a_table_that_lacks_much_of_the_base_is_another_population_too(linked):
    specs = pd.DataFrame({"model": MODELS[:100] * 20, "engine": [f"e{n % 4}" for n in range(100)] * 20})
    result = linked(pd.DataFrame({"model": MODELS * 5}), specs).query("SELECT engine FROM base")
    assert "Guesses from survey are less sure: it describes other things than base." in result.summary.notes


def test_a_row_that_falls_back_learns_from_the_rare_things(linked):
    """Popular models have five doors and rare ones three, so a model never seen most likely has three."""
    models = [*MODELS[:4] * 300, *MODELS[4:204]]
    survey = pd.DataFrame({"make": "Acme", "model": models, "doors": [5] * 1200 + [3, 3, 3, 5] * 50})
    base = pd.DataFrame({"make": "Acme", "model": [*MODELS[:4] * 290, *MODELS[44:]]})
    result = linked(base, survey).query("SELECT doors FROM base")
    assert result.to_pandas().sort_index().doors.tail(36).eq(3).all()
    assert "do not count equally" in str(result.explain(("base", len(base) - 1), "doors"))
