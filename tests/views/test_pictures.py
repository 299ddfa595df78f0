from xml.etree import ElementTree

import matplotlib as mpl
import pandas as pd
import pytest

from smartint_jupyter import Catalog
from smartint_jupyter.catalog import overview_of
from smartint_jupyter.datasets import paper_tables
from smartint_jupyter.linking.overview import Overview, TableEdge, TableInfo
from smartint_jupyter.results.reports import SourceEdge, Sources
from smartint_jupyter.results.result import answer_of
from smartint_jupyter.views import graphs
from smartint_jupyter.views.palette import Palette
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
    drawn = set(labels(graphs.source_tree(sources, Palette())))
    assert {"★ cars", "where price < 15000", "engines", "where cylinders = 4", "dealers"} <= drawn
    assert {"by Dealer", "key, confidence 100%"} <= drawn


def test_a_base_does_not_claim_a_constraint_that_it_translates():
    edge = SourceEdge("old", "specs", ("model",), False, (), float("nan"), ("doors = 5",))
    drawn = labels(graphs.source_tree(Sources(("old", "new"), ("doors = 5",), (edge,), ()), Palette()))
    assert drawn.count("where doors = 5") == 2  # On the new table, and on the arrow from the old one.


def test_the_chosen_base_comes_first(sources):
    bases = texts(why_this_base(sources, Palette()), "tbody td:first-child")
    assert bases[0] == "cars ★ chosen"
    assert sorted(bases[1:]) == ["dealers", "engines", "reviews"]


def test_the_graph_of_tables_tells_keys_from_shared_attributes():
    dot = graphs.table_graph(overview_of(Catalog(garage())), Palette(), ["adverts"])
    assert {"★ adverts", "60 rows", "tests", "makes", "model"} <= set(labels(dot))
    assert (dot.count("style=solid"), dot.count("style=dashed")) == (2, 1)


@pytest.mark.parametrize(
    "name", ["a:b", "a\\", "\\N \\G", "<b>x</b>", "a&b &amp;", 'a"b', "x]; y", "価格", "<!--", "node"]
)
def test_any_name_is_drawn_as_it_is_written(name):
    assert (
        labels(graphs.table_graph(overview([name, "other"], [(name, "other")]), Palette())).count(name) == 2
    )


def test_a_crowded_graph_keeps_just_enough_edges():
    names = [f"t{number}" for number in range(30)]
    crowded = overview(names, [(left, right) for left in names for right in names if left < right])
    assert rendered(graphs.table_graph(crowded, Palette())).count('class="edge"') == 29
    assert "435 connections" in graphs.table_graph_caption(crowded)


@pytest.fixture(scope="module")
def tradeoff():
    return Catalog(garage()).query("SELECT * FROM adverts").tradeoff()


def test_the_plot_names_its_curves_and_marks_the_width(tradeoff):
    plot = tradeoff_plot(tradeoff, best_width=4)
    assert {"Tuples", "completeness", "precision", "recall", "F", "best width"} <= set(
        texts(plot.svg, "text")
    )
    markers = {parsed(plot.at(width)).select_one(".si-now")["style"] for width in tradeoff.width}
    assert len(markers) == len(tradeoff)
    assert all(plot.width_near(place) == width for width, places in plot.places.items() for place in places)


def test_the_plot_ignores_and_keeps_the_users_style(tradeoff):
    plain = tradeoff_plot(tradeoff, 4).svg
    with mpl.rc_context({"font.size": 30, "text.usetex": True}):
        assert tradeoff_plot(tradeoff, 4).svg == plain
        assert mpl.rcParams["font.size"] == 30


def test_an_empty_answer_of_one_attribute_can_be_plotted():
    tradeoff = Catalog({"t": pd.DataFrame({"x": [1]})}).query("SELECT x WHERE x = 2").tradeoff()
    assert list(tradeoff_plot(tradeoff, 1).places) == [1]
