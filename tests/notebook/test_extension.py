import subprocess
import sys
from threading import Event

import pytest

from smartint_jupyter import Catalog, explore
from smartint_jupyter.notebook import progress_bar
from smartint_jupyter.notebook.lifetimes import MOST_WITHOUT_ID
from smartint_jupyter.progress import listening, tracked
from tests.notebook.driving import live_widgets
from tests.views.samples import garage

CELL = "%%smartint\nSELECT advert, fuel FROM adverts"


def test_loading_imports_no_heavy_library(tmp_path):
    script = "%load_ext smartint_jupyter\nimport sys; print(*sys.modules)"
    command = [sys.executable, "-m", "IPython", f"--ipython-dir={tmp_path}", "-c", script]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "smartint_jupyter.notebook.magics" in loaded
    assert not loaded & {"numpy", "pandas", "matplotlib", "ipywidgets", "sqlglot", "duckdb", "graphviz"}


def test_reloading_keeps_the_tables_and_the_settings(shell, run, adverts):
    run("%config SmartInt.min_confidence = 0.1")
    matchers = len(shell.Completer.custom_matchers)
    run("%reload_ext smartint_jupyter")
    run("%%smartint --width 6\nSELECT advert FROM adverts")
    assert len(run.value.view) == 48
    assert len(shell.Completer.custom_matchers) == matchers


def test_unloading_removes_the_magics(shell, run):
    run("%unload_ext smartint_jupyter")
    assert shell.find_line_magic("smartint") is shell.find_cell_magic("smartint") is None
    assert not shell.Completer.custom_matchers


@pytest.mark.parametrize("cell_id", ["a", None])
def test_fifty_runs_leave_no_more_widgets_than_one(run, adverts, cell_id):
    run(CELL, cell_id)
    once = len(live_widgets)
    for _ in range(49 if cell_id else 2):
        run(CELL, cell_id)
    assert len(live_widgets) == once


def test_running_a_cell_closes_only_its_own_explorers(shell, run, adverts):
    run(CELL, "a")
    other, once = run.value, len(live_widgets)
    shell.user_ns.update(explore=explore, view=other.view)
    run("shown = [explore(view), explore(view)]", "b")
    assert len(live_widgets) > once
    run("pass", "b")
    assert len(live_widgets) == once
    assert other.comm is not None


def test_cells_without_ids_keep_only_the_latest_explorers(shell, run):
    class Widget:
        closed = False

        def close(self):
            self.closed = True

    widgets = [Widget() for _ in range(MOST_WITHOUT_ID + 2)]
    for number, widget in enumerate(widgets):
        shell.meta["smartint_lifetimes"].adopt(widget, f"query {number}")
    assert [widget.closed for widget in widgets] == [True] * 2 + [False] * MOST_WITHOUT_ID


def test_an_interrupt_at_any_step_leaves_the_catalog_usable():
    query = "SELECT advert, colour FROM adverts WHERE fuel = 'petrol'"
    expected, steps = repr(Catalog(garage()).query(query)), []
    with listening(lambda *step: steps.append(step)):
        explore(Catalog(garage()).query(query)).close()
    assert steps

    for stop in range(0, len(steps), 3):
        catalog, before, countdown = Catalog(garage()), len(live_widgets), iter(range(stop))

        def interrupt(*_step, countdown=countdown):
            if next(countdown, None) is None:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt), listening(interrupt):
            explore(catalog.query(query))
        assert len(live_widgets) == before
        assert repr(catalog.query(query)) == expected


def test_a_terminal_shows_progress_and_then_erases_it(monkeypatch):
    written, drawn = [], Event()

    class Terminal:
        def isatty(self):
            return True

        def write(self, text):
            written.append(text)
            if "[##########  " in text:
                drawn.set()

        def flush(self):
            pass

    monkeypatch.setattr(progress_bar, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress_bar.progress_bar(None, "Working"):
        for step in tracked("Counting", [0, 1]):
            assert step == 0 or drawn.wait(120)
    assert any("Counting" in text for text in written)
    assert written[-1] == "\r\x1b[K"
