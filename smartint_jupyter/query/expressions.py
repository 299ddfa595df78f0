"""Expressions: parsed by sqlglot, and reduced to the few operations that are evaluated."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar

from sqlglot import TokenType, exp
from sqlglot.errors import ParseError
from sqlglot.parser import Parser

from smartint_jupyter.errors import Place, SmartIntError
from smartint_jupyter.query.advice import NO_WINDOW
from smartint_jupyter.query.functions import AGGREGATES, COMPARISONS, SIGNATURES, WINDOW, arity
from smartint_jupyter.query.model import Constant, Expression, Term, aggregates_in
from smartint_jupyter.query.reader import Reader
from smartint_jupyter.query.scanning import MAX_DEPTH, Scanner
from smartint_jupyter.query.values import USE_IS_NULL

_OPERATORS: dict[type, str] = {
    exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/", exp.IntDiv: "//", exp.Mod: "%", exp.Pow: "^",
    exp.DPipe: "||", exp.EQ: "=", exp.NEQ: "!=", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">=",
}  # fmt: skip
_FRAMES_PER_BRACKET = 40
_MOST_STEPS = 2 * MAX_DEPTH + 10
_NULL = Constant(None)


class _Parser(Parser):
    """DuckDB's precedence, which not every version of sqlglot has."""

    TERM: ClassVar = {TokenType.PLUS: exp.Add, TokenType.DASH: exp.Sub}
    FACTOR: ClassVar = {**Parser.FACTOR, TokenType.MOD: exp.Mod}
    EXPONENT: ClassVar = {TokenType.CARET: exp.Pow}


def read_term(reader: Reader, expected: str) -> Term:
    """The name, value or expression that comes next."""
    first, scanner = reader.peek(), Scanner(reader)
    scanner.scan(expected)
    if len(scanner.tokens) == 1:
        return scanner.leaves[0]
    place = reader.since(first)
    try:
        with _room_for(scanner.depth):
            [tree] = _Parser().parse_into(exp.Condition, scanner.tokens, "")
            return _Reduction(scanner.leaves, place).term(tree)
    except RecursionError:
        raise _too_long(place) from None
    except ParseError:
        raise _malformed(place) from None


@contextmanager
def _room_for(depth: int) -> Iterator[None]:
    """sqlglot recurses so deeply that Python's usual limit allows only some forty brackets."""
    limit = sys.getrecursionlimit()
    if depth > 10:
        sys.setrecursionlimit(limit + depth * _FRAMES_PER_BRACKET)
    try:
        yield
    finally:
        if depth > 10:
            sys.setrecursionlimit(limit)


@dataclass(frozen=True)
class _Reduction:
    leaves: Sequence[Term]
    place: Place

    def term(self, node: Any, depth: int = 0) -> Term:
        node = node.unnest()
        if depth > _MOST_STEPS:
            raise _too_long(self.place)
        if isinstance(node, exp.Column | exp.Literal):
            return self.leaves[int(node.name)]
        parts = [self.term(child, depth + 1) for child in self._children(node)]
        if type(node) in _OPERATORS:
            return self._operation(_OPERATORS[type(node)], *parts)
        match node:
            case exp.And() | exp.Or() | exp.Not():
                return self._apply(node.key, *parts)
            case exp.Neg():
                return self._apply("negate", *parts)
            case exp.Case():
                return self._case(node, parts)
            case exp.Anonymous() | exp.Cast():
                return self._call(node, parts)
            case exp.Filter():
                return self._filtered(*parts)
        test = self._test(node, parts)
        like = node.this if isinstance(node, exp.Escape) else node
        return self._apply("not", test) if like.args.get("negate") else test

    def _children(self, node: Any) -> list[Any]:
        children: list[Any]
        match node:
            case exp.And() | exp.Or():
                children = list(node.flatten())
            case exp.Between():
                children = [node.this, node.args["low"], node.args["high"]]
            case exp.Case():
                steps = [part for step in node.args["ifs"] for part in (step.this, step.args["true"])]
                children = [node.this, *steps, node.args.get("default")]
            case exp.Anonymous():
                children = self._arguments(node)
            case exp.Filter():
                children = [node.this, node.expression.this]
            case exp.Escape() if isinstance(node.this, exp.Like):
                children = [node.this.this, node.this.expression, node.expression]
            case exp.Is() if isinstance(node.expression, exp.Null | exp.Boolean):
                children = [node.this]
            case _:
                children = [node.this, node.args.get("expression"), *node.expressions]
        return [child for child in children if child is not None]

    def _arguments(self, call: exp.Anonymous) -> list[Any]:
        arguments = []
        for argument in call.expressions:
            if isinstance(argument, exp.Distinct):
                arguments += argument.expressions
            elif not isinstance(argument, exp.Star):
                arguments.append(argument)
        return arguments

    def _operation(self, operator: str, left: Term, right: Term) -> Expression:
        for side in (left, right):
            if operator in COMPARISONS and isinstance(side, Constant) and side.value is None:
                raise SmartIntError(USE_IS_NULL, side.place)
        return self._apply(operator, left, right)

    def _test(self, node: Any, parts: list[Term]) -> Expression:
        subject, *others = parts or [_NULL]
        match node, others:
            case exp.Between(), [low, high]:
                return self._apply(
                    "and", self._operation(">=", subject, low), self._operation("<=", subject, high)
                )
            case exp.In(), [_]:
                return self._apply("in", *parts)
            case ((exp.Like() | exp.Escape()), [_, *_]):
                return self._like(*parts)
            case exp.Is(), [] if isinstance(node.expression, exp.Null):
                return self._apply("is null", subject)
            case exp.Is(), []:
                # Unlike `=`, IS is never unknown.
                present = self._apply("not", self._apply("is null", subject))
                return self._apply("and", self._apply("=", subject, Constant(node.expression.this)), present)
            case ((exp.NullSafeEQ() | exp.NullSafeNEQ()), [other]):
                gaps = self._apply("and", self._apply("is null", subject), self._apply("is null", other))
                same = self._apply("coalesce", self._apply("=", subject, other), gaps)
                return same if isinstance(node, exp.NullSafeEQ) else self._apply("not", same)
        raise _malformed(self.place)

    def _like(self, subject: Term, pattern: Term, *escapes: Term) -> Expression:
        if not isinstance(pattern, Constant) or not isinstance(pattern.value, str):
            raise SmartIntError("LIKE needs a pattern in single quotes, such as 'Civ%'.", pattern.place)
        for escape in escapes:
            mark = escape.value if isinstance(escape, Constant) else None
            if not isinstance(mark, str) or len(mark) != 1:
                raise SmartIntError(
                    "ESCAPE needs one character in single quotes, such as '!'.", pattern.place
                )
            if mark in re.sub(f"{re.escape(mark)}.", "", pattern.value, flags=re.DOTALL):
                raise SmartIntError(
                    "The pattern ends with its escape character. Write it twice to match it.", pattern.place
                )
        return self._apply("like", subject, pattern, *escapes)

    def _case(self, node: exp.Case, parts: list[Term]) -> Expression:
        if node.this is not None:
            subject, *parts = parts
            for at in range(0, len(parts) - 1, 2):
                parts[at] = self._operation("=", subject, parts[at])
        return self._apply("case", *parts, *[_NULL] * (len(parts) % 2 == 0))

    def _call(self, node: Any, parts: list[Term]) -> Expression:
        # The scanner writes `x::type` as `x::TEXT(n)`, where `n` numbers the cast.
        number = node.to.expressions[0].name if isinstance(node, exp.Cast) else node.name
        called = self.leaves[int(number)]
        assert isinstance(called, Expression)
        function, place = called.function, called.place
        if function != "count" and any(isinstance(argument, exp.Star) for argument in node.expressions):
            raise SmartIntError("Only COUNT takes *. Name an attribute.", place)
        match function, parts:
            case (("percentile_cont" | "percentile_disc"), [share, value]):
                function, parts = function.replace("percentile", "quantile"), [value, share]
            case "position", [part, text]:
                function, parts = "strpos", [text, part]
            case "sum over", _:
                return Expression(function, tuple(parts), place)
            case "strftime", [Constant(str(form)), time] if "%" in form:  # SQLite's order.
                parts = [time, parts[0]]
        _check_call(function, parts, place)
        distinct = any(isinstance(argument, exp.Distinct) for argument in node.expressions)
        if distinct and function not in AGGREGATES:
            raise SmartIntError("DISTINCT belongs in a total, such as COUNT(DISTINCT make).", place)
        match function, parts:
            case "if", _:
                function = "case"
            case "nullif", [value, other]:
                function, parts = "case", [self._apply("=", value, other), _NULL, value]
            case "count_if", [test]:
                function, parts = "count", [self._apply("case", test, Constant(1), _NULL)]
        return Expression(function + " distinct" * distinct, tuple(parts), place)

    def _filtered(self, total: Term, test: Term) -> Expression:
        if isinstance(test, Expression) and test.function == WINDOW:
            if not isinstance(total, Expression) or total.function != "sum":
                raise SmartIntError(NO_WINDOW, test.place)
            return Expression(WINDOW, (*total.arguments, *test.arguments), test.place)
        if not isinstance(total, Expression) or total.function not in AGGREGATES or aggregates_in(test):
            raise SmartIntError(
                "FILTER follows a total, as in COUNT(*) FILTER (WHERE price < 9000).", self.place
            )
        value, *others = total.arguments or [Constant(1)]
        return Expression(total.function, (self._apply("case", test, value, _NULL), *others), total.place)

    def _apply(self, function: str, *arguments: Term) -> Expression:
        return Expression(function, arguments, arguments[0].place or self.place)


def _check_call(function: str, arguments: Sequence[Term], place: Place | None) -> None:
    fewest, most = arity(function) if function in SIGNATURES else (1, 1)
    if len(arguments) < fewest or len(arguments) > (len(arguments) if most is None else most):
        wanted = (
            f"{fewest} or more" if most is None else " or ".join(map(str, sorted({fewest or most, most})))
        )
        name = function.split()[-1].upper()
        raise SmartIntError(f"The number of arguments of {name} is {wanted}, not {len(arguments)}.", place)
    if function.startswith("quantile"):
        share = arguments[1].value if isinstance(arguments[1], Constant) else None
        if isinstance(share, bool) or not isinstance(share, int | float | Decimal) or not 0 <= share <= 1:
            raise SmartIntError(f"Give a share from 0 to 1, as in {function.upper()}(price, 0.9).", place)


def _too_long(place: Place) -> SmartIntError:
    return SmartIntError(f"An expression may be {_MOST_STEPS} operations deep. Split it up.", place)


def _malformed(place: Place) -> SmartIntError:
    return SmartIntError("This expression is incomplete, or needs brackets to show what goes first.", place)
