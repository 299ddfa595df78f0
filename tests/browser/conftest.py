"""One JupyterLab, one tab and one kernel serve a whole module, since starting them is the slow part."""

import os

import pytest
from playwright.sync_api import expect

from scripts.live_lab import CHROMIUM, PATIENCE, live_lab
from tests.browser.watching import PREAMBLE, require


@pytest.fixture(scope="module")
def lab(request):
    require(CHROMIUM, "There is no chromium on the PATH: apt-get install chromium")
    expect.set_options(timeout=PATIENCE * 1000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(request.config.rootpath), prepend=os.pathsep)
        with live_lab() as lab:
            yield lab


@pytest.fixture(scope="module")
def opened(lab):
    lab.write("tests.ipynb", PREAMBLE, "", "")
    notebook = lab.open("tests.ipynb", height=1400)
    notebook.run(0)
    return notebook


@pytest.fixture
def notebook(lab, opened):
    """Cells 1 and 2 are free. A test fails if the page opens a dialog or asks another server for anything."""
    faults = []

    def request(request):
        if request.url.startswith("http") and not request.url.startswith(lab.url):
            faults.append(request.url)

    def dialog(dialog):
        faults.append(dialog.message)
        dialog.dismiss()

    opened.page.on("request", request)
    opened.page.on("dialog", dialog)
    yield opened
    opened.page.remove_listener("request", request)
    opened.page.remove_listener("dialog", dialog)
    assert not faults
