"""Which tables are the base, and what a name means."""

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.datasets import synthetic_vehicles, vehicle_tables
from smartint_jupyter.results.result import answer_of


@pytest.fixture(scope="module")
def vehicles():
    truth = synthetic_vehicles(3000)
    return truth, Catalog(vehicle_tables(truth))


@pytest.fixture
def travel():
    codes = ["AMS", "BER", "CDG", "DUB"]
    flights = pd.DataFrame(
        {"flight": [f"f{n}" for n in range(8)], "origin": codes * 2, "dest": [*codes[1:], "AMS"] * 2}
    )
    airports = pd.DataFrame({"code": codes, "name": ["Schiphol", "Brandenburg", "Roissy", "Dublin"]})
    return Catalog({"flights": flights, "airports": airports})


def test_entities_spread_over_several_tables_each_come_back_once(vehicles):
    truth, catalog = vehicles
    result = catalog.query("SELECT vin, engine")
    assert len(result.base_tables) == 3
    assert sorted(result.to_pandas().vin) == sorted(truth.vin)
    assert result.to_pandas().index.is_unique


def test_several_bases_sort_page_and_export_as_one(vehicles, rows, tmp_path):
    truth, catalog = vehicles
    result = catalog.query("SELECT vin, price, engine ORDER BY price DESC, vin LIMIT 50")
    expected = truth.sort_values(["price", "vin"], ascending=[False, True]).vin.head(50)
    assert result.to_pandas().vin.tolist() == expected.tolist()
    assert rows(answer_of(result).page(20, 30).values) == rows(result)[20:30]
    result.to_parquet(tmp_path / "answer.parquet")
    assert rows(pd.read_parquet(tmp_path / "answer.parquet")) == rows(result)


def test_an_entity_in_two_bases_comes_back_once(rows):
    def stock(numbers):
        return pd.DataFrame(
            {"vin": [f"v{n}" for n in numbers], "model": [f"m{n % 3}" for n in numbers], "price": numbers}
        )

    result = Catalog({"east": stock(range(6)), "west": stock(range(4, 9))}).query("SELECT vin ORDER BY price")
    assert rows(result) == [(f"v{n}",) for n in range(9)]


def test_evidence_is_pooled_across_the_tables_that_offer_an_attribute(rows):
    cars = pd.DataFrame({"vin": ["v1", "v2", "v3", "v4"], "model": ["Civic", "Jazz", "Golf", "Polo"]})
    japan = pd.DataFrame({"model": ["Civic", "Jazz"], "doors": [4, 5]})
    europe = pd.DataFrame({"model": ["Golf", "Polo"], "doors": [3, 2]})
    catalog = Catalog({"cars": cars, "japan": japan, "europe": europe})
    result = catalog.query("SELECT vin, doors FROM cars")
    assert rows(result) == [("v1", 4), ("v2", 5), ("v3", 3), ("v4", 2)]


@pytest.mark.parametrize("most", [1, 2, 3, 4])
def test_no_more_tables_are_used_than_allowed(vehicles, most):
    result = vehicles[1].query("SELECT vin, engine", max_tables=most)
    used = {*result.base_tables, *(node.table for node in result.attribute_tree.walk())}
    assert 1 <= len(used) <= most
    assert result.to_pandas().engine.notna().any()


def test_a_selected_identifier_is_never_guessed():
    rng = np.random.default_rng(0)
    kinds = [f"kind{n}" for n in range(5)]
    things = pd.DataFrame({"serial": range(200), "kind": rng.choice(kinds, 200)})
    readings = pd.DataFrame(
        {"kind": rng.choice(kinds, 5000), **{name: rng.integers(900, size=5000) for name in "abc"}}
    )
    catalog = Catalog({"things": things, "readings": readings})
    assert catalog.query("SELECT serial, a, b WHERE c > 400").base_tables == ("things",)


def test_weights_move_the_base():
    rng = np.random.default_rng(0)
    kinds = [f"kind{n}" for n in range(5)]
    left, right = (
        pd.DataFrame(
            {"kind": rng.choice(kinds, 300), name: rng.choice([f"{name}{n}" for n in range(4)], 300)}
        )
        for name in ("hue", "size")
    )
    catalog = Catalog({"left": left, "right": right})
    assert catalog.query("SELECT hue, size", weights={"hue": 5}).base_tables == ("left",)
    assert catalog.query("SELECT hue, size", weights={"size": 5}).base_tables == ("right",)


def test_a_table_that_only_joins_two_others_can_be_the_base(rows):
    people = pd.DataFrame({"person_id": ["p1", "p2"], "surname": ["Ito", "Diaz"]})
    books = pd.DataFrame({"book_id": ["b1", "b2", "b3"], "title": ["Emma", "Kim", "Ulysses"]})
    loans = pd.DataFrame({"person_id": ["p1", "p1", "p2", "p2"], "book_id": ["b1", "b2", "b2", "b3"]})
    result = Catalog({"people": people, "books": books, "loans": loans}).query("SELECT surname, title")
    assert rows(result) == [("Ito", "Emma"), ("Ito", "Kim"), ("Diaz", "Kim"), ("Diaz", "Ulysses")]


def test_a_table_in_two_roles(travel, rows):
    result = travel.query("SELECT flight, dest.name WHERE origin.name = 'Dublin'")
    assert rows(result) == [("f3", "Schiphol"), ("f7", "Schiphol")]
    everything = travel.query("SELECT * FROM flights")
    assert set(everything.columns) == {"flight", "origin", "dest", "origin.name", "dest.name"}
    assert {node.name: [c.name for c in node.children] for node in everything.attribute_tree.children}[
        "dest"
    ] == ["dest.name"]
    with pytest.raises(SmartIntError, match=r"(origin.name or dest.name|dest.name or origin.name)"):
        travel.query("SELECT flight, name")
    assert len(travel.query("SELECT name")) == 4


def test_unrelated_tables():
    catalog = Catalog(
        {
            "cars": pd.DataFrame({"name": ["Golf"], "price": [9]}),
            "trees": pd.DataFrame({"name": ["oak"], "height": [20]}),
        }
    )
    with pytest.raises(SmartIntError, match="%smartint link"):
        catalog.query("SELECT price WHERE height > 3")
    with pytest.raises(SmartIntError, match=r"cars.name or trees.name"):
        catalog.query("SELECT name")
    assert catalog.query("SELECT name, height").base_tables == ("trees",)
    assert "Nothing links" in repr(catalog.query("SELECT *"))


def test_a_chain_of_thirty_tables(rows):
    def codes(step):
        return [f"{chr(97 + step % 26)}{step}-{n}" for n in range(6)]

    tables = {
        f"t{step}": pd.DataFrame({f"key{step}": codes(step), f"key{step + 1}": codes(step + 1)})
        for step in range(30)
    }
    result = Catalog(tables).query("SELECT key0 WHERE key30 = :last", {"last": codes(30)[2]})
    assert rows(result) == [(codes(0)[2],)]
