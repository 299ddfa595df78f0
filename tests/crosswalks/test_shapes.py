"""Long tables, with a row for each indicator, and wide ones, with a column for each period."""

import duckdb
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError

LANDS = ["Kenya", "Peru", "Norway", "Nepal"]
PEOPLE, AREAS = [55_000, 34_000, 5_500, 30_000], [580, 1285, 385, 147]
VISITS = pd.DataFrame({"country": ["Peru", "Kenya", "Peru", "Nepal"], "year": [2020, 2021, 2021, 2025]})


def column(catalog, sql):
    return [None if pd.isna(value) else value for value in catalog.query(sql).to_pandas().iloc[:, -1]]


def long_table(indicator="indicator", value="value"):
    return pd.DataFrame(
        {"country": LANDS * 2, indicator: ["population"] * 4 + ["area"] * 4, value: PEOPLE + AREAS}
    )


def wide_table(headings=("2020", "2021")):
    figures = {heading: [n + 10 * at for n in range(4)] for at, heading in enumerate(headings, 1)}
    return pd.DataFrame({"country": LANDS, "region": ["Africa", "Americas", "Europe", "Asia"], **figures})


@pytest.mark.parametrize(
    ("indicator", "value"), [("indicator", "value"), ("MeasureName", "score"), ("what", "OBS_VALUE")]
)
def test_where_completes_the_key_of_a_long_table_and_nothing_is_blended(indicator, value):
    catalog = Catalog({"visits": VISITS, "facts": long_table(indicator, value)})
    result = catalog.query(f"SELECT {value} FROM visits WHERE {indicator} = 'Area'")
    assert result.to_pandas()[value].tolist() == [1285, 580, 1285, 147]
    assert result.confidence()[value].eq(1).all()
    assert column(
        catalog, f"SELECT {value} FROM visits WHERE {indicator} IN ('population') AND {value} > 40000"
    ) == [55_000]
    for where in ("", f"WHERE {indicator} IN ('area', 'population')", f"WHERE {indicator} != 'x'"):
        with pytest.raises(SmartIntError, match=f"never blended. Name one, as in WHERE {indicator} = 'area'"):
            catalog.query(f"SELECT {value} FROM visits {where}")
    assert value not in catalog.query("SELECT * FROM visits").to_pandas()
    assert column(catalog, f"SELECT {value} FROM facts") == PEOPLE + AREAS


def test_an_indicator_that_is_not_there_is_named():
    with pytest.raises(SmartIntError, match=r"never 'populaton'\. Did you mean 'population'"):
        Catalog({"visits": VISITS, "facts": long_table()}).query(
            "SELECT value FROM visits WHERE indicator = 'populaton'"
        )


def test_a_long_table_by_year_is_looked_up_by_the_year_of_the_base_or_of_where():
    facts = pd.concat(
        [long_table().assign(year=year, value=lambda t: t.value + t.year) for year in (2020, 2021)]
    )
    catalog = Catalog({"visits": VISITS, "facts": facts})
    assert column(catalog, "SELECT value FROM visits WHERE indicator = 'area'") == [3305, 2601, 3306]
    catalog.add("visits", VISITS[["country"]])
    assert column(catalog, "SELECT value FROM visits WHERE indicator = 'area' AND year = 2020") == [
        3305,
        2600,
        3305,
        2167,
    ]


def test_a_catalogue_of_versions_is_not_a_long_table():
    specs = pd.DataFrame(
        {"model": ["Golf", "Polo"] * 4, "fuel": ["Diesel"] * 4 + ["Petrol"] * 4, "price": range(8)}
    )
    catalog = Catalog({"cars": pd.DataFrame({"model": ["Golf", "Polo", "Golf"]}), "specs": specs})
    result = catalog.query("SELECT model FROM cars WHERE fuel = 'Diesel'")
    assert result.match().tolist() == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    "headings",
    [
        ("2020", "2021"),
        (2020, 2021),
        ("X2020", "X2021"),
        ("2020 [YR2020]", "2021 [YR2021]"),
        ("usd_2020", "usd_2021"),
    ],
)
def test_a_column_for_each_year_offers_a_year_and_a_value(headings):
    catalog = Catalog({"visits": VISITS, "gdp": wide_table(headings)})
    assert column(catalog, "SELECT gdp FROM visits") == [11, 20, 21, None]
    assert column(catalog, f'SELECT "{headings[0]}" FROM visits') == [11, 10, 11, 13]
    assert column(catalog, f'SELECT gdp - "{headings[0]}" FROM visits') == [0, 10, 10, None]
    assert column(catalog, "SELECT region FROM gdp") == ["Africa", "Americas", "Europe", "Asia"]
    assert column(catalog, "SELECT year, gdp FROM gdp WHERE country = 'Peru' ORDER BY year") == [11, 21]
    assert ["visits.year", "gdp.year"] in catalog.links()[["left", "right"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "headings", [("Jan 2024", "Feb 2024"), ("2024-01", "2024-02"), ("2024M01", "2024M02")]
)
def test_a_column_for_each_month_meets_dates(headings):
    sales = pd.DataFrame({"iso3": ["PER", "KEN", "PER"], "date": ["2024-02-29", "2024-01-05", "2024-03-01"]})
    assert column(Catalog({"sales": sales, "rate": wide_table(headings)}), "SELECT rate FROM sales") == [
        21,
        10,
        None,
    ]


def test_months_without_a_year_and_several_values_are_stacked_too():
    rain = wide_table(["Jan", "Feb", "Mar"])
    trips = pd.DataFrame({"country": ["Peru", "Peru", "Kenya"], "month": [3, 1, 2]})
    assert column(Catalog({"trips": trips, "rain": rain}), "SELECT rain FROM trips") == [31, 11, 20]
    catalog = Catalog(
        {"visits": VISITS, "facts": wide_table(["pop_2020", "pop_2021", "gdp_2020", "gdp_2021"])}
    )
    assert column(catalog, "SELECT pop + gdp FROM visits") == [42, 60, 62, None]


def test_a_base_without_the_period_must_name_one():
    catalog = Catalog({"visits": VISITS[["country"]], "gdp": wide_table()})
    assert column(catalog, "SELECT gdp FROM visits WHERE year = 2021") == [21, 20, 21, 23]
    with pytest.raises(SmartIntError, match="WHERE year = 2020"):
        catalog.query("SELECT gdp FROM visits")


def test_a_table_may_be_both_wide_and_long():
    facts = long_table().rename(columns={"value": "2020"}).assign(**{"2021": lambda t: t["2020"] + 1})
    catalog = Catalog({"visits": VISITS, "wdi": facts})
    assert column(catalog, "SELECT wdi FROM visits WHERE indicator = 'area'") == [1285, 581, 1286]
    for name in ("wdi", '"2020"'):
        with pytest.raises(SmartIntError, match="each indicator"):
            catalog.query(f"SELECT {name} FROM visits")


def test_shapes_and_crosswalks_work_in_an_engine():
    connection = duckdb.connect()
    visits = VISITS.assign(country=["PER", "KEN", "PER", "NPL"])
    for name, frame in {"visits": visits, "gdp": wide_table(), "facts": long_table()}.items():
        connection.from_df(frame).create(name)
    catalog = Catalog({name: connection.table(name) for name in ("visits", "gdp", "facts")})
    assert column(catalog, "SELECT gdp FROM visits") == [11, 20, 21, None]
    assert column(catalog, "SELECT value FROM visits WHERE indicator = 'area'") == [1285, 580, 1285, 147]


@pytest.mark.parametrize("label", ["subject", "item", "name"])
def test_a_value_is_not_blended_over_any_part_of_its_key(label):
    grid = [["Chad", "Peru", "Fiji"], [2020, 2021], ["births", "deaths"]]
    stats = pd.MultiIndex.from_product(grid, names=["country", "year", label]).to_frame(index=False)
    visits = pd.DataFrame({"country": ["Peru", "Chad", "Peru"], "year": [2020, 2021, 2021], "n": [1, 2, 3]})
    catalog = Catalog({"visits": visits, "stats": stats.assign(value=range(100, 112))})
    deaths = catalog.query(f"SELECT n, value FROM visits WHERE {label} = 'deaths' ORDER BY n")
    assert deaths.to_pandas().value.tolist() == [105, 103, 107]
    with pytest.raises(SmartIntError, match="never blended"):
        catalog.query("SELECT n, value FROM visits")


def test_where_picks_the_row_of_a_full_panel_whatever_its_columns_are_called():
    sides = {"disease": ["flu", "mumps"], "country": LANDS, "year": [2020, 2021]}
    cases = (
        pd.MultiIndex.from_product(sides.values(), names=sides).to_frame(index=False).assign(ill=range(16))
    )
    catalog = Catalog({"lands": pd.DataFrame({"country": LANDS, "area": AREAS}), "cases": cases})
    assert column(catalog, "SELECT ill FROM lands WHERE disease = 'mumps' AND year = 2021") == [9, 11, 13, 15]
