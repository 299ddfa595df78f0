import pyarrow as pa
import pytest

from smartint_jupyter import SmartIntError
from smartint_jupyter.sources.opening import open_sources
from tests.engines.looking import contents, tally


def opened(frame):
    return open_sources("things", frame)["things"]


def test_a_local_frame_with_a_collation_that_ignores_case(spark_session):
    frame = spark_session.sql("SELECT make COLLATE UTF8_LCASE AS make FROM VALUES ('Kia'), ('KIA') t(make)")
    source = opened(frame)
    assert tally(source.count(["make"])) == {("Kia",): 1, ("KIA",): 1}
    assert contents(source) == {"make": ["Kia", "KIA"]}


def test_a_shuffled_frame_keeps_one_order_and_survives_losing_it(spark_session):
    source = opened(spark_session.range(50).repartition(3))
    first = contents(source)
    assert sorted(first["id"]) == list(range(50))
    assert contents(source) == first
    assert source.refreshed() is source
    for held in spark_session.sparkContext._jsc.getPersistentRDDs().values():
        held.unpersist(True)
    assert sorted(contents(source.refreshed())["id"]) == list(range(50))


def test_a_table_that_grows_and_is_dropped(spark_session):
    spark_session.range(2).write.saveAsTable("sales")
    frame = spark_session.table("sales")
    source = opened(frame)
    spark_session.sql("INSERT INTO sales VALUES (7)")
    source = source.refreshed()
    assert tally(source.count(["id"])) == {(0,): 1, (1,): 1, (7,): 1}
    spark_session.sql("DROP TABLE sales")
    with pytest.raises(SmartIntError, match="does not exist"):
        source.refreshed()


def test_missing_files_are_an_error_until_they_are_back(spark):
    table = pa.table({"make": ["Kia", "Ford"]})
    source = spark.open(table)
    spark.drop("things")
    with pytest.raises(SmartIntError, match=r"things-\d.parquet"):
        source.refreshed()
    spark.put("things", table)
    assert contents(source.refreshed()) == table.to_pydict()


def test_the_users_frame_stays_cached_and_no_view_is_left(spark_session):
    frame = spark_session.range(3).cache()
    assert contents(opened(frame)) == {"id": [0, 1, 2]}
    assert frame.storageLevel.useMemory
    assert not [table for table in spark_session.catalog.listTables() if table.isTemporary]


def test_frames_that_are_not_tables(spark_session):
    with pytest.raises(SmartIntError, match="streaming"):
        opened(spark_session.readStream.format("rate").load())
    with pytest.raises(SmartIntError, match="'id' occurs more than once"):
        opened(spark_session.range(1).select("id", "id"))
