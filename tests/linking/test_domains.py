import pandas as pd
import pytest

from smartint_jupyter import Catalog
from smartint_jupyter.linking.linker import link_tables
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.tables.table import Table
from tests.linking.domains import DOMAINS, Draw
from tests.linking.schemas import SCHEMAS, database


def schema_of(frames):
    return link_tables([Table(name, FrameSource(frame)) for name, frame in frames.items()])


def links(schema):
    signs = {"reference": "->", "shared": "="}
    return sorted(f"{link.left} {signs[link.kind]} {link.right}" for link in schema.links())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", DOMAINS)
def test_exactly_the_right_columns_are_linked(make, seed):
    domain = make(Draw(seed))
    schema = schema_of({name: pd.DataFrame(columns) for name, columns in domain.tables.items()})
    assert links(schema) == sorted(domain.links)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("habit", SCHEMAS)
def test_exactly_the_keys_are_found_whatever_the_naming_habit(habit, seed):
    tables, references = database(SCHEMAS[habit], seed)
    assert links(schema_of(tables)) == sorted(f"{pointer} -> {key}" for pointer, key in references)


@pytest.mark.parametrize("make", DOMAINS)
def test_links_depend_on_neither_table_order_nor_row_order(make):
    frames = {name: pd.DataFrame(columns) for name, columns in make(Draw(0)).tables.items()}
    shuffled = {name: frames[name].sample(frac=1, random_state=1) for name in reversed(frames)}
    ours, theirs = schema_of(frames), schema_of(shuffled)
    assert (ours.links(), ours.suggestions()) == (theirs.links(), theirs.suggestions())


@pytest.mark.parametrize("makes", [3, 12])
def test_a_model_stays_linked_where_a_short_list_has_one_of_each_make(makes):
    rows = [
        (f"make{chr(97 + m)}", f"{kind}{chr(97 + m)}") for m in range(makes) for kind in ("van", "suv", "cab")
    ]
    specs = pd.DataFrame(rows * 2, columns=["make", "model"]).assign(engine="V6")
    cars = pd.DataFrame(rows[::3], columns=["make", "model"]).assign(colour="red")
    assert set(Catalog({"cars": cars, "specs": specs}).links().left) == {"cars.make", "cars.model"}


@pytest.mark.filterwarnings("error")
def test_a_column_that_is_unique_by_chance_makes_no_one_side():
    adverts = pd.DataFrame(
        {"model": ["Camry", "Civic", "Civic", "Golf"], "body": ["sedan", "coupe", "wagon", "van"]}
    )
    tested = [("Civic", "sedan", 1.8), ("Civic", "coupe", 2), ("Camry", "sedan", 2.4), ("Camry", "coupe", 3)]
    tests = pd.DataFrame([tested[0], *tested] * 3, columns=["model", "body", "engine"])
    catalog = Catalog({"adverts": adverts, "tests": tests})
    for shared in ["model", "body"]:
        catalog.link(f"adverts.{shared}", f"tests.{shared}")
    assert catalog.query("SELECT engine FROM adverts")["engine"].head(3).tolist() == [2.4, 2, 1.8]


def test_a_few_rows_that_differ_by_chance_refute_no_namesake():
    adverts = pd.DataFrame(
        {"model": ["Camry", "Civic", "Civic", "Golf"], "body": ["sedan", "coupe", "wagon", "hatch"]}
    )
    tested = [("Civic", "sedan", 1.8), ("Civic", "coupe", 2), ("Camry", "sedan", 2.4), ("Camry", "wagon", 3)]
    tests = pd.DataFrame(tested * 4, columns=["model", "body", "engine"])
    assert set(Catalog({"adverts": adverts, "tests": tests}).links().left) == {
        "adverts.model",
        "adverts.body",
    }
