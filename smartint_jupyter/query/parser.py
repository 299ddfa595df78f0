"""The grammar of a query's clauses.

sqlglot supplies the tokens. Its parser is not used: it reserves common column names, reads
`vehicle type` as an alias and `vehicle-type` as a subtraction, and accepts much that would then
have to be found in its tree and refused. This grammar accepts only what is answered.
"""

from __future__ import annotations

from collections.abc import Mapping

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.query import advice
from smartint_jupyter.query.conditions import read_condition
from smartint_jupyter.query.model import Name, Ordering, Query, Selected, name_key
from smartint_jupyter.query.reader import Reader

_STAR_ALONE = "* stands alone: it already holds every attribute. Write SELECT *, or list the names."


def parse(sql: str, params: Mapping[str, object] | None = None) -> Query:
    """Read a query, taking each `:name` from `params`. Anything else raises `SmartIntError`.

    >>> parse("SELECT vehicle-type WHERE price < :budget", {"budget": 15000}).where.value
    15000
    """
    if not isinstance(params, Mapping | None):
        raise SmartIntError(f"params is a dict, such as {{'budget': 15000}}, not {type(params).__name__}.")
    reader = Reader(sql, {} if params is None else params)
    if reader.peek().kind == "end":
        raise SmartIntError("The query is empty. Write one such as: SELECT make, model WHERE price < 15000")
    reader.expect("SELECT")
    distinct = reader.take("DISTINCT")
    select = _select_list(reader)
    base = _base(reader) if reader.take("FROM") else None
    where = read_condition(reader) if reader.take("WHERE") else None
    order = _order(reader, select) if reader.take("ORDER") else ()
    limit = _limit(reader) if reader.take("LIMIT") else None
    _finish(reader)
    return Query(sql, select, distinct, base, where, order, limit)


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
        name = reader.name("an attribute" if selected else "an attribute or *")
        label = reader.word("an alias") if reader.take("AS") else str(name)
        if label in selected:
            raise reader.error(
                f"The answer has two columns called {label!r}. Drop one or rename it with AS.", first
            )
        selected[label] = Selected(name, label)
    return tuple(selected.values())


def _base(reader: Reader) -> Name:
    name = reader.name("a table")
    if reader.peek().key == ",":
        raise reader.error(f"FROM takes one table. {advice.NO_JOIN}")
    if reader.peek().key == "AS":
        raise reader.error(f"A table takes no alias. Write {name}.column, or just the column.")
    return Name(str(name), place=name.place)


def _order(reader: Reader, select: tuple[Selected, ...]) -> tuple[Ordering, ...]:
    reader.expect("BY")
    aliases = {name_key(each.label): each.name for each in select if each.label != str(each.name)}
    labels = {each.label: each.name for each in select}
    order: list[Ordering] = []
    while not order or reader.take(","):
        name = (
            _at_position(reader, select)
            if reader.peek().kind == "number"
            else _sort_key(reader, labels, aliases)
        )
        descending = not reader.take("ASC") and reader.take("DESC")
        nulls_first = not reader.take("NULLS", "LAST") and reader.take("NULLS", "FIRST")
        order.append(Ordering(name, descending, nulls_first))
    return tuple(order)


def _sort_key(reader: Reader, labels: dict[str, Name], aliases: dict[str, Name]) -> Name:
    name = reader.name()
    return name if name.qualifier else labels.get(name.text) or aliases.get(name_key(name.text), name)


def _at_position(reader: Reader, select: tuple[Selected, ...]) -> Name:
    first = reader.peek()
    position = reader.value()
    if not select:
        raise reader.error("With SELECT *, ORDER BY needs an attribute's name, not its position.", first)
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
