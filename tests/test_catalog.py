import gc
import weakref

import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.prediction import models
from smartint_jupyter.results.comparison import alternatives
from smartint_jupyter.results.result import answer_of


@pytest.fixture
def tables():
    return {
        "cars": pd.DataFrame({"model": ["Civic", "Golf", "Polo"], "price": [9, 8, 7]}, index=["a", "b", "c"]),
        "specs": pd.DataFrame({"model": ["Civic", "Golf", "Golf", "Polo"], "doors": [4, 5, 5, 3]}),
    }


def doors(catalog):
    return catalog.query("SELECT doors FROM cars ORDER BY price").to_pandas().doors.tolist()


def test_a_query_sees_an_edit_and_an_old_answer_does_not(tables):
    catalog = Catalog(tables)
    before = catalog.query("SELECT price, doors FROM cars ORDER BY price")
    tables["specs"].loc[3, "doors"] = 2
    tables["cars"].loc["a", "price"] = 1
    assert doors(catalog) == [4, 2, 5]
    assert before.to_pandas().to_dict("list") == {"price": [7, 8, 9], "doors": [3, 5, 4]}


def test_changing_an_answer_changes_no_table(tables):
    catalog, copies = Catalog(tables), {name: frame.copy() for name, frame in tables.items()}
    result = catalog.query("SELECT price, doors FROM cars")
    for frame in (result.to_pandas(), result.confidence(), result.tradeoff()):
        frame.iloc[:, :] = 0
    assert result.confidence().gt(0).all(axis=None)
    assert doors(catalog) == [3, 5, 4]
    for name, frame in tables.items():
        pd.testing.assert_frame_equal(frame, copies[name])


def test_learning_is_kept_until_its_table_changes(tables, monkeypatch):
    learnt = []
    monkeypatch.setattr(
        models, "BackoffModel", lambda *given, real=models.BackoffModel: learnt.append(given) or real(*given)
    )
    catalog = Catalog(tables)
    assert not learnt
    catalog.query("SELECT price WHERE doors = 4")
    catalog.add("trees", pd.DataFrame({"species": ["oak"]}))
    catalog.query("SELECT price WHERE doors = 5")
    assert len(learnt) == 1
    catalog.add("specs", tables["specs"].head(3))
    catalog.query("SELECT price FROM cars WHERE doors = 5")
    assert len(learnt) == 2


def test_links_can_be_overruled_and_outlast_an_edit(tables):
    catalog = Catalog(tables)
    assert catalog.links()[["left", "right"]].to_numpy().tolist() == [["cars.model", "specs.model"]]
    catalog.unlink("specs.model", "Cars.Model")
    tables["cars"].loc["a", "price"] = 10
    with pytest.raises(SmartIntError, match="link"):
        doors(catalog)
    catalog.link("cars.model", "specs.model")
    assert doors(catalog) == [3, 5, 4]
    catalog.remove("specs")
    assert catalog.tables == ("cars",)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda catalog: catalog.add("cars", 7), "not a table"),
        (lambda catalog: catalog.add(7, pd.DataFrame()), "must be text"),
        (lambda catalog: catalog.add("cars", pd.DataFrame(columns=["a b", "A_B"])), "rename one"),
        (lambda catalog: catalog.remove("car"), "Did you mean 'cars'"),
        (lambda catalog: catalog.link("cars.mdel", "specs.model"), "Did you mean 'cars.model'"),
        (lambda catalog: catalog.link("specs.model", "specs.doors"), "in one table"),
        (lambda catalog: catalog.link("cars.model", "cars.model"), "on both sides"),
        (lambda catalog: catalog.link(["cars.model", "cars.price"], "specs.model"), "one for one"),
        (
            lambda catalog: catalog.link(["cars.model", "specs.doors"], ["specs.model", "cars.price"]),
            "one table",
        ),
        (lambda catalog: catalog.links("key"), "'reference', 'shared' or None"),
    ],
)
def test_a_refused_change_changes_nothing(tables, change, message):
    catalog = Catalog(tables)
    with pytest.raises(SmartIntError, match=message):
        change(catalog)
    assert doors(catalog) == [3, 5, 4]


def test_an_answer_keeps_only_the_variables_that_it_used(tables):
    result = Catalog(tables).query("SELECT model WHERE price < :most", {"most": 8, "secret": "x"})
    assert answer_of(result).params == {"most": 8}


def test_lists_are_read_from_the_base_and_never_predicted(tables):
    tables["specs"]["tags"] = [["a"], [], ["b", "c"], None]
    catalog = Catalog(tables)
    assert catalog.query("SELECT tags, price WHERE tags IS NOT NULL").to_pandas().tags.tolist() == [
        ["a"],
        [],
        ["b", "c"],
    ]
    assert "tags" not in catalog.query("SELECT * FROM cars").columns
    with pytest.raises(SmartIntError, match="FROM specs"):
        catalog.query("SELECT tags FROM cars")


SHAPES = {
    "empty": lambda frame: frame.head(0),
    "one row": lambda frame: frame.head(1),
    "no keys": lambda frame: frame.assign(model=None),
    "no values": lambda frame: frame.assign(**{frame.columns[1]: None}),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["cars", "specs"])
@pytest.mark.parametrize("where", ["", "WHERE doors = 4", "WHERE doors IS NULL OR price > 8"])
def test_degenerate_tables_work_throughout(tables, shape, name, where, tmp_path):
    catalog = Catalog(tables | {name: SHAPES[shape](tables[name])})
    catalog.link("cars.model", "specs.model")
    for select in ("*", "DISTINCT doors", "price, doors"):
        result = catalog.query(f"SELECT {select} FROM cars {where} ORDER BY doors")
        assert len(result.to_pandas()) == len(result.match()) == result.tradeoff().tuples[0] <= 3
        assert len(list(result.attribute_tree.walk())) == 3
        assert repr(result).startswith(str(len(result)))
        assert len(alternatives(answer_of(result))) == 2
        result.to_parquet(tmp_path / "answer.parquet")
        assert len(pd.read_parquet(tmp_path / "answer.parquet")) == len(result)
        for row in range(len(result)):
            assert result.explain(row, "doors").confidence == result.confidence().doors.iloc[row]
            assert result.explain(row).confidence == result.match().iloc[row]


def test_learning_does_not_keep_a_replaced_base_alive(tables):
    catalog = Catalog(tables)
    doors(catalog)
    replaced = weakref.ref(catalog._table("cars"))
    catalog.add("cars", tables["cars"].head(2))
    assert doors(catalog) == [5, 4]
    gc.collect()
    assert replaced() is None
