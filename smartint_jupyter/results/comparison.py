"""What one table, or a direct join, would have answered. A join is counted and never built."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from smartint_jupyter.errors import listing
from smartint_jupyter.inference.network import Detail, Joint, Transition, keys_in_common, labelled
from smartint_jupyter.inference.posterior import Posterior
from smartint_jupyter.planning.plan import Heading
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.distribution import expanded
from smartint_jupyter.prediction.matrices import Matrix
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.results.reports import Alternative
from smartint_jupyter.results.tuples import columns_for
from smartint_jupyter.sources.codes import combine, dot, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Rows

_SAMPLE = 8
_FOLLOWED = 1_000  # Of one base row's joined rows, how many go on to the next table.
_UNLIKELY, _REPEATED = "unlikely to match", "repeats a row"


def alternatives(answer: Answer) -> list[Alternative]:
    """Both start from every base row, so neither is shortened by DISTINCT or LIMIT."""
    cut, named = answer.cut(), answer.selection.named
    posteriors, kept = cut.expansion.posteriors, cut.expansion.split(cut.kept)
    return [_single_table(posteriors, kept, named), _direct_join(posteriors, kept, named)]


def _single_table(
    posteriors: Sequence[Posterior], kept: Sequence[Bools], headings: Sequence[Heading]
) -> Alternative:
    tuples = [int(posterior.rows @ own) for posterior, own in zip(posteriors, kept, strict=True)]
    number = int(np.argmax(tuples))
    posterior, plan = posteriors[number], posteriors[number].plan
    possible = np.isin(np.arange(len(posterior.rows)), posterior.possible.group)
    first = _first_rows(posterior, possible, headings)
    held = {label: first.values[plan.own[field].name] for label, field in headings if field in plan.own}
    ignored = [to_sql(test) for test in plan.translated]
    lacking = [label for label, _ in headings if label not in held]
    description = f"Reads {plan.table} alone."
    description += f" It ignores {' AND '.join(ignored)}." if ignored else ""
    description += f" It has no {listing(lacking, 'or')}." if lacking else ""
    return Alternative(
        "Single table",
        description,
        int(posterior.rows @ possible),
        int(posterior.rows @ (possible & ~kept[number])),
        sum(tuples) - tuples[number],
        pd.DataFrame(held, index=first.values.index),
        tuple("" if kept[number][group] else _UNLIKELY for group in first.groups),
    )


def _direct_join(
    posteriors: Sequence[Posterior], kept: Sequence[Bools], headings: Sequence[Heading]
) -> Alternative:
    rows = found = missed = 0
    sample: list[tuple[list[object], str]] = []
    joins: dict[str, None] = {}
    for posterior, own in zip(posteriors, kept, strict=True):
        steps = dict(posterior.constraints.steps([heading.field for heading in headings]))
        joint = posterior.possible
        for route, detail in steps.items():
            joint = _joined(posterior, joint, route, detail)
            hop = route.hop
            joins[f"{hop.parent} to {hop.child} on {listing(link.known.name for link in hop.links)}"] = None
        copies = totals(joint.group, joint.chance, len(own))
        rows += round(dot(posterior.rows, copies))
        found += int(posterior.rows @ (own & (copies > 0)))
        missed += int(posterior.rows @ (own & (copies == 0)))
        sample += islice(_joined_rows(posterior, steps, copies > 0, own, headings), _SAMPLE - len(sample))
    description = f"Joins {'; '.join(joins)}." if joins else "There is nothing to join."
    frame = pd.DataFrame([values for values, _ in sample], columns=[h.label for h in headings], dtype=object)
    return Alternative(
        "Direct join", description, rows, rows - found, missed, frame, tuple(f for _, f in sample)
    )


def _joined(posterior: Posterior, joint: Joint, route: Route, detail: Detail) -> Joint:
    """A hop by inner join. In place of its chance, each entry has its number of copies."""
    donors = posterior.network.donors(route, detail)
    evidence = (posterior.network.cells(joint, link.field) for link in route.hop.links)
    keys = [
        np.concatenate(keys_in_common(*pair)) for pair in zip(evidence, donors.table.evidence, strict=True)
    ]
    ids, distinct = combine(keys, len(joint) + len(donors.table))
    ours, theirs = np.split(ids, [len(joint)])
    whole = np.all([codes[len(joint) :] != MISSING for codes in keys], axis=0)
    outcome_of, outcomes = combine(
        (labelled(donors.cells[f], tests) for f, tests in detail.items()), len(theirs)
    )
    counts = Matrix(
        (donors.table.rows[whole] * 1.0, (theirs[whole], outcome_of[whole])), (len(distinct), len(outcomes))
    )
    entries, outcome, copies = expanded(counts.sorted_indices(), ours)
    hop = Transition(
        route, detail, ours, (), (), {field: cells[outcomes] for field, cells in donors.cells.items()}
    )
    return posterior.pruned(hop.applied(joint, entries, outcome, copies * joint.chance[entries]))


def _joined_rows(
    posterior: Posterior, steps: dict[Route, Detail], joining: Bools, kept: Bools, headings: Sequence[Heading]
) -> Iterator[tuple[list[object], str]]:
    first, own = _first_rows(posterior, joining, headings), posterior.plan.own
    for row, group in enumerate(first.groups):
        joint = Joint(np.array([group]), np.ones(1))
        for route, detail in steps.items():
            joint = _joined(posterior, joint, route, dict.fromkeys(detail))
            joint = joint[np.arange(min(len(joint), _FOLLOWED))]
        fault = "" if kept[group] else _UNLIKELY
        for entry in np.repeat(np.arange(len(joint)), np.minimum(joint.chance, _SAMPLE).astype(int)).tolist():
            values = [
                first.values[own[field].name].iloc[row]
                if field in own
                else posterior.cells(joint, field).at(entry)
                for _, field in headings
            ]
            yield values, fault
            fault = fault or _REPEATED


def _first_rows(posterior: Posterior, keep: Bools, headings: Sequence[Heading]) -> Rows:
    columns = columns_for(posterior, [heading.field for heading in headings])
    return posterior.groups.fetch(columns, keep, [], _SAMPLE)
