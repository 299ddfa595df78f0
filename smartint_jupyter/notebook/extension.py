"""What `%load_ext` installs. Nothing heavy is imported until a magic runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from IPython import get_ipython

from smartint_jupyter.notebook.completion import install_completer, remove_completer
from smartint_jupyter.notebook.lifetimes import lifetimes_of
from smartint_jupyter.notebook.magics import SmartInt
from smartint_jupyter.notebook.progress_bar import progress_bar

if TYPE_CHECKING:
    from smartint_jupyter.results.reports import AttributeTree, Explanation
    from smartint_jupyter.results.result import Result


def load(shell: Any) -> None:
    unload(shell)
    shell.register_magics(SmartInt(shell))
    install_completer(shell)
    lifetimes_of(shell)
    for path, to_html in _HTML_FORMATS.items():
        module, _, name = path.rpartition(".")
        shell.display_formatter.formatters["text/html"].for_type_by_name(module, name, to_html)


def unload(shell: Any) -> None:
    """The catalog and the explorers on screen are kept, since `%reload_ext` unloads first."""
    for kind in ("line", "cell"):
        shell.magics_manager.magics[kind].pop("smartint", None)
    if (magics := shell.magics_manager.registry.pop(SmartInt.__name__, None)) in shell.configurables:
        shell.configurables.remove(magics)
    remove_completer(shell)
    for path in _HTML_FORMATS:
        shell.display_formatter.formatters["text/html"].pop(path, None)


def _result(result: Result) -> str:
    from smartint_jupyter.views.answer import static_answer

    with progress_bar(get_ipython(), "Showing the answer"):
        return static_answer(result)


def _explanation(why: Explanation) -> str:
    from smartint_jupyter.views.explanation import explanation
    from smartint_jupyter.views.markup import standalone

    return standalone(explanation(why))


def _tree(tree: AttributeTree) -> str:
    from smartint_jupyter.views.markup import standalone
    from smartint_jupyter.views.tree import attribute_tree

    return standalone(attribute_tree(tree))


_HTML_FORMATS: dict[str, Callable[[Any], str]] = {
    "smartint_jupyter.results.result.Result": _result,
    "smartint_jupyter.results.reports.Explanation": _explanation,
    "smartint_jupyter.results.reports.AttributeTree": _tree,
}
