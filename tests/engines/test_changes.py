"""A table that changes or goes never gives a stale answer."""

import pyarrow as pa
import pytest

from smartint_jupyter import SmartIntError
from tests.engines.looking import EVERYTHING, contents, every, tally

BEFORE = pa.table({"make": ["Ford", "Ford", "Kia"], "price": [1, 2, 3]})
AFTER = pa.table({"make": ["Ford", "Saab", "Saab"], "price": [1, 2, 3]})


@pytest.fixture(params=["relation", "database", "parquet", "postgres"])
def live(request):
    """A Spark DataFrame keeps the list of files that it was made from, so test_spark.py changes a table."""
    return request.getfixturevalue(request.param)


def test_a_change_is_seen(live):
    source = live.open(BEFORE)
    assert tally(source.count(["make"])) == {("Ford",): 2, ("Kia",): 1}
    live.put("things", AFTER)
    assert tally(source.refreshed().count(["make"])) == {("Ford",): 1, ("Saab",): 2}
    live.put("things", AFTER.rename_columns(["make", "cost"]))
    assert contents(source.refreshed()) == {"make": ["Ford", "Saab", "Saab"], "cost": [1, 2, 3]}


def test_an_old_answer_refuses_rows_that_no_longer_fit_it(live):
    groups = live.open(BEFORE).group(["make"], EVERYTHING)
    live.put("things", AFTER)
    for read in (
        lambda: groups.fetch(["price"], every(groups), [], 2),
        lambda: list(groups.batches(["price"], every(groups), [])),
        groups.first_positions,
    ):
        with pytest.raises(SmartIntError, match="changed since the query ran"):
            read()


def test_a_dropped_table_is_an_error_until_it_is_back(live):
    source = live.open(BEFORE)
    live.drop("things")
    for read in (source.refreshed, lambda: source.count(["make"])):
        with pytest.raises(SmartIntError, match="things") as caught:
            read()
        assert "\n" not in str(caught.value)
    live.put("things", BEFORE)
    assert contents(source.refreshed()) == BEFORE.to_pydict()
