"""`piecewise(adaptive=False)`, which is linear in the samples."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import joined
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

import jaxbern as jb

RANDOM = np.sort(np.random.default_rng(3).uniform(size=40))
T = np.linspace(-0.01, 1.01, 61)


def linear(y, x, degree="auto"):
    return jb.piecewise(y, degree, x=x, adaptive=False)


def joined_windows(x, y, degree, t):
    """The definition, from NumPy's and SciPy's polynomials."""

    def window(node):
        first = max(min(node - degree // 2, len(x) - 1 - degree), 0)
        own = slice(first, first + degree + 1)
        return np.polynomial.Polynomial.fit(x[own], y[own], min(degree, len(x) - 1))

    cell = int(np.clip(np.searchsorted(x, t) - 1, 0, len(x) - 2))
    return joined(window(cell), window(cell + 1), x[cell : cell + 2], degree // 2)(t)


@pytest.mark.parametrize("degree", [2, 5])
def test_a_given_degree_joins_whole_windows(degree):
    x = (np.arange(14) + np.random.default_rng(0).uniform(-0.4, 0.4, 14)) / 13
    y = np.random.default_rng(1).normal(size=(4, 14))
    y[1, 5], y[2, 4:], y[3, 1:] = np.nan, np.nan, np.nan
    values = linear(y, x, degree)(T, extrapolate=True)
    for row, own in zip(y[:3], values, strict=False):
        kept = ~np.isnan(row)
        assert_allclose(own, [joined_windows(x[kept], row[kept], degree, t) for t in T], rtol=1e-9, atol=1e-11)
    assert np.isnan(values[3]).all()


def test_it_is_linear_and_its_slope_is_continuous():
    y = np.random.default_rng(0).normal(size=(3, 40))
    y[2] = 3 * y[0] - y[1]
    p = linear(y, RANDOM)
    assert_allclose(p(T, extrapolate=True)[2], 3 * p(T, extrapolate=True)[0] - p(T, extrapolate=True)[1], atol=1e-11)
    assert_allclose(p(np.resize(RANDOM, 61))[:, :40], y, atol=1e-14)
    before, after = (p(np.resize(RANDOM, 61) + step, 1, extrapolate=True) for step in (-1e-13, 1e-13))
    assert_allclose(before, after, rtol=1e-4, atol=1e-4)


@pytest.mark.compiled
def test_each_even_curve_has_the_values_of_even_samples_also_where_x_is_traced(monkeypatch):
    y, x = np.random.default_rng(0).normal(size=(4, 40)), np.array([np.linspace(0, 1, 40), RANDOM] * 2)
    x[2] = np.r_[np.linspace(0, 1, 7), [np.nan] * 33]
    # Near even, where the two degrees are mixed.
    x[3] = x[0] + 0.0003 * np.sin(np.arange(40))

    def both(y, x):
        return [linear(y, x)(T, nu, extrapolate=True) for nu in (0, 1)]

    values, slopes = jax.jit(both)(y, x)
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    assert_allclose(values[0], jb.piecewise(y[0])(T, extrapolate=True), atol=1e-11)
    assert_allclose(values[2], jb.piecewise(y[2, :7])(T, extrapolate=True), atol=1e-11)
    assert_allclose(values, both(y, x)[0], atol=1e-10)
    assert_allclose(slopes, both(y, x)[1], rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_noise_does_not_swing_the_default(seed):
    x = np.sort(np.random.default_rng(seed).uniform(size=80))
    t = (x[:-1, None] + np.diff(x)[:, None] * np.linspace(0, 1, 7)).ravel()
    gain = np.linalg.norm(linear(np.eye(80), x)(t), axis=0).max()
    assert gain < min(10, np.linalg.norm(CubicSpline(x, np.eye(80))(t), axis=1).max())


def test_the_default_has_degree_four_where_the_steps_are_alike():
    x = (np.arange(30) + np.random.default_rng(0).uniform(-0.25, 0.25, 30)) / 29
    p = linear(x**4 - x, x)
    assert_allclose(p(T, extrapolate=True), T**4 - T, atol=1e-13)
    assert_allclose(p.integrate(0, 1, extrapolate=True), -0.3, atol=1e-14)
    assert_allclose(p.minimum().x, 0.25 ** (1 / 3), atol=1e-9)
    assert type(2 * p + 1) is jb.Interpolant


@pytest.mark.compiled
@pytest.mark.slow
def test_the_gradient_at_zero_is_that_of_differences_and_lbfgs_recovers_the_samples():
    truth, t = np.sin(7 * RANDOM), (RANDOM[:-1, None] + np.diff(RANDOM)[:, None] * np.array([0, 0.3, 0.7, 1])).ravel()
    model = jax.jit(lambda y: linear(y, RANDOM)(t))
    target = model(truth)
    loss = jax.jit(jax.value_and_grad(lambda y: ((model(y) - target) ** 2).sum()))
    differences = [(loss(1e-4 * unit)[0] - loss(-1e-4 * unit)[0]) / 2e-4 for unit in np.eye(40)]
    assert_allclose(loss(np.zeros(40))[1], differences, atol=1e-8)
    found = minimize(loss, np.zeros(40), jac=True, method="L-BFGS-B", options={"ftol": 0, "gtol": 1e-13})
    assert_allclose(found.x, truth, atol=1e-8)


@pytest.mark.slow
@pytest.mark.compiled
def test_gradients_in_x_and_t_and_many_curves_at_one_x():
    y, direction = np.sin(np.arange(1, 200)[:, None] * RANDOM / 30), np.random.default_rng(0).normal(size=40)
    total = jax.jit(lambda x, t: linear(y, x, 3)(t, extrapolate=True).sum())
    by_x, by_t = jax.jit(jax.grad(total, (0, 1)))(RANDOM, T)
    difference = (total(RANDOM + 1e-8 * direction, T) - total(RANDOM - 1e-8 * direction, T)) / 2e-8
    assert_allclose(by_x @ direction, difference, rtol=1e-4)
    assert_allclose(by_t, linear(y, RANDOM, 3)(T, 1, extrapolate=True).sum(0), rtol=1e-8)


def test_float32_keeps_the_slope_of_a_large_offset_and_far_x(x32):
    x = 1e9 + np.cumsum(np.tile([1.0, 2.0, 1.5], 6))
    assert_allclose(linear(np.float32(4096 + 2 * (x - 1e9)), x, 3)(x[:-1] + 0.25, 1), 2, rtol=1e-5)


def test_it_is_saved_and_goes_with_lists_but_not_with_monotone(tmp_path):
    y = np.random.default_rng(0).normal(size=40)
    jb.save(tmp_path / "saved", linear([y, y[:30]], [RANDOM, RANDOM[:30]]))
    assert_allclose(
        jb.load(tmp_path / "saved")(T, extrapolate=True),
        [linear(y[:n], RANDOM[:n])(T, extrapolate=True) for n in (40, 30)],
        atol=1e-9,
    )
    with pytest.raises(ValueError, match="adaptive=False cannot go with monotone"):
        jb.piecewise(y, adaptive=False, monotone=True)


def test_the_command_takes_it(run):
    y = np.random.default_rng(0).normal(size=40)
    table = "time,level\n" + "".join(f"{a!r},{b!r}\n" for a, b in zip(RANDOM.tolist(), y.tolist(), strict=True))
    rows, _ = run("fit in.csv --no-adaptive --points 9", table)
    t, values = np.array(rows[1:], float).T
    assert_allclose(values, linear(y, RANDOM)(t), atol=1e-9)
    assert "--method piecewise" in run("fit in.csv --no-adaptive -k 3", status=1)[1]
