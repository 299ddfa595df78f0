"""A query's clauses.

sqlglot parses the expressions inside them. The clauses are read here, because sqlglot would take
`vehicle type` for an alias, and accept joins, windows and much else that could not be answered.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.query import advice
from smartint_jupyter.query.conditions import condition_of
from smartint_jupyter.query.expressions import read_term
from smartint_jupyter.query.functions import AGGREGATES
from smartint_jupyter.query.model import (
    Condition,
    Constant,
    Expression,
    Name,
    Ordering,
    Query,
    Selected,
    Term,
    aggregates_in,
    name_key,
    predicates,
    substitute,
    windows_in,
)
from smartint_jupyter.query.reader import Reader
from smartint_jupyter.query.tokens import Token

_STAR_ALONE = "* stands alone: it already holds every attribute. Write SELECT *, or list the names."
_AFTER_AN_ITEM = (",", "FROM", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", ";")


def parse(
    sql: str, params: Mapping[str, object] | None = None, is_name: Callable[[str], bool] | None = None
) -> Query:
    """Read a query, taking each `:name` from `params`. Anything else raises `SmartIntError`.

    `is_name` tells whether a word names any table or column, so that `1-discount` can be a subtraction.

    >>> parse("SELECT vehicle-type WHERE price < :budget", {"budget": 15000}).where.value
    15000
    """
    if not isinstance(params, Mapping | None):
        raise SmartIntError(f"params is a dict, such as {{'budget': 15000}}, not {type(params).__name__}.")
    reader = Reader(sql, {} if params is None else params, is_name)
    if reader.peek().kind == "end":
        raise SmartIntError("The query is empty. Write one such as: SELECT make, model WHERE price < 15000")
    reader.expect("SELECT")
    distinct = reader.take("DISTINCT")
    select = _select_list(reader)
    base = _base(reader) if reader.take("FROM") else None
    where = _where(reader, select) if reader.take("WHERE") else None
    group = _group(reader, select) if reader.take("GROUP") else ()
    having = _having(reader, select, group) if reader.take("HAVING") else None
    order = _order(reader, select, group) if reader.take("ORDER") else ()
    limit = _limit(reader) if reader.take("LIMIT") else None
    _finish(reader)
    query = Query(sql, select, distinct, base, where, order, limit, group, having)
    _check_totals(query)
    return query


def _check_totals(query: Query) -> None:
    for total in query.aggregates:
        if any(map(aggregates_in, total.arguments)):
            raise SmartIntError(advice.NO_NESTED_TOTAL, total.place)
    for term in (*query.outputs, *query.group, *predicates(query.where)):
        for window in windows_in(term) if isinstance(term, Expression) else ():
            summed = window.arguments[0]
            is_summed = isinstance(summed, Expression) and summed.function in ("count", "sum")
            if not is_summed or term == query.having or any(map(windows_in, window.arguments)):
                raise SmartIntError(advice.NO_WINDOW, window.place)
    if not query.select and query.is_grouped:
        raise SmartIntError(
            "SELECT * gives rows, not totals. List them: SELECT make, COUNT(*) GROUP BY make."
        )


def _select_list(reader: Reader) -> tuple[Selected, ...]:
    if reader.take("*"):
        if reader.peek().key == ",":
            raise reader.error(_STAR_ALONE)
        return ()
    selected: dict[str, Selected] = {}
    while not selected or reader.take(","):
        first = reader.peek()
        if first.key == "*":
            raise reader.error(_STAR_ALONE)
        item = _selected(reader, "an attribute" if selected else "an attribute or *")
        item = Selected(_computed(_with_aliases(item.name, list(selected.values()), reader)), item.label)
        if item.label in selected:
            raise reader.error(
                f"The answer has two columns called {item.label!r}. Drop one or rename it with AS.", first
            )
        selected[item.label] = item
    return tuple(selected.values())


def _selected(reader: Reader, expected: str) -> Selected:
    first = reader.peek()
    if first.kind == "parameter" and _ends_item(reader.peek(1)):
        raise reader.error(advice.about_value(expected, first))
    term = read_term(reader, expected)
    place = reader.since(first)
    if isinstance(term, Constant) and reader.peek().key != "AS":
        raise reader.error(advice.about_value(expected, first), first)
    if reader.take("AS") or (isinstance(term, Expression) and _at_bare_alias(reader)):
        return Selected(_computed(term), reader.word("an alias"))
    return Selected(
        _computed(term),
        str(term) if isinstance(term, Name) else " ".join(place.text[place.start : place.end].split()),
    )


def _at_bare_alias(reader: Reader) -> bool:
    """As in `COUNT(*) n`. After a name, a second word may be the rest of that name."""
    last, word = reader.last, reader.peek()
    is_name = reader.is_name or (lambda _: False)
    is_whole_name = is_name(last.text) and not is_name(f"{last.text} {word.text}")
    is_closed = last.kind != "word" or last.key == "END" or reader.peek(-2).key == "::" or is_whole_name
    is_word = word.kind in ("word", "quoted") and word.key not in _AFTER_AN_ITEM
    return is_closed and is_word and _ends_item(reader.peek(1))


def _ends_item(token: Token) -> bool:
    return token.kind == "end" or token.key in _AFTER_AN_ITEM


def _computed(term: Term) -> Name | Expression:
    return Expression("value", (term,), term.place) if isinstance(term, Constant) else term


def _base(reader: Reader) -> Name:
    name = reader.name("a table")
    if reader.peek().key == ",":
        raise reader.error(f"FROM takes one table. {advice.NO_JOIN}")
    following = reader.peek()
    is_short = following.kind == "word" and len(following.text) <= 3 and _ends_item(reader.peek(1))
    if following.key == "AS" or is_short:
        raise reader.error(f"A table takes no alias. Write {name}.column, or just the column.")
    return Name(str(name), place=name.place)


def _where(reader: Reader, select: Sequence[Selected]) -> Condition:
    term = _with_aliases(read_term(reader, "a condition"), select, reader)
    for total in aggregates_in(term):
        raise SmartIntError("WHERE tests rows. To test a total, use HAVING, after GROUP BY.", total.place)
    return condition_of(term)


def _group(reader: Reader, select: Sequence[Selected]) -> tuple[Name | Expression, ...]:
    reader.expect("BY")
    following = reader.peek(1)
    if following.key != "," and _ends_item(following) and reader.take("ALL"):
        return tuple(item.name for item in select if item.name.names and not aggregates_in(item.name))
    keys: list[Name | Expression] = []
    while not keys or reader.take(","):
        first = reader.peek()
        key = _at_position(reader, select, "GROUP BY") or _computed(_unaliased(_key(reader), select))
        if aggregates_in(key):
            raise reader.error(
                "GROUP BY cannot hold a total. Group by attributes, and select the total.", first
            )
        keys.append(key)
    return tuple(dict.fromkeys(keys))


def _having(reader: Reader, select: Sequence[Selected], group: Sequence[Term]) -> Expression:
    term = _unaliased(read_term(reader, "a condition"), select, group)
    return term if isinstance(term, Expression) else Expression("=", (term, Constant(True)), term.place)


def _order(reader: Reader, select: Sequence[Selected], group: Sequence[Term]) -> tuple[Ordering, ...]:
    reader.expect("BY")
    order: list[Ordering] = []
    while not order or reader.take(","):
        key = _at_position(reader, select, "ORDER BY")
        if key is None:
            term = _key(reader)
            key = _aliased(term, select) or _computed(_unaliased(term, select, group))
        descending = not reader.take("ASC") and reader.take("DESC")
        nulls_first = not reader.take("NULLS", "LAST") and reader.take("NULLS", "FIRST")
        order.append(Ordering(key, descending, nulls_first))
    return tuple(order)


def _key(reader: Reader) -> Name | Expression:
    first = reader.peek()
    term = read_term(reader, "an attribute")
    if isinstance(term, Constant):
        raise reader.error(advice.about_value("an attribute", first), first)
    return term


def _aliased(term: Term, select: Sequence[Selected]) -> Name | Expression | None:
    """What a bare name stands for, if it heads a column of the answer."""
    if not isinstance(term, Name) or term.qualifier:
        return None
    labels = {item.label: item.name for item in select}
    aliases = {name_key(item.label): item.name for item in select if item.label != str(item.name)}
    return labels.get(term.text) or aliases.get(name_key(term.text))


def _with_aliases(term: Term, select: Sequence[Selected], reader: Reader) -> Term:
    """In WHERE and in later items of SELECT, an alias counts only if no column has that name."""

    def meaning(part: Term) -> Term | None:
        is_free = isinstance(part, Name) and reader.is_name is not None and not reader.is_name(part.text)
        return _aliased(part, select) if is_free else None

    return substitute(term, meaning)


def _unaliased(term: Term, select: Sequence[Selected], group: Sequence[Term] = ()) -> Term:
    """An alias gives way to a column of the same name that it renames, or that is totalled or grouped by."""

    def meaning(part: Term) -> Term | None:
        if part in group or (isinstance(part, Expression) and part.function in AGGREGATES):
            return part
        aliased = _aliased(part, select)
        if aliased is None or aggregates_in(aliased):
            return aliased
        is_own_term = name_key(str(part)) in {name_key(name.text) for name in aliased.names}
        return None if is_own_term and isinstance(aliased, Expression) else aliased

    return substitute(term, meaning)


def _at_position(reader: Reader, select: Sequence[Selected], clause: str) -> Name | Expression | None:
    first, following = reader.peek(), reader.peek(1)
    if first.kind != "number" or (following.kind == "symbol" and following.key not in _AFTER_AN_ITEM):
        return None
    position = reader.value()
    if not select:
        raise reader.error(f"With SELECT *, {clause} needs an attribute's name, not its position.", first)
    if not isinstance(position, int) or not 1 <= position <= len(select):
        raise reader.error(
            f"The SELECT list has {counted(len(select), 'column')}. Give a position from 1, or a name.", first
        )
    return select[position - 1].name


def _limit(reader: Reader) -> int:
    first = reader.peek()
    count = reader.value() if reader.at_value() and first.key != "NULL" else None
    if isinstance(count, float) and count.is_integer():
        count = int(count)
    if isinstance(count, bool) or not isinstance(count, int) or count < 0:
        raise reader.error("LIMIT needs a whole number, 0 or more. Leave it out to get every tuple.", first)
    return count


def _finish(reader: Reader) -> None:
    ended = False
    while reader.take(";"):
        ended = True
    if reader.peek().kind == "end":
        return
    if ended:
        raise reader.error("Only one query runs at a time. Put this one in a cell or a call of its own.")
    raise reader.unexpected("the next clause or the end of the query")
