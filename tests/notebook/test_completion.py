import pandas as pd
import pytest
from IPython.core.completer import provisionalcompleter


@pytest.fixture
def complete(shell, run, adverts):
    shell.user_ns.update(budget=1, cabins=pd.DataFrame({"Seats (max)": [5]}))
    run("%smartint add cabins")

    def complete(cell):
        with provisionalcompleter():
            offers = shell.Completer.completions(cell, len(cell))
            return [(cell[: offer.start] + offer.text).splitlines()[-1] for offer in offers]

    return complete


@pytest.mark.parametrize(
    ("cell", "lines"),
    [
        ("%smartint un", ["%smartint unlink"]),
        ("%smartint drop te", ["%smartint drop tests"]),
        ("%smartint link tests.f", ["%smartint link tests.fuel"]),
        ("%smartint afds --max-l", ["%smartint afds --max-lhs"]),
        ("%%smartint --min-", ["%%smartint --min-confidence", "%%smartint --min-match"]),
        ("%%smartint --weight fu", ["%%smartint --weight fuel="]),
        ("%%smartint\nSELECT PRI", ["SELECT price"]),
        ("%%smartint\nSELECT make,sea", ['SELECT make,"Seats (max)"']),
        ("%%smartint\nSELECT makes.ma", ["SELECT makes.make"]),
        ("%%smartint\nSELECT * FROM ad", ["SELECT * FROM adverts"]),
        ("%%smartint\nSELECT *\nwh", ["WHERE"]),
        ("%%smartint\nSELECT * WHERE price < :bud", ["SELECT * WHERE price < :budget"]),
        ("%%smartint\nSELECT * WHERE make = 'pri", []),
    ],
)
def test_tab_completes(complete, cell, lines):
    assert complete(cell) == lines


def test_add_completes_variables_and_files(complete, tmp_path):
    (tmp_path / "cabins.csv").touch()
    assert complete("%smartint add cab") == ["%smartint add cabins", "%smartint add cabins.csv"]


def test_python_is_completed_as_usual(complete):
    assert complete("budg") == ["budget"]
