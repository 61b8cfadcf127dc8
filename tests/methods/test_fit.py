"""The paper's polynomial against exact arithmetic, closed forms and SciPy."""

import functools
import math
from fractions import Fraction

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads
from numpy.testing import assert_allclose, assert_array_equal
from references import exact_exponential, exact_q_fit, recurrence, recurrence_values, scipy_basis
from scipy.integrate import newton_cotes

import jaxbern as jb

T = np.concatenate([np.linspace(0, 1, 17), [0.0003, 0.004, 0.993, 0.9996]])
RATE = -0.5 + 13j
exact = functools.cache(lambda n, k: exact_exponential(RATE, n, k, T))


@pytest.mark.parametrize(("n", "k"), [(5, 1), (12, 1000), (30, 64), (30, 1000), (133, 65), (1100, 3), (1100, 1000)])
@pytest.mark.slow
def test_every_route_matches_exact_arithmetic(n, k, dtype):
    samples = np.exp(RATE * np.linspace(0, 1, n + 1))
    y = np.tile([samples.real, samples.imag], (20, 1)).astype(dtype)
    routes = {
        "batch": jb.fit(y, k)(T),
        "few curves": jb.fit(y[:2], k)(T),
        "jitted": jax.jit(lambda y: jb.fit(y, k)(T))(y),
        "resampler": jb.resampler(n, k, T)(y),
        "traced k and n": jax.jit(lambda k, n: jb.fit(y[:2], k, n=n)(T))(k, n),
    }
    for name, values in routes.items():
        assert values.dtype == dtype
        error = np.abs(np.asarray(values[:2]) - [exact(n, k).real, exact(n, k).imag]).max()
        assert error < (1e-12 if dtype == "float64" else 1e-5), name


@pytest.mark.parametrize(("n", "k", "tolerance"), [(8, 2**30, 1e-14), (30, 2**30, 1e-10), (30, math.inf, 1e-9)])
@pytest.mark.slow
def test_huge_orders(n, k, tolerance):
    y = np.sin(2 * np.pi * np.linspace(0, 1, n + 1))
    expected = exact_q_fit(y, k, 1, T)
    for values in jb.fit(y, k)(T), jb.fit(np.append(y, np.nan), k, n=n)(T), jb.resampler(n, k, T)(y):
        assert_allclose(values, expected, atol=tolerance, rtol=0)


@given(st.integers(1, 6), st.integers(1, 40), st.integers(0, 2**32 - 1))
def test_rough_samples_follow_the_recurrence_and_keep_their_ends(n, k, seed):
    y = np.random.default_rng(seed).normal(size=(6, n + 1))
    p = jb.fit(y, k)
    assert_allclose(p.coefficients, recurrence(y, k), atol=1e-12)
    assert_array_equal(p([0, 1]), y[:, [0, -1]])


@pytest.mark.parametrize("n", [0, 1, 7, 140, 1100])
def test_basis(n, dtype):
    t = np.concatenate([T, [1e-20]]).astype(dtype)
    assert_allclose(jb.basis(n, t), scipy_basis(n, t.astype(float)).T, atol=1e-14 if dtype == "float64" else 1e-6)


def test_basis_outside_the_interval_and_its_derivatives():
    def cubic(t):
        return jnp.stack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])

    ours = functools.partial(jb.basis, 3)
    for _ in range(5):
        assert_allclose(*(jax.jit(jax.vmap(f))(np.array([-0.5, 0, 1, 2])) for f in (ours, cubic)), atol=1e-13)
        ours, cubic = jax.jacfwd(ours), jax.jacfwd(cubic)


@pytest.mark.parametrize("shape", [(9,), (61,), (6, 61)])
def test_calculus_matches_scipy_on_any_interval(shape):
    p = jb.Bernstein(np.random.default_rng(0).normal(size=shape), (-2, 5))
    peer, t = p.to_scipy(), np.linspace(-2.1, 5.1, 12).reshape(3, 4)
    for nu in range(4):
        assert_allclose(p(t, nu, extrapolate=True), peer(t, nu), rtol=1e-9, atol=1e-11)
    assert_allclose(p.antiderivative(2)(t, extrapolate=True), peer.antiderivative(2)(t), rtol=1e-9, atol=1e-12)
    assert_allclose(p.integrate(4, -1), peer.integrate(4, -1))


@pytest.mark.parametrize("shape", [(7,), (51,), (5, 7)])
@pytest.mark.slow
def test_check_grads_in_samples_and_points(shape):
    y = np.random.default_rng(1).normal(size=shape)
    function = jax.jit(lambda y, t: jb.fit(y, 5, domain=(0, 20))(t, extrapolate=True))
    check_grads(
        function, (y, np.array([0, 7.0, 10, 20])), order=2, modes=["fwd", "rev"] if shape == (7,) else ["rev"], eps=1e-5
    )


@pytest.mark.parametrize("place", [np.asarray, jax.device_put], ids=["host", "device"])
def test_squares_have_a_closed_form(place):
    def squares(y, t):
        return jb.fit(y, 3)(t)

    for call in squares, jax.jit(squares):
        assert_allclose(call(place(np.linspace(0, 1, 8) ** 2), place(T)), T**2 + T * (1 - T) / 7**3, atol=1e-15)


def test_an_order_for_each_curve():
    y, ks = np.random.default_rng(2).normal(size=(5, 12)), np.array([1, 2, 7, 256, 1000])
    expected = [recurrence(row, k) for row, k in zip(y, ks, strict=True)]
    for fitted in jb.fit(y, ks), jax.jit(jb.fit)(y, ks), jax.vmap(jb.fit)(y, ks):
        assert_allclose(fitted.coefficients, expected, atol=1e-9)
    assert_array_equal(np.isnan(jax.jit(jb.fit)(y, ks - 1)(0.5)), [True, False, False, False, False])


def test_unused_rungs_leave_float32_gradients_finite(x32):
    gradient = jax.jit(jax.grad(lambda y, k: jb.fit(y, k).integrate().sum()))(np.ones((2, 60)), np.array([1, 9]))
    assert_allclose(gradient, [jb.quadrature_weights(59, k) for k in (1, 9)], atol=1e-6)


@pytest.mark.parametrize("k", [1, 6, math.inf, "auto"])
@pytest.mark.slow
def test_many_degrees_in_one_program(k):
    degrees = np.array([1, 2, 9, 14, 9])
    y = np.full((5, 15), np.nan)
    for row, n in zip(y, degrees, strict=True):
        row[: n + 1] = np.exp(np.linspace(0, 1, n + 1))
    expected = [jb.fit(row[: n + 1], k)(T) for row, n in zip(y, degrees, strict=True)]
    chex.clear_trace_counter()
    mapped = jax.jit(jax.vmap(chex.assert_max_traces(lambda y, n: jb.fit(y, k, n=n), n=1)))
    assert_allclose(mapped(y[::-1], degrees[::-1])(T)[::-1], expected, atol=1e-12)
    assert_allclose(mapped(y, degrees)(T), expected, atol=1e-12)
    assert_allclose(jb.fit(y, k, n=degrees)(T), expected, atol=1e-12)


def test_padding_gets_no_gradient_and_a_wrong_traced_degree_gives_nan():
    y = np.array([[0, 1, 4, np.nan], [0, 1, 4, 9]])
    total = jax.jit(lambda y, n: jb.fit(y, 1, n=n).integrate())
    assert_allclose(jax.jacrev(total)(y, np.array([2, 3]))[0, 0], [1 / 3, 1 / 3, 1 / 3, 0])
    assert_allclose(total(y, np.array([2, 4])), [5 / 3, np.nan])


def test_sweep():
    def functions(x):
        return np.stack([np.sin(x), np.abs(x - 2)])

    ns, ks, t = [3, 11, 6], [1, 40, math.inf], np.linspace(1, 3, 6).reshape(2, 3)
    values = jb.sweep(functions, ns, ks, t, domain=(1, 3))
    assert values.shape == (2, 3, 3, 2, 3)
    for i, n in enumerate(ns):
        for j, k in enumerate(ks):
            expected = [exact_q_fit(y, k, 1, (t.ravel() - 1) / 2) for y in functions(np.linspace(1, 3, n + 1))]
            assert_allclose(values[:, i, j].reshape(2, 6), expected, atol=1e-12)


def test_quadrature_weights():
    assert_allclose(jb.quadrature_weights(8, math.inf), newton_cotes(8)[0] / 8, atol=1e-13)
    assert_allclose(jb.quadrature_weights(2, 2), [float(Fraction(*w)) for w in ((1, 4), (1, 2), (1, 4))])
    assert_allclose(jb.quadrature_weights(40, 90), recurrence(np.eye(41), 90).mean(1), atol=1e-13)


@pytest.mark.parametrize("n", [1000, 801])
@pytest.mark.slow
def test_a_large_resampler_is_factored_and_still_right(n, dtype):
    t, y = np.random.default_rng(3).uniform(size=900), np.random.default_rng(4).normal(size=(3, n + 1))
    op = jb.resampler(n, 20, t)
    assert sum(leaf.size for leaf in jax.tree.leaves(op)) < 0.6 * op.matrix.size
    for values in op(y), y @ np.asarray(op.matrix):
        assert_allclose(values, recurrence_values(y, 20, t), atol=1e-11 if dtype == "float64" else 1e-5)


def test_resampler_derivatives_traced_points_and_dtype():
    y, t = np.sin(np.linspace(2, 5, 12)), np.array([2, 3.3, 5])
    p = jb.fit(y, 7, domain=(2, 5))
    assert_allclose(jb.resampler(11, 7, t, nu=2, domain=(2, 5))(y), p(t, 2))
    assert_allclose(jax.grad(lambda t: jb.resampler(11, 7, t, nu=1, domain=(2, 5))(y).sum())(t), p(t, 2))
    assert jb.resampler(11, 7, t, domain=(2, 5), dtype=np.float32).matrix.dtype == np.float32
    assert jb.resampler(11, 7, t, domain=(2, 5))(y.astype(np.float32)).dtype == np.float32


@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize("own_points", [False, True])
@pytest.mark.cpu
def test_no_array_of_curves_by_points_by_degree(n, own_points):
    curves, points = 500, 300

    def run(y, t):
        return jax.vmap(lambda p, t: p(t))(jb.fit(y, 16), t) if own_points else jb.fit(y, 16)(t[0])

    compiled = jax.jit(run).lower(np.zeros((curves, n + 1)), np.zeros((curves, points))).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < curves * points * n * 8 / 4
