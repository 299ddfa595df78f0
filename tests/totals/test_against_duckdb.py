"""Where everything is read or looked up, a total is SQL's answer in SQL's type."""

import random

import duckdb
import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError, SmartIntWarning
from tests.sources.reading import rows

VALUES = [
    "units", "price", "big", "units * price", "units // 2", "units / 2", "units % 3", "units // (units - 2)",
    "coalesce(units, 0) - 1", "CASE WHEN price > 40 THEN units END", "big * big", "length(channel)",
    "volume", "volume * units", "rank",
]  # fmt: skip
AGGREGATES = [
    "COUNT(*)", "COUNT({})", "SUM({})", "AVG({})", "MIN({})", "MAX({})", "MEDIAN({})", "STDDEV({})",
    "VAR_POP({})", "QUANTILE_CONT({}, 0.3)", "QUANTILE_DISC({}, 0.75)", "COUNT(DISTINCT {})",
    "SUM(DISTINCT {})", "SUM({}) FILTER (WHERE channel = 'web')", "SUM({}) / COUNT(*)",
    "COUNT_IF({} > 2)", "MAX(channel)", "MIN(sold)", "COUNT(DISTINCT family)", "SUM(CAST(units > 2 AS INT))",
]  # fmt: skip
KEYS = ["channel", "units", "units > 2", "month(sold)", "family", "area", "upper(family) || channel"]
TESTS = ["price > 30", "units IS NULL", "price < 0", "family != 'tools' OR units = 1", "volume > units"]


def shop():
    rng = np.random.default_rng(0)

    def gappy(values, dtype=None):
        return pd.Series(values, dtype=dtype).mask(rng.random(len(values)) < 0.15)

    sales = {
        "item_id": gappy(rng.integers(100, 114, 90), "Int64"),  # Two of these are not among the items.
        "channel": gappy(rng.choice(["web", "shop", "phone"], 90)),
        "units": gappy(rng.integers(-2, 6, 90), "Int64"),
        "price": gappy(rng.integers(0, 400, 90) / 4),
        "big": rng.integers(2**61, 2**62, 90),
        "sold": gappy(pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 2000, 90), "h")),
    }
    items = {
        "item_id": np.arange(100, 112),
        "family": gappy(rng.choice(["tools", "paint", "seeds"], 12)),
        "volume": gappy(rng.integers(1, 20, 12) / 2),
        "depot_id": rng.integers(1, 4, 12),
    }
    depots = {"depot_id": [1, 2, 3], "area": ["north", "south", None], "rank": [7, 8, 9]}
    return {"sales": pd.DataFrame(sales), "items": pd.DataFrame(items), "depots": pd.DataFrame(depots)}


@pytest.fixture(scope="module")
def catalog():
    catalog = Catalog(shop())
    catalog.link("sales.item_id", "items.item_id")
    catalog.link("items.depot_id", "depots.depot_id")
    return catalog


@pytest.fixture(scope="module")
def database():
    with duckdb.connect() as connection:
        for name, frame in shop().items():
            connection.from_df(frame).create(name)
        connection.execute(
            "CREATE VIEW joined AS FROM sales LEFT JOIN items USING (item_id) "
            "LEFT JOIN depots USING (depot_id)"
        )
        yield connection


def random_query(rng):
    keys = rng.sample(KEYS, rng.choice([0, 1, 1, 2]))
    totals = [rng.choice(AGGREGATES).format(rng.choice(VALUES)) for _ in range(rng.randint(1, 3))]
    shown = ", ".join(f"{term} AS c{at}" for at, term in enumerate([*keys, *totals]))
    clauses = [f"SELECT {shown} FROM {{}}"]
    if rng.random() < 0.5:
        clauses.append(f"WHERE {rng.choice(TESTS)}")
    if keys:
        clauses.append(f"GROUP BY {rng.choice(['ALL', ', '.join(keys)])}")
        clauses.append(rng.choice(["", "", "HAVING COUNT(price) > 3"]))
        order = ", ".join(f"c{at} {rng.choice(['', 'DESC', 'NULLS FIRST'])}" for at in range(len(keys)))
        clauses.append(f"ORDER BY {rng.choice(['', 'COUNT(*) DESC, '])}{order} {rng.choice(['', 'LIMIT 3'])}")
    return " ".join(clauses)


def assert_same(frame, rows, sql):
    ours = [[None if pd.isna(value) else value for value in row] for row in frame.astype(object).to_numpy()]
    assert len(ours) == len(rows), sql
    for got, wanted in zip(np.ravel(np.array(ours, object)), np.ravel(np.array(rows, object)), strict=True):
        if isinstance(wanted, float) and not np.isnan(wanted):
            assert isinstance(got, float), sql
            assert got == pytest.approx(wanted, rel=1e-9, abs=1e-9), sql
        else:
            assert got == (None if pd.isna(wanted) else wanted), sql
            assert isinstance(got, int) == isinstance(wanted, int), sql


@pytest.mark.parametrize("seed", range(4))
def test_random_totals(catalog, database, seed):
    rng = random.Random(seed)
    for _ in range(40):
        sql = random_query(rng)
        # DuckDB counts no true value among no rows as NULL, where COUNT gives 0.
        theirs = sql.format("joined").replace("COUNT_IF(", "COUNT(*) FILTER (WHERE ")
        try:
            rows = database.sql(theirs).fetchall()
        except (duckdb.OutOfRangeException, duckdb.InvalidInputException):
            with pytest.raises(SmartIntError, match=r"Overflow|Division by zero"):
                catalog.query(sql.format("sales"))
        else:
            assert_same(catalog.query(sql.format("sales")).to_pandas(), rows, sql)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("SELECT SUM(volume)", "SELECT SUM(volume) FROM items"),
        ("SELECT SUM(volume) FROM sales", "SELECT SUM(volume) FROM joined"),
        ("SELECT SUM(volume * units)", "SELECT SUM(volume * units) FROM joined"),
        ("SELECT SUM(volume), COUNT(*)", "SELECT SUM(volume), COUNT(*) FROM items"),
        ("SELECT COUNT(item_id) WHERE area = 'north'", "SELECT COUNT(*) FROM items WHERE depot_id = 1"),
        ("SELECT MAX(volume) WHERE channel = 'web'", "SELECT MAX(volume) FROM joined WHERE channel = 'web'"),
        (
            "SELECT area, SUM(units), SUM(volume), SUM(rank) WHERE area IS NOT NULL GROUP BY 1",
            """SELECT area, (SELECT SUM(units) FROM joined j WHERE j.area = d.area),
            (SELECT SUM(volume) FROM items i WHERE i.depot_id = d.depot_id), rank
            FROM depots d WHERE area IS NOT NULL ORDER BY 1""",
        ),
        (
            "SELECT COUNT(*), SUM(units) FROM items WHERE family = 'paint'",
            """SELECT (SELECT COUNT(*) FROM items WHERE family = 'paint'), SUM(units)
            FROM joined WHERE family = 'paint'""",
        ),
        (
            "SELECT items.family, COUNT(price) GROUP BY family",
            "SELECT family, COUNT(price) FROM joined GROUP BY 1 ORDER BY 1",
        ),
        ("SELECT COUNT(*) WHERE family = 'paint'", "SELECT COUNT(*) FROM items WHERE family = 'paint'"),
        (
            "SELECT PERCENTILE_CONT(0.9) WITHIN GROUP (ORDER BY price * 2), SUM(units) / 2 half FROM sales",
            None,
        ),
        (
            "SELECT MONTH(sold) m, SUM(units) s, COUNT(*) n, s / n FROM sales WHERE m = 2 GROUP BY m",
            None,
        ),
        ("SELECT STRFTIME('%Y-%m', sold), COUNT(*)::INT n FROM sales GROUP BY 1 ORDER BY 1", None),
        (
            "SELECT MAX(DATEDIFF(day, DATE '2024-01-01', sold))",
            "SELECT MAX(DATEDIFF('day', DATE '2024-01-01', sold)) FROM sales",
        ),
        ("SELECT DISTINCT COUNT(*) > 0 FROM sales GROUP BY channel", "SELECT true"),
        ("SELECT channel GROUP BY channel", "SELECT DISTINCT channel FROM sales ORDER BY 1"),
        ("SELECT MEDIAN(sold), MEDIAN(channel)", "SELECT MEDIAN(sold), MEDIAN(channel) FROM sales"),
    ],
)
def test_each_total_is_over_the_right_rows(catalog, database, ours, theirs):
    assert_same(catalog.query(ours).to_pandas(), database.sql(theirs or ours).fetchall(), ours)


@pytest.fixture
def films():
    return Catalog(
        {
            "films": pd.DataFrame({"film_id": [11, 12, 13], "name": ["Alien", "Brazil", "Cars"]}),
            "shops": pd.DataFrame({"shop_id": [21, 22], "name": ["Ely", "Rye"]}),
            "copies": pd.DataFrame({"film_id": [11, 11, 12], "shop_id": [21, 22, 22], "cost": [1, 2, 4]}),
        }
    )


def test_the_table_after_from_keeps_its_groups_and_its_names(films):
    result = films.query("SELECT name, COUNT(cost), SUM(cost) FROM films WHERE name != 'Brazil' GROUP BY 1")
    assert_same(result.to_pandas(), [("Alien", 2, 3), ("Cars", 0, None)], "")
    assert "COUNT(*)" not in str(result.summary)


def test_counting_each_row_by_itself_is_warned_of(films):
    with pytest.warns(SmartIntWarning, match="add FROM copies"):
        films.query("SELECT films.name, COUNT(*) GROUP BY 1")


def test_a_weight_stands_for_repeated_rows():
    sales = shop()["sales"].assign(copies=np.arange(90) % 4)
    weighted, repeated = Catalog(), Catalog({"sales": sales.loc[sales.index.repeat(sales.copies)]})
    weighted.add("sales", sales, weight="copies")
    shown = ", ".join(f"{form.format('units')} AS c{at}" for at, form in enumerate(AGGREGATES[:-2]))
    sql = f"SELECT channel, SUM(big), MEDIAN(price), {shown} GROUP BY 1"
    pd.testing.assert_frame_equal(weighted.query(sql).to_pandas(), repeated.query(sql).to_pandas())


def test_values_are_totalled_by_meaning():
    cars = pd.DataFrame(
        {
            "make": ["Kia", "KIA ", "Kia", "Audi"] * 10,
            "price": ["$9,500", "$1,000", "N/A", "$20,000"] * 9 + ["$9,500", "$1,000", "POA", "$20,000"],
            "sold": ["yes", "no", "no", "yes"] * 10,
        }
    )
    result = Catalog({"cars": cars}).query(
        "SELECT make, SUM(price), COUNT(price), MAX(price), SUM(sold), COUNT(DISTINCT make) GROUP BY make"
    )
    assert result.to_pandas().to_numpy().tolist() == [
        ["Audi", 200_000, 10, 20_000, 10, 1],
        ["Kia", 105_000, 20, 9_500, 10, 1],
    ]
    assert "POA" in str(result.summary)


@pytest.mark.parametrize(
    ("sql", "advice"),
    [
        ("SELECT channel, SUM(units)", "Add it to GROUP BY"),
        ("SELECT COUNT(*) FROM sales GROUP BY channel ORDER BY price", "Add it to GROUP BY"),
        ("SELECT SUM(channel)", "needs numbers"),
        ("SELECT SUM(sold)", "needs numbers"),
        ("SELECT SUM(units) AS s, MAX(s) FROM sales", "cannot hold another"),
        ("SELECT SUM(units) AS s FROM sales WHERE s > 1", "use HAVING"),
        ("SELECT PERCENTILE_CONT(price, 0.9)", "Expected a value"),
        ("SELECT COUNT(*) FROM sales s", "takes no alias"),
        ("SELECT * GROUP BY channel", "gives rows"),
        ("SELECT SUM(unit)", "Did you mean 'units'"),
        ("SELECT channel FROM sales GROUP BY 1 HAVING SUM(price)", "not true or false"),
    ],
)
def test_what_is_refused(catalog, sql, advice):
    with pytest.raises(SmartIntError, match=advice):
        catalog.query(sql)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT channel, 100 * COUNT(*) / SUM(COUNT(*)) OVER () AS share FROM {} GROUP BY 1",
        "SELECT area, channel, SUM(price) / SUM(SUM(price)) OVER (PARTITION BY area) s FROM {} GROUP BY 1, 2",
        "SELECT units, SUM(COUNT(*)) OVER (PARTITION BY units > 1) FROM {} GROUP BY 1 HAVING COUNT(*) > 9",
        "SELECT channel, SUM(COUNT(*)) OVER () FROM {} WHERE price < 0 GROUP BY 1",
        "SELECT SUBSTRING(channel FROM POSITION('e' IN channel) + 1 FOR 1) s, COUNT(*) FROM {} GROUP BY 1",
        "SELECT regexp_extract(channel, '(.)o', 1) s, SUM(units) FROM {} GROUP BY 1",
        "SELECT channel || family place, BOOL_OR(units > 4), BOOL_AND(units > -2) FROM {} GROUP BY 1",
    ],
)
def test_shares_and_the_standards_own_spellings(catalog, database, sql):
    ours = catalog.query(f"{sql.format('sales')} ORDER BY 1, 2").to_pandas()
    theirs = database.sql(f"{sql.format('joined')} ORDER BY 1, 2").fetchall()
    assert rows(ours) == [pytest.approx(row) for row in theirs]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT price / SUM(price) OVER ()",
        "SELECT channel, SUM(AVG(price)) OVER () GROUP BY 1",
        "SELECT channel, MAX(COUNT(*)) OVER () GROUP BY 1",
        "SELECT channel, SUM(COUNT(*)) OVER (ORDER BY channel) GROUP BY 1",
        "SELECT channel, SUM(COUNT(*)) OVER (PARTITION BY channel ORDER BY channel) GROUP BY 1",
        "SELECT channel GROUP BY 1 HAVING SUM(COUNT(*)) OVER () > 1",
        "SELECT channel, RANK() OVER () GROUP BY 1",
    ],
)
def test_other_windows_are_refused(catalog, sql):
    with pytest.raises(SmartIntError, match="Window functions"):
        catalog.query(sql)


def test_a_column_with_no_values_takes_whatever_type_an_expression_needs(tmp_path):
    (tmp_path / "t.csv").write_text("price,sold\n")
    result = Catalog({"t": tmp_path / "t.csv"}).query("SELECT SUM(price + 1), COUNT(YEAR(sold))")
    assert rows(result.to_pandas()) == [(None, 0)]


def test_a_total_over_several_indicators_is_warned_of():
    figures = {"country": list("AABBCC"), "indicator": ["people", "area"] * 3, "value": [9, 1, 8, 2, 7, 4]}
    catalog = Catalog({"figures": pd.DataFrame(figures)})
    with pytest.warns(SmartIntWarning, match="mixes the figures of each indicator"):
        assert rows(catalog.query("SELECT SUM(value)").to_pandas()) == [(31,)]
    for sql in ("SELECT indicator, SUM(value) GROUP BY 1", "SELECT SUM(value) WHERE indicator = 'area'"):
        assert not catalog.query(sql).summary.warnings


def test_a_sum_over_regions_is_not_warned_of_but_a_weight_weighted_by_itself_is():
    figures = pd.DataFrame({"region": list("AABBCC"), "year": [2023, 2024] * 3, "value": [9, 1, 8, 2, 7, 4]})
    catalog = Catalog({"figures": figures})
    assert not catalog.query("SELECT SUM(value)").summary.warnings
    catalog.add("figures", figures, weight="value")
    with pytest.warns(SmartIntWarning, match="by itself"):
        catalog.query("SELECT SUM(value)")
