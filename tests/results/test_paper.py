"""The paper's running example."""

import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.results.comparison import alternatives
from smartint_jupyter.results.result import answer_of

WHERE = "WHERE price < $15000 AND cylinders = '4'"


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        (f"SELECT make, model {WHERE}", [("Honda", "Civic"), ("Toyota", "Corolla")]),
        (f"SELECT make, vehicle-type {WHERE}", [("Honda", "Midsize"), ("Toyota", "Midsize")]),
        ("SELECT price WHERE cylinders = 4", [(12000,), (14500,)]),
        ("SELECT model FROM cars WHERE address LIKE '%tucson%' OR price > 15000", [("Accord",)]),
        ("SELECT cars.model, dealers.dealer AS seller WHERE price = 19000", [("Accord", "Frank")]),
        (
            "SELECT DISTINCT make, dealer ORDER BY 2 DESC, make LIMIT 2",
            [("Toyota", "Steven"), ("Honda", "Frank")],
        ),
    ],
)
def test_queries(paper, rows, sql, expected):
    assert rows(paper.query(sql)) == expected


def test_star_starts_from_the_cars_and_reaches_everything(paper):
    result = paper.query(f"SELECT * {WHERE}")
    assert result.base_tables == ("cars",)
    assert result.to_pandas().index.tolist() == [("cars", 1), ("cars", 3)]
    assert result.columns[:4] == ("Make", "Model_name", "Price", "Cylinders")
    assert len(result.columns) == 9


def test_the_attribute_tree_hangs_each_attribute_under_what_determines_it(paper):
    tree = paper.query(f"SELECT * {WHERE}").attribute_tree
    children = {node.name: {child.name for child in node.children} for node in tree.walk()}
    assert [node.name for node in tree.children] == ["Make", "Model_name", "Price"]
    assert children["Model_name"] == {"Cylinders", "Engine", "Review", "Vehicle-type", "Dealer"}
    assert children["Dealer"] == {"Address"}


def test_the_sources_show_where_each_constraint_went(paper):
    sources = answer_of(paper.query(f"SELECT make, address {WHERE}")).sources()
    assert sources.local_constraints == ("price < 15000",)
    assert {(edge.parent, edge.child, edge.is_key, edge.constraints) for edge in sources.edges} == {
        ("cars", "engines", False, ("cylinders = '4'",)),
        ("cars", "reviews", True, ()),
        ("reviews", "dealers", True, ()),
    }
    assert [candidate.table for candidate in sources.candidates if candidate.chosen] == ["cars"]


def test_one_table_lets_the_camry_in_and_the_join_doubles_the_rest(paper):
    single, join = alternatives(answer_of(paper.query(f"SELECT make, model {WHERE}")))
    assert (single.rows, single.spurious, single.missed) == (3, 1, 0)
    assert single.sample.model[[bool(fault) for fault in single.faults]].tolist() == ["Camry"]
    assert (join.rows, join.spurious, join.missed) == (4, 2, 0)
    assert join.sample.model.tolist() == ["Civic", "Civic", "Corolla", "Corolla"]


@pytest.mark.parametrize(
    ("where", "reason"),
    [
        ("model = 'Civc'", "The nearest value is 'Civic'"),
        ("cylinders = 5", "The nearest values are 4 and 6"),
        ("make = 'Honda' AND price = 14500", "No row of cars has make = 'Honda' AND price = 14500"),
        ("model = 'Camry' AND cylinders = 4", "Lower min_match"),
        ("review = 'Good' AND dealer = 'Steven'", "all of the constraints together"),
    ],
)
def test_an_empty_answer_says_why(paper, where, reason):
    result = paper.query(f"SELECT price, engine FROM cars WHERE {where}")
    assert result.to_pandas().shape == result.confidence().shape == (0, 2)
    assert reason in repr(result)
    assert result.tradeoff().tuples.eq(0).all()


@pytest.mark.parametrize(
    ("sql", "options", "message"),
    [
        ("SELECT cylindrs", {}, "Did you mean 'Cylinders'"),
        ("SELECT cars.engine", {}, "Did you mean engines.Engine"),
        ("SELECT lorries.make", {}, "no table 'lorries'"),
        ("SELECT make FROM car", {}, "Did you mean 'cars'"),
        ("SELECT make WHERE price < 'cheap'", {}, "holds numbers"),
        ("SELECT make WHERE cylinders > 'many'", {}, "holds numbers"),
        ("SELECT make WHERE price > review", {}, "a number column with a text one"),
        ("SELECT make, address", {"max_tables": 2}, "Raise max_tables"),
        ("SELECT make", {"min_match": 2}, "from 0 to 1"),
        ("SELECT make", {"max_tables": 0}, "whole number"),
        ("SELECT make", {"weights": {"make": -1}}, "from 0 up"),
        ("SELECT make", {"weights": {"mak": 1}}, "Did you mean 'Make'"),
        ("SELECT make", {"params": [1]}, "params maps names"),
    ],
)
def test_bad_input_is_refused_and_harms_nothing(paper, sql, options, message):
    with pytest.raises(SmartIntError, match=message):
        paper.query(sql, **options)
    assert len(paper.query(f"SELECT make {WHERE}")) == 2


def test_no_tables():
    with pytest.raises(SmartIntError, match="no tables"):
        Catalog().query("SELECT make")
