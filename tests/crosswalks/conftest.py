import numpy as np
import pandas as pd
import pytest

from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk, matching_rows
from smartint_jupyter.linking.crosswalks.finding import find_crosswalks
from smartint_jupyter.sources.opening import open_sources
from smartint_jupyter.tables.table import Table


@pytest.fixture
def table():
    def make(name, /, **columns):
        return Table(name, open_sources(name, pd.DataFrame(columns))[name])

    return make


@pytest.fixture
def found(table):
    """The crosswalks between two tables, given as dicts, that are linked `on` some columns."""

    def find(ours, theirs, on=(), name="theirs"):
        left, right = table("ours", **ours), table(name, **theirs)
        linked = [Crosswalk(a, b) for a in left.columns for b in right.columns if a.name == b.name in on]
        return find_crosswalks(left, right, linked)

    return find


@pytest.fixture
def met(found):
    """For each of our rows, the place of the one row of theirs that it surely meets, or None."""

    def meet(ours, theirs, on=(), name="theirs"):
        ours, theirs = (
            dict(t, at=np.arange(len(pd.DataFrame(t))) + n) for t, n in ((ours, 0.25), (theirs, 0.5))
        )
        if not (crosswalks := found(ours, theirs, on, name)):
            return None
        sides = [c.ours for c in crosswalks], [c.theirs for c in crosswalks]
        (*evidence, row), (*keys, place) = (
            s[0].table.tally([*s, s[0].table.columns[-1]]).cells for s in sides
        )
        chances = matching_rows(crosswalks, evidence, keys).toarray()
        chances = chances[np.argsort(row.key_codes)][:, np.argsort(place.key_codes)]
        return [int(own.argmax()) if own.max() > 0.8 else None for own in chances]

    return meet
