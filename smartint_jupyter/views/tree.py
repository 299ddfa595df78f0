"""The AttrbTree as nested lists that fold."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from smartint_jupyter.errors import counted, percent
from smartint_jupyter.results.reports import AttributeNode, AttributeTree
from smartint_jupyter.views.markup import Content, Html, clipped, handle, note, tag
from smartint_jupyter.views.palette import chip


def attribute_tree(
    tree: AttributeTree, shown: Collection[str] | None = None, most: int = 80, clickable: bool = False
) -> Html:
    """Attributes that are not `shown` are dimmed. Of a very large tree only the first `most` are listed."""
    names = [node.name for node in tree.walk()]
    drawing = _Drawing(set(names if shown is None else shown), most, clickable)
    root = [tag("b", clipped(base_name(tree))), " ", tag("small", "base table")]
    rest = None
    if len(names) > most:
        more = f"and {counted(len(names) - most, 'more attribute')}"
        rest = note(tag("button", more, data_act="list") if clickable else more)
    return tag("div.si-tree", drawing.fold(root, tree.children, "base"), rest)


def base_name(tree: AttributeTree) -> str:
    first, *others = tree.base_tables
    return f"{first} +{len(others)}" if others else first


@dataclass(frozen=True)
class _Drawing:
    shown: set[str]
    most: int
    clickable: bool

    def fold(self, label: Content, children: tuple[AttributeNode, ...], key: str) -> Html:
        listed = [child for child in children if any(node.width <= self.most for node in child.walk())]
        if not listed:
            return tag("div.si-leaf", label)
        items = (tag("li", self.fold(self.label(node), node.children, str(node.width))) for node in listed)
        return tag("details", tag("summary", label), tag("ul", items), open=True, data_fold=key)

    def label(self, node: AttributeNode) -> Html:
        is_shown, is_guess = node.name in self.shown, node.predicted and not node.looked_up
        sign, verb = ("−", "Remove") if is_shown else ("+", "Add")
        button = tag(
            "button",
            sign,
            data_act=f"toggle:{handle(node.name)}",
            aria_label=f"{verb} {clipped(node.name, 24)}",
        )
        return tag(
            f"span.si-node.{'si-beyond' * (not is_shown)}",
            button if self.clickable else None,
            tag("i" if is_guess else "span", clipped(node.name)),
            [" ", tag("small", percent(node.confidence))] if is_guess else None,
            [" ", chip(node.table)] if node.predicted else None,
            title=clipped(f"by {', '.join(node.determining_set)}", 60) if node.predicted else None,
        )
