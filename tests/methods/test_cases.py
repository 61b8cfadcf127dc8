"""Small inputs of the kinds that break other libraries. Y at k = 2 is P(x) = 15 x^2 + x."""

import dataclasses
import math
import pickle

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

Y = np.array([0.0, 1, 4, 9, 16])


@pytest.fixture
def p():
    return jb.fit(Y, 2)


def test_coefficients(p):
    assert_allclose(p.coefficients, [0, 0.25, 3, 8.25, 16], atol=1e-14)
    assert (p.degree, p.domain) == (4, (0, 1))


def test_autodiff_at_the_ends(p):
    assert_allclose([jax.grad(p)(0.0), jax.grad(p)(1.0)], [1, 31])
    assert_allclose([jax.grad(jax.grad(p))(end) for end in (0.0, 1.0)], [30, 30])


def test_gradient_through_the_fit():
    gradient = jax.jit(jax.grad(lambda y: jb.fit(y, 2)(0.5)))(Y)
    assert_allclose(gradient, np.array([-21, 148, 258, 148, -21]) / 512)


@pytest.mark.parametrize("n", [34, 67, 132, 1100])
@pytest.mark.usefixtures("each_route")
def test_high_degree(n, dtype):
    value = jb.fit(np.linspace(0, 1, n + 1) ** 2, 2)(0.5)
    assert_allclose(value, 0.25 + 0.25 / n**2, rtol=1e-14 if dtype == "float64" else 1e-6)


@pytest.mark.usefixtures("each_route")
def test_float32_cancellation(x32):
    assert_allclose(jb.fit(np.full(513, 3, np.float32), 8)(np.linspace(0, 1, 301)), 3, atol=1e-5, rtol=0)


@pytest.mark.parametrize("t", [np.float32(0.5), 0.5, jnp.array(0.5)])
def test_float32_is_kept_with_x64_on(t):
    value = jb.fit(Y.astype(np.float32), 2)(t)
    assert value.dtype == np.float32
    assert_allclose(value, 4.25, rtol=1e-6)


def test_small_integers():
    y = np.array([[250, 10, 250]], np.uint8)
    assert_allclose(jb.fit(y, 2).coefficients, [[250, -110, 250]])
    assert_allclose([jb.integrate(y, 2), jb.fit(jnp.asarray(y), 2).integrate()], 130)


@pytest.mark.parametrize("half", [jnp.bfloat16, jnp.float16])
def test_half_precision_is_promoted(half):
    value = jb.fit(jnp.asarray(Y, half), 2)(jnp.asarray(0.5, half))
    assert value.dtype == np.float32
    assert_allclose(value, 4.25, rtol=1e-6)


@pytest.mark.usefixtures("each_route")
def test_complex():
    y = (1 + 2j) * Y
    assert_allclose([jb.fit(y, 2)(0.5), jb.resampler(4, 2, 0.5)(y)], 4.25 + 8.5j)
    assert_allclose([jb.fit(y, "auto")(0.5), jb.fit(y, math.inf)(0.5), jb.piecewise(y)(0.5)], 4 + 8j)


def test_new_samples_do_not_retrace():
    chex.clear_trace_counter()
    value = jax.jit(chex.assert_max_traces(lambda p: p(0.5), n=1))
    assert_allclose([value(jb.fit(scale * Y, 2)) for scale in (1, 2, 3)], [4.25, 8.5, 12.75])


@pytest.mark.parametrize("method", [lambda y, domain: jb.fit(y, 3, domain=domain), jb.piecewise, jb.smooth])
@pytest.mark.usefixtures("each_route")
def test_a_new_domain_does_not_recompile(method, caplog):
    def use(scale):
        curve = method(scale * Y, domain=(scale, 3 * scale))
        return curve(2.0), curve(jnp.ones(2), 1, False), curve.integrate(), curve.derivative().integrate(2.0, 2.5)

    use(1.0)
    with jax.log_compiles():
        use(1.5)
        assert not caplog.records
        jax.jit(lambda x: x + 1)(1.0)
        assert caplog.records


def test_program_size_does_not_follow_degree_or_order():
    def lines(n, k):
        return jax.jit(lambda y, t: jb.fit(y, k)(t)).lower(np.zeros((50, n + 1)), np.zeros(7)).as_text().count("\n")

    assert lines(512, 4096) < 1.5 * lines(8, 4)


def test_pytrees(p):
    batch = jax.vmap(lambda y: jb.fit(y, 2))(np.stack([Y, 2 * Y]))
    assert_allclose(batch(0.5), [4.25, 8.5])
    assert_allclose(jax.tree.map(lambda leaf: 2 * leaf, p)(0.5), 8.5)
    assert jax.eval_shape(lambda y: jb.fit(y, 2), Y).degree == 4
    assert_allclose(pickle.loads(pickle.dumps(p))(0.5), 4.25)
    assert jax.tree.map(lambda _: "placeholder", p).coefficients == "placeholder"
    with pytest.raises(dataclasses.FrozenInstanceError):
        p.domain = (0, 2)


def test_outside_the_domain(p):
    assert_allclose(p([-0.25, 1.25], extrapolate=True), [0.6875, 24.6875])
    assert_allclose(p([-0.25, 0, 1, 1.25], extrapolate=False), [np.nan, 0, 16, np.nan])


@pytest.mark.parametrize("array", [np.array, jnp.array])
@pytest.mark.usefixtures("each_route")
def test_rounded_ends_are_inside(array):
    assert_allclose(
        jb.fit(Y, 2, domain=(0.7, 1.1))(array([0.7, 1.1], "float32"), extrapolate=False), [0, 16], atol=1e-5
    )


@pytest.mark.parametrize("k", [2, 5000, np.array([2, 2]), math.inf, "auto"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.usefixtures("each_route")
def test_a_bad_value_stays_in_its_curve(k, bad):
    values = jb.fit(np.stack([Y, [0, 1, bad, 9, 16]]), k)(0.5)
    assert_allclose(values[0], 4.25 if np.all(k == 2) else 4)
    assert not np.isfinite(values[1])


def test_masked_samples_are_missing():
    assert np.isnan(jb.fit(np.ma.masked_equal([0, 1, -999, 9, 16], -999), 2)(0.5))


def test_descending_x():
    p = jb.fit(Y, 2, domain=(10, 2))
    assert_allclose([p(6), p(6, nu=1), p.integrate(), jb.integrate(Y, 2, domain=(10, 2))], [4.25, -2, 44, 44])
    assert_allclose([jb.resampler(4, 2, 8, domain=(10, 2))(Y), jb.fit(Y, 2, domain=(10, 2), n=4)(8)], 1.1875)
    assert_allclose(jb.Bernstein([0, 1], (10, 2))(8), 0.25)


@pytest.mark.parametrize("t", [1_800_000_002, 1_800_000_002.0, np.array(1_800_000_002), "device"])
@pytest.mark.usefixtures("each_route")
def test_epoch_times(t, x32):
    t = jnp.array(1_800_000_002) if isinstance(t, str) else t
    p = jb.fit(Y.astype(np.float32), 2, domain=(1_800_000_000, 1_800_000_004))
    assert_allclose([p(t, extrapolate=False), p(t, nu=1)], [4.25, 4], rtol=1e-6)


def test_axis_on_a_square_array():
    y = Y[:, None] * np.arange(1, 6)
    assert_allclose([jb.integrate(y, 2, axis=0), jb.fit(y, 2, axis=0).integrate()], [5.5 * np.arange(1, 6)] * 2)


def test_antiderivative(p):
    assert_allclose(p.antiderivative()([0, 0.5]), [0, 0.75])
    assert_allclose(p.integrate(1, 0.5), -4.75)


@pytest.mark.parametrize("nu", [5, 9])
def test_order_above_the_degree(p, nu):
    for values in (
        p(np.ones((2, 3)), nu),
        p.derivative(nu)(np.ones((2, 3))),
        jb.resampler(4, 2, np.ones((2, 3)), nu=nu)(Y),
    ):
        assert_array_equal(values, np.zeros((2, 3)), strict=True)


def test_empty_and_tiny(p):
    assert jb.fit(np.zeros((0, 5)), 2)(np.zeros(3)).shape == (0, 3)
    assert jb.fit(np.zeros((0, 5)), "auto")(np.zeros(3)).shape == (0, 3)
    assert p(np.zeros(0)).shape == (0,)
    with pytest.raises(ValueError, match="at least 2 samples"):
        jb.fit(np.zeros((3, 1)), 2)


def test_overshoot_is_right():
    assert_allclose(jb.fit([0, 1, 1], 2)(5 / 6), 25 / 24)


@pytest.mark.parametrize(("y", "k"), [(np.linspace(0, 1, 61), math.inf), (np.ones(101, np.float32), 2**20)])
def test_ill_conditioning_warns_once_at_the_caller(y, k):
    for call in jb.fit, jb.integrate:
        with pytest.warns(jb.AccuracyWarning, match="auto") as caught:
            call(y, k)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: jb.fit(Y, 0), ValueError, "k must be"),
        (lambda: jb.fit(Y, 2.5), TypeError, "k must be an integer"),
        (lambda: jb.fit(Y, True), TypeError, "k must be an integer"),
        (lambda: jb.fit(Y, "best"), ValueError, "'auto'"),
        (lambda: jb.fit(Y, [1, 2]), ValueError, "k has shape"),
        (lambda: jb.fit([Y, Y], [1, 0]), ValueError, "k must be"),
        (lambda: jb.fit(Y, 2, n=5), ValueError, "n must be from 1 to 4"),
        (lambda: jb.fit(Y, 2, axis=1), ValueError, "axis"),
        (lambda: jb.fit(Y, 2, domain=(1, 1)), ValueError, "domain"),
        (lambda: jb.fit(Y, 2, domain=(0, math.inf)), ValueError, "domain"),
        (lambda: jb.fit(Y, 2, domain=(0, 1, 2)), ValueError, "domain"),
        (lambda: jax.jit(lambda end: jb.fit(Y, 2, domain=(0, end)))(1.0), TypeError, "domain must be static"),
        (lambda: jb.fit(["a", "b"], 2), TypeError, "y must hold numbers"),
        (lambda: jb.fit([[1, 2], [3]], 2), ValueError, "rectangular"),
        (lambda: jb.fit(np.zeros(2050), 2), ValueError, "piecewise .* smooth"),
        (lambda: jb.fit(Y, 2)(0.5, nu=-1), ValueError, "nu"),
        (lambda: jb.fit(Y, 2)(0.5j), TypeError, "t must be real"),
        (lambda: jb.fit(Y, 2)[0], IndexError, "too many"),
        (lambda: jb.fit([Y], 2)[1], IndexError, "out of bounds"),
        (lambda: jb.approximate(Y, 4, 2), TypeError, "f must be a function"),
        (lambda: jb.approximate(lambda x: x[:-1], 4, 2), ValueError, "last axis"),
        (lambda: jb.resampler(4, "auto", 0.5), TypeError, "static k"),
        (lambda: jb.resampler(5, 2, 0.5)(Y), ValueError, "takes 6 samples"),
        (lambda: jb.sweep(np.exp, [], [1], 0.5), ValueError, "ns is empty"),
        (lambda: jb.piecewise(Y, 0), ValueError, "degree"),
        (lambda: jb.smooth(Y, np.arange(4)), ValueError, "x has shape"),
        (lambda: jb.smooth(Y, weights=-Y), ValueError, "weights must not be negative"),
        (lambda: jb.piecewise(Y, x=np.arange(4)), ValueError, "x has shape"),
        (lambda: jb.piecewise(Y, k=3, x=Y), ValueError, "k = 3 needs even x"),
        (lambda: jb.piecewise(Y, k=3, monotone=True), ValueError, "k = 3 needs even x"),
        (lambda: jb.piecewise(1j * Y, monotone=True), TypeError, "monotone needs real"),
        (lambda: jb.piecewise(Y, monotone="yes"), TypeError, "monotone must be True or False"),
        (lambda: jb.piecewise(Y, x=Y, max_gap=0), ValueError, "max_gap must be above zero"),
        (lambda: jb.piecewise(Y, x=Y, max_gap=np.timedelta64(1, "D")), TypeError, "max_gap must hold numbers"),
        (lambda: jb.piecewise(Y, x=list("abcde")), TypeError, "x must hold numbers"),
        (lambda: jb.piecewise(Y, x=Y.astype("m8[M]")), ValueError, "months and years differ"),
        (lambda: jb.piecewise(Y, x=Y.astype("M8[D]"))(2.0), TypeError, "t must hold dates"),
        (lambda: jb.piecewise(Y, x=Y)(np.datetime64("2024")), TypeError, "t must hold numbers"),
        (lambda: jb.piecewise(Y, x=Y).integrate([0, 1], [1, 2, 3]), ValueError, "a and b must broadcast"),
    ],
)
def test_wrong_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
