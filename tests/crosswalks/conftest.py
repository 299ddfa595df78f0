import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError


def catalog_of(ours, theirs, on, name):
    """Tables are given as dicts, and are linked by hand `on` some columns."""
    catalog = Catalog({"ours": pd.DataFrame(ours), name: pd.DataFrame(theirs)})
    for column in on:
        catalog.link(f"ours.{column}", f"{name}.{column}")
    return catalog


@pytest.fixture
def found():
    """The crosswalks between two tables, each as a frame, by the name of our column."""

    def find(ours, theirs, on=()):
        catalog = catalog_of(ours, theirs, on, "theirs")
        links = catalog.links()
        pairs = (sorted(pair) for pair in links[links.reason.str.contains("crosswalk")].to_numpy()[:, :2])
        return {left.removeprefix("ours."): catalog.crosswalk(left, right) for left, right in pairs}

    return find


@pytest.fixture
def met():
    """For each of our rows, the place of the row of theirs that a query surely gives it, or None."""

    def meet(ours, theirs, on=(), name="theirs"):
        theirs = pd.DataFrame(theirs).assign(place=lambda rows: [f"#{n}" for n in range(len(rows))])
        ours = pd.DataFrame(ours).assign(own=lambda rows: np.arange(len(rows)) + 5000.25)
        try:
            result = catalog_of(ours, theirs, on, name).query("SELECT own, place FROM ours ORDER BY own")
        except SmartIntError as error:
            return str(error)
        places = result.to_pandas().place.where(result.confidence().place > 0.8)
        return [None if pd.isna(place) else int(place[1:]) for place in places]

    return meet
