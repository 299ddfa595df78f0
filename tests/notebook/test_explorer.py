import json
from io import BytesIO
from threading import Event

import pandas as pd
import pytest
from ipywidgets import Widget

from smartint_jupyter import Catalog, Result, SmartIntError, explore
from smartint_jupyter.notebook.learning import Learning
from smartint_jupyter.progress import listening
from smartint_jupyter.results.result import answer_of
from smartint_jupyter.views.markup import handle
from smartint_jupyter.views.values import written
from tests.notebook.driving import click, live_widgets, markup, settle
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
    explorer = settle(explore(result))
    yield explorer
    explorer.close()


def test_a_select_list_opens_as_asked(explorer, result):
    pd.testing.assert_frame_equal(explorer.view.to_pandas(), result.to_pandas())
    assert repr(explorer) == repr(result)


@pytest.mark.parametrize(("confidence", "keep"), [(0.5, False), (0.1, False), (0.9, True)])
def test_the_controls_are_the_arguments_of_at_width(explorer, result, confidence, keep):
    controls = explorer._controls
    controls.confidence.value, controls.keep.value, controls.strict.value = confidence, keep, False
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


def test_the_tree_adds_and_removes_one_attribute(explorer):
    for name, columns in [
        ("colour", ("advert", "fuel", "colour")),
        ("fuel", ("advert", "colour")),
        ("fuel", ("advert", "fuel", "colour")),
        ("colour", ("advert", "fuel")),
    ]:
        click(explorer, f"toggle:{handle(name)}")
        assert tuple(texts(markup(explorer), ".si-name")) == explorer.view.columns == columns
    click(explorer, f"toggle:{handle('advert')}")
    click(explorer, f"toggle:{handle('fuel')}")
    assert "Leave at least one" in texts(markup(explorer), "[role=alert]")[0]
    press(explorer, "As asked")
    assert explorer.view.columns == ("advert", "fuel")


def test_moving_the_confidence_leaves_no_less_sure_cell_on_screen(explorer, result):
    sure = result.confidence().fuel >= 0.9
    assert 0 < sure.sum() < len(sure)
    explorer._controls.confidence.value = 0.9
    pd.testing.assert_frame_equal(explorer.view.to_pandas(), result.to_pandas()[sure])
    explorer._controls.keep.value = True
    assert explorer.view["fuel"].notna().equals(sure)
    explorer._controls.strict.value = False
    assert explorer.view["fuel"].equals(result["fuel"])


def test_the_match_slider_is_min_match(catalog):
    sql = "SELECT advert, model FROM adverts WHERE fuel = 'hybrid'"
    explorer, sizes = explore(catalog.query(sql)), set()
    assert explorer._controls.cut.value == explorer.view.summary.min_match
    for cut in (0.1, 0, 1, 0.5):
        explorer._controls.cut.value = cut
        pd.testing.assert_frame_equal(
            explorer.view.to_pandas(), catalog.query(sql, min_match=cut).to_pandas()
        )
        sizes.add(len(explorer.view))
    assert len(sizes) > 2


def test_filters_and_the_search_narrow_the_table_until_they_are_cleared(explorer, result):
    click(explorer, f"filter:{handle('fuel')}", "DIES")
    click(explorer, "search", "a1")
    expected = result.to_pandas().query("fuel == 'diesel' and advert.str.startswith('A1')", engine="python")
    assert rows(markup(explorer)) == expected.to_numpy().tolist() != []
    assert f"{len(result) - len(expected)} tuples filtered out" in texts(markup(explorer), ".si-summary")[0]
    click(explorer, "clear")
    assert rows(markup(explorer)) == page_of(result)


def test_each_bar_of_a_histogram_filters_to_its_own_tuples(explorer):
    press(explorer, "Everything")
    bars = parsed(markup(settle(explorer))).select("[data-piece] [data-act]")
    assert len({bar["data-act"] for bar in bars}) == len(explorer.view.columns)
    for bar in bars:
        explorer._panes._handle_custom_msg({"act": bar["data-act"], "text": bar["data-text"]}, [])
        assert bar["title"].rpartition(": ")[2].split()[0] == str(len(explorer.view))
        click(explorer, "clear")


@pytest.mark.parametrize(
    ("suffix", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", pd.read_excel)]
)
def test_a_download_is_the_view_with_its_confidences(explorer, monkeypatch, suffix, read):
    sent = {}
    monkeypatch.setattr(
        explorer._panes, "send", lambda file, buffers: sent.update({file["name"]: buffers[0]})
    )
    click(explorer, "search", "diesel")
    for columns in (["advert", "fuel", "fuel confidence", "match"], ["advert", "fuel"]):
        click(explorer, f"download:{suffix}")
        saved = read(BytesIO(sent[f"answer.{suffix}"]))
        assert (list(saved), saved.advert.tolist()) == (columns, explorer.view["advert"].tolist())
        click(explorer, "confidences")


def test_the_first_page_learns_nothing_more_and_the_rest_ignores_later_edits():
    tables, stages = garage(), []
    result = Catalog(tables).query("SELECT advert, make FROM adverts")
    with listening(lambda stage, *_steps: stages.append(stage)):
        explorer = explore(result)
    assert rows(markup(explorer)) == page_of(result)
    assert not any("tests" in stage for stage in stages)
    assert not texts(markup(explorer), ".si-plot, .si-beyond")

    tables["tests"].loc[:, "colour"] = "green"
    assert len(texts(markup(settle(explorer)), ".si-plot, .si-node")) == 1 + 6
    click(explorer, f"toggle:{handle('colour')}")
    assert "green" not in set(explorer.view["colour"]) >= {"red", "blue"}


def test_learning_waits_for_the_user_and_stops_when_abandoned(result):
    asked = Event()
    learning = Learning(answer_of(result), lambda: asked.set() or True)
    learning.carry_on()
    assert asked.wait(120)
    learning.abandon()
    learning._thread.join()
    assert not learning.done


def test_learning_that_ends_during_a_redraw_still_brings_the_plot(result, monkeypatch):
    explorer = explore(result)
    monkeypatch.setattr(explorer._learning, "carry_on", lambda: None)
    toolbar = explorer._toolbar
    explorer._panes._handle_custom_msg({"act": "later"}, [])
    monkeypatch.setattr(explorer, "_toolbar", lambda: explorer._learning._work() or toolbar())
    explorer._panes._handle_custom_msg({"act": "later"}, [])
    assert texts(markup(explorer), ".si-waiting")
    assert len(texts(markup(settle(explorer)), ".si-plot")) == 1


def test_a_failure_to_learn_the_rest_leaves_the_page_usable(result, monkeypatch):
    def fail(_answer):
        raise MemoryError("Too wide.")

    monkeypatch.setattr(type(answer_of(result)), "widths", fail)
    explorer = settle(explore(result))
    assert "could not be learnt. Too wide." in markup(explorer)
    click(explorer, "turn:next")
    assert rows(markup(explorer)) == page_of(result, 10)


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
        click(explorer, f"sort:{handle('advert')}")
        assert explorer.view.to_pandas().advert.tolist() == expected
        assert rows(markup(explorer)) == page_of(explorer.view)


def test_a_cell_on_a_later_page_explains_itself(explorer, result):
    click(explorer, "turn:next")
    for act, attribute in [(f"explain:3:{handle('fuel')}", "fuel"), (f"explain:3:{handle('(match)')}", None)]:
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
    click(explorer, f"sort:{handle('advert')}")
    click(explorer, f"sort:{handle('advert')}")
    click(settle(explorer), f"toggle:{handle('colour')}")
    click(explorer, f"toggle:{handle('price')}")
    click(explorer, f"filter:{handle('advert')}", "> A10")
    click(explorer, "search", "a cam")
    assert len(explorer.view)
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
    click(explorer, f"explain:0:{handle('fuel')}")
    assert texts(markup(explorer), "[role=alert]") == ["OSError: <the disk> is gone"]
    assert rows(markup(explorer)) == before
    click(explorer, "turn:next")
    assert not texts(markup(explorer), "[role=alert]")


def test_an_empty_answer_can_be_explored(catalog):
    explorer = explore(catalog.query("SELECT * FROM adverts WHERE price < 0"))
    settle(explorer)
    for act in (f"sort:{handle('advert')}", "open:joins", "open:base", "open:sources"):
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
    settle(run.value)
    state = Widget.get_manager_state(widgets=[w for key, w in live_widgets.items() if key not in others])
    assert len(run.value.view.columns) == 161
    assert len(json.dumps([outputs, state], indent=1, ensure_ascii=False).encode()) < 300_000

    first = texts(markup(run.value), ".si-name")
    click(run.value, "turn:right")
    assert set(first) & set(texts(markup(run.value), ".si-name")) == {"kind"}  # The named one stays.
