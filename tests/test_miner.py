import datetime
import math
import threading
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.mining import measures as miner_measures
from smartint_jupyter.mining import search as miner_search
from smartint_jupyter.mining.miner import mine_afds
from smartint_jupyter.progress import listening

MEASURES = ["confidence", "specificity", "mu_plus", "support"]


def by_definition(frame, determinant, dependent, nulls):
    used = frame[[*determinant, dependent]]
    rows = (used.dropna() if nulls == "skip" else used.fillna(-1)).to_numpy().tolist()
    if not rows:
        return None
    n, groups = len(rows), defaultdict(Counter)
    for *key, value in rows:
        groups[tuple(key)][value] += 1
    confidence = sum(max(group.values()) for group in groups.values()) / n
    entropy = -sum(group.total() / n * math.log2(group.total() / n) for group in groups.values())
    pdep = sum(sum(c * c for c in group.values()) / group.total() for group in groups.values()) / n
    chance = sum((c / n) ** 2 for c in Counter(row[-1] for row in rows).values())
    proves_nothing = len(groups) == n or chance == 1
    mu = 0 if proves_nothing else 1 - (1 - pdep) / (1 - chance) * (n - 1) / (n - len(groups))
    return confidence, entropy / math.log2(n) if n > 1 else 0, max(mu, 0), n / len(frame)


def brute_force(frame, min_confidence, max_specificity, max_lhs, minimal, nulls):
    passing = {}
    for dependent in frame:
        others = [name for name in frame if name != dependent]
        for size in range(0 if minimal else 1, max_lhs + 1):
            for determinant in combinations(others, size):
                measures = by_definition(frame, determinant, dependent, nulls)
                if measures and measures[0] >= min_confidence and measures[1] <= max_specificity + 1e-12:
                    passing[determinant, dependent] = measures
    return {
        (determinant, dependent): measures
        for (determinant, dependent), measures in passing.items()
        if not (minimal and any(d == dependent and set(s) < set(determinant) for s, d in passing))
    }


def as_dict(afds):
    return {
        (row.determinant, row.dependent): [getattr(row, m) for m in MEASURES] for row in afds.itertuples()
    }


def random_table(rng):
    rows, columns = int(rng.choice([1, 2, 8, 30, 120])), {}
    for name in "abcde":
        values = rng.integers(0, rng.choice([1, 2, 3, 8, 200]), rows).astype(float)
        if columns and rng.random() < 0.5:
            values = np.where(rng.random(rows) < 0.15, values, columns[rng.choice(list(columns))] // 2)
        columns[name] = np.where(rng.random(rows) < rng.choice([0, 0, 0.1, 0.6]), np.nan, values)
    return pd.DataFrame(columns)


@pytest.mark.parametrize("nulls", ["skip", "value"])
@pytest.mark.parametrize("minimal", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_equals_brute_force(seed, minimal, nulls, monkeypatch):
    monkeypatch.setattr(miner_measures, "_PAIRS_AT_ONCE", 7)
    monkeypatch.setattr(miner_search, "_THREADED_ROWS", 100)
    rng = np.random.default_rng(seed)
    frame = random_table(rng)
    options = rng.choice([0, 0.5, 0.8, 0.9, 1]), rng.choice([0, 1 / 3, 0.6, 1, 1]), rng.integers(1, 6)
    expected = brute_force(frame, *options, minimal, nulls)
    mined = as_dict(mine_afds(frame, *options, minimal, nulls))
    assert mined == {afd: pytest.approx(measures, abs=1e-9) for afd, measures in expected.items()}


def test_the_papers_example():
    cars = pd.DataFrame(
        {
            "ID": range(1, 9),
            "Make": ["Honda"] * 5 + ["Toyota"] * 3,
            "Model": ["Accord"] * 3 + ["Civic"] * 2 + ["Sequoia"] + ["Camry"] * 2,
        }
    )
    mined = as_dict(mine_afds(cars, min_confidence=0.5))
    assert mined[("Make",), "Model"][0] == 5 / 8
    assert mined[("ID",), "Model"] == [1, 1, 0, 1]
    assert (("ID",), "Model") not in as_dict(mine_afds(cars, max_specificity=0.99))


def test_skipping_rows_can_make_a_larger_determinant_less_specific():
    frame = pd.DataFrame({"a": [0, 0, 1, 2, 3, 4], "b": [1, 1, None, None, None, None], "c": range(6)})
    assert (("a", "b"), "c") in as_dict(mine_afds(frame, min_confidence=0.5, max_specificity=0.1))


def test_a_determinant_too_wide_for_one_integer():
    half = pd.DataFrame(np.random.default_rng(0).integers(0, 10**6, (600, 8)))
    mined = mine_afds(pd.concat([half, half]), max_lhs=7)
    assert len(mined) == 8 * (2**7 - 1)
    assert mined["specificity"].max() == pytest.approx(math.log2(600) / math.log2(1200))


def test_a_constant_column_is_reported_once_when_minimal():
    frame = pd.DataFrame({"year": [2013] * 4, "month": [1, 2, 3, 4]})
    assert list(as_dict(mine_afds(frame, minimal=True))) == [((), "year")]


def test_order_is_by_confidence_whatever_the_order_of_the_rows():
    frame = pd.DataFrame(np.random.default_rng(1).integers(0, 3, (40, 4)), columns=list("abcd"))
    mined = mine_afds(frame, min_confidence=0)
    assert mined["confidence"].is_monotonic_decreasing
    pd.testing.assert_frame_equal(mined, mine_afds(frame[::-1], min_confidence=0), check_exact=True)


@pytest.mark.parametrize(
    "values",
    [
        pd.array([2**60, 2**60 + 1, None], "Int64"),
        pd.array([True, False, None], "boolean"),
        pd.array(["a", "A", None], "string[pyarrow]"),
        pd.Categorical(["a", "b", None], ["z", "b", "a"]),
        np.array([1, 2, np.nan], np.float16),
        pd.to_datetime(["2020-01-01", "2020-01-02", None], utc=True),
        pd.to_timedelta([1, 2, None], "s"),
        pd.PeriodIndex(["2020-01", "2020-02", None], freq="M"),
        pd.arrays.SparseArray([1.0, 2.0, np.nan]),
        [Decimal("1.5"), Decimal("2.5"), None],
        [datetime.date(2020, 1, 1), "soon", None],
    ],
    ids=lambda values: str(getattr(values, "dtype", "object")),
)
def test_every_dtype(values):
    frame = pd.DataFrame({"x": pd.Series(values).take([0, 0, 1, 1, 2]).array, "y": [1, 1, 2, 3, 4]})
    skipped = as_dict(mine_afds(frame, 0))[("x",), "y"]
    assert (skipped[0], skipped[3]) == (3 / 4, 4 / 5)
    assert as_dict(mine_afds(frame, 0, nulls="value"))[("x",), "y"][0] == 4 / 5


def test_nested_columns_are_left_out_and_named():
    mined = mine_afds(pd.DataFrame({0: [1, 1], "tags": [["a"], {}], 2: [3, 3]}))
    assert list(as_dict(mined)) == [((0,), 2), ((2,), 0)]
    assert "tags" in mined.attrs["note"]


@pytest.mark.parametrize("minimal", [False, True])
@pytest.mark.parametrize("frame", [{}, {"a": [], "b": []}, {"a": [1, 2]}, {"a": [None], "b": [None]}])
def test_nothing_to_find(frame, minimal):
    mined = mine_afds(pd.DataFrame(frame), minimal=minimal)
    assert mined.empty
    assert list(mined) == ["determinant", "dependent", *MEASURES]


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("min_confidence", 80),
        ("min_confidence", math.nan),
        ("min_confidence", "0.8"),
        ("max_specificity", -0.1),
        ("max_lhs", 0),
        ("max_lhs", 1.5),
        ("max_lhs", True),
        ("minimal", "yes"),
        ("nulls", "drop"),
    ],
)
def test_bad_options_are_named(option, value):
    with pytest.raises(SmartIntError, match=f"{option} must be"):
        mine_afds(pd.DataFrame({"a": [1]}), **{option: value})


def test_only_a_frame_is_taken():
    with pytest.raises(SmartIntError, match="DataFrame, not str"):
        mine_afds("cars.csv")


def test_too_large_a_search_is_refused_with_a_size_that_fits():
    with pytest.raises(SmartIntError, match="max_lhs to 2 or less"):
        mine_afds(pd.DataFrame(np.zeros((3, 200))), max_lhs=10**9)


def test_an_interrupt_leaves_no_thread_running(monkeypatch):
    monkeypatch.setattr(miner_search, "_THREADED_ROWS", 0)
    threads = threading.active_count()

    def interrupt(stage, done, steps):
        if done == 2:
            raise KeyboardInterrupt

    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        mine_afds(pd.DataFrame(np.zeros((3, 20))))
    assert threading.active_count() == threads
