"""HTML in which a user's text stays text: whatever is not `Html` is escaped."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cache
from hashlib import blake2b
from html import escape
from importlib.resources import files
from typing import TypeAlias

# Neither XML nor Jupyter's messages can carry these.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Html(str):
    """Markup that is safe as it stands."""


Content: TypeAlias = "str | Iterable[Content] | None"


def tag(element: str, /, *content: Content, **attributes: object) -> Html:
    """`tag("td.si-number", text, data_row=3)`. An attribute that is None or False is left out."""
    name, *classes = element.split(".")
    given = {"class": " ".join(filter(None, classes)) or None, **attributes}
    written = "".join(
        f' {key.replace("_", "-")}="{"" if value is True else escaped(str(value))}"'
        for key, value in given.items()
        if value is not None and value is not False
    )
    return Html(f"<{name}{written}>" if name == "input" else f"<{name}{written}>{joined(content)}</{name}>")


def joined(content: Content) -> Html:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return Html(escaped(content))
    return Html("".join(map(joined, content or ())))


def escaped(text: str) -> str:
    return escape(_UNPRINTABLE.sub("\ufffd", text))


def clipped(text: str, room: int = 40) -> str:
    """One line of at most `room` characters, and about twice as many bytes once it is escaped."""
    kept = re.sub(r"[\t\r\n]", " ", text[:room])
    while len(escaped(kept).encode()) > 2 * room + 20:
        kept = kept[: len(kept) * 3 // 4]
    return kept if len(kept) == len(text) else f"{kept[:-1]}…"


def handle(name: str) -> str:
    """What stands for a column in an action. Unlike its position, it holds while a click is on its way."""
    return blake2b(name.encode(errors="replace"), digest_size=4).hexdigest()


def note(*content: Content) -> Html:
    return tag("p.si-note", content)


def grid(headings: Iterable[Content], rows: Iterable[Sequence[Content]]) -> Html:
    """A plain table. Under several headings, a row of one cell spans them all."""
    head = [tag("th", heading, scope="col") for heading in headings]
    body = []
    for row in rows:
        if len(row) == 1 < len(head):
            body.append(tag("tr", tag("td.si-detail", tag("div", row), colspan=len(head))))
        else:
            body.append(tag("tr", (tag("td", cell) for cell in row)))
    return tag("div.si-scroll", tag("table.si-grid", tag("thead", tag("tr", head)), tag("tbody", body)))


def copyable(code: str) -> Html:
    return tag("div.si-recipe", tag("pre", code), tag("button", "Copy", data_copy=True))


def standalone(*content: Content, role: str = "") -> Html:
    """A whole output. It must read well without its style, which GitHub and untrusted notebooks drop."""
    # The last two classes stop MathJax from reading "$5 to $9" as a formula.
    box = f"div.smartint.si-static.{role}.tex2jax_ignore.mathjax_ignore"
    return tag(box, tag("style", Html(stylesheet())), content)


@cache
def stylesheet() -> str:
    source = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return re.sub(r"\s+", " ", re.sub(r"/\*.*?\*/", "", source, flags=re.DOTALL)).strip()
