"""Tab completion of commands, flags, tables, attributes and keywords."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from IPython.core import completer

from smartint_jupyter.notebook.arguments import COMMANDS, QUERY, as_word
from smartint_jupyter.query.model import name_key

_KEYWORDS = (
    *("SELECT", "DISTINCT", "AS", "FROM", "WHERE", "AND", "OR", "NOT", "IN", "BETWEEN", "LIKE"),
    *("IS", "NULL", "GROUP BY", "HAVING", "ORDER BY", "ASC", "DESC", "LIMIT"),
)
_COMMAND_LINE = re.compile(r"\s*(?:\w+\s*=\s*)?%smartint\s(.*)")

Offers = Iterable[tuple[str, str]]  # Each text with its kind, which the front end shows beside it.


def install_completer(shell: Any) -> None:
    if hasattr(completer, "CompletionContext"):
        shell.Completer.custom_matchers.append(Completer(shell))
    else:  # Before IPython 8.6 a matcher sees one line, and so cannot tell that it is in a query.
        shell.Completer.completions = Completer(shell).completions


def remove_completer(shell: Any) -> None:
    matchers = shell.Completer.custom_matchers
    matchers[:] = [matcher for matcher in matchers if not isinstance(matcher, Completer)]
    if isinstance(getattr(shell.Completer.completions, "__self__", None), Completer):
        del shell.Completer.completions


class Completer:
    """A matcher for IPython's completer, which silences the Python ones when it has something to offer."""

    matcher_api_version = 2
    matcher_priority = 100

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self.__qualname__ = "smartint"  # IPython names its matchers as if each were a function.

    def __call__(self, context: completer.CompletionContext) -> dict[str, Any]:
        fragment, matches, alone = self._matches(context.full_text, context.text_until_cursor)
        completions = [completer.SimpleCompletion(text, type=kind) for text, kind in matches.items()]
        return {"completions": completions, "matched_fragment": fragment, "suppress": alone, "ordered": True}

    def completions(self, cell: str, cursor: int) -> Iterator[completer.Completion]:
        """In place of IPython 7's method of this name."""
        fragment, matches, alone = self._matches(cell, cell[:cursor].rpartition("\n")[2])
        for text, kind in matches.items():
            yield completer.Completion(cursor - len(fragment), cursor, text, type=kind)
        if not (matches and alone):
            usual = type(self._shell.Completer).completions(self._shell.Completer, cell, cursor)
            yield from (offer for offer in usual if offer.text not in matches)

    def _matches(self, cell: str, line: str) -> tuple[str, dict[str, str], bool]:
        """What is being typed, what it may become, and whether IPython's own offers are unwanted."""
        fragment, offers = self._offers(cell, line)
        wanted = _comparable(fragment)
        matches = {text: kind for text, kind in offers if _comparable(text).startswith(wanted)}
        # After `add`, IPython's own files are wanted too.
        return fragment, matches, not re.match(r"\s*%smartint\s+add\s", line)

    def _offers(self, cell: str, line: str) -> tuple[str, Offers]:
        word = re.split(r"\s", line)[-1]
        if command := _COMMAND_LINE.fullmatch(line):
            return word, self._after_command(command[1].removesuffix(word).split(), word)
        if not re.match(r"\s*%%smartint\s", cell):
            return "", ()
        if re.match(r"\s*%%smartint\s", line):
            flag = line.removesuffix(word).split()[-1]
            if flag not in ("--weight", "--show", "--hide", "--filter", "--sort"):
                return word, _kind("flag", QUERY.flags)
            return word, _kind(
                "attribute", (as_word(name) + "=" * (flag == "--weight") for name in self._attributes())
            )
        fragment = _open_name(line)
        return fragment, self._in_query(line.removesuffix(fragment), fragment)

    def _after_command(self, words: list[str], word: str) -> Offers:
        if not words:
            return _kind("command", COMMANDS)
        if word.startswith("-") and words[0] in COMMANDS:
            return _kind("flag", COMMANDS[words[0]].flags)
        if words[0] in ("drop", "afds"):
            return _kind("table", map(as_word, self._columns()))
        if words[0] in ("link", "unlink", "crosswalk") and words[-1] != "--values":
            paths = (f"{table}.{name}" for table, names in self._columns().items() for name in names)
            return _kind("attribute", map(as_word, paths))
        return _kind("variable", self._variables()) if words[0] in ("add", "link") else ()

    def _in_query(self, before: str, fragment: str) -> Iterator[tuple[str, str]]:
        from smartint_jupyter.query.functions import CALLABLE
        from smartint_jupyter.query.writing import quoted

        columns = self._columns()
        if before.count("'") % 2:
            return
        if fragment.startswith(":"):
            yield from _kind("variable", (f":{name}" for name in self._variables()))
        elif "." in fragment:
            paths = (f"{quoted(table)}.{quoted(name)}" for table in columns for name in columns[table])
            yield from _kind("attribute", paths)
        elif before.upper().split()[-1:] == ["FROM"]:
            yield from _kind("table", map(quoted, columns))
        else:
            yield from _kind("attribute", map(quoted, self._attributes()))
            yield from _kind("table", map(quoted, columns))
            yield from _kind("keyword", _KEYWORDS)
            yield from _kind("function", sorted(CALLABLE))

    def _variables(self) -> list[str]:
        names = set(self._shell.user_ns) - set(self._shell.user_ns_hidden)
        return sorted(name for name in names if not name.startswith("_"))

    def _attributes(self) -> list[str]:
        return list({name_key(name): name for names in self._columns().values() for name in names}.values())

    def _columns(self) -> dict[str, tuple[str, ...]]:
        if "smartint_catalog" not in self._shell.meta:
            return {}
        from smartint_jupyter.catalog import columns_of

        return columns_of(self._shell.meta["smartint_catalog"])


def _open_name(line: str) -> str:
    """The name that is being typed, with its table and any quote that is still open."""
    names = re.findall(r'(?:"[^"]*"?|[\w.:])+', line)
    return names[-1] if names and line.endswith(names[-1]) else ""


def _comparable(text: str) -> str:
    return name_key(text.replace('"', ""))


def _kind(kind: str, texts: Iterable[str]) -> Offers:
    return ((text, kind) for text in texts)
