"""What to do instead, for each piece of SQL that the query language leaves out."""

from __future__ import annotations

import re

from smartint_jupyter.errors import did_you_mean
from smartint_jupyter.query.functions import CALLABLE
from smartint_jupyter.query.tokens import Token

NO_JOIN = (
    "SmartInt finds the joins itself. Name attributes from any table, and at most one base table after FROM."
)
NO_SUBQUERY = (
    "Subqueries are not supported. Run the inner query first, then use its values with IN :variable."
)
QUOTE_IT = 'If it is part of a name, put the name in double quotes: "Price (USD)".'
IN_PANDAS = "on the answer's .to_pandas()"
_SHARE = "A group's share is COUNT(*) / SUM(COUNT(*)) OVER ()."
NO_NESTED_TOTAL = f"A total cannot hold another. {_SHARE} Compute anything else {IN_PANDAS}."
NO_WINDOW = (
    f"Window functions can only sum a COUNT or a SUM, in SELECT or ORDER BY. {_SHARE} PARTITION BY may go "
    f"in the brackets. Compute any other {IN_PANDAS}."
)
CASE_SHAPE = "Write CASE WHEN condition THEN value [WHEN ...] [ELSE value] END."

_GROUPS = {
    "JOIN INNER LEFT RIGHT FULL OUTER CROSS NATURAL ON USING": f"JOIN is not needed: {NO_JOIN}",
    "ROLLUP CUBE GROUPING SETS": "Subtotals are not supported. Run one query for each level.",
    "WITHIN": "Write a quantile as QUANTILE_CONT(price, 0.9) or QUANTILE_DISC(price, 0.9).",
    "OVER WINDOW QUALIFY": NO_WINDOW,
    "UNION INTERSECT EXCEPT": "UNION, INTERSECT and EXCEPT are not supported. Combine the conditions with "
    "OR, AND or NOT, or combine the answers in pandas.",
    "OFFSET": f"OFFSET is not supported. Use .iloc {IN_PANDAS}.",
    "TOP FETCH": "To keep only the first rows, end the query with LIMIT 10.",
    "WITH EXISTS ANY ALL": NO_SUBQUERY,
    "WHEN THEN ELSE": CASE_SHAPE,
    "COLLATE": "Collations are not needed: text compares ignoring case and padding.",
    "REGEXP RLIKE SIMILAR GLOB ~": "Use LIKE with % and _, or REGEXP_MATCHES(name, '^A').",
    "EXCLUDE": "EXCLUDE is not supported. Name the attributes you want.",
    "INSERT UPDATE DELETE CREATE DROP ALTER INTO": "SmartInt only reads tables: write a SELECT.",
    "& | !": "Combine conditions with AND, OR and NOT.",
    "? { @ :": "To use a Python variable, write a colon and its name, such as :budget.",
    "[": "Put a list in round brackets, IN (4, 6), and a name with spaces in double quotes.",
    "#": f"A comment starts with --. {QUOTE_IT}",
}
_CALLS = {
    "RANK DENSE_RANK ROW_NUMBER NTILE LAG LEAD": NO_WINDOW,
    "MODE ARG_MAX ARG_MIN MAX_BY MIN_BY": "This function is not supported. To find the top one, "
    "end the query with ORDER BY ... DESC LIMIT 1.",
    "STRING_AGG GROUP_CONCAT ARRAY_AGG CORR": "This function is not supported. Select the rows, and compute "
    "it in pandas: on result.sample() if any are guessed, or else on result.to_pandas().",
    "INTERVAL": "Multiply an interval: days * INTERVAL 1 DAY.",
    "TO_CHAR DATE_FORMAT": "Write STRFTIME(sold, '%Y-%m').",
    "JULIANDAY DATEADD TIMESTAMPDIFF": "Write DATE_DIFF('day', ordered, sold), or sold + INTERVAL 3 DAY.",
}
_INSTEAD = {key: advice for keys, advice in _GROUPS.items() for key in keys.split()}
_INSTEAD_OF_CALLS = _INSTEAD | {key: advice for keys, advice in _CALLS.items() for key in keys.split()}
_CLAUSES = ("SELECT", "FROM", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT")
_KEYWORDS = (*_CLAUSES, "DISTINCT", "BETWEEN", "LIKE", "DESC", "AND")
_SHAPE = (
    "A query reads SELECT ... [FROM ...] [WHERE ...] [GROUP BY ...] [HAVING ...] [ORDER BY ...] [LIMIT n], "
    "each at most once."
)


def complaint(expected: str, previous: Token | None, token: Token) -> str:
    """Why `token` cannot stand where it does, and what to write instead."""
    if token.kind == "end":
        return f"The query ends where {expected} should follow."
    before = previous.key if previous else ""
    if token.key == "SELECT" and before == "(":
        return NO_SUBQUERY
    if token.key in _INSTEAD:
        return _INSTEAD[token.key]
    if before in ("TOP", "GROUPING", "ALL"):
        return _INSTEAD[before]
    return f"Expected {expected}, but found {token.text[:40]!r}.{_hint(previous, token)}"


def about_call(function: Token) -> str:
    """The message for a word that is followed by a bracket, and is not a listed function."""
    if function.key in _INSTEAD_OF_CALLS:
        return _INSTEAD_OF_CALLS[function.key]
    near = did_you_mean(function.text, map(str.upper, CALLABLE))
    return f"There is no function {function.text[:40]}().{near} docs/queries.md lists them. {QUOTE_IT}"


def about_value(expected: str, token: Token) -> str:
    """The message for a value where a name was due."""
    if token.kind == "parameter":
        return f"Expected {expected}. A :variable can stand only for a value, never for a name."
    return f'Expected {expected}. If this is a name, use double quotes: "{token.text[:40]}".'


def about_digits(word: str) -> str | None:
    """The message for a word such as `2013-03-09` or `10-2`, which nobody means as a name."""
    if re.fullmatch(r"\d+-\d+-\d+", word):
        return f"Put a date in single quotes: '{word}'."
    if re.fullmatch(r"\d+-\d+", word):
        return f"To subtract, put spaces around the minus sign. {QUOTE_IT}"
    return None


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
