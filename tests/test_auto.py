"""The order that chooses itself, and the error estimates."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import scipy_basis

import jaxbern as jb
from benchmarks.accuracy import family

T = np.linspace(0, 1, 1501)


def best_power_of_two(y, truth):
    """The smallest error of any k = 2^p, by doubling in NumPy in the samples' dtype.

    Past 2^34, rounding rules, and now and then cancels the error by luck; the benchmarks go on to 2^40.
    """
    n, identity = y.shape[-1] - 1, np.eye(y.shape[-1], dtype=y.dtype)
    nodes, points = (scipy_basis(n, t).round(18).astype(y.dtype) for t in (np.linspace(0, 1, n + 1), T))
    coefficients, gain, errors = y, identity, []
    for _ in range(35 if y.dtype == np.float64 else 21):
        errors.append(np.abs(coefficients @ points - truth).max(-1))
        coefficients = coefficients + (y - coefficients @ nodes) @ gain
        gain = gain + (identity - gain @ nodes) @ gain
    return np.min(errors, 0)


def test_near_the_best_order_with_an_honest_estimate(dtype):
    losses, estimates = [], []
    for n in (20, 50, 100, 400) if dtype == "float64" else (20, 100):
        y = family(np.linspace(0, 1, n + 1)).astype(dtype)
        p, info = jb.fit(y, "auto", return_info=True)
        error = np.abs(np.asarray(p(T)) - family(T)).max(-1)
        losses.append(error / best_power_of_two(y, family(T)))
        estimates.append(np.asarray(info.error) / error)
    print(f"loss: median {np.median(losses):.2f}, worst {np.max(losses):.1f}")
    print(f"estimate: {np.min(estimates):.2f} to {np.max(estimates):.1f}, high {np.mean(np.array(estimates) > 1):.0%}")
    assert np.median(losses) < 2 and np.max(losses) < 10
    assert np.min(estimates) > 0.1 and np.max(estimates) < 30 and np.median(estimates) > 1


@pytest.mark.parametrize("n", [20, 100])
def test_noise_is_not_blown_up(n):
    rng = np.random.default_rng(0)
    noise = 10 ** rng.uniform(-5, 0, (300, 1))
    p = jb.fit(np.sin(5 * np.linspace(0, 1, n + 1)) + noise * rng.normal(size=(300, n + 1)), "auto")
    worst = np.abs(np.asarray(p(T)) - np.sin(5 * T)).max(-1) / noise[:, 0]
    # At k = 1 the worst is about 4, the largest sample's own noise; at k = inf, thousands.
    assert np.median(worst) < 2.5 and np.quantile(worst, 0.99) < 6 and worst.max() < 12


def test_the_choice_ignores_neighbours_and_scale():
    y = family(np.linspace(0, 1, 21))
    _, together = jb.fit(y, "auto", return_info=True)
    _, mapped = jax.jit(jax.vmap(lambda y: jb.fit(y, "auto", return_info=True)))(y)
    others = y * 2.0**40
    others[::2] = np.nan
    assert_array_equal(jb.fit(others, "auto", return_info=True)[1].k[1::2], together.k[1::2])
    assert_array_equal(mapped.k, together.k)


def test_values_and_gradient_are_those_of_the_chosen_order():
    y = family(np.linspace(0, 1, 21))[5]
    p, info = jb.fit(y, "auto", return_info=True)
    k = int(info.k)
    assert_allclose(p(T), jb.fit(y, k)(T), atol=1e-11)
    assert_allclose(jax.grad(lambda y: jb.fit(y, "auto")(0.3))(y), jb.resampler(20, k, 0.3).matrix, atol=1e-10)


@pytest.mark.parametrize("k", [1, 8, 2**24])
def test_info_for_a_given_order(k):
    x = np.linspace(0, 1, 21)
    p, info = jb.fit(family(x), k, return_info=True)
    ratio = info.error / np.abs(np.asarray(p(T)) - family(T)).max(-1)
    assert_array_equal(info.k, np.full(16, k), strict=True)
    assert_allclose(info.residual, np.abs(np.asarray(p(x)) - family(x)).max(-1), atol=1e-9)
    assert ratio.min() > 0.1 and 0.9 < np.median(ratio) < 3
