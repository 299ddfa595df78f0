"""The commands of `%smartint`."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from smartint_jupyter.catalog import Catalog, columns_of, overview_of
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.notebook.catalog_panel import CatalogPanel, show_catalog
from smartint_jupyter.notebook.display import show, shows_html
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.opening import Variable
from smartint_jupyter.views.dependencies import dependencies_html, dependencies_text
from smartint_jupyter.views.overview import overview_text

_NAMED = re.compile(r"([^=/\\:*?]+)=(.+)")


def catalog_of(shell: Any) -> Catalog:
    """Kept on the shell, where `%reload_ext` cannot lose it."""
    if "smartint_catalog" not in shell.meta:
        shell.meta["smartint_catalog"] = Catalog()
    catalog: Catalog = shell.meta["smartint_catalog"]
    return catalog


def _describe(shell: Any, catalog: Catalog, _arguments: Namespace | None = None) -> CatalogPanel | None:
    facts = overview_of(catalog)
    if not shows_html(shell):
        show(overview_text(facts))
    elif facts.tables and shell.magics_manager.registry["SmartInt"].interactive:
        return CatalogPanel(catalog, facts)
    else:
        show_catalog(facts)
    return None


def _demo(shell: Any, catalog: Catalog, _arguments: Namespace) -> CatalogPanel | None:
    from smartint_jupyter.datasets import paper_tables

    for name, table in paper_tables().items():
        catalog.add(name, table)
    return _describe(shell, catalog)


def _add(shell: Any, catalog: Catalog, arguments: Namespace) -> CatalogPanel | None:
    options = _given(arguments, but={"sources"})
    sources = [_source(word, shell.user_ns) for word in arguments.sources]
    for name, source in sources:
        catalog.add(name, source, **options)
    return _describe(shell, catalog)


def _source(word: str, namespace: dict[str, Any]) -> tuple[str | None, object]:
    named = None if _is_path(word) else _NAMED.fullmatch(word)
    name, text = named.groups() if named else (None, word)
    if text in namespace:
        # A path or URL is taken from its variable, so that a password need not be in the notebook.
        if isinstance(namespace[text], str | PathLike):
            return name, namespace[text]
        return name or text, Variable(text, namespace)
    if text.isidentifier() and not _is_path(text):
        near = did_you_mean(text, [*namespace, *(path.name for path in Path().iterdir())])
        raise SmartIntError(f"There is no variable, file or folder called {text!r}.{near}")
    return name, text


def _is_path(word: str) -> bool:
    try:
        return Path(word).exists()
    except OSError:
        return False


def _drop(_shell: Any, catalog: Catalog, arguments: Namespace) -> None:
    known = set(map(name_key, catalog.tables))
    # A misspelt name comes first, and so is refused before anything is dropped.
    for table in sorted(arguments.tables, key=lambda table: name_key(table) in known):
        catalog.remove(table)
    show(f"Dropped {listing(arguments.tables)}.")


def _link(shell: Any, catalog: Catalog, arguments: Namespace) -> None:
    name = arguments.values
    if name and shell.user_ns.get(name) is None:
        raise SmartIntError(
            f"--values takes a variable that holds a dict or a frame, and {name} does not."
            f"{did_you_mean(name, set(shell.user_ns) - {name})}"
        )
    catalog.link(*_sides(catalog, arguments), values=shell.user_ns.get(name))
    show(f"Linked {arguments.left} and {arguments.right}.")


def _unlink(_shell: Any, catalog: Catalog, arguments: Namespace) -> None:
    catalog.unlink(*_sides(catalog, arguments))
    show(f"Unlinked {arguments.left} and {arguments.right}.")


def _sides(catalog: Catalog, arguments: Namespace) -> tuple[list[str], list[str]]:
    """Commas separate the columns of a key, unless one column has them in its name."""
    known = {name_key(f"{table}.{name}") for table, names in columns_of(catalog).items() for name in names}
    words = (arguments.left, arguments.right)
    left, right = ([word] if name_key(word) in known else word.split(",") for word in words)
    return left, right


def _afds(_shell: Any, catalog: Catalog, arguments: Namespace) -> None:
    if not catalog.tables:
        raise SmartIntError("There are no tables to mine. Try %smartint demo, or %smartint add.")
    for table in arguments.tables or catalog.tables:
        afds = catalog.afds(table, **_given(arguments, but={"tables", "top"}))
        show(dependencies_text(table, afds, arguments.top), dependencies_html(table, afds, arguments.top))


def _given(arguments: Namespace, but: set[str]) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if value is not None and name not in but}


ACTIONS: dict[str, Callable[[Any, Catalog, Namespace], object]] = {
    "": _describe,
    "demo": _demo,
    "add": _add,
    "drop": _drop,
    "link": _link,
    "unlink": _unlink,
    "crosswalk": lambda _shell, catalog, arguments: catalog.crosswalk(arguments.left, arguments.right),
    "afds": _afds,
    "catalog": lambda _shell, catalog, _arguments: catalog,
}
