import numpy as np
import pandas as pd
import pytest

from smartint_jupyter.evaluation import Fragments, compare, counting, fragment

CARS = pd.DataFrame(
    {
        "make": ["Honda", "Honda", "Honda", "Kia"],
        "model": ["Civic", "Civic", "Civic", "Rio"],
        "engine": ["A", "A", "B", "C"],
        "cylinders": [4, 4, 6, 4],
    },
    index=list("wxyz"),
)


def scores(fragments, sql, **options):
    return compare(fragments, sql, **options).set_index("method")[["tuples", "precision", "recall"]]


def cut(cars):
    return Fragments(cars, {"cars": cars[["make", "model"]], "engines": cars.drop(columns="make")}, ["cars"])


def test_an_example_worked_by_hand():
    found = scores(cut(CARS), "SELECT make, engine WHERE cylinders = '4'")
    # Every car, with its make only: three of the four are answers, each half complete.
    assert found.loc["Single table"].tolist() == pytest.approx([4, 3 / 4, 1 / 2])
    # Each Civic twice, the six-cylinder one wrongly, and the Rio once.
    assert found.loc["Direct join"].tolist() == pytest.approx([7, 5 / 7, 1])
    assert found.loc["Mode join"].tolist() == pytest.approx([4, 3 / 4, 1])
    assert found.loc["SmartInt"].tolist() == pytest.approx([4, 3 / 4, 1])


def test_a_value_whose_truth_is_missing_is_not_marked():
    found = scores(cut(CARS.assign(engine=["A", None, "B", None])), "SELECT engine")
    assert found.loc["Mode join"].tolist() == pytest.approx([4, 3 / 4, 3 / 4])


def test_with_no_true_answer_recall_is_undefined():
    found = scores(cut(CARS), "SELECT make WHERE cylinders = 12")
    assert found.recall.isna().all()
    assert found.precision.dropna().to_dict() == {"Single table": 0}


def built_join(fragments, keys):
    """Precision and recall of `SELECT a, x, z WHERE y <= 1 AND b != 0`, from the join itself."""
    records, first, second = fragments.tables.values()
    joined = records.merge(first[[*keys, "x", "y"]].dropna(subset=keys), on=keys)
    joined = joined.merge(second.dropna(subset="x"), on="x").query("y <= 1 and b != 0")
    answers = fragments.truth.query("y <= 1 and b != 0").set_index("entity")[["a", "x", "z"]]
    correctness, best = [], {}
    for row in joined.to_dict("records"):
        if row["entity"] not in answers.index:
            correctness.append(0)
            continue
        true = answers.loc[row["entity"]].dropna()
        right = sum(row[name] == value for name, value in true.items())
        given = sum(pd.notna(row[name]) for name in true.index)
        correctness.append(right / max(given, 1) if len(true) else 1)
        best[row["entity"]] = max(best.get(row["entity"], 0), right / len(true) if len(true) else 1)
    return [len(joined), np.mean(correctness), sum(best.values()) / len(answers)]


@pytest.mark.parametrize("seed", range(3))
def test_a_counted_join_equals_a_built_one_on_every_path(seed, monkeypatch):
    monkeypatch.setattr(counting, "_BATCH", 50)
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.integers(3, size=(40, 5)), columns=list("abxyz"))
    table[["a", "x", "z"]] = table[["a", "x", "z"]].mask(random.random((40, 3)) < 0.15)
    fragments = fragment(table, ["a", "b"], {"first": ["a", "b", "x", "y"], "second": ["x", "z"]})
    for left, right in [("records.a", "first.a"), ("records.b", "first.b"), ("first.x", "second.x")]:
        fragments.catalog.link(left, right)

    found = scores(fragments, "SELECT a, x, z WHERE y <= 1 AND b != 0", join_paths=True)
    for method, keys in {
        "Direct join": "ab",
        "Join on a + b": "ab",
        "Join on a": "a",
        "Join on b": "b",
    }.items():
        assert found.loc[method].tolist() == pytest.approx(built_join(fragments, list(keys)))


def test_a_join_of_billions_of_rows_is_only_counted():
    table = pd.DataFrame({"make": "Kia", "engine": ["A", "B"] * 2000, "body": ["Van", "Car"] * 2000})
    fragments = fragment(table, ["make"], {"engines": ["make", "engine"], "bodies": ["make", "body"]})
    fragments.catalog.link("records.make", "engines.make")
    fragments.catalog.link("records.make", "bodies.make")
    found = scores(fragments, "SELECT engine, body").loc["Direct join"]
    assert found.tolist() == [2000**3, pytest.approx(0.5, abs=0.01), 1]
