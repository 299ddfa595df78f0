import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.datasets.paper import paper_tables
from smartint_jupyter.linking.names import Likeness, likeness, namesakes
from tests.linking.test_domains import links, schema_of


def frames(**tables):
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def pairs(frame):
    return list(zip(frame.left, frame.right, strict=True))


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ("Vehicle-type", "vehicle type", Likeness.SAME),
        ("Mdl", "Model_name", Likeness.ALIKE),
        ("cyl", "num_cylinders", Likeness.ALIKE),
        ("customerid", "CustomerID", Likeness.SAME),
        ("cust_no", "customer_id", Likeness.ALIKE),
        ("category", "name", Likeness.ALIKE),
        ("order", "orderline", Likeness.NONE),
        ("Prod. year", "year", Likeness.QUALIFIED),
        ("store", "store_size", Likeness.PARTIAL),
        ("num_orders", "order_id", Likeness.PARTIAL),
        ("age", "agent_id", Likeness.NONE),
        ("mode", "model", Likeness.NONE),
        ("months", "month", Likeness.NONE),
        ("q1", "q2", Likeness.NONE),
    ],
)
def test_what_names_say(ours, theirs, expected):
    columns = list(schema_of(frames(a={ours: [1]}, dim_categories={theirs: [1]})).attribute_of)
    assert likeness(*columns) == expected
    assert not expected or (0, 1) in namesakes(columns)


def test_the_papers_tables():
    assert links(schema_of(paper_tables())) == [
        "cars.Model_name -> reviews.Model",
        "cars.Model_name = engines.Mdl",
        "engines.Mdl -> reviews.Model",
        "reviews.Dealer -> dealers.Dealer",
    ]


def test_each_link_has_a_reason_and_other_attributes_test_it():
    cars = {"Manufacturer": ["KIA", "FORD", "AUDI"] * 2, "Prod. year": [2001] * 3 + [2002] * 3, "price": 9}
    specs = {"make": ["Kia", "Ford", "Audi"] * 2, "year": [2002] * 3 + [2001] * 3, "mpg": 30}
    twice = {name: pd.concat([frame] * 2) for name, frame in frames(cars=cars, specs=specs).items()}
    assert Catalog(twice).links().to_numpy().tolist() == [
        ["cars.Manufacturer", "specs.make", "different names; 3 values in common (100%)"],
        ["cars.Prod. year", "specs.year", "similar names; 2 values in common (100%)"],
    ]


def test_row_numbers_are_refused_when_another_attribute_contradicts_them():
    cars = {"id": [1, 2, 3], "model": ["Civic", "Golf", "Polo"], "price": [9, 8, 7]}
    specs = {"id": [1, 2, 3], "model": ["Polo", "Civic", "Golf"], "doors": [3, 4, 5]}
    catalog = Catalog(frames(cars=cars, specs=specs))
    assert (pairs(catalog.links()), pairs(catalog.suggestions())) == ([("cars.model", "specs.model")], [])


def test_row_numbers_alone_are_suggested_and_can_be_accepted():
    catalog = Catalog(frames(a={"id": [1, 2], "pupil": ["Ann", "Bo"]}, b={"id": [2, 1], "mark": [7, 9]}))
    assert (pairs(catalog.links()), pairs(catalog.suggestions())) == ([], [("a.id", "b.id")])
    with pytest.raises(SmartIntError, match=r"link a\.id b\.id"):
        catalog.query("SELECT pupil, mark")
    catalog.link("a.id", "b.id")
    assert catalog.query("SELECT mark FROM a").to_pandas().mark.tolist() == [9, 7]


def test_an_unlinked_pair_is_not_rejoined_through_a_third_table():
    catalog = Catalog({name: pd.concat([frame] * 2) for name, frame in paper_tables().items()})
    catalog.unlink("cars.Model_name", "engines.Mdl")
    joined = [pair for pair in pairs(catalog.links()) if "reviews.Model" in pair]
    assert len(joined) == 1


def test_two_columns_linked_by_hand_to_one_become_roles():
    catalog = Catalog(frames(trips={"a": [1, 2], "b": [2, 2]}, stops={"n": [1, 2], "town": ["Oslo", "Bern"]}))
    catalog.link("trips.a", "stops.n")
    catalog.link("trips.b", "stops.n")
    towns = catalog.query("SELECT a.town, b.town FROM trips").to_pandas()
    assert towns.to_numpy().tolist() == [["Oslo", "Bern"], ["Bern", "Bern"]]
    with pytest.raises(SmartIntError, match=r"a\.town or b\.town"):
        catalog.query("SELECT town FROM trips")


def test_parts_of_one_table_are_a_family_though_they_share_no_value():
    east = {"vin": ["A1", "A2"], "make": ["Kia", "Kia"], "price": [1, 2]}
    west = {"vin": ["B1", "B2"], "make": ["Audi", "Ford"], "price": [30, 40]}
    schema = schema_of(
        frames(east=east, west=west, makers={"make": ["Kia", "Audi"], "seat": ["Seoul", "Bonn"]})
    )
    assert [member.table.name for member in schema.family(schema.tables[0])] == ["east", "west"]


def test_counts_that_are_mostly_zero_do_not_agree_by_being_zero():
    players = [f"p{n}" for n in range(200)]
    batting = {"player": players, "walks": [n % 7 == 0 for n in range(200)], "bats": "left"}
    pitching = {"player": players, "walks": [n % 9 == 0 for n in range(200)], "arm": "right"}
    tables = {name: frame.astype({"walks": int}) for name, frame in frames(a=batting, b=pitching).items()}
    assert links(schema_of(tables)) == ["a.player -> b.player"]


def tiny(text):
    header, *lines = (line.split(",") for line in text.split("/"))
    return pd.DataFrame(lines, columns=header)


@pytest.mark.parametrize(
    ("a", "b", "linked", "suggested"),
    [
        ("model,rating/Civic,1/Golf,2", "film,rating/Up,1/Jaws,2/Heat,2", [], ["rating"]),
        ("model,active/Civic,yes/Golf,no", "film,active/Up,yes/Jaws,no/Heat,no", [], []),
        ("model,doors/Civic,4/Golf,5/Polo,3", "flat,rooms/A1,4/B1,5/C1,3", [], []),
        ("title,author_id/Emma,1/Kim,2/Sanditon,1", "id,writer/1,Austen/2,Kipling", [], ["author_id"]),
        ("staff,dept_no/Ann,1/Bo,2/Cy,2", "floor,department_no/7,1/8,2", ["dept_no"], []),
        ("dest,n/Oslo,1/Bern,2", "dst,z/A,p/N,q", [], []),
        ("type,n/A,1/B,2/B,3", "type,z/A,p/B,q/B,q", ["type"], []),
        ("land,gdp/Peru,1/Peru,2/Chad,3", "nation,pop/Peru,5/Chad,6/Chad,7", ["land"], []),
        ("origin,dest/Oslo,Bern/Oslo,Nice", "city,n/Oslo,7/Bern,8/Nice,9", ["dest", "origin"], []),
        ("市,人口/東京,1/大阪,2/東京,4", "市,県/東京,X/大阪,Y", ["市"], []),
    ],
)
def test_tables_of_a_few_rows(a, b, linked, suggested):
    catalog = Catalog({"a": tiny(a), "b": tiny(b)})
    assert catalog.links().left.tolist() == [f"a.{name}" for name in linked]
    assert catalog.suggestions().left.tolist() == [f"a.{name}" for name in suggested]
