"""What totals say of themselves: what was counted, what was guessed, and how far they can be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartint_jupyter.errors import counted, listing, percent, plain, spelt
from smartint_jupyter.inference.totals.estimates import Estimate
from smartint_jupyter.inference.totals.summands import Summand, argument_of, fields_in
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.query.functions import needs_certainty
from smartint_jupyter.query.model import COUNT_ROWS, Constant, Expression, Name, names_in
from smartint_jupyter.query.writing import quoted, to_sql
from smartint_jupyter.results.reports import Explanation, Summary
from smartint_jupyter.results.totals import Totals
from smartint_jupyter.sources.codes import combine, dot, totals
from smartint_jupyter.sources.protocol import Ints
from smartint_jupyter.tables.reshaping import blended, is_named_an_indicator
from smartint_jupyter.tables.table import Table

_LARGEST = 5
_WIDE = 3  # Chance alone makes the bounds twice as wide as the interval.
_MOST_SHARED = 3


@dataclass(frozen=True)
class TotalsSummary(Summary):
    """`tuples` counts the rows of totals, and `unjudged` the base rows that some table says nothing of."""

    exact: bool = True

    @property
    def headline(self) -> str:
        kind = "exact" if self.exact else "estimated"
        return f"{counted(self.tuples, 'row')} of {kind} totals over {listing(self.base_tables)}."

    @property
    def out_of_view(self) -> str:
        return ""


def summary_of(answer: Totals) -> TotalsSummary:
    notes = [
        *_what_was_counted(answer),
        *_what_was_guessed(answer),
        *_rows_without_evidence(answer),
        *filter(None, [verdict_on_bounds(answer)]),
        *(note for selection in answer.selections for note in selection.notes),
        *_caveats(answer),
    ]
    return TotalsSummary(
        tuples=len(answer.rows),
        attributes=len(answer.terms),
        base_tables=base_tables(answer),
        expected_precision=np.nan,
        min_match=0.0,
        below_cut=0,
        unjudged=round(max(map(_unknown_rows, answer.estimates.values()))),
        incomplete=0,
        hidden_attributes=0,
        notes=tuple(dict.fromkeys(notes)),
        warnings=warnings_of(answer),
        exact=all(map(answer.is_exact, answer.measures))
        and all(e.is_sure for e in answer.estimates.values()),
    )


def base_tables(answer: Totals) -> tuple[str, ...]:
    return tuple(dict.fromkeys(summand.population.plan.table.name for summand in _summands(answer)))


def warnings_of(answer: Totals) -> tuple[str, ...]:
    """Where a total may not mean what it seems to."""
    found = [*_counts_of_one(answer), *_blends(answer), *_weights_weighted(answer)]
    for summand in _summands(answer):
        population, plan = summand.population, summand.population.plan
        several = [wanted for wanted in summand.guesses if _is_one_to_many(plan, wanted)]
        if several and not summand.is_sure:
            many = population.posterior.network.route(several[0]).hop.child.table
            found.append(
                f"A row of {plan.table} may have several rows in {many}, and is shared out among them. "
                f"FROM {quoted(many.name)} counts each of those in full."
            )
        if (
            summand.guesses
            and 2 * dot(population.weights, population.posterior.unjudged) > population.weights.sum()
        ):
            found.append(
                f"Most rows of {plan.table} have no evidence for the WHERE clause, and are not counted."
            )
    return tuple(dict.fromkeys(found))


def verdict_on_bounds(answer: Totals) -> str:
    """Empty unless the bounds are too wide for what a reader would conclude from some column."""
    ranges, overlapping = [], {}
    for label in filter(answer.has_range, answer.measures):
        value, (low, high) = (
            answer.column(label).magnitudes,
            (end.magnitudes for end in answer.ends(label, True)),
        )
        least, most = (end.magnitudes for end in answer.ends(label, False))
        if len(value) == 1 and high[0] - low[0] > max(_WIDE * (most[0] - least[0]), abs(value[0]) / 10):
            ranges.append(f"{label} to be anything from {written_range(answer, label, 0, bounds=True)}")
        known = ~np.isnan(value)
        pairs = known.sum() * (known.sum() - 1) // 2
        if doubtful := pairs - _pairs_apart(low[known], high[known]):
            share = f"{doubtful:,} of the {pairs:,} comparisons"
            overlapping[label] = "any comparison" if doubtful == pairs else share
    if ranges:
        return f"The bounds are wide: the tables alone allow {listing(ranges)}."
    if set(overlapping.values()) == {"any comparison"}:
        return f"The bounds of {listing(overlapping)} are too wide to support a comparison: they all overlap."
    shares = listing(f"{share} of {label}" for label, share in overlapping.items())
    return f"Where the bounds overlap, they are too wide to support {shares}." if overlapping else ""


def written_range(answer: Totals, label: str, position: int, *, bounds: bool) -> str:
    return " to ".join(figure(end.at(position)) for end in answer.ends(label, bounds))


def explain_total(answer: Totals, position: int, label: str) -> Explanation:
    row, value = answer.rows[position], answer.column(label).at(position)
    group = [
        f"{key} = {spelt(answer.column(key).at(position))}"
        for key in answer.terms
        if key not in answer.measures
    ]
    subject = f"{label} is {figure(value)}" + f" for {listing(group)}" * bool(
        group and label in answer.measures
    )
    notes = [note for estimate in answer.estimates_in(label) for note in _steps(answer, estimate, row)]
    if answer.is_exact(label):
        how = "exactly" if label in answer.measures else "in this group"
        return Explanation(label, value, 1.0, f"{subject}, {how}.", notes=tuple(dict.fromkeys(notes)))
    interval = None
    if answer.has_range(label):
        low, high = (end.at(position) for end in answer.ends(label, False))
        interval, bounds = (rounded(low), rounded(high)), written_range(answer, label, position, bounds=True)
        notes.append(f"Unless the tables are independent, it may be anything from {bounds}.")
    verdict = f"{subject}: an expectation, in which every row counts by its chance."
    return Explanation(label, value, np.nan, verdict, interval=interval, notes=tuple(dict.fromkeys(notes)))


def rounded(value: object) -> object:
    """An estimate to about three digits, but never coarser than a whole number."""
    if isinstance(value, float) and np.isfinite(value):
        return round(value) if abs(value) >= 100 else float(f"{value:.3g}")
    return value.round("s") if isinstance(value, pd.Timestamp | pd.Timedelta) else value


def figure(value: object, *, exact: bool = False) -> str:
    value = value if exact else rounded(value)
    if isinstance(value, float):
        return f"{value:,.10g}" if abs(value) < 1e8 else f"{value:,.2f}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "missing" if value is None else str(value).removesuffix(" 00:00:00")


def written_key(value: object) -> str:
    """A key is a label, so a year keeps its digits together."""
    return "(missing)" if value is None else plain(value)


def _summands(answer: Totals) -> list[Summand]:
    return [summand for estimate in answer.estimates.values() for summand in estimate.summands]


def _counts_of_one(answer: Totals) -> Iterator[str]:
    """`SELECT genre, COUNT(*) GROUP BY genre` counts the genres, where their tracks were probably meant."""
    query, selection = answer.query, answer.selections[0]
    if query.base or query.having or query.aggregates != (COUNT_ROWS,):
        return
    table = selection.chosen.table
    referring = {link.tables[0].name for link in selection.schema.references if link.tables[1] is table}
    others = [f"FROM {quoted(name)}" for name in sorted(referring - {table.name})]
    if others and np.all(answer.estimates[COUNT_ROWS].count == 1):
        yield (
            f"COUNT(*) is 1 because it counts the rows of {table}. To count the rows that refer to those, "
            f"add {listing(others, 'or')}."
        )


def _weights_weighted(answer: Totals) -> Iterator[str]:
    for aggregate, estimate in answer.estimates.items():
        plan, argument = estimate.summands[0].population.plan, argument_of(aggregate)
        summed = plan.column(plan.fields[argument]) if isinstance(argument, Name) else None
        if aggregate.function == "sum" and summed and summed is plan.table.weight:
            yield f"{to_sql(aggregate)} weights {summed.name} by itself. COUNT(*) is its plain sum."


def _blends(answer: Totals) -> Iterator[str]:
    """In a long table, `SUM(value)` adds populations to areas unless the query keeps the indicators apart."""
    for aggregate, estimate in answer.estimates.items():
        plan, argument = estimate.summands[0].population.plan, argument_of(aggregate)
        if estimate.function == "count" or not isinstance(argument, Name):
            continue
        summed = plan.column(plan.fields[argument])
        named = map(plan.column, fields_in(plan, [*answer.query.group, *names_in(plan.where)]))
        apart = [other for other in named if summed and other and other.table is summed.table]
        indicator = summed and blended(summed, [other for other in apart if other is not summed])
        if indicator and is_named_an_indicator(indicator):  # A sum over regions is what sums are for.
            yield (
                f"{to_sql(aggregate)} mixes the figures of each {indicator.name}. "
                "Group by it, or name one in WHERE."
            )


def _what_was_counted(answer: Totals) -> Iterator[str]:
    by_rows: dict[str, list[str]] = {}
    for aggregate in answer.query.aggregates:
        by_rows.setdefault(_rows_of(answer.estimates[aggregate]), []).append(_as_written(aggregate))
    among = ", as far as they meet WHERE" * bool(answer.query.where)
    for rows, aggregates in by_rows.items():
        verb = "is" if len(aggregates) == 1 else "are"
        yield f"{listing(aggregates, most=6)} {verb} taken over {rows}{among}."
    for aggregate, estimate in answer.estimates.items():
        plan = estimate.summands[0].population.plan
        routes = [plan.route(wanted) for wanted in fields_in(plan, [aggregate])]
        looked_up = {route.hop.child.table.name for route in routes if route and route.is_lookup}
        if looked_up and all(routes) and not needs_certainty(aggregate.function):
            yield f"{to_sql(aggregate)} repeats a row of {listing(looked_up)} for each row of {plan.table}."


def _as_written(aggregate: Expression) -> str:
    """COUNT_IF is held as a CASE."""
    match aggregate.arguments:
        case (Expression("case", (test, Constant(1), Constant(None))),) if aggregate.function == "count":
            return f"COUNT_IF({to_sql(test)})"
    return to_sql(aggregate)


def _rows_of(estimate: Estimate) -> str:
    tables = dict.fromkeys(summand.population.plan.table for summand in estimate.summands)
    return listing(
        f"the {counted(table.source.size, 'row')} of {table}"
        + (f", weighted by {table.weight.name}" if table.weight else "")
        for table in tables
    )


def _what_was_guessed(answer: Totals) -> Iterator[str]:
    yield from _predictions(_summands(answer))
    if answer.query.having and not all(estimate.is_sure for estimate in answer.estimates.values()):
        yield "HAVING tests the expected values."


def _predictions(summands: Sequence[Summand]) -> Iterator[str]:
    """With `fill`, rows that have other gaps use other evidence. All of it is named once."""
    evidence: dict[tuple[tuple[str, ...], Table], list[str]] = {}
    for summand in summands:
        plan = summand.population.plan
        for route, fields in plan.tree(summand.guesses).items():
            if not route.is_lookup:
                names = tuple(_name(plan, wanted) for wanted in fields)
                shared = (link.known.name for link in route.hop.links)
                evidence.setdefault((names, route.hop.child.table), []).extend(shared)
    for (names, table), used in evidence.items():
        yield (
            f"{listing(names)} {'is' if len(names) == 1 else 'are'} predicted by "
            f"{listing(dict.fromkeys(used))}, from the {counted(table.source.size, 'row')} of {table}."
        )


def _rows_without_evidence(answer: Totals) -> Iterator[str]:
    for estimate in answer.estimates.values():
        for summand in estimate.summands:
            yield from _silences(summand)


def _silences(summand: Summand) -> Iterator[str]:
    population, entries = summand.population, summand.entries
    plan, posterior = population.plan, population.posterior

    def rows(count: float) -> str:
        return f"{figure(count)} row{'s' * (figure(count) != '1')} of {plan.table}"

    if left_out := dot(population.weights, posterior.unjudged):
        tested = (plan.fields[name] for name in names_in(plan.where))
        names = listing(dict.fromkeys(_name(plan, wanted) for wanted in tested if plan.route(wanted)), "or")
        yield f"No evidence: {rows(left_out)} could not be tested on {names}, and are not counted."
    for wanted in fields_in(plan, population.keys):
        route = plan.route(wanted)
        if route and (silent := dot(entries.expected, ~entries.joint.judged[route])) >= 0.05:
            yield f"No evidence: {rows(silent)} grouped under a missing {_name(plan, wanted)}."
    for wanted in summand.inputs:
        if (silent := dot(entries.expected, summand.silence(wanted))) >= 0.05:
            yield f"No evidence: {rows(silent)} counted as having no {_name(plan, wanted)}."


def _caveats(answer: Totals) -> Iterator[str]:
    for summand in _summands(answer):
        plan = summand.population.plan
        for column in filter(None, map(plan.column, plan.fields.values())):
            yield from column.notes
        yield from filter(None, (prediction.predictor.caveat() for prediction in summand.predictions))
        if summand.entries.joint.estimated:
            yield "The combinations were too many to list, so their chances come from seeded draws."
        if any(prediction.predictor.training.sampled for prediction in summand.predictions):
            yield "The chances were learnt from a seeded sample, since the counts were too many."


def _steps(answer: Totals, estimate: Estimate, row: int) -> Iterator[str]:
    name = _as_written(estimate.aggregate)
    yield f"{name} is {figure(estimate.cells.at(row))}, over {_rows_of(estimate)}."
    for summand, rows in zip(estimate.summands, estimate.rows, strict=True):
        entries, own = summand.entries, np.flatnonzero(rows == row)
        possible = float(summand.population.weights[np.unique(entries.joint.group[own])].sum())
        expected, table = entries.expected[own].sum(), summand.population.plan.table
        if np.isclose(expected, possible):
            yield f"It takes in {figure(possible)} row{'s' * (possible != 1)} of {table}."
        else:
            yield f"Of {figure(possible)} rows of {table} that may belong here, {figure(expected)} should."
        yield from _predictions([summand])
        yield from _largest_parts(estimate, summand, own)
        yield from _silences(summand)
    if not estimate.is_sure and not np.isnan(share := answer.interval(estimate).share_of_learning[row]):
        yield f"Of its variance, {percent(share)} is from how few rows taught the model."


def _largest_parts(estimate: Estimate, summand: Summand, entries: Ints) -> Iterator[str]:
    """The combinations of shared values that bring the most rows."""
    if not summand.predictions or not len(entries):
        return
    prediction = summand.predictions[0]
    links, evidence_of = prediction.route.hop.links, prediction.evidence_of[entries]
    evidence = [cells[evidence_of] for cells in prediction.evidence[:_MOST_SHARED]]
    part_of, examples = combine((cells.codes for cells in evidence), len(entries))
    expected = totals(part_of, summand.entries.expected[entries])
    _, once = combine([part_of, summand.entries.joint.group[entries]], len(entries))
    possible = totals(part_of[once], summand.entries.weights[entries][once])
    counts, sums = (
        totals(part_of, (summand.mass @ summand.slices.by_context(amount))[entries])
        for amount in (summand.slices.count, np.nan_to_num(summand.slices.mean) * summand.slices.count)
    )
    # Only rows that are spelt alike are counted, so none is no news.
    taught = prediction.rows_alike[evidence_of[examples]] * (len(links) <= _MOST_SHARED)
    for part in np.argsort(-expected, kind="stable")[: min(_LARGEST, np.count_nonzero(expected))]:
        pairs = zip(links, evidence, strict=False)
        shared = ", ".join(f"{link.known.name} = {spelt(c.at(examples[part]))}" for link, c in pairs)
        has_mean = estimate.function != "count" and counts[part] and estimate.values.meaning.kind == "number"
        mean = f", averaging {figure(sums[part] / counts[part])}" if has_mean else ""
        theirs = f" ({prediction.route.hop.child.table} has {counted(int(taught[part]), 'such row')})"
        rows = f"{figure(expected[part])} of {figure(possible[part])} rows"
        yield f"{shared}: {rows}{mean}{theirs * bool(taught[part])}."


def _unknown_rows(estimate: Estimate) -> float:
    return float(sum(summand.unknown.sum() for summand in estimate.summands))


def _pairs_apart(low: np.ndarray, high: np.ndarray) -> int:
    return int(np.searchsorted(np.sort(high), low).sum())


def _is_one_to_many(plan: Plan, wanted: Field) -> bool:
    route = plan.route(wanted)
    link = route.hop.child.against if route else None
    return link is not None and (link.by_identifier or link.tables[1] is plan.table)


def _name(plan: Plan, wanted: Field) -> str:
    column = plan.column(wanted)
    named = (str(name) for name, field in plan.fields.items() if field == wanted)
    return next(named, column.name if column else "")
