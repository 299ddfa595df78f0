"""A cursor over a query's tokens that reads its smallest parts: keywords, names and values."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from smartint_jupyter.errors import Place, SmartIntError, did_you_mean
from smartint_jupyter.query import advice, values
from smartint_jupyter.query.model import Name
from smartint_jupyter.query.tokens import Token, tokenize

NEVER_NAMES = frozenset({"SELECT", "DISTINCT", "NOT", "NULL", "TRUE", "FALSE"})
# These are names only before something that follows a name, as in `SELECT from, to`.
SELDOM_NAMES = frozenset({"FROM", "WHERE", "AS", "AND", "OR"})
AFTER_A_NAME = frozenset(
    {",", ".", "=", "!=", "<", "<=", ">", ">=", "IN", "IS", "LIKE", "ILIKE", "BETWEEN"}
    | {"AS", "FROM", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "ASC", "DESC", ")"}
)
_ONE_DOT = (
    "Write table.column with one dot and no spaces. A name that holds a dot goes in "
    'double quotes: "Prod. year".'
)


class Reader:
    def __init__(self, sql: str, params: Mapping[str, object], is_name: Callable[[str], bool] | None) -> None:
        self._sql, self._params, self.is_name = sql, params, is_name
        self._tokens, self._at = tokenize(sql, is_name), 0

    @property
    def last(self) -> Token:
        """The token just read."""
        return self._tokens[self._at - 1]

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._at + ahead, len(self._tokens) - 1)]

    def advance(self) -> Token:
        token = self.peek()
        self._at += token.kind != "end"
        return token

    def take(self, *keys: str) -> bool:
        """Step over these keywords or symbols, if they come next."""
        found = all(self.peek(ahead).key == key for ahead, key in enumerate(keys))
        self._at += len(keys) * found
        return found

    def expect(self, key: str, expected: str | None = None) -> None:
        if not self.take(key):
            raise self.unexpected(expected or key)

    def since(self, first: Token) -> Place:
        """The text from `first` to the last token read."""
        return Place(self._sql, first.start, max(first.end, self.last.end if self._at else 0))

    def error(self, message: str, first: Token | None = None) -> SmartIntError:
        return SmartIntError(message, self.since(first or self.peek()))

    def unexpected(self, expected: str) -> SmartIntError:
        previous = self.last if self._at else None
        return self.error(advice.complaint(expected, previous, self.peek()))

    def name(self, expected: str = "an attribute") -> Name:
        """`column` or `table.column`."""
        first = self.peek()
        text, qualifier = self.word(expected), None
        if self.take("."):
            qualifier, text = text, self._after_dot(first)
        while self.take("."):  # An object within an object: `user.geo.lat` is the column user_geo_lat.
            qualifier = f"{qualifier}_{text}"
            if not (self.is_name and self.is_name(qualifier)):
                raise self.error(_ONE_DOT, first)
            text = self._after_dot(first)
        if self.peek().key == "(":
            raise self.error(advice.about_call(self.last), first)
        return Name(text, qualifier, self.since(first))

    def word(self, expected: str) -> str:
        """One name without a qualifier, quoted or not."""
        token, following = self.peek(), self.peek(1)
        if token.kind in ("number", "text", "parameter"):
            raise self.error(advice.about_value(expected, token))
        if token.key == "(" and following.key == "SELECT":
            raise self.error(advice.NO_SUBQUERY)
        if token.kind not in ("word", "quoted") or _is_keyword(token, following):
            raise self.unexpected(expected)
        if token.kind == "word" and (message := advice.about_digits(token.text)):
            raise self.error(message)
        if not token.text:
            raise self.error("A name cannot be empty. Empty text is written with single quotes: ''.")
        return self.advance().text

    def at_value(self) -> bool:
        token = self.peek()
        return (
            token.kind in ("text", "number", "parameter")
            or token.key in ("TRUE", "FALSE", "NULL")
            or (token.key in ("-", "+") and self.peek(1).kind == "number")
            or (token.key in values.MOMENTS and self.peek(1).kind == "text")
        )

    def value(self) -> object:
        """A literal or a `:variable`."""
        if not self.at_value():
            raise self._not_a_value()
        first = self.advance()
        if first.kind == "text":
            return first.text
        if first.kind == "parameter":
            return values.bound_value(first.text, self._variable(first), self.since(first))
        if first.key == "NULL":
            raise self.error(values.USE_IS_NULL, first)
        if first.key in ("TRUE", "FALSE"):
            return first.key == "TRUE"
        if first.key in values.MOMENTS:
            return values.moment(first.key, self.advance().text, self.since(first))
        digits = self.advance() if first.key else first
        return values.number(first.key, digits.text, self.since(first))

    def listed(self) -> list[object]:
        """What follows IN: a `:variable`, or values in brackets."""
        if self.peek().kind == "parameter":
            return self._item()
        self.expect("(", "a list in brackets or a :variable")
        found: list[object] = []
        while not self.take(")"):
            found += self._item()
            if self.peek().key != ")":
                self.expect(",", "a comma or a closing bracket")
        return found

    def _item(self) -> list[object]:
        """One item of an IN list, which is many values if it is a `:variable` holding a list."""
        token = self.peek()
        if token.kind == "parameter":
            return values.bound_list(token.text, self._variable(self.advance()), self.since(token))
        value = self.value()
        if self.last.kind == "number" and "," in self.last.text:
            raise self.error(
                "In a list, a comma separates values. Write an amount without one ($15000), "
                "or put a space after it.",
                token,
            )
        return [value]

    def _not_a_value(self) -> SmartIntError:
        token = self.peek()
        if token.kind in ("word", "quoted") and token.key != "SELECT":
            return self.error(f"Expected a value. Text goes in single quotes: '{token.text[:40]}'.")
        return self.unexpected("a value")

    def _variable(self, token: Token) -> object:
        try:
            return self._params[token.text]
        except KeyError:
            near = did_you_mean(token.text, (key for key in self._params if isinstance(key, str)))
            raise self.error(
                f":{token.text} has no value.{near} Define the variable {token.text}, or pass it in params.",
                token,
            ) from None

    def _after_dot(self, first: Token) -> str:
        before, dot, token = self.peek(-2), self.last, self.advance()
        if token.key == "*":
            raise self.error(f"Write SELECT * FROM {first.text}, or name the attributes you want.", first)
        spaced = token.start > dot.end or dot.start > before.end
        if token.kind not in ("word", "quoted", "number") or not token.text or spaced:
            raise self.error(_ONE_DOT, first)
        return token.text


def _is_keyword(token: Token, following: Token) -> bool:
    if token.key in SELDOM_NAMES:
        return following.key not in AFTER_A_NAME and following.kind != "end"
    return token.key in NEVER_NAMES or (token.key in ("ORDER", "GROUP") and following.key == "BY")
