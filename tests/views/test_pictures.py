from xml.etree import ElementTree

import pandas as pd
import pytest

from smartint_jupyter import Catalog
from smartint_jupyter.catalog import overview_of
from smartint_jupyter.datasets import paper_tables
from smartint_jupyter.linking.overview import Overview, TableEdge, TableInfo
from smartint_jupyter.results.reports import SourceEdge, Sources
from smartint_jupyter.results.result import answer_of
from smartint_jupyter.views import graphs
from smartint_jupyter.views.plot import tradeoff_plot
from smartint_jupyter.views.sources import why_this_base
from smartint_jupyter.views.svg import rendered
from tests.views.reading import parsed, texts
from tests.views.samples import garage


def labels(dot):
    """Parsed strictly, as a browser parses an SVG image."""
    return [text.text for text in ElementTree.fromstring(rendered(dot)).findall(".//{*}text")]


def overview(names, pairs):
    tables = tuple(TableInfo(name, 1, ("x",), "DataFrame", ()) for name in names)
    return Overview(tables, (), (), tuple(TableEdge(left, right, (left,), ()) for left, right in pairs))


@pytest.fixture(scope="module")
def sources():
    query = "SELECT make, address WHERE price < 15000 AND cylinders = 4"
    return answer_of(Catalog(paper_tables()).query(query)).sources()


def test_the_source_tree_needs_no_dot_program(sources, monkeypatch):
    monkeypatch.setenv("PATH", "")
    drawn = set(labels(graphs.source_tree(sources)))
    assert {"★ cars", "where price < 15000", "engines", "where cylinders = 4", "dealers"} <= drawn
    assert {"by Dealer", "key"} <= drawn


def test_a_base_does_not_claim_a_constraint_that_it_translates():
    edge = SourceEdge("old", "specs", ("model",), False, (), float("nan"), ("doors = 5",))
    drawn = labels(graphs.source_tree(Sources(("old", "new"), ("doors = 5",), (edge,), ())))
    assert drawn.count("where doors = 5") == 2  # On the new table, and on the arrow from the old one.


def test_the_chosen_base_comes_first(sources):
    bases = texts(why_this_base(sources), "tbody td:first-child")
    assert bases[0] == "cars ★ chosen"
    assert sorted(bases[1:]) == ["dealers", "engines", "reviews"]


def test_the_graph_of_tables_tells_keys_from_shared_attributes():
    dot = graphs.table_graph(overview_of(Catalog(garage())), ["adverts"])
    assert {"★ adverts", "60 rows", "tests", "makes", "model"} <= set(labels(dot))
    assert (dot.count("style=solid"), dot.count("style=dashed")) == (2, 1)


@pytest.mark.parametrize(
    "name", ["a:b", "a\\", "\\N \\G", "<b>x</b>", "a&b &amp;", 'a"b', "x]; y", "価格", "<!--", "node"]
)
def test_any_name_is_drawn_as_it_is_written(name):
    assert labels(graphs.table_graph(overview([name, "other"], [(name, "other")]))).count(name) == 2


def test_a_crowded_graph_keeps_just_enough_edges():
    names = [f"t{number}" for number in range(30)]
    crowded = overview(names, [(left, right) for left in names for right in names if left < right])
    assert rendered(graphs.table_graph(crowded)).count('class="edge"') == 29
    assert "435 connections" in graphs.table_graph_caption(crowded)


@pytest.fixture(scope="module")
def tradeoff():
    return Catalog(garage()).query("SELECT * FROM adverts").tradeoff()


def test_the_plot_draws_each_curve_and_marks_the_width(tradeoff):
    plot = parsed(tradeoff_plot(tradeoff, width=2, best_width=4))
    assert {"Tuples", "60", "width", "★ best width"} <= set(texts(str(plot), "text"))
    for name, column in [
        ("count", "tuples"),
        *((name, name) for name in ["precision", "recall", "f_measure"]),
    ]:
        points = plot.select_one(f"polyline.si-{name}")["points"].split()
        across, down = zip(*(map(float, point.split(",")) for point in points), strict=True)
        assert pd.Series(down).corr(tradeoff[column]) == pytest.approx(-1, abs=0.02)
    assert plot.select_one(".si-now")["d"].startswith(f"M{across[1]} ")
    assert float(plot.select_one(".si-star")["x"]) == across[3]


def test_an_empty_answer_of_one_attribute_can_be_plotted():
    tradeoff = Catalog({"t": pd.DataFrame({"x": [1]})}).query("SELECT x WHERE x = 2").tradeoff()
    assert "nan" not in tradeoff_plot(tradeoff, 1, 1)
