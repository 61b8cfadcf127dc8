"""The device check goes on after any failure, and keeps what it has."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import jax
import pytest

import jaxbern as jb

SCRIPT = Path(__file__).parents[1] / "scripts" / "device_check.py"


@pytest.fixture
def check(monkeypatch):
    # The script sets these as it is imported.
    for name in "JAX_ENABLE_COMPILATION_CACHE", "XLA_PYTHON_CLIENT_PREALLOCATE":
        monkeypatch.setenv(name, "false")
    import device_check

    return device_check


@pytest.mark.slow
def test_an_error_a_crash_and_a_hang_cost_only_their_own_task(check):
    calls = {"error": (int, "x"), "crash": (os._exit, 1), "hang": (time.sleep, 600), "right": (abs, -3)}
    tasks = [check.Task(name, function, (argument,)) for name, (function, argument) in calls.items()]
    found = {task.name: rest for task, *rest in check.outcomes(tasks, 2, time.monotonic() + 300, longest=10)}
    assert found.pop("error")[1].startswith("ValueError: invalid literal")
    assert found == {"crash": [None, "its process died"], "hang": [None, "out of time"], "right": [3, None]}
    assert list(check.outcomes(tasks[:1], 1, 0, 1)) == [(tasks[0], None, "not run: out of time")]


@pytest.mark.parametrize("fault", [lambda y: 1.001 * y, lambda y: 2 * y - jax.lax.stop_gradient(y)])
def test_wrong_values_and_a_wrong_gradient_each_fail(check, monkeypatch, fault):
    assert check._method("integrate", "float32")["values"] < 1e-6
    monkeypatch.setattr(jb, "integrate", lambda y, k, right=jb.integrate: right(fault(y), k))
    with pytest.raises(AssertionError, match="wrong answer"):
        check._method("integrate", "float32")


@pytest.mark.slow
def test_it_runs_away_from_the_checkout_and_writes_its_figures(tmp_path):
    only = "^resampler|fewer long curves, (floor|areas)|one very long curve, fit$"
    subprocess.run([sys.executable, SCRIPT, "--only", only], cwd=tmp_path, check=True, timeout=300)
    figures = json.loads((tmp_path / "device-check.json").read_text())
    assert list(figures["skipped"]) == ["one very long curve, fit"] and not figures["failed"]
    assert sorted(figures["methods"]) == ["resampler, float32", "resampler, float64"]
    assert [(row["job"], row["samples"]) for row in figures["floor"] + figures["rows"]] == [
        (job, 2000) for job in ("a copy", "a product", "areas")
    ]
