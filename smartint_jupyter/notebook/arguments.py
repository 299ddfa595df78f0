"""What may follow `%smartint` and `%%smartint` on their line."""

from __future__ import annotations

import argparse
import keyword
import re
from collections.abc import Iterable
from functools import partial
from typing import Any, NoReturn

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.sources.files.options import OPTIONS

# As in a shell, but a backslash is itself, for the sake of Windows paths.
_QUOTED = r"\"[^\"]*\"|'[^']*'"
_WORD = re.compile(rf"#.*|(?:{_QUOTED}|\S)+")
_SQL_GOES_BELOW = "The query goes in a cell that starts with %%smartint, on the lines below that."


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str) -> None:
        layout = partial(argparse.HelpFormatter, width=100, max_help_position=30)
        super().__init__(prog, None, description, add_help=False, allow_abbrev=False, formatter_class=layout)

    @property
    def flags(self) -> list[str]:
        return [flag for action in self._actions for flag in action.option_strings]

    def read(self, words: list[str]) -> argparse.Namespace:
        for flag in (word.partition("=")[0] for word in words if word.startswith("--")):
            if flag not in self.flags:
                known = f"The flags are {listing(self.flags)}." if self.flags else "It takes no flags."
                raise _refusal(f"{self.prog} has no flag {flag}.{did_you_mean(flag, self.flags)} {known}")
        return self.parse_intermixed_args(words)

    def error(self, message: str) -> NoReturn:
        raise _refusal(f"{self.prog}: {message}. See {self.prog.split()[0]}? for help.")


def query_arguments(line: str) -> argparse.Namespace:
    words = _words(line)
    _refuse_sql(words)
    return QUERY.read(words)


def command_arguments(line: str) -> tuple[str, argparse.Namespace]:
    words = _words(line)
    _refuse_sql(words[:1])
    if not words:
        return "", argparse.Namespace()
    if words[0] not in COMMANDS:
        raise _refusal(
            f"%smartint has no command {words[0]!r}.{did_you_mean(words[0], COMMANDS)} "
            f"The commands are {listing(COMMANDS)}."
        )
    return words[0], COMMANDS[words[0]].read(words[1:])


def as_word(text: str) -> str:
    """The text as a magic's line must spell it."""
    if re.fullmatch(r"[\w.=+-]+", text):
        return text
    return '"' + text.replace('"', '"\'"\'"') + '"'


def _words(line: str) -> list[str]:
    words = (word for word in _WORD.findall(line) if not word.startswith("#"))
    return [re.sub(_QUOTED, lambda quoted: quoted[0][1:-1], word) for word in words]


def _refuse_sql(words: Iterable[str]) -> None:
    if any(word.upper() == "SELECT" for word in words):
        raise SmartIntError(_SQL_GOES_BELOW)


def _refusal(message: str) -> SmartIntError:
    """Messages quote the line, which may hold a database's URL."""
    return SmartIntError(re.sub(r"(\w+://|password=)\S+", r"\1…", message))


def _variable(word: str) -> str:
    if not word.isidentifier() or keyword.iskeyword(word):
        raise argparse.ArgumentTypeError(f"{word!r} cannot be the name of a Python variable")
    return word


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{word!r} is not a number") from None


def _probability(word: str) -> float:
    if not 0 <= (value := _number(word)) <= 1:
        raise argparse.ArgumentTypeError(f"{word} is not from 0 to 1")
    return value


def _count(word: str) -> int:
    if not (word.isdecimal() and int(word) >= 1):
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number from 1 up")
    return int(word)


def _weight(word: str) -> tuple[str, float]:
    attribute, _, number = word.rpartition("=")
    if not attribute:
        raise argparse.ArgumentTypeError(f"write it as in price=2, not {word!r}")
    return attribute, _number(number)


def _parser(prog: str, description: str, *arguments: tuple[str, str, dict[str, Any]]) -> Parser:
    parser = Parser(prog, description)
    for name, meaning, settings in arguments:
        parser.add_argument(name, help=meaning, **settings)
    return parser


_COUNT = {"type": _count, "metavar": "N"}
_PROBABILITY = {"type": _probability, "metavar": "P"}
_SWITCH = {"action": "store_true"}
_ATTRIBUTES = {"action": "append", "metavar": "ATTRIBUTE"}
_TWO_COLUMNS = [(side, "", {"metavar": "TABLE.COLUMN"}) for side in ("left", "right")]

QUERY = _parser(
    "%%smartint",
    "Answer the query in the cell's body, and explore the answer.",
    ("variable", "Keep the Result in this variable.", {"nargs": "?", "type": _variable}),
    ("--width", "Show the first N attributes.", _COUNT),
    ("--min-confidence", "Keep a tuple only if the attributes that width adds are this sure.", _PROBABILITY),
    ("--keep-incomplete", "Keep every tuple, and blank its doubtful cells instead.", _SWITCH),
    ("--min-match", "Keep the tuples at least this likely to satisfy WHERE.", _PROBABILITY),
    ("--max-tables", "Draw on at most N tables.", _COUNT),
    ("--exact", "Never match values that are spelt differently.", _SWITCH),
    ("--fill", "Predict the gaps too, those of the base table included.", _SWITCH),
    (
        "--weight",
        "How much an attribute matters, where 1 is usual. May be repeated.",
        {"type": _weight, "action": "append", "metavar": "ATTRIBUTE=W"},
    ),
    ("--discount", "Each further attribute is worth this share of the one before.", _PROBABILITY),
    ("--strict", "Hold the named attributes to --min-confidence too.", _SWITCH),
    ("--show", "Add this one attribute. May be repeated.", _ATTRIBUTES),
    ("--hide", "Leave this one out. May be repeated.", _ATTRIBUTES),
    (
        "--filter",
        "Keep the tuples whose cell passes, as in --filter price '< 9000'. May be repeated.",
        {"nargs": 2, "action": "append", "metavar": ("ATTRIBUTE", "TEST")},
    ),
    ("--search", "Keep the tuples that have each of these words in some cell.", {"metavar": "WORDS"}),
    ("--sort", "Sort by this attribute, or by '(match)', in place of ORDER BY.", {"metavar": "ATTRIBUTE"}),
    ("--descending", "Turn --sort round.", _SWITCH),
)

COMMANDS = {
    parser.prog.split()[1]: parser
    for parser in [
        _parser("%smartint demo", "Add the paper's four small tables."),
        _parser(
            "%smartint add",
            "Add tables. One that is added by its variable follows that variable.",
            (
                "sources",
                "A variable that holds a table, a path or a URL; or a file, folder or glob.",
                {"nargs": "+", "metavar": "[NAME=]SOURCE"},
            ),
            *((f"--{option}", meaning, {"metavar": "X"}) for option, meaning in OPTIONS.items()),
            ("--weight", "The column that says how many each row stands for.", {"metavar": "COLUMN"}),
        ),
        _parser("%smartint drop", "Forget tables.", ("tables", "", {"nargs": "+", "metavar": "TABLE"})),
        _parser(
            "%smartint link",
            "Say that two columns hold the same thing. Write a key of several as a.team,a.year.",
            *_TWO_COLUMNS,
            (
                "--values",
                "A variable that maps the left column's values to the right one's: a dict or a frame.",
                {"type": _variable, "metavar": "VARIABLE"},
            ),
        ),
        _parser("%smartint unlink", "Say that they do not.", *_TWO_COLUMNS),
        _parser(
            "%smartint crosswalk",
            "Return a frame of how two linked columns' values are paired.",
            *_TWO_COLUMNS,
        ),
        _parser(
            "%smartint afds",
            "Mine approximate functional dependencies.",
            ("tables", "All of them, if none is named.", {"nargs": "*", "metavar": "TABLE"}),
            ("--min-confidence", "The least share of rows that obey one (0.8).", _PROBABILITY),
            ("--max-specificity", "Prune determining sets that are more key-like (1).", _PROBABILITY),
            ("--max-lhs", "The most attributes in a determining set (2).", _COUNT),
            ("--minimal", "Leave one out if part of its determining set passes too.", _SWITCH),
            ("--nulls", "Skip missing values, or count them as a value.", {"choices": ["skip", "value"]}),
            ("--top", "How many to show for each table (20).", {**_COUNT, "default": 20}),
        ),
        _parser("%smartint catalog", "Return the notebook's Catalog: catalog = %smartint catalog"),
    ]
}
