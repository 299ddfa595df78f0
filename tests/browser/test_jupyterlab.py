import json
import re
import shutil

import nbformat
import pandas as pd
import pytest
from nbconvert import HTMLExporter
from playwright.sync_api import expect

from smartint_jupyter import Catalog
from smartint_jupyter.views.values import written
from tests.browser.watching import QUERY, expect_view
from tests.views.reading import rows
from tests.views.samples import MARKUP, NASTY_COLUMN, NASTY_QUERY, NASTY_TABLE, garage

# The least contrast between a text and what lies behind it, as WCAG measures it.
CONTRAST = """(texts) => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  const lightness = (colours) => {
    for (const colour of colours) { pen.fillStyle = colour; pen.fillRect(0, 0, 1, 1); }
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((part) => (part / 255) ** 2.2);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (el) => (el ? [...behind(el.parentElement), getComputedStyle(el).backgroundColor] : []);
  return Math.min(...texts.map((el) => {
    const ratio = lightness(behind(el)) / lightness([...behind(el), getComputedStyle(el).color]);
    return Math.max(ratio, 1 / ratio);
  }));
}"""


@pytest.fixture(scope="module")
def result():
    return Catalog(garage()).query(QUERY)


def opened_by(notebook, cell):
    explorer = notebook.run(1, cell).locator(".si-explorer")
    expect(explorer.locator(".si-tuples")).to_be_visible()
    expect(explorer.locator(".si-plot")).to_be_visible()
    expect(explorer.locator("[data-later]")).to_have_count(0)
    return explorer


@pytest.fixture
def explorer(notebook):
    return opened_by(notebook, f"%%smartint\n{QUERY}")


def test_the_answer_follows_the_slider_while_it_is_held(notebook, explorer, result):
    for width in (5, 6, 3):
        notebook.drag(explorer.locator(".widget-slider").first, (width - 1) / 5)
        expect_view(explorer, result.at_width(width))
        expect(explorer.locator(".si-node:not(.si-beyond)")).to_have_count(width)
        notebook.page.mouse.up()
    assert len(result.at_width(6)) < len(result.at_width(5)) < len(result)
    expect(notebook.run(2, "print(_.view.columns)")).to_have_text(str(result.at_width(3).columns))


def test_the_other_controls_and_the_plot(explorer, result):
    plot = explorer.locator(".si-plot rect").last
    plot.click(position={"x": plot.bounding_box()["width"] - 3, "y": 30})
    expect_view(explorer, result.at_width(6))
    explorer.get_by_label("Keep incomplete tuples").check()
    expect_view(explorer, result.at_width(6, keep_incomplete=True))
    explorer.get_by_role("button", name="Everything").click()
    expect_view(explorer, result.at_width(6, 0, keep_incomplete=True))
    explorer.get_by_role("button", name="As asked").click()
    expect_view(explorer, result)
    expect(explorer.get_by_label("Keep incomplete tuples")).not_to_be_checked()


def test_the_confidence_and_the_match_cut(notebook):
    sql = "SELECT advert, colour FROM adverts WHERE fuel = 'petrol'"
    explorer, catalog = opened_by(notebook, f"%%smartint\n{sql}"), Catalog(garage())

    def slide(name, share):
        slider = explorer.locator(".widget-slider", has_text=name)
        notebook.drag(slider, share)
        notebook.page.mouse.up()
        return int(slider.locator(".widget-readout").inner_text().removesuffix("%")) / 100

    wider = catalog.query(sql, min_match=slide("Match", 0.01))
    assert len(wider) > len(catalog.query(sql))
    expect_view(explorer, wider)
    expect(explorer.locator("td.si-guess.si-doubt").first).to_be_visible()
    expect_view(explorer, wider.at_width(2, slide("Confidence", 0.8)).refine(strict=True))
    expect(explorer.locator("td.si-guess.si-doubt")).to_have_count(0)
    explorer.get_by_label("Named attributes too").uncheck()
    expect_view(explorer, wider)
    for descending in (True, False):
        explorer.get_by_role("button", name="match").click()
        expect(explorer.locator("th.si-match")).to_have_attribute(
            "aria-sort", "descending" if descending else "ascending"
        )
        expect_view(explorer, wider.refine(sort="(match)", descending=descending))


def test_searching_filtering_and_reproducing(notebook, explorer, result):
    keys = notebook.page.keyboard
    explorer.get_by_label("Add model").click()
    explorer.get_by_label("Search").press_sequentially("a golf")  # Keys that JupyterLab has uses for.
    keys.press("Enter")
    golfs = result.refine(show="model", search="a golf")
    expect_view(explorer, golfs)
    explorer.get_by_label("Filter price").fill("> cheap")
    keys.press("Enter")
    expect(explorer.get_by_role("alert")).to_contain_text("cheap")
    explorer.get_by_label("Filter price").fill("> 8000")
    keys.press("Enter")
    expect_view(explorer, golfs.refine(filters={"price": "> 8000"}))
    expect(explorer.get_by_label("Filter price")).to_be_focused()
    explorer.get_by_role("button", name="Clear filters").click()
    expect_view(explorer, result.refine(show="model"))

    explorer.locator(".si-histogram [title='Polo: 12 tuples']").click()
    expect(explorer.get_by_label("Filter model")).to_have_value("= Polo")
    explorer.get_by_label("Remove price").click()
    polos = result.refine(show="model", hide="price", filters={"model": "= Polo"})
    expect_view(explorer, polos)
    explorer.get_by_role("tab", name="Reproduce").click()
    explorer.get_by_role("button", name="Copy").click()
    expect(explorer.get_by_role("button", name="Copied")).to_be_visible()
    expect_view(opened_by(notebook, explorer.locator("pre").inner_text()), polos)


def test_downloads(notebook, explorer, result):
    explorer.get_by_label("Add fuel").click()
    view = result.at_width(2).refine(show="fuel")
    expect_view(explorer, view)

    def downloaded(kind, read):
        with notebook.page.expect_download() as download:
            explorer.get_by_role("button", name=kind).click()
        return read(download.value.path())

    for kind, read in [("CSV", pd.read_csv), ("Parquet", pd.read_parquet), ("Excel", pd.read_excel)]:
        saved = downloaded(kind, read)
        assert saved.fuel.tolist() == view["fuel"].tolist()
        assert saved["fuel confidence"].tolist() == pytest.approx(view.confidence().fuel.tolist())
    explorer.get_by_label("with confidences").uncheck()
    assert tuple(downloaded("CSV", pd.read_csv)) == view.columns


def test_named_columns_and_explanations_stay_in_view_on_a_small_screen(notebook):
    notebook.page.set_viewport_size({"width": 1280, "height": 720})
    cell = """
from smartint_jupyter import Catalog, explore
more = tests.assign(**{f"colour of part {number}": tests.colour for number in range(12)})
explore(Catalog({"adverts": adverts, "tests": more}).query("SELECT advert, price FROM adverts"))
"""
    explorer = opened_by(notebook, cell)
    explorer.get_by_role("button", name="Everything").click()
    last = explorer.locator(".si-name").nth(16)
    last.scroll_into_view_if_needed()
    assert explorer.locator(".si-table-area .si-scroll").evaluate("box => box.scrollLeft") > 300
    for name in ("advert", "price"):
        explorer.get_by_role("button", name=name, exact=True).click(trial=True)
    assert explorer.locator(".si-table-area .si-scroll").evaluate("box => box.scrollLeft") > 300

    for row in (0, 9):
        cell = explorer.locator(".si-tuples tbody tr").nth(row).locator("td").last
        cell.click()
        expect(cell).to_have_attribute("aria-selected", "true")
        expect(explorer.locator(".si-card")).to_be_in_viewport(ratio=1)
        at, card = cell.bounding_box(), explorer.locator(".si-card").bounding_box()
        assert 0 <= at["x"] - card["x"] - card["width"] < 20
        assert card["y"] < at["y"] < card["y"] + card["height"]
    notebook.page.keyboard.press("Escape")
    expect(explorer.locator(".si-card")).to_have_count(0)
    notebook.page.set_viewport_size({"width": 1280, "height": 1400})


def test_the_next_cell_runs_while_the_rest_is_learnt(notebook, result):
    held = f"""
from threading import Event
from smartint_jupyter import Catalog, explore
from smartint_jupyter.results import width

begun, gate, news = Event(), Event(), width._news
width._news = lambda *arguments: begun.set() or (gate.wait(120) and news(*arguments))
explore(Catalog(garage()).query({QUERY!r}))
"""
    explorer = notebook.run(1, held).locator(".si-explorer")
    expect(explorer.locator(".si-waiting")).to_contain_text(" of ")
    explorer.get_by_label("Tuples: next").click()
    expect(explorer.locator(".si-turner")).to_contain_text("11–20")
    expect(notebook.run(2, "width._news = news; print(gate.is_set()); gate.set()")).to_have_text("False")
    expect(explorer.locator(".si-plot")).to_be_visible()
    expect(explorer.locator(".si-node")).to_have_count(6)


def test_the_catalog(notebook):
    outputs = notebook.run(1, "%smartint")
    panel = outputs.locator(".si-catalog")
    graph = panel.locator(".si-graph svg")
    expect(graph).to_be_visible()
    expect(outputs.locator(".jp-OutputArea-child:visible")).to_have_count(1)
    fitted = graph.bounding_box()["width"]
    for button, scale in [("Zoom in", 1.5), ("Zoom in", 2.25), ("Zoom out", 1.5), ("Fit the graph", 1)]:
        panel.get_by_label(button).click()
        assert graph.bounding_box()["width"] == pytest.approx(fitted * scale, abs=2)

    panel.get_by_role("button", name="Preview").first.click()
    expect(panel.locator(".si-detail tbody tr")).to_have_count(5)
    link = panel.locator(".si-links tr", has_text="adverts").filter(has_text="tests")
    link.get_by_role("button", name="Inspect").click()
    expect(panel.locator(".si-detail")).to_contain_text("Fiesta")
    link.get_by_role("button", name="Remove").click()
    expect(panel.locator("pre")).to_have_text("%smartint unlink adverts.model tests.model")
    panel.get_by_role("button", name="Restore").click()
    expect(panel.locator("pre")).to_have_text("%smartint link adverts.model tests.model")


def test_a_folded_branch_stays_folded(explorer, result):
    fuel = explorer.locator(".si-node", has_text="fuel")
    expect(fuel).to_be_visible()
    explorer.locator("summary", has_text="model").click(position={"x": 4, "y": 8})
    expect(fuel).to_be_hidden()
    explorer.get_by_role("button", name="Best").click()
    expect(explorer.locator(".si-node:not(.si-beyond)")).to_have_count(result.best_width)
    expect(fuel).to_be_hidden()


def test_turning_a_page_sorting_and_explaining(explorer, result):
    explorer.get_by_label("Tuples: next").click()
    expect_view(explorer, result, start=10)
    explorer.get_by_role("button", name="price", exact=True).click()
    by_price = Catalog(garage()).query(f"{QUERY} ORDER BY price")
    expect_view(explorer, by_price)

    explorer.locator(".si-node", has_text="fuel").get_by_role("button").click()
    with_fuel = by_price.at_width(2).refine(show="fuel")
    expect_view(explorer, with_fuel)
    explorer.locator("tbody tr").first.locator("td").last.click()
    expect(explorer.locator(".si-card")).to_contain_text(with_fuel.explain(0, "fuel").verdict)
    expect(explorer.locator(".si-card")).to_contain_text(re.compile("hybrid.*10 rows.*8 of them agree"))


def test_the_keyboard_alone(notebook, explorer, result):
    keys = notebook.page.keyboard
    explorer.locator(".noUi-handle").first.focus()
    keys.press("ArrowRight")
    expect_view(explorer, result.at_width(3))
    for key in ("Tab", "Tab", "Tab", "Enter"):  # Past the readout and "As asked", to "Best".
        keys.press(key)
    best = result.at_width(result.best_width)
    expect_view(explorer, best)

    explorer.locator(".si-tools input").last.focus()
    for key in ("Tab", "ArrowDown", "ArrowRight", "Enter"):
        keys.press(key)
    expect(explorer.locator(".si-card")).to_contain_text(best.explain(1, "advert").verdict)
    expect(explorer.locator("td[aria-selected]")).to_be_focused()

    explorer.get_by_role("tab").first.focus()
    keys.press("ArrowRight")
    keys.press("Space")
    expect(explorer.get_by_role("tabpanel")).to_contain_text("★ chosen")


def test_tab_completes_an_attribute(notebook):
    notebook.run(1, "pass")
    notebook.cell(1).locator(".cm-content").fill("%%smartint\nSELECT COLO")
    notebook.page.keyboard.press("Tab")
    notebook.page.locator(".jp-Completer-item", has_text="colour").click()
    expect(notebook.cell(1).locator(".cm-line").last).to_have_text("SELECT colour")


def test_markup_stays_text(notebook):
    cell = f"from smartint_jupyter import Catalog, explore\nexplore(Catalog(nasty()).query({NASTY_QUERY!r}))"
    explorer = opened_by(notebook, cell)
    explorer.locator("td.si-guess").first.click()
    for part in (".si-tuples", ".si-card"):
        expect(explorer.locator(part)).to_contain_text(MARKUP)
    for part in (".si-tuples", ".si-tree", ".si-graph"):
        expect(explorer.locator(part)).to_contain_text(NASTY_TABLE)
        expect(explorer.locator(part)).to_contain_text(NASTY_COLUMN)
    expect(explorer.locator(".si-tuples")).to_contain_text("$5 to $9")
    for tab in explorer.get_by_role("tab").all():
        tab.press("Enter")  # The card may cover it.
        expect(tab).to_have_attribute("aria-selected", "true")
        expect(
            notebook.cell(1).locator(".smartint :is(img, script, u, s, hr, blink, mjx-container)")
        ).to_have_count(0)


def test_slow_work_shows_progress_and_can_be_interrupted(notebook, result):
    slow = """
import time
from unittest.mock import patch

with patch("smartint_jupyter.inference.expansion.infer", lambda *_: time.sleep(600)):
    get_ipython().run_cell_magic("smartint", "", "SELECT fuel FROM adverts")
"""
    outputs = notebook.run(1, slow, wait=False)
    expect(outputs.locator("progress")).to_be_visible()
    notebook.command("notebook:interrupt-kernel")
    expect(outputs).to_contain_text("KeyboardInterrupt")
    expect(outputs.locator("progress")).to_have_count(0)
    expect_view(opened_by(notebook, f"%%smartint\n{QUERY}"), result)


def test_both_themes_are_legible_in_a_narrow_window(notebook):
    explorer = opened_by(notebook, "%%smartint --width 6 --keep-incomplete\nSELECT colour FROM adverts")
    notebook.page.set_viewport_size({"width": 900, "height": 1400})
    texts = explorer.locator(".si-summary *, .si-group, .si-name, td i, td small, .widget-label, [role=tab]")
    assert texts.evaluate_all(CONTRAST) > 4
    notebook.use_dark_theme()
    assert texts.evaluate_all(CONTRAST) > 4
    assert explorer.evaluate("box => box.scrollWidth <= box.clientWidth")
    assert explorer.locator(".widget-label").evaluate_all(
        "all => all.every(l => l.scrollWidth <= l.clientWidth)"
    )
    slider, plot = (explorer.locator(part).bounding_box() for part in (".si-controls-area", ".si-plot"))
    assert slider["x"] + slider["width"] <= plot["x"]


def test_a_saved_notebook_shows_the_answer_without_its_kernel(lab, notebook, explorer, result):
    expect(notebook.cell(1).locator(".si-static")).to_be_hidden()
    notebook.command("docmanager:save")
    saved = nbformat.read(notebook.path, as_version=4)
    assert len(json.dumps(saved.cells[1])) < 300_000
    assert rows(HTMLExporter().from_notebook_node(saved)[0])[0] == list(
        map(written, result.to_pandas().iloc[0])
    )

    shutil.copy(notebook.path, lab.folder / "reopened.ipynb")
    reopened = lab.open("reopened.ipynb")
    reopened.shut_down_kernel()
    expect_view(reopened.cell(1), result)
    expect(reopened.cell(1).locator(".si-tuples")).to_be_visible()
    assert "model not found" not in reopened.cell(1).inner_text()
    reopened.page.close()
