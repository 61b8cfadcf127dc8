"""The plan of blocks, and what happens when a device runs out of memory."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import numbers

import jaxbern as jb
from jaxbern._backend import routes
from jaxbern._batch import engine
from jaxbern._batch.padding import Planner

EXHAUSTED = jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate\nBufferAssignment")


def plan(lengths, planner=None):
    lengths = np.asarray(lengths)
    return list((planner or Planner()).run("", np.arange(len(lengths)), lengths, lambda _, shape: shape))


@given(st.lists(st.integers(2, 10**6) | st.integers(2, 50), min_size=1), st.integers(1, 300), st.booleans())
def test_every_curve_is_in_one_block_that_holds_it(lengths, copies, always_coarse):
    lengths = np.repeat(lengths, copies)
    blocks = plan(lengths, Planner(2**22, always_coarse))
    assert_array_equal(np.sort(np.concatenate([rows for rows, _ in blocks])), np.arange(len(lengths)))
    for rows, shape in blocks:
        assert len(rows) <= shape.rows and lengths[rows].max() <= shape.width and np.prod(shape) <= 2**22


@pytest.mark.compiled
def test_many_lengths_take_one_shape_and_one_long_curve_widens_no_others():
    assert [shape for _, shape in plan(range(20, 520))] == [(512, 576)]
    assert [shape for _, shape in plan([10**6, *range(20, 520)])] == [(1, 10**6), (512, 576)]


def test_numpy_is_given_no_rows_of_padding_and_few_columns():
    assert [shape for _, shape in plan([4801])] == [(1, 4801)]
    assert [shape for _, shape in plan([2000, *[10] * 999])] == [(1, 2000), (999, 10)]


def test_a_busy_process_pads_to_shapes_that_come_up_again(free_choice, monkeypatch):
    monkeypatch.setattr(routes.process, "seconds_in_numpy", 60)
    assert [shape for _, shape in plan([2000, *[10] * 99])] == [(8, 2048), (128, 32)]


def limited(monkeypatch, module, name, too_large):
    real = getattr(module, name)

    def run(*args, **kwargs):
        if too_large(*args):
            raise EXHAUSTED
        return real(*args, **kwargs)

    monkeypatch.setattr(module, name, run)


def test_smaller_blocks_give_the_same_answers(run, monkeypatch):
    limited(monkeypatch, engine, "piecewise", lambda y: len(y) > 8)
    limited(monkeypatch, jb.Curve, "_values", lambda _, t, *options: t.shape[-1] > 4)
    np.save("in.npy", np.arange(20.0)[:, None] * np.arange(5) ** 2)
    run("fit in.npy --points 9 -o out.npy --save model")
    assert_allclose(np.load("out.npy"), np.arange(20.0)[:, None] * np.linspace(0, 4, 9) ** 2, atol=1e-12)
    assert jb.load("model").coefficients.shape == (20, 5)


@pytest.mark.parametrize(("module", "name"), [(engine, "piecewise"), (jb.Curve, "_values")])
def test_when_nothing_fits_one_line_says_so(run, monkeypatch, module, name):
    assert numbers(run("fit in.csv", "x,y\n0,0\n1,1\n2,4\n")[0], 1) == [0, 1, 4]
    limited(monkeypatch, module, name, lambda *_: True)
    rows, said = run("fit in.csv", status=1)
    assert not rows and said.count("\n") == 1 and "the device ran out of memory for one" in said


def test_another_failure_of_the_device_is_not_retried():
    def fail(*_):
        raise jax.errors.JaxRuntimeError("INTERNAL: lost")

    with pytest.raises(jax.errors.JaxRuntimeError, match="lost"):
        list(Planner().run("", np.arange(99), np.full(99, 5), fail))
