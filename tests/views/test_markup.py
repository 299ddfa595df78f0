from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smartint_jupyter.errors import percent
from smartint_jupyter.views.markup import Html, clipped, escaped, tag
from smartint_jupyter.views.values import written


def test_text_is_escaped_and_markup_is_not():
    html = tag(
        "p.a.b", "<b>", [tag("i", "&"), None], Html("<hr>"), title='"', data_row=0, open=True, hidden=False
    )
    assert html == '<p class="a b" title="&quot;" data-row="0" open="">&lt;b&gt;<i>&amp;</i><hr></p>'


def test_what_a_notebook_cannot_carry_is_replaced():
    assert escaped("a\x00b\ud800") == "a\ufffdb\ufffd"


@settings(deadline=None, derandomize=True)
@given(st.text() | st.text('<&"😀', min_size=30))
def test_clipped_text_is_short_even_once_escaped(text):
    short = clipped(text, 40)
    assert len(short) <= 40
    assert len(escaped(short).encode()) <= 103
    assert len(short) == len(text) or short.endswith("…")


@pytest.mark.parametrize(
    ("chance", "text"),
    [
        (0, "0%"),
        (1e-6, "<1%"),
        (0.5, "50%"),
        (0.993, "99%"),
        (0.9999, ">99%"),
        (1, "100%"),
        (float("nan"), "—"),
    ],
)
def test_rounding_never_turns_doubt_into_certainty(chance, text):
    assert percent(chance) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.1 + 0.2, "0.3"),
        (517.0, "517"),
        (2**63, "9223372036854775808"),
        (datetime(2013, 1, 2), "2013-01-02"),
        (pd.Timestamp("2013-01-02 05:00"), "2013-01-02 05:00:00"),
        (pd.NA, "—"),
        ([1, None], "[1, None]"),
    ],
)
def test_values_are_written_for_people(value, text):
    assert written(value) == text
