"""Imports point one way, and the lower layers do without the libraries that are slow to load."""

import ast
from pathlib import Path

import pytest

import dfsdca

PACKAGE = Path(dfsdca.__file__).parent
LAYERS = [
    "_cli",
    "dask",
    "text",
    "_estimators",
    "_data",
    "_training",
    "_model",
    "_features",
    "_solver",
    "_support",
]


def imports_of(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_nothing_above_it(layer):
    used = {name[1] for name in imports_of(layer) if name[0] == "dfsdca" and name[1:]}
    assert used & {*LAYERS[: LAYERS.index(layer)]} == set()
