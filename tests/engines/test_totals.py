"""Totals are the same wherever the base is, and an engine sums them without sending its rows."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.sources.engines import groups
from smartint_jupyter.sources.engines import source as counting

SIZE = 600
_rng = np.random.default_rng(0)
SALES = pa.table(
    {
        "model": _rng.choice(["Ash", "Beech", "Cork", "ash "], SIZE),
        "price": pa.array(_rng.lognormal(5, 1, SIZE), mask=_rng.random(SIZE) < 0.1),
        "units": _rng.integers(0, 4, SIZE),
        "big": _rng.integers(2**61, 2**62, SIZE),
        "fee": [Decimal(int(cents)) / 100 for cents in _rng.integers(0, 9999, SIZE)],
        "sold": [dt.datetime(2024, 1, 1) + dt.timedelta(minutes=211 * row) for row in range(SIZE)],
        "buyer": [f"buyer {row % 450}x" if row % 7 else None for row in range(SIZE)],
    }
)
SPECS = pd.DataFrame(
    {"model": _rng.choice(["Ash", "Beech", "Cork"], 90), "fuel": _rng.choice(["gas", "oil"], 90)}
)
EXACT = """SELECT model, COUNT(*), COUNT(buyer), COUNT(DISTINCT buyer), SUM(big), SUM(fee), MAX(sold),
    MIN(price), STDDEV(price), MEDIAN(price), QUANTILE_DISC(sold, 0.2), MAX(price / units),
    SUM(units * 2 - 1), AVG(CASE WHEN model = 'ASH' THEN price * units ELSE coalesce(price, 0.5) END)
    FROM sales WHERE big > 0 GROUP BY 1"""
GUESSED = "SELECT fuel, SUM(price) AS total, MEDIAN(price) AS middle FROM sales WHERE units > 0 GROUP BY 1"


def catalog_on(store, **options):
    catalog = Catalog({"specs": SPECS})
    source, reading = store.put("sales", SALES)
    catalog.add("sales", source, **reading, **options)
    return catalog


def leave_no_room_for_rows(monkeypatch):
    for module, limit in [
        (counting, "MOST_GROUPS"),
        (counting, "MOST_COMBINATIONS"),
        (groups, "MOST_VALUES"),
    ]:
        monkeypatch.setattr(module, limit, 100)
    monkeypatch.setattr(counting, "SAMPLE_ROWS", 80)


def assert_alike(ours, theirs, rtol=1e-9):
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=rtol)


@pytest.mark.parametrize("options", [{}, {"weight": "units"}], ids=["plain", "weighted"])
def test_exact_totals_are_summed_by_the_engine(engine, pandas, monkeypatch, options):
    wanted = catalog_on(pandas, **options).query(EXACT).to_pandas()
    leave_no_room_for_rows(monkeypatch)
    found = catalog_on(engine, **options).query(EXACT).to_pandas()
    assert_alike(found, wanted)
    assert found["SUM(big)"].tolist() == wanted["SUM(big)"].tolist()


def test_estimates_and_their_ranges_are_too(engine, pandas, monkeypatch):
    wanted = catalog_on(pandas).query(GUESSED)
    leave_no_room_for_rows(monkeypatch)
    found = catalog_on(engine).query(GUESSED)
    assert_alike(found.to_pandas(), wanted.to_pandas())
    assert_alike(found.interval("total"), wanted.interval("total"))
    # An engine shows how the values are spread only by bins.
    assert_alike(found.interval("middle"), wanted.interval("middle"), rtol=0.05)
    widths = [each.bounds("total").diff(axis=1)[["high"]] for each in (found, wanted)]
    assert_alike(*widths, rtol=0.05)


def test_periods_and_arithmetic_need_no_group_for_each_value(engine, pandas, monkeypatch):
    sql = """SELECT strftime(sold, '%Y-%m') AS period, dayname(sold) = 'Monday', COUNT(*), MAX(sold)
        FROM sales WHERE NOT price * units < 150 AND day(sold) > 3 GROUP BY ALL"""
    wanted = catalog_on(pandas).query(sql).to_pandas()
    leave_no_room_for_rows(monkeypatch)
    assert_alike(catalog_on(engine).query(sql).to_pandas(), wanted)


def test_what_only_the_kernel_computes_is_fetched_by_distinct_value(engine, pandas, monkeypatch):
    sql = "SELECT model, SUM(round(sqrt(units), 1)), MAX(upper(model)) FROM sales GROUP BY 1"
    wanted = catalog_on(pandas).query(sql).to_pandas()
    leave_no_room_for_rows(monkeypatch)
    catalog = catalog_on(engine)
    assert_alike(catalog.query(sql).to_pandas().iloc[:, :2], wanted.iloc[:, :2])
    with pytest.raises(SmartIntError, match="more than 100 different values of price"):
        catalog.query("SELECT SUM(sqrt(price)) FROM sales")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kathmandu", "America/St_Johns"])
def test_days_and_hours_on_disk_are_those_of_the_columns_zone(tmp_path, zone):
    frame = pd.DataFrame({"sold": pd.date_range("2024-03-30", periods=200, freq="23min", tz=zone)})
    frame.to_parquet(tmp_path / "t.parquet")
    catalog = Catalog()
    catalog.add(tmp_path / "t.parquet", engine="duckdb")
    for part in ("day", "hour"):
        found = catalog.query(f"SELECT {part}(sold), COUNT(*) AS n GROUP BY 1")["n"]
        assert found.tolist() == frame.groupby(getattr(frame.sold.dt, part)).size().tolist()
