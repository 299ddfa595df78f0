"""`fill=True`, on synthetic tables whose hidden values are known."""

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog

MODELS = [f"model {letter}" for letter in "abcdefgh"]


@pytest.fixture(scope="module")
def truth():
    rng = np.random.default_rng(0)
    model, age = rng.integers(8, size=400), rng.uniform(0, 10, 400)
    return pd.DataFrame(
        {
            "vin": [f"V{n:04}" for n in range(400)],
            "model": np.array(MODELS)[model],
            "fuel": np.where(model % 2, "Diesel", "petrol"),
            "age": age,
            "price": (20_000 - 1_500 * age + rng.normal(0, 300, 400)).round(),
        }
    )


@pytest.fixture(scope="module")
def cars(truth):
    return truth.assign(
        fuel=truth.fuel.mask(truth.index % 10 == 0), price=truth.price.mask(truth.index % 15 == 0)
    )


def in_order(frame):
    return frame.droplevel("table").sort_index()


@pytest.mark.parametrize("select", ["vin, fuel, price", "*"])
def test_gaps_are_predicted_and_marked_and_nothing_else_changes(truth, cars, select):
    result = Catalog({"cars": cars}).query(f"SELECT {select}", fill=True)
    shown, sure = in_order(result.to_pandas()), in_order(result.confidence())
    assert result.base_tables == ("cars",)
    assert list(shown) == [name for name in cars if name in shown]
    guessed = {attribute.name: attribute.expected_precision for attribute in result.summary.guessed}
    assert guessed["price"] == pytest.approx(sure.price[cars.price.isna()].mean())
    assert shown.fuel.tolist() == truth.fuel.tolist()
    assert shown.price[cars.price.notna()].tolist() == cars.price.dropna().tolist()
    assert (shown.price - truth.price)[cars.price.isna()].abs().mean() < 700
    assert (sure.fuel < 1).tolist() == cars.fuel.isna().tolist()
    assert "predicted" in result.explain(("cars", 0), "fuel").verdict
    assert "read from" in result.explain(("cars", 1), "fuel").verdict
    assert result.sample(0).notna().all(axis=None)
    assert {node.name for node in result.attribute_tree.walk()} == set(cars)


def test_gaps_stay_unless_asked(cars):
    assert Catalog({"cars": cars}).query("SELECT fuel").to_pandas().fuel.isna().sum() == 40


def test_a_constraint_reaches_the_filled_rows(truth, cars):
    result = Catalog({"cars": cars}).query("SELECT vin WHERE fuel = 'diesel' ORDER BY vin", fill=True)
    assert result.to_pandas().vin.tolist() == truth.vin[truth.fuel == "Diesel"].tolist()


def test_a_linked_table_fills_what_the_base_never_shows(truth):
    cars = truth.assign(fuel=truth.fuel.mask(truth.model.isin(MODELS[:2])))
    specs = truth[["model", "fuel"]].drop_duplicates()
    result = Catalog({"cars": cars, "specs": specs}).query("SELECT vin, fuel FROM cars", fill=True)
    assert in_order(result.to_pandas()).fuel.tolist() == truth.fuel.tolist()


def test_a_gap_behind_a_key_is_predicted_from_its_own_row(truth, cars):
    sales = pd.DataFrame({"sale_id": range(1, 301), "vin": [*truth.vin[:100], *truth.vin[:199], "V9999"]})
    result = Catalog({"sales": sales, "cars": cars}).query("SELECT sale_id, fuel FROM sales", fill=True)
    shown, sure = in_order(result.to_pandas()).fuel, in_order(result.confidence()).fuel
    assert shown[:-1].tolist() == sales.merge(truth).sort_values("sale_id").fuel.tolist()
    assert pd.isna(shown.iloc[-1])
    assert (sure == 1).tolist() == sales.merge(cars, how="left").fuel.notna().tolist()


def test_a_gap_in_a_predicting_table_is_no_outcome():
    specs = pd.DataFrame({"model": MODELS * 10, "gearbox": ["auto"] * 24 + [None] * 56})
    catalog = Catalog({"cars": pd.DataFrame({"model": MODELS * 2, "price": range(16)}), "specs": specs})
    assert catalog.query("SELECT gearbox FROM cars").to_pandas().gearbox.isna().all()
    assert catalog.query("SELECT gearbox FROM cars", fill=True).to_pandas().gearbox.eq("auto").all()


def test_the_summary_scores_the_filling_on_the_bases_own_values(truth):
    """The linked table is larger and always agrees with itself, but is wrong about a quarter of the base."""
    fuel = truth.fuel.mask(truth.index % 4 == 1, "electric")
    cars = truth[["vin", "model"]].assign(fuel=fuel.mask(truth.index >= 200))
    specs = pd.concat([truth[["model", "fuel"]]] * 5)
    catalog = Catalog({"cars": cars, "specs": specs})
    catalog.unlink("cars.fuel", "specs.fuel")
    [note] = catalog.query("SELECT vin, fuel FROM cars", fill=True).summary.notes[-1:]
    assert note.startswith("Tested on 200 rows of cars that have fuel, its filling was right 75% of the time")
    assert not any("Tested" in note for note in catalog.query("SELECT vin, fuel FROM cars").summary.notes)
