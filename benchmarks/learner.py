"""Time the learner beside scikit-learn's boosted trees, and answer for a base whose rows all differ.

    python benchmarks/learner.py [--rows 5000000]

The surveys are synthetic. Another process writes the large base, so that the memory reported is the
kernel's alone.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from smartint_jupyter import Catalog, SmartIntWarning

SHARED = ["age", "income", "rent", "commute", "household", "region"]
SURVEY_ROWS = (1_000, 10_000, 100_000)
ASKED = 200  # So few base rows that the time is all learning.
PEERS = {
    "tenure": HistGradientBoostingClassifier(early_stopping=False, random_state=0),
    "transport": HistGradientBoostingClassifier(early_stopping=False, random_state=0),
    "spending": HistGradientBoostingRegressor(loss="absolute_error", early_stopping=False, random_state=0),
}


def people(size: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    age, income = rng.uniform(18, 80, size).round(1), rng.lognormal(10, 0.5, size).round()
    commute, household = rng.gamma(2, 6, size).round(2), rng.integers(1, 7, size)
    region = pd.Categorical.from_codes(rng.integers(4, size=size), ["north", "south", "east", "west"])
    wealth = (age - 50) / 15 + 3 * (np.log(income) - 10) + (region == "north")
    reach = np.log(commute + 0.1) + 0.2 * wealth + rng.normal(0, 0.5, size)
    return pd.DataFrame(
        {
            "age": age,
            "income": income,
            "rent": (income * rng.beta(4, 12, size)).round(),
            "commute": commute,
            "household": household,
            "region": region,
            "tenure": pd.Categorical.from_codes(1 * (rng.random(size) < expit(wealth)), ["tenant", "owner"]),
            "transport": pd.cut(
                reach, [-99, 1, 1.7, 2.3, 3, 99], labels=["foot", "bike", "bus", "car", "rail"]
            ),
            "spending": (np.exp(6 + wealth / 3) * household**0.5 * rng.lognormal(0, 0.4, size)).round(2),
        }
    )


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def time_learning(rows: int) -> None:
    survey, base = people(rows, seed=1), people(ASKED, seed=0)[SHARED]
    for attribute, trees in PEERS.items():
        catalog = Catalog({"people": base, "survey": survey})
        catalog.links()
        theirs = seconds(partial(trees.fit, survey[SHARED], survey[attribute]))
        ours = seconds(partial(catalog.query, f"SELECT {attribute} FROM people"))
        print(
            f"{rows:>9,} rows, {attribute:<10}{ours:6.2f} s, trees {theirs:5.2f} s, ratio {ours / theirs:.1f}"
        )


def write_base(path: Path, rows: int) -> None:
    people(rows, seed=0)[SHARED].to_parquet(path)


def answer_a_large_base(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "people.parquet")
        with multiprocessing.get_context("spawn").Pool(1) as writer:
            writer.apply(write_base, (path, rows))
        catalog = Catalog({"people": path, "survey": people(10_000, seed=1)})
        for sql in (
            "SELECT age, spending FROM people WHERE tenure = 'owner'",
            "SELECT tenure, COUNT(*) FROM people GROUP BY tenure",
        ):
            taken = seconds(partial(catalog.query, sql))
            print(f"{rows:>9,} rows, {taken:6.1f} s, {peak_megabytes():,.0f} MB peak: {sql}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=5_000_000, help="of the large base; 0 leaves it out")
    rows = parser.parse_args().rows
    warnings.simplefilter("ignore", SmartIntWarning)
    print("Processor time of the first query for one attribute, and of the trees' fit.")
    for size in SURVEY_ROWS:
        time_learning(size)
    if rows:
        answer_a_large_base(rows)


if __name__ == "__main__":
    main()
