"""Imports point down only, as docs/architecture.md draws them."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "jaxbern"
LAYERS = [
    "_backend",
    "_axes",
    "_options",
    "_curve",
    "_bernstein",
    "_interpolate",
    "_smooth",
    "_surface",
    "_batch",
    "_storage",
    "_service",
    "_benchmark",
    "_cli",
]


def imported(folder):
    """The folders of the package, and the other packages, that a folder imports."""
    for path in [PACKAGE / folder] if folder.endswith(".py") else (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(path.relative_to(PACKAGE).parts)):
                yield (node.module or "").partition(".")[0]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_no_layer_imports_one_above_it(layer):
    assert not {"_tables", *LAYERS[LAYERS.index(layer) + 1 :]} & set(imported(layer))


@pytest.mark.parametrize("adapter", ["sklearn.py", "xarray.py", "_cubes", "_read.py"])
def test_an_adapter_holds_no_jax(adapter):
    found = set(imported(adapter))
    assert "numpy" in found and not {"jax", "_backend", "_smooth"} & found


def test_tables_need_no_jax():
    found = set(imported("_tables"))
    assert {"polars", "_npy"} <= found and not {"jax", *LAYERS} & found


def test_only_the_parts_of_a_collection_ask_which_type_a_result_is():
    types = {"Bernstein", "Piecewise", "Interpolant", "Spline", "Smoothed", "Szasz", "QBernstein"}
    asking = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        if types & {name.id for name in ast.walk(node.args[1]) if isinstance(name, ast.Name)}
    }
    assert asking == {"_batch/parts.py"}
