"""Every route under every JAX transformation, with the NaN checker on, and under the leak checker."""

import gc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import COLLECTIONS, ROUTES, SAMPLES, UNEVEN, curves
from numpy.testing import assert_allclose

import jaxbern as jb

pytestmark = [pytest.mark.slow, pytest.mark.compiled]

T = np.array([0, 0.4, 1])
LINEAR_MAPS = {name: lambda y, t, make=make: make(y)(t) for name, make in ROUTES.items()} | {
    # Choosing k is not linear, and in float32 its second derivative has only two digits.
    "smoothed": lambda y, t: jb.smooth(y, UNEVEN, degree=4, k=30)(t),
    # The same sweeps as the automatic choice has, whose Hessian takes minutes to compile.
    "smooth": lambda y, t: jb.smooth(y, UNEVEN, cutoff=0.5)(t),
    "integrate": lambda y, t: jb.integrate(y, 5) * t,
    "resampler": lambda y, t: jb.resampler(SAMPLES - 1, 5, t)(y),
    "sweep": lambda y, t: jb.sweep(lambda x: jnp.resize(y, x.shape), [4, 6], [2], t)[1, 0],
    **{name: lambda y, t, make=make: make([y, y])(t)[1] for name, make in COLLECTIONS.items()},
}


@pytest.fixture(autouse=True)
def checkers():
    with jax.debug_nans(True):
        yield


@pytest.mark.parametrize("name", LINEAR_MAPS)
def test_no_tracer_leaks(name, x32):
    """The checker turns off the caches of traces, so it gets one pass through each kind of tracer."""
    # It collects garbage after each trace, which is slow with all earlier tests' objects in view.
    gc.freeze()
    gradient = jax.vmap(jax.grad(lambda y: LINEAR_MAPS[name](y, T.astype("float32")).sum()))
    with jax.checking_leaks():
        assert jax.eval_shape(gradient, curves(2, dtype="float32")).shape == (2, SAMPLES)


@pytest.mark.parametrize("name", [name for name in LINEAR_MAPS if name not in ("monotone", "uneven collection")])
def test_transformations_compose(name, x32):
    """Each map is linear in y, so the derivatives of its square follow from its values."""
    function, y, t = LINEAR_MAPS[name], curves(2, 2, dtype="float32"), T.astype("float32")

    def half_square(y):
        return (jax.checkpoint(function)(y, t) ** 2).sum() / 2

    @jax.jit
    def everything(y):
        one = y[0, 0]
        nested = jax.vmap(jax.vmap(lambda y: function(y, t)))(y)
        scanned = jax.lax.scan(lambda _, y: (None, function(y, t)), None, y[0])[1]
        return nested, scanned, jax.jvp(lambda y: function(y, t), (one,), (one,)), jax.hessian(half_square)(one)

    nested, scanned, (values, tangent), hessian = everything(y)
    assert jax.eval_shape(function, y[0, 0], t) == jax.ShapeDtypeStruct((3,), "float32")
    assert_allclose(nested[0], scanned, atol=2e-5)
    assert_allclose([nested[0, 0], tangent], [values, values], atol=2e-5)
    assert_allclose(y[0, 0] @ np.asarray(hessian) @ y[0, 0], (values**2).sum(), rtol=1e-3)


@pytest.mark.parametrize("name", ["bernstein", "szasz", "piecewise", "auto"])
def test_eager_gradients_of_bfloat16_activations_with_x64_on(name):
    y = jnp.asarray(curves(), jnp.bfloat16)
    value, gradient = jax.value_and_grad(lambda y: ROUTES[name](y).integrate(0.0, 1.0))(y)
    assert (value.dtype, gradient.dtype) == (jnp.float32, jnp.bfloat16)
    assert_allclose(np.asarray(gradient, float) @ np.asarray(y, float), value, atol=0.01)


def test_a_resampler_is_an_argument_and_the_configuration_is_untouched():
    before = dict(jax.config.values)
    op = jb.resampler(4, 2, [0.5])
    assert_allclose(jax.jit(lambda op, y: op(y))(op, np.array([0.0, 1, 4, 9, 16])), [4.25])
    assert jax.config.values == before
