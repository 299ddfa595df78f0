"""`fill=True`: a gap is an unknown, to be predicted from the rest of its row and from linked tables.

The base is divided by which of the query's attributes its rows lack, and each division is planned as a
base of its own. So a value that is there is still read, and only the rows with gaps are predicted.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.inference.filters import missing
from smartint_jupyter.inference.posterior import Posterior
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.planning.graph import Access, Field, Hop, HopLink, TableRef
from smartint_jupyter.planning.plan import Plan, Selection
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.training import TrainingSource, TrainingSpec
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.protocol import AllOf
from smartint_jupyter.tables.table import Column

MOST_DIVISIONS = 256
_STUDIED = 8  # The rarer divisions are learnt briefly.
_MOST_EVIDENCE = 30


def with_gaps_as_unknowns(selection: Selection) -> Selection:
    wanted = [*selection.fields.values(), *(heading.field for heading in selection.named)]
    plans = [division for plan in selection.plans for division in _divisions(plan, plan.inputs(wanted))]
    return replace(selection, plans=plans)


def tests_of_filling(posteriors: Iterable[Posterior]) -> Iterator[str]:
    """How the filling of each base attribute fares on the rows that have it. The largest division speaks."""
    largest: dict[Column, tuple[Posterior, Field]] = {}
    for posterior in sorted(posteriors, key=lambda posterior: int(posterior.rows.sum())):
        plan = posterior.plan
        if isinstance(plan, FillingPlan) and len(posterior.rows):
            own = plan.router.base.own
            largest |= {own[name]: (posterior, name) for name in plan.fills if name in own}
    for column in sorted(largest, key=repr):
        posterior, name = largest[column]
        predictor = posterior.network.predictor(name)
        if predictor.training.is_tested_on_the_base:
            yield (
                f"Tested on {predictor.validation.rows:,} rows of {column.table} that have {column.name}, "
                f"its filling was {predictor.validation.score}."
            )


@dataclass(frozen=True, eq=False)
class FillingPlan(Plan):
    fills: Mapping[Field, Route] = field(default_factory=dict)  # From a table's other columns back to it.
    brief: bool = False

    @cached_property
    def own(self) -> Mapping[Field, Column]:
        return {name: column for name, column in super().own.items() if name not in self.fills}

    def route(self, field: Field) -> Route | None:
        return self.fills.get(field) or super().route(field)

    def column(self, field: Field) -> Column | None:
        return self.graph.nearest(field)[1] if field in self.fills else super().column(field)

    def spec(self, route: Route, outcomes: Sequence[Field]) -> TrainingSpec:
        if route not in self.fills.values():
            return replace(super().spec(route, outcomes), skip_gaps=not route.hop.is_reference)
        links, columns = route.hop.links, tuple(self.graph.nearest(name)[1] for name in outcomes)
        sources = [TrainingSource(tuple(link.column for link in links), columns)]
        sources += () if route.parent else self._linked_sources(route, columns)
        known, crosswalks = tuple(link.known for link in links), tuple(link.crosswalk for link in links)
        return TrainingSpec(tuple(sources), known, skip_gaps=True, brief=self.brief, crosswalks=crosswalks)

    def _linked_sources(self, route: Route, columns: Sequence[Column]) -> Iterator[TrainingSource]:
        """The base's neighbours that hold all of these columns too."""
        for ref in (refs[0] for refs in self.graph.refs.values()):
            if ref.parent is self.graph.base and ref.role is None and ref.table is not self.table:
                shared = {link.field: link.column for link in ref.entry if link.crosswalk.plain}
                evidence = tuple(shared.get(link.field) for link in route.hop.links)
                twins = tuple(filter(None, (self._twin(column, ref) for column in columns)))
                if any(evidence) and len(twins) == len(columns):
                    yield TrainingSource(evidence, twins)

    def _twin(self, column: Column, ref: TableRef) -> Column | None:
        """Its attribute in that table; or a namesake with its values, which a reference leaves unlinked."""
        synonyms = self.graph.schema.synonyms(column)
        for other in (other for other in ref.table.columns if not other.nested):
            namesake = name_key(other.name) == name_key(column.name)
            if other in synonyms or (namesake and self.models.coverage(Crosswalk(column, other)) > 0.5):
                return other
        return None


def _divisions(plan: Plan, wanted: Sequence[Field]) -> Iterator[FillingPlan]:
    gappy = [name for name in wanted if name in plan.own and _can_be_filled(plan, plan.own[name])]
    groups = plan.table.source.group([], AllOf(), [missing(plan.own[name]) for name in gappy])
    if len(groups.counts.rows) > MOST_DIVISIONS:
        raise SmartIntError(
            f"The rows of {plan.table} have gaps in more than {MOST_DIVISIONS} combinations of "
            f"{listing(plan.own[name].name for name in gappy)}. Fill fewer attributes in one query."
        )
    behind_keys = {name: route for name in wanted if (route := _behind_a_key(plan, name))}
    whole = FillingPlan(**{part.name: getattr(plan, part.name) for part in fields(plan)}, fills=behind_keys)
    if not gappy or not len(groups.counts.rows):
        yield whole
        return
    for rank, group in enumerate(np.argsort(-groups.counts.rows, kind="stable")):
        gaps = {name: bool(flag[group]) for name, flag in zip(gappy, groups.flags, strict=True)}
        lacking = [name for name in gappy if gaps[name]]
        evidence = {name: column for name, column in plan.own.items() if name not in lacking}
        route = _back_to(plan, plan.graph.base, None, evidence, plan.own[lacking[0]]) if lacking else None
        rows = AllOf(tuple(missing(plan.own[name], negated=not gaps[name]) for name in gappy))
        fills = behind_keys | (dict.fromkeys(lacking, route) if route else {})
        yield replace(whole, rows=rows, fills=fills, brief=rank >= _STUDIED)


def _behind_a_key(plan: Plan, wanted: Field) -> Route | None:
    """The key stays among the evidence, so that a value which its row states is still the answer."""
    lookup, column = plan.route(wanted), plan.column(wanted)
    if not (lookup and column and lookup.is_lookup and _can_be_filled(plan, column)):
        return None
    ref, keys = lookup.hop.child, [link.column for link in lookup.hop.links]
    whole = {name: c for c, name in ref.fields.items() if c not in keys and not (c.nested or _has_gaps(c))}
    route = _back_to(plan, ref, lookup, whole, column)
    return route and replace(route, hop=replace(route.hop, links=(*lookup.hop.links, *route.hop.links)))


def _back_to(
    plan: Plan, ref: TableRef, parent: Route | None, evidence: Mapping[Field, Column], target: Column
) -> Route | None:
    """A hop from a table's own columns to itself."""
    telling = [(name, column) for name, column in evidence.items() if _may_tell(column)]
    if len(telling) > _MOST_EVIDENCE:
        telling.sort(key=lambda pair: -plan.models.accuracy([Crosswalk(pair[1], pair[1])], target))
    links = tuple(HopLink(name, Crosswalk(column, column)) for name, column in telling[:_MOST_EVIDENCE])
    again = TableRef(ref.table, ref.role, Access.PREDICTION, ref, links)
    return Route(parent, Hop(ref, again, links), 1.0) if links else None


def _can_be_filled(plan: Plan, column: Column) -> bool:
    """A key is never guessed, since everything behind it would then pass for a fact."""
    pointers = (c for link in plan.graph.schema.references for pair in link.pairs for c in pair)
    return (
        not column.nested and _has_gaps(column) and bool(len(column.values.keys)) and column not in pointers
    )


def _has_gaps(column: Column) -> bool:
    return column.sampled or int(column.rows_per_key.sum()) < column.table.source.size


def _may_tell(column: Column) -> bool:
    """Names and numbers that only identify their row say nothing of another."""
    if column.nested or column is column.table.weight or not len(column.values.keys):
        return False
    return not column.unique or column.kind == "time" or column.values.keys.dtype.kind == "f"
