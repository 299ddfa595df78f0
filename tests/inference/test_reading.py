"""What an answer does with values that cannot be read as their column's type."""

import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError

PRICES = ["$900", "$12,000", "POA", "$7,500", "$80", "$3,000"]


@pytest.fixture
def catalog():
    loads = ["900 g", "5 kg", "2 kg", "1 kg", "3 kg", "4 litres"]
    return Catalog({"cars": pd.DataFrame({"n": range(6), "price": PRICES, "offer": 1000, "load": loads})})


def test_a_stray_sorts_and_compares_as_missing_and_the_notes_say_so(catalog):
    result = catalog.query("SELECT n ORDER BY price DESC")
    assert result.to_pandas().n.tolist() == [1, 3, 5, 0, 4, 2]
    assert any("1 row" in note and "'POA'" in note for note in result.summary.notes)
    assert catalog.query("SELECT n WHERE price > offer").to_pandas().n.tolist() == [1, 3, 5]
    assert not catalog.query("SELECT n").summary.notes


def test_mixed_units_are_not_sorted(catalog):
    with pytest.raises(SmartIntError, match="unit"):
        catalog.query("SELECT n ORDER BY load")
