"""The links made so far, and why."""

from __future__ import annotations

from dataclasses import dataclass, field

from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.linking.attributes import Partition, Role
from smartint_jupyter.tables.table import Column

_ANCHORS = 8


@dataclass
class Links:
    partition: Partition
    roles: list[Role]
    reasons: dict[Pair, str] = field(default_factory=dict)
    suggestions: dict[Pair, str] = field(default_factory=dict)
    settled: set[Column] = field(default_factory=set)  # By the user or by layout, and so not tested again.

    def accept(self, pair: Pair, reason: str) -> bool:
        if not self.partition.can_join(*pair):
            return False
        self.partition.join(*pair)
        self.reasons.setdefault(pair, reason)
        return True

    def is_linked(self, column: Column) -> bool:
        in_a_role = any(role.pointer is column for role in self.roles)
        return in_a_role or len(self.partition.attribute_of[column].columns) > 1

    def anchors(self, pair: Pair) -> list[Pair]:
        """What the two columns' tables are known to share; the columns of most values say most."""
        shared = [p for p in self.partition.shared(pair[0].table, pair[1].table) if not p[0].nested]
        return sorted(shared, key=lambda p: -len(p[0].values.keys))[:_ANCHORS]
