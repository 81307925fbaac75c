"""Data flow one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import tailreg

PACKAGE = Path(tailreg.__file__).parent
NUMERICAL = ["_core", "_estimators", "_posterior", "_intervals"]
MAY_IMPORT = {
    "_core": set(),
    "_input": {"_core"},
    "_estimators": {"_core"},
    "_posterior": {"_core", "_estimators"},
    "_intervals": {"_core", "_estimators", "_posterior"},
    "_analysis": {*NUMERICAL, "_input"},
    "_tables": {*NUMERICAL, "_analysis"},
    "_plots": {*NUMERICAL, "_input", "_analysis", "_tables"},
}
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            children = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (child if child in FILES else node.module for child in children)


def imports(layer):
    inside = [module for module in FILES if f"{module}.".startswith(f"tailreg.{layer}.")]
    return {name for module in inside for name in imported_by(module)}


def test_every_private_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("_*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_before_it(layer):
    used = {f"{name}.".split(".")[1] for name in imports(layer) if name in FILES}
    assert used <= MAY_IMPORT[layer] | {layer}


def test_no_module_imports_itself_through_others():
    graph = {module: set(imported_by(module)) & set(FILES) for module in FILES}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_libraries_stay_in_their_layers(layer):
    used = {name.partition(".")[0] for name in imports(layer)}
    assert layer not in NUMERICAL or "pandas" not in used
    assert layer == "_input" or not used & {"dask", "narwhals", "polars", "pyarrow"}
    assert layer == "_plots" or "matplotlib" not in used
