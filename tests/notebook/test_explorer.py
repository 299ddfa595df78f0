import json

import pandas as pd
import pytest
from ipywidgets import Widget

from smartint_jupyter import Catalog, Result, SmartIntError, explore
from smartint_jupyter.views.values import written
from tests.notebook.driving import click, live_widgets, markup
from tests.views.reading import parsed, rows, texts
from tests.views.samples import garage


def press(explorer, label):
    next(button for button in explorer._controls.children[1].children if label in button.description).click()


def page_of(result, start=0):
    return [list(map(written, row)) for row in result.to_pandas()[start : start + 10].itertuples(index=False)]


@pytest.fixture(scope="module")
def catalog():
    return Catalog(garage())


@pytest.fixture
def result(catalog):
    return catalog.query("SELECT advert, fuel FROM adverts WHERE price > :least", {"least": 5000})


@pytest.fixture
def explorer(result):
    explorer = explore(result)
    yield explorer
    explorer.close()


def test_a_select_list_opens_as_asked(explorer, result):
    pd.testing.assert_frame_equal(explorer.view.to_pandas(), result.to_pandas())
    assert repr(explorer) == repr(result)


@pytest.mark.parametrize(("confidence", "keep"), [(0.5, False), (0.1, False), (0.9, True)])
def test_the_controls_are_the_arguments_of_at_width(explorer, result, confidence, keep):
    controls = explorer._controls
    controls.confidence.value, controls.keep.value = confidence, keep
    for width in range(controls.width.max, 0, -1):
        controls.width.value = width
        expected = result.at_width(width, confidence, keep)
        pd.testing.assert_frame_equal(explorer.view.to_pandas(), expected.to_pandas())
        assert rows(markup(explorer)) == page_of(expected)
        assert texts(markup(explorer), ".si-summary b") == [expected.summary.headline]
        assert len(texts(markup(explorer), ".si-node:not(.si-beyond)")) == width


def test_star_is_one_click_from_everything_and_one_back(catalog):
    result = catalog.query("SELECT * FROM adverts")
    explorer = explore(result)
    opening = explorer.view.to_pandas()
    press(explorer, "Everything")
    pd.testing.assert_frame_equal(explorer.view.to_pandas(), result.to_pandas())
    press(explorer, "Best")
    pd.testing.assert_frame_equal(explorer.view.to_pandas(), opening)
    assert opening.shape[1] == result.best_width


def test_the_tree_widens_the_answer(explorer):
    click(explorer, "widen:5")
    assert len(explorer.view.columns) == 5


def test_pages_turn_and_stop_at_the_ends(explorer, result):
    for way, start in [
        ("previous", 0),
        ("next", 10),
        ("last", 50),
        ("next", 50),
        ("previous", 40),
        ("first", 0),
    ]:
        click(explorer, f"turn:{way}")
        assert rows(markup(explorer)) == page_of(result, start)


def test_a_heading_sorts_up_then_down_then_not_at_all(explorer, result):
    adverts = result.to_pandas().advert.tolist()
    for expected in (sorted(adverts), sorted(adverts, reverse=True), adverts):
        click(explorer, "sort:0")
        assert explorer.view.to_pandas().advert.tolist() == expected
        assert rows(markup(explorer)) == page_of(explorer.view)


def test_a_cell_on_a_later_page_explains_itself(explorer, result):
    click(explorer, "turn:next")
    for act, attribute in [("explain:3:1", "fuel"), ("explain:3", None)]:
        click(explorer, act)
        assert texts(markup(explorer), ".si-card .si-verdict") == [result.explain(13, attribute).verdict]
    click(explorer, "dismiss")
    assert not texts(markup(explorer), ".si-card")


@pytest.mark.parametrize(
    ("tab", "text"),
    [("base", "★ chosen"), ("tables", "makes"), ("joins", "Direct join"), ("sources", "by model")],
)
def test_each_tab_opens(explorer, tab, text):
    click(explorer, f"open:{tab}")
    assert text in texts(markup(explorer), "[role=tabpanel]:not([hidden])")[0]


def adjusted_cell(explorer):
    explorer._controls.width.value, explorer._controls.confidence.value = 5, 0.85
    explorer._controls.keep.value = True
    click(explorer, "sort:0")
    click(explorer, "sort:0")
    return parsed(markup(explorer)).pre.get_text()


def test_the_python_that_is_offered_reproduces_the_view(explorer, catalog):
    again = eval(adjusted_cell(explorer), {"catalog": catalog})
    pd.testing.assert_frame_equal(again.to_pandas(), explorer.view.to_pandas())


def test_the_cell_that_is_offered_reproduces_the_view(run, adverts):
    flags = "--min-match 0.15 --max-tables 3 --exact --weight make=2 --discount 0.9"
    run(f"%%smartint found {flags}\nSELECT advert FROM adverts WHERE fuel = 'hybrid' ORDER BY price")
    explorer = run.value
    cell = adjusted_cell(explorer)
    run(cell)
    pd.testing.assert_frame_equal(run.value.view.to_pandas(), explorer.view.to_pandas())
    assert all(flag in cell for flag in ["%%smartint found", *flags.split()[::2]])


def test_a_failure_is_shown_and_the_view_is_kept(explorer, monkeypatch):
    def fail(*_arguments):
        raise OSError("<the disk> is gone")

    before = rows(markup(explorer))
    monkeypatch.setattr(Result, "explain", fail)
    click(explorer, "explain:0:1")
    assert texts(markup(explorer), "[role=alert]") == ["OSError: <the disk> is gone"]
    assert rows(markup(explorer)) == before
    click(explorer, "turn:next")
    assert not texts(markup(explorer), "[role=alert]")


def test_an_empty_answer_can_be_explored(catalog):
    explorer = explore(catalog.query("SELECT * FROM adverts WHERE price < 0"))
    for act in ("sort:0", "open:joins", "open:base", "open:sources"):
        click(explorer, act)
        press(explorer, "Everything")
        assert not texts(markup(explorer), "[role=alert]")
    assert len(explorer.view) == 0


def test_explore_wants_a_result():
    with pytest.raises(SmartIntError, match="not a DataFrame"):
        explore(pd.DataFrame())


@pytest.mark.parametrize("page_size", [10, 30])
def test_a_huge_answer_adds_little_to_the_notebook(shell, run, page_size):
    kinds = [f"kind {number}" for number in range(60)]
    long = {
        f"{number} {'<é>' * 60}": [f"{kind} {number} {'😀&' * 200}" for kind in kinds]
        for number in range(160)
    }
    shell.user_ns.update(base=pd.DataFrame({"kind": kinds * 50}), wide=pd.DataFrame({"kind": kinds, **long}))
    run(f"%smartint add base wide\n%config SmartInt.page_size = {page_size}")
    others = set(live_widgets)
    outputs = run("%%smartint\nSELECT * FROM base")
    state = Widget.get_manager_state(widgets=[w for key, w in live_widgets.items() if key not in others])
    assert len(run.value.view.columns) == 161
    assert len(json.dumps([outputs, state], indent=1, ensure_ascii=False).encode()) < 300_000

    first = texts(markup(run.value), ".si-name")
    click(run.value, "turn:right")
    assert not set(first) & set(texts(markup(run.value), ".si-name"))
