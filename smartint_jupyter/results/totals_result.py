"""Totals, as users hold them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError, SmartIntWarning, counted
from smartint_jupyter.results.reports import Explanation, Summary
from smartint_jupyter.results.result import Result
from smartint_jupyter.results.totals import Totals
from smartint_jupyter.results.totals_reports import (
    base_tables,
    explain_total,
    figure,
    summary_of,
    warnings_of,
    written_key,
    written_range,
)

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

_SHOWN = 20


class TotalsResult(Result):
    """One row for each group. What needs tuples, such as `match` or `sample`, raises a `SmartIntError`."""

    def __init__(self, totals: Totals) -> None:
        self._totals = totals

    def __len__(self) -> int:
        return len(self._totals.rows)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._totals.terms)

    @property
    def base_tables(self) -> tuple[str, ...]:
        """The tables whose rows were totalled."""
        return base_tables(self._totals)

    @cached_property
    def summary(self) -> Summary:
        """What was counted and guessed, the rows with no evidence, and whether the bounds are wide."""
        return summary_of(self._totals)

    def to_pandas(self) -> pd.DataFrame:
        """The groups and their totals. A total that rests on guesses is its expected value."""
        return self._totals.frame()

    def head(self, n: int = 5) -> pd.DataFrame:
        """The first `n` rows of `to_pandas()`."""
        if isinstance(n, bool) or not isinstance(n, Integral):
            raise SmartIntError(f"n must be a whole number, not {n!r}.")
        return self.to_pandas().head(int(n))

    def __getitem__(self, attributes: Any) -> Any:
        """One column of `to_pandas()`, or a frame of several."""
        label = self._totals.label
        return self.to_pandas()[
            list(map(label, attributes)) if isinstance(attributes, list) else label(attributes)
        ]

    def interval(self, attribute: str) -> pd.DataFrame:
        """`low` and `high` of a total's 80% interval: which rows match, and how few rows taught the model."""
        return self._totals.range(self._totals.label(attribute), bounds=False)

    def bounds(self, attribute: str) -> pd.DataFrame:
        """`low` and `high`: what a total could be if the tables are not independent given what they share."""
        return self._totals.range(self._totals.label(attribute), bounds=True)

    def explain(self, row: int | tuple[str, object], attribute: str | None = None) -> Explanation:
        """How a total was reached; with no attribute, the row's first. `row` is a position from 0."""
        if isinstance(row, bool) or not isinstance(row, Integral) or not -len(self) <= int(row) < len(self):
            raise SmartIntError(
                f"The answer has {counted(len(self), 'row')} and no row {row!r}. Give a position from 0."
            )
        first = (self._totals.measures or self._totals.labels)[0]
        label = first if attribute is None else self._totals.label(attribute)
        return explain_total(self._totals, int(row) % len(self), label)

    def plot(self) -> Figure:
        """Bars, or lines over time, with each total's interval and bounds."""
        from smartint_jupyter.results.charts import totals_figure

        return totals_figure(self._totals)

    def __repr__(self) -> str:
        totals, shown = self._totals, range(min(len(self), _SHOWN))
        heads, columns = [], []
        for label in totals.terms:
            spell = partial(figure, exact=totals.is_exact(label)) if label in totals.measures else written_key
            heads.append(label)
            columns.append([spell(totals.column(label).at(row)) for row in shown])
            for head in ("80% interval", "bounds") if totals.has_range(label) else ():
                heads.append(head)
                columns.append([written_range(totals, label, row, bounds=head == "bounds") for row in shown])
        table = pd.DataFrame(columns, index=heads).T.to_string(index=False, max_colwidth=40) if shown else ""
        more = f"... and {counted(len(self) - _SHOWN, 'more row')}" * (len(self) > _SHOWN)
        return "\n".join(filter(None, [str(self.summary), table, more]))

    def _batches(self, confidence: bool) -> Iterator[pa.Table]:
        """With `confidence`, the ends of each estimate's interval and bounds."""
        import pyarrow as pa

        from smartint_jupyter.sources.arrow import to_arrow

        columns = dict(self.to_pandas().items())
        for label in filter(self._totals.has_range, self.columns if confidence else ()):
            for kind, ends in (("interval", self.interval(label)), ("bounds", self.bounds(label))):
                columns |= {f"{label} ({kind} {end})": values for end, values in ends.items()}
        yield pa.table({name: to_arrow(values) for name, values in columns.items()})

    @property
    def _answer(self) -> NoReturn:  # type: ignore[override]
        raise SmartIntError(
            "This answer holds totals, and that needs tuples. See interval(column), bounds(column) and "
            "explain(row), or select the rows themselves with a query that has no aggregate and no GROUP BY."
        )


def result_of(totals: Totals) -> TotalsResult:
    for message in warnings_of(totals):
        warnings.warn(message, SmartIntWarning, stacklevel=3)
    return TotalsResult(totals)


def totals_of(result: Result) -> Totals | None:
    """For the views. None for an answer that holds tuples."""
    return result._totals if isinstance(result, TotalsResult) else None  # noqa: SLF001
