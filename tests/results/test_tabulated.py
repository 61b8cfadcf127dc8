"""Tables, SciPy's form of them, and what lies beyond a curve's ends."""

import jax
import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, UNEVEN, curves
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BPoly, PPoly

import jaxbern as jb

slow = pytest.mark.slow
NAN = np.nan
T = np.array([-0.03, 0, 0.11, 0.52, 0.9, 1, 1.04])
POLYNOMIAL = {name: make for name, make in (KINDS | COLLECTIONS).items() if name not in ("szasz", "qbernstein")}


@pytest.mark.parametrize("kind", POLYNOMIAL)
def test_a_table_and_scipy_give_the_same_curves(kind, tmp_path):
    p = POLYNOMIAL[kind](curves(6))
    jb.save(tmp_path / "table", table := p.tabulated())
    assert isinstance(table[0], jb.Spline)
    assert_allclose(table.support, p.support)
    for copy in table, p.to_scipy(), jb.load(tmp_path / "table"):
        assert_allclose(copy(T, extrapolate=True), p(T, extrapolate=True), atol=1e-12)
    assert_allclose(p.to_scipy()(T, 2), table(T, 2, extrapolate=True), atol=1e-8)
    assert_allclose(table.integrate(), p.integrate(), atol=1e-14)


@pytest.mark.parametrize("x", [None, UNEVEN])
def test_the_table_of_a_cubic_after_calculus(x):
    cubic, at = Polynomial([1, -2, 3, 5]), np.linspace(0, 1, 14) if x is None else x
    p, exact = jb.piecewise(cubic(at), 3, x=x).derivative().antiderivative(2), cubic.deriv().integ(2)
    assert_allclose(p.tabulated()(T, extrapolate=True), exact(T), atol=1e-12)


@pytest.mark.parametrize("degree", [0, 2, pytest.param(16, marks=slow), pytest.param(400, marks=slow)])
def test_one_polynomial_of_any_degree(dtype, degree):
    coefficients, t = np.random.default_rng(degree).normal(size=degree + 1).astype(dtype), np.linspace(2, 5, 997)
    table, exact = (
        jb.Bernstein(coefficients, domain=(2, 5)).tabulated(),
        BPoly(coefficients[:, None].astype(float), [2, 5]),
    )
    assert table.dtype == dtype and table.degree == min(degree, 15) and table.domain == (2, 5)
    assert_allclose(table(t), exact(t), atol=200 * np.finfo(dtype).eps)


def test_scipy_gets_a_ppoly_with_the_batch_first():
    x = np.linspace(1, 3, 5)
    other = jb.piecewise(np.arange(6.0).reshape(2, 3, 1) * x**2, 2, domain=(1, 3)).to_scipy()
    assert type(other) is PPoly
    assert_allclose(other([0.5, 2.2]), np.arange(6.0).reshape(2, 3, 1) * [0.25, 4.84], atol=1e-12)
    assert_allclose(other.integrate(1, 3), np.arange(6.0).reshape(2, 3) * 26 / 3)
    with pytest.raises(TypeError, match="under jit"):
        jax.eval_shape(lambda y: jb.piecewise(y).to_scipy(), x)


def test_gaps_and_dates_stay_in_a_table():
    days = np.datetime64("2024-01-01") + np.array([0, 1, 2, 12, 13])
    p = jb.piecewise([0.0, 2, 4, 6, 8], 1, x=days, max_gap=5)
    assert_allclose(p.tabulated()(days[0] + np.array([1, 2, 7, 12])), [2, 4, NAN, 6])
    assert_allclose(p.to_scipy()(days[0].astype(float) + np.array([0.5, 7, 13])), [1, NAN, 8])


@pytest.mark.parametrize(
    "make",
    [
        lambda x: jb.fit(x**2, np.inf, domain=(1, 3)),
        lambda x: jb.piecewise(x**2, 2, domain=(1, 3)),
        pytest.param(lambda x: jb.piecewise((1 + (x - 1) ** 2 / 2) ** 2, 2, x=1 + (x - 1) ** 2 / 2), marks=slow),
    ],
)
def test_a_parabola_goes_on_level_or_as_its_tangent(make):
    p, t = make(np.linspace(1, 3, 7)), np.array([-np.inf, -1, 1, 2, 3, 5, NAN])
    assert_allclose(p(t, extrapolate="constant"), [1, 1, 1, 4, 9, 9, NAN])
    assert_allclose(p(t, 1, extrapolate="constant"), [0, 0, 2, 4, 6, 0, NAN])
    assert_allclose(p(t, extrapolate="linear"), [NAN, -3, 1, 4, 9, 21, NAN])
    assert_allclose(p(t, 1, extrapolate="linear"), [NAN, 2, 2, 4, 6, 6, NAN])
    assert_allclose(p(t, 2, extrapolate="linear"), [NAN, 0, 2, 2, 2, 0, NAN])


@pytest.mark.parametrize(("how", "slopes"), [("constant", [0, 2, 6, 0]), ("linear", [2, 2, 6, 6])])
def test_autodiff_sees_the_same_slopes_at_the_ends_and_beyond(how, slopes):
    p = jb.Bernstein([1, 3, 9], domain=(1, 3))
    assert_allclose(jax.vmap(jax.grad(lambda t: p(t, extrapolate=how)))(np.array([-1.0, 1, 3, 5])), slopes)


def test_each_curve_goes_on_from_its_own_end():
    lines = jb.piecewise([[0, 1, 2], [1, 3]], x=[[0, 1, 2], [0, 1]], degree=1)
    assert_allclose(lines([-1, 4], extrapolate="constant"), [[0, 2], [1, 3]])


@slow
def test_an_inverse_beyond_the_ends():
    p, values = jb.Bernstein([[1, 3, 9], [9, 3, 1], [1, 1, 9], [1, 9, 2]], domain=(1, 3)), np.array([-3.0, 4, 21])
    level_at_first = [NAN, 1 + np.sqrt(1.5), 4.5]
    assert_allclose(p.inverse(values, extrapolate="linear"), [[-1, 2, 5], [5, 2, -1], level_at_first, [NAN] * 3])
    slopes = jax.vmap(jax.grad(lambda value: p[0].inverse(value, extrapolate="linear")))(values)
    assert_allclose(slopes, [1 / 2, 1 / 4, 1 / 6])


def test_what_is_refused():
    p = jb.Bernstein([0, 1])
    with pytest.raises(TypeError, match='"constant" or "linear"'):
        p(0.5, extrapolate="nearest")
    with pytest.raises(ValueError, match="for inverse"):
        p.inverse(0.5, extrapolate="constant")
    szasz = jb.szasz.fit(np.arange(100.0), 1, n=1)
    for use in szasz.tabulated, szasz.to_scipy, lambda: 2 * szasz, lambda: p - szasz, lambda: szasz(1, 0, "linear"):
        with pytest.raises(TypeError, match="a Szasz cannot"):
            use()


@slow
@pytest.mark.parametrize("x", [np.linspace(0, 1, 14), UNEVEN])
def test_flattening_changes_no_value(x):
    p = jb.piecewise(curves(130), 2, x=x)
    # On even x the leaves are a table, where the result itself takes a product.
    rounding = 0 if x is UNEVEN else 1e-14
    assert_allclose(jax.tree.map(lambda leaf: leaf, p)(T, extrapolate=True), p(T, extrapolate=True), 0, rounding)
    assert_allclose(jax.jit(lambda p: p(T, extrapolate=True))(p), p(T, extrapolate=True), atol=1e-13)
    assert jax.tree.structure(p) == jax.tree.structure(jb.piecewise(curves(130), 2, x=x**2))


def test_very_many_points_go_through_a_table_and_still_meet_the_samples():
    y, t = np.array([UNEVEN**3, np.sin(9 * UNEVEN)]), np.r_[UNEVEN, np.linspace(-0.1, 1.1, 2**19)]
    values = np.asarray(jb.piecewise(y, 3, x=UNEVEN)(t, extrapolate=True))
    assert_array_equal(values[:, : len(UNEVEN)], y)
    assert_allclose(values[0], t**3, atol=1e-13)
