"""What an answer says of itself: how good its guesses are, where they came from, and why it is empty."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from rapidfuzz import fuzz, process, utils

from smartint_jupyter.errors import listing, spelt
from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.inference.filling import tests_of_filling
from smartint_jupyter.inference.guesses import agree, margin
from smartint_jupyter.inference.posterior import Posterior
from smartint_jupyter.planning.bases import BaseTable
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Selection
from smartint_jupyter.prediction.spellings import first_spellings
from smartint_jupyter.query.model import (
    Among,
    Comparison,
    Condition,
    Like,
    conjuncts,
    names_in,
    predicates,
)
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.results.reports import BaseCandidate, GuessedAttribute, SourceEdge, Sources
from smartint_jupyter.results.tuples import Tuples
from smartint_jupyter.sources.codes import dot, totals_by_code
from smartint_jupyter.sources.protocol import Ints
from smartint_jupyter.tables.comparing import holds, literal_key
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells, Values, magnitudes

_NEAREST = 3
_NO_GAIN = 0.02
_TRIED = 2_000  # Groups on which a constant guess is tried.


def guessed_attributes(tuples: Tuples) -> Iterator[GuessedAttribute]:
    """The shown attributes that are neither read nor looked up by a reference."""
    expansion = tuples.expansion
    for label, field in tuples.headings:
        guessing = [not all(route.is_lookup for route in p.plan.tree([field])) for p in expansion.posteriors]
        counts = tuples.per_group * np.repeat(guessing, [len(p.rows) for p in expansion.posteriors])
        if not counts.any():
            continue
        confidence = tuples.confidence(field)
        filled = counts * (confidence > 0)
        precision = dot(filled, confidence) / filled.sum() if filled.any() else np.nan
        number = int(np.argmax([own.sum() for own in expansion.split(filled)]))
        idle = _is_no_better_than_a_constant(expansion, number, field, expansion.split(filled)[number])
        yield GuessedAttribute(label, float(precision), float((counts - filled).sum() / len(tuples)), idle)


def _is_no_better_than_a_constant(expansion: Expansion, number: int, field: Field, counts: Ints) -> bool:
    """Whether the evidence neither makes the guesses surer nor changes them."""
    posterior, groups = expansion.posteriors[number], np.flatnonzero(counts)
    if not len(groups) or field in posterior.constraints.fields or not (route := posterior.plan.route(field)):
        return False
    confidence = expansion.guesses[number][field].confidence
    sure = dot(counts, confidence) / counts.sum()
    table, within = posterior.network.donors(route, [field]).table, margin(posterior, field)
    values = table.outcomes[0].values
    rows = totals_by_code(table.outcomes[0].codes, table.rows, len(values.written))
    usual = np.argmax(rows) if within is None else np.searchsorted(np.cumsum(rows), rows.sum() / 2)
    constant = Cells(values, np.array([usual]))
    right = agree(Cells(values, np.arange(len(rows))), constant, within)
    if sure >= min(1 - _NO_GAIN, rows @ right / table.rows.sum() + _NO_GAIN):
        return False
    groups = groups[:: 1 + len(groups) // _TRIED]
    marginal = posterior.part(groups).distribution(field)
    right = agree(Cells(marginal.values, np.arange(len(marginal.values.written))), constant, within)
    gain = confidence[groups] - marginal.distribution.expect(right.astype(float))[marginal.row_of]
    return bool(np.average(gain, weights=counts[groups]) < _NO_GAIN)


def notes_on(selection: Selection, tuples: Tuples) -> Iterator[str]:
    yield from selection.notes
    yield from _misreadings(selection)
    sampled = set()
    caveats: dict[str, None] = {}
    for posterior in tuples.expansion.posteriors:
        for route, fields in posterior.plan.tree(_fields_used(posterior, tuples)).items():
            if any(posterior.network.donors(route, [field]).table.sampled for field in fields):
                sampled.add(route.hop.child.table.name)
            if not route.hop.is_reference:
                caveats |= dict.fromkeys(posterior.network.predictor(field).caveat() for field in fields)
    yield from filter(None, caveats)
    yield from tests_of_filling(tuples.expansion.posteriors)
    if sampled:
        yield (
            f"Learnt from a seeded sample of {listing(sorted(sampled))}, whose counts were too many. "
            "A value that is rare there may have found no rows."
        )
    if any(posterior.estimated for posterior in tuples.expansion.posteriors):
        yield "The ways to meet the constraints were too many to list, so the matches are estimates."


def _misreadings(selection: Selection) -> list[str]:
    """What could not be read as it stands, in the columns that the query names or links through."""
    columns: list[Column | None] = []
    for plan in selection.plans:
        named = plan.inputs(plan.fields.values())
        columns += map(plan.column, named)
        columns += (
            c for route in plan.tree(named) for link in route.hop.links for c in (link.known, link.column)
        )
    return [note for column in dict.fromkeys(columns) if column for note in column.notes]


def sources_of(selection: Selection, tuples: Tuples) -> Sources:
    edges = [edge for number in range(len(selection.plans)) for edge in _edges(selection, tuples, number)]
    bases = [plan.table for plan in selection.plans]
    local = dict.fromkeys(to_sql(test) for plan in selection.plans for test in plan.local)
    ranked = sorted(selection.candidates, key=lambda c: (c is not selection.chosen, -c.relevance))
    return Sources(
        tuple(dict.fromkeys(table.name for table in bases)),
        tuple(local),
        tuple({(edge.parent, edge.child, edge.shared): edge for edge in edges}.values()),
        tuple(_candidate(candidate, candidate.table in bases) for candidate in ranked),
    )


def _fields_used(posterior: Posterior, tuples: Tuples) -> list[Field]:
    return [*posterior.constraints.fields, *(heading.field for heading in tuples.headings)]


def _edges(selection: Selection, tuples: Tuples, number: int) -> Iterator[SourceEdge]:
    posterior, guesses = tuples.expansion.posteriors[number], tuples.expansion.guesses[number]
    plan, counts = posterior.plan, tuples.expansion.split(tuples.per_group)[number]
    for route in plan.tree(_fields_used(posterior, tuples)):
        hop = route.hop
        supplied = [heading for heading in tuples.headings if plan.route(heading.field) == route]
        confidences = [
            dot(counts, guesses[h.field].confidence) / counts.sum() for h in supplied if counts.any()
        ]
        constraints = (
            to_sql(test)
            for test in plan.translated
            if route in plan.tree(plan.fields[name] for name in names_in(test))
        )
        yield SourceEdge(
            str(hop.parent),
            str(hop.child),
            tuple(selection.labels[link.field] for link in hop.links),
            hop.is_key,
            tuple(heading.label for heading in supplied),
            float(np.mean(confidences or np.nan)),
            tuple(constraints),
        )


def _candidate(candidate: BaseTable, chosen: bool) -> BaseCandidate:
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


def why_empty(selection: Selection, first: Expansion, cut: float) -> Iterator[str]:
    plans = selection.plans
    bases = listing(dict.fromkeys(plan.table.name for plan in plans))
    if not any(plan.table.source.size for plan in plans):
        yield f"There are no rows in {bases}."
    elif unmet := [reason for test in conjuncts(plans[0].where) for reason in _unmet(selection, test)]:
        yield from unmet
    elif not any(len(posterior.possible) for posterior in first.posteriors) and plans[0].local:
        yield f"No row of {bases} has {' AND '.join(map(to_sql, plans[0].local))}."
    elif (best := float(first.match.max(initial=0))) > 0:
        yield (
            f"No row of {bases} is likely to match: the best chance is {best:.1%}, under the cut of "
            f"{cut:.0%}. Lower min_match to see such rows."
        )
    else:
        yield f"No row of {bases} is known to meet all of the constraints together."


def _unmet(selection: Selection, condition: Condition) -> Iterator[str]:
    for test in predicates(condition):
        if not isinstance(test, Comparison | Among | Like):
            continue
        field = selection.fields[test.name]
        columns = {c: None for plan in selection.plans for c in plan.holders(field) if not c.nested}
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
