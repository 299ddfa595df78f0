"""References with too many keys for the kernel, shown with small limits."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.sources.engines import source as counting

rng = np.random.default_rng(0)
TOWNS = pd.DataFrame({"town_id": np.arange(5) + 1, "town": ["Oslo", "Lima", "Pune", "Cork", "Graz"]})
PRODUCTS = pd.DataFrame({"product_id": np.arange(60) + 1, "price": rng.integers(1, 90, 60)})
CUSTOMERS = pd.DataFrame(
    {
        "customer_id": np.arange(2_000) + 1,
        "town_id": rng.integers(1, 6, 2_000),
        "age": rng.integers(18, 80, 2_000),
    }
)
ORDERS = pd.DataFrame(
    {
        "order_id": np.arange(4_000) + 1,
        "customer_id": rng.integers(1, 2_100, 4_000),
        "product_id": rng.integers(1, 61, 4_000),
        "gift_product_id": rng.integers(1, 61, 4_000),
    }
)
JOINED = ORDERS.merge(CUSTOMERS, how="left").merge(TOWNS, how="left").merge(PRODUCTS, how="left")


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(counting, "MOST_COMBINATIONS", 800)
    monkeypatch.setattr(counting, "SAMPLE_ROWS", 600)
    monkeypatch.setattr(counting, "MOST_GROUPS", 1_000)


def shop(store, frame="", **changed):
    catalog = Catalog()
    tables = {"orders": ORDERS, "customers": CUSTOMERS, "towns": TOWNS, "products": PRODUCTS} | changed
    for name, table in tables.items():
        if name == frame:
            catalog.add(name, table)
        else:
            store.add(catalog, name, pa.Table.from_pandas(table, preserve_index=False))
    return catalog


def cells(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def test_the_engine_makes_the_left_join(engine):
    catalog = shop(engine)
    answer = catalog.query("SELECT order_id, age, town ORDER BY order_id").to_pandas()
    assert cells(answer) == cells(JOINED[["order_id", "age", "town"]])
    young = catalog.query("SELECT order_id WHERE age < 30 AND town = 'Oslo'")
    assert sorted(young.to_pandas().order_id) == JOINED.query("age < 30 and town == 'Oslo'").order_id.tolist()
    assert young.explain(0).confidence == 1
    dangling = catalog.query("SELECT order_id FROM orders WHERE customers.customer_id IS NULL")
    assert len(dangling) == (ORDERS.customer_id > 2_000).sum()


def test_keys_that_are_few_may_be_too_many_together(parquet):
    answer = shop(parquet).query("SELECT product_id.price, gift_product_id.price FROM orders").to_pandas()
    price = PRODUCTS.set_index("product_id").price
    assert cells(answer) == cells(ORDERS[["product_id", "gift_product_id"]].map(price.get))


@pytest.mark.parametrize("frame", ["orders", "customers"])
def test_one_side_may_be_a_frame(parquet, frame):
    catalog = shop(parquet, frame)
    answer = catalog.query("SELECT * FROM orders").to_pandas()
    assert cells(answer[["order_id", "age", "town"]]) == cells(JOINED[["order_id", "age", "town"]])


def test_a_query_that_needs_no_join_can_still_be_widened(parquet):
    widest = shop(parquet).query("SELECT order_id FROM orders WHERE order_id < 9").at_width(99)
    assert len(widest) == 8
    assert "age" not in widest.columns


def test_a_repeated_key_that_the_sample_missed_multiplies_no_rows(parquet):
    catalog = shop(parquet, customers=pd.concat([CUSTOMERS, CUSTOMERS.head(1)]))
    with pytest.raises(SmartIntError, match="same customer_id"):
        catalog.query("SELECT order_id, age")
