"""Every example in the docs and the docstrings runs, and its assertions hold."""

import doctest
import importlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from references import recurrence_values
from servers import running

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run(command, folder, **variables):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT | variables, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page.stem != "service"], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path):
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    run([sys.executable, "-c", code], tmp_path)


def test_command_examples(tmp_path):
    printed = run(["bash", "-ec", *blocks(ROOT / "docs/command.md", "sh")], tmp_path)
    assert_allclose([float(line.split(",")[1]) for line in printed.split()[-2:]], [56 / 3, 6])
    assert pl.read_parquet(tmp_path / "fine.parquet").shape == (7, 3)


def test_service_examples(tmp_path):
    with running() as (_, client):
        shell, (python,) = (
            [block.replace(":8000", f":{client.base_url.port}") for block in blocks(ROOT / "docs/service.md", language)]
            for language in ("sh", "python")
        )
        polynomial, piecewise = (json.loads(run(["bash", "-ec", block], tmp_path)) for block in shell)
        assert_allclose(polynomial["values"], [[4.25, 16]])
        assert_allclose(piecewise["integrals"], [512 / 3, 4])
        run([sys.executable, "-c", python], tmp_path)


def test_the_dask_recipe_compiles_once_a_worker(tmp_path):
    (tmp_path / "recipe.py").write_text(blocks(ROOT / "docs/devices.md", "python")[-1])
    y = np.random.default_rng(0).normal(size=(500, 12))
    np.save(tmp_path / "samples.npy", y)
    program = [sys.executable, ROOT / "tests/programs/cluster.py"]
    compiled = json.loads(run(program, tmp_path, PYTHONPATH=str(tmp_path), JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu"))
    assert [sum("resample" in name for name in names) for names in compiled] == [1, 1]
    expected = recurrence_values(y, 20, np.linspace(0, 1, 9))
    assert_allclose(np.load(tmp_path / "values.npy"), expected, atol=1e-12)
    assert_allclose(pl.read_parquet(tmp_path / "target/*.parquet").to_numpy(), expected, atol=1e-12)


@pytest.mark.parametrize(
    "module",
    [
        *(f"_methods.{name}" for name in ("fit", "quadrature", "resampler", "piecewise", "smooth", "increasing")),
        "_results.where",
    ],
)
def test_docstrings(module):
    results = doctest.testmod(importlib.import_module(f"jaxbern.{module}"))
    assert results.attempted and not results.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", re.sub(r"(?s)```.*?```", "", page.read_text())):
        assert (page.parent / path).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (page.parent / path).read_text().lower()
