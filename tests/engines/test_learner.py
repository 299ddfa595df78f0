"""The learner gives the same answer wherever its tables are, and in whatever order their rows come."""

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from smartint_jupyter import Catalog
from tests.engines import stores


def people(seed, size):
    rng = np.random.default_rng(seed)
    age, income = rng.integers(18, 80, size), rng.lognormal(10, 0.5, size).round(2)
    spending = (income * rng.uniform(0.2, 0.3, size) + 40 * age).round(2)
    return pd.DataFrame({"age": age, "income": income, "spending": spending})


BASE, SURVEY = people(0, 120).drop(columns="spending"), people(1, 200)


def answer(store, survey):
    catalog = Catalog()
    for name, frame in {"people": BASE, "survey": survey}.items():
        store.add(catalog, name, pa.Table.from_pandas(frame, preserve_index=False))
    result = catalog.query("SELECT spending FROM people")
    figures = pd.concat([result.to_pandas(), result.confidence(), result.interval("spending")], axis=1)
    return figures.astype(float).to_numpy().tolist(), result.explain(0, "spending").notes


@cache
def reference():
    return answer(stores.Pandas(), SURVEY)


def test_identical_predictions(store):
    figures, notes = answer(store, SURVEY[::-1])
    assert "A learner" in notes[0]
    assert (figures, notes) == reference()
