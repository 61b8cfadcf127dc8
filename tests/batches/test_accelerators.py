"""What the front ends do for a GPU, as far as that shows without one."""

import os
import threading

import jax
import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxbern._backend.overlap import one_ahead
from jaxbern._batch import arrays, driver, engine, padding
from jaxbern._cli import pipeline
from jaxbern._cli.main import main
from jaxbern.sklearn import Resample

VARIABLE = "XLA_PYTHON_CLIENT_PREALLOCATE"


@pytest.mark.parametrize(("backend", "blocks"), [("cpu", 4), ("gpu", 1)])
def test_an_accelerator_gets_larger_blocks(backend, blocks, monkeypatch):
    shapes, fit = [], engine.Engine._at_any_x
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    monkeypatch.setattr(arrays, "_BLOCK_VALUES", 1000)
    monkeypatch.setattr(engine.Engine, "_at_any_x", lambda *given: shapes.append(given[-1]) or fit(*given))
    Resample(x=np.arange(20.0) ** 2).fit_transform(np.ones((200, 20)))
    assert len(shapes) == blocks


@pytest.mark.parametrize(("backend", "rows"), [("cpu", 2048), ("gpu", 2**14)])
def test_many_short_curves_fill_the_blocks_of_an_accelerator(backend, rows, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    planner = padding.Planner(padding.block_values(10**8, 2**20), always_coarse=True)
    _, shape = next(planner.run("any x", np.arange(10**6), np.full(10**6, 100), lambda _, shape: shape))
    assert shape == (rows, 128)


@pytest.fixture
def small_gpu(monkeypatch):
    """The CPU stands in for one that takes 4096 samples at a time."""
    monkeypatch.delenv("JAXBERN_ROUTE", raising=False)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(arrays, "_BLOCK_VALUES", 1000)
    monkeypatch.setattr(pipeline, "CHUNK_VALUES", 1000)
    monkeypatch.setattr(padding, "_WORTH_SPREADING", 1000)
    monkeypatch.setattr(padding, "_MOST_VALUES", 4096)


X = np.arange(32.0) ** 2
LINES = 1e6 + np.arange(384.0)[:, None] * X


@pytest.mark.slow
def test_the_next_block_is_fitted_while_this_one_is_asked_and_stays_on_the_device(small_gpu, x32, monkeypatch):
    fit, answer, begun, seen = engine.Engine._at_any_x, driver._answer, threading.Semaphore(0), []

    def answering(question, planner, curves, points):
        # It waits for the start of the following fit, which a driver that takes turns would never reach.
        overlaps = all(begun.acquire(timeout=10) for _ in range((2, 1, 0)[len(seen)]))
        seen.append((overlaps, isinstance(curves.coefficients, jax.Array)))
        return answer(question, planner, curves, points)

    monkeypatch.setattr(engine.Engine, "_at_any_x", lambda *given: begun.release() or fit(*given))
    monkeypatch.setattr(driver, "_answer", answering)
    values = Resample(x=X, points=[0.5, 7.25]).fit_transform(LINES)
    assert seen == [(True, True)] * 3
    assert_allclose(values, 1e6 + np.arange(384.0)[:, None] * [0.5, 7.25], rtol=1e-13)


@pytest.mark.slow
def test_the_command_on_an_accelerator(small_gpu, tmp_path):
    np.savetxt(tmp_path / "in.csv", np.column_stack([X, LINES.T]), delimiter=",", header="x" + ",c" * 384, comments="")
    assert main(["integrate", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.npy")]) == 0
    assert_allclose(np.load(tmp_path / "out.npy").ravel(), np.trapezoid(LINES, X), rtol=1e-12)


def test_an_error_in_a_later_block_reaches_the_caller():
    blocks = one_ahead(1 / count for count in (2, 1, 0))
    assert (next(blocks), next(blocks)) == (0.5, 1)
    with pytest.raises(ZeroDivisionError):
        next(blocks)


def test_the_callers_own_process_is_left_as_it_is(monkeypatch):
    monkeypatch.delenv(VARIABLE)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    Resample().fit_transform(np.eye(4))
    assert VARIABLE not in os.environ


@pytest.mark.slow
def test_workers_do_not_each_claim_most_of_a_gpu():
    def work(choice):
        os.environ.pop(VARIABLE, None)
        os.environ.update({VARIABLE: choice} if choice else {})
        Resample().fit_transform(np.eye(4))
        return os.environ.get(VARIABLE)

    assert joblib.Parallel(2)(map(joblib.delayed(work), [None, "true"])) == ["false", "true"]
