import json
import re
import shutil

import nbformat
import pytest
from nbconvert import HTMLExporter
from playwright.sync_api import expect

from smartint_jupyter import Catalog
from smartint_jupyter.views.values import written
from tests.views.reading import rows
from tests.views.samples import MARKUP, NASTY_COLUMN, NASTY_QUERY, NASTY_TABLE, garage

QUERY = "SELECT advert, price FROM adverts"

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
    expect(explorer.locator(".si-graph")).to_be_visible()
    return explorer


@pytest.fixture
def explorer(notebook):
    return opened_by(notebook, f"%%smartint\n{QUERY}")


def expect_view(explorer, view, start=0):
    frame = view.to_pandas()[start : start + 10]
    expect(explorer.locator(".si-summary b")).to_have_text(view.summary.headline)
    expect(explorer.locator(".si-name")).to_have_text(list(view.columns))
    values = explorer.locator(".si-tuples tbody td:not(.si-match, .si-guess), .si-tuples tbody td > i")
    expect(values).to_have_text([written(value) for row in frame.itertuples(index=False) for value in row])


def test_the_answer_follows_the_slider_while_it_is_held(notebook, explorer, result):
    for width in (5, 6, 3):
        notebook.drag(explorer.locator(".widget-slider").first, (width - 1) / 5)
        expect_view(explorer, result.at_width(width))
        expect(explorer.locator(".si-node:not(.si-beyond)")).to_have_count(width)
        notebook.page.mouse.up()
    assert len(result.at_width(6)) < len(result.at_width(5)) < len(result)
    expect(notebook.run(2, "print(_.view.columns)")).to_have_text(str(result.at_width(3).columns))


def test_the_other_controls_and_the_plot(explorer, result):
    plot = explorer.locator(".si-plot")
    plot.click(position={"x": plot.bounding_box()["width"] - 10, "y": 50})
    expect_view(explorer, result.at_width(6))
    explorer.get_by_label("Keep incomplete tuples").check()
    expect_view(explorer, result.at_width(6, keep_incomplete=True))
    explorer.get_by_role("button", name="Everything").click()
    expect_view(explorer, result.at_width(6, 0, keep_incomplete=True))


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
    explorer.get_by_role("button", name="price").click()
    by_price = Catalog(garage()).query(f"{QUERY} ORDER BY price")
    expect_view(explorer, by_price)

    explorer.locator(".si-node", has_text="fuel").get_by_role("button").click()
    expect_view(explorer, by_price.at_width(5))
    explorer.locator("tbody tr").first.locator("td").last.click()
    expect(explorer.locator(".si-card")).to_contain_text(by_price.at_width(5).explain(0, "fuel").verdict)
    expect(explorer.locator(".si-card")).to_contain_text(re.compile("8 of 10 rows.*runners-up.*hybrid"))


def test_the_keyboard_alone(notebook, explorer, result):
    keys = notebook.page.keyboard
    explorer.locator(".noUi-handle").first.focus()
    keys.press("ArrowRight")
    expect_view(explorer, result.at_width(3))
    for key in ("Tab", "Tab", "Tab", "Enter"):  # Past the readout and "As asked", to "Best".
        keys.press(key)
    best = result.at_width(result.best_width)
    expect_view(explorer, best)

    explorer.locator(".si-name button").last.focus()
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
        tab.click()
        expect(tab).to_have_attribute("aria-selected", "true")
        expect(
            notebook.cell(1).locator(".smartint :is(img, script, u, s, hr, blink, mjx-container)")
        ).to_have_count(0)


def test_slow_work_shows_progress_and_can_be_interrupted(notebook, result):
    slow = """
import time
from unittest.mock import patch

with patch("smartint_jupyter.inference.expansion.Part", lambda *_: time.sleep(600)):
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
