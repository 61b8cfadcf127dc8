"""Roots, extremes, bounds and inverses."""

import itertools
import math
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from kinds import KINDS, SAMPLES, UNEVEN, curves
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BPoly, PPoly
from scipy.optimize import brentq

import jaxbern as jb

NAN = np.nan
slow = pytest.mark.slow


def with_roots(*roots, degree=6):
    """The Bernstein coefficients of a product of lines, worked out exactly."""
    powers = [Fraction(1)]
    for root in roots:
        powers = [high - Fraction(root) * low for high, low in zip([0, *powers], [*powers, 0], strict=True)]
    shares = (
        (Fraction(math.comb(i, j), math.comb(degree, j)) * c for j, c in enumerate(powers)) for i in range(degree + 1)
    )
    return [float(sum(each)) for each in shares]


def test_roots_at_ends_in_close_pairs_and_touching(dtype):
    apart = 1e-6 if dtype == "float64" else 1e-2
    cases = [(0, 0.5, 1), (0.3, 0.3 + apart), (0.25, 0.25), (0.5, 0.5, 0.5), (-1, 2), (0.1, 0.2, 0.4, 0.6, 0.7, 0.9)]
    p = jb.Bernstein(np.array([*(with_roots(*each) for each in cases), [0] * 7, [NAN] * 7], dtype))
    roots, count = p.roots(return_count=True)
    assert count.tolist() == [3, 2, 1, 1, 0, 6, 1, 0] and roots.shape == (8, 6) and roots.dtype == dtype
    eps = np.finfo(dtype).eps
    errors = [4 * eps, 4 * eps / apart, 4 * eps**0.5, 4 * eps ** (1 / 3), 0, 200 * eps]
    for found, each, error in zip(np.asarray(roots), cases, errors, strict=False):
        inside = sorted({root for root in each if 0 <= root <= 1})
        assert_allclose(found, inside + [NAN] * (6 - len(inside)), atol=error, rtol=0)
    assert roots[6, 0] == 0


def test_roots_on_samples_flat_stretches_and_jumps():
    y = np.array([[0, 1, 0, -1, 0, 1, 0], [2, 1, 0, 0, 0, -1, 3], [1, 0, 0, 0, 1, 1, 1]], float)
    lines = jb.piecewise(y, 1, domain=(10, 16))
    assert_allclose(lines.roots(), [[10, 12, 14, 16], [12, 15.25, NAN, NAN], [11, NAN, NAN, NAN]], rtol=1e-15)
    assert_allclose(lines.roots([0.5, 2.5, 7])[:, 0], [10.5, 15.875, NAN])
    assert_array_equal(lines.derivative().roots()[0], [11, 13, 15])


@pytest.mark.parametrize("degree", [1, "auto"])
def test_a_direction_keeps_the_crossings_of_that_way_and_no_touch(degree):
    y = [[0, 1, 0, -1, 0, 1, 0], [1, 0, 0, -1, 0, -1, 1], [0, 0, 0, 0, 0, 0, 0], [-1, 0, 0, -1, NAN, 1, 0]]
    p = jb.piecewise(y, degree, x=np.arange(7), monotone=True, max_gap=1.5)
    assert_allclose(p.roots(0, "rising"), [[0, 4], [5.5, NAN], [NAN] * 2, [NAN] * 2], atol=0.3 * (degree != 1))
    falling, count = p.roots(direction="falling", return_count=True)
    assert_array_equal(falling, [[2, 6], [1, NAN], [NAN] * 2, [6, NAN]])
    assert count.tolist() == [2, 1, 0, 1]
    with pytest.raises(ValueError, match='direction must be "rising", "falling" or None'):
        p.roots(0, "up")


def test_a_direction_on_the_seam_of_a_cycle():
    p = jb.piecewise([[0, 1, 0, -1], [0, 1, 2, 1], [0, -1, -2, 1]], 1, x=np.arange(4), period=4)
    assert_allclose(p.roots(0, "rising"), [[0], [NAN], [8 / 3]])
    assert_allclose(p.roots(0, "falling"), [[2], [NAN], [0]])


@pytest.mark.parametrize("direction", [None, "rising"])
@pytest.mark.parametrize("limits", [(0, 60), (3.25, 61.7), (59, -7), (4.5, 40.5)])
def test_many_turns_repeat_what_a_few_hold(limits, direction):
    y = np.array([[0, 1, 2, 1, 0, -1], [1, 2, 0, 0, 0, 0], [0] * 6, [1] * 6, [3, -1, 0, -2, 0, 5]])
    cycle, line = jb.piecewise(y, 1, x=np.arange(6), period=6), jb.piecewise(np.tile(y, 14), 1, x=np.arange(-12, 72))
    for size in None, 3, 50:
        found, right = (p.roots(0, direction, between=limits, size=size, return_count=True) for p in (cycle, line))
        assert_allclose(found[0], right[0], atol=1e-12)
        assert_array_equal(found[1], right[1])


def test_a_million_turns_are_answered_and_more_are_refused():
    p = jb.piecewise([0, 1, 2, 1, 0, -1], 1, x=np.arange(6), period=6)
    assert_array_equal(p.roots(0.5, between=(0, 6e6)), (6 * np.arange(10**6)[:, None] + [0.5, 3.5]).ravel())
    for refused in lambda: p.roots(between=(0, 6e11)), lambda: p.antiderivative().roots(between=(0, 6e6)):
        with pytest.raises(ValueError, match="periods, which is too many"):
            refused()


def test_a_steep_cell_does_not_blur_the_slopes_beside_it(dtype):
    p = jb.piecewise(np.array([0, 1, 0, 0.1, 1, 0, 2, 0], dtype), 1, x=[-2, -1, 0, 1, 1.000001, 3, 4, 5])
    assert_allclose(p.derivative().roots(), [-1, 0, 1.000001, 3, 4], atol=1e-7)


def test_a_small_size_gives_the_first_roots_and_the_count_tells():
    p = jb.Bernstein(np.array([with_roots(0.1, 0.2, 0.4, 0.6, 0.7, 0.9)]))
    roots, count = jax.jit(lambda p: p.roots(size=2, return_count=True))(p)
    assert_allclose(roots, [[0.1, 0.2]])
    assert count.tolist() == [6]
    with pytest.raises(TypeError, match="needs a size"):
        jax.eval_shape(lambda p: p.roots(), p)


@slow
def test_degree_1000():
    pair = jb.Bernstein([with_roots(0, 0.4, 0.40001, 1, degree=1000), np.random.default_rng(0).normal(size=1001)])
    roots = np.asarray(pair.roots())
    assert_allclose(roots[0][~np.isnan(roots[0])], [0, 0.4, 0.40001, 1], atol=1e-10)
    other, t = BPoly(np.asarray(pair.coefficients)[1][:, None], [0, 1]), np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
    expected = [brentq(other, t[i], t[i + 1], xtol=1e-15) for i in np.flatnonzero(np.diff(other(t) > 0))]
    assert len(expected) > 16
    assert_allclose(roots[1], expected, atol=1e-12)


def as_scipy(p, x, degree):
    """One curve's own pieces, from its derivatives in the middle of each."""
    middles, terms = (x[1:] + x[:-1]) / 2, np.zeros((degree + 1, len(x) - 1))
    for i, (left, right) in enumerate(itertools.pairwise(x)):
        fitted = np.polynomial.Chebyshev.interpolate(p, degree, (left, right))
        terms[::-1, i] = [fitted.deriv(k)(left) / math.factorial(k) for k in range(degree + 1)]
    assert_allclose(PPoly(terms, x)(middles), p(middles), atol=1e-8)
    return PPoly(terms, x, extrapolate=False)


@slow
@pytest.mark.parametrize("kind", ["piecewise", "uneven", "smooth"])
def test_against_scipy_on_random_curves(kind):
    y = curves(6) + (kind != "smooth") * np.random.default_rng(1).normal(size=(6, SAMPLES))
    p, x = KINDS[kind](y), np.linspace(0, 1, SAMPLES) if kind == "piecewise" else UNEVEN
    degree, roots = {"piecewise": 11, "uneven": 7, "smooth": 3}[kind], np.asarray(p.roots(0.1))
    turns, lowest, highest, (low, high) = np.asarray(p.derivative().roots()), p.minimum(), p.maximum(), p.bounds()
    for i in range(len(y)):
        other = as_scipy(lambda t, i=i: np.asarray(p(t))[i], x, degree)
        assert_allclose(roots[i][~np.isnan(roots[i])], np.sort(other.solve(0.1)), atol=1e-8)
        stationary = np.sort(other.derivative().roots(discontinuity=False))
        assert_allclose(turns[i][~np.isnan(turns[i])], stationary, atol=1e-7)
        places = np.concatenate([[0, 1], stationary])
        values = np.asarray(p(places))[i]
        assert_allclose([lowest.x[i], highest.x[i]], places[[values.argmin(), values.argmax()]], atol=1e-7)
        assert_allclose([lowest.value[i], highest.value[i]], [values.min(), values.max()], atol=1e-12)
        assert 0 < values.min() - low[i] < 1e-6 and 0 < high[i] - values.max() < 1e-6


def test_extremes_within_limits():
    p = jb.Bernstein(np.array([with_roots(0, 0.5, 1)]), domain=(10, 12))
    peak, height = 11 - 1 / math.sqrt(3), math.sqrt(3) / 36
    x, value = p.maximum([9, 10.5, 12, 13, NAN, 11.25], [13, 11, 11.5, 14, 11, 11.25])
    assert_allclose(x[0], [peak, 10.5, 12, NAN, NAN, 11.25])
    assert_allclose(value[0], [height, 0.046875, 0, NAN, NAN, float(p(11.25)[0])], atol=1e-16)


def exact_extremes(coefficients):
    """Rationals within which the true extremes lie, as (outer, inner) for the maximum, by subdivision."""
    pieces, best = [list(map(Fraction, map(float, coefficients)))], -math.inf
    for _ in range(32):
        best, halves = max(best, *(max(c[0], c[-1]) for c in pieces)), []
        for row in (c for c in pieces if max(c) > best):
            left, right = [], []
            while row:
                left, right, row = [*left, row[0]], [row[-1], *right], [(a + b) / 2 for a, b in itertools.pairwise(row)]
            halves += [left, right]
        pieces = halves or [[best]]
    return max(best, *map(max, pieces)), best


@pytest.mark.parametrize("degree", [6, pytest.param(30, marks=slow)])
def test_bounds_hold_in_exact_arithmetic(dtype, degree):
    random = np.random.default_rng(degree)
    scales, offsets = 10.0 ** np.array([0, 0, 0, 0, 20, -20, 0, 0])[:, None], np.array([0] * 6 + [20, -20])[:, None]
    coefficients = (random.normal(size=(8, degree + 1)) * scales + offsets).astype(dtype)
    for row, low, high in zip(coefficients, *np.asarray(jb.Bernstein(coefficients).bounds(), float), strict=True):
        (above, highest), (below, lowest) = exact_extremes(row), exact_extremes(-row)
        assert Fraction(low) <= -below and above <= Fraction(high)
        assert max(Fraction(high) - highest, -lowest - Fraction(low)) < (highest + lowest) / 1000


@pytest.mark.parametrize(("degree", "dtype"), [(8, "float32"), (10, "float32"), (10, "float64"), (14, "float64")])
def test_bounds_hold_the_rounding_of_wide_windows(degree, dtype):
    p = jb.piecewise(np.linspace(1, 2, 50, dtype=dtype)[:, None] * np.ones(31, dtype), degree)
    (low, high), values = p.bounds(), p(np.linspace(0, 1, 3001))
    assert (low <= values.min(1)).all() and (values.max(1) <= high).all()


def test_inverse(dtype):
    cube, fold = with_roots(0.5, 0.5, 0.5), with_roots(0.45, 0.5, 0.55)
    p = jb.Bernstein(np.array([cube, -np.array(cube), fold, [0.125] * 7, with_roots(0)], dtype))
    x = np.asarray(p.inverse([-0.125, 0.001, 0.125, 0.13, NAN]))
    expected = [[0, 0.6, 1, NAN, NAN], [1, 0.4, 0, NAN, NAN], [NAN] * 5, [NAN, NAN, 0, NAN, NAN]]
    assert_allclose(x, [*expected, [NAN, 0.001, 0.125, 0.13, NAN]], atol=8 * np.finfo(dtype).eps, rtol=0)


def test_gaps_plateaus_and_dates():
    days = np.datetime64("2024-01-01") + np.array([0, 1, 2, 3, 13, 14])
    p = jb.piecewise([0.0, 2, 2, 4, 6, 8], 1, x=days, max_gap=5)
    hours = (p.inverse([1, 2, 5, 7]) - days[0]) / np.timedelta64(1, "h")
    assert_array_equal(hours, [12, 24, NAN, 324])
    assert p.roots(5).shape == (0,) and p.roots(3).tolist() == [np.datetime64("2024-01-03T12", "us").item()]
    assert p.maximum(None, days[3] + np.timedelta64(4, "D")) == (days[3], 4)


def test_a_distant_domain_keeps_its_digits_in_float32(x32):
    p = jb.piecewise(np.array([3, 1, -1, -3], "float32"), 1, domain=(1.7e9, 1.7e9 + 3))
    assert_allclose(p.roots() - 1.7e9, [1.5], atol=1e-6)


@pytest.mark.parametrize("method", [jb.piecewise, jb.smooth])
def test_a_collection(method):
    xs = [np.linspace(0, end, size) for end, size in ((2, 9), (4, 40), (3, 12))]
    lines = method([1 - each for each in xs], x=xs)
    assert_allclose(lines.roots([0, -2.5, 7]), [[1], [3.5], [NAN]])
    assert_allclose(np.array(lines.minimum(None, 3.5)), [[2, 3.5, 3], [-1, -2.5, -2]])
    assert_allclose(lines.antiderivative().maximum().x, [1, 1, 1])
    assert_allclose(lines.inverse(-1.5), [NAN, 2.5, 2.5])


@slow
@pytest.mark.parametrize("kind", ["bernstein", "piecewise"])
@pytest.mark.compiled
def test_gradients(kind):
    # Clear of zero, so that the antiderivative still rises when a sample is nudged.
    y, make = 0.05 + np.sin(3 * np.linspace(0, 1, SAMPLES) ** 1.1), KINDS[kind]

    def asked(y, level):
        p = make(y)
        return (
            jnp.nan_to_num(p.roots(level, size=3)),
            p.minimum(level, 0.8),
            p.antiderivative().inverse(level),
        )

    function = jax.jit(asked if kind == "bernstein" else lambda y, level: make(y).maximum(level))
    check_grads(function, (y, 0.3), 1, ["rev"], eps=1e-6, atol=1e-6, rtol=1e-6)


@slow
def test_second_derivatives_and_a_peak_on_a_sample():
    p = jb.Bernstein(with_roots(0, 0, degree=2))
    assert_allclose(jax.grad(jax.grad(p.inverse))(0.25), -2)
    x = np.linspace(-1, 1, 5)
    peak = jax.vmap(jax.grad(lambda at: jb.piecewise(-((x - at) ** 2), 2, domain=(-1, 1)).maximum().x))
    assert_allclose(peak(np.array([0, 0.2, 3])), [1, 1, 0], atol=1e-9)


def test_increasing_rises_whatever_the_parameters(dtype):
    free = (np.random.default_rng(0).normal(size=(4, 9)) * [[0], [1], [30], [1e30]]).astype(dtype)
    within, anywhere = jb.increasing(free, domain=(2, 5), range=(-1, 3)), jb.increasing(free)
    for p in within, anywhere:
        assert p.dtype == dtype and (np.diff(p.coefficients) >= 0).all()
    assert_array_equal(within.coefficients[:, [0, -1]], [[-1, 3]] * 4)
    assert_array_equal(anywhere.coefficients[:, 0], free[:, 0])
    assert_allclose(within(3.5)[0], 1, rtol=1e-6)


def test_what_cannot_be_searched_says_so():
    with pytest.raises(TypeError, match=r"jaxbern\.piecewise\(p"):
        KINDS["qbernstein"](curves()).roots()
    with pytest.raises(TypeError, match="real curves"):
        jb.Bernstein([1j, 1]).maximum()
    with pytest.raises(ValueError, match="level has shape"):
        jb.Bernstein([0, 1]).roots([1, 2])
    with pytest.raises(ValueError, match="range must be finite and rise"):
        jb.increasing([0.0], range=(1, 1))


@pytest.mark.parametrize("degree", [4, 7, 12])
def test_a_level_end_is_not_taken_for_the_turn_beyond_it(degree):
    coefficients = np.random.default_rng(degree).integers(-3, 4, (3000, degree + 1)).cumsum(1) * 0.37
    coefficients[::2, 1], coefficients[::3, -2] = coefficients[::2, 0], coefficients[::3, -1]
    dense, p = BPoly(coefficients.T[:, None], [0, 1])(np.linspace(0, 1, 1001)), jb.Bernstein(coefficients)
    assert_allclose([p.minimum().value, p.maximum().value], [dense.min(0), dense.max(0)], atol=1e-4)


@pytest.mark.parametrize("kind", ["bernstein", "piecewise", "uneven"])
def test_an_empty_batch(kind):
    p = KINDS[kind](np.zeros((2, 0, SAMPLES)))
    assert p.roots().shape == p.peaks().x.shape == (2, 0, 0) and p.maximum().x.shape == p.inverse(1).shape == (2, 0)
    assert jax.eval_shape(lambda p: (p.roots(size=3), p.peaks(size=3).area), p)[1].shape == (2, 0, 3)


@slow
@pytest.mark.compiled
def test_a_search_is_exported_for_any_number_of_curves():
    def search(y):
        return (p := jb.piecewise(y, 2)).roots(0.1, size=2), p.maximum().value

    exported = jax.export.export(jax.jit(search))(
        jax.ShapeDtypeStruct(jax.export.symbolic_shape(f"b, {SAMPLES}"), float)
    )
    for found, right in zip(exported.call(curves(3)), search(curves(3)), strict=True):
        assert_allclose(found, right, atol=1e-12)
