"""Each source of crosswalks, and each shape, gives the same answer wherever the tables are."""

import datetime as dt

import pandas as pd
import pyarrow as pa

from smartint_jupyter import Catalog

LANDS = ["Kenya", "Peru", "Norway"]
TABLES = {
    "people": {
        "ticket": [1.5, 2.5, 3.5],
        "age": [3, 29, 70],
        "country": LANDS,
        "day": [dt.date(2024, 1, 31), dt.date(2024, 2, 3), dt.date(2024, 5, 1)],
        "fuel": ["Diesel", "Coal", "Petrol"],
    },
    "fares": {"age_group": ["Under 18", "18-64", "65+"], "fare": ["child", "adult", "senior"]},
    "prices": {"month": ["2024-01", "2024-02", "2024-03"], "level": [100.5, 101.25, 99.75]},
    "duties": {"mark": ["Q", "X"], "duty": [58.5, 53.5]},
    "facts": {
        "iso3": ["PER", "KEN", "NOR"] * 2,
        "indicator": ["area"] * 3 + ["births"] * 3,
        "value": [1285.5, 580.5, 385.5, 0.6, 1.5, 0.05],
    },
}


def test_bands_periods_standards_given_values_and_a_long_table(store):
    catalog = Catalog()
    for name, columns in TABLES.items():
        store.add(catalog, name, pa.table(columns))
    catalog.link("people.fuel", "duties.mark", values={"Diesel": "Q", "Petrol": "X"})
    sql = "SELECT fare, level, duty, value FROM people WHERE indicator = 'area' ORDER BY ticket"
    rows = catalog.query(sql).to_pandas().itertuples(index=False)
    assert [[None if pd.isna(cell) else cell for cell in row] for row in rows] == [
        ["child", 100.5, 58.5, 580.5],
        ["adult", 101.25, None, 1285.5],
        ["senior", None, 53.5, 385.5],
    ]
