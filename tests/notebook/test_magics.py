import pandas as pd
import pytest

from smartint_jupyter import Result, SmartIntError
from smartint_jupyter.notebook.display import WIDGET_VIEW
from smartint_jupyter.views.markup import handle
from tests.notebook.driving import click, markup, settle
from tests.views.reading import parsed, rows, texts

pytestmark = pytest.mark.usefixtures("adverts")


def test_a_cell_gives_a_static_answer_and_then_a_widget(shell, run):
    static, live = run("%%smartint cheap\nSELECT advert, make WHERE price < 5100; -- the cheapest")
    assert rows(static["text/html"]) == [["A00", "Honda"]]
    assert "A00" in static["text/plain"]
    assert WIDGET_VIEW not in static
    assert live[WIDGET_VIEW]["model_id"] == run.value.model_id
    assert isinstance(shell.user_ns["cheap"], Result)


def test_a_terminal_gets_text_alone(shell, run):
    shell.display_formatter.active_types = ["text/plain"]
    (output,) = run("%%smartint\nSELECT advert, make WHERE price < 5100")
    assert output["text/plain"].startswith("1 tuple × 2 attributes from adverts")


def test_variables_are_bound_and_never_pasted(shell, run):
    shell.user_ns.update(models=["Golf", "' OR 1 = 1 --"], x="Civic")
    run("%%smartint\nSELECT DISTINCT model FROM adverts WHERE model IN :models OR model IN ('{x}', '$x')")
    assert run.value.view.to_pandas().model.tolist() == ["Golf"]


@pytest.mark.parametrize(
    ("flags", "shape"),
    [
        ("", (60, 1)),
        ("--width 4", (60, 4)),
        ("--width 99", (36, 6)),
        ("--width=6 --min-confidence 0.1", (48, 6)),
        ("--keep-incomplete --width 6  # all of them", (60, 6)),
        ("--width 6 --max-tables 1", (60, 3)),
    ],
)
def test_flags_shape_the_variable_and_the_view_alike(shell, run, flags, shape):
    run(f"%%smartint found {flags}\nSELECT advert FROM adverts")
    assert shell.user_ns["found"].to_pandas().shape == run.value.view.to_pandas().shape == shape


def test_min_match_sets_the_cut(run):
    run("%%smartint --min-match 0.95\nSELECT DISTINCT model FROM adverts WHERE fuel = 'hybrid'")
    assert run.value.view.to_pandas().model.tolist() == ["Camry"]


def test_a_weight_brings_an_attribute_forward(run):
    run("%%smartint --width 3 --weight colour=9\nSELECT advert, model FROM adverts")
    assert run.value.view.columns == ("advert", "model", "colour")


def test_star_opens_at_the_best_width_but_its_variable_has_everything(shell, run):
    run("%%smartint found\nSELECT * FROM adverts")
    found = shell.user_ns["found"]
    assert len(run.value.view.columns) == found.best_width < len(found.columns)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("%%smartint --widht 3\nSELECT make", "Did you mean '--width'"),
        ("%%smartint --width 0\nSELECT make", "from 1 up"),
        ("%%smartint --width wide\nSELECT make", "'wide' is not a whole number"),
        ("%%smartint --min-match 50%\nSELECT make", "'50%' is not a number"),
        ("%%smartint --min-match 2\nSELECT make", "not from 0 to 1"),
        ("%%smartint --weight make\nSELECT make", "as in price=2"),
        ("%%smartint class\nSELECT make", "cannot be the name of a Python variable"),
        ("%%smartint SELECT make\nWHERE price < 3", "on the lines below"),
        ("%smartint select make", "on the lines below"),
        ("%%smartint\nSELECT mak", "Did you mean 'make'"),
        ("%%smartint\nSELECT make WHERE price < :budget", "budget"),
    ],
)
def test_bad_input_fails_the_cell_and_harms_nothing(run, cell, message):
    with pytest.raises(SmartIntError, match=message):
        run(cell)
    run("%%smartint\nSELECT advert")
    assert len(run.value.view) == 60


def test_an_error_is_a_few_lines_that_point_at_the_place(shell, capsys):
    assert not shell.run_cell("%%smartint\nSELECT advert, mak").success
    assert capsys.readouterr().out.splitlines()[-2:] == ["  SELECT advert, mak", "                 ^^^"]


def test_config_sets_the_defaults_and_flags_overrule_it(run):
    run("%config SmartInt.page_size = 3\n%config SmartInt.min_confidence = 0.1")
    static, _ = run("%%smartint --width 6\nSELECT advert FROM adverts")
    assert (len(rows(static["text/html"])), len(run.value.view)) == (3, 48)
    run("%%smartint --width 6 --min-confidence 0.5\nSELECT advert FROM adverts")
    assert len(run.value.view) == 36


def test_the_widget_can_be_turned_off(run):
    run("%config SmartInt.interactive = False")
    (static,) = run("%%smartint\nSELECT advert")
    assert len(rows(static["text/html"])) == 10
    assert run.value is None


def test_results_explanations_and_trees_show_as_html(shell, run):
    run("%%smartint found\nSELECT advert, fuel FROM adverts ORDER BY advert")
    found, html = shell.user_ns["found"], shell.display_formatter.formatters["text/html"]
    assert rows(html(found))[0] == ["A00", "petrol"]
    assert (
        "10 rows with model = 'Civic', and 8 of them" in texts(html(found.explain(0, "fuel")), ".si-rules")[0]
    )
    assert len(texts(html(found.attribute_tree), ".si-node")) == 6


def test_the_helps_example_runs(shell, run):
    lines = [line.strip() for line in shell.find_cell_magic("smartint").__doc__.splitlines()]
    start = next(at for at, line in enumerate(lines) if line.startswith("%%smartint cheap"))
    run("%smartint drop adverts tests makes\n%smartint demo")
    run("\n".join(lines[start : start + 2]))
    assert shell.user_ns["cheap"].to_pandas().model.tolist() == ["Civic", "Corolla"]


def test_fill_marks_only_the_filled_cells_and_is_reproduced(shell, run):
    adverts = shell.user_ns["adverts"].assign(doors=[4, 4, 5, 3, 3] * 12)
    shell.user_ns["adverts"] = adverts.assign(doors=adverts.doors.where(adverts.index != 2))
    run("%%smartint --fill --sort advert\nSELECT advert, doors FROM adverts")
    explorer = settle(run.value)
    assert texts(markup(explorer), "tbody .si-guess i") == ["5"]
    assert texts(markup(explorer), ".si-group") == ["adverts base table"]
    click(explorer, f"filter:{handle('doors')}", "5")
    assert explorer.view["advert"].tolist() == adverts.advert[adverts.doors == 5].tolist()
    run(parsed(markup(explorer)).pre.get_text())
    pd.testing.assert_frame_equal(run.value.view.to_pandas(), explorer.view.to_pandas())


@pytest.mark.parametrize("word", ["-5", "--fill", "select", "it's", 'a "b" #c'])
def test_any_search_is_reproduced(shell, run, word):
    shell.user_ns["notes"] = pd.DataFrame({"my note": [word, "other"]})
    run("%smartint add notes")
    run("%%smartint\nSELECT * FROM notes")
    click(run.value, "search", word)
    click(run.value, f"filter:{handle('my note')}", word)
    run(parsed(markup(run.value)).pre.get_text())
    assert run.value.view["my note"].tolist() == [word]
