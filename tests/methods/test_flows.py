"""`increasing` as the map of a normalising flow, and `basis` as a layer."""

import math
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import binom

import jaxbern as jb

STEEP = np.float32([18, 0, 0, 0, 0, 0, 0, 0])


def flow(parameters):
    return jb.increasing(parameters, domain=(-3, 3), range=(-3, 3))


def exact(parameters, x, nu):
    """In float64, from the steps."""
    n, steps, t = len(parameters), 6 * softmax(parameters.astype(float)), (np.clip(float(x), -3, 3) + 3) / 6
    slope = n / 6 * steps @ binom.pmf(np.arange(n), n - 1, t)
    return slope if nu else -3 + steps @ binom.sf(np.arange(n), n, t) + slope * (x - np.clip(x, -3, 3))


def test_a_steep_flow_keeps_its_slope_through_jit_a_derivative_and_a_file(x32, tmp_path):
    jb.save(tmp_path / "flow", flow(STEEP))
    for p in flow(STEEP), jax.jit(flow)(STEEP), jb.load(tmp_path / "flow"):
        assert_allclose(np.log([p(3.0, 1), p.derivative()(3.0)]), math.log(8) - 18, rtol=1e-6)


@pytest.mark.compiled
def test_log_slopes_and_their_gradients_are_right_for_parameters_up_to_30(x32):
    random = np.random.default_rng(0)
    parameters = np.float32([*random.uniform(-30, 30, (30, 28)), *random.choice([-30, 30], (30, 28))])
    parameters[-3:] = np.float32(60 * np.eye(28)[[0, 14, 27]] - 30)
    x = np.float32(np.resize([-4, -3, -2.9, 0.1, 1.5, 3, 5], 60))

    def log_slope(parameters, x):
        return jnp.log(flow(parameters)(x, 1, extrapolate="linear"))

    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(log_slope)))(parameters, x)
    for row, at, value, gradient in zip(parameters, x, values, gradients, strict=True):
        assert_allclose(value, np.log(exact(row, at, 1)), atol=5e-5)
        terms = softmax(row.astype(float)) * binom.pmf(np.arange(28), 27, (np.clip(float(at), -3, 3) + 3) / 6)
        assert_allclose(gradient, terms / terms.sum() - softmax(row.astype(float)), atol=2e-5)


@pytest.mark.parametrize("spread", [1, 30])
def test_the_inverse_comes_back_to_its_value_and_goes_on_straight(spread, dtype):
    parameters = np.random.default_rng(1).uniform(-spread, spread, (20, 28)).astype(dtype)
    values, p = np.array([-3, -2.999, -1, 0.5, 2.999, 3, 3.5, np.nan], dtype), flow(parameters)
    x, straight = np.asarray(p.inverse(values)), np.asarray(p.inverse(values, extrapolate="linear"))
    assert np.isnan(x[:, -2:]).all() and (x[:, [0, 5]] == [-3, 3]).all()
    for row, places in zip(parameters, straight, strict=True):
        assert_allclose([exact(row, at, 0) for at in places[:-1]], values[:-1], atol=200 * np.finfo(dtype).eps)


@pytest.mark.compiled
@pytest.mark.slow
def test_the_inverse_has_the_gradient_of_its_equation():
    parameters = np.random.default_rng(2).normal(size=6)
    inverse = jax.jit(jax.value_and_grad(lambda parameters, z: flow(parameters).inverse(z), (0, 1)))
    x, (by_parameters, by_value) = inverse(parameters, 0.7)
    assert_allclose(by_value, 1 / exact(parameters, x, 1))
    differences = [inverse(parameters + step, 0.7)[0] - inverse(parameters - step, 0.7)[0] for step in 1e-6 * np.eye(6)]
    assert_allclose(by_parameters, np.array(differences) / 2e-6, atol=1e-8)


def test_changed_coefficients_count_and_not_the_steps_that_were_kept():
    p = jb.increasing([0.0, 0.0], range=(0, 1))
    bent, turning = (
        jax.tree.map(lambda leaf, c=c: jnp.array(c) if len(leaf) == 3 else leaf, p) for c in ([0, 0.0, 1], [0, 2.0, 1])
    )
    assert_allclose([bent(0.25, 1), bent.inverse(0.25), (-2 * p).inverse(-0.5), (p + p)(0.5, 1)], [0.5, 0.5, 0.25, 2])
    assert np.isnan(turning.inverse(0.5))


@pytest.mark.parametrize("n", [1, 16, 17])
def test_the_basis_and_its_slopes_on_both_sides_of_the_plain_formula(n, dtype):
    t = np.array([0, 2.0**-20, 0.3, 0.5, 1, 1.25], dtype)

    def exactly(n):
        return np.array(
            [[math.comb(n, i) * s**i * (1 - s) ** (n - i) for i in range(n + 1)] for s in map(Fraction, t.tolist())],
            float,
        )

    tolerance = {"rtol": 300 * np.finfo(dtype).eps, "atol": 1e-30}
    assert_allclose(jb.basis(n, t), exactly(n), **tolerance)
    slopes = -n * np.diff(np.pad(exactly(n - 1), [(0, 0), (1, 1)]))
    found = jax.jit(lambda t: jax.jvp(lambda t: jb.basis(n, t), (t,), (jnp.ones_like(t),))[1])(t)
    assert_allclose(found, slopes, rtol=tolerance["rtol"], atol=tolerance["rtol"])
