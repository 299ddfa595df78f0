"""The AttrbTree as nested lists that fold."""

from __future__ import annotations

from dataclasses import dataclass

from smartint_jupyter.errors import counted
from smartint_jupyter.results.reports import AttributeNode, AttributeTree
from smartint_jupyter.views.markup import Content, Html, clipped, note, tag
from smartint_jupyter.views.palette import chip
from smartint_jupyter.views.values import percent


def attribute_tree(
    tree: AttributeTree,
    width: int | None = None,
    most: int = 80,
    clickable: bool = False,
) -> Html:
    """Attributes beyond `width` are dimmed. Of a very large tree only the first `most` are listed."""
    size = sum(1 for _ in tree.walk())
    drawing = _Drawing(size if width is None else width, most, clickable)
    root = [tag("b", clipped(base_name(tree))), " ", tag("small", "base table")]
    rest = note(f"and {counted(size - most, 'more attribute')}") if size > most else None
    return tag("div.si-tree", drawing.fold(root, tree.children, "base"), rest)


def base_name(tree: AttributeTree) -> str:
    first, *others = tree.base_tables
    return f"{first} +{len(others)}" if others else first


@dataclass(frozen=True)
class _Drawing:
    width: int
    most: int
    clickable: bool

    def fold(self, label: Content, children: tuple[AttributeNode, ...], key: str) -> Html:
        listed = [child for child in children if any(node.width <= self.most for node in child.walk())]
        if not listed:
            return tag("div.si-leaf", label)
        items = (tag("li", self.fold(self.label(node), node.children, str(node.width))) for node in listed)
        return tag("details", tag("summary", label), tag("ul", items), open=True, data_fold=key)

    def label(self, node: AttributeNode) -> Html:
        beyond = node.width > self.width
        name = tag("i" if node.predicted else "span", clipped(node.name))
        source = [" ", tag("small", percent(node.confidence)), " ", chip(node.table)]
        widen = tag("button", "+", data_act=f"widen:{node.width}", aria_label=f"Widen to {node.width}")
        return tag(
            f"span.si-node.{'si-beyond' * beyond}",
            name,
            source if node.predicted else None,
            widen if beyond and self.clickable else None,
            title=clipped(f"{node.name}, by {', '.join(node.determining_set)}", 80)
            if node.predicted
            else None,
        )
