"""The groups of all the base tables, one after another, with the cells to show for each."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.caching import cached_property
from smartint_jupyter.inference.guesses import Guess, guess
from smartint_jupyter.inference.posterior import Posterior, infer
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.query.model import Name
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.comparing import check_comparable
from smartint_jupyter.tables.values import common_keys

_STEPS = 10**9  # Chances that are nearer than one of these are equal.

# For each base table: the positions of the only rows to use, and the match of the tuple that each stands for.
Representatives = Sequence[tuple[Ints, Floats]]


def expand(
    plans: Sequence[Plan],
    tiers: Sequence[Sequence[Field]],
    apart: Collection[Field],
    least: float,
    only: Representatives | None = None,
) -> Expansion:
    """Guess at the groups that match by at least `least`. No tier of attributes changes an earlier one."""
    targets = [field for tier in tiers for field in tier]
    posteriors, matches, guessed = [], [], []
    for number, plan in enumerate(plans):
        posterior = infer(plan, targets, apart, only[number][0] if only else None)
        match = posterior.match
        if only:
            positions, chances = only[number]
            match = chances[np.searchsorted(positions, posterior.groups.first_positions())]
        posteriors.append(posterior)
        matches.append(match)
        guessed.append(guess(posterior, tiers, np.flatnonzero((match >= least) & (match > 0))))
    return Expansion(posteriors, guessed, _end_to_end(matches))


@dataclass(frozen=True, eq=False)
class Expansion:
    posteriors: Sequence[Posterior]
    guesses: Sequence[Mapping[Field, Guess]]  # For each base table, of what it predicts.
    match: Floats

    @cached_property
    def rows(self) -> Ints:
        return _end_to_end([posterior.rows for posterior in self.posteriors])

    @cached_property
    def offsets(self) -> Ints:
        """Where each base table's groups start."""
        return np.cumsum([0, *(len(posterior.rows) for posterior in self.posteriors[:-1])])

    def split(self, per_group: np.ndarray) -> list[np.ndarray]:
        return np.split(per_group, self.offsets[1:])

    def locate(self, group: int) -> tuple[int, int]:
        """Its base table's number, and its place among that table's groups."""
        number = int(np.searchsorted(self.offsets, group, "right")) - 1
        return number, group - int(self.offsets[number])

    def is_read(self, field: Field) -> bool:
        """Whether every base table holds it."""
        return all(field in p.plan.own and field not in own for p, own in self._parts)

    def predicted(self, field: Field) -> Bools:
        return np.concatenate(
            [
                np.full(len(p.rows), not set(p.plan.inputs([field])) <= p.plan.own.keys())
                for p in self.posteriors
            ]
        )

    def confidence(self, field: Field) -> Floats:
        if self.is_read(field):
            return np.broadcast_to(1.0, len(self.rows))
        each = []
        for posterior, guesses in self._parts:
            read = np.full(len(posterior.rows), float(field in posterior.plan.own))
            each.append(guesses[field].confidence if field in guesses else read)
        return _end_to_end(each)

    def filled(self, field: Field) -> Bools:
        """Read, or guessed and not blank."""
        return self.confidence(field) > 0

    def keys(self, field: Field, *, sorting: bool = False) -> Ints:
        """Each group's value as a rank by meaning, or MISSING. Groups must be apart on it, or predict it.

        For `sorting`, a stray such as `POA` among prices is MISSING too.
        """
        each = [own[field].cells if field in own else p.network.base.get(field) for p, own in self._parts]
        keys, found = iter(common_keys([cells for cells in each if cells])), []
        for posterior, cells in zip(self.posteriors, each, strict=True):
            found.append(next(keys) if cells else np.full(len(posterior.rows), MISSING))
            if cells and sorting:
                found[-1][cells.ranks == MISSING] = MISSING
                if column := posterior.plan.column(field):
                    check_comparable(Name(column.name), cells.values)
        return np.concatenate(found)

    def ranks(self, fields: Sequence[Field]) -> Ints:
        """The likeliest match first; among equals, the tuple that is surest of these cells."""
        keys = self._steps_from_certainty(fields)
        # There may be millions of groups, and this needs half the memory of np.unique.
        order = np.argsort(keys)
        keys[order] = np.cumsum(np.diff(keys[order], prepend=-1) > 0)
        return keys

    def _steps_from_certainty(self, fields: Sequence[Field]) -> Ints:
        """Of the match and then of these cells, packed in one number."""
        doubt = 1 - self.scores(fields)[0] / max(len(fields), 1)
        packed = np.rint((1 - self.match) * _STEPS).astype(np.intp) * (_STEPS + 1)
        packed += np.rint(doubt * _STEPS).astype(np.intp)
        return packed

    def scores(self, fields: Sequence[Field]) -> tuple[Floats, Floats]:
        """For each group: how many of these cells are expected to be right, and how many are filled."""
        guessed = [field for field in fields if not self.is_read(field)]
        right, filled = np.full((2, len(self.rows)), float(len(fields) - len(guessed)))
        for confidence in map(self.confidence, guessed):
            right += confidence
            filled += confidence > 0
        return right, filled

    @property
    def _parts(self) -> list[tuple[Posterior, Mapping[Field, Guess]]]:
        return list(zip(self.posteriors, self.guesses, strict=True))


def _end_to_end(parts: Sequence[np.ndarray]) -> np.ndarray:
    """A lone part is not copied, since it may have millions of groups."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
