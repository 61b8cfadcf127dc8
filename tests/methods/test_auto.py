"""The order that chooses itself, and the error estimates."""

import jax
import numpy as np
import pytest
from functions import family, root_ends
from numpy.testing import assert_allclose, assert_array_equal
from references import scipy_basis

import jaxbern as jb
from jaxbern._bernstein.ladder import Ladder

T = np.linspace(0, 1, 1501)


def best_power_of_two(y, truth):
    """The smallest error that any k = 2^p can be relied on for, by doubling in NumPy in the samples' dtype.

    Where rounding rules, it cancels the error at some k by luck, and at another k on another processor. So each order
    is also charged what it can make of one rounding of the samples.
    """
    n, identity = y.shape[-1] - 1, np.eye(y.shape[-1], dtype=y.dtype)
    nodes, points = (scipy_basis(n, t).round(18).astype(y.dtype) for t in (np.linspace(0, 1, n + 1), T))
    coefficients, gain, errors, rounding = y, identity, [], np.finfo(y.dtype).eps * np.abs(y).max(-1)
    for _ in range(41 if y.dtype == np.float64 else 21):
        errors.append(np.abs(coefficients @ points - truth).max(-1) + rounding * np.abs(gain @ points).sum(0).max())
        coefficients = coefficients + (y - coefficients @ nodes) @ gain
        gain = gain + (identity - gain @ nodes) @ gain
    return np.min(errors, 0)


def estimate_over_error(curves, n, dtype="float64", t=T):
    p, info = jb.fit(curves(np.linspace(0, 1, n + 1)).astype(dtype), "auto", return_info=True)
    return info.error / np.abs(np.asarray(p(t)) - curves(t)).max(-1)


@pytest.mark.slow
def test_near_the_best_order_with_an_honest_estimate(dtype):
    losses, estimates = [], []
    for n in (30, 20, 50, 100, 400) if dtype == "float64" else (30, 20, 100):
        y = family(np.linspace(0, 1, n + 1)).astype(dtype)
        p, info = jb.fit(y, "auto", return_info=True)
        error = np.maximum(np.abs(np.asarray(p(T)) - family(T)).max(-1), 2 * np.finfo(dtype).eps)
        losses.append(error / best_power_of_two(y, family(T)))
        estimates.append(np.asarray(info.error) / error)
    losses = np.array(losses)
    print(f"loss: median {np.median(losses):.2f}, worst {np.max(losses):.1f}")
    print(f"estimate: {np.min(estimates):.2f} to {np.max(estimates):.1f}, high {np.mean(np.array(estimates) > 1):.0%}")
    assert np.median(losses) < 2
    assert np.max(losses) < 10
    assert np.min(estimates) > 0.1 and np.max(estimates) < 30 and np.median(estimates) > 1


@pytest.mark.parametrize("n", [20, 100])
def test_the_estimate_sees_a_square_root_at_an_end(n):
    ratio = estimate_over_error(lambda x: np.tile(root_ends(x), (4, 1)), n, t=np.sin(np.pi / 2 * T) ** 2)
    assert ratio.min() > 0.1 and ratio.max() < 3


@pytest.mark.parametrize("n", [4, 7, 10])
def test_the_estimate_sees_what_few_samples_leave_open(dtype, n):
    def curves(x):
        return np.array([np.log(x + 0.1), 1 / (1.05 - x), np.exp(-20 * x), np.sqrt(x), (1 - x) ** 1.5])

    ratio = estimate_over_error(curves, n, dtype)
    assert ratio.min() > 0.1 and ratio.max() < 10


def test_the_estimate_sees_a_faint_singularity_at_an_end():
    def curves(x):
        return (1 - x) ** np.array([[1.99], [2.003], [2.5]]) + np.cos(6 * x)

    ratio = estimate_over_error(curves, 20)
    assert ratio.min() > 0.1 and ratio.max() < 10


@pytest.mark.parametrize("n", [2, 5, 300])
def test_a_straight_line_has_no_error(dtype, n):
    _, info = jb.fit(np.linspace(3, 5, n + 1, dtype=dtype), "auto", return_info=True)
    assert info.error < 100 * np.finfo(dtype).eps


def test_a_difference_that_vanishes_by_chance_does_not_stop_the_climb():
    y, truth = (np.tile(family(x)[10], (16, 1)) for x in (np.linspace(0, 1, 71), T))
    assert np.abs(np.asarray(jb.fit(y, "auto")(T)) - truth).max() < 10 * best_power_of_two(y[:1], truth[:1])


@pytest.mark.parametrize(("size", "dtype"), [(256, "float64"), (320, "float32")])
def test_prepared_gains_are_those_of_the_plain_sum(size, dtype):
    nodes, identity = scipy_basis(255, np.linspace(0, 1, 256)), np.eye(256)
    left, cores, right, unfitted = (part.astype(float) for part in Ladder.of(nodes, size, np.dtype(dtype)))
    gain, power = identity, identity - nodes
    for p in range(16):
        prepared = 2**p * np.eye(size) + left @ cores[p] @ right
        assert_allclose(prepared[:256, :256], gain, atol=2**p * (1e-10 if dtype == "float64" else 1e-5))
        assert_allclose(unfitted[p], np.trace(power), rtol=1e-6)
        gain, power = gain + gain @ power, power @ power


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
    # Another program rounds differently, and orders that are right to rounding tie.
    clear = np.asarray(together.error) > 1e-8
    assert clear.sum() >= 14
    assert_array_equal(mapped.k[clear], together.k[clear])


@pytest.mark.slow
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
