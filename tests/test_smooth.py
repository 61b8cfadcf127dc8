import math

import jax
import numpy as np
import pytest
import real_files
from numpy.testing import assert_allclose, assert_array_equal
from references import rms, scipy_basis
from scipy.interpolate import make_smoothing_spline

import jaxbern as jb

T = np.linspace(0, 1, 401)
X = np.concatenate([[0], np.sort(np.random.default_rng(0).uniform(size=58)), [1]])


def noisy(x, curves=6, noise=0.05):
    return np.sin(7 * x) + noise * np.random.default_rng(1).normal(size=(curves, len(x)))


@pytest.mark.parametrize("k", [1, 9, math.inf, "auto"])
@pytest.mark.parametrize("count", [2, 3, 60])
def test_lines_are_exact(k, count):
    x = X[np.linspace(0, 59, count).astype(int)]
    assert_allclose(jb.smooth(4 - 9 * x, x, k=k)(2 * T - 0.5), 4 - 9 * (2 * T - 0.5), atol=1e-10)


def test_a_given_degree_follows_the_weighted_recurrence():
    x, weights = np.linspace(0, 1, 60), np.random.default_rng(2).uniform(1, 2, 60)
    y, basis = noisy(x)[0], scipy_basis(5, x)
    line = np.polyfit(x, y, 1, w=np.sqrt(weights))
    coefficients = np.zeros(6)
    for _ in range(12):
        coefficients += basis @ (weights * (y - np.polyval(line, x) - coefficients @ basis)) / (basis @ weights)
    s, info = jb.smooth(y, weights=weights, degree=5, k=12, return_info=True)
    assert_allclose(s(T), np.polyval(line, T) + coefficients @ scipy_basis(5, T), atol=1e-11)
    assert (info.degree, info.k, info.windows, info.samples) == (5, 12, 1, 60)
    least_squares = np.polyval(np.polyfit(x, y, 5, w=np.sqrt(weights)), T)
    assert_allclose(jb.smooth(y, weights=weights, degree=5, k=math.inf)(T), least_squares, atol=1e-10)


@pytest.mark.slow
def test_as_close_as_a_smoothing_spline():
    def functions(x):
        shapes = [np.sin(2 * np.pi * x), np.exp(x), 1 / (1 + 25 * (2 * x - 1) ** 2), np.abs(x - 0.4), np.sin(14 * x)]
        return np.array([*shapes, np.tanh(20 * (x - 0.5))])

    rng, ratios = np.random.default_rng(3), []
    for x in np.linspace(0, 1, 101), X:
        y = functions(x)[:, None] + np.array([0.01, 0.05, 0.2])[:, None, None, None] * rng.normal(
            size=(3, 6, 2, len(x))
        )
        spline = np.apply_along_axis(lambda row, x=x: make_smoothing_spline(x, row)(T), -1, y)
        truth = functions(T)[:, None]
        ratios.append(rms(np.asarray(jb.smooth(y, x)(T)) - truth, (2, 3)) / rms(spline - truth, (2, 3)))
    print(f"geometric mean {np.exp(np.mean(np.log(ratios))):.2f}, worst {np.max(ratios):.2f}")
    assert np.exp(np.mean(np.log(ratios))) < 1.1 and np.max(ratios) < 1.6


@pytest.mark.parametrize("name", ["weather", "gistemp", "bioscreen", "avantes"])
@pytest.mark.slow
def test_left_out_samples_of_noisy_real_files(data, name):
    x, y = real_files.load(data, name)
    x, y = x[1:-1], y[-8:, 1:-1]
    kept = np.arange(len(x)) % 5 != 2
    spline = np.array([make_smoothing_spline(x[kept], row[kept])(x[~kept]) for row in y])
    assert rms(jb.smooth(y[:, kept], x[kept])(x[~kept]) - y[:, ~kept]) < 1.4 * rms(spline - y[:, ~kept])


@pytest.mark.slow
def test_a_long_curve_is_smoothed_at_its_own_scale(x32):
    x = np.linspace(0, 1, 20_000)
    truth, noise = np.sin(np.array([[5], [3000], [40]]) * x), np.array([[0.1], [0.1], [1e-4]])
    s, info = jb.smooth(truth + noise * np.random.default_rng(4).normal(size=truth.shape), return_info=True)
    # An ideal fit needs these degrees of freedom, and its error is the noise times sqrt(dof / samples).
    assert (rms(np.asarray(s(x)) - truth, 1) / noise[:, 0] < 2 * np.sqrt(np.array([8, 2000, 80]) / len(x))).all()
    assert_allclose(info.noise, noise[:, 0], rtol=0.05)


@pytest.mark.slow
def test_gaps_weights_and_short_curves():
    y, weights = noisy(X), np.ones((6, 60))
    y[1, 10:25], y[2, 3], weights[2, 3], y[3, 1:], y[4] = np.nan, 1e9, 0, np.nan, np.nan
    y[5, 2:] = np.nan
    s, info = jb.smooth(y, X, weights=weights, return_info=True)
    assert_array_equal(info.samples, [60, 45, 59, 1, 0, 2])
    assert np.isnan(s(T)[3:5]).all() and np.isnan(info.error[3:5]).all() and not info.k[3:5].any()
    assert_allclose(s[5](X[:2]), y[5, :2])
    # Alone, each of these curves takes the dense route instead.
    assert_allclose(s[0](T), jb.smooth(y[0], X)(T), atol=1e-9)
    assert_allclose(s[1](T), jb.smooth(y[1], X)(T), atol=1e-9)
    assert_allclose(s[2](T), jb.smooth(np.delete(y[2], 3), np.delete(X, 3))(T), atol=1e-9)
    assert_allclose(info.residual[1], np.nanmax(np.abs(s[1](X) - y[1])))


def test_any_order_of_x_epoch_times_and_axis(x32):
    y, order = noisy(X), np.random.default_rng(5).permutation(60)
    expected = jb.smooth(y, X)(T)
    assert_allclose(jb.smooth(y[:, order].T, 1.8e9 + 60 * X[order], axis=0)(1.8e9 + 60 * T), expected, atol=1e-4)
    assert_allclose(jb.smooth(y[:, ::-1], X[::-1])(T), expected, atol=1e-5)
    assert_allclose(jb.smooth(y, domain=(1, 0))(T), jb.smooth(y)(1 - T), atol=1e-4)


@pytest.mark.slow
def test_a_fixed_order_has_the_same_gradient_at_zero():
    gradient = jax.grad(lambda y: jb.smooth(y, degree=3, k=9)(0.3))(np.zeros(8))
    assert_allclose(gradient, jb.smooth(np.eye(8), degree=3, k=9)(0.3))


def test_repeated_x():
    x = np.repeat(np.linspace(0, 1, 12), 5)
    assert rms(np.asarray(jb.smooth(noisy(x), x)(T)) - np.sin(7 * T)) < 0.03


def test_dof_is_the_trace_and_the_slope_is_continuous():
    y = np.sin(40 * X) + 0.01 * np.random.default_rng(6).normal(size=60)
    s, info = jb.smooth(y, X, return_info=True)
    assert info.windows > 1
    assert_allclose(np.trace(jb.smooth(y + 1e-6 * np.eye(60), X)(X) - s(X)[None]) / 1e-6, info.dof)
    fine = np.linspace(-0.01, 1.01, 200_001)
    for nu in 0, 1:
        assert np.abs(np.diff(s(fine, nu))).max() < 1.01 * np.abs(s(fine, nu + 1)).max() * (fine[1] - fine[0])


@pytest.mark.slow
def test_gradients_in_traced_x_and_weights():
    x, y = np.linspace(0.01, 0.99, 20) ** 1.2, noisy(np.linspace(0, 1, 20))[0]
    y[4] = np.nan
    weights, direction = np.linspace(1, 2, 20), 1e-6 * np.random.default_rng(7).normal(size=(2, 20))

    @jax.jit
    @jax.value_and_grad
    def total(both):
        return jb.smooth(y, both[0], weights=both[1], k=6, domain=(0, 1))(T[::50]).sum()

    both = np.stack([x, weights])
    change = (total(both + direction)[0] - total(both - direction)[0]) / 2
    assert_allclose((total(both)[1] * direction).sum(), change, rtol=1e-5)


def test_a_large_batch_goes_in_blocks_with_the_same_answers():
    y = noisy(X, 2003)
    assert_allclose(jb.smooth(y, X)(T)[-6:], jb.smooth(y[-6:], X)(T), atol=1e-12)
