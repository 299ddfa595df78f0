"""How well does SmartInt work on your data? Cut up a table whose truth you know, and see.

>>> from smartint_jupyter.datasets import synthetic_vehicles
>>> fragments = fragment(
...     synthetic_vehicles(2000),
...     base=["make", "model", "year", "price"],
...     children={"engines": ["model", "year", "engine", "cylinders"]},
... )
>>> scores = compare(fragments, "SELECT make, engine WHERE cylinders = 4")
>>> scores["method"].tolist()
['SmartInt', 'Single table', 'Direct join', 'Mode join']
"""

from smartint_jupyter.evaluation.cells import cell_accuracy, interval_coverage
from smartint_jupyter.evaluation.experiments import compare, compare_widths
from smartint_jupyter.evaluation.fragments import Fragments, fragment
from smartint_jupyter.evaluation.plots import plot_calibration, plot_scores
from smartint_jupyter.evaluation.probabilities import calibration
from smartint_jupyter.evaluation.totals import compare_totals
from smartint_jupyter.evaluation.workload import draw_queries

__all__ = [
    "Fragments",
    "calibration",
    "cell_accuracy",
    "compare",
    "compare_totals",
    "compare_widths",
    "draw_queries",
    "fragment",
    "interval_coverage",
    "plot_calibration",
    "plot_scores",
]
