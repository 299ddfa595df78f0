"""What to do instead, for each piece of SQL that the query language leaves out."""

from __future__ import annotations

import re

from smartint_jupyter.errors import did_you_mean
from smartint_jupyter.query.tokens import Token

NO_JOIN = (
    "SmartInt finds the joins itself. Name attributes from any table, and at most one base table after FROM."
)
NO_SUBQUERY = (
    "Subqueries are not supported. Run the inner query first, then use its values with IN :variable."
)
QUOTE_IT = 'If it is part of a name, put the name in double quotes: "Price (USD)".'
IN_PANDAS = "on the answer's .to_pandas()"

_GROUPS = {
    "JOIN INNER LEFT RIGHT FULL OUTER CROSS NATURAL ON USING": f"JOIN is not needed: {NO_JOIN}",
    "GROUP HAVING": f"GROUP BY and HAVING are not supported. Use SELECT DISTINCT, or groupby {IN_PANDAS}.",
    "OVER WINDOW QUALIFY": f"Window functions are not supported. Compute them {IN_PANDAS}.",
    "UNION INTERSECT EXCEPT": "UNION, INTERSECT and EXCEPT are not supported. Combine the conditions with "
    "OR, AND or NOT, or combine the answers in pandas.",
    "OFFSET": f"OFFSET is not supported. Use .iloc {IN_PANDAS}.",
    "TOP FETCH": "To keep only the first rows, end the query with LIMIT 10.",
    "WITH EXISTS": NO_SUBQUERY,
    "CASE WHEN": f"CASE is not supported. Compute the column {IN_PANDAS}.",
    "INTERVAL": "INTERVAL is not supported. Compute the date in Python and pass it as :variable.",
    ":: COLLATE": "Casts and collations are not needed: numbers, dates and text compare by meaning.",
    "REGEXP RLIKE SIMILAR GLOB ~": "Regular expressions are not supported. Use LIKE with % and _.",
    "EXCLUDE": "EXCLUDE is not supported. Name the attributes you want.",
    "INSERT UPDATE DELETE CREATE DROP ALTER INTO": "SmartInt only reads tables: write a SELECT.",
    "+ - * / % ^ ||": "Arithmetic is not supported. Compute a value in Python and pass it as :variable, "
    f"or a column {IN_PANDAS}. {QUOTE_IT}",
    "& | !": "Combine conditions with AND, OR and NOT.",
    "? { @ :": "To use a Python variable, write a colon and its name, such as :budget.",
    "[": "Put a list in round brackets, IN (4, 6), and a name with spaces in double quotes.",
    "#": f"A comment starts with --. {QUOTE_IT}",
}
_INSTEAD = {key: advice for keys, advice in _GROUPS.items() for key in keys.split()}
_CLAUSES = ("SELECT", "FROM", "WHERE", "ORDER", "LIMIT")
_KEYWORDS = (*_CLAUSES, "DISTINCT", "BETWEEN", "LIKE", "DESC", "AND")
_SHAPE = "A query reads SELECT ... [FROM ...] [WHERE ...] [ORDER BY ...] [LIMIT n], each at most once."


def complaint(expected: str, previous: Token | None, token: Token) -> str:
    """Why `token` cannot stand where it does, and what to write instead."""
    if token.kind == "end":
        return f"The query ends where {expected} should follow."
    before = previous.key if previous else ""
    if token.key == "SELECT" and before == "(":
        return NO_SUBQUERY
    if token.key in _INSTEAD:
        return _INSTEAD[token.key]
    if before in ("TOP", "CASE", "INTERVAL"):
        return _INSTEAD[before]
    return f"Expected {expected}, but found {token.text[:40]!r}.{_hint(previous, token)}"


def about_call(function: Token) -> str:
    """The message for a word followed by a bracket."""
    if function.key in ("EXISTS", "ANY", "ALL"):
        return NO_SUBQUERY
    if function.key in ("LOWER", "UPPER", "TRIM", "CAST"):
        return (
            f"{function.key} is not needed: text compares ignoring case and padding, and numbers by meaning."
        )
    return f"Functions such as {function.text[:40]}() are not supported. Compute it {IN_PANDAS}. {QUOTE_IT}"


def about_digits(word: str) -> str | None:
    """The message for a word such as `2013-03-09` or `10-2`, which nobody means as a name."""
    if re.fullmatch(r"\d+-\d+-\d+", word):
        return f"Put a date in single quotes: '{word}'."
    return _INSTEAD["-"] if re.fullmatch(r"\d+-\d+", word) else None


def _hint(previous: Token | None, token: Token) -> str:
    if token.key in _CLAUSES:
        return f" {_SHAPE}"
    if previous is None:
        return did_you_mean(token.text, ["SELECT"]) or f" {_SHAPE}"
    if token.key == "," and previous.kind == "number":
        return " Write a number without commas (15000, 9.99), and join conditions with AND or OR."
    if token.kind == "word" and (near := did_you_mean(token.text, set(_KEYWORDS) - {token.key})):
        return near + _two_words(previous, token)
    return _two_words(previous, token)


def _two_words(previous: Token, token: Token) -> str:
    if previous.kind != "word" or token.kind not in ("word", "number") or previous.key in _KEYWORDS:
        return ""
    first, second = previous.text[:40], token.text[:40]
    return (
        f' A name with a space is written "{first} {second}" or {first}_{second}; '
        "text goes in single quotes, a comma separates names, and AS gives an alias."
    )
