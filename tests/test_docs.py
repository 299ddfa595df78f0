"""The examples in the manual and in docstrings run, and the manual's links lead somewhere."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest

from smartint_jupyter import Catalog

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(text):
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_example_on_the_papers_tables_runs(page, capsys):
    exec(examples((ROOT / page).read_text(encoding="utf-8"))[-1], {})
    assert "model = 'civic'" in capsys.readouterr().out.lower()


def test_the_readme_gives_the_true_figures_of_its_example():
    text, names = (ROOT / "README.md").read_text(encoding="utf-8"), {}
    exec(examples(text)[0], names)
    catalog = Catalog({name: names[name] for name in ["flights", "sightings"]})
    late = catalog.query(re.search(r"%%smartint late\n(.*)", text)[1])
    guessed = catalog.query("SELECT manufacturer FROM flights WHERE arr_delay > 120")["manufacturer"]
    truth = names["flown"].loc[guessed.index.get_level_values("row"), "manufacturer"]

    for row, name in enumerate(late["manufacturer"]):
        printed = re.findall(r"\d+", re.search(rf"\| {name} \|(.*)", text)[1].replace(",", ""))
        figures = [late["n"][row], *late.interval("n").iloc[row], *late.bounds("n").iloc[row]]
        figures += [(truth == name).sum(), (guessed == name).sum()]
        assert list(map(int, printed)) == pytest.approx(figures, abs=25)


@pytest.mark.parametrize("module", ["catalog", "results.result", "mining.miner"])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(import_module(f"smartint_jupyter.{module}"))
    assert attempted > failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = (
            re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        )
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
