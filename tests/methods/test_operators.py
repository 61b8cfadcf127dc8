"""Szász-Mirakyan against its closed form, and q-Bernstein against 80-digit arithmetic."""

import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import exact_q_fit

import jaxbern as jb

T = np.linspace(0, 1, 21)


def szasz_exponential(a, n, k, x):
    """One step takes exp(a x) to exp(n (exp(a / n) - 1) x), and order k is an alternating sum of steps."""
    with mpmath.workdps(30 + k):
        rates = [mpmath.mpf(a)]
        for _ in range(k):
            rates.append(n * mpmath.expm1(rates[-1] / n))
        terms = [((-1) ** (j - 1) * math.comb(k, j), rates[j]) for j in range(1, k + 1)]
        return np.array([float(sum(c * mpmath.exp(rate * float(u)) for c, rate in terms)) for u in x])


@pytest.mark.parametrize(
    ("a", "n", "k", "upper"), [(-1, 10, 1, 5), (-0.5, 10, 3, 20), (1, 10, 5, 3), (2, 10, 5, 2), (-2, 4, 40, 4)]
)
def test_szasz_truncation_is_invisible(a, n, k, upper):
    p = jb.szasz.approximate(lambda x: np.exp(a * x), n, k, upper=upper)
    assert p.domain == (0, upper)
    assert_allclose(p(upper * T), szasz_exponential(a, n, k, upper * T), rtol=1e-10, atol=1e-12)


def test_szasz_of_a_traced_function(dtype):
    def value(a):
        return jb.szasz.approximate(lambda x: jnp.exp(a * x), 10, 3, upper=3)(3 * T)

    tolerance = 1e-10 if dtype == "float64" else 1e-5
    assert_allclose(jax.jit(jax.vmap(value))(np.array([-1.0, 1.0]))[1], szasz_exponential(1, 10, 3, 3 * T), tolerance)


@pytest.mark.parametrize("k", [1, 4])
def test_szasz_fit_is_right_as_far_as_it_says_and_nan_beyond(k):
    rates, x = np.array([-1.0, 1.5]), np.linspace(0, 30, 121)
    p = jb.szasz.fit(np.exp(rates[:, None] * np.arange(301) / 10), k, n=10)
    assert 1 < p[1].upper < p[0].upper < 30
    assert p.upper == p[1].upper
    for curve, a in zip(p, rates, strict=True):
        trusted = x <= curve.upper
        assert_allclose(curve(x[trusted]), szasz_exponential(a, 10, k, x[trusted]), rtol=1e-10, atol=1e-13)
        assert np.isnan(curve(np.append(x[~trusted], -0.1))).all()
        assert np.isfinite(curve.integrate())


def test_szasz_refusals():
    with pytest.raises(ValueError, match="no bounded inverse"):
        jb.szasz.fit(np.ones(100), math.inf, n=10)
    with pytest.raises(ValueError, match="too few"):
        jb.szasz.fit(np.ones(3), 50, n=10)
    with pytest.raises(ValueError, match="more than 8192 samples"):
        jb.szasz.approximate(np.cos, 1000, 2, upper=100)


@pytest.mark.parametrize("k", [1, 3, 200, math.inf])
@pytest.mark.parametrize(("n", "q"), [(6, 0.7), (12, 0.95), (14, 1 - 1e-9), (14, 1 + 1e-9), (10, 1.1), (4, 2.0)])
def test_q_bernstein_matches_exact_arithmetic(n, q, k):
    y = np.sin(np.pi * np.asarray(jb.qbernstein.nodes(n, q)))
    assert_allclose(jb.qbernstein.fit(y, k, q=q)(T), exact_q_fit(y, k, q, T), atol=1e-10, rtol=0)


@pytest.mark.parametrize("k", [1, 5, math.inf])
@pytest.mark.parametrize("q", [1, 1 - 1e-13, 1 + 1e-13])
def test_q_bernstein_is_continuous_through_one(q, k):
    assert_allclose(jb.qbernstein.approximate(np.exp, 12, k, q=q)(T), jb.approximate(np.exp, 12, k)(T), atol=1e-11)


def test_q_nodes():
    assert_allclose(jb.qbernstein.nodes(3, 2), np.array([0, 1, 3, 7]) / 7)
    assert_allclose(jb.qbernstein.nodes(2000, 10)[-3:], [0.01, 0.1, 1])


def test_q_bernstein_takes_a_traced_order():
    y = np.cos(np.asarray(jb.qbernstein.nodes(8, 0.9)))
    assert_allclose(jax.jit(lambda k: jb.qbernstein.fit(y, k, q=0.9)(T))(11), exact_q_fit(y, 11, 0.9, T))


@pytest.mark.parametrize(("n", "q", "k"), [(30, 1.1, 3), (20, 3.0, 1), (25, 0.5, math.inf), (200, 5.0, math.inf)])
def test_q_bernstein_warns_where_rounding_takes_over(n, q, k):
    with pytest.warns(jb.AccuracyWarning, match="q nearer 1") as caught:
        jb.qbernstein.approximate(np.sin, n, k, q=q)
    assert len(caught) == 1
