"""What one would do without SmartInt: read one table, join them all, or fill in from a child."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.evaluation.coded import CodedFragments, Task, attributes_of
from smartint_jupyter.evaluation.counting import join_tally
from smartint_jupyter.evaluation.measures import tally
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.protocol import MISSING

MAX_JOIN_PATHS = 256

JoinPath = Mapping[str, tuple[int, ...]]  # For some children, the shared attributes to join on.


@dataclass(frozen=True)
class ChildJoin:
    child: str
    keys: tuple[int, ...]
    adds: tuple[int, ...]


class Baselines:
    """Each method returns a tally, and ignores a constraint on an attribute that it cannot reach."""

    def __init__(self, coded: CodedFragments) -> None:
        self._coded = coded
        self._hops: dict[str, list[ChildJoin]] = {}
        self.filled: dict[str, pd.DataFrame] = {}  # Each base, with every child's commonest values.
        for name, base in coded.bases.items():
            self._hops[name], self.filled[name] = _fill(base, coded.children)

    def hot_deck(self, seed: int) -> pd.DataFrame:
        """All the entities, each with a random donor from every child: a row that has the same keys."""
        random, filled = np.random.default_rng(seed), []
        for name, base in self._coded.bases.items():
            rows = base
            for hop in self._hops[name]:
                rows = pd.concat([rows, _donors(rows, self._coded.children[hop.child], hop, random)], axis=1)
            filled.append(rows)
        return pd.concat(filled)

    def single_table(self, task: Task) -> pd.DataFrame:
        """The base that holds most of what the query mentions; the largest, if several do."""
        best = max(self._coded.bases.values(), key=lambda base: (len(task.mentioned & set(base)), len(base)))
        return tally(task.passing(best), self._coded.truth, task)

    def mode_join(self, task: Task) -> pd.DataFrame:
        """A left join to each child's commonest values for the shared attributes, and then the filter."""
        return pd.concat(
            [tally(task.passing(rows), self._coded.truth, task) for rows in self.filled.values()],
            ignore_index=True,
        )

    def direct_join(self, task: Task, path: JoinPath | None = None) -> pd.DataFrame:
        """An inner join to the children that the query needs, by default on all the shared attributes."""
        tallies = []
        for name, base in self._coded.bases.items():
            joins = []
            for hop in _needed(self._hops[name], task, path or {}):
                child = self._coded.children[hop.child]
                joins.append((task.passing(child[[*hop.keys, *hop.adds]]), list(hop.keys)))
            tallies.append(join_tally(task.passing(base), joins, self._coded.truth, task))
        return pd.concat(tallies, ignore_index=True)

    def join_paths(self) -> dict[str, JoinPath]:
        """Every choice of some of the shared attributes for each child, by a label."""
        shared = {hop.child: hop.keys for hops in self._hops.values() for hop in hops if len(hop.keys) > 1}
        count = prod(2 ** len(keys) - 1 for keys in shared.values())
        if count > MAX_JOIN_PATHS:
            raise SmartIntError(
                f"There are {count:,} join paths and the limit is {MAX_JOIN_PATHS}. "
                "Use fewer children, or let them share fewer columns."
            )
        choices = product(*map(_subsets, shared.values())) if shared else []
        return {self._label(choice): dict(zip(shared, choice, strict=True)) for choice in choices}

    def _label(self, choice: tuple[tuple[int, ...], ...]) -> str:
        return "Join on " + "; ".join(" + ".join(self._coded.names[key] for key in keys) for keys in choice)


def _subsets(keys: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    for size in range(1, len(keys) + 1):
        yield from combinations(keys, size)


def _needed(hops: list[ChildJoin], task: Task, path: JoinPath) -> list[ChildJoin]:
    """The hops that supply something the query mentions, or a key of a later one that does."""
    wanted, needed = task.mentioned, []
    for hop in reversed(hops):
        if adds := tuple(attribute for attribute in hop.adds if attribute in wanted):
            keys = tuple(key for key in hop.keys if key in path.get(hop.child, ())) or hop.keys
            needed.append(replace(hop, keys=keys, adds=adds))
            wanted |= set(keys)
    return needed[::-1]


def _fill(base: pd.DataFrame, children: Mapping[str, pd.DataFrame]) -> tuple[list[ChildJoin], pd.DataFrame]:
    """Join the children in order. Of those that share the same attributes, the best covering goes first."""
    hops, rows, waiting = [], base, dict(children)
    while candidates := [hop for name, child in waiting.items() if (hop := _hop(name, child, rows))]:
        rivals = {
            hop: _modes(rows, waiting[hop.child], hop) for hop in candidates if hop.keys == candidates[0].keys
        }
        coverage = {hop: (modes != MISSING).any(axis=1).sum() for hop, modes in rivals.items()}
        best = max(coverage, key=coverage.__getitem__)
        del waiting[best.child]
        hops.append(best)
        rows = pd.concat([rows, rivals[best]], axis=1)
    return hops, rows


def _hop(name: str, child: pd.DataFrame, rows: pd.DataFrame) -> ChildJoin | None:
    keys, adds = attributes_of(child) & attributes_of(rows), attributes_of(child) - attributes_of(rows)
    return ChildJoin(name, tuple(sorted(keys)), tuple(sorted(adds))) if keys and adds else None


def _donors(
    rows: pd.DataFrame, child: pd.DataFrame, hop: ChildJoin, random: np.random.Generator
) -> pd.DataFrame:
    keys = list(hop.keys)
    donors = child[(child[keys] != MISSING).all(axis=1)]
    ids, kinds = combine(
        pd.concat([donors[keys], rows[keys]]).to_numpy(dtype=np.intp).T, len(donors) + len(rows)
    )
    theirs, ours = np.split(ids, [len(donors)])
    sizes = np.bincount(theirs, minlength=len(kinds))
    drawn = (np.cumsum(sizes) - sizes)[ours] + (random.random(len(rows)) * sizes[ours]).astype(np.intp)
    offered = donors[list(hop.adds)].to_numpy()[np.argsort(theirs, kind="stable")]
    values = np.vstack([offered, np.full(len(hop.adds), MISSING)])[np.where(sizes[ours] > 0, drawn, -1)]
    return pd.DataFrame(values, index=rows.index, columns=list(hop.adds))


def _modes(rows: pd.DataFrame, child: pd.DataFrame, hop: ChildJoin) -> pd.DataFrame:
    keys, filled = list(hop.keys), {}
    for attribute in hop.adds:
        known = child[[*keys, attribute]]
        counts = known[(known != MISSING).all(axis=1)].groupby([*keys, attribute]).size()
        modes = (
            counts.sort_values(ascending=False, kind="stable")
            .index.to_frame(index=False)
            .drop_duplicates(keys)
        )
        found = rows[keys].merge(modes, on=keys, how="left")[attribute]
        filled[attribute] = found.fillna(MISSING).to_numpy(dtype=np.intp)
    return pd.DataFrame(filled, index=rows.index)
