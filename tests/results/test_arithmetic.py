"""Sums, differences and multiples: against those of the values, and against closed forms for polynomials."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, VARIANTS, curves
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

slow = pytest.mark.slow
NAN = np.nan
T = np.array([-0.5, 0, 0.7, 1.5, 2, 3.5])
X = np.array([1, 1.2, 1.7, 2.5, 2.6, 3])


def parabola(dtype=float):
    return jb.piecewise((np.linspace(0, 2, 7) ** 2).astype(dtype), 2, domain=(0, 2))


def line(x=X, dtype=float, **options):
    return jb.piecewise((2 * x - 0.75).astype(dtype), 1, x=x, **options)


def test_curves_that_are_linear_in_their_samples():
    p = jb.piecewise([1, 2, 0, 1], x=[0, 1, 3, 4], adaptive=False)
    assert_allclose([(2 * p)(1), (p + 10)(1), (p - p)(1)], [4, 12, 0], atol=1e-14)


@pytest.mark.parametrize("count", [3, pytest.param(150, marks=slow)], ids=["few", "enough to share their x"])
@pytest.mark.parametrize("kind", sorted((KINDS | COLLECTIONS | VARIANTS).keys() - {"szasz", "qbernstein"}))
def test_every_kind_has_the_arithmetic_of_its_values(kind, count):
    make, y, t = (KINDS | COLLECTIONS | VARIANTS)[kind], curves(count), np.linspace(0, 1, 23)
    one, other, each = make(y), make(y[::-1] ** 2), np.linspace(-2, 3, count)

    def slopes(p):
        """Where there is a value: past a wide gap, an antiderivative has only its slope."""
        return p(t, 1) + 0 * p(t)

    for p, q in (one, other), (one.derivative(), other), (one.antiderivative(), other.antiderivative()):
        for ask, of_one in (lambda p: p(t), 1), (slopes, 0), (lambda p: p.integrate([0.1], 0.6), 0.5):
            a, b = np.asarray(ask(p)), np.asarray(ask(q))
            # A table rounds by a share of its largest terms, and some slopes pass 1000.
            rounding = 1e-11 * (10 + np.fmax.reduce(abs(a) + abs(b), None, initial=0))
            assert_allclose(ask(2 * p), 2 * a, atol=rounding)
            assert_allclose(ask(each * p + 10), each[:, None] * a + 10 * of_one, atol=rounding)
            assert_allclose(ask(q - p), b - a, atol=rounding)


@pytest.mark.parametrize("p", [parabola, lambda: jb.Bernstein([0, 0, 4], domain=(0, 2))])
def test_numbers_keep_the_type(p):
    p, each = p(), np.array([1.0, -2])
    assert type(3 - 2 * p / 4 + p) is type(p)
    assert_allclose((3 - 2 * p / 4 + p)(T, extrapolate=True), 3 + T**2 / 2)
    assert_allclose((each * p + jnp.asarray(each))(T, extrapolate=True), each[:, None] * (T**2 + 1))
    assert_allclose((p.derivative() - 1)(T, extrapolate=True), 2 * T - 1, atol=1e-13)
    assert_allclose((1j * p.antiderivative())(T, extrapolate=True), 1j * T**3 / 3, atol=1e-13)
    assert_allclose(sum([p, -p, p])(T, extrapolate=True), T**2, atol=1e-13)


def test_polynomials_of_two_degrees_give_one():
    total = jb.Bernstein([0, 0, 4], domain=(0, 2)) - jb.Bernstein([[0, 2], [1, 1]], domain=(0, 2))
    assert_allclose(total.coefficients, [[0, -1, 2], [-1, -1, 3]], atol=1e-15)


def test_where_two_curves_with_other_x_cross(dtype, tmp_path):
    apart, error = parabola(dtype) - line(dtype=dtype), 300 * np.finfo(dtype).eps
    jb.save(tmp_path / "apart", apart)
    assert apart.dtype == dtype
    assert_allclose([apart.support, apart.domain], [[1, 2]] * 2)
    assert_allclose(apart(T, extrapolate=True), T**2 - 2 * T + 0.75, atol=error)
    assert_array_equal(jb.load(tmp_path / "apart")(T, extrapolate=True), apart(T, extrapolate=True))
    assert_array_equal(np.isnan(apart(T, extrapolate=False)), (T < 1) | (T > 2))
    # They also cross at 0.5, where the line has no samples.
    assert_allclose(apart.roots(), [1.5], atol=error)
    assert_allclose([apart.integrate(), apart.antiderivative()(2)], 1 / 12, atol=error)


@slow
def test_a_sum_under_jit_vmap_and_grad():
    def crossing(shift, y, x):
        apart = jb.piecewise(y, 2, domain=(0, 2)) - (jb.piecewise(2 * x, 1, x=x) + shift)
        return apart.roots(size=1)[0]

    shifts, y = np.array([-0.75, -0.19]), np.linspace(0, 2, 7) ** 2
    places, slopes = jax.jit(jax.vmap(jax.value_and_grad(crossing), (0, None, None)))(shifts, y, X)
    assert_allclose(places, 1 + np.sqrt(1 + shifts))
    assert_allclose(slopes, 0.5 / np.sqrt(1 + shifts))


@slow
def test_the_gradient_of_a_factor_of_zero():
    p = jb.piecewise(np.sin(X), 2, x=X)
    assert_allclose(jax.grad(lambda factor: (factor * p)(1.5))(0.0), p(1.5))


def test_curves_at_one_x_gain_no_padding():
    total = line() + line() + line()
    assert total.coefficients.shape == line().tabulated().coefficients.shape
    assert_allclose(total(T, extrapolate=True), 6 * T - 2.25)


def test_a_sum_has_the_gaps_of_both_terms(tmp_path):
    total = line(max_gap=0.6) + line(np.array([0.5, 1.1, 1.6, 2, 2.55, 2.9, 4]), max_gap=0.58)
    jb.save(tmp_path / "total", total)
    t = np.array([1, 1.05, 1.1, 1.7, 2, 2.2, 2.5, 2.9, 2.95, 3])
    expected = np.where([0, 0, 1, 1, 0, 0, 1, 1, 0, 0], 4 * t - 1.5, NAN)
    assert_allclose([total(t), jb.load(tmp_path / "total")(t)], [expected] * 2)
    assert_allclose(total.integrate([1.1, 1.1], [1.7, 2.6]), [2.46, NAN])
    assert_allclose(total.maximum(), [2.9, 10.1])


def test_curves_that_do_not_overlap():
    total = line() + line(X + 5)
    assert np.isnan([*total.support, total.integrate(), total(2, extrapolate=False)]).all()


def test_days_and_hours_far_from_zero_in_float32(x32):
    start = np.datetime64("2024-03-01")
    daily = jb.piecewise(np.arange(4, dtype="float32"), 1, x=start + np.arange(4))
    hourly = jb.piecewise(np.array([2, 1], "float32"), 1, x=start + np.array([6, 54], "m8[h]"))
    (crossing,) = (daily - hourly).roots()
    assert abs(crossing - (start + np.timedelta64(34, "h"))) < np.timedelta64(100, "ms")
    with pytest.raises(TypeError, match="of one kind"):
        daily + jb.Bernstein([0, 1])


def test_collections():
    rows = [np.linspace(0, 1, size) for size in (3, 5, 4)]
    lines, t, each = jb.piecewise(rows, 1), np.array([0.2, 0.9]), np.array([1.0, 2, 3])
    assert_allclose((each * lines - 1)(t), each[:, None] * t - 1)
    assert_allclose((jb.Bernstein(each[:, None] * [0, 0, 1]) - lines)(t), each[:, None] * t**2 - t, atol=1e-15)
    assert_allclose((lines + (each * lines)[::-1])(t), (1 + each[::-1, None]) * t)
    assert lines.degree == 1 and [own.tolist() for own in lines.coefficients] == [row.tolist() for row in rows]


def test_a_collection_answers_all_that_a_curve_does():
    assert {name for name in dir(jb.Curve) if name[0] != "_"} | {"coefficients"} <= set(dir(jb.Collection))


def test_what_is_refused():
    p = jb.Bernstein(np.ones((3, 2)))
    with pytest.raises(TypeError, match="only by numbers"):
        p * p
    with pytest.raises(TypeError, match="must hold numbers"):
        p + "1"
    for other in np.ones(2), p[:2]:
        with pytest.raises(ValueError, match=r"\(3,\) do not broadcast with shape \(2,\)"):
            p - other
