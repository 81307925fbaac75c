"""Data flow one way."""

import ast
from pathlib import Path

import pytest

import tailreg

PACKAGE = Path(tailreg.__file__).parent
SHARED = {"_checks", "_errors", "_math", "_progress"}
LAYERS = ["_data", "_estimators", "_intervals"]


def imports(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("tailreg")}
    assert used <= SHARED | set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_the_numerical_layers_know_no_pandas(layer):
    assert {name for name in imports(layer) if "pandas" in name or "._data" in name} <= {
        "tailreg._data.tail"
    }
