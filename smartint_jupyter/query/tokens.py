"""Text to tokens: sqlglot's tokenizer, plus the paper's quotes, amounts and hyphenated names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import pairwise, zip_longest
from typing import ClassVar, Literal, NamedTuple

from sqlglot import TokenType
from sqlglot.errors import TokenError
from sqlglot.tokens import Tokenizer

from smartint_jupyter.errors import Place, SmartIntError
from smartint_jupyter.query.model import name_key

MAX_LENGTH = 200_000
CURRENCIES = "$€£¥"

Kind = Literal["word", "quoted", "text", "number", "parameter", "symbol", "end"]

_PAIRS = ("<=", ">=", "<>", "!=", "==", "||", "::", "//", "**")
_SYNONYMS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "−": "-", "**": "^"}
# Not \w, which leaves out the vowel signs of Hindi, Thai and many other scripts.
_LETTER = r"[^\s\x00-/:-@\[-^`{-\x7f‘’“”≠≤≥−]"
_LEXEME = re.compile(
    rf"""(?P<number>
           (?: [{CURRENCIES}][0-9]{{1,3}}(?:,[0-9]{{3}})+(?:\.[0-9]+)?
             | [{CURRENCIES}]?(?:[0-9]+(?:\.[0-9]*)?|(?<!{_LETTER})(?<!["`”])\.[0-9]+)(?:[eE][+-]?[0-9]+)?
           )(?!-?{_LETTER}))
       | (?P<parameter>:\w+)
       | (?P<word>{_LETTER}+(?:-{_LETTER}+)*)""",
    re.VERBOSE,
)
_QUOTATION = re.compile(
    r"""'[^']*' | "[^"]*" | --[^\r\n]* | /\*.*?\*/
      | (?P<typographic>[`‘’](?:[^`‘’']|['’](?=\w))*+['’])
      | `[^`]*` | “[^”]*”
      | (?P<dot>\.)
      | (?P<unclosed>['"`‘’“”]|/\*)""",
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    kind: Kind
    text: str  # Without its quotes or its colon.
    key: str  # What the grammar matches: a word in capitals or a symbol; empty for any other kind.
    start: int
    end: int


class _Tokenizer(Tokenizer):
    """Knows no keywords, since a column may be called `order` or `values`: the grammar decides."""

    KEYWORDS: ClassVar = dict.fromkeys(_PAIRS, TokenType.OPERATOR)
    SINGLE_TOKENS = Tokenizer.SINGLE_TOKENS | dict.fromkeys("≠≤≥−“", TokenType.OPERATOR)
    IDENTIFIERS: ClassVar = ['"', "`", ("“", "”")]
    NESTED_COMMENTS = False


def tokenize(sql: str, is_name: Callable[[str], bool] | None = None) -> list[Token]:
    """The query's tokens, without its comments, and then one of kind `end`.

    `is_name` tells the name `vehicle-type` from the subtraction `1-discount`. Without it both are names.
    """
    _check(sql)
    tokens = list(_joined(sql))
    if is_name and (subtractions := _subtractions(tokens, is_name)):
        letters = list(sql)
        for word in subtractions:
            letters[word.start : word.end] = word.text.replace("-", "−")
        tokens = list(_joined("".join(letters)))
    end = tokens[-1].end if tokens else 0
    return [*tokens, Token("end", "", "", end, end)]


def is_word(text: str) -> bool:
    """Whether the text, left unquoted, is read as one word."""
    match = _LEXEME.match(text)
    return match is not None and match.lastgroup == "word" and match.end() == len(text)


def _check(sql: object) -> None:
    if not isinstance(sql, str):
        raise SmartIntError(f"A query is text, such as 'SELECT make, model', not {type(sql).__name__}.")
    if len(sql) > MAX_LENGTH:
        raise SmartIntError(
            f"The query has {len(sql):,} characters and the limit is {MAX_LENGTH:,}. "
            "Put a long list of values in a variable and write IN :variable."
        )
    if broken := re.search("[\0\ud800-\udfff]", sql):
        raise SmartIntError(
            f"Character {broken.start() + 1} of the query, {broken[0]!r}, is not text. Remove it."
        )


def _subtractions(tokens: list[Token], is_name: Callable[[str], bool]) -> list[Token]:
    """The hyphenated words that name nothing, while each of their parts is a name, a number or a call."""
    aliases = {name_key(token.text) for before, token in pairwise(tokens) if before.key == "AS"}

    def is_known(text: str) -> bool:
        return name_key(text) in aliases or is_name(text)

    found = []
    for token, following in zip_longest(tokens, tokens[1:]):
        if token.kind != "word" or "-" not in token.text or is_known(token.text):
            continue
        parts, after = token.text.split("-"), following.key if following else ""
        if all(map(str.isdigit, parts)) and after != ".":
            continue  # More likely a date or a range that lacks its quotes.
        if all(part.isdigit() or is_known(part) for part in (parts[:-1] if after == "(" else parts)):
            found.append(token)
    return found


def _joined(sql: str) -> Iterator[Token]:
    """sqlglot cuts `vehicle-type`, `$15,000` and `:budget` into pieces; each is one token here."""
    try:
        pieces = _Tokenizer().tokenize(_QUOTATION.sub(_plain_quotes, sql))
    except TokenError as error:
        raise SmartIntError(
            "A quote or a comment is never closed.", Place(sql, len(sql), len(sql))
        ) from error
    end = 0
    for piece in pieces:
        start, stop = piece.start, piece.end + 1
        if start < end:
            if stop > end:
                raise SmartIntError("Put a space or quotes here.", Place(sql, start, stop))
            continue
        end = stop
        if piece.token_type in (TokenType.STRING, TokenType.NATIONAL_STRING):
            yield Token(
                "text", sql[start + 1 : end - 1] if sql[start] in "`‘’" else piece.text, "", start, end
            )
        elif piece.token_type is TokenType.IDENTIFIER:
            yield Token("quoted", piece.text, "", start, end)
        elif (match := _LEXEME.match(sql, start)) and match.end() >= end:
            end = match.end()
            yield _lexeme(match)
        else:
            yield Token("symbol", sql[start:end], _SYNONYMS.get(sql[start:end], sql[start:end]), start, end)


def _lexeme(match: re.Match[str]) -> Token:
    text = match[0]
    if match.lastgroup == "word":
        return Token("word", text, text.upper() if text.isascii() else "", *match.span())
    if match.lastgroup == "parameter":
        return Token("parameter", text[1:], "", *match.span())
    return Token("number", text, "", *match.span())


def _plain_quotes(match: re.Match[str]) -> str:
    """Stand in for `4' or ‘O’Brien’ with plain text of the same length, so that positions hold."""
    if match["unclosed"]:
        raise SmartIntError(
            f"This {match[0]} is never closed. Close it; inside text, write an apostrophe twice: 'O''Hare'.",
            Place(match.string, *match.span()),
        )
    if match["dot"]:
        return ","  # So that no version of sqlglot joins it to the digits around it.
    return f"'{'_' * (len(match[0]) - 2)}'" if match["typographic"] else match[0]
