"""What the front ends do for a GPU, as far as that shows without one."""

import os

import jax
import joblib
import numpy as np
import pytest

from jaxbern._batch import arrays, engine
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
