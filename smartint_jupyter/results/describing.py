"""The sources behind an answer, and the notes in its summary."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from smartint_jupyter.errors import listing
from smartint_jupyter.inference.findings import Findings
from smartint_jupyter.inference.part import Part
from smartint_jupyter.planning.relevance import Candidate
from smartint_jupyter.query.model import names_in
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.results.emptiness import why_empty
from smartint_jupyter.results.reports import BaseCandidate, SourceEdge, Sources
from smartint_jupyter.results.tuples import Tuples
from smartint_jupyter.sources.codes import dot
from smartint_jupyter.sources.protocol import Ints


def sources_of(findings: Findings, tuples: Tuples) -> Sources:
    selection, expansion = findings.selection, tuples.expansion
    counts = expansion.split(tuples.per_group)
    edges = [
        e
        for part, own in zip(expansion.parts, counts, strict=True)
        for e in _edges(findings, tuples, part, own)
    ]
    bases = [plan.table for plan in findings.plans]
    local = dict.fromkeys(to_sql(test) for plan in findings.plans for test in plan.local)
    ranked = sorted(selection.candidates, key=lambda c: (c is not selection.chosen, -c.relevance))
    return Sources(
        tuple(table.name for table in bases),
        tuple(local),
        tuple({(edge.parent, edge.child, edge.shared): edge for edge in edges}.values()),
        tuple(_candidate(candidate, candidate.table in bases) for candidate in ranked),
    )


def notes_on(findings: Findings, tuples: Tuples) -> Iterator[str]:
    if not findings.kept(findings.first).any():
        yield from why_empty(findings)
    elif not tuples.keep.any():
        yield "Every tuple has a doubtful attribute at this width. Narrow it, or keep incomplete tuples."
    yield from findings.selection.notes
    sampled = {
        route.hop.child.table.name
        for plan in findings.plans
        for route, outcomes in plan.tree([*plan.constrained, *(h.field for h in tuples.headings)]).items()
        for field in outcomes
        if plan.router.knowledge.was_sampled(plan.reach.offers[field][route.hop.child])
    }
    if sampled:
        yield (
            f"Learnt from a seeded sample of {listing(sorted(sampled))}, whose counts were too many. "
            "A value that is rare there may have found no rows."
        )


def _edges(findings: Findings, tuples: Tuples, part: Part, counts: Ints) -> Iterator[SourceEdge]:
    plan, shares = part.plan, counts / max(1, counts.sum())
    for route in plan.tree([*plan.constrained, *(heading.field for heading in tuples.headings)]):
        hop = route.hop
        supplied = [heading for heading in tuples.headings if plan.route(heading.field) == route]
        guesses = filter(None, (part.guess(heading.field) for heading in supplied))
        confidences = [dot(shares, guess.confidence) for guess in guesses if counts.any()]
        constraints = (
            to_sql(test)
            for test in plan.translated
            if any((own := plan.route(plan.fields[name])) and route in own.path for name in names_in(test))
        )
        yield SourceEdge(
            str(hop.parent),
            str(hop.child),
            tuple(findings.labels[link.field] for link in hop.links),
            hop.is_key,
            tuple(heading.label for heading in supplied),
            float(np.mean(confidences or np.nan)),
            tuple(constraints),
        )


def _candidate(candidate: Candidate, chosen: bool) -> BaseCandidate:
    names = [str(need.mention.name) for need in candidate.needs]
    facts = list(zip(names, candidate.read, candidate.tree.accuracies, strict=True))
    return BaseCandidate(
        candidate.table.name,
        candidate.relevance,
        tuple(name for name, read, _ in facts if read),
        tuple((name, accuracy) for name, read, accuracy in facts if accuracy and not read),
        tuple(name for name, _, accuracy in facts if not accuracy),
        chosen,
    )
