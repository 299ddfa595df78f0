"""What the browser tests share."""

import os

import pytest
from playwright.sync_api import expect

from smartint_jupyter.views.values import written

PREAMBLE = """
%load_ext smartint_jupyter
from tests.views.samples import garage, nasty

globals().update(garage())
%smartint add adverts tests makes
"""
QUERY = "SELECT advert, price FROM adverts"


def require(present, reason):
    if not present:
        (pytest.fail if os.environ.get("SMARTINT_REQUIRE_ALL") == "1" else pytest.skip)(reason)


def expect_view(explorer, view, start=0):
    frame = view.to_pandas()[start : start + 10]
    expect(explorer.locator(".si-summary b")).to_have_text(view.summary.headline)
    expect(explorer.locator(".si-name")).to_have_text(list(view.columns))
    values = explorer.locator(".si-tuples tbody td:not(.si-match, .si-guess), .si-tuples tbody td > i")
    expect(values).to_have_text([written(value) for row in frame.itertuples(index=False) for value in row])
    expect(explorer.locator("[data-later]")).to_have_count(0)
