"""How one base table answers a query: what it tests itself, and where it learns the rest."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.planning.places import Field, Place
from smartint_jupyter.planning.routes import Route, Router
from smartint_jupyter.prediction.training import TrainingSource, TrainingSpec
from smartint_jupyter.query.model import Condition, Expression, Name, conjuncts, names_in
from smartint_jupyter.tables.table import Column

# A table that the query already uses is preferred when nearly as good, for its joint counts.
_NEARLY_AS_GOOD = 0.85
_MOST_STUDIED = 24


class Plan:
    def __init__(
        self,
        router: Router,
        where: Condition | None,
        fields: Mapping[Name | Expression, Field],
        repeats: Sequence[Sequence[Pair]],
        *,
        loose: bool,
    ) -> None:
        self.router, self.reach, self.table = router, router.reach, router.reach.base.table
        self.own, self.models = self.reach.own, router.models
        self.where, self.fields, self.repeats, self.loose = where, fields, repeats, loose
        self.computed = {field: term for term, field in fields.items() if isinstance(term, Expression)}
        self.local = [test for test in conjuncts(where) if self.is_local(test)]
        self.translated = [test for test in conjuncts(where) if not self.is_local(test)]
        self._routes: dict[Field, Route | None] = {}
        self._preferred: list[Route] = []
        constrained = {fields[name] for name in names_in(where)}

        def fewest_choices_first(field: Field) -> tuple[bool, int, float]:
            best = None if field in self.own else router.best(field)
            return field not in constrained, len(self.reach.offers[field]), -best.accuracy if best else 0.0

        for field in sorted(self.inputs(fields.values()), key=fewest_choices_first):
            self._preferred += route.path if (route := self.route(field)) else ()

    def inputs(self, fields: Iterable[Field]) -> list[Field]:
        """These attributes, with each computed one replaced by those that it is computed from."""
        found: dict[Field, None] = {}
        for field in fields:
            term = self.computed.get(field)
            found |= dict.fromkeys([self.fields[name] for name in term.names] if term else [field])
        return list(found)

    def is_local(self, condition: Condition) -> bool:
        """Whether the base holds every attribute that it tests."""
        return all(self.fields[name] in self.own for name in names_in(condition))

    def column(self, field: Field) -> Column | None:
        """The column that the attribute is read or learnt from, if it is in reach."""
        route = self.route(field)
        return self.reach.offers[field][route.hop.child] if route else self.own.get(field)

    def route(self, field: Field) -> Route | None:
        """None if the base holds the attribute, or cannot reach it."""
        if field not in self._routes:
            best = None if field in self.reach.own else self.router.best(field)
            self._routes[field] = best and next(
                (
                    route
                    for route in self._preferred
                    if self.router.accuracy_by(route, field) >= _NEARLY_AS_GOOD * best.accuracy
                ),
                best.route,
            )
        return self._routes[field]

    def tree(self, fields: Iterable[Field]) -> dict[Route, list[Field]]:
        """The routes that lead to these attributes, parents first, and what each must supply."""
        tree: dict[Route, set[Field]] = {}
        for field in self.inputs(fields):
            route = self.route(field)
            for step in route.path if route else ():
                tree.setdefault(step, set())
                if step.parent:
                    tree[step.parent] |= {link.field for link in step.hop.links} - self.reach.own.keys()
            if route:
                tree[route].add(field)
        return {route: sorted(supplied, key=repr) for route, supplied in tree.items()}

    def spec(self, route: Route, outcomes: Sequence[Field]) -> TrainingSpec:
        """Evidence is pooled from every table that offers all of the outcomes."""
        passed = {self.reach.base, *(step.hop.child for step in route.path)}
        others = (self._source(route, p, outcomes) for p in self.reach.offers[outcomes[0]] if p not in passed)
        known, evidence = [link.known for link in route.hop.links], [link.column for link in route.hop.links]
        lead = TrainingSource(
            tuple(evidence),
            tuple(self.reach.offers[field][route.hop.child] for field in outcomes),
            self.router.models.is_census(known, evidence),
        )
        many = len(self.reach.offers) - len(self.own) > _MOST_STUDIED
        brief = many and not any(field in self.fields.values() for field in outcomes)
        return TrainingSpec((lead, *filter(None, others)), tuple(known), route.hop.is_reference, brief=brief)

    def _source(self, route: Route, place: Place, outcomes: Sequence[Field]) -> TrainingSource | None:
        def column(field: Field) -> Column | None:
            found = self.reach.offers[field].get(place)
            return None if found is None or found.nested else found

        links = route.hop.links
        evidence, given = (
            tuple(column(link.field) for link in links),
            tuple(filter(None, map(column, outcomes))),
        )
        pairs = ((link.known, theirs) for link, theirs in zip(links, evidence, strict=True) if theirs)
        useful = len(given) == len(outcomes) and any(self.router.models.coverage(*pair) for pair in pairs)
        return TrainingSource(evidence, given) if useful and place.ways == route.hop.child.ways else None
