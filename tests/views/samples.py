"""Small synthetic tables that the tests of the views, the widget and the browser share."""

import pandas as pd

MARKUP = "<img src=x onerror=alert(1)>"
NASTY_TABLE = "<b>a&b</b>"
NASTY_COLUMN = "<u>$x$ \\N</u>"


def garage():
    """Sixty adverts. Widening them costs tuples: one model is untested, and another comes in any colour."""
    models = ["Civic", "Camry", "Golf", "Polo", "Fiesta"]
    adverts = pd.DataFrame(
        {
            "advert": [f"A{number:02}" for number in range(60)],
            "model": models * 12,
            "price": [5000 + 100 * (number * 37 % 60) for number in range(60)],
        }
    )
    tests = pd.DataFrame(
        {
            "model": [model for model in models[:4] for _ in range(10)],
            "fuel": ["petrol"] * 8 + ["hybrid"] * 12 + ["diesel"] * 10 + ["petrol"] * 9 + ["diesel"],
            "colour": ["red"] * 10
            + ["blue"] * 10
            + ["grey"] * 10
            + ["red", "blue", "grey", "white", "pink"] * 2,
        }
    )
    makes = pd.DataFrame({"model": models, "make": ["Honda", "Toyota", "VW", "VW", "Ford"]})
    return {"adverts": adverts, "tests": tests, "makes": makes}


def nasty():
    """Markup in the values, the column names and the table names."""
    kinds = [f"<script>{number}</script>" for number in range(3)]
    return {
        "<i>base</i>": pd.DataFrame({"<s>kind</s>": kinds, "note": ["$5 to $9", "a\x00b", "</td></table>"]}),
        NASTY_TABLE: pd.DataFrame(
            {"<s>kind</s>": kinds * 4, NASTY_COLUMN: [MARKUP] * 9 + ["<hr>", "&lt;", "'\""]}
        ),
    }


NASTY_QUERY = f"""SELECT * FROM "<i>base</i>" WHERE "{NASTY_COLUMN}" != '<blink>'"""
