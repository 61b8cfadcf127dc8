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


def train(loss, parameters, optimiser, steps):
    def step(state, _):
        parameters, memory = state
        updates, memory = optimiser.update(jax.grad(loss)(parameters), memory, parameters)
        return (optax.apply_updates(parameters, updates), memory), None

    # Optax itself does not allow strict promotion.
    with jax.numpy_dtype_promotion("standard"):
        return jax.lax.scan(step, (parameters, optimiser.init(parameters)), length=steps)[0][0]


@pytest.mark.compiled
@pytest.mark.parametrize("optimiser", [optax.adam(0.02), optax.adamw(0.02, weight_decay=0.01)], ids=["adam", "adamw"])
@pytest.mark.slow
def test_an_optimiser_moves_only_the_samples(optimiser, x32):
    p = train(lambda p: jnp.mean((p(T) - np.sin(3 * T)) ** 2), jb.piecewise(np.zeros(9), 1, x=X), optimiser, 300)
    assert_allclose(p(T), np.sin(3 * T), atol=0.01)
    assert_allclose(p(T), np.interp(T, X, p.coefficients), atol=1e-5)
    assert p.domain == (0, 1)


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.parametrize("kind", [*AT_X, *COLLECTIONS])
def test_only_coefficients_have_a_gradient(kind):
    p = AT_X[kind](Y, X) if kind in AT_X else COLLECTIONS[kind](curves(2))
    gradient = jax.jit(jax.grad(lambda p: (p(T) ** 2).sum()))(p)
    moving = [jax.tree_util.keystr(path) for path, leaf in jax.tree.leaves_with_path(gradient) if leaf.any()]
    assert moving and all(name.endswith(".coefficients") for name in moving)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", ["piecewise", "smoothed"])
def test_long_weight_decay_moves_no_knot_by_more_than_its_rounding(kind, place, x32):
    x, t = PLACES[place](X), PLACES[place](T)
    p = AT_X[kind](np.where(X == 0.45, np.nan, Y), x)
    leaves, structure = jax.tree.flatten(p)
    leaves = [np.asarray(leaf) for leaf in leaves]
    for _ in range(1000):
        leaves = [leaf - np.float32(1e-3) * leaf for leaf in leaves]
    decayed = jax.tree.unflatten(structure, leaves)
    assert_allclose(decayed(t), 0.999**1000 * p(t), atol=1e-5)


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
    assert restored.domain == saved.domain
    assert restored.maximum().x == saved.maximum().x


def test_the_domain_of_a_rebuilt_result_still_counts_missing_ends(x32):
    p = jb.piecewise(np.r_[np.nan, Y[1:]], 1, x=X + 0.1)
    assert rebuilt(p).domain == p.domain == (0.1, 1.1)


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
def test_what_is_derived_within_a_trace_keeps_its_x_frozen():
    table = jax.jit(lambda p: p.tabulated())(jb.piecewise(Y, 1, x=X))
    gradient = jax.grad(lambda p: p(T).sum())(table)
    assert [bool(leaf.any()) for leaf in jax.tree.leaves(gradient)].count(True) == 1


def with_knots(p, x):
    """The leaf that holds X, replaced."""
    return jax.tree.map(lambda leaf: x if leaf.shape == x.shape and (np.asarray(leaf) == X).all() else leaf, p)


@pytest.mark.parametrize("kind", ["piecewise", "table", "smooth"])
def test_knots_that_cross_give_nan_in_their_curve_alone(kind):
    crossed = np.array([X, X[[0, 1, 2, 4, 3, 5, 6, 7, 8]]])
    sound = AT_X[kind](np.array([Y, Y]), X)
    p = with_knots(sound, crossed)
    for ask in (lambda p: p(T), lambda p: p(T, 1), lambda p: p.integrate(), lambda p: p.roots(0.5, size=1)):
        assert np.isnan(ask(p)[1]).all()
        assert_allclose(ask(p)[0], ask(sound)[0], atol=1e-12)


@pytest.mark.compiled
def test_knots_that_cross_give_nan_within_a_trace():
    table = with_knots(jb.piecewise(Y, 1, x=X).tabulated(), X[[0, 2, 1, 3, 4, 5, 6, 7, 8]])
    assert np.isnan(jax.jit(lambda p: p(T))(table)).all()


def test_a_trained_last_knot_takes_the_padding_with_it():
    y, x = np.r_[Y[:-2], np.nan, np.nan], np.minimum(X, X[-3])
    p = jb.piecewise(jnp.asarray(y), 1, x=X)
    p = jax.tree.map(lambda leaf: jnp.asarray(leaf).at[-3].set(0.7) if np.array_equal(leaf, x) else leaf, p)
    assert_allclose(p.integrate(), np.trapezoid(Y[:-2], np.r_[X[:-3], 0.7]))


def test_a_changed_count_gives_nan():
    p = jax.tree.map(lambda leaf: leaf + 0.1, jb.piecewise(Y, 1, x=X))
    assert np.isnan(p(T)).all()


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
