"""Why a cell holds its value, and why a tuple matches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from smartint_jupyter.answering.distributions import Matrix, modes, scaled
from smartint_jupyter.answering.findings import Heading
from smartint_jupyter.answering.guessing import Posterior
from smartint_jupyter.answering.network import Masks, Network, Stage
from smartint_jupyter.answering.places import Field
from smartint_jupyter.answering.reports import Explanation, Rule
from smartint_jupyter.answering.routes import Route
from smartint_jupyter.answering.tuples import Tuples
from smartint_jupyter.errors import listing
from smartint_jupyter.learning.evidence import Evidence
from smartint_jupyter.learning.features import Feature, Resolution, first_spellings
from smartint_jupyter.learning.predictor import Share
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.schema.values import Cells
from smartint_jupyter.sources.protocol import MISSING, Bools

_RUNNERS_UP = 4
_PHRASES = {Resolution.FIRST_WORD: "starts like", Resolution.REGION: "roughly", Resolution.NEIGHBOURS: "near"}


class Explainer:
    """For one tuple."""

    def __init__(self, tuples: Tuples, labels: Mapping[Field, str], row: int) -> None:
        self._tuples, self._labels = tuples, labels
        self._fetched = tuples.fetch([heading.field for heading in tuples.headings], row, row + 1)
        self._group = int(self._fetched.groups[0])
        self._part, own = tuples.expansion.locate(self._group)
        self._own, self._plan = np.array([own]), self._part.plan
        self._translated = [to_sql(test) for test in self._plan.conjuncts if test not in self._plan.local]
        self._notes: list[str] = []

    def match(self) -> Explanation:
        chance, plan = float(self._tuples.expansion.match[self._group]), self._plan
        if plan.local:
            self._notes.append(f"Tested exactly on {plan.table}: {' AND '.join(map(to_sql, plan.local))}.")
        if not self._translated:
            verdict = "It matches for certain." if plan.local else "The query has no constraints."
            return Explanation(None, True, chance, verdict, notes=tuple(self._notes))
        network = self._part.network_of(self._own, ())
        masks = self._likeliest_case(network)
        rules = self._rules(network, list(network.stages), masks, masks)
        verdict = f"It has a {_percent(chance)} chance of meeting {' AND '.join(self._translated)}."
        return Explanation(None, True, chance, verdict, rules, notes=tuple(self._notes))

    def cell(self, heading: Heading) -> Explanation:
        label, field = heading
        value = self._tuples.values(self._fetched)[label].tolist()[0]
        guess = self._part.guess(field)
        if guess is None:
            read = field in self._plan.reach.own
            verdict = (
                f"{label} is read from {self._plan.table}."
                if read
                else f"{self._plan.table} cannot reach {label}."
            )
            return Explanation(label, value, float(read), verdict)
        code, confidence = int(guess.cells.codes[self._own[0]]), float(guess.confidence[self._own[0]])
        network = self._part.network_of(self._own, [field])
        posterior, route = self._part.posterior(field, self._own), network.route(field)
        masks, stage = self._likeliest_case(network), network.stages[route]
        agreeing = posterior.agrees(stage.cells[field].codes, code) & masks.get(route, True)
        rules = self._rules(network, route.path, masks, {route: agreeing} if code != MISSING else {})
        verdict = self._verdict(label, guess.cells.at(self._own[0]), confidence, posterior, route, rules)
        if field in self._tuples.blanked and self._tuples.blanked[field][self._group] and code != MISSING:
            verdict, confidence = f"Left blank as too doubtful. {verdict}", 0.0
        if any(step in masks for step in route.path):
            self._notes.append(f"Only values that fit {' AND '.join(self._translated)} were considered.")
        interval, runners_up = None, []
        if posterior.is_quantity and len(posterior.ranked(0)) > 1:
            low, high = posterior.interval()
            interval = (low.at(0), high.at(0))
        else:
            others = [(other, chance) for other, chance in posterior.ranked(0) if other != code][:_RUNNERS_UP]
            runners_up = [(Cells(posterior.values, np.array([o])).at(0), p) for o, p in others if p >= 0.005]
        return Explanation(
            label, value, confidence, verdict, rules, tuple(runners_up), interval, tuple(self._notes)
        )

    @staticmethod
    def _verdict(
        label: str,
        value: object,
        confidence: float,
        posterior: Posterior,
        route: Route,
        rules: tuple[Rule, ...],
    ) -> str:
        table = route.hop.child
        if value is None:
            found = any(rule.rows for rule in rules if rule.table == str(table))
            lack = "has no value for this row" if found else "has none of this row's shared values"
            return f"{label} is missing: {table} {lack}."
        if confidence == 1:
            return f"{label} is {_spelt(value)}, from {table}."
        if not posterior.is_quantity:
            return f"{label} is predicted to be {_spelt(value)} from {table}, with confidence {_percent(confidence)}."
        is_time = posterior.values.meaning.kind == "time"
        margin = (
            pd.Timedelta(seconds=round(posterior.tolerance)) if is_time else f"{posterior.tolerance:,.6g}"
        )
        return (
            f"{label} is predicted to be {_spelt(value)}, the median in {table}, "
            f"with a {_percent(confidence)} chance of being within {margin}."
        )

    def _likeliest_case(self, network: Network) -> Masks:
        fitting = [network.masks(case) for case, fits in self._part.cases if fits[self._own[0]]]
        return max(fitting, key=lambda masks: network.chance(masks)[0])

    def _rules(
        self, network: Network, routes: list[Route], masks: Masks, agreeing: Masks
    ) -> tuple[Rule, ...]:
        """Beyond the first hop, the rules are those of the likeliest middle value."""
        states: dict[Route | None, int] = {None: 0}
        rules: list[Rule] = []
        for route in routes:
            stage = network.stages[route]
            row = stage.inputs[[states[route.parent]]]
            wanted = agreeing.get(route)
            if any(later.parent == route for later in routes):
                states[route] = self._middle(stage, row, network.chance(masks, route))
                if wanted is None:
                    wanted = np.arange(len(stage.judged)) == states[route]
            evidence = stage.predictor.read([cells[row] for cells in stage.evidence], loose=self._plan.loose)
            rules += self._hop_rules(route, stage, evidence, wanted)
        return tuple(rules)

    def _middle(self, stage: Stage, row: np.ndarray, onwards: np.ndarray) -> int:
        chances: Matrix = stage.factors[0][row]
        for factor in stage.factors[1:]:
            chances = chances @ factor
        chances = Matrix(scaled(Matrix(chances.T), onwards).T)
        state = max(int(modes(chances)[0]), 0)
        if chances.nnz > 1:
            names = listing(self._labels[field] for field in stage.outcomes)
            likeliest = ", ".join(_spelt(stage.cells[field].at(state)) for field in stage.outcomes)
            share = _percent(chances.data.max() / chances.data.sum())
            self._notes.append(f"Summed over every possible {names}; the likeliest is {likeliest} ({share}).")
        return state

    def _hop_rules(
        self, route: Route, stage: Stage, evidence: Evidence, wanted: Bools | None
    ) -> Iterator[Rule]:
        names = [self._labels[link.field] for link in route.hop.links]
        table, teachers = str(route.hop.child), stage.predictor.lesson.teachers
        if pooled := [teacher.outcomes[0].table.name for teacher in teachers[1:]]:
            self._notes.append(f"The counts of {table} are pooled with those of {listing(pooled)}.")
        self._notes += _loose_matches(names, table, evidence)
        shares = list(stage.predictor.shares(evidence)) if evidence.firm[0] else []
        if len(shares) > 1 and stage.predictor.importance(evidence.loose) is not None:
            self._notes.append(f"{table} covers other things too, so its broad rules favour those in {route.hop.parent}.")
        if not shares:
            tests = (f"= {_spelt(cells.at(0))}" for cells in evidence.cells)
            yield Rule(table, tuple(zip(names, tests, strict=True)), 0, None, 0.0)
        seen = set()
        for share in shares:
            features = sorted(share.rung.rules.features, key=lambda feature: feature.attribute)
            tests = tuple((names[f.attribute], _test(f, evidence.cells[f.attribute])) for f in features)
            rows, weight = int(share.rung.rules.rows[share.found.context].sum()), float(share.weights.sum())
            if (weight >= 0.0005 or not rows) and (tests, rows) not in seen:
                seen.add((tests, rows))
                yield Rule(table, tests, rows, _agreeing(stage, share, wanted), weight)


def _agreeing(stage: Stage, share: Share, wanted: Bools | None) -> int | None:
    if wanted is None:
        return None
    predictor, rules = stage.predictor, share.rung.rules
    members = rules.members[np.isin(rules.context, share.found.context)]
    return int(
        predictor.examples.rows[members] @ np.isin(predictor.outcome_of[members], stage.outcome_of[wanted])
    )


def _loose_matches(names: list[str], table: str, evidence: Evidence) -> Iterator[str]:
    for feature, match in evidence.by_value.items():
        if match.trust[0] < 1 and match.affinity.nnz:
            theirs = feature.values.written[first_spellings(feature.values)[match.affinity.indices]].tolist()
            how = "its leading words" if match.by_leading_words[0] else "its letters and digits"
            yield (
                f"Loose match: {names[feature.attribute]} {_spelt(evidence.cells[feature.attribute].at(0))} was "
                f"matched by {how} to {listing(map(_spelt, theirs), most=5)} in {table}, "
                f"trusted at {match.trust[0]:.0%}."
            )


def _test(feature: Feature, cells: Cells) -> str:
    return f"{_PHRASES.get(feature.resolution, '=')} {_spelt(cells.at(0))}"


def _spelt(value: object) -> str:
    return "missing" if value is None else repr(value) if isinstance(value, str) else str(value)


def _percent(chance: float) -> str:
    return f"{chance:.0%}" if chance == 1 or 0.005 < chance < 0.995 else f"{min(chance, 0.999):.1%}"
