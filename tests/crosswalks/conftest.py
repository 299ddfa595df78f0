import pandas as pd
import pytest

from smartint_jupyter.sources.opening import open_sources
from smartint_jupyter.tables.table import Table


@pytest.fixture
def table():
    def make(name, /, **columns):
        return Table(name, open_sources(name, pd.DataFrame(columns))[name])

    return make
