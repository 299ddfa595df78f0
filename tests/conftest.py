"""A test that needs a browser, PostgreSQL or Spark is slow, whether or not it says so."""

import pytest

SLOW_FIXTURES = {"lab", "postgres", "postgres_server", "spark", "spark_session"}


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        # `store` and `engine` ask for a fixture by the name in their parameter.
        needs = {*getattr(item, "fixturenames", ()), *(name for name in parameters if isinstance(name, str))}
        if needs & SLOW_FIXTURES:
            item.add_marker("slow")
