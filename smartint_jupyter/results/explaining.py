"""Why a cell holds its value, and why a tuple matches."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from smartint_jupyter.inference.findings import Heading
from smartint_jupyter.inference.guessing import Posterior
from smartint_jupyter.inference.network import Masks, Network
from smartint_jupyter.planning.places import Field, Place
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.results.reports import Explanation
from smartint_jupyter.results.tracing import Trace, percent, spelt
from smartint_jupyter.results.tuples import Tuples
from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.values import Cells

_RUNNERS_UP = 4
_WORTH_LISTING = 0.005


class Explainer:
    """For one tuple."""

    def __init__(self, tuples: Tuples, labels: Mapping[Field, str], row: int) -> None:
        self._tuples, self._labels = tuples, labels
        self._fetched = tuples.fetch([heading.field for heading in tuples.headings], row, row + 1)
        self._part, self._group = tuples.expansion.locate(int(self._fetched.groups[0]))
        self._plan = plan = self._part.plan
        self._translated = " AND ".join(to_sql(test) for test in plan.translated)

    def match(self) -> Explanation:
        chance, plan = float(self._part.match[self._group]), self._plan
        exact = [f"Tested exactly on {plan.table}: {' AND '.join(map(to_sql, plan.local))}."] * bool(
            plan.local
        )
        if not self._translated:
            verdict = "It matches for certain." if plan.local else "The query has no constraints."
            return Explanation(None, True, chance, verdict, notes=tuple(exact))
        network, masks, trace = self._traced([])
        rules = trace.rules(list(network.stages), masks, given_a_match=False)
        verdict = f"The chance that it meets {self._translated} is {percent(chance)}."
        return Explanation(None, True, chance, verdict, rules, notes=(*exact, *trace.notes))

    def cell(self, heading: Heading) -> Explanation:
        (label, field), base = heading, self._plan.table
        shown = self._tuples.values(self._fetched)[label].tolist()[0]
        if field in self._plan.reach.own:
            return Explanation(label, shown, 1.0, f"{label} is read from {base}.")
        if (guess := self._part.guess(field)) is None:
            return Explanation(label, shown, 0.0, f"{label} is missing: {base} cannot reach it.")
        code, confidence = int(guess.cells.codes[self._group]), float(guess.confidence[self._group])
        network, masks, trace = self._traced([field])
        posterior, route = self._part.posterior(field, np.array([self._group])), network.route(field)
        agreeing = posterior.agrees(network.stages[route].cells[field].codes, code)
        rules = trace.rules(route.path, {} if code == MISSING else {route: agreeing}, given_a_match=True)
        if code == MISSING:
            found = any(rule.rows for rule in rules if rule.table == str(route.hop.child))
            lack = "has no value for this row" if found else "has none of this row's shared values"
            verdict = f"{label} is missing: {route.hop.child} {lack}."
            return Explanation(label, shown, 0.0, verdict, rules, notes=tuple(trace.notes))
        verdict = _verdict(label, guess.cells.at(self._group), confidence, posterior, route.hop.child)
        if field in self._tuples.blanked and self._tuples.blanked[field][self._fetched.groups[0]]:
            verdict, confidence = f"Left blank as too doubtful. {verdict}", 0.0
        if any(route.path[0] in constrained.path for constrained in masks):
            trace.notes.append(f"Only rows that could meet {self._translated} are counted.")
        runners_up, interval = _alternatives(posterior, code)
        return Explanation(label, shown, confidence, verdict, rules, runners_up, interval, tuple(trace.notes))

    def _traced(self, targets: list[Field]) -> tuple[Network, Masks, Trace]:
        """Of the ways to meet the query, the likeliest is the one explained."""
        network = self._part.network_of(np.array([self._group]), targets)
        fitting = [network.masks(case) for case, fits in self._part.cases if fits[self._group]]
        masks = max(fitting, key=lambda masks: network.chance(masks)[0])
        return network, masks, Trace(network, masks, self._labels, loose=self._plan.loose)


def _verdict(label: str, value: object, confidence: float, posterior: Posterior, table: Place) -> str:
    if confidence == 1 and len(posterior.ranked(0)) == 1:
        return f"{label} is {spelt(value)}, from {table}."
    predicted = f"{label} is predicted to be {spelt(value)}"
    if not posterior.is_quantity:
        return f"{predicted} from {table}, with confidence {percent(confidence)}."
    is_time = posterior.values.meaning.kind == "time"
    margin = pd.Timedelta(seconds=round(posterior.tolerance)) if is_time else f"{posterior.tolerance:,.6g}"
    return (
        f"{predicted}, the median in {table}. The chance that it is within {margin} is {percent(confidence)}."
    )


def _alternatives(
    posterior: Posterior, chosen: int
) -> tuple[tuple[tuple[object, float], ...], tuple[object, object] | None]:
    """The runners-up of a likeliest value, or the interval of a median."""
    others = [(code, chance) for code, chance in posterior.ranked(0) if code != chosen]
    if posterior.is_quantity and others:
        low, high = posterior.interval()
        return (), (low.at(0), high.at(0))
    listed = [(code, chance) for code, chance in others[:_RUNNERS_UP] if chance >= _WORTH_LISTING]
    return tuple((Cells(posterior.values, np.array([code])).at(0), chance) for code, chance in listed), None
