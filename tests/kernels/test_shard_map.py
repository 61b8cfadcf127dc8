"""Within `shard_map`, with its check of varying axes on. One device shows a fault of types as well as many do."""

import functools

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, Mesh
from jax.sharding import PartitionSpec as P
from kinds import COLLECTIONS, ROUTES, UNEVEN, curves
from numpy.testing import assert_allclose

import jaxbern as jb

pytestmark = [pytest.mark.slow, pytest.mark.compiled]

T = np.linspace(0, 1, 5)


def volume(y):
    return jb.surface.piecewise(y[..., None, None] * np.ones((1, 1, 5, 5)), (UNEVEN, T, T), degree=2)


MAKERS = (ROUTES | COLLECTIONS) | {
    "increasing": jb.increasing,
    "own x, shared samples": lambda y: jb.piecewise(np.ones(y.shape), 1, x=y.cumsum(1)),
    "surface": lambda y: functools.partial(volume(y), 0.5, 0.5),
    "surface, own x": lambda y: jb.surface.piecewise(y, (y[0].cumsum(),), degree=2).on_grid,
    "draws": lambda y: jb.smooth(y, UNEVEN, cutoff=0.3, draws=2)[1],
    "baseline": lambda y: jb.smooth(y, cutoff=0.3, envelope="lower", monotone=True),
}


def mapped(function):
    mesh = Mesh(jax.devices()[:1], ("curves",), axis_types=(AxisType.Auto,))
    return jax.shard_map(function, mesh=mesh, in_specs=P("curves"), out_specs=P("curves"), check_vma=True)


@pytest.mark.parametrize("name", MAKERS)
def test_values_and_their_gradient_have_consistent_types(name):
    total = mapped(lambda y: MAKERS[name](y)(T))
    assert jax.eval_shape(jax.grad(lambda y: total(y).sum()), curves(4)).shape == curves(4).shape


def test_a_batch_that_goes_in_blocks():
    assert jax.eval_shape(mapped(lambda y: jb.piecewise(y, 1, x=UNEVEN).tabulated()(T)), curves(9000)).shape == (
        9000,
        5,
    )


def test_values_and_searches_are_those_outside():
    def ask(y):
        p = jb.piecewise(y, 1, x=UNEVEN)
        return p(T), p.roots(0.2, size=2), p.maximum().x, p.inverse(0.2), p.peaks(size=2).width

    for inside, outside in zip(jax.jit(mapped(ask))(curves(4)), ask(curves(4)), strict=True):
        assert_allclose(inside, outside, atol=1e-12)


def test_a_result_goes_in_and_what_does_not_vary_still_does_not():
    p = jb.piecewise(curves(4), 1, x=UNEVEN)
    assert_allclose(jax.jit(mapped(lambda p: p(T)))(p), p(T), atol=1e-14)
    mesh = Mesh(jax.devices()[:1], ("curves",), axis_types=(AxisType.Auto,))
    everywhere = jax.shard_map(lambda p: p(T), mesh=mesh, in_specs=P(), out_specs=P(), check_vma=True)
    assert jax.eval_shape(everywhere, p).shape == (4, 5)
