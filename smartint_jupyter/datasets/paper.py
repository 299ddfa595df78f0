"""The paper's running example."""

from __future__ import annotations

import pandas as pd


def paper_tables() -> dict[str, pd.DataFrame]:
    """`cars`, `reviews`, `engines` and `dealers`: four small tables with no key in common.

    The facts are the example in Gummadi, Khulbe, Kalavagattu, Salvi and Kambhampati, "SmartInt:
    Using Mined Attribute Dependencies to Integrate Fragmented Web Databases".
    """
    cars = {
        "Make": ["Honda", "Honda", "Toyota", "Toyota"],
        "Model_name": ["Accord", "Civic", "Camry", "Corolla"],
        "Price": [19000, 12000, 14500, 14500],
    }
    reviews = {
        "Model": ["Corolla", "Accord", "Highlander", "Camry", "Civic"],
        "Review": ["Excellent", "Good", "Average", "Excellent", "Very Good"],
        "Vehicle-type": ["Midsize", "Fullsize", "SUV", "Fullsize", "Midsize"],
        "Dealer": ["Frank", "Frank", "John", "Steven", "Frank"],
    }
    engines = {
        "Mdl": ["Accord", "Corolla", "Corolla", "Camry", "Civic", "Civic"],
        "Engine": ["K24A4", "F23A1", "155 hp", "2AZ-FE I4", "F23A1", "J27B1"],
        "Cylinders": [6, 4, 4, 6, 4, 4],
    }
    dealers = {
        "Dealer": ["Frank", "Steven", "John"],
        "Address": [
            "1011 E Lemon St, Scottsdale, AZ",
            "601 Apache Blvd, Glendale, AZ",
            "900 10th Street, Tucson, AZ",
        ],
    }
    return {
        "cars": pd.DataFrame(cars),
        "reviews": pd.DataFrame(reviews),
        "engines": pd.DataFrame(engines),
        "dealers": pd.DataFrame(dealers),
    }
