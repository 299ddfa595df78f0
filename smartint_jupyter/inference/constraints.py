"""Constraint translation: a WHERE clause as tests on the base, on one predicted attribute, or across."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from smartint_jupyter.inference.filters import filter_of, tested
from smartint_jupyter.inference.network import Detail, Joint, Network
from smartint_jupyter.inference.pushdown import computed_filter
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.query.model import (
    And,
    ColumnComparison,
    Condition,
    Expression,
    Name,
    Or,
    conjuncts,
    names_in,
)
from smartint_jupyter.sources.protocol import AllOf, Bools, Filter
from smartint_jupyter.tables.comparing import holds
from smartint_jupyter.tables.table import Column


@dataclass(frozen=True)
class Constraints:
    """Tests are known by identity, since a long IN list is slow to hash."""

    plan: Plan
    filter: Filter  # What the source tests on every row.
    rest: And
    flags: Mapping[int, Filter]  # Parts of the rest that the source tests on each group.
    single: Mapping[int, tuple[Field, Condition]]  # Parts about one attribute.
    across: Sequence[Condition]  # Parts that need their attributes' very values.

    @property
    def fields(self) -> list[Field]:
        """Those that the kernel tests."""
        return list(dict.fromkeys([*(field for field, _ in self.single.values()), *self._compared]))

    def steps(self, joined: Sequence[Field] = ()) -> Iterator[tuple[Route, Detail]]:
        """The hops that settle the constraints, or lead to `joined`, and how much each must tell."""
        tree = self.plan.tree([*self.fields, *joined])
        by_value = {*self._compared, *(link.field for route in tree for link in route.hop.links)}
        for route, fields in tree.items():
            yield route, {field: None if field in by_value else self._tests_of(field) for field in fields}

    def may_hold(self, network: Network, joint: Joint, flags: Sequence[Bools]) -> Bools:
        """For each entry, whether the clause holds if all that is still unknown turns out well."""

        def verdict(condition: Condition) -> Bools:
            if (passed := self._verdict(condition, network, joint, flags)) is not None:
                return passed
            if not isinstance(condition, And | Or) or id(condition) in self.single or not condition.parts:
                return np.ones(len(joint), dtype=bool)
            return reduce(
                np.logical_and if isinstance(condition, And) else np.logical_or, map(verdict, condition.parts)
            )

        return verdict(self.rest)

    def verdicts(self, network: Network, joint: Joint) -> list[Bools]:
        """For each entry, each test of one attribute."""
        cells = ((test, network.cells(joint, field)) for field, test in self.single.values())
        return [holds(test, own.values)[own.codes] for test, own in cells]

    def _verdict(
        self, test: Condition, network: Network, joint: Joint, flags: Sequence[Bools]
    ) -> Bools | None:
        """None for a test that has parts, or whose attributes are not known yet."""
        if id(test) in self.flags:
            return flags[list(self.flags).index(id(test))][joint.group]
        if isinstance(test, And | Or) and id(test) not in self.single:
            return None
        fields = {name: self.plan.fields[name] for name in names_in(test)}
        if not all(field in joint.cells or not self.plan.route(field) for field in fields.values()):
            return None
        cells = {name: network.cells(joint, field) for name, field in fields.items()}
        if id(test) in self.single:
            only = next(iter(cells.values()))
            return holds(test, only.values)[only.codes]
        assert not isinstance(test, And | Or)
        return tested(test, cells, len(joint))

    @property
    def _compared(self) -> list[Field]:
        return [self.plan.fields[name] for test in self.across for name in names_in(test)]

    def _tests_of(self, wanted: Field) -> list[Condition]:
        return [test for field, test in self.single.values() if field == wanted]


def translate(plan: Plan) -> Constraints:
    def column_of(name: Name) -> Column:
        return plan.own[plan.fields[name]]

    def as_filter(test: Condition) -> Filter | None:
        if not plan.is_local(test):
            return None
        return filter_of(test, column_of) or computed_filter(test, column_of)

    filters, rest = [plan.rows], []
    for test in conjuncts(plan.where):
        if found := as_filter(test):
            filters.append(found)
        else:
            rest.append(test)

    flags, single, across, waiting = {}, {}, [], list(rest)
    for test in waiting:
        fields = {plan.fields[name] for name in names_in(test)}
        if found := as_filter(test):
            flags[id(test)] = found
        elif len(fields) == 1 and _compares_with_constants(test):
            single[id(test)] = fields.pop(), test
        elif isinstance(test, And | Or):
            waiting += test.parts
        else:
            across.append(test)
    return Constraints(plan, AllOf(tuple(filters)), And(tuple(rest)), flags, single, across)


def _compares_with_constants(test: Condition) -> bool:
    if isinstance(test, And | Or):
        return all(map(_compares_with_constants, test.parts))
    return not isinstance(test, ColumnComparison | Expression)
