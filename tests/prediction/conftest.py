import pytest

from smartint_jupyter import Catalog


@pytest.fixture(scope="session")
def linked():
    """A catalog of `base` and `survey`, with every column that they share linked."""

    def build(base, survey, **options):
        catalog = Catalog({"base": base})
        catalog.add("survey", survey, **options)
        for name in base.columns.intersection(survey.columns):
            catalog.link(f"base.{name}", f"survey.{name}")
        return catalog

    return build
