"""A total's value in each row of the answer: the aggregate of the expected table.

Where every row is sure, that is SQL's answer in SQL's type.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.totals.slices import EngineValue, Slices, added
from smartint_jupyter.inference.totals.summands import Entries, Population, Summand, argument_of
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.matrices import Matrix, one_hot, rows_of
from smartint_jupyter.prediction.spellings import in_commonest_spelling
from smartint_jupyter.query.functions import needs_certainty
from smartint_jupyter.query.model import Constant, Expression, Name
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints, Shares
from smartint_jupyter.tables.comparing import check_comparable
from smartint_jupyter.tables.expressions import cells_of, typed
from smartint_jupyter.tables.values import Cells, Values

QUANTILES = ("median", "quantile_cont", "quantile_disc")
SPREADS = ("stddev_samp", "stddev_pop", "var_samp", "var_pop")


def estimate_all(
    populations: Mapping[Expression, Sequence[Population]],
) -> tuple[list[Cells], dict[Expression, Estimate]]:
    """The keys of every group that any base has, in their order, and each aggregate for those groups."""
    summands = {}
    for aggregate, own in populations.items():
        # An engine can rank or tell apart only the values of one table, and cannot sum the distinct ones.
        by_value = aggregate.function in (*QUANTILES, "count distinct")
        in_kernel = len(own) > 1 if by_value else aggregate.function.endswith("distinct")
        summands[aggregate] = [population.summand(aggregate, in_kernel=in_kernel) for population in own]
    entries = list(dict.fromkeys(summand.entries for own in summands.values() for summand in own))
    keys, rows, size = _groups(entries)
    estimates = {a: Estimate(a, own, [rows[s.entries] for s in own], size) for a, own in summands.items()}
    return keys, estimates


def _groups(entries: Sequence[Entries]) -> tuple[list[Cells], dict[Entries, Ints], int]:
    """The groups' keys, the group of each entry, and how many there are. A missing key comes last."""
    expected: np.ndarray = np.concatenate([each.expected for each in entries])
    keys = [
        in_commonest_spelling(stacked(parts), expected)
        for parts in zip(*(e.keys for e in entries), strict=True)
    ]
    ranks = (np.where(key.key_codes == MISSING, len(key.values.keys), key.key_codes) for key in keys)
    group_of, groups = combine(ranks, len(expected))
    ends = np.cumsum([len(each.joint) for each in entries])[:-1]
    rows = dict(zip(entries, np.split(group_of, ends), strict=True))
    return [key[groups] for key in keys], rows, len(groups) if keys else 1


def stacked(parts: Sequence[Cells]) -> Cells:
    """One part after another."""
    if all(part.values is parts[0].values for part in parts):
        return Cells(parts[0].values, np.concatenate([part.codes for part in parts]))
    starts = np.cumsum([0, *(len(part.values.written) for part in parts)])
    codes = (
        np.where(p.codes == MISSING, MISSING, p.codes + at) for p, at in zip(parts, starts, strict=False)
    )
    return Cells(Values.joined([part.values for part in parts]), np.concatenate(list(codes)))


@dataclass(frozen=True, eq=False)
class Estimate:
    aggregate: Expression
    summands: Sequence[Summand]  # One for each base table.
    rows: Sequence[Ints]  # For each summand, the answer's row of each of its entries.
    size: int

    @property
    def function(self) -> str:
        return self.aggregate.function.removesuffix(" distinct")

    @property
    def level(self) -> float:
        """A quantile's share."""
        match self.aggregate.arguments:
            case _, Constant(share):
                return float(str(share))
        return 0.5

    @cached_property
    def is_sure(self) -> bool:
        return all(summand.is_sure for summand in self.summands)

    @property
    def has_bounds(self) -> bool:
        """Whether it rests on a guess, and so might be otherwise."""
        is_quantity = self.function == "count" or self.values.meaning.kind != "text"
        guessed = any(summand.guesses for summand in self.summands)
        return guessed and is_quantity and not needs_certainty(self.aggregate.function)

    @property
    def is_in_doubt(self) -> bool:
        return not self.is_sure or (self.has_bounds and any(s.unknown.any() for s in self.summands))

    @cached_property
    def cells(self) -> Cells:
        self._check()
        if self.function == "count":
            return cells_of(self.count.round().astype(np.int64) if self._counts_whole_rows else self.count)
        if self.function in ("min", "max"):
            return self._extremes()
        if self.function in QUANTILES and not self._interpolates:
            [ranked] = self.ranked(self.level * self.count[None, :])
            return typed(ranked)
        if self.function == "sum" and self.is_sure and (whole := self._whole_sums()) is not None:
            return _with_gaps(cells_of(pd.Series(whole).infer_objects()), self.count > 0)
        return self.as_cells(self.magnitudes)

    @cached_property
    def count(self) -> Floats:
        """How many rows have a value."""
        if self.aggregate.function == "count distinct" and (engine := self._engine):
            return engine.distinct(self._shares, self.size).astype(float)
        return sum((mass @ slices.counts for mass, slices in self._parts), np.zeros(self.size))

    @cached_property
    def sum(self) -> Floats:
        sums = (mass @ slices.by_context(slices.mean * slices.count) for mass, slices in self._parts)
        return sum(sums, np.zeros(self.size))

    @cached_property
    def mean(self) -> Floats:
        return divided(self.sum, self.count)

    @cached_property
    def squares(self) -> Floats:
        """Of the distances from the mean: within each context, and then between them."""
        squares = np.zeros(self.size)
        for (mass, listed), summand in zip(self._parts, self.summands, strict=False):
            slices = summand.spread if summand.engine else listed
            means = divided(slices.by_context(slices.mean * slices.count), slices.counts)
            within = slices.by_context(
                slices.squares + slices.count * (slices.mean - means[slices.context]) ** 2
            )
            row, context = rows_of(mass), mass.indices
            between = np.where(slices.counts[context] > 0, means[context] - self.mean[row], 0) ** 2
            squares += totals(
                row, mass.data * (within[context] + slices.counts[context] * between), self.size
            )
        return squares

    @cached_property
    def magnitudes(self) -> Floats:
        """The total on a line, with times in seconds; NaN where it is missing."""
        if self.function == "count":
            return self.count
        if self.function == "sum":
            return np.where(self.count > 0, self.sum, np.nan)
        if self.function == "avg":
            return self.mean
        if self.function in SPREADS:
            return self.spread_of(divided(self.squares, self.count))
        if not self._interpolates:
            return self.cells.magnitudes
        place = self.level * (self.count - 1)
        below, above = (
            end.magnitudes for end in self.ranked(np.stack([np.floor(place), np.ceil(place)]) + 0.5)
        )
        with np.errstate(invalid="ignore"):
            return np.where(above > below, below + (place - np.floor(place)) * (above - below), below)

    def spread_of(self, variance: Floats) -> Floats:
        """The total, given the variance of the values."""
        # Each guess is a whole distribution already, and needs no correction for being a sample.
        if self.function.endswith("samp") and self._counts_whole_rows:
            variance = divided(variance * self.count, self.count - 1)
        return np.sqrt(variance) if self.function.startswith("stddev") else variance

    def as_cells(self, magnitudes: Floats) -> Cells:
        """Places on the line as values of the total's kind."""
        if self.function != "count" and self.values.meaning.kind == "time":
            zone = self.values.meaning.zone
            times = pd.DatetimeIndex(np.round(magnitudes * 1e6).astype("M8[us]"))
            return cells_of(times.tz_localize("UTC").tz_convert(zone) if zone else times)
        if self.function != "count" and self.values.meaning.duration:
            return cells_of(pd.to_timedelta(magnitudes, "s"))
        return cells_of(magnitudes)

    def ranked(self, ranks: Floats) -> list[Cells]:
        """For each row of `ranks`: the first values at which the running counts reach them."""
        ranks = np.nan_to_num(ranks) * (1 - 1e-12)
        if engine := self._engine:
            found = engine.summing.ranked(engine.measure, engine.weight, self._shares, ranks)
            return [engine.cells(coded) for coded in found]
        written = self._in_order[0]
        # `quantiles` allows for rounding by more than one row among millions.
        levels = np.clip(ranks / np.maximum(self.count, 1e-300), 1e-12, 1 - 1e-12) + 1e-7
        places = (self._distribution.quantiles(level) for level in levels)
        return [_with_gaps(Cells(written, place), self.count > 0) for place in places]

    @cached_property
    def values(self) -> Values:
        """Those of all the summands, one after another."""
        return Values.joined([summand.slices.low.values for summand in self.summands])

    @property
    def _counts_whole_rows(self) -> bool:
        return self.is_sure and all(slices.count.dtype.kind != "f" for _, slices in self._parts_as_read)

    @property
    def _interpolates(self) -> bool:
        """Among expected rows there is no one next value to go halfway to."""
        is_continuous = self.function in ("median", "quantile_cont") and self.values.meaning.ordered
        return is_continuous and self._counts_whole_rows

    @property
    def _engine(self) -> EngineValue | None:
        return self.summands[0].engine if len(self.summands) == 1 else None

    @property
    def _shares(self) -> Shares:
        joint = self.summands[0].entries.joint
        return Shares(joint.group, self.rows[0], joint.chance)

    @cached_property
    def _parts_as_read(self) -> list[tuple[Matrix, Slices]]:
        """For each summand, how many times each row of the answer counts each context."""
        pairs = zip(self.summands, self.rows, strict=True)
        return [
            (Matrix(one_hot(rows, self.size).T @ summand.mass), summand.slices) for summand, rows in pairs
        ]

    @cached_property
    def _parts(self) -> list[tuple[Matrix, Slices]]:
        if not self.aggregate.function.endswith("distinct"):
            return self._parts_as_read
        row, code = self._listed("low")
        _, kept = combine([row, self.values.key_of[code]], len(row))
        once = Slices.of(
            self.size,
            row[kept],
            np.ones(len(kept), dtype=np.intp),
            Cells(self.values, code[kept]),
            counted=True,
        )
        return [(Matrix(sparse.eye_array(self.size)), once)]

    def _listed(self, end: str) -> tuple[Ints, Ints]:
        """The row of each slice that counts, and its code. Each sure context belongs to one row."""
        rows, codes, before = [], [], 0
        for mass, slices in self._parts_as_read:
            row_of = np.full(slices.contexts, MISSING)
            row_of[mass.indices] = rows_of(mass)
            cells, counted = getattr(slices, end), np.flatnonzero(row_of[slices.context] != MISSING)
            rows.append(row_of[slices.context[counted]])
            codes.append(cells.codes[counted] + before)
            before += len(cells.values.written)
        return np.concatenate(rows), np.concatenate(codes)

    def _extremes(self) -> Cells:
        end = "low" if self.function == "min" else "high"
        values = Values.joined([getattr(summand.slices, end).values for summand in self.summands])
        (row, code), (in_order, place_of) = self._listed(end), _ordered(values)
        sign, last = (-1, len(in_order.written)) if end == "low" else (1, 0)
        best = np.full(self.size, MISSING)
        np.maximum.at(best, row, last + sign * place_of[code])
        return typed(_with_gaps(Cells(in_order, sign * (best - last)), best != MISSING))

    def _whole_sums(self) -> np.ndarray | None:
        sums = np.zeros(self.size, dtype=object)
        for mass, slices in self._parts:
            if (whole := slices.whole_sums()) is None:
                return None
            sums += added(rows_of(mass), whole[mass.indices], self.size).astype(object)
        return sums

    @cached_property
    def _in_order(self) -> tuple[Values, Ints]:
        return _ordered(self.values)

    @cached_property
    def _distribution(self) -> Distribution:
        (in_order, place_of), contexts, before = self._in_order, [], 0
        for _, slices in self._parts:
            layout = (slices.count.astype(float), (slices.context, place_of[slices.low.codes + before]))
            contexts.append(Matrix(layout, (slices.contexts, max(len(in_order.written), 1))))
            before += len(slices.low.values.written)
        weights = sparse.hstack([mass for mass, _ in self._parts], format="csr")
        return Distribution(weights, sparse.vstack(contexts, format="csr"))

    def _check(self) -> None:
        argument, place = argument_of(self.aggregate), self.aggregate.place
        if needs_certainty(self.aggregate.function) and not self.is_sure:
            raise SmartIntError(
                f"{to_sql(self.aggregate)} rests on guesses here, and has no sound estimate: one wrong guess "
                "would change it. Ask for a quantile, or select the rows and compute it on several draws of "
                "result.sample().",
                place,
            )
        if self.function == "count":
            return
        values = self.values
        check_comparable(
            argument if isinstance(argument, Name) else Name(to_sql(argument), place=place), values
        )
        kind = "duration" if values.meaning.duration else values.meaning.kind
        allowed = _KINDS.get(self.function, ("number", "boolean"))
        if len(values.keys) and kind not in allowed:
            example = values.written[values.key_of == values.key_of.max()].tolist()[0]  # Numerals sort first.
            codes = " A survey file gives its codes with labels=False." * bool(values.meaning.order)
            raise SmartIntError(
                f"{to_sql(self.aggregate)} needs numbers, but {to_sql(argument)} holds values such as "
                f"{example!r}. Use COUNT, MIN or MAX, or convert it with CAST.{codes}",
                place,
            )


_ORDERED = ("number", "boolean", "duration", "time")
_KINDS = {
    "sum": ("number", "boolean", "duration"),
    "avg": _ORDERED,
    "quantile_cont": _ORDERED,
    **dict.fromkeys(("median", "quantile_disc", "min", "max"), (*_ORDERED, "text")),
}


def divided(above: np.ndarray, below: np.ndarray) -> Floats:
    """NaN where there is nothing to divide by."""
    quotient: Floats = np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)
    return quotient


def _ordered(values: Values) -> tuple[Values, Ints]:
    """One spelling of each value, in the column's order, and where each written value is among those."""
    rank = values.key_of
    ranks, first = np.unique(rank, return_index=True)
    return values.take(first[ranks != MISSING]), np.searchsorted(ranks[ranks != MISSING], rank)


def _with_gaps(cells: Cells, present: np.ndarray) -> Cells:
    return Cells(cells.values, np.where(present, cells.codes, MISSING))
