"""A short walk in each of the other front ends, and in Firefox."""

from importlib.util import find_spec

import pandas as pd
import pytest
from playwright.sync_api import expect

from smartint_jupyter import Catalog
from tests.browser.firefox import ENTER, FIREFOX, firefox
from tests.browser.watching import PREAMBLE, QUERY, expect_view, require
from tests.views.samples import garage


@pytest.fixture
def result(lab):
    lab.write("walk.ipynb", PREAMBLE, f"%%smartint\n{QUERY}")
    return Catalog(garage()).query(QUERY)


@pytest.mark.parametrize("front_end", ["notebook", "voila"])
def test_a_walk(lab, result, front_end):
    require(find_spec(front_end), f"{front_end} is absent: install the extra [browser]")
    notebook = lab.open("walk.ipynb", height=720, front_end=front_end)
    page, explorer = notebook.page, notebook.page.locator(".si-explorer")
    if front_end == "notebook":
        notebook.command("notebook:run-all-cells")
    page.locator(".si-catalog").get_by_role("button", name="Preview").first.click()
    expect(page.locator(".si-detail")).to_contain_text("A04")
    expect_view(explorer, result)
    expect(explorer.locator(".si-plot")).to_be_visible()
    expect(page.locator(".si-static:visible")).to_have_count(0)

    notebook.drag(explorer.locator(".widget-slider").first, 4 / 5)
    page.mouse.up()
    expect_view(explorer, result.at_width(5))
    explorer.get_by_label("Search").fill("diesel")
    page.keyboard.press("Enter")
    found = result.at_width(5).refine(search="diesel")
    expect_view(explorer, found)
    with page.expect_download() as download:
        explorer.get_by_role("button", name="CSV").click()
    assert pd.read_csv(download.value.path()).advert.tolist() == found["advert"].tolist()
    explorer.locator("td.si-guess").last.click()
    expect(explorer.locator(".si-card")).to_be_in_viewport(ratio=1)
    page.close()


def test_a_walk_in_firefox(lab, result, tmp_path):
    require(FIREFOX and find_spec("websocket"), "Firefox is absent: apt-get install firefox-esr")

    def shows(view):
        browser.wait_for(
            f"document.querySelector('.si-explorer .si-summary b').innerText == {view.summary.headline!r}"
        )
        browser.wait_for("!document.querySelector('[data-later]')")

    with firefox(tmp_path) as browser:
        browser.visit(lab.address("walk.ipynb"))
        browser.wait_for("jupyterapp.shell.currentWidget.sessionContext.session.kernel.status == 'idle'")
        browser.wait_for("!document.querySelector('#jupyterlab-splash')")
        browser.wait_for("[jupyterapp.commands.execute('notebook:run-all-cells')]")
        shows(result)
        browser.click("[aria-label='Add fuel']")
        shows(result.at_width(2).refine(show="fuel"))
        browser.click("[aria-label='Filter fuel']")
        browser.type(f"diesel{ENTER}")
        found = result.at_width(2).refine(show="fuel", filters={"fuel": "diesel"})
        shows(found)
        browser.click(".si-explorer td.si-guess")
        card = browser.wait_for("document.querySelector('.si-card').getBoundingClientRect()")
        assert 0 <= card["top"] < card["bottom"] <= 720
        assert found.explain(0, "fuel").verdict in browser.wait_for(
            "document.querySelector('.si-card').innerText"
        )
