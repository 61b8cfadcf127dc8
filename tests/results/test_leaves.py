"""Results as pytrees: under an optimiser, in a checkpoint, in a stack, and as arguments of a serialised program."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from kinds import COLLECTIONS, KINDS, curves
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

X = np.array([0, 0.07, 0.2, 0.26, 0.45, 0.6, 0.63, 0.85, 1])
T = np.linspace(0.02, 0.98, 7)
Y = np.sin(3 * X)

AT_X = {
    "piecewise": lambda y, x: jb.piecewise(y, 2, x=x),
    "table": lambda y, x: jb.piecewise(y, 2, x=x, max_gap=abs(x[-1] - x[0])).tabulated(),
    "smooth": lambda y, x: jb.smooth(y, x, robust=True),
    "smoothed": lambda y, x: jb.smooth(y, x, degree=3),
    "sum": lambda y, x: jb.piecewise(y, 1, x=x) + jb.piecewise(y[::2], 1, x=x[::2]),
}
# From a place between 0 and 1 to an x.
PLACES = {
    "near zero": lambda s: 3 * s,
    "far": lambda s: 5000 + 2 * s,
    "far float32": lambda s: (5000 + 2 * s).astype("float32"),
    "microseconds": lambda s: np.datetime64("2024-03-01T12", "us") + np.rint(900 * s).astype("m8[us]"),
    "days": lambda s: np.datetime64("2024-03-01") + np.rint(900 * s).astype("m8[D]"),
}


def rebuilt(p, like=None):
    return jax.tree.unflatten(jax.tree.structure(p if like is None else like), jax.tree.leaves(p))


@pytest.mark.parametrize("kind", AT_X)
def test_the_leaves_are_plain_so_weight_decay_and_half_precision_only_round_them(kind, x32):
    x = np.linspace(1, 2, 300) ** 2
    p, t = AT_X[kind](np.where(np.arange(300) == 7, np.nan, np.sin(x)), x), 1.1 + 2.8 * T
    decay = optax.add_decayed_weights(-1e-4)
    with jax.numpy_dtype_promotion("standard"):
        updates, _ = decay.update(jax.tree.map(jnp.zeros_like, p), decay.init(p), p)
        assert_allclose(optax.apply_updates(p, updates)(t), p(t), atol=1e-3)
    halved = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.bfloat16), p)
    assert_allclose(halved(t), p(t), atol=0.03)
    assert_allclose(halved.integrate(), p.integrate(), atol=0.03)


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.parametrize("kind", ["piecewise", "sum", "uneven collection"])
def test_a_result_has_a_finite_gradient(kind):
    p = AT_X[kind](Y, X) if kind in AT_X else COLLECTIONS[kind](curves(2))
    gradient = jax.tree.leaves(jax.jit(jax.grad(lambda p: (p(T) ** 2).sum()))(p))
    assert all(np.isfinite(leaf).all() for leaf in gradient) and any(leaf.any() for leaf in gradient)


def test_results_at_even_x_have_the_leaves_of_any_other(dtype):
    even, uneven = (jb.piecewise(Y.astype(dtype), x=x) for x in (np.linspace(3, 5, 9), X))
    for one, other in (even, uneven), (even.antiderivative(), uneven.antiderivative()):
        assert jax.tree.structure(one) == jax.tree.structure(other)
        assert_allclose(rebuilt(one, other)(3 + 2 * T), one(3 + 2 * T), atol=10 * np.finfo(dtype).eps)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", AT_X)
def test_leaves_restored_into_a_result_at_other_x_give_the_saved_curve(kind, place, dtype):
    x, t, y = PLACES[place](X), PLACES[place](T), Y.astype(dtype)
    other = x - x[0] + (np.datetime64(0, "D") if x.dtype.kind == "M" else 0)
    saved, like = AT_X[kind](y, x), AT_X[kind](0 * y, other)
    restored = rebuilt(saved, like)
    assert jax.tree.structure(saved) == jax.tree.structure(like)
    assert_array_equal(restored(t), saved(t))
    assert_array_equal(restored.support, saved.support)
    assert_array_equal(restored.domain, saved.support)
    assert restored.maximum().x == saved.maximum().x


@pytest.mark.compiled
def test_results_at_other_x_stack_and_trace_once(x32):
    places, traces = [PLACES["near zero"], PLACES["far"]], []
    results = [jb.piecewise(Y, 1, x=place(X)) for place in places]

    @jax.jit
    def mean(p):
        traces.append(p)
        return p.integrate() / (p.domain[1] - p.domain[0])

    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *results)
    assert_allclose([mean(p) for p in results], np.trapezoid(Y, X), rtol=2e-4)
    assert len(traces) == 1
    for row, place in enumerate(places):
        assert_allclose(stacked(place(T), extrapolate=True)[row], np.interp(T, X, Y), atol=1e-6)
        assert_allclose(stacked[row].support, place(X[[0, -1]]), rtol=1e-12)
    assert stacked.domain == (0, 5002)


@pytest.mark.compiled
@pytest.mark.parametrize("place", ["far", "microseconds"])
@pytest.mark.slow
def test_a_traced_result_keeps_every_digit_of_x(place, x32):
    x, t = PLACES[place](X), PLACES[place](T)
    p, q = jb.piecewise(Y, 1, x=x, max_gap=x[4] - x[3]), jb.piecewise(Y[1:], 1, x=x[1:], domain=(t[1], t[-2]))

    def ask(p, q):
        return p(t, extrapolate=False), q.integrate(), p + q

    (*answers, total), (*right, right_total) = jax.jit(ask)(p, q), ask(p, q)
    assert np.isnan(right[0]).sum() == 2
    for answer, expected in zip(
        (*answers, total(t, extrapolate=True)), (*right, right_total(t, extrapolate=True)), strict=True
    ):
        assert_allclose(answer, expected, rtol=2e-6)


@pytest.mark.compiled
@pytest.mark.slow
def test_a_gradient_reaches_traced_x_across_jit_and_vmap():
    def direct(x):
        return jnp.interp(T, x, Y).sum()

    def across(x):
        p = jax.jit(jax.vmap(lambda x: 1 * jb.piecewise(Y, 1, x=x)))(x[None])
        return jax.jit(jax.vmap(lambda p: jax.jit(lambda p: p.derivative(0))(p)(T)))(p).sum()

    assert_allclose(jax.grad(across)(X), jax.grad(direct)(X), atol=1e-12)


@pytest.mark.compiled
@pytest.mark.slow
def test_an_unused_curve_of_one_sample_leaves_the_gradient_in_x_alone():
    def gradient(y):
        return jax.jit(jax.grad(lambda x: jb.piecewise(y, 2, x=x).tabulated()(0.4)[0]))(X)

    assert_allclose(gradient(np.array([Y, np.where(X == 0.2, 1, np.nan)])), gradient(np.array([Y, Y])), atol=1e-14)


@pytest.mark.compiled
@pytest.mark.parametrize("kind", KINDS | COLLECTIONS)
@pytest.mark.slow
def test_results_are_arguments_and_results_of_a_serialised_program(kind, monkeypatch):
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    p, q = ((KINDS | COLLECTIONS)[kind](factor * curves(2)) for factor in (1, 2))
    exported = jax.export.export(jax.jit(lambda p: p))(p)
    assert_array_equal(jax.export.deserialize(exported.serialize()).call(q)(T), q(T))


@pytest.mark.compiled
def test_a_serialised_program_takes_other_x_and_gives_every_kind_of_answer(x32):
    def ask(p, t, op):
        return p(t), jb.Extremum(t, t), jb.fit(op(p.coefficients), 2, return_info=True)[1]

    op, t = jb.resampler(8, 2, T), np.float32(5001)
    exported = jax.export.export(jax.jit(ask))(jb.piecewise(0 * Y, 1, x=X), t, op)
    value, _, info = jax.export.deserialize(exported.serialize()).call(jb.piecewise(Y, 1, x=5000 + 2 * X), t, op)
    assert_allclose(value, np.interp(0.5, X, Y), rtol=1e-6)
    assert info.k == 2
