"""Picks one expression out of a query, as tokens for sqlglot's parser.

sqlglot reserves words that are common column names. Here a word is a keyword only where a name
could not stand, so sqlglot sees operators and numbered leaves, and never a user's name or value.
"""

from __future__ import annotations

import re
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from sqlglot import TokenType, tokens

from smartint_jupyter.errors import listing
from smartint_jupyter.query.advice import NO_WINDOW
from smartint_jupyter.query.functions import CALLABLE, PERCENTILES, SYNONYMS, TYPES, UNITS, WINDOW
from smartint_jupyter.query.model import Constant, Expression, Term
from smartint_jupyter.query.reader import AFTER_A_NAME, Reader
from smartint_jupyter.query.tokens import CURRENCIES

MAX_DEPTH = 100

_BINARY = {
    "+": TokenType.PLUS, "-": TokenType.DASH, "*": TokenType.STAR, "/": TokenType.SLASH, "//": TokenType.DIV,
    "%": TokenType.MOD, "^": TokenType.CARET, "||": TokenType.DPIPE, "=": TokenType.EQ, "!=": TokenType.NEQ,
    "<": TokenType.LT, "<=": TokenType.LTE, ">": TokenType.GT, ">=": TokenType.GTE, "AND": TokenType.AND,
    "OR": TokenType.OR, "BETWEEN": TokenType.BETWEEN, "LIKE": TokenType.LIKE, "ILIKE": TokenType.LIKE,
}  # fmt: skip
_TOKEN_TYPES = _BINARY | {"(": TokenType.L_PAREN, ")": TokenType.R_PAREN, ",": TokenType.COMMA}
_BEFORE = {"WHEN": ("CASE", "THEN"), "THEN": ("WHEN",), "ELSE": ("THEN",), "END": ("THEN", "ELSE")}
_CLOSED_BY = {")": ("(", "call", "substr", "window"), "END": _BEFORE["END"]}
_AFTER_A_TERM = AFTER_A_NAME | {*_BINARY, *_BEFORE, "NOT", "NULLS", "::", ";"}
_CLOCKS = {
    "CURRENT_DATE": date.today,
    "TODAY": date.today,
    "CURRENT_TIMESTAMP": datetime.now,
    "NOW": datetime.now,
}


class Scanner:
    """A column or function numbered `n` in `tokens` stands for `leaves[n]`."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._open: list[str] = []  # Each bracket by what it follows, and each CASE by its latest word.
        self.tokens: list[Any] = []
        self.leaves: list[Term] = []
        self.depth = 0

    def scan(self, expected: str) -> None:
        """Read operands and operators in turn, up to the first token that cannot continue them."""
        self._operand(expected)
        while self._operator():
            self._operand(expected if self._reader.last.key in ("AND", "OR") else "a value")
        if self._open:
            in_case = self._open[-1] in ("CASE", *_BEFORE)
            raise self._reader.unexpected(
                "the rest of CASE" if in_case else "an operator or a closing bracket"
            )

    def _operand(self, expected: str) -> None:
        reader = self._reader
        while self._prefix():
            pass
        first = reader.peek()
        if self._open and self._open[-1] == "call" and reader.last.key == "(" and first.key in ("*", ")"):
            if reader.take("*"):
                self._emit("STAR")
        elif reader.at_value():
            self._leaf(self._constant())
        elif first.key == "INTERVAL" and reader.peek(1).kind in ("number", "text", "parameter"):
            self._leaf(self._interval())
        elif first.key in _CLOCKS and self._takes_clock():
            self._leaf(Constant(_CLOCKS[first.key](), reader.since(first)))
        else:
            self._leaf(reader.name(expected))

    def _prefix(self) -> bool:
        """Read one thing that an operand must follow."""
        reader = self._reader
        token, following = reader.peek(), reader.peek(1)
        if reader.take("NOT", "NOT"):
            return True
        if token.key == "NOT" or (token.key in ("+", "-") and not reader.at_value()):
            self._emit(reader.advance().key)
        elif token.key == "(" and following.key != "SELECT":
            self._enter("(")
        elif token.key == "CASE" and self._open[-1:] != ["CASE"] and self._starts_case():
            self._enter("CASE")
            if reader.take("WHEN"):
                self._step_in_case("WHEN")
        elif token.kind == "word" and token.key.lower() in CALLABLE and following.key == "(":
            self._call()
        else:
            return False
        return True

    def _starts_case(self) -> bool:
        """`case` is also a common name for a column."""
        following, third = self._reader.peek(1), self._reader.peek(2)
        if following.kind == "word" and "WHEN" in (following.key, third.key):
            return following.key not in ("AS", "FROM", "WHERE", "AND", "OR", "BETWEEN")
        return following.kind != "end" and following.key not in _AFTER_A_TERM - {"-"}

    def _call(self) -> None:
        reader = self._reader
        word = reader.advance()
        function = word.key.lower()
        function = {"extract": "date_part", "date": "cast date", **SYNONYMS}.get(function, function)
        is_cast = word.key in ("CAST", "TRY_CAST")
        self._leaf(Expression(function, (), reader.since(word)), TokenType.VAR)
        self._enter(
            f"cast {len(self.leaves) - 1}" if is_cast else "substr" if function == "substr" else "call"
        )
        part = reader.peek()
        is_bare_unit = function.startswith("date_") and part.key.lower() in (*UNITS, "quarter")
        if word.key == "EXTRACT" or (is_bare_unit and reader.peek(1).key == ","):
            self._leaf(Constant(reader.advance().text, reader.since(part)))
            if not (reader.take("FROM") or reader.take(",")):
                raise reader.unexpected("FROM, as in EXTRACT(year FROM sold)")
            self._emit(",")
        elif function in PERCENTILES:
            self._leaf(self._constant())
            if not reader.take(")", "WITHIN", "GROUP", "(", "ORDER", "BY"):
                raise reader.error(f"Write {word.key}(0.9) WITHIN GROUP (ORDER BY price).", word)
            self._emit(",")
        elif function == "position":
            self._leaf(self._constant())
            reader.expect("IN", "IN, as in POSITION('@' IN email)")
            self._emit(",")
        elif reader.take("DISTINCT"):
            self._emit("DISTINCT")

    def _operator(self) -> bool:
        """Read what follows an operand, and tell whether another operand must follow that."""
        reader = self._reader
        while self._suffix():
            pass
        key, inside = reader.peek().key, self._open[-1] if self._open else ""
        if reader.take("IS"):
            self._emit("IS", *["NOT"] * reader.take("NOT"), "DISTINCT", "FROM")
            reader.take("DISTINCT", "FROM")
        elif reader.last.key == ")" and reader.take("FILTER"):
            self._emit("FILTER")
            self._enter("(")
            reader.expect("WHERE")
            self._emit("WHERE")
        elif reader.last.key == ")" and key == "OVER" and reader.peek(1).key == "(":
            return self._window()
        elif inside == "substr" and key in ("FROM", "FOR"):
            reader.advance()
            self._emit(",")
        elif key == "NOT":
            self._emit(reader.advance().key)
            if reader.peek().key not in ("BETWEEN", "LIKE", "ILIKE"):
                raise reader.unexpected("IN, BETWEEN or LIKE (or IS before NOT NULL)")
            self._emit(reader.advance().key)
        elif key in _BINARY or (key == "," and inside in ("call", "substr", "window")):
            self._emit(reader.advance().key)
        elif inside in _BEFORE.get(key, ()):
            self._step_in_case(reader.advance().key)
        else:
            return False
        return True

    def _window(self) -> bool:
        """sqlglot sees `OVER (PARTITION BY a, b)` as `FILTER (WHERE over(a, b))`."""
        reader = self._reader
        word = reader.advance()
        self._emit("FILTER", "(", "WHERE")
        self._leaf(Expression(WINDOW, (), reader.since(word)), TokenType.VAR)
        self._enter("window")
        if reader.take("PARTITION", "BY"):
            return True
        if reader.peek().key != ")":
            raise reader.error(NO_WINDOW, word)
        return self._operator()

    def _suffix(self) -> bool:
        """Read one thing that ends an operand, or makes a longer one of it."""
        reader = self._reader
        first, inside = reader.peek(), self._open[-1] if self._open else ""
        if inside in _CLOSED_BY.get(first.key, ()):
            self._emit(reader.advance().key, *[")"] * (self._open.pop() == "window"))
        elif inside == "window" and first.key in ("ORDER", "ROWS", "RANGE"):
            raise reader.error(NO_WINDOW)
        elif inside.startswith("cast") and reader.take("AS"):
            number = int(inside.split()[1])
            cast = self.leaves[number]
            assert isinstance(cast, Expression)
            self.leaves[number] = Expression(f"{cast.function} {self._type()}", (), cast.place)
            self._open[-1] = "("
        elif reader.take("::"):
            self._emit("DCOLON", "TEXT", "(")
            self._leaf(Expression(f"cast {self._type()}", (), reader.since(first)), TokenType.NUMBER)
            self._emit(")")
        elif reader.take("IN") or reader.take("NOT", "IN"):
            self._emit(*["NOT"] * (first.key == "NOT"), "IN", "(")
            self._leaf(Constant(tuple(reader.listed()), reader.since(first)))
            self._emit(")")
        elif reader.take("ESCAPE"):
            self._emit("ESCAPE")
            self._leaf(Constant(reader.value(), reader.since(first)), TokenType.STRING)
        else:
            return first.key == "IS" and self._is()
        return True

    def _is(self) -> bool:
        reader = self._reader
        length = 3 if reader.peek(1).key == "NOT" else 2
        if (reader.peek(length - 1).key, reader.peek(length).key) == ("DISTINCT", "FROM"):
            return False
        keys = [reader.advance().key for _ in range(length)]
        if keys[-1] not in ("NULL", "TRUE", "FALSE"):
            raise reader.error(
                "IS takes NULL, TRUE or FALSE. Compare other values with = or !=.", reader.last
            )
        self._emit(*keys)
        return True

    def _constant(self) -> Constant:
        reader, first = self._reader, self._reader.peek()
        value = None if reader.take("NULL") else reader.value()
        digits = reader.last.text.lstrip(CURRENCIES).replace(",", "")
        # As in SQL, 0.1 is an exact decimal, while 1e-1 and a Python float are not.
        if isinstance(value, float) and reader.last.kind == "number" and "e" not in digits.lower():
            value = Decimal(first.key + digits)
        return Constant(value, reader.since(first))

    def _interval(self) -> Expression:
        reader = self._reader
        first, amount = reader.advance(), reader.value()
        words = str(amount).split()
        if len(words) == 1:
            words.append(reader.advance().text)
        unit = words[-1].lower().removesuffix("s") if words else ""
        if len(words) != 2 or unit not in UNITS or not re.fullmatch(r"[+-]?[0-9]{1,9}", words[0]):
            raise reader.error(
                f"Write INTERVAL 3 DAY, with a whole number and one of {listing(UNITS, 'or')}.", first
            )
        return Expression(f"to_{unit}s", (Constant(int(words[0])),), reader.since(first))

    def _takes_clock(self) -> bool:
        reader, key = self._reader, self._reader.peek().key
        is_free = key.startswith("CURRENT") and reader.is_name is not None and not reader.is_name(key)
        return reader.take(key, "(", ")") or (is_free and reader.take(key))

    def _type(self) -> str:
        reader = self._reader
        word = reader.advance()
        if word.key not in TYPES:
            raise reader.error(f"Expected a type: {listing(sorted(set(TYPES.values())), 'or')}.", word)
        reader.take("PRECISION")
        if not reader.take("("):
            return TYPES[word.key]
        sizes = [reader.value(), reader.value() if reader.take(",") else 0]
        reader.expect(")")
        if any(type(size) is not int for size in sizes):
            raise reader.error("A type's size is a whole number, as in DECIMAL(10, 2).", word)
        return f"decimal({sizes[0]}, {sizes[1]})" if TYPES[word.key] == "decimal" else TYPES[word.key]

    def _enter(self, kind: str) -> None:
        reader = self._reader
        if len(self._open) == MAX_DEPTH:
            raise reader.error(f"Brackets may nest {MAX_DEPTH} deep. A chain of ANDs or of ORs needs none.")
        opening = "CASE" if kind == "CASE" else "("
        reader.expect(opening)
        self._emit(opening)
        self._open.append(kind)
        self.depth = max(self.depth, len(self._open))

    def _step_in_case(self, key: str) -> None:
        self._emit(key)
        self._open[-1] = key

    def _leaf(self, term: Term, kind: TokenType = TokenType.IDENTIFIER) -> None:
        self._append(kind, str(len(self.leaves)))
        self.leaves.append(term)

    def _emit(self, *keys: str) -> None:
        for key in keys:
            self._append(_TOKEN_TYPES.get(key) or TokenType[key], key)

    def _append(self, kind: TokenType, text: str) -> None:
        self.tokens.append(tokens.Token(kind, text))  # type: ignore[attr-defined]
