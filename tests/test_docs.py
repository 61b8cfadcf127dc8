"""Every example in the docs runs, and its assertions hold."""

import importlib
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from numpy.testing import assert_allclose
from servers import running

import jaxbern as jb

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}
# Examples are small, and so take NumPy's route for a reader. Those of these pages are about programs.
COMPILED = "training", "devices"
DATA_FILES = [
    f"{name}.csv"
    for name in ("tecator", "canadian_weather", "ASTMG173", "chromatogram", "modis_ndvi", "bioscreen_growth")
]
MODULES = [path.stem for path in (ROOT / "jaxbern").glob("[a-z]*.py")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run(command, folder, **variables):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT | variables, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.compiled] * (page.stem in COMPILED))
        for page in PAGES
        if blocks(page, "python") and page.stem != "service"
    ],
    ids=lambda page: page.name,
)
def test_python_examples(page, tmp_path, request):
    for name in DATA_FILES:
        if name in page.read_text():
            shutil.copy(request.getfixturevalue("data") / name, tmp_path)
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    run([sys.executable, "-c", code], tmp_path)


def test_command_examples(tmp_path):
    printed = run(["bash", "-ec", *blocks(ROOT / "docs/command.md", "sh")], tmp_path)
    assert_allclose([float(line.split(",")[1]) for line in printed.split()[-2:]], [56 / 3, 6])
    assert "north,2024-01-02 12:00:00" in printed
    assert pl.read_parquet(tmp_path / "fine.parquet").shape == (7, 3)


def test_service_examples(tmp_path):
    with running() as (_, client):
        shell, (python,) = (
            [block.replace(":8000", f":{client.base_url.port}") for block in blocks(ROOT / "docs/service.md", language)]
            for language in ("sh", "python")
        )
        polynomial, piecewise, roots = (json.loads(run(["bash", "-ec", block], tmp_path)) for block in shell)
        assert_allclose(polynomial["values"], [[4.25, 16]])
        assert_allclose(piecewise["integrals"], [512 / 3, 4])
        assert_allclose(roots["roots"], [[-1.5, 1.5]])
        run([sys.executable, "-c", python], tmp_path)


def test_the_reference_lists_every_public_name():
    public = {f"jaxbern.{name}" for name in jb.__all__ if not inspect.ismodule(getattr(jb, name))}
    for module in map(importlib.import_module, (f"jaxbern.{name}" for name in MODULES)):
        public |= {f"{module.__name__}.{name}" for name in module.__all__}
    listed = re.findall(r"(?m)^\.\. auto\w+:: (?:jaxbern\.)?(\S+)", (ROOT / "docs/reference.md").read_text())
    assert {f"jaxbern.{name}" for name in listed} == public
