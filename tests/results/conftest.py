import pandas as pd
import pytest

from smartint_jupyter import Catalog
from smartint_jupyter.datasets import paper_tables


@pytest.fixture
def paper():
    return Catalog(paper_tables())


@pytest.fixture
def rows():
    """An answer's values as plain tuples, with None for a missing one."""

    def as_rows(answer):
        frame = answer if isinstance(answer, pd.DataFrame) else answer.to_pandas()
        plain = frame.astype(object).where(frame.notna(), None)
        return list(plain.itertuples(index=False, name=None))

    return as_rows


@pytest.fixture
def table():
    """A frame from its column names and from (row, copies) pairs."""

    def build(columns, *counted):
        return pd.DataFrame([row for row, copies in counted for _ in range(copies)], columns=columns.split())

    return build
