import pandas as pd
import pytest

from smartint_jupyter.notebook.display import WIDGET_VIEW
from tests.notebook.driving import click, live_widgets, markup
from tests.views.reading import parsed, texts
from tests.views.samples import MARKUP, garage, nasty


@pytest.fixture
def panel_of(run):
    return lambda cell: live_widgets[run(cell)[-1][WIDGET_VIEW]["model_id"]]


@pytest.fixture
def panel(panel_of, adverts):
    return panel_of("%smartint")


def press(panel, label, *words):
    """The button in the first row that has all of these words."""
    rows = (row for row in parsed(markup(panel)).select("tr") if row.find("button", string=label))
    row = next(row for row in rows if all(word in row.get_text() for word in words))
    click(panel, row.find("button", string=label)["data-act"])


def links(run):
    run("catalog = %smartint catalog\ncatalog.links()")
    return run.value[["left", "right"]].to_numpy().tolist()


def test_a_preview_shows_the_first_rows_until_it_is_closed(panel):
    press(panel, "Preview", "adverts")
    assert texts(markup(panel), ".si-detail td") == [*garage()["adverts"].head().astype(str).to_numpy().flat]
    press(panel, "Preview", "adverts")
    assert not texts(markup(panel), ".si-detail")


def test_every_column_is_listed_even_with_no_kernel(shell, run):
    shell.user_ns["wide"] = pd.DataFrame({f"column{number}": [1] for number in range(90)})
    html = run("%smartint add wide")[0]["text/html"]
    assert texts(html, "summary") == ["and 78 more"]
    assert "column89" in texts(html, "details")[0]


def test_inspecting_a_link_shows_the_values_that_one_side_lacks(panel):
    press(panel, "Inspect", "adverts", "tests")
    ours, theirs = (texts(str(row), "td") for row in parsed(markup(panel)).select(".si-detail tbody tr"))
    assert ours[1:] == ["4 of 5 values, in 80% of its filled rows", "Camry, Civic, Golf, Polo", "Fiesta"]
    assert (theirs[1], theirs[3]) == ("4 of 4 values, in 100% of its filled rows", "")


def test_inspecting_a_crosswalk_shows_its_pairs(shell, run, panel_of):
    shell.user_ns["cars"] = pd.DataFrame({"plate": ["a", "b"], "fuel": ["<b>Diesel", "Petrol"]})
    shell.user_ns["duty"] = pd.DataFrame({"code": ["D", "X", "Z"], "rate": [53, 58, 61]})
    run("%smartint add cars duty\ncodes = {'<b>Diesel': 'D', 'Petrol': ['X', 'Z']}")
    run("%smartint link cars.fuel duty.code --values codes")
    panel = panel_of("%smartint")
    press(panel, "Inspect", "cars", "duty")
    pairs = [texts(str(row), "td")[:2] for row in parsed(markup(panel)).select(".si-detail tbody tr")[:2]]
    assert pairs == [["<b>Diesel", "D"], ["Petrol", "X or Z"]]


def test_the_cell_repeats_the_rulings(run, panel):
    before = links(run)
    press(panel, "Remove", "adverts", "tests")
    after = links(run)
    assert ["adverts.model", "tests.model"] in before
    assert ["adverts.model", "tests.model"] not in after
    cell = parsed(markup(panel)).pre.get_text()

    press(panel, "Restore")
    assert ["adverts.model", "tests.model"] in links(run)
    assert texts(markup(panel), "pre") == ["%smartint link adverts.model tests.model"]

    run(f"%smartint drop adverts tests makes\n%smartint add adverts tests makes\n{cell}")
    assert links(run) == after


def test_a_ruling_on_a_dropped_table_is_refused_in_the_panel(run, panel):
    run("%smartint drop tests")
    press(panel, "Remove", "adverts", "tests")
    assert "tests.model" in texts(markup(panel), "[role=alert]")[0]
    assert not texts(markup(panel), "pre")


def test_markup_stays_text_and_the_cell_quotes_it(shell, run, panel_of):
    run("catalog = %smartint catalog")
    for name, table in nasty().items():
        shell.user_ns["catalog"].add(name, table)
    panel = panel_of("%smartint")
    for label, words in [("Preview", ["a&b"]), ("Inspect", []), ("Remove", []), ("Restore", [])]:
        press(panel, label, *words)
        assert not parsed(markup(panel)).select("img, script, u, s, i, hr")
        assert (MARKUP in parsed(markup(panel)).get_text()) == (label == "Preview")
    run(parsed(markup(panel)).pre.get_text().replace("link", "unlink"))
    assert links(run) == []


def test_a_table_has_one_colour_in_every_output(run, panel):
    static, _ = run("%%smartint\nSELECT advert, make, fuel FROM adverts")
    chips = {chip.get_text(): chip["style"] for chip in parsed(markup(panel)).select(".si-chip")}
    assert {
        group.b.get_text(): group["style"] for group in parsed(static["text/html"]).select(".si-group")
    } == chips
    assert len(set(chips.values())) == 3


def test_no_widget_is_made_when_they_are_turned_off(run, adverts):
    run("%config SmartInt.interactive = False")
    assert not any(WIDGET_VIEW in output for output in run("%smartint"))
