"""Imports point down the layers only, with no circle, and each class has a name of its own."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import smartint_jupyter

ROOT = Path(smartint_jupyter.__file__).parent
LAYERS = [
    "notebook", "views", "evaluation", "datasets", "catalog", "results", "inference", "planning",
    "prediction", "mining", "linking", "tables", "sources", "query", "caching", "progress", "errors",
]  # fmt: skip
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py")


def nodes(module):
    return ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8")))


def imports(module):
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    modules = [module for module in MODULES if Path(module.parts[0]).stem == layer]
    names = [name for module in modules for name in imports(module)]
    assert {name[1] for name in names if name[0] == "smartint_jupyter"} <= set(LAYERS[LAYERS.index(layer) :])
    assert layer == "notebook" or not {name[0] for name in names} & {"IPython", "ipywidgets", "anywidget"}


def test_every_module_has_a_layer():
    assert {Path(module.parts[0]).stem for module in MODULES} == set(LAYERS)


def test_no_imports_go_in_a_circle():
    files = {(ROOT.name, *module.with_suffix("").parts): module for module in MODULES}
    files = {name[:-1] if name[-1] == "__init__" else name: module for name, module in files.items()}
    graph = {}
    for name, module in files.items():
        imported = (tuple(parts) for parts in imports(module))
        graph[name] = {parts if parts in files else parts[:-1] for parts in imported} & files.keys()
    assert len(list(TopologicalSorter(graph).static_order())) == len(files)


def test_no_class_name_is_used_twice():
    uses = Counter(
        node.name for module in MODULES for node in nodes(module) if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in uses.items() if count > 1] == []
