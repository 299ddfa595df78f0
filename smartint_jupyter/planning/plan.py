"""How one base table answers a query: what it tests itself, and where it learns the rest."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.planning.filters import filter_of
from smartint_jupyter.planning.places import Field, Place
from smartint_jupyter.planning.routes import Route, Router
from smartint_jupyter.planning.translation import Subject, Translation
from smartint_jupyter.prediction.examples import Lesson, Teacher
from smartint_jupyter.query.model import And, Condition, IsNull, Name, conjuncts, names_in, predicates
from smartint_jupyter.sources.protocol import AllOf
from smartint_jupyter.tables.table import Column

# A table that the constraints use is preferred when nearly as good, for its joint counts.
_NEARLY_AS_GOOD = 0.85
_MOST_STUDIED = 24


class Plan:
    def __init__(
        self,
        router: Router,
        where: Condition | None,
        fields: Mapping[Name, Field],
        repeats: Sequence[Sequence[Pair]],
        *,
        loose: bool,
    ) -> None:
        self.router, self.reach, self.table = router, router.reach, router.reach.base.table
        self.fields, self.repeats, self.loose = fields, repeats, loose
        self.conjuncts = conjuncts(where)
        self.local = [test for test in self.conjuncts if not any(map(self.subject_of, names_in(test)))]
        self.translated = [test for test in self.conjuncts if any(map(self.subject_of, names_in(test)))]
        filters = {id(test): filter_of(test, self.column_of) for test in self.local}
        self.filter = AllOf(tuple(filter(None, filters.values())))
        rest = tuple(test for test in self.conjuncts if not filters.get(id(test)))
        self.translation = Translation(And(rest) if rest else None, self.subject_of)
        self.constrained = sorted(filter(None, self.translation.tests), key=repr)
        self._may_be_missing = {
            fields[name] for test in rest if self._allows_gaps(test) for name in names_in(test)
        }
        self._routes: dict[Field, Route | None] = {}
        self._preferred: list[Route] = []
        for field in self.constrained:
            self._preferred += route.path if (route := self.route(field)) else ()

    def is_incidental(self, field: Field) -> bool:
        """Whether it is one of so many unnamed attributes that each must be learnt briefly."""
        return (
            len(self.reach.offers) - len(self.reach.own) > _MOST_STUDIED and field not in self.fields.values()
        )

    def subject_of(self, name: Name) -> Subject:
        return None if self.fields[name] in self.reach.own else self.fields[name]

    def column_of(self, name: Name) -> Column:
        return self.reach.own[self.fields[name]]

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
        for field in fields:
            route = self.route(field)
            for step in route.path if route else ():
                tree.setdefault(step, set())
                if step.parent:
                    tree[step.parent] |= {link.field for link in step.hop.links} - self.reach.own.keys()
            if route:
                tree[route].add(field)
        return {route: sorted(supplied, key=repr) for route, supplied in tree.items()}

    def lesson(self, route: Route, outcomes: Sequence[Field], *, brief: bool) -> Lesson:
        """Evidence is pooled from every table that offers all of the outcomes."""
        passed = {self.reach.base, *(step.hop.child for step in route.path)}
        others = (
            self._teacher(route, p, outcomes) for p in self.reach.offers[outcomes[0]] if p not in passed
        )
        known, evidence = [link.known for link in route.hop.links], [link.column for link in route.hop.links]
        lead = Teacher(
            tuple(evidence),
            tuple(self.reach.offers[field][route.hop.child] for field in outcomes),
            self.router.knowledge.is_census(known, evidence),
        )
        required = tuple(field not in self._may_be_missing for field in outcomes)
        return Lesson((lead, *filter(None, others)), tuple(known), required, brief)

    def _teacher(self, route: Route, place: Place, outcomes: Sequence[Field]) -> Teacher | None:
        def column(field: Field) -> Column | None:
            found = self.reach.offers[field].get(place)
            return None if found is None or found.nested else found

        links = route.hop.links
        evidence, given = (
            tuple(column(link.field) for link in links),
            tuple(filter(None, map(column, outcomes))),
        )
        pairs = ((link.known, theirs) for link, theirs in zip(links, evidence, strict=True) if theirs)
        useful = len(given) == len(outcomes) and any(self.router.knowledge.coverage(*pair) for pair in pairs)
        return Teacher(evidence, given) if useful and place.ways == route.hop.child.ways else None

    def _allows_gaps(self, test: Condition) -> bool:
        """Whether a row could meet this test with one of its attributes missing."""
        several = len({self.fields[name] for name in names_in(test)}) > 1
        return several or any(isinstance(predicate, IsNull) for predicate in predicates(test))
