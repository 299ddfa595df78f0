"""Synthetic tables from several domains, each with the links that a reader would see."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

CITIES = ["Oslo", "Lima", "Pune", "Cork", "Graz", "Kobe", "Nice", "Bern", "Gent", "Faro", "Riga", "Baku"]
NAMES = ["Ann", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ida", "Jo", "Kim", "Lee", "Max", "Ned", "Oz"]
DAYS = pd.date_range("2024-01-01", periods=120)


@dataclass
class Domain:
    tables: dict
    links: list  # `pointer -> key` for a reference, and `a = b` for a shared attribute.


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, values, n):
        return np.asarray(values)[self.rng.integers(len(values), size=n)]

    def ints(self, low, high, n):
        return self.rng.integers(low, high + 1, n)


def labels(stem, n):
    return [f"{stem} {a}{b}" for a in "bcdfghjklmnpqrstvwxz" for b in "abcdefghijklmnopqrstuvwxyz"][:n]


def ids(n):
    return np.arange(1, n + 1)


def shop(d):
    return Domain(
        {
            "customers": {"id": ids(60), "name": labels("Client", 60), "city": d.pick(CITIES, 60),
                          "age": d.ints(18, 60, 60), "created_at": d.pick(DAYS, 60)},
            "suppliers": {"id": ids(12), "name": labels("Firm", 12), "city": d.pick(CITIES, 12),
                          "created_at": d.pick(DAYS, 12)},
            "dim_products": {"id": ids(40), "name": labels("Item", 40), "supplier_id": d.ints(1, 12, 40),
                             "price": d.ints(1, 60, 40), "active": d.pick(["yes", "no"], 40)},
            "orders": {"id": ids(200), "cust_id": d.ints(1, 60, 200), "paid": d.pick(["yes", "no"], 200),
                       "created_at": d.pick(DAYS, 200)},
            "order_lines": {"id": ids(500), "order_id": d.ints(1, 200, 500), "product_id": d.ints(1, 40, 500),
                            "quantity": d.ints(1, 9, 500)},
        },
        ["orders.cust_id -> customers.id", "dim_products.supplier_id -> suppliers.id",
         "order_lines.order_id -> orders.id", "order_lines.product_id -> dim_products.id"],
    )  # fmt: skip


def shop_with_cities(d):
    domain = shop(d)
    domain.tables["cities"] = {"city": CITIES, "country": labels("Land", 12)}
    domain.links += ["customers.city -> cities.city", "suppliers.city -> cities.city"]
    return domain


def rentals(d):
    return Domain(
        {
            "address": {"address_id": ids(90), "street": labels("Street", 90)},
            "customer": {"customer_id": ids(60), "address_id": d.ints(1, 90, 60), "credit": d.ints(1, 9, 60)},
            "staff": {"staff_id": ids(25), "address_id": d.ints(1, 20, 25), "nickname": labels("Nick", 25)},
            "rental": {
                "customer_id": d.ints(1, 60, 300),
                "staff_id": d.ints(1, 25, 300),
                "days": d.ints(1, 9, 300),
            },
        },
        [
            "rental.customer_id -> customer.customer_id",
            "rental.staff_id -> staff.staff_id",
            "customer.address_id -> address.address_id",
            "staff.address_id -> address.address_id",
        ],
    )


def hospital(d):
    codes = [f"{letter}{number}" for letter in "EIJK" for number in (10, 21, 45)]
    return Domain(
        {
            "patients": {
                "PatientID": ids(80),
                "first_name": d.pick(NAMES, 80),
                "age": d.ints(1, 70, 80),
                "gender": d.pick(["F", "M"], 80),
                "smoker": d.ints(0, 1, 80),
            },
            "doctors": {
                "doctor_id": ids(15),
                "first_name": NAMES,
                "age": d.ints(30, 65, 15),
                "gender": d.pick(["F", "M"], 15),
                "num_patients": d.ints(1, 30, 15),
            },
            "visits": {
                "patient_id": d.ints(1, 80, 400),
                "doctor_id": d.ints(1, 15, 400),
                "diagnosis": d.pick(codes, 400),
                "nights": d.ints(0, 9, 400),
            },
            "conditions": {
                "icd10": codes,
                "description": labels("Illness", 12),
                "severity": d.ints(1, 5, 12),
            },
        },
        [
            "visits.patient_id -> patients.PatientID",
            "visits.doctor_id -> doctors.doctor_id",
            "visits.diagnosis -> conditions.icd10",
        ],
    )


def films(d):
    titles = labels("Film", 100)
    return Domain(
        {
            "movies": {"movieId": ids(100), "title": titles, "year": d.ints(1995, 2020, 100),
                       "rating": d.ints(1, 5, 100)},
            "ratings": {"userId": d.ints(1, 50, 900), "movieId": d.ints(1, 100, 900),
                        "rating": d.ints(1, 5, 900), "year": d.ints(2005, 2020, 900)},
            "awards": {"film": d.pick(titles, 40), "prize": d.pick(["Lion", "Bear", "Palm"], 40)},
        },
        ["ratings.movieId -> movies.movieId", "awards.film -> movies.title"],
    )  # fmt: skip


def countries(d):
    names = labels("Land", 30)
    grid = {"country": np.repeat(names, 10), "year": np.tile(np.arange(2010, 2020), 30)}
    return Domain(
        {
            "imports": grid | {"value": d.ints(1, 500, 300)},
            "exports": grid | {"value": d.ints(1, 500, 300)},
            "atlas": {"name": names, "official_name": names[:20] + labels("Republic", 10),
                      "independence_year": d.ints(2005, 2015, 30), "area": d.ints(1, 500, 30)},
        },
        ["exports.country -> atlas.name", "imports.country -> atlas.name",
         "exports.country -> imports.country", "exports.year -> imports.year"],
    )  # fmt: skip


def football(d):
    return Domain(
        {
            "teams": {"id": ids(20), "name": labels("Club", 20), "founded": d.ints(1880, 1990, 20)},
            "matches": {
                "id": ids(300),
                "home_team_id": d.ints(1, 20, 300),
                "away_team_id": d.ints(1, 20, 300),
                "home_goals": d.ints(0, 6, 300),
                "away_goals": d.ints(0, 6, 300),
            },
            "players": {
                "id": ids(200),
                "name": labels("Player", 200),
                "team": d.pick(labels("Club", 20), 200),
                "shirt": d.ints(1, 20, 200),
                "goals": d.ints(0, 6, 200),
            },
        },
        [
            "players.team -> teams.name",
            "matches.away_team_id -> teams.id",
            "matches.home_team_id -> teams.id",
        ],
    )


def seasons(d):
    clubs = labels("Club", 12)
    return Domain(
        {
            "standings": {
                "club": np.repeat(clubs, 8),
                "season": np.tile(np.arange(2010, 2018), 12),
                "points": d.ints(20, 90, 96),
            },
            "wages": {
                "team": d.pick(clubs, 400),
                "year": d.ints(2010, 2017, 400),
                "age": d.ints(18, 38, 400),
            },
        },
        ["wages.team -> standings.club", "wages.year -> standings.season"],
    )


def retail_calendar(d):
    return Domain(
        {
            "sales": {"date": d.pick(DAYS, 600), "emp_no": d.ints(1, 30, 600), "store": d.ints(1, 8, 600)},
            "staff": {"emp_no": ids(30), "hire_date": d.pick(DAYS[:20], 30), "grade": d.ints(1, 8, 30)},
            "stores": {"store_id": ids(8), "store_size": d.ints(1, 8, 8), "city": CITIES[:8]},
            "weather": {"date": DAYS.strftime("%Y-%m-%d"), "rain": d.ints(0, 9, 120)},
        },
        ["sales.date -> weather.date", "sales.emp_no -> staff.emp_no", "sales.store -> stores.store_id"],
    )  # fmt: skip


def school(d):
    people = {"id": ids(30), "age": d.ints(18, 40, 30)}
    return Domain(
        {
            "students": people | {"name": labels("Pupil", 30)},
            "teachers": people | {"name": labels("Tutor", 30), "age": d.ints(45, 65, 30)},
            "marks": {"student_id": d.ints(1, 30, 200), "mark": d.ints(1, 10, 200)},
        },
        ["marks.student_id -> students.id"],
    )  # fmt: skip


def housing(d):
    zips = 10_000 + 1733 * np.arange(40) + d.ints(0, 900, 40)
    return Domain(
        {
            "homes": {
                "area_code": d.pick(zips, 300),
                "rooms": d.ints(1, 6, 300),
                "floors": d.ints(1, 3, 300),
            },
            "districts": {"plz": zips, "schools": d.ints(1, 6, 40)},
        },
        ["homes.area_code -> districts.plz"],
    )


def strangers(d):
    states = ["AL", "AR", "AZ", "CA", "CO", "DE", "GA", "FL", "NY", "OH", "TX", "WA"]
    nations = [a + b for a in "ABCDEGHIKLMPSU" for b in "ACEGILMORSTZ"]
    return Domain(
        {
            "cars": {
                "Unnamed: 0": ids(90) - 1,
                "price": 500 * d.ints(2, 60, 90),
                "doors": d.ints(2, 5, 90),
                "used": d.pick(["yes", "no"], 90),
                "state": d.pick(states, 90),
                "months": d.ints(1, 12, 90),
                "category": d.pick(["Van", "Coupe", "Other"], 90),
                "rating": d.ints(1, 5, 90),
            },
            "boats": {
                "Unnamed: 0": ids(168) - 1,
                "price": 500 * d.ints(30, 200, 168),
                "iso": nations,
                "sails": d.ints(1, 5, 168),
                "insured": d.pick(["yes", "no"], 168),
                "month": d.ints(1, 12, 168),
                "category": d.pick(["Yawl", "Ketch", "Other"], 168),
                "rating": d.ints(1, 5, 168),
            },
        },
        [],
    )


def survey_fragments(d):
    """Two samples of one population, with so many shared attributes that rows rarely coincide."""

    def sample(n):
        return {
            "age": d.ints(18, 80, n),
            "sex": d.pick(["F", "M"], n),
            "married": d.ints(0, 1, n),
            "city": d.pick(CITIES, n),
            "children": d.ints(0, 4, n),
            "weight": d.ints(50, 99, n),
        }

    jobs, sports = labels("Job", 9), labels("Sport", 9)
    return Domain(
        {
            "census": sample(3000) | {"job": d.pick(jobs, 3000), "rent": d.ints(300, 999, 3000), "cars": 1},
            "poll": sample(300) | {"sport": d.pick(sports, 300), "vote": d.pick(NAMES, 300), "pet": "cat"},
        },
        [f"census.{name} = poll.{name}" for name in sample(1)],
    )


def scales(d):
    return Domain(
        {
            "reviews": {
                "rating": d.ints(1, 5, 50),
                "smoker": d.pick(["yes", "no"], 50),
                "grade": d.pick([*"ABC"], 50),
            },
            "verdicts": {"rating": ids(5), "verdict": labels("Word", 5)},
            "premiums": {"smoker": ["yes", "no"], "premium": [900, 400]},
            "points": {"letter_grade": [*"ABCD"], "gpa": [4.0, 3.3, 2.1, 1.2]},
        },
        [
            "reviews.rating -> verdicts.rating",
            "reviews.smoker -> premiums.smoker",
            "reviews.grade -> points.letter_grade",
        ],
    )


DOMAINS = [
    shop, hospital, films, countries, football, seasons, retail_calendar, school, housing, strangers,
    survey_fragments, scales, shop_with_cities, rentals,
]  # fmt: skip
