"""What references mean to a user: the left join, the right base, and a word where there is doubt."""

import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter import Catalog, SmartIntError, SmartIntWarning
from tests.linking.schemas import SCHEMAS, database

CITIES = ["Lyon", "Bern", "Graz", "Cork", "Bari"]


def rows(result):
    frame = result.to_pandas().sort_index().astype(object)
    return list(frame.where(frame.notna(), None).itertuples(index=False, name=None))


def firms(key, stem, first=1):
    numbers = np.arange(10)
    names = [f"{stem} {letter}" for letter in "abcdefghij"]
    return pd.DataFrame({key: numbers + first, "name": names, "city": np.roll(CITIES * 2, len(stem))})


@pytest.fixture
def shop():
    n = np.arange(60)
    return {
        "customers": firms("customer_id", "Cafe"),
        "suppliers": firms("supplier_id", "Dairy"),
        "products": pd.DataFrame(
            {"product_id": n[:12] + 1, "supplier_id": n[:12] % 10 + 1, "price": n[:12] + 10}
        ),
        "orders": pd.DataFrame(
            {"order_id": n[:20] + 1, "customer_id": n[:20] * 3 % 8 + 1, "freight": n[:20]}
        ),
        "lines": pd.DataFrame(
            {"order_id": n // 3 + 1, "product_id": n * 5 % 12 + 1, "price": n * 5 % 12 + 10 - (n < 6)}
        ),
    }


@pytest.fixture
def staff():
    jobs = ["chief", "buyer", "seller", "packer"]
    return pd.DataFrame({"employee_id": [1, 2, 3, 4], "job": jobs, "reports_to": [None, 1, 1, 2]})


def test_columns_that_mostly_agree_stay_two(shop):
    result = Catalog(shop).query(
        "SELECT lines.price AS paid, products.price WHERE lines.price < products.price"
    )
    assert [listed - paid for paid, listed in rows(result)] == [1] * 6


def test_the_base_is_the_table_that_references_reach_the_others_from(shop):
    result = Catalog(shop).query("SELECT DISTINCT customers.name WHERE suppliers.name = 'Dairy a'")
    sold = (
        shop["lines"].merge(shop["products"], on="product_id").merge(shop["orders"]).merge(shop["customers"])
    )
    assert result.base_tables == ("lines",)
    assert {name for (name,) in rows(result)} == set(sold[sold.supplier_id == 1].name)


def test_the_one_side_is_told_that_it_has_several_values(shop):
    catalog = Catalog(shop)
    with pytest.warns(SmartIntWarning, match="several values of freight.* FROM orders lists them"):
        catalog.query("SELECT name, freight FROM customers")
    with pytest.warns(SmartIntWarning, match="FROM lines lists them"):
        catalog.query("SELECT customers.name FROM customers WHERE products.price > 20")
    assert catalog.query("SELECT * FROM customers").columns == ("customer_id", "name", "city")


def test_a_bare_name_is_the_nearest_and_says_so(shop):
    catalog = Catalog(shop)
    with pytest.raises(SmartIntError, match=r"customers\.city or suppliers\.city"):
        catalog.query("SELECT city FROM lines")
    shop["orders"]["city"] = "Rome"
    nearest = catalog.query("SELECT city FROM lines")
    assert set(rows(nearest)) == {("Rome",)}
    assert "city was taken as orders.city, not" in nearest.summary.notes[0]
    with pytest.raises(
        SmartIntError, match=r"products has no attribute 'freight'\. Did you mean orders\.freight"
    ):
        catalog.query("SELECT products.freight FROM lines")


def test_every_heading_can_be_asked_for_by_that_name():
    tables, _ = database(SCHEMAS["a circle"], 0)
    catalog = Catalog(tables)
    everything = catalog.query("SELECT * FROM job_history")
    again = catalog.query(
        f"SELECT {', '.join(f'{chr(34)}{name}{chr(34)}' for name in everything.columns)} FROM job_history"
    )
    assert rows(again) == rows(everything)


def test_a_table_refers_to_itself(staff):
    result = Catalog({"staff": staff}).query('SELECT reports_to.job, "reports_to.reports_to".job AS top')
    assert result.base_tables == ("staff",)
    assert rows(result) == [(None, None), ("chief", None), ("chief", None), ("buyer", "chief")]


def test_a_table_that_one_row_refers_to_is_looked_up_both_ways():
    profiles = pd.DataFrame({"customer_id": [2, 5, 7], "bio": ["two", "five", "seven"]})
    catalog = Catalog({"customers": firms("customer_id", "Cafe"), "profiles": profiles})
    with warnings.catch_warnings(action="error", category=SmartIntWarning):
        bios = rows(catalog.query("SELECT bio FROM customers"))
    assert bios == [(dict(profiles.to_numpy()).get(n),) for n in range(1, 11)]


def test_a_key_of_several_columns_by_hand():
    seasons = pd.DataFrame({"p": [1, 1, 2, 2], "q": [5, 6, 5, 6], "points": [10, 20, 30, 40]})
    games = pd.DataFrame({"u": [2, 1, 2], "v": [5, 6, 7], "crowd": [900, 800, 700]})
    catalog = Catalog({"games": games, "seasons": seasons})
    catalog.link(["games.u", "games.v"], ["seasons.p", "seasons.q"])
    assert rows(catalog.query("SELECT crowd, points")) == [(900, 30), (800, 20), (700, None)]
    assert catalog.links("reference").right.tolist() == ["seasons.p", "seasons.q"]
    assert catalog.links("shared").empty
    catalog.unlink("seasons.q", "games.v")
    assert catalog.links().empty


def test_a_link_by_hand_warns_if_it_finds_nothing_or_displaces_another(shop):
    catalog = Catalog(shop)
    with pytest.warns(SmartIntWarning, match="takes the place of orders.customer_id = customers.customer_id"):
        catalog.link("orders.customer_id", "suppliers.supplier_id")
    with pytest.warns(SmartIntWarning, match="no value in common"):
        catalog.link("customers.name", "suppliers.name")


def test_a_declared_key_needs_no_evidence_and_can_be_overruled(tmp_path):
    with closing(sqlite3.connect(tmp_path / "shop.sqlite")) as connection:
        connection.executescript(
            "CREATE TABLE a (n PRIMARY KEY, word); INSERT INTO a VALUES (1, 'one'), (2, 'two');"
            "CREATE TABLE b (x REFERENCES a, y); INSERT INTO b VALUES (2, 1), (2, 2), (9, 1);"
        )
    catalog = Catalog()
    catalog.add(tmp_path / "shop.sqlite")
    assert rows(catalog.query("SELECT y, word")) == [(1, "two"), (2, "two"), (1, None)]
    catalog.unlink("b.x", "a.n")
    assert catalog.links().empty


@pytest.mark.parametrize(
    ("names", "together"),
    [
        (("customers", "suppliers"), False),
        (("customer", "supplier"), False),
        (("shops_east", "shops_west"), True),
        (("shops_2023", "shops_2024"), True),
    ],
)
def test_one_layout_serves_together_only_if_it_holds_one_kind(names, together):
    catalog = Catalog({names[0]: firms("id", "Cafe"), names[1]: firms("id", "Dairy")})
    assert rows(catalog.query(f"SELECT {names[1]}.name"))[0] == ("Dairy a",)
    assert len(catalog.query(f"SELECT {names[1]}.name, city")) == 10
    if together:
        assert len(catalog.query("SELECT name, city")) == 20
        with pytest.raises(SmartIntError, match="other rows of the same kind"):
            catalog.query(f"SELECT {names[1]}.city FROM {names[0]}")
    else:
        with pytest.raises(SmartIntError, match="could mean"):
            catalog.query("SELECT name, city")


def test_siblings_each_follow_their_references_and_are_referred_to_as_one(shop):
    orders, customers = shop["orders"], shop["customers"]
    expected = sorted(orders.merge(customers)[["freight", "name"]].itertuples(index=False, name=None))
    split_orders = {"orders_jan": orders[:9], "orders_feb": orders[9:], "customers": customers}
    split_customers = {"orders": orders, "customers_east": customers[:4], "customers_west": customers[4:]}
    for tables in (split_orders, split_customers):
        assert sorted(rows(Catalog(tables).query("SELECT freight, name"))) == expected


def test_two_publishers_of_one_layout_keep_their_own_figures():
    ours = pd.DataFrame({"city": CITIES, "population": [500, 130, 290, 220, 320]})
    catalog = Catalog({"census_un": ours, "census_wb": ours.assign(population=[500, 130, 290, 220, 999])})
    assert rows(catalog.query("SELECT census_un.population AS un, census_wb.population"))[-1] == (320, 999)


@pytest.mark.parametrize(
    "common",
    [
        {"id": [1, 2, 3]},
        {"Unnamed: 0": [0, 1, 2]},
        {"year": [2020, 2020, 2021]},
        {"updated_at": ["2024-01-01"] * 3},
    ],
)
def test_unrelated_tables_are_neither_crossed_nor_advised_to_be(common):
    genres, shippers = ({**common, name: [f"{name} {c}" for c in "abc"]} for name in ("genre", "shipper"))
    catalog = Catalog({"genres": pd.DataFrame(genres), "shippers": pd.DataFrame(shippers)})
    with pytest.raises(SmartIntError, match=r"link \w+\.COLUMN"):
        catalog.query("SELECT genre, shipper")


def test_a_doubtful_key_is_offered_by_the_error():
    n = np.arange(90)
    parcels = pd.DataFrame({"handler_no": n % 12 + 1, "kilos": n + 0.5})
    people = pd.DataFrame({"id": n[:12] + 1, "surname": list("abcdefghijkl")})
    catalog = Catalog({"parcels": parcels, "crew": people, "depots": firms("id", "Depot")})
    assert catalog.suggestions().right.tolist() == ["crew.id", "depots.id"]
    with pytest.raises(SmartIntError, match=r"link parcels\.handler_no crew\.id"):
        catalog.query("SELECT kilos, surname")


def test_measures_of_one_name_and_a_like_spread_are_shared_and_never_a_key():
    rng = np.random.default_rng(0)

    def sample(size):
        return pd.DataFrame(
            {"height": rng.normal(170, 9, size), "x": rng.random(size), "span": rng.random(size)}
        )

    catalog = Catalog(
        {"poll": sample(200).assign(vote="yes"), "census": sample(300).assign(rent=rng.random(300))}
    )
    assert catalog.links("shared").left.tolist() == ["census.height", "census.span", "census.x"]
    catalog.link("poll.height", "census.height")
    assert catalog.links("reference").empty
    trees = pd.DataFrame({"height": rng.normal(20, 4, 200), "kind": "oak"})
    assert Catalog({"poll": sample(200), "trees": trees}).links().empty


def test_measures_in_other_units_are_only_suggested():
    rng = np.random.default_rng(0)
    poll = pd.DataFrame({"age": rng.uniform(18, 80, 200), "height": rng.normal(1.7, 0.09, 200), "vote": "no"})
    census = pd.DataFrame({"age": rng.uniform(18, 80, 300), "height": rng.normal(170, 9, 300), "rent": 5})
    catalog = Catalog({"poll": poll, "census": census})
    assert catalog.links().left.tolist() == ["census.age"]
    assert catalog.suggestions().reason.tolist() == ["the same name; perhaps in other units"]


def test_two_surveys_with_a_question_each_are_not_parts_of_one():
    rng = np.random.default_rng(0)
    poll, census = (pd.DataFrame(rng.random((90, 3)), columns=["age", "span", "mass"]) for _ in range(2))
    catalog = Catalog({"poll": poll.assign(vote="no"), "census": census.assign(rent=5)})
    assert len(catalog.query("SELECT age, vote")) == 90


def panel(years, **figures):
    grid = pd.MultiIndex.from_product([CITIES, years], names=["city", "year"]).to_frame(index=False)
    return grid.assign(**{name: 1000 + step * np.arange(len(grid)) for name, step in figures.items()})


@pytest.mark.parametrize(("since", "own"), [(2008, "pop"), (2020, "parks")], ids=["two years", "no year"])
def test_panels_that_have_few_years_in_common_give_the_left_join(since, own):
    atlas = panel(range(2000, 2010), **{own: 7}, area=3)
    population = panel(range(since, 2030), population=11)
    with warnings.catch_warnings(action="ignore", category=SmartIntWarning):
        found = Catalog({"atlas": atlas, "census": population}).query("SELECT population FROM atlas")
    joined = atlas.merge(population, how="left").population
    assert rows(found) == [(None if pd.isna(figure) else figure,) for figure in joined]


def test_a_table_of_one_year_says_nothing_of_another():
    budgets = panel([2024], budget=5).merge(pd.DataFrame({"half": [1, 2]}), how="cross")
    bills = pd.DataFrame({"city": CITIES * 4, "year": [2024] * 15 + [2023] * 5, "half": [1, 2] * 10})
    found = Catalog({"bills": bills, "budgets": budgets}).query("SELECT year, budget FROM bills")
    assert [budget is None for _, budget in rows(found)] == (bills.year == 2023).tolist()


def test_a_code_that_mostly_fits_a_farther_table_does_not_bypass_the_key():
    codes = ["BOS", "NYA", "CHN", "DET", "CLE", "ATL"]
    teams = pd.MultiIndex.from_product([[1990, 1991], codes], names=["year", "team_id"]).to_frame(index=False)
    teams["franchise_id"] = teams.team_id.replace({"CLE": "ATL", "ATL": "CLE"})
    franchises = pd.DataFrame({"franchise_id": codes, "founder": list("abcdef")})
    salaries = pd.concat([teams[["year", "team_id"]]] * 3, ignore_index=True).assign(salary=range(36))
    catalog = Catalog({"salaries": salaries, "teams": teams, "franchises": franchises})
    joined = salaries.merge(teams, how="left").merge(franchises, how="left")
    assert rows(catalog.query("SELECT founder FROM salaries")) == [(name,) for name in joined.founder]


def test_a_run_of_numbers_far_from_zero_is_found_by_its_values():
    days = pd.DataFrame({"datekey": np.arange(2_450_815, 2_451_015), "holiday": "no"})
    sales = pd.DataFrame({"sold": days.datekey.sample(500, replace=True, random_state=0), "price": 1.5})
    assert Catalog({"days": days, "sales": sales}).links("reference").left.tolist() == ["sales.sold"]


def test_a_column_that_ends_with_some_row_numbers_is_suggested_whatever_its_name():
    players = pd.DataFrame({"id": np.arange(80) + 1, "surname": [f"Player {n}" for n in range(80)]})
    goals = pd.DataFrame({"minute": np.arange(400) % 45 + 1, "scorer": np.arange(400) % 80 + 1})
    catalog = Catalog({"players": players, "goals": goals})
    assert catalog.links().empty
    assert catalog.suggestions().left.tolist() == ["goals.scorer"]


def test_a_pointer_is_known_by_avoiding_the_holes_in_a_key():
    rng = np.random.default_rng(0)
    kept = np.sort(rng.choice(600, 400, replace=False)) + 1
    posts = pd.DataFrame({"id": kept, "accepted_answer_id": rng.choice(kept, 400)})
    posts["thread_id"] = rng.integers(1, 601, 400)
    catalog = Catalog({"posts": posts, "tags": pd.DataFrame({"tag": CITIES})})
    assert catalog.links().left.tolist() == ["posts.accepted_answer_id"]


def test_a_pointer_with_no_telling_name_is_known_by_the_rows_that_it_pairs():
    codes = [f"{a}{b}X" for a in "ABCDE" for b in "KLMNOP"]
    city = pd.DataFrame({"ID": np.arange(150) + 1, "CountryCode": np.repeat(codes, 5)})
    city["Name"] = "Town " + city.ID.astype(str)
    country = pd.DataFrame({"Code": codes, "Capital": np.arange(30) * 5 + np.arange(30) % 4 + 2})
    found = Catalog({"city": city, "country": country}).query("SELECT Name FROM country")
    assert rows(found) == [(f"Town {capital}",) for capital in country.Capital]


def test_telling_values_make_a_key_beside_another_path():
    people = 120_000_013 + 7_654_321 * np.arange(8) ** 2
    tables = {
        "employee": pd.DataFrame({"ssn": people, "surname": list("abcdefgh")}),
        "project": pd.DataFrame({"project_id": [1, 2, 3], "lead_ssn": people[:3]}),
        "works_on": pd.DataFrame({"who": np.tile(people, 3), "project_id": np.repeat([1, 2, 3], 8)}),
    }
    assert rows(Catalog(tables).query("SELECT surname FROM works_on")) == [(n,) for n in "abcdefgh" * 3]


def test_a_role_may_be_named_without_its_id():
    teams = pd.DataFrame({"id": [1, 2, 3], "town": CITIES[:3]})
    games = pd.DataFrame({"home_team_id": [1, 2, 3, 1], "away_team_id": [2, 3, 1, 3]})
    found = Catalog({"teams": teams, "games": games}).query("SELECT home_team.town, away_team.town")
    assert rows(found) == [("Lyon", "Bern"), ("Bern", "Graz"), ("Graz", "Lyon"), ("Lyon", "Graz")]


def test_a_guess_where_a_key_is_suggested_comes_with_a_warning():
    n = np.arange(200)
    parents = pd.DataFrame({"id": n[:40] + 1, "city": CITIES * 8, "job": [f"job {k}" for k in n[:40] % 5]})
    pupils = pd.DataFrame({"guardian_id": n * 7 % 40 + 1, "city": CITIES * 40, "mark": n % 9})
    catalog = Catalog({"parents": parents, "pupils": pupils})
    with pytest.warns(SmartIntWarning, match="smartint link pupils.guardian_id parents.id"):
        catalog.query("SELECT parents.city FROM pupils")


def halves(frame):
    frame = frame.sample(frac=1, random_state=0)
    return Catalog({"poll": frame[::2].assign(vote="no"), "census": frame[1::2].assign(rent=5)})


def test_several_flags_of_the_same_names_vouch_for_each_other():
    flags = pd.DataFrame(
        np.random.default_rng(0).integers(2, size=(200, 3)), columns=["smokes", "wed", "urban"]
    )
    assert len(halves(flags).links("shared")) == 3
    assert halves(flags[["smokes"]]).links().empty


def test_two_samples_of_one_panel_share_its_sides_and_have_no_key():
    catalog = halves(panel(range(1980, 2020)))
    assert catalog.links("shared").left.tolist() == ["census.city", "census.year"]


@pytest.mark.parametrize("name", ["created_at", "last_update", "load_date", "date_added"])
def test_the_day_on_which_a_row_was_written_links_nothing(name):
    days = pd.date_range("2020-01-01", periods=10)
    tables = {"films": firms("film_id", "Film"), "wines": firms("wine_id", "Wine")}
    assert (
        Catalog({n: t.drop(columns="city").assign(**{name: days}) for n, t in tables.items()}).links().empty
    )


def test_akin_names_and_one_distribution_make_one_attribute():
    rng = np.random.default_rng(0)
    poll = pd.DataFrame({"age": rng.integers(18, 85, 900), "income": rng.lognormal(10, 0.5, 900).round()})
    census = pd.DataFrame({"AGE_YRS": rng.integers(18, 85, 700), "rent": 5})
    census["hh_income"], census["side_income"] = rng.lognormal([10, 9], 0.5, (700, 2)).round().T
    catalog = Catalog({"poll": poll.assign(vote="no"), "census": census})
    assert catalog.links("shared").left.tolist() == ["census.AGE_YRS", "census.hh_income"]


def test_a_repeated_row_does_not_make_a_customers_city_the_orders(shop):
    customers = pd.concat([shop["customers"], shop["customers"].assign(customer_id=range(11, 21))])
    orders = shop["orders"].assign(city=CITIES * 4)
    catalog = Catalog({"customers": pd.concat([customers, customers[:1]]), "orders": orders})
    joined = orders[["customer_id"]].merge(customers, how="left")
    assert rows(catalog.query("SELECT customers.city FROM orders")) == [(city,) for city in joined.city]


def test_a_table_of_exceptions_is_looked_up_though_it_has_few_of_the_rows():
    sales = pd.DataFrame({"store_id": np.arange(120) % 5 + 1, "product_id": np.arange(120) % 8 + 1})
    discounts = pd.DataFrame({"store_id": [1, 1, 2, 3], "product_id": [1, 2, 2, 5], "cut": [5, 10, 15, 20]})
    found = Catalog({"sales": sales, "discounts": discounts}).query("SELECT cut FROM sales")
    joined = sales.merge(discounts, how="left").cut
    assert rows(found) == [(None if pd.isna(cut) else cut,) for cut in joined]


def test_what_no_key_leads_to_is_flagged(shop):
    catalog = Catalog({name: shop[name] for name in ("customers", "suppliers")})
    with pytest.warns(SmartIntWarning, match="suppliers.city was read from customers.city"):
        catalog.query("SELECT suppliers.city FROM customers")
    with pytest.warns(SmartIntWarning, match="suppliers.name names one row of suppliers"):
        catalog.query("SELECT customers.name, suppliers.name FROM customers")


def test_a_far_path_beside_a_doubtful_key_is_flagged():
    tables = {
        "doctors": firms("id", "Doc"),
        "wards": pd.DataFrame({"id": [1, 2, 3], "head": [9, 4, 10]}),
        "admissions": pd.DataFrame({"ward_id": np.arange(90) % 3 + 1, "attending": np.arange(90) % 10 + 1}),
    }
    with pytest.warns(SmartIntWarning, match="reached by wards.head, but admissions.attending may point"):
        Catalog(tables).query("SELECT doctors.name FROM admissions")


def test_a_table_with_nothing_to_look_up_is_no_parent():
    adverts = pd.DataFrame({"model": ["Civic", "Civic", "Golf", "Golf"], "body": ["coupe", "sedan"] * 2})
    tests = pd.concat([adverts] * 4).assign(engine=list("aabbabab") * 2)
    assert Catalog({"adverts": adverts, "tests": tests}).links("reference").empty


def test_the_sides_of_a_match_are_suggested_as_pointers():
    teams = pd.DataFrame({"id": np.arange(6) + 1, "town": [*CITIES, "Oslo"]})
    games = pd.DataFrame({"home": np.arange(30) % 6 + 1, "away": np.arange(30) // 5 + 1})
    assert set(Catalog({"teams": teams, "games": games}).suggestions().left) == {"games.home", "games.away"}


def test_two_kinds_of_one_thing_are_not_linked_by_their_values():
    people = pd.DataFrame({"home_city": CITIES * 4, "age": range(20)})
    jobs = pd.DataFrame({"work_city": CITIES * 4, "pay": np.arange(20) * 7.5})
    assert Catalog({"people": people, "jobs": jobs}).links().empty


def test_the_fullest_name_wins_among_tables_that_a_pointer_mentions():
    lists = {name: pd.DataFrame({"id": [1, 2, 3], name[0]: CITIES[:3]}) for name in ("type", "media_type")}
    catalog = Catalog({**lists, "tracks": pd.DataFrame({"main_media_type_id": [1, 2, 3, 1, 2]})})
    assert catalog.links("reference").right.tolist() == ["media_type.id"]


def test_a_name_in_full_wins_over_what_it_may_abbreviate():
    lists = {name: pd.DataFrame({"id": [1, 2, 3], name[-3:]: [4.5, 1, 2]}) for name in ("cats", "catalogues")}
    catalog = Catalog({**lists, "visits": pd.DataFrame({"cat_id": [1, 2, 3, 1, 2]})})
    assert catalog.links("reference").right.tolist() == ["cats.id"]


def test_a_column_that_is_unique_by_chance_is_still_part_of_a_key():
    census = panel(range(2018, 2023), population=11)
    visits = pd.DataFrame({"city": CITIES, "year": [2020, 2021, 2020, 2022, 2021], "guest": list("abcde")})
    found = Catalog({"census": census, "visits": visits}).query("SELECT guest, population")
    assert rows(found) == list(visits.merge(census)[["guest", "population"]].itertuples(index=False))
