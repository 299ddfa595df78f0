"""Why an answer has no tuples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from rapidfuzz import fuzz, process, utils

from smartint_jupyter.errors import listing
from smartint_jupyter.inference.findings import Findings
from smartint_jupyter.prediction.spellings import first_spellings
from smartint_jupyter.query.model import (
    Among,
    ColumnComparison,
    Comparison,
    Condition,
    IsNull,
    Like,
    predicates,
)
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.results.tracing import spelt
from smartint_jupyter.tables.comparing import holds, literal_key
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Values, magnitudes

_NEAREST = 3


def why_empty(findings: Findings) -> Iterator[str]:
    plans, first = findings.plans, findings.first
    bases = listing(plan.table.name for plan in plans)
    if not any(plan.table.source.size for plan in plans):
        yield f"There are no rows in {bases}."
    elif unmet := [reason for test in plans[0].conjuncts for reason in _unmet(findings, test)]:
        yield from unmet
    elif not any(part.possible.any() for part in first.parts) and plans[0].local:
        yield f"No row of {bases} has {' AND '.join(map(to_sql, plans[0].local))}."
    elif (best := float(first.match.max(initial=0))) > 0:
        yield (
            f"No row of {bases} is likely to match: the best chance is {best:.1%}, under the cut of "
            f"{findings.cut:.0%}. Lower min_match to see such rows."
        )
    else:
        yield f"No row of {bases} is known to meet all of the constraints together."


def _unmet(findings: Findings, condition: Condition) -> Iterator[str]:
    for test in predicates(condition):
        if isinstance(test, ColumnComparison | IsNull):
            continue
        field = findings.selection.fields[test.name]
        columns = {
            column: None
            for reach in (plan.reach for plan in findings.plans)
            for place, column in reach.offers[field].items()
            if not column.nested and (place == reach.base or field not in reach.own)
        }
        values = Values.joined([column.values for column in columns])
        if not any(column.sampled for column in columns) and not holds(test, values).any():
            yield f"No row of {_tables(list(columns))} has {to_sql(test)}.{_nearest(test, values)}"


def _tables(columns: Sequence[Column]) -> str:
    return listing(sorted({column.table.name for column in columns}), "or")


def _nearest(test: Comparison | Among | Like, values: Values) -> str:
    wanted = (
        [test.pattern.replace("%", "")]
        if isinstance(test, Like)
        else test.values
        if isinstance(test, Among)
        else [test.value]
    )
    written = values.written[first_spellings(values)].tolist()
    if not wanted or not written:
        return ""
    if values.meaning.ordered and not isinstance(test, Like):
        target = magnitudes(pd.Index([literal_key(wanted[0], test.name, values)], dtype=object))[0]
        near = [
            written[place] for place in np.sort(np.argsort(np.abs(values.magnitudes - target))[:_NEAREST])
        ]
    else:
        texts = [str(value) for value in written]
        found = process.extract(
            str(wanted[0]), texts, scorer=fuzz.WRatio, processor=utils.default_process, limit=_NEAREST
        )
        near = [written[place] for _, score, place in found if score >= 0.8 * found[0][1]]
    return f" The nearest {'value is' if len(near) == 1 else 'values are'} {listing(map(spelt, near))}."
