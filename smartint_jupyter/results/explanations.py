"""Why a cell holds its value, and why a tuple matches."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from smartint_jupyter.errors import listing, percent, spelt
from smartint_jupyter.inference.guesses import agree, interval, margin
from smartint_jupyter.inference.network import Joint, carried, keys_in_common
from smartint_jupyter.inference.posterior import Posterior
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Heading
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.matrices import Matrix
from smartint_jupyter.prediction.predictor import Question, Rule
from smartint_jupyter.query.model import Condition
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.results.reports import Explanation
from smartint_jupyter.results.tuples import Tuples
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats
from smartint_jupyter.tables.values import Cells

_RUNNERS_UP = 4
_WORTH_LISTING = 0.005

Labels = Mapping[Field, str]
Target = tuple[Field, Callable[[Cells], Bools]]  # An attribute, and which of its values agree with the cell.


def explain_match(tuples: Tuples, labels: Labels, row: int) -> Explanation:
    place = int(tuples.fetch((), row, row + 1).groups[0])
    number, group = tuples.expansion.locate(place)
    posterior, chance = (
        tuples.expansion.posteriors[number].part(np.array([group])),
        float(tuples.expansion.match[place]),
    )
    plan = posterior.plan
    exact = [f"Tested exactly on {plan.table}: {_sql(plan.local)}."] if plan.local else []
    if not plan.translated:
        verdict = "It matches for certain." if plan.local else "The query has no constraints."
        return Explanation(None, True, chance, verdict, notes=tuple(exact))
    routes = list(plan.tree(posterior.constraints.fields))
    rules, notes = _trace(posterior, posterior.joint(), routes, labels, None)
    verdict = f"The chance that it meets {_sql(plan.translated)} is {percent(chance)}."
    if chance > posterior.match[0] + 1e-9:
        notes.append(
            f"That is the chance for any of its rows. The likeliest has {percent(posterior.match[0])}."
        )
    return Explanation(None, True, chance, verdict, rules, notes=(*exact, *notes))


def explain_cell(tuples: Tuples, labels: Labels, row: int, heading: Heading) -> Explanation:
    label, field = heading
    fetched = tuples.fetch([other.field for other in tuples.headings], row, row + 1)
    number, group = tuples.expansion.locate(int(fetched.groups[0]))
    posterior, guess = tuples.expansion.posteriors[number], tuples.expansion.guesses[number].get(field)
    plan, shown = posterior.plan, tuples.values(fetched)[label].tolist()[0]
    if guess is None and field in plan.own:
        return Explanation(label, shown, 1.0, f"{label} is read from {plan.table}.")
    if guess is None:
        return Explanation(label, shown, 0.0, f"{label} is missing: {plan.table} cannot reach it.")
    if term := plan.computed.get(field):
        confidence = float(guess.confidence[group])
        verdict = f"{label} is computed from {listing(map(str, term.names)) or 'constants'}"
        doubt = f", and is right with confidence {percent(confidence)}" * (0 < confidence < 1)
        return Explanation(label, shown, confidence, f"{verdict}{doubt}.")

    route, cell, within = (
        posterior.network.route(field),
        guess.cells[group : group + 1],
        margin(posterior, field),
    )
    posterior, only = posterior.part(np.array([group])), np.array([0])
    joint = posterior.joint(posterior.evidence_for(field))
    rules, notes = _trace(
        posterior, joint, route.path, labels, (field, lambda cells: agree(cells, cell, within))
    )
    if route.path[0] in plan.tree(posterior.constraints.fields):
        notes.append(f"Only rows that could meet {_sql(plan.translated)} are counted.")
    chances = posterior.distribution(field).of(only)[0].matrix()
    others = _runners_up(Cells(cell.values, chances.indices), chances.data, cell)
    table, confidence = str(route.hop.child), float(guess.confidence[group])
    if cell.codes[0] == MISSING:
        found = any(rule.rows for rule in rules if rule.table == table)
        lack = "has no value for this row" if found else "has none of this row's shared values"
        lack = "most likely has no value for this row" if others else lack
        return Explanation(
            label, shown, 0.0, f"{label} is missing: {table} {lack}.", rules, others, None, tuple(notes)
        )

    ends, value = None, spelt(cell.at(0))
    if confidence == 1 and chances.nnz == 1:
        verdict = f"{label} is {value}, from {table}."
    elif within is None:
        verdict = f"{label} is predicted to be {value} from {table}, with confidence {percent(confidence)}."
    else:
        span = pd.Timedelta(seconds=round(within)) if cell.values.meaning.kind == "time" else f"{within:,.6g}"
        verdict = (
            f"{label} is predicted to be {value}, the median for such rows in {table}. "
            f"The chance that it is within {span} is {percent(confidence)}."
        )
        low, high = interval(posterior, field, only)
        others, ends = (), (low.at(0), high.at(0))
    if field in tuples.blanked and tuples.blanked[field][fetched.groups[0]]:
        verdict, confidence = f"Left blank as too doubtful. {verdict}", 0.0
    elif others and others[0][1] > confidence + 1e-9:
        notes.append(
            f"{spelt(others[0][0])} is likelier alone, but does not go with the tuple's other cells."
        )
    return Explanation(label, shown, confidence, verdict, rules, others, ends, tuple(notes))


def _trace(
    posterior: Posterior, joint: Joint, routes: Sequence[Route], labels: Labels, target: Target | None
) -> tuple[tuple[Rule, ...], list[str]]:
    """One group's rules, hop by hop. Beyond the first hop, they are those of the likeliest middle value."""
    network, plan = posterior.network, posterior.plan
    likeliest = int(np.argmax(joint.chance.round(9)))
    rules: list[Rule] = []
    notes: list[str] = []
    for route in routes:
        elsewhere = [cells for name, cells in joint.cells.items() if route not in network.route(name).path]
        alike = joint[np.flatnonzero(_like(likeliest, elsewhere, len(joint)))]
        onward = {link.field for later in routes if later.parent == route for link in later.hop.links}
        given = [name for name in joint.cells if plan.route(name) == route]
        middle = [name for name in given if name in onward]
        is_last = target is not None and route == routes[-1]
        field = target[0] if target and is_last else network.coarsest_first(middle or given)[-1]

        donors = network.donors(route, {field, *given})
        agreeing = fitting = network.states(alike, route, donors)[1] != MISSING
        if target and is_last:
            agreeing = fitting & target[1](donors.cells[field])
        for name in middle:
            ours, theirs = keys_in_common(joint.cells[name], donors.cells[name])
            agreeing = agreeing & (theirs == ours[likeliest])
        notes += _middle_values(joint, likeliest, middle, labels)

        predictor = network.predictor_for(field, donors)
        shares = carried(
            predictor.training, donors, field, Matrix(np.column_stack([agreeing, fitting]) * 1.0)
        )
        question = Question(
            evidence=[network.cells(joint, link.field)[np.array([likeliest])] for link in route.hop.links],
            names=[
                link.column.name if route.hop.is_reference else labels[link.field] for link in route.hop.links
            ],
            table=str(route.hop.child),
            parent=str(route.hop.parent),
            loose=plan.loose,
            agreeing=shares.toarray()[:, 0],
            fitting=shares.toarray()[:, 1]
            if target and route in plan.tree(posterior.constraints.fields)
            else None,
        )
        own_rules, own_notes = predictor.explain(question)
        rules += own_rules
        notes += own_notes
    return tuple(rules), notes


def _middle_values(joint: Joint, likeliest: int, middle: Sequence[Field], labels: Labels) -> list[str]:
    share = (
        joint.chance
        @ _like(likeliest, [joint.cells[name] for name in middle], len(joint))
        / joint.chance.sum()
    )
    if share > 1 - 1e-9:
        return []
    names = listing(labels[name] for name in middle)
    values = ", ".join(spelt(joint.cells[name].at(likeliest)) for name in middle)
    return [f"Summed over every possible {names}; the likeliest is {values} ({percent(share)})."]


def _runners_up(values: Cells, chances: Floats, cell: Cells) -> tuple[tuple[object, float], ...]:
    key_of, kept = combine([values.key_codes], len(chances))
    chances = totals(key_of, chances) * (values.key_codes[kept] != cell.key_codes[0])
    ranked = np.argsort(-chances.round(9), kind="stable")[:_RUNNERS_UP]
    return tuple((values.at(kept[n]), float(chances[n])) for n in ranked if chances[n] >= _WORTH_LISTING)


def _like(entry: int, columns: Sequence[Cells], size: int) -> Bools:
    ids, _ = combine((cells.codes for cells in columns), size)
    alike: Bools = ids == ids[entry]
    return alike


def _sql(tests: Sequence[Condition]) -> str:
    return " AND ".join(map(to_sql, tests))
