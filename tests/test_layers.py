"""Imports point down the layers only."""

import ast
from pathlib import Path

import pytest

import smartint_jupyter

ROOT = Path(smartint_jupyter.__file__).parent
LAYERS = [
    "notebook", "views", "evaluation", "datasets", "catalog", "results", "inference", "planning",
    "prediction", "mining", "linking", "tables", "sources", "query", "caching", "progress", "errors",
]  # fmt: skip
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py")


def imports(module):
    for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8"))):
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
