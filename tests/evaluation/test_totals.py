import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import SmartIntError
from smartint_jupyter.evaluation import compare_totals, fragment


@pytest.fixture(scope="module")
def fragments():
    """Synthetic: one car in five is manual, whatever its model."""
    rng = np.random.default_rng(0)
    cars = {
        "model": rng.choice(["Ash", "Beech", "Cork"], 4000),
        "price": rng.integers(5000, 9000, 4000),
        "gearbox": np.where(rng.random(4000) < 0.2, "manual", "auto"),
    }
    return fragment(pd.DataFrame(cars), ["model", "price"], {"specs": ["model", "gearbox"]})


def test_a_class_that_is_never_the_likeliest_vanishes_only_from_the_mode_join(fragments):
    table = compare_totals(
        fragments, "SELECT gearbox, COUNT(*) AS n, AVG(price) AS p FROM records GROUP BY 1"
    )
    count, price = (table.set_index(["total", "group"]).loc[total, "manual"] for total in ("n", "p"))
    manual = fragments.truth.query("gearbox == 'manual'")
    assert (count["Truth"], count["Mode join"]) == (len(manual), 0)
    assert [count["SmartInt"], count["Hot deck"]] == pytest.approx([400, 400], rel=0.15)
    assert count["least"] <= count["low"] < count["SmartInt"] < count["high"] <= count["most"]
    assert price["Truth"] == pytest.approx(manual.price.mean())
    assert np.isnan(price["Mode join"])


def test_the_drawn_queries_are_counts(fragments):
    table = compare_totals(fragments)
    assert table["query"].str.startswith("SELECT COUNT(entity) WHERE").all()
    assert table["SmartInt"].tolist() == pytest.approx(table["Truth"].tolist(), rel=0.3, abs=10)


@pytest.mark.parametrize(
    ("sql", "advice"), [("SELECT price", "no total"), ("SELECT COUNT(price) GROUP BY model", "groups by")]
)
def test_what_cannot_be_scored(fragments, sql, advice):
    with pytest.raises(SmartIntError, match=advice):
        compare_totals(fragments, sql)
