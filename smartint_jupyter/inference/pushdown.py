"""What an engine can do with an expression, so that the values in it need not reach the kernel."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from smartint_jupyter.inference.filters import ColumnOf, filter_of
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.query.conditions import OPPOSITE, condition_of
from smartint_jupyter.query.model import Condition, Constant, Expression, Name, Term, names_in
from smartint_jupyter.sources.protocol import Choice, CompareMeasures, Filter, Formula, Measure

_DAY, _HOUR = 86_400, 3_600
_BY_DAY = "year isoyear quarter month week day dayofweek isodow dayofyear monthname dayname last_day dow doy"
_STEPS = {**dict.fromkeys([*_BY_DAY.split(), "cast date"], _DAY), "hour": _HOUR, "minute": 60}


def measure_of(term: Term, column_of: ColumnOf) -> Measure:
    """None unless every engine computes the term as the kernel does."""
    try:
        return _measure(term, column_of)
    except _KernelOnlyError:
        return None


def computed_filter(test: Condition, column_of: ColumnOf) -> Filter | None:
    """A comparison of arithmetic, where a column in it has too many values for the kernel to test."""
    negated = isinstance(test, Expression) and test.function == "not"
    comparison = test.arguments[0] if isinstance(test, Expression) and negated else test
    if not isinstance(comparison, Expression) or comparison.function not in OPPOSITE:
        return None
    if not any(column_of(name).native and column_of(name).sampled for name in comparison.names):
        return None
    left, right = (measure_of(side, column_of) for side in comparison.arguments)
    opposite = OPPOSITE[comparison.function]
    if left is None or right is None:
        return None
    return CompareMeasures(left, opposite if negated else OPPOSITE[opposite], right)


def time_steps(plan: Plan, terms: Iterable[Condition], exact: Iterable[Field]) -> dict[str, int]:
    """For base columns, the seconds to which a time may be rounded down without changing any term.

    Grouping by `month(sold)` then needs a group for each day, and not one for each moment.
    """
    steps = dict.fromkeys(exact, 0)
    for term in terms:
        for name, step in _uses(term, 0):
            steps[plan.fields[name]] = min(step, steps.get(plan.fields[name], step))
    return {plan.own[field].name: step for field, step in steps.items() if step and field in plan.own}


def _uses(term: Condition | Term, step: int) -> Iterator[tuple[Name, int]]:
    match term:
        case Name():
            yield term, step
        case Expression("date_trunc" | "date_part", (Constant(str(unit)), time)):
            yield from _uses(time, _STEPS.get(unit.lower(), 0))
        case Expression("strftime", (time, Constant(str(form)))):
            is_by_day = set(re.findall("%-?(.)", form)) <= set("YymdbBaAjUWwu")
            yield from _uses(time, _DAY * is_by_day)
        case Expression(function, arguments):
            for argument in arguments:
                yield from _uses(argument, _STEPS.get(function, 0))
        case Constant():
            pass
        case _:
            yield from ((name, 0) for name in names_in(term))


class _KernelOnlyError(Exception):
    """Not every engine would compute it as the kernel does."""


def _measure(term: Term, column_of: ColumnOf) -> Measure:
    match term:
        case Name() if column_of(term).storage == "number":
            return column_of(term).name
        case Constant(None):
            return None
        case Constant(int(number)) if not isinstance(number, bool) and abs(number) < 2**63:
            return number
        case Constant(float() | Decimal() as fraction) if math.isfinite(fraction):
            return float(fraction)
        case Expression("+" | "-" | "*" | "/" | "abs" | "coalesce" as operator, operands):
            return Formula(operator, tuple(_measure(operand, column_of) for operand in operands))
        case Expression("negate", (operand,)):
            return Formula("-", (0, _measure(operand, column_of)))
        case Expression("case", steps):
            return _branches(steps, column_of)
    raise _KernelOnlyError


def _branches(steps: Sequence[Term], column_of: ColumnOf) -> Measure:
    test, *rest = steps
    if not rest:
        return _measure(test, column_of)
    if isinstance(test, Constant) or not test.names:
        raise _KernelOnlyError
    passed = filter_of(condition_of(test), column_of)
    if passed is None:
        raise _KernelOnlyError
    return Choice(passed, _measure(rest[0], column_of), _branches(rest[1:], column_of))
