"""What one table, or a direct join, would have answered. A join is counted and never built."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from smartint_jupyter.errors import listing
from smartint_jupyter.inference.distributions import Matrix
from smartint_jupyter.inference.findings import Heading
from smartint_jupyter.inference.network import Masks, Network
from smartint_jupyter.inference.part import Part
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.features import one_hot
from smartint_jupyter.prediction.predictor import Predictor
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.results.reports import Alternative
from smartint_jupyter.results.tuples import columns_for
from smartint_jupyter.sources.codes import combine, dot, recode
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Rows
from smartint_jupyter.tables.values import Cells

_SAMPLE = 8
_UNLIKELY, _REPEATED = "unlikely to match", "repeats a row"


def alternatives(answer: Answer) -> list[Alternative]:
    """Both start from every base row, so neither is shortened by DISTINCT or LIMIT."""
    findings = answer.findings
    parts, kept = findings.first.parts, findings.first.split(findings.kept(findings.first))
    return [_single_table(parts, kept, findings.named), _direct_join(parts, kept, findings.named)]


def _single_table(parts: Sequence[Part], kept: Sequence[Bools], headings: Sequence[Heading]) -> Alternative:
    number = max(range(len(parts)), key=lambda n: parts[n].rows @ kept[n])
    part, plan = parts[number], parts[number].plan
    possible = part.possible if part.cases else np.ones(len(part.rows), dtype=bool)
    first = _first_rows(part, possible, headings)
    held = {label: first.values[plan.reach.own[f].name] for label, f in headings if f in plan.reach.own}
    ignored = [to_sql(test) for test in plan.translated]
    lacking = [label for label, _ in headings if label not in held]
    description = f"Reads {plan.table} alone."
    description += f" It ignores {' AND '.join(ignored)}." if ignored else ""
    description += f" It has no {listing(lacking, 'or')}." if lacking else ""
    return Alternative(
        "Single table",
        description,
        int(part.rows @ possible),
        int(part.rows @ (possible & ~kept[number])),
        sum(int(other.rows @ own) for other, own in zip(parts, kept, strict=True) if other is not part),
        pd.DataFrame(held, index=first.values.index),
        tuple("" if kept[number][group] else _UNLIKELY for group in first.groups),
    )


def _direct_join(parts: Sequence[Part], kept: Sequence[Bools], headings: Sequence[Heading]) -> Alternative:
    rows = found = missed = 0
    sample: list[tuple[list[object], str]] = []
    joins: dict[str, None] = {}
    for part, own in zip(parts, kept, strict=True):
        network = part.network_of(np.arange(len(part.rows)), [h.field for h in headings], _joined)
        cases = [(network.masks(case), fits) for case, fits in part.cases]
        copies: Floats = sum((network.chance(masks) * fits for masks, fits in cases), np.zeros(len(own)))
        rows += round(dot(part.rows, copies))
        found += int(part.rows @ (own & (copies > 0)))
        missed += int(part.rows @ (own & (copies == 0)))
        sample += islice(_joined_rows(part, network, cases, copies > 0, own, headings), _SAMPLE - len(sample))
        for hop in (route.hop for route in network.stages):
            joins[f"{hop.parent} to {hop.child} on {listing(link.known.name for link in hop.links)}"] = None
    description = f"Joins {'; '.join(joins)}." if joins else "There is nothing to join."
    frame = pd.DataFrame([values for values, _ in sample], columns=[h.label for h in headings], dtype=object)
    return Alternative(
        "Direct join", description, rows, rows - found, missed, frame, tuple(f for _, f in sample)
    )


def _joined(predictor: Predictor, evidence: Sequence[Cells]) -> list[Matrix]:
    """For each row of evidence, how many rows equal it and have each outcome."""
    examples, size = predictor.examples, len(evidence[0].codes)
    keys = [
        np.append(recode(theirs.values.places_of(ours.values.keys), ours.key_codes), theirs.key_codes)
        for ours, theirs in zip(evidence, examples.evidence, strict=True)
    ]
    ids, distinct = combine(keys, size + len(examples))
    whole = np.all([codes[:size] != MISSING for codes in keys], axis=0)
    counts = Matrix(
        (examples.rows.astype(float), (ids[size:], predictor.outcome_of)), (len(distinct), predictor.size)
    )
    return [one_hot(np.where(whole, ids[:size], MISSING), len(distinct)), counts]


def _joined_rows(
    part: Part,
    network: Network,
    cases: Sequence[tuple[Masks, Bools]],
    joining: Bools,
    kept: Bools,
    headings: Sequence[Heading],
) -> Iterator[tuple[list[object], str]]:
    first, own = _first_rows(part, joining, headings), part.plan.reach.own
    for row, group in enumerate(first.groups):
        fault = "" if kept[group] else _UNLIKELY
        for masks in (masks for masks, fits in cases if fits[group]):
            for states in _combinations(network, masks, list(network.stages), {None: group}):
                values = [
                    first.values[own[field].name].iloc[row]
                    if field in own
                    else network.stages[network.route(field)].cells[field].at(states[network.route(field)])
                    for _, field in headings
                ]
                yield values, fault
                fault = fault or _REPEATED


def _combinations(
    network: Network, masks: Masks, routes: Sequence[Route], states: dict[Route | None, int]
) -> Iterator[dict[Route | None, int]]:
    if not routes:
        yield states
        return
    route, stage = routes[0], network.stages[routes[0]]
    if not network.chance(masks, route.parent)[states[route.parent]]:
        return
    counts = stage.row(stage.inputs[states[route.parent]]) * (network.chance(masks, route) > 0)
    for state in np.flatnonzero(counts).tolist():
        for _ in range(min(round(counts[state]), _SAMPLE)):
            yield from _combinations(network, masks, routes[1:], states | {route: state})


def _first_rows(part: Part, keep: Bools, headings: Sequence[Heading]) -> Rows:
    return part.groups.fetch(columns_for(part, [heading.field for heading in headings]), keep, [], _SAMPLE)
