"""The rules that one tuple's prediction went through, hop by hop."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from smartint_jupyter.errors import listing
from smartint_jupyter.inference.network import Masks, Network, Stage
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.evidence import Evidence
from smartint_jupyter.prediction.features import Feature, Resolution
from smartint_jupyter.prediction.predictor import Share
from smartint_jupyter.prediction.spellings import first_spellings
from smartint_jupyter.results.reports import Rule
from smartint_jupyter.sources.protocol import Bools, Floats
from smartint_jupyter.tables.values import Cells

_PHRASES = {Resolution.FIRST_WORD: "starts like", Resolution.REGION: "roughly", Resolution.NEIGHBOURS: "near"}
_NEGLIGIBLE = 0.005
_MOST_RULES = 4  # For each hop, besides the most specific.


class Trace:
    """Beyond the first hop, the rules are those of the likeliest middle value."""

    def __init__(self, network: Network, masks: Masks, labels: Mapping[Field, str], *, loose: bool) -> None:
        self._network, self._masks, self._labels, self._loose = network, masks, labels, loose
        self.notes: list[str] = []

    def rules(self, routes: Sequence[Route], agreeing: Masks, *, given_a_match: bool) -> tuple[Rule, ...]:
        """`agreeing` marks the states to count. Given a match, rows that could not match are left out."""
        states: dict[Route | None, int] = {None: 0}
        rules: list[Rule] = []
        for route in routes:
            stage, onwards = self._network.stages[route], self._network.chance(self._masks, route)
            row, wanted = stage.inputs[[states[route.parent]]], agreeing.get(route)
            chances = stage.row(int(row[0]))
            if any(later.parent == route for later in routes):
                states[route] = self._middle(stage, chances * onwards)
                wanted = np.arange(len(onwards)) == states[route] if wanted is None else wanted
            evidence = stage.predictor.read([cells[row] for cells in stage.evidence], loose=self._loose)
            self.notes += self._caveats(route, stage, evidence)
            fitting = onwards if given_a_match and onwards.min() < 1 - 1e-9 else None
            rules += self._hop_rules(route, stage, evidence, chances > 0, wanted, fitting)
        return tuple(rules)

    def _middle(self, stage: Stage, chances: Floats) -> int:
        state = int(np.argmax(chances.round(9)))
        if np.count_nonzero(chances) > 1:
            names = listing(self._labels[field] for field in stage.outcomes)
            likeliest = ", ".join(spelt(stage.cells[field].at(state)) for field in stage.outcomes)
            share = percent(chances[state] / chances.sum())
            self.notes.append(f"Summed over every possible {names}; the likeliest is {likeliest} ({share}).")
        return state

    def _hop_rules(
        self,
        route: Route,
        stage: Stage,
        evidence: Evidence,
        possible: Bools,
        wanted: Bools | None,
        fitting: Floats | None,
    ) -> list[Rule]:
        names, table = [self._labels[link.field] for link in route.hop.links], str(route.hop.child)
        if not evidence.firm[0]:
            tests = [f"= {spelt(cells.at(0))}" for cells in evidence.cells]
            return [Rule(table, tuple(zip(names, tests, strict=True)), 0, None, 0.0)]
        rules: dict[tuple[object, ...], Rule] = {}
        for share in stage.predictor.shares(evidence):
            features = sorted(share.rung.rules.features, key=lambda feature: feature.attribute)
            body = tuple((names[f.attribute], _test(f, evidence.cells[f.attribute])) for f in features)
            counts, weight = _rows_by_state(stage, share) * possible, float(share.weights.sum())
            if fitting is not None and counts.any():
                counts, weight = (
                    counts * (fitting > fitting.max() / 100),
                    weight * (counts @ fitting) / counts.sum(),
                )
            agreeing = None if wanted is None else int(counts @ wanted)
            rules.setdefault((body, counts.sum()), Rule(table, body, int(counts.sum()), agreeing, weight))
        total = 1.0 if fitting is None else max(sum(rule.weight for rule in rules.values()), 1e-300)
        scaled = [replace(rule, weight=float(rule.weight / total)) for rule in rules.values()]
        weighty = sorted(
            (rule for rule in scaled if rule.weight >= _NEGLIGIBLE), key=lambda rule: -rule.weight
        )
        if rest := sum(rule.weight for rule in weighty[_MOST_RULES:]):
            self.notes.append(f"Lesser rules of {table} carry another {percent(rest)}.")
        return [rule for rule in scaled if rule is scaled[0] or rule in weighty[:_MOST_RULES]]

    def _caveats(self, route: Route, stage: Stage, evidence: Evidence) -> Iterator[str]:
        table, predictor = route.hop.child, stage.predictor
        if pooled := [teacher.outcomes[0].table.name for teacher in predictor.lesson.teachers[1:]]:
            yield f"The counts of {table} are pooled with those of {listing(pooled)}."
        if predictor.lesson.teachers[0].census:
            yield f"{table} describes the same rows as {route.hop.parent}, so its counts are not smoothed."
        elif not predictor.key and predictor.importance(self._loose) is not None:
            yield f"{table} covers other things too, so its broad rules favour those in {route.hop.parent}."
        for feature, match in evidence.by_value.items():
            if match.trust[0] < 1 and match.affinity.nnz:
                name, ours = (
                    self._labels[route.hop.links[feature.attribute].field],
                    evidence.cells[feature.attribute],
                )
                theirs = feature.values.written[first_spellings(feature.values)[match.affinity.indices]]
                how = "its leading words" if match.by_leading_words[0] else "its letters and digits"
                matched = listing(map(spelt, theirs.tolist()), most=5)
                yield (
                    f"Loose match: {name} {spelt(ours.at(0))} was matched by {how} to {matched} "
                    f"in {table}, trusted at {match.trust[0]:.0%}."
                )


def spelt(value: object) -> str:
    return "missing" if value is None else repr(value) if isinstance(value, str) else str(value)


def percent(chance: float) -> str:
    """Never rounded up to a certainty."""
    return f"{chance:.0%}" if chance == 1 or 0.005 < chance < 0.995 else f"{min(chance, 0.999):.1%}"


def _rows_by_state(stage: Stage, share: Share) -> Floats:
    predictor, rules = stage.predictor, share.rung.rules
    members = rules.members[np.isin(rules.context, share.found.context)]
    by_outcome = np.bincount(predictor.outcome_of[members], predictor.examples.rows[members], predictor.size)
    counts: Floats = by_outcome[stage.outcome_of].astype(float)
    return counts


def _test(feature: Feature, cells: Cells) -> str:
    return f"{_PHRASES.get(feature.resolution, '=')} {spelt(cells.at(0))}"
