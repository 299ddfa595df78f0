"""What `plot()` and the HTML view draw."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from matplotlib.figure import Figure

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.results.totals_result import totals_of
from smartint_jupyter.views.totals import totals_view

AWKWARD = "<b>$\\x_{$ 価格"  # Neither HTML nor a formula.


@pytest.fixture(scope="module")
def catalog():
    rng = np.random.default_rng(0)
    cars = {
        "model": rng.choice(["Ash", "Beech"], 300),
        "price": rng.integers(1000, 9000, 300),
        "sold": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 180, 300), "D"),
    }
    specs = {"model": rng.choice(["Ash", "Beech"], 200), "gearbox": rng.choice(["auto", AWKWARD], 200)}
    return Catalog({"cars": pd.DataFrame(cars), "specs": pd.DataFrame(specs)})


def test_bars_show_each_total_with_its_interval_and_bounds(catalog):
    result = catalog.query("SELECT gearbox, AVG(price) AS p FROM cars GROUP BY 1")
    figure = result.plot()
    [axes] = figure.axes
    assert isinstance(figure, Figure)
    assert [bar.get_width() for bar in axes.patches] == pytest.approx(result["p"].tolist())
    bounds, interval = (np.array(lines.get_segments())[:, :, 0] for lines in axes.collections)
    assert bounds == pytest.approx(result.bounds("p").to_numpy())
    assert interval == pytest.approx(result.interval("p").to_numpy())
    assert [label.get_text() for label in axes.get_yticklabels()] == [AWKWARD, "auto"]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("period", ["date_trunc('month', sold)", "month(sold)", "strftime(sold, '%Y-%m')"])
def test_a_time_gives_a_line_for_each_other_group(catalog, period):
    result = catalog.query(f"SELECT model, {period}, COUNT(*) AS n FROM cars GROUP BY ALL ORDER BY n")
    lines = result.plot().axes[0].lines
    wanted = result.to_pandas().sort_values(period).groupby("model").n.agg(list).tolist()
    assert [line.get_ydata().tolist() for line in lines] == wanted


def test_tuples_are_plotted_by_best_guess_and_as_drawn(catalog):
    result = catalog.query("SELECT price, gearbox, sold FROM cars")
    panels = result.plot().axes
    assert [axes.get_title("left") for axes in panels] == ["gearbox", "price", "sold"]
    drawn, guessed = (sorted(bars.datavalues) for bars in panels[0].containers)
    assert drawn == sorted(result.sample(0).gearbox.value_counts())
    assert max(guessed) == result["gearbox"].value_counts().max()
    with pytest.raises(SmartIntError, match="Bounds are for totals"):
        result.bounds("price")


def test_the_view_holds_the_figures_the_warning_and_the_chart(catalog):
    result = catalog.query("SELECT gearbox, AVG(price) AS p FROM cars GROUP BY 1")
    page = BeautifulSoup(totals_view(totals_of(result)), "html.parser")
    (low, high), (least, most) = result.interval("p").iloc[0], result.bounds("p").iloc[0]
    assert [cell.text for cell in page.tbody.tr] == [
        AWKWARD, f"{result['p'][0]:,.0f}", f"{low:,.0f} to {high:,.0f}", f"{least:,.0f} to {most:,.0f}",
    ]  # fmt: skip
    assert "too wide to support a comparison" in page.select_one(".si-warning").text
    assert page.img["src"].startswith("data:image/png")
