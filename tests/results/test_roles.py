import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError
from tests.linking.domains import Draw, shop_with_cities


def test_a_lookup_table_serves_each_table_that_points_to_it():
    tables = {name: pd.DataFrame(columns) for name, columns in shop_with_cities(Draw(0)).tables.items()}
    catalog, country = Catalog(tables), tables["cities"].set_index("city").country
    for table in ("customers", "suppliers"):
        answer = catalog.query(f"SELECT city, country FROM {table}").to_pandas()
        assert answer.country.tolist() == answer.city.map(country).tolist()
    both = catalog.query("SELECT suppliers.city AS a, suppliers.country AS b FROM order_lines").to_pandas()
    assert both.b.tolist() == both.a.map(country).tolist()
    with pytest.raises(SmartIntError, match=r"customers\.country or suppliers\.country"):
        catalog.query("SELECT country FROM order_lines")


def test_a_role_keeps_the_other_shared_attributes():
    teams = ["Ajax", "Celtic", "Porto"]
    standings = pd.DataFrame({"team": teams * 2, "season": [2010] * 3 + [2011] * 3, "points": range(6)})
    matches = pd.DataFrame(
        {"season": standings.season, "home": teams * 2, "away": (teams[1:] + teams[:1]) * 2}
    )
    catalog = Catalog({"matches": matches, "standings": standings})
    points = catalog.query("SELECT away.points FROM matches").to_pandas()["away.points"]
    assert points.tolist() == [1, 2, 0, 4, 5, 3]
    with pytest.raises(SmartIntError, match=r"home\.points"):
        catalog.query("SELECT points FROM matches")


def test_an_ambiguous_role_is_blamed_on_the_right_name():
    cities = pd.DataFrame({"city": ["Oslo", "Rome", "Bern"], "country": ["Norway", "Italy", "Switzerland"]})
    trips = pd.DataFrame({"origin": cities.city, "dest": ["Rome", "Bern", "Oslo"], "km": [2000, 700, 1500]})
    with pytest.raises(SmartIntError, match="'country' could mean"):
        Catalog({"trips": trips, "cities": cities}).query("SELECT km, country")
