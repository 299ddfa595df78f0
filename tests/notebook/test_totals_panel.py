from io import BytesIO

import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError, explore
from tests.notebook.driving import click, markup
from tests.views.reading import texts

pytestmark = pytest.mark.usefixtures("adverts")

BY_FUEL = "SELECT fuel, COUNT(*) AS cars FROM adverts GROUP BY fuel"


def test_totals_are_shown_and_explain_themselves(shell, run):
    static, _live = run(f"%%smartint counts\n{BY_FUEL}")
    panel, counts = run.value, shell.user_ns["counts"]
    assert panel.view is counts
    for html in (static["text/html"], markup(panel), shell.display_formatter.formatters["text/html"](counts)):
        assert {"petrol", "hybrid", "diesel"} <= set(texts(html, "td"))
    click(panel, "explain:1:1")
    assert texts(markup(panel), ".si-card .si-verdict") == [counts.explain(1, "cars").verdict]
    click(panel, "dismiss")
    assert not texts(markup(panel), ".si-card")


def test_more_rows_and_a_download(monkeypatch):
    frame = pd.DataFrame({"day": range(30), "sold": range(30)})
    panel, sent = (
        explore(Catalog({"sales": frame}).query("SELECT day, SUM(sold) AS sold GROUP BY day ORDER BY day")),
        [],
    )
    assert len(texts(markup(panel), "tbody tr")) == 20
    click(panel, "more")
    assert len(texts(markup(panel), "tbody tr")) == 30
    monkeypatch.setattr(panel._panes, "send", lambda _file, buffers: sent.extend(buffers))
    click(panel, "download:csv")
    pd.testing.assert_frame_equal(pd.read_csv(BytesIO(sent[0])), frame)


def test_a_flag_that_needs_tuples_is_refused(run):
    with pytest.raises(SmartIntError, match="holds totals"):
        run(f"%%smartint --width 3\n{BY_FUEL}")
