"""What an answer says about itself: plain, immutable descriptions for people and for views."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from smartint_jupyter.errors import counted, listing, percent
from smartint_jupyter.prediction.predictor import Rule


@dataclass(frozen=True)
class AttributeNode:
    name: str  # The column's name in the answer.
    table: str  # Where its values come from; a role is written `airports (dest)`. Empty if computed.
    determining_set: tuple[str, ...]  # Empty for an attribute of the base table.
    confidence: float  # The mean over the answer's tuples.
    width: int  # The least width that shows it.
    children: tuple[AttributeNode, ...] = ()
    looked_up: bool = False  # Keys lead to it all the way from the base.

    @property
    def predicted(self) -> bool:
        return bool(self.determining_set)

    def walk(self) -> Iterator[AttributeNode]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True)
class AttributeTree:
    """The paper's AttrbTree: every reachable attribute, under the one that best determines it."""

    base_tables: tuple[str, ...]
    children: tuple[AttributeNode, ...]

    def walk(self) -> Iterator[AttributeNode]:
        for child in self.children:
            yield from child.walk()

    def __repr__(self) -> str:
        return "\n".join([", ".join(self.base_tables), *_branches(self.children, "")])


def _branches(nodes: tuple[AttributeNode, ...], indent: str) -> Iterator[str]:
    for node in nodes:
        last = node is nodes[-1]
        how = "looked up" if node.looked_up else f"{node.confidence:.0%}"
        source = f"  ({node.table}, {how})" if node.predicted else ""
        yield f"{indent}{'└─' if last else '├─'} {node.name}{source}"
        yield from _branches(node.children, indent + ("   " if last else "│  "))


@dataclass(frozen=True)
class GuessedAttribute:
    """How one guessed column of an answer is expected to fare."""

    name: str
    expected_precision: float  # Of its guessed cells; NaN if it has none.
    blank: float  # The share of the tuples with no guess.
    no_better_than_a_constant: bool

    @property
    def warning(self) -> str:
        if self.blank > 0.5:
            return f"{self.name} is blank in {self.blank:.0%} of the tuples."
        if self.no_better_than_a_constant:
            return f"The shared attributes say little about {self.name}: one guess for all does as well."
        return ""

    def __str__(self) -> str:
        right = [f"{percent(self.expected_precision)} right"] * (self.expected_precision >= 0)
        return f"{self.name} ({', '.join(right + [f'{self.blank:.0%} blank'] * (self.blank > 0))})"


@dataclass(frozen=True)
class Summary:
    tuples: int
    attributes: int
    base_tables: tuple[str, ...]
    expected_precision: float  # NaN when there are no tuples.
    min_match: float  # The cut: the least match probability that is kept.
    below_cut: int  # Base rows that might match, but not likely enough.
    unjudged: int  # Base rows with no evidence for a translated constraint.
    incomplete: int  # Tuples left out at this width because an added attribute is doubtful.
    hidden_attributes: int  # Reachable attributes beyond this width.
    notes: tuple[str, ...] = ()  # Why an answer is empty, what was sampled, and the like.
    guessed: tuple[GuessedAttribute, ...] = ()
    warnings: tuple[str, ...] = ()  # What `query` warns of.
    filtered: int = 0  # Tuples that fail a filter or the search.

    @property
    def doubtful(self) -> bool:
        return self.expected_precision < 0.5

    @property
    def headline(self) -> str:
        size = f"{counted(self.tuples, 'tuple')} × {counted(self.attributes, 'attribute')}"
        precision = f", expected precision {self.expected_precision:.0%}" if self.tuples else ""
        return f"{size} from {listing(self.base_tables)}{precision}."

    @property
    def out_of_view(self) -> str:
        parts = [
            (self.hidden_attributes, counted(self.hidden_attributes, "more attribute")),
            (self.incomplete, f"{counted(self.incomplete, 'tuple')} too doubtful at this width"),
            (self.filtered, f"{counted(self.filtered, 'tuple')} filtered out"),
            (self.below_cut, f"{counted(self.below_cut, 'row')} unlikely to match"),
            (self.unjudged, f"{counted(self.unjudged, 'row')} that could not be judged"),
        ]
        hidden = [text for number, text in parts if number]
        return f"Out of view: {listing(hidden)}." if hidden else ""

    @property
    def guesses(self) -> str:
        each = listing(map(str, self.guessed), most=6)
        return f"Expected of the guesses: {each}." if self.guessed else ""

    @property
    def warning(self) -> str:
        return f"Warning: {' '.join(self.warnings)}" if self.warnings else ""

    def __str__(self) -> str:
        first = f"{self.headline} {self.out_of_view}".strip()
        return "\n".join(filter(None, [first, self.guesses, self.warning, *self.notes]))


@dataclass(frozen=True)
class Explanation:
    """Why a cell holds its value or, when `attribute` is None, why a tuple matches."""

    attribute: str | None
    value: object
    confidence: float
    verdict: str  # One plain sentence.
    rules: tuple[Rule, ...] = ()  # Table by table from the base outwards, the most specific first.
    runners_up: tuple[tuple[object, float], ...] = ()
    interval: tuple[object, object] | None = None  # For a median: 80% of true values fall in here.
    notes: tuple[str, ...] = ()  # Loose matches, conditioning on the query, middle values.

    def __repr__(self) -> str:
        others = ", ".join(f"{value} ({chance:.0%})" for value, chance in self.runners_up)
        ends = [f"{e:,}" if isinstance(e, int) and abs(e) > 9_999 else str(e) for e in self.interval or ()]
        lines = [
            self.verdict,
            *([f"80% interval: {' to '.join(ends)}"] if ends else []),
            *(f"  {rule}" for rule in self.rules),
            *([f"Runners-up: {others}"] if others else []),
            *self.notes,
        ]
        return "\n".join(lines)


@dataclass(frozen=True)
class Page:
    """Some tuples. The frames share an index. A cell is read from the base, looked up or predicted."""

    values: pd.DataFrame
    confidence: pd.DataFrame
    predicted: pd.DataFrame
    looked_up: pd.DataFrame
    match: pd.Series


@dataclass(frozen=True)
class SourceEdge:
    """One hop of the tree of tables."""

    parent: str
    child: str
    shared: tuple[str, ...]
    is_key: bool  # The shared attributes are a key of the child.
    attributes: tuple[str, ...]  # The answer's columns that the child supplies.
    confidence: float  # Their mean confidence.
    constraints: tuple[str, ...]  # The constraints translated through this hop, as SQL.


@dataclass(frozen=True)
class BaseCandidate:
    """A table that source selection weighed as the base."""

    table: str
    relevance: float  # From 0 to 1; 0 if it cannot reach every attribute.
    read: tuple[str, ...]  # The query's attributes that it holds.
    predicted: tuple[tuple[str, float], ...]  # The others, each with its expected accuracy.
    unreachable: tuple[str, ...]
    chosen: bool


@dataclass(frozen=True)
class Sources:
    base_tables: tuple[str, ...]
    local_constraints: tuple[str, ...]  # Those tested exactly on the base, as SQL.
    edges: tuple[SourceEdge, ...]
    candidates: tuple[BaseCandidate, ...]  # The best first.


@dataclass(frozen=True)
class Alternative:
    """What a simpler method would return for the same query."""

    method: str  # "Single table" or "Direct join".
    description: str  # One sentence: what it does here, and what it ignores.
    rows: int  # Counted, never built.
    spurious: int  # Rows that repeat a base row, or that SmartInt does not expect to match.
    missed: int  # SmartInt's tuples that it lacks.
    sample: pd.DataFrame  # Its first few rows.
    faults: tuple[str, ...]  # For each of those: why it is spurious, or "".
