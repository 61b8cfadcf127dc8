import math
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import rms, scipy_basis
from scipy.interpolate import BSpline
from smoothing import noise, smoothed

import jaxbern as jb
from jaxbern._backend.kernels import kernel
from jaxbern._smooth import spline

T = np.linspace(0, 1, 401)
X = np.concatenate([[0], np.sort(np.random.default_rng(0).uniform(size=58)), [1]])


def noisy(x, curves=6):
    return np.sin(7 * x) + 0.05 * noise(curves, len(x), seed=1)


@pytest.mark.parametrize("options", [{}, {"degree": 4}], ids=["spline", "polynomial"])
def test_lines_are_exact_and_go_on(options):
    x = np.where(np.arange(60) < np.array([[2], [3], [60]]), X, np.nan)
    curves = smoothed(4 - 9 * x, x, **options).curves
    assert_allclose(curves(2 * T - 0.5, extrapolate=True)[:3], np.tile(4 - 9 * (2 * T - 0.5), (3, 1)), atol=1e-10)


@pytest.mark.parametrize("k", [1, 3])
def test_the_sweeps_solve_the_penalised_problem_and_iterate(k):
    """Against SciPy's B-splines and one dense solve."""
    random, steps = np.random.default_rng(3), np.append(np.diff(X), 0)
    weights, flexibility, y = 10 ** random.uniform(-2, 2, 60), 10 ** random.uniform(0, 5, 60), noisy(X)[0]
    functions = BSpline(np.r_[0, 0, 0, X, 1, 1, 1], np.eye(62), 3)
    rows = np.vstack(
        [np.sqrt(weights)[:, None] * functions(X), np.diff(functions(X, 2), axis=0) / np.sqrt(flexibility[:-1, None])]
    )
    solve = np.linalg.pinv(rows)[:, :60] * np.sqrt(weights)
    coefficients = np.zeros(62)
    for _ in range(k):
        coefficients += solve @ (y - functions(X) @ coefficients)

    @kernel()
    def sweeps(problem, y):
        factors = spline.factorise(problem)
        return spline.iterate(problem, factors, y, k), spline.variances(problem.steps, factors)[0]

    taylor, variances = sweeps(spline.Problem(*np.array([steps, weights, flexibility])[..., None]), y[:, None])
    for nu in range(3):
        assert_allclose(taylor[:, nu, 0], functions(X, nu) @ coefficients, rtol=1e-6, atol=1e-8)
    assert_allclose(variances[:, 0] * weights, np.diag(functions(X) @ solve), rtol=1e-6)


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


def test_one_polynomial_with_hard_weights_and_its_band(dtype):
    x = np.linspace(0, 1, 100)
    deviations = np.repeat(
        [np.ones(100), np.exp(-10 * x), np.where(np.isin(np.arange(100), [0, 40, 99]), 1e-4, 1)], 16, 0
    )
    truth = (2 * x - 1) ** 4 - x**3
    fit = smoothed(truth + 0.05 * deviations * noise(48, 100), x, deviations**-2, dtype, degree=4)
    assert rms(fit.values - truth) < 0.015
    assert 0.88 < np.mean(np.abs(fit.values - truth) < 1.96 * fit.info.standard_error) < 0.99


def test_least_squares_of_a_high_degree():
    x = np.linspace(0, 1, 200)
    y = noisy(x)[0]
    assert_allclose(jb.smooth(y, degree=24, k=math.inf)(x), np.polynomial.Chebyshev.fit(x, y, 24)(x), atol=1e-7)


def test_gaps_weights_and_short_curves():
    y, weights = noisy(X), np.ones((6, 60))
    y[1, 10:25], y[2, 3], weights[2, 3], y[3, 1:], y[4] = np.nan, 1e9, 0, np.nan, np.nan
    y[5, 2:] = np.nan
    s, info = jb.smooth(y, X, weights=weights, return_info=True)
    assert_array_equal(info.samples, [60, 45, 59, 1, 0, 2])
    assert np.isnan(s(T, extrapolate=True)[3:5]).all() and np.isnan(info.error[3:5]).all() and not info.k[3:5].any()
    assert_allclose(s[5](X[:2]), y[5, :2])
    # Alone, a curve takes the route for shared x instead.
    assert_allclose(s[0](T), jb.smooth(y[0], X)(T), atol=1e-9)
    assert_allclose(s[1](T), jb.smooth(y[1], X)(T), atol=1e-9)
    assert_allclose(s[2](T), jb.smooth(np.delete(y[2], 3), np.delete(X, 3))(T), atol=1e-9)
    assert_allclose(info.residual[1], np.nanmax(np.abs(s[1](X) - y[1])))


def test_any_order_of_x_epoch_times_and_axis(x32):
    y, order = noisy(X), np.random.default_rng(5).permutation(60)
    expected = jb.smooth(y, X)(T)
    turned, info = jb.smooth(y[:, order].T, 1.8e9 + 60 * X[order], axis=0, return_info=True)
    assert_allclose(turned(1.8e9 + 60 * T), expected, atol=1e-4)
    assert info.standard_error.shape == info.outliers.shape == (60, 6)


@pytest.mark.slow
def test_a_fixed_order_has_the_same_gradient_at_zero():
    gradient = jax.grad(lambda y: jb.smooth(y, degree=3, k=9)(0.3))(np.zeros(8))
    assert_allclose(gradient, jb.smooth(np.eye(8), degree=3, k=9)(0.3))


def test_dof_is_about_the_trace_and_the_curvature_is_continuous():
    x = X[:47]
    y = np.sin(12 * x) + 0.05 * noise(47)
    fit = smoothed(np.vstack([y + 1e-6 * np.eye(47), y]), x)
    # The trace also holds what the choice of stiffness adds.
    assert_allclose(np.trace(fit.values[:47] - fit.values[47]) / 1e-6, fit.info.dof[47], rtol=0.3)
    assert (fit.info.k[0], fit.info.degree[0], fit.info.windows[0]) == (2, 3, 46)
    s = fit.curves[47]
    for nu in 0, 1, 2:
        fine = np.linspace(-0.01, 1.01, 200_001) if nu < 2 else np.linspace(0, x[-1], 200_001)
        assert np.abs(np.diff(s(fine, nu, extrapolate=True))).max() < 1.01 * np.abs(
            s(fine, nu + 1, extrapolate=True)
        ).max() * (fine[1] - fine[0])


@pytest.mark.slow
@pytest.mark.compiled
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
    # Each of these places has its own rounding, which must not decide where a gradient goes.
    slopes = [(total(both + step * 1e-5 * direction)[1] * direction).sum() for step in range(20)]
    assert_allclose(slopes, change, rtol=1e-5)


@pytest.mark.usefixtures("each_route")
def test_a_large_batch_goes_in_blocks_with_the_same_answers():
    y = noisy(X, 2503)
    assert_allclose(jb.smooth(y, X)(T)[-6:], jb.smooth(y[-6:], X)(T), atol=1e-12)


@pytest.mark.slow
@pytest.mark.compiled
def test_the_gradient_in_y_includes_the_choice_of_stiffness():
    y, direction = noisy(X) + (X > 0.5), 1e-7 * noise(6, 60)
    y[1, 10:14] = np.nan
    total = jax.jit(jax.value_and_grad(lambda y: (jb.smooth(y, X)(T) ** 2).sum()))
    change = (total(y + direction)[0] - total(y - direction)[0]) / 2
    assert_allclose((total(y)[1] * direction).sum(), change, rtol=1e-5)
    assert np.isfinite(total(np.where(X > 0.5, 0 * y, 1))[1]).all() and np.isfinite(total(0 * y)[1]).all()


@pytest.mark.slow
def test_nothing_hangs():
    """In a process of its own, which can be ended if it does."""
    run = subprocess.run(
        [sys.executable, Path(__file__).parents[1] / "programs" / "at_once.py"], capture_output=True, timeout=240
    )
    assert run.returncode == 0, run.stderr


def test_info_gives_the_order_that_was_used():
    y = np.sin(np.arange(14.0))
    (highest, info), (beyond, other) = (jb.smooth(y, k=k, return_info=True) for k in (math.inf, 50))
    assert info.k == other.k == 8
    assert_array_equal([highest(0.3), beyond(0.3)], jb.smooth(y, k=8, return_info=True)[0](0.3))
