import sys

import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

from smartint_jupyter.notebook import progress_bar
from tests.views.samples import garage


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """A fresh IPython in an empty folder, with the extension loaded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    monkeypatch.setattr(progress_bar, "DELAY", 3600)  # So that a slow machine gives the same outputs.
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path / ".ipython"))
    shell.run_line_magic("load_ext", "smartint_jupyter")
    yield shell
    shell.cleanup()
    InteractiveShell.clear_instance()


@pytest.fixture
def run(shell):
    """Run a cell and return its outputs, each as a dict by MIME type. Its value is then `run.value`."""

    def run(cell, cell_id=None):
        with capture_output() as captured:
            outcome = shell.run_cell(cell, cell_id=cell_id)
        outcome.raise_error()
        run.value = outcome.result
        return [output.data for output in captured.outputs]

    return run


@pytest.fixture
def adverts(shell, run):
    shell.user_ns.update(garage())
    run("%smartint add adverts tests makes")
