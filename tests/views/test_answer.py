import pandas as pd
import pytest

from smartint_jupyter import Catalog
from smartint_jupyter.datasets import paper_tables
from smartint_jupyter.errors import percent
from smartint_jupyter.results.comparison import alternatives
from smartint_jupyter.results.result import answer_of
from smartint_jupyter.views.answer import static_answer
from smartint_jupyter.views.comparison import comparison
from smartint_jupyter.views.explanation import explanation
from smartint_jupyter.views.tree import attribute_tree
from tests.views.reading import parsed, rows, texts
from tests.views.samples import MARKUP, NASTY_COLUMN, NASTY_QUERY, NASTY_TABLE, garage, nasty


@pytest.fixture(scope="module")
def adverts():
    return Catalog(garage()).query("SELECT advert, price, fuel, colour, make FROM adverts ORDER BY advert")


@pytest.fixture(scope="module")
def cars():
    return Catalog(paper_tables()).query("SELECT make, model WHERE price < 15000 AND cylinders = 4")


def test_the_table_holds_the_first_tuples(adverts):
    html = static_answer(adverts, rows=4)
    assert rows(html) == adverts.to_pandas().head(4).astype(str).to_numpy().tolist()
    assert "Showing the first 4 of 60 tuples." in parsed(html).get_text()


def test_headings_are_grouped_and_coloured_by_source(adverts):
    html = static_answer(adverts)
    groups = parsed(html).select(".si-group")
    assert texts(html, ".si-group") == ["adverts base table", "tests by model", "makes by model"]
    assert [group["colspan"] for group in groups] == ["2", "2", "1"]
    assert len({group["style"] for group in groups}) == 3


def test_a_guess_is_marked_by_more_than_colour(adverts):
    polo, fiesta = parsed(static_answer(adverts)).select(".si-tuples tbody tr")[3:5]
    assert [cell.get_text() for cell in polo.select("i + small")] == [
        percent(sure) for sure in adverts.confidence().iloc[3, 2:4]
    ]
    assert [cell.i.get_text() for cell in polo.select(".si-doubt")] == [adverts.to_pandas().colour.iloc[3]]
    assert [cell.get_text() for cell in fiesta.select(".si-missing")] == ["—", "—"]


def test_each_tuple_shows_its_match(cars):
    assert texts(static_answer(cars), "tbody .si-match") == [percent(match) for match in cars.match()]


def test_several_base_tables_are_told_apart():
    halves = {
        name: pd.DataFrame({"model": ["Civic", "Golf"], "price": [at, at + 1]})
        for at, name in [(1, "a"), (5, "b")]
    }
    html = static_answer(Catalog(halves).query("SELECT model, price ORDER BY price"))
    assert texts(html, "tbody .si-row") == ["a 0", "a 1", "b 0", "b 1"]


def test_an_empty_answer_says_why():
    html = static_answer(Catalog(garage()).query("SELECT price WHERE model = 'Civik'"))
    assert rows(html) == []
    assert "'Civic'" in texts(html, ".si-note")[0]


def test_a_doubtful_answer_warns():
    html = static_answer(Catalog(garage()).query("SELECT colour FROM adverts WHERE model = 'Polo'"))
    assert "may be wrong" in texts(html, ".si-warning")[0]


def test_the_tree_nests_attributes_and_dims_those_beyond_the_width(cars):
    html = attribute_tree(cars.attribute_tree, ["make", "model", "Price"])
    shown = texts(html, ".si-node:not(.si-beyond)")
    assert shown == ["make", "model", "Price"]
    dealer = next(fold for fold in parsed(html).select("details") if "Dealer" in fold.summary.get_text())
    assert texts(str(dealer), "li") == ["Address dealers"]


def test_a_large_tree_is_cut_short(cars):
    html = attribute_tree(cars.attribute_tree, most=4)
    assert len(texts(html, ".si-node")) == 4
    assert texts(html, ".si-note") == ["and 5 more attributes"]


def test_an_explanation_gives_the_counts_and_the_runners_up(adverts):
    html = explanation(adverts.explain(0, "fuel"))
    assert texts(html, ".si-rules li")[0].startswith(
        "tests has 10 rows with model = 'Civic', and 8 of them agree."
    )
    assert [text.split()[1] for text in texts(html, ".si-candidates li")[:2]] == ["petrol", "hybrid"]


def test_a_looked_up_cell_is_explained_by_its_key():
    orders = pd.DataFrame({"order_id": [1, 2, 3], "sold_by": [8, 7, 8]})
    catalog = Catalog({"orders": orders, "staff": pd.DataFrame({"staff_id": [7, 8], "name": ["Ada", "Bo"]})})
    catalog.link("orders.sold_by", "staff.staff_id")
    html = explanation(catalog.query("SELECT order_id, name FROM orders").explain(0, "name"))
    assert texts(html, ".si-rules li") == ["Looked up in the row of staff with staff_id = 8."]


def test_the_comparison_marks_the_papers_spurious_rows(cars):
    html = comparison(alternatives(answer_of(cars)), len(cars))
    assert texts(html, ".si-spurious") == [
        "Toyota Camry ✗ unlikely to match",
        "Honda Civic ✗ repeats a row",
        "Toyota Corolla ✗ repeats a row",
    ]


def test_markup_in_the_data_stays_text():
    result = Catalog(nasty()).query(NASTY_QUERY)
    joins = comparison(alternatives(answer_of(result)), len(result))
    page = parsed(static_answer(result) + explanation(result.explain(0, NASTY_COLUMN)) + joins)
    assert not page.select("img, script, u, s, hr, blink")
    assert all(text in page.get_text() for text in (MARKUP, NASTY_TABLE, NASTY_COLUMN, "</td></table>"))
