"""What `%load_ext` installs. Nothing heavy is imported until a magic runs."""

from __future__ import annotations

from typing import Any

from smartint_jupyter.notebook.completion import install_completer, remove_completer
from smartint_jupyter.notebook.display import HTML_FORMATS
from smartint_jupyter.notebook.lifetimes import lifetimes_of
from smartint_jupyter.notebook.magics import SmartInt


def load(shell: Any) -> None:
    unload(shell)
    shell.register_magics(SmartInt(shell))
    install_completer(shell)
    lifetimes_of(shell)
    for path, to_html in HTML_FORMATS.items():
        module, _, name = path.rpartition(".")
        shell.display_formatter.formatters["text/html"].for_type_by_name(module, name, to_html)


def unload(shell: Any) -> None:
    """The catalog and the explorers on screen are kept, since `%reload_ext` unloads first."""
    for kind in ("line", "cell"):
        shell.magics_manager.magics[kind].pop("smartint", None)
    if (magics := shell.magics_manager.registry.pop(SmartInt.__name__, None)) in shell.configurables:
        shell.configurables.remove(magics)
    remove_completer(shell)
    for path in HTML_FORMATS:
        shell.display_formatter.formatters["text/html"].pop(path, None)
