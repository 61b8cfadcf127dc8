"""Kinds of input that give a wrong number, with no error, unless the library takes care."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

X = np.linspace(0, 1, 100)


@pytest.mark.parametrize("method", [jb.piecewise, jb.smooth])
def test_each_curve_has_its_own_range(method, dtype):
    s = method(np.array([X, X], dtype), x=[X, 10 * X])
    assert_allclose(s.integrate(), [0.5, 5], rtol=1e-5)
    assert_allclose(s(5, extrapolate=False), [np.nan, 0.5], rtol=1e-5)
    late = method(np.where(X < 0.5, np.nan, 1).astype(dtype), x=X)
    assert_allclose([late.integrate(), late.antiderivative()(1)], 1 - X[50], rtol=1e-5)


@pytest.mark.slow
def test_smooth_keeps_a_given_domain_and_needs_none_for_traced_x():
    assert_allclose(jb.smooth([X, X], [X, 10 * X], domain=(0, 10)).integrate(), [50, 5])
    assert_allclose(jax.jit(lambda x: jb.smooth(np.array([X, X]), x).integrate())(np.array([X, 10 * X])), [0.5, 5])


def test_the_domain_of_known_x_is_static():
    y, domains = np.where(X < 0.5, np.nan, 1), []
    jax.eval_shape(lambda y: domains.extend(method(y, x=2 * X).domain for method in (jb.smooth, jb.piecewise)), y)
    assert domains == [(0, 2)] * 2 and jb.smooth(y).domain == (0, 1)


def test_a_list_of_masked_rows():
    row = np.ma.masked_equal([1, 1, -9999, 1, 1], -9999)
    for rows in [row, row], ([row], [row]), [[1, 1, np.ma.masked, 1, 1]]:
        assert_allclose(jb.piecewise(rows, x=np.arange(5))(2), 1)
        assert np.isnan(jb.fit(rows, 2)(0.5)).all()
    assert_allclose(jb.smooth([row, row])(0.5), 1)
    assert_allclose(jb.piecewise([[0, 1, 7, 1, 1]], x=[row.cumsum() + 0])(3.0), 1)


@pytest.mark.parametrize("size", [2, 1001])
@pytest.mark.parametrize("options", [{"domain": (0, 1e6)}, {"domain": (0, 1e6), "monotone": True}])
@pytest.mark.usefixtures("each_route")
def test_a_short_integral(size, options, x32):
    s = jb.piecewise(np.full(size, 1.1, "float32"), **options)
    assert_allclose(s.integrate(900000, [900000.1, 902500.5, 899999.9]), [0.11, 2750.55, -0.11], rtol=1e-6)


@pytest.mark.usefixtures("each_route")
def test_a_small_tail_is_not_lost_in_the_whole(x32):
    x = np.linspace(0, 40, 401)
    for s in jb.piecewise(np.exp(-x), domain=(0, 40)), jb.piecewise(np.exp(-(x**1.1)), x=x**1.1):
        assert_allclose(s.integrate(30, 35), np.exp(-30) - np.exp(-35), rtol=1e-5)


@pytest.mark.parametrize("curves", [1, 20])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.usefixtures("each_route")
def test_a_nan_elsewhere(curves, bad, dtype):
    y = np.ones((curves, 11), dtype)
    y[0, 1] = bad
    s = jb.piecewise(y)
    assert_allclose(s.integrate(0.7, 1), 0.3, rtol=1e-6)
    assert_allclose(s([0.75, 1]), 1, rtol=1e-6)
    assert_array_equal(np.isfinite(s.integrate(0, 1)), np.arange(curves) > 0)
    assert_array_equal(np.isfinite(s(0.15)), np.arange(curves) > 0)


@pytest.mark.parametrize("curves", [1, 20])
@pytest.mark.parametrize(
    "method",
    [
        jb.piecewise,
        lambda y: jb.piecewise(y, x=X**2),
        lambda y: jb.fit(y, 64),
        lambda y: jb.fit(y, np.array([5000])),
        lambda y: jb.fit(y, "auto"),
        lambda y: jb.fit(y[:, :9], math.inf),
        lambda y: jb.fit(np.where(X < 0.6, y, np.nan), 4, n=50),
        lambda y: lambda t, nu: jb.resampler(99, 64, t, nu=nu)(y),
    ],
)
@pytest.mark.usefixtures("each_route")
def test_a_constant_has_no_slope(method, curves, x32):
    assert_array_equal(method(np.full((curves, 100), 101325, "float32"))(X[1:] - 0.003, 1), 0)


@pytest.mark.usefixtures("each_route")
def test_an_offset_costs_the_slope_no_more_than_its_rounding_of_the_samples(x32):
    y = (101325 + np.arange(100) / 4).astype("float32")
    assert_allclose(jb.piecewise(y, domain=(0, 99))(99 * X**2, 1), 0.25, atol=1e-5)


def test_large_integers_keep_their_steps_or_are_refused(x32):
    assert_allclose(jb.piecewise(10**10 + 7 * np.arange(100), domain=(0, 99))(50.5, 1), 7, rtol=1e-5)
    for y in 10**18 + 7 * np.arange(100), jnp.arange(100) + 10**9:
        with pytest.raises(ValueError, match="subtract an offset"):
            jb.piecewise(y)
    assert_allclose(jb.piecewise(10**10 * np.arange(100) + 1, domain=(0, 99))(50.5, 1), 1e10, rtol=1e-5)


def test_degree_1_is_the_broken_line(tmp_path, dtype):
    s = jb.piecewise([0, 0, 1, 1], 1, domain=(0, 3))
    jb.save(tmp_path / "saved", s)
    for curve in s, jb.load(tmp_path / "saved"), jb.piecewise([0, 0, 1, 1], 1, x=[0, 1, 2, 4]):
        assert_allclose(curve([0.5, 1.5, 1.75, 2.5]), [0, 0.5, 0.75, 1], atol=1e-7)
        assert_allclose(curve.integrate(0, 3), 1.5, rtol=1e-6)


def test_just_outside_warns_where_the_points_are_known(x32):
    p = jb.fit(X.astype("float32"), 1)
    calls = (
        p,
        lambda t, **options: p(jnp.array(t), **options),
        lambda t, **options: p.integrate(0, t, **options),
        lambda t, **options: jb.resampler(99, 1, t, **options)(X.astype("float32")),
    )
    for call in calls:
        assert np.isnan(call(1.2))
        with pytest.warns(jb.AccuracyWarning, match="outside"):
            call(1.2, extrapolate=True)
    assert_allclose([p(1.01, extrapolate=True), jb.fit([0, 1], 1)(1e6, extrapolate=True)], [1.01, 1e6], rtol=1e-5)


@pytest.mark.parametrize(("size", "value"), [(1001, 1e20), (1001, 1e37), (41, 1e35), (1001, 1e-30)])
@pytest.mark.usefixtures("each_route")
def test_no_early_overflow(size, value, x32):
    p = jb.fit(np.full(size, value, "float32"), 3)
    assert_allclose(p(np.linspace(0, 1, 991)), value, rtol=1e-5)
    assert_allclose([p.integrate(), 2 * p.integrate(0.25, 0.75)], value, rtol=1e-5)


@pytest.mark.slow
def test_padded_points_for_a_resampler_and_padded_limits():
    t, y = np.array([0.2, np.nan]), np.tile(X**2, (6, 1))
    for f in jb.resampler(99, 2, t), lambda y: jb.fit(y, 2).integrate(0, t), lambda y: jb.piecewise(y).integrate(0, t):
        assert_array_equal(np.isnan(f(y)[0]), [False, True])
        gradient = jax.grad(lambda y, f=f: jnp.nansum(f(y)))(y)
        assert_allclose(np.asarray(gradient)[0] @ y[0], f(y)[0, 0])
