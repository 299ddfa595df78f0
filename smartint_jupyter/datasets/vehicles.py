"""A synthetic stand-in for the paper's 350,000 vehicle adverts.

The makes are real names. Every model, specification and price is invented.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from smartint_jupyter.errors import SmartIntError, listing

_LISTING = ["vin", "make", "model", "year", "condition", "mileage", "price", "price_type", "payment", "color"]
_DETAILS = [
    "vehicle_type", "body_style", "door_count", "engine", "cylinders", "fuel", "transmission", "drive",
]  # fmt: skip

_JAPANESE = ["Toyota", "Honda", "Nissan", "Mazda", "Subaru", "Lexus"]
_LUXURY = ["BMW", "Audi", "Cadillac", "Volvo", "Lexus"]
_MAKES = ["Chevrolet", "Ford", "Dodge", "Jeep", "Volkswagen", "Hyundai", "Kia", *_JAPANESE, *_LUXURY[:-1]]
_STARTS = ["Al", "Bre", "Cor", "Del", "El", "Fal", "Gal", "Hal", "Ist", "Jun", "Kes", "Lum", "Mar", "Nor"]
_ENDS = ["ada", "anto", "avo", "ello", "enza", "eron", "essa", "ica", "ino", "ion", "ista", "ora", "osa"]
_MODEL_NAMES = [start + end for start, end in product(_STARTS, _ENDS)]
# From the smallest to the largest: name, cylinders, fuel.
_ENGINES = pd.DataFrame(
    [
        ("1.0L I3", 3, "Petrol"), ("1.5L I4 Hybrid", 4, "Hybrid"), ("1.6L I4", 4, "Petrol"),
        ("1.8L I4", 4, "Petrol"), ("1.9L I4 TDI", 4, "Diesel"), ("2.0L I4", 4, "Petrol"),
        ("2.4L I4", 4, "Petrol"), ("2.5L I5", 5, "Petrol"), ("3.0L V6", 6, "Petrol"),
        ("3.3L V6 Hybrid", 6, "Hybrid"), ("3.5L V6", 6, "Petrol"), ("4.0L V6", 6, "Petrol"),
        ("4.6L V8", 8, "Petrol"), ("5.3L V8", 8, "Flex"), ("6.6L V8 TD", 8, "Diesel"),
    ],
    columns=["engine", "cylinders", "fuel"],
)  # fmt: skip
# Each type's price when new, typical place among the engines, two body styles and two drives.
_TYPES = pd.DataFrame(
    [
        ("Compact", 16_000, 2, "Hatchback", "Sedan", "FWD", "AWD"),
        ("Midsize", 22_000, 6, "Sedan", "Wagon", "FWD", "AWD"),
        ("Fullsize", 29_000, 10, "Sedan", "Coupe", "RWD", "FWD"),
        ("Sports", 34_000, 10, "Coupe", "Convertible", "RWD", "AWD"),
        ("SUV", 31_000, 9, "Utility", "Wagon", "4WD", "FWD"),
        ("Truck", 27_000, 12, "Crew Cab", "Regular Cab", "4WD", "RWD"),
        ("Van", 25_000, 9, "Minivan", "Cargo Van", "FWD", "RWD"),
    ],
    columns=["vehicle_type", "new_price", "engine_size", "body", "other_body", "drive", "other_drive"],
)
_DOORS = {"Coupe": 2, "Convertible": 2, "Regular Cab": 2, "Cargo Van": 3, "Sedan": 4, "Crew Cab": 4}
_COLORS = {"Silver": 22, "Black": 20, "White": 19, "Grey": 13, "Blue": 11, "Red": 9, "Green": 4, "Gold": 2}
_LAST_YEAR = 2009
_MISTAKES = 0.02  # The share of each detail that a seller copies from some other advert.


def synthetic_vehicles(rows: int, seed: int = 0) -> pd.DataFrame:
    """A master table of synthetic adverts with 18 attributes, the same for the same seed.

    A model fixes its make and, but for mistakes, its type. It only suggests the engine (which
    changes with the year), the body style and the drive. Colour and payment depend on nothing.

    >>> synthetic_vehicles(1000).shape
    (1000, 18)
    """
    if not (isinstance(rows, Integral) and isinstance(seed, Integral) and min(rows, seed) >= 0):
        raise SmartIntError(f"rows and seed are whole numbers, 0 or more, not {rows!r} and {seed!r}.")
    random = np.random.default_rng(seed)
    models = _models(random)
    cars = models.iloc[_draw(random, range(len(models)), models["popularity"], rows)].reset_index(drop=True)
    cars["year"] = _LAST_YEAR - np.minimum(random.gamma(2, 2.5, rows).astype(int), 19)
    details = _details(random, cars)
    adverts = pd.concat([cars[["make", "model", "year"]], _offers(random, cars, details), details], axis=1)
    for column in _DETAILS:
        mistaken = random.random(rows) < _MISTAKES
        adverts.loc[mistaken, column] = random.permutation(adverts.loc[mistaken, column].to_numpy(copy=True))
    return adverts[_LISTING + _DETAILS]


def vehicle_tables(vehicles: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Cut `synthetic_vehicles` into the paper's five tables.

    `vehicles_japanese` keeps every attribute. `vehicles_chevrolet` and `vehicles_rest` lose their
    details to `vehicles_chevrolet_extra` and `vehicles_rest_extra`, which share only `model` with
    them. The three tables of adverts keep the master table's index.
    """
    if absent := [name for name in _LISTING + _DETAILS if name not in getattr(vehicles, "columns", ())]:
        raise SmartIntError(f"Pass a table made by synthetic_vehicles(). This one lacks {listing(absent)}.")
    japanese, chevrolet = vehicles["make"].isin(_JAPANESE), vehicles["make"] == "Chevrolet"
    tables = {"vehicles_japanese": vehicles[japanese]}
    for name, part in {"chevrolet": vehicles[chevrolet], "rest": vehicles[~japanese & ~chevrolet]}.items():
        tables[f"vehicles_{name}"] = part[_LISTING]
        tables[f"vehicles_{name}_extra"] = part[["model", *_DETAILS]].sample(
            frac=1, random_state=0, ignore_index=True
        )
    return tables


def _models(random: np.random.Generator) -> pd.DataFrame:
    count = len(_MODEL_NAMES)
    models = _TYPES.iloc[_draw(random, range(len(_TYPES)), [5, 5, 2, 2, 5, 2, 1], count)].reset_index(
        drop=True
    )
    makes = np.resize([*_MAKES, "Chevrolet", "Chevrolet", "Toyota"], count)
    return models.assign(
        make=makes,
        model=random.permutation(_MODEL_NAMES),
        popularity=1 / (np.arange(count) + 8),
        new_price=models["new_price"]
        * random.lognormal(0, 0.15, count)
        * (1 + 0.6 * np.isin(makes, _LUXURY)),
        engine_size=models["engine_size"] + random.integers(-2, 3, count),
        redesigned=random.integers(_LAST_YEAR - 8, _LAST_YEAR, count),
        usual_body=random.beta(3, 0.8, count),
        usual_drive=random.beta(2, 0.7, count),
        manual=random.beta(0.6, 3, count) + 0.4 * (models["vehicle_type"] == "Sports"),
    )


def _details(random: np.random.Generator, cars: pd.DataFrame) -> pd.DataFrame:
    rows = len(cars)
    upgrade = _draw(random, [0, 2, -1], [75, 18, 7], rows)
    size = (cars["engine_size"] + (cars["year"] >= cars["redesigned"]) + upgrade).clip(0, len(_ENGINES) - 1)
    body = cars["body"].where(random.random(rows) < cars["usual_body"], cars["other_body"])
    # A larger engine tends to come with the other drive and without a manual gearbox.
    upgraded = 1 - 0.5 * (upgrade > 0)
    return (
        _ENGINES.iloc[size.to_numpy()]
        .reset_index(drop=True)
        .assign(
            vehicle_type=cars["vehicle_type"],
            body_style=body,
            door_count=body.map(_DOORS).fillna(5).astype(int),
            drive=cars["drive"].where(
                random.random(rows) < cars["usual_drive"] * upgraded, cars["other_drive"]
            ),
            transmission=np.where(random.random(rows) < cars["manual"] * upgraded, "Manual", "Automatic"),
        )
    )


def _offers(random: np.random.Generator, cars: pd.DataFrame, details: pd.DataFrame) -> pd.DataFrame:
    rows, age = len(cars), _LAST_YEAR - cars["year"]
    new = (age <= 1) & (random.random(rows) < 0.6)
    certified = (age <= 5) & (random.random(rows) < 0.25)
    mileage = np.where(new, random.integers(0, 100, rows), (age + 0.5) * random.lognormal(9.3, 0.35, rows))
    price = cars["new_price"] * 0.9**age * np.exp(-mileage / 400_000) * (0.8 + details["cylinders"] / 25)
    return pd.DataFrame(
        {
            "vin": [f"SYN{serial:09d}" for serial in random.permutation(rows).tolist()],
            "condition": np.select([new, certified], ["New", "Certified"], "Used"),
            "mileage": mileage.astype(int),
            "price": (price * random.lognormal(0, 0.1, rows)).round(-1).astype(int),
            "price_type": np.where(random.random(rows) < np.where(new, 0.2, 0.6), "Negotiable", "Fixed"),
            "payment": _draw(random, ["Cash", "Finance", "Lease"], [5, 4, 1], rows),
            "color": _draw(random, list(_COLORS), list(_COLORS.values()), rows),
        }
    )


def _draw(random: np.random.Generator, options: Sequence[Any], weights: Any, size: int) -> NDArray[Any]:
    return random.choice(np.asarray(options), size, p=np.asarray(weights) / np.sum(weights))
