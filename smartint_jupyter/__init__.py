"""Query tables that share columns but no key. In a notebook: `%load_ext smartint_jupyter`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smartint_jupyter.errors import SmartIntError, SmartIntWarning

if TYPE_CHECKING:
    from smartint_jupyter.catalog import Catalog
    from smartint_jupyter.mining.miner import mine_afds
    from smartint_jupyter.notebook.explorer import explore
    from smartint_jupyter.results.result import Result

__all__ = ["Catalog", "Result", "SmartIntError", "SmartIntWarning", "explore", "mine_afds"]

# Imported on first use, so that loading the extension does not wait for pandas or the widgets.
_HOMES = {
    "Catalog": "catalog",
    "Result": "results.result",
    "explore": "notebook.explorer",
    "mine_afds": "mining.miner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


def load_ipython_extension(shell: Any) -> None:
    import_module(f"{__name__}.notebook.extension").load(shell)


def unload_ipython_extension(shell: Any) -> None:
    import_module(f"{__name__}.notebook.extension").unload(shell)
