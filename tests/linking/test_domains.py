import pandas as pd
import pytest

from smartint_jupyter import Catalog
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.tables.table import Table
from tests.linking.domains import DOMAINS, Draw


def schema_of(frames):
    return Schema(Table(name, FrameSource(frame)) for name, frame in frames.items())


def attributes(schema):
    groups = (sorted(map(repr, attribute.columns.values())) for attribute in schema.attribute_of.values())
    return sorted({" = ".join(group) for group in groups if len(group) > 1})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", DOMAINS)
def test_exactly_the_right_columns_are_linked(make, seed):
    domain = make(Draw(seed))
    schema = schema_of({name: pd.DataFrame(columns) for name, columns in domain.tables.items()})
    assert attributes(schema) == sorted(domain.attributes)
    assert sorted(f"{role.pointer} -> {role.target}" for role in schema.roles) == sorted(domain.roles)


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
