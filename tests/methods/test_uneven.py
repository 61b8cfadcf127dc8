"""`piecewise` at any x. Curves are padded to a few shapes, since each shape compiles."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import real_files
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import rms
from scipy.interpolate import CubicSpline, PchipInterpolator

import jaxbern as jb

T = np.linspace(0, 1, 1500)
GRIDS = ["jittered", "thinned", "random", "geometric", "holed"]


def grid(name, seed=0, size=200):
    rng, even, inner = np.random.default_rng(seed), np.linspace(0, 1, size), np.r_[0, np.ones(size - 2), 0]
    return {
        "even": even,
        "jittered": even + inner * rng.uniform(-0.35, 0.35, size) / (size - 1),
        "thinned": even[inner * rng.uniform(size=size) < 0.75],
        "random": np.r_[0, np.sort(rng.uniform(size=size - 2)), 1],
        "geometric": (np.geomspace(1, 100, size) - 1) / 99,
        "holed": even[np.abs(even - rng.uniform(0.3, 0.7)) > 0.04],
    }[name]


def padded(rows, shape=(8, 200)):
    result = np.full(shape, np.nan)
    for i, row in enumerate(rows):
        result[i, : len(row)] = row
    return result


def follow(y, x, t=T, nu=0, **options):
    """Up to 8 curves of up to 200 samples at the 1500 points `t`, all through one program."""
    return np.asarray(jb.piecewise(padded(y), x=padded([x] * len(y)), **options)(t, nu, extrapolate=True))[: len(y)]


def smooth_functions(x):
    peak = 1 / (1 + 25 * (2 * x - 1) ** 2)
    return np.array([np.exp(x), np.sin(20 * x), peak, np.log(1 + 10 * x), np.exp(-3 * x) * np.cos(12 * x)])


def kinks(x):
    return np.abs(x - np.array([[0.13], [0.37], [0.52], [0.71], [0.9]])) + np.sin(3 * x)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(
    ("f", "noise", "most"), [(smooth_functions, 0, 0.1), (smooth_functions, 0.02, 1.25), (kinks, 0, 1.25)]
)
def test_error_against_a_cubic_spline(name, f, noise, most):
    """Pooled over draws: in a single one, the spline is now and then right by luck."""
    ours, theirs = [], []
    for seed in range(8):
        x = grid(name, seed)
        y = f(x) + noise * np.random.default_rng(seed).normal(size=(5, len(x)))
        ours.append(follow(y, x) - f(T))
        theirs.append(CubicSpline(x, y, axis=1)(T) - f(T))
    # In noise, the limiter keeps a crest that lies in the hole near the samples beside it, where the spline follows it.
    most = 1.6 if noise and name == "holed" else most
    assert (rms(ours, (0, 2)) < most * rms(theirs, (0, 2))).all()


@pytest.mark.parametrize(
    "name", ["tecator", "weather", "cie", "gistemp", "bioscreen", "avantes", "grunfeld", "solar", "life", "theoph"]
)
@pytest.mark.slow
def test_samples_left_out_of_real_files(data, name):
    x, y = np.broadcast_arrays(*real_files.load(data, name))
    rng = np.random.default_rng(0)
    # Stretches of up to 200 samples, from curves that have some to spare.
    full, ours, theirs = np.flatnonzero(np.isfinite(y).sum(1) > 10), [], []
    for row in rng.choice(full, 120):
        start = rng.integers(max(x.shape[1] - 200, 1))
        own_x, own_y = (array[row][np.isfinite(y[row])][start : start + 200] for array in (x, y))
        out = np.r_[False, rng.uniform(size=len(own_x) - 2) < 0.2, False]
        ours += [*follow([own_y[~out]], own_x[~out], np.resize(own_x, 1500))[0, np.flatnonzero(out)] - own_y[out]]
        theirs += [*CubicSpline(own_x[~out], own_y[~out])(own_x[out]) - own_y[out]]
    assert rms(ours) < 1.15 * rms(theirs)


@pytest.mark.parametrize("monotone", [False, True])
@given(seed=st.integers(0, 2**32), size=st.integers(2, 40), spread=st.sampled_from([0, 0.3, 1, 3]))
def test_through_the_samples_with_a_continuous_slope(monotone, seed, size, spread):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(np.exp(spread * rng.uniform(-1, 1, size))), rng.normal(size=(8, size))
    y[4:] = np.sin(x * rng.uniform(0, 0.5, (4, 1)))
    t = np.resize(x, 1500)
    assert_array_equal(follow(y, x, t, monotone=monotone)[:, :size], y)
    before, after = (follow(y, x, t + step, 1, monotone=monotone) for step in (-1e-11, 1e-11))
    assert_allclose(before, after, atol=1e-5)


@pytest.mark.parametrize("degree", ["auto", 1, 2, 5])
def test_even_stretches_have_the_values_of_even_samples(degree):
    sizes, t = [2, 3, 4, 6, 7, 9, 10, 30], 1.2 * T - 0.1
    y = [np.random.default_rng(size).normal(size=size) for size in sizes]
    values = jb.piecewise(padded(y), degree, x=padded([np.linspace(0, 1, size) for size in sizes]))(t, extrapolate=True)
    for i in 0, 2, 4, 7:
        assert_allclose(values[i], jb.piecewise(y[i], degree)(t, extrapolate=True), atol=1e-9)


def test_a_gap_changes_only_its_own_curve_and_only_nearby():
    x, y = np.linspace(0, 1, 200), np.random.default_rng(0).normal(size=(8, 200))
    gappy, whole = y.copy(), np.asarray(jb.piecewise(y)(T))
    gappy[0, 100] = np.nan
    traced = jax.jit(lambda y: jb.piecewise(y, x=x)(T))
    for values in jb.piecewise(y, x=x)(T), jb.piecewise(y[:, ::-1], x=x[::-1])(T), traced(y):
        assert_allclose(values, whole, atol=1e-12)
    for values in jb.piecewise(gappy, x=x)(T), traced(gappy):
        assert_allclose(values[1:], whole[1:], atol=1e-11)
        assert_allclose(values[0, np.abs(T - 0.5) > 0.03], whole[0, np.abs(T - 0.5) > 0.03], atol=1e-11)
        assert np.isfinite(values).all()
    assert_array_equal(jb.piecewise(y, k=3, x=x)(T), jb.piecewise(y, k=3)(T))


@pytest.mark.usefixtures("each_route")
def test_many_curves_at_one_x_take_another_route_to_the_same_values():
    x = grid("random")
    y = np.tile(smooth_functions(x), (28, 1)).reshape(2, 70, 200)
    s = jb.piecewise(y, x=x)
    assert_allclose(s(T)[1, -5:], follow(y[0, :5], x), atol=1e-12)
    assert_allclose(jax.tree.map(lambda leaf: leaf[0, :8], s)(T), s(T)[0, :8], atol=1e-12)


def test_polynomials_and_their_calculus_are_exact():
    x, polynomial = grid("random", size=40), np.polynomial.Polynomial([1, -2, 3, 1, -4, 2])
    s, t = jb.piecewise(polynomial(x), x=x), np.linspace(-0.05, 1.05, 23)
    assert_allclose(s(t, extrapolate=True), polynomial(t), atol=1e-9)
    # A third derivative divides the samples' rounding by the cube of the least step, which is 1e-3.
    assert_allclose(s(t, 3, extrapolate=True), polynomial.deriv(3)(t), atol=1e-3)
    assert_allclose(s.antiderivative(2)(t, extrapolate=True), polynomial.integ(2)(t), atol=1e-11)
    assert_allclose(s.integrate(t, 0.4, extrapolate=True), polynomial.integ()(0.4) - polynomial.integ()(t), atol=1e-11)
    assert_array_equal(s(t, 12, extrapolate=True), np.zeros(23))


def test_gaps_ties_any_order_and_short_curves(dtype):
    nan = np.nan
    x = [[3, 1, nan, 0, 2, 1, 4], [0, 1, 2, 3, 4], [5, 2], [7, 7, 7], [1], [], [0, 1, np.inf, 3]]
    y = [[9, 0, 50, 0, 4, 2, 16], [nan, 1, nan, 3, nan], [10, 4], [1, 2, 3], [1], [], [0, 1, 2, 3]]
    s, info = jb.piecewise(padded(y, (7, 8)).astype(dtype), x=padded(x, (7, 8)), return_info=True)
    assert_allclose(s([1, 2.5], extrapolate=True), [[1, 6.25], [1, 2.5], [2, 5], *[[nan, nan]] * 4], rtol=1e-6)
    assert_array_equal(s.support, [[0, 4], [1, 3], [2, 5], [7, 7], [1, 1], [nan, nan], [nan, nan]])
    assert_allclose(s.integrate(), [64 / 3, 4, 21, nan, nan, nan, nan], rtol=1e-6)
    assert_array_equal(np.isnan(s([0.5, 3], extrapolate=False))[:3], [[0, 0], [1, 0], [1, 0]])
    assert_allclose(info.residual, [1, 0, 0, nan, nan, nan, nan])
    assert np.isnan(jb.piecewise([[1.0], [2.0]], x=[0])(0.0)).all()


def test_a_domain_beside_x_replaces_the_support_as_limits():
    s = jb.piecewise([1, 2, 4], x=[1, 2, 4], domain=(0, 5))
    assert_allclose([s.integrate(), s.antiderivative()(2.0)], [12.5, 2])
    assert_allclose(s([-1, 0, 5], extrapolate=False), [np.nan, 0, 5], atol=1e-14)
    assert s.domain == (0, 5) and s.support.tolist() == [1, 4]


@pytest.mark.parametrize("spacing", [1e-2, 1e-4, 1e-9])
@pytest.mark.parametrize("members", [2, 3, 7])
def test_no_wild_swing_beside_a_cluster(spacing, members, dtype):
    x = np.sort(np.r_[np.linspace(0, 1, 20), 0.41 + spacing * np.arange(members) / members])
    y = np.sin(3 * x) + 0.02 * np.random.default_rng(0).normal(size=(8, len(x)))
    assert np.abs(follow(y, x) - np.sin(3 * T)).max() < 0.2


@pytest.mark.parametrize("gap", [30, 1e3, 1e7])
def test_no_wild_swing_in_a_gap(gap, dtype):
    for x in np.r_[0:30, gap + np.r_[30:60]], np.r_[0:59, gap + 59]:
        y = np.random.default_rng(1).normal(size=(8, 60))
        y[0], y[1], y[2] = np.arange(60) > 28, np.sin(np.arange(60) / 2), np.minimum(np.arange(60), 29) / 29
        values, extent = follow(y, x, T * x[-1]), np.ptp(y, axis=1)
        assert (values.max(1) < y.max(1) + extent / 2).all() and (values.min(1) > y.min(1) - extent / 2).all()


@pytest.mark.parametrize(("x_scale", "y_scale"), [(1e-20, 1e10), (1e25, 1e-25), (-3, -1e30)])
@pytest.mark.usefixtures("each_route")
def test_scales_do_not_matter(x_scale, y_scale, x32):
    x = grid("jittered")
    values = follow(y_scale * smooth_functions(x), x_scale * x, x_scale * T)
    assert_allclose(values / y_scale, smooth_functions(T), atol=2e-5)


@pytest.mark.usefixtures("each_route")
def test_twelve_decades_of_x_in_float32(x32):
    x, t = np.geomspace(1e-9, 1e3, 200), np.geomspace(1e-9, 1e3, 1500)
    assert_allclose(follow([np.log(x)], x, t)[0], np.log(t), atol=1e-4)


@pytest.mark.usefixtures("each_route")
def test_a_million_float32_samples(x32):
    rng = np.random.default_rng(2)
    x, t = (np.arange(10**6) + rng.uniform(-0.3, 0.3, 10**6)) / 10**6, rng.uniform(size=1000)
    assert_allclose(jb.piecewise(np.sin(2e5 * x), x=x)(t), np.sin(2e5 * t), atol=1e-5)


@given(seed=st.integers(0, 2**32), spread=st.sampled_from([0, 1, 4]))
def test_monotone_never_overshoots(seed, spread):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(np.exp(spread * rng.uniform(-1, 1, 31))), rng.normal(size=(8, 31))
    y[:2], y[2:4], y[4:6] = np.exp(20 * y[:2]), y[2:4] > 0, np.cumsum(y[4:6] ** 4, 1)
    t = x[:-1, None] + np.diff(x)[:, None] * np.linspace(0, 0.999, 50)
    values, ends = follow(y, x, t.ravel(), monotone=True).reshape(8, 30, 50), np.stack([y[:, :-1], y[:, 1:]])[..., None]
    assert (values >= ends.min(0)).all() and (values <= ends.max(0)).all()
    assert (np.diff(values) * np.sign(ends[1] - ends[0]) >= -1e-14 * np.abs(ends).max(0)).all()


@pytest.mark.parametrize("name", ["even", *GRIDS])
def test_monotone_is_closer_than_pchip(name):
    x = grid(name, size=100)
    ours = rms(follow(smooth_functions(x), x, monotone=True) - smooth_functions(T), 1)
    theirs = rms(PchipInterpolator(x, smooth_functions(x), axis=1)(T) - smooth_functions(T), 1)
    # A peak between two samples is cut off by both; without one there is no such floor.
    assert (ours < 1.1 * theirs).all() and (ours[[0, 3]] < 0.05 * theirs[[0, 3]]).all()


def test_monotone_on_even_samples_goes_on_straight():
    s = jb.piecewise([4, 1, 1, 0, 0], monotone=True, domain=(8, 0))
    assert_allclose(s([-3, 1, 2, 4, 5, 8], extrapolate=True), [0, 0, 0, 1, 1, 4])
    assert_allclose(s([9, 11], extrapolate=True), 4 + s(8, 1) * np.array([1.0, 3]))
    assert_allclose(s.support, [0, 8])


@pytest.mark.parametrize("method", [jb.piecewise, jb.smooth])
def test_max_gap(method):
    x = np.r_[0:6, 9:14] * 0.1
    s, t = method(2 * x, x=x, max_gap=0.1), np.array([0.25, 0.5, 0.51, 0.89, 0.9, 1.25, 1.5])
    assert_allclose(s(t, extrapolate=True), [0.5, 1, np.nan, np.nan, 1.8, 2.5, 3])
    assert_allclose(s.integrate([0, 0.9, 0.4, 0.6], [0.5, 1.2, 1, 0.7]), [0.25, 0.63, np.nan, np.nan])
    assert_allclose(s.antiderivative()([0.5, 1]), [0.25, np.nan])
    assert_allclose([s.integrate(), s.antiderivative()(1, 1)], [np.nan, 2])


@pytest.mark.parametrize("monotone", [False, True])
@pytest.mark.slow
@pytest.mark.compiled
def test_gradients_in_samples_x_and_points(monotone):
    rng = np.random.default_rng(4)
    x = rng.permutation(np.cumsum(rng.uniform(0.3, 1.7, 14)))
    y = np.sin(x * np.array([[0.3], [0.9]])) + 0.01 * rng.normal(size=(2, 14))
    gap = np.where(np.arange(14) == 5, np.nan, 0)[None]
    point = y, x, np.array([0.1, 2.3, 7.7, 11.1])

    @jax.jit
    @jax.value_and_grad
    def total(arguments):
        y, x, t = arguments
        return jnp.cos(jb.piecewise(y + gap, 4, x=x, monotone=monotone)(t, extrapolate=True)).sum()

    for i, gradient in enumerate(total(point)[1]):
        step = 1e-7 * rng.normal(size=gradient.shape)
        up, down = (total((*point[:i], point[i] + sign * step, *point[i + 1 :]))[0] for sign in (1, -1))
        assert_allclose((gradient * step).sum(), (up - down) / 2, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.compiled
def test_gradients_are_finite_for_flat_and_short_curves(x32):
    y = padded([np.zeros(9), np.ones(2), [1], [], 1e-20 * np.arange(9)], (5, 9))
    x = np.tile(np.arange(9, dtype="float32") ** 2, (5, 1))
    gradients = jax.jit(jax.grad(lambda y, x: jnp.nansum(jb.piecewise(y, x=x)(jnp.array([0.5, 20]))), (0, 1)))(y, x)
    assert all(np.isfinite(gradient).all() for gradient in gradients)
    assert_allclose(gradients[0].sum(1), [2, 1, 0, 0, 2], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.compiled
def test_curves_of_one_mean_or_none_leave_the_gradient_of_the_edges_finite(x32):
    means = padded([np.arange(4), [1], []], (3, 4))
    gradient = jax.jit(jax.grad(lambda edges: jnp.nansum(jb.from_means(means, edges)(0.5))))(jnp.arange(5.0))
    assert np.isfinite(gradient).all() and gradient.any()


def test_own_x_under_vmap_with_no_domain():
    x = np.array([grid("random", seed) * (seed + 1) for seed in range(3)])
    s = jax.vmap(lambda y, x: jb.piecewise(y, x=x))(np.sin(x), x)
    assert_allclose(jax.jit(jax.vmap(lambda s, t: s(t)))(s, x[:, 1:] - 1e-3), np.sin(x[:, 1:] - 1e-3), atol=1e-9)
    assert_allclose(s.support, [[0, 1], [0, 2], [0, 3]])


@pytest.mark.usefixtures("each_route")
def test_complex_samples_and_axis():
    x = np.array([grid("jittered", seed, 60) for seed in range(2)])
    assert_allclose(jb.piecewise(np.exp(3j * x).T, x=x.T, axis=0)(T), [np.exp(3j * T)] * 2, atol=1e-9)


def test_the_error_estimate_covers_smooth_curves_without_being_idle():
    x = grid("jittered", size=60)
    s, info = jb.piecewise(padded(smooth_functions(x)), x=padded([x] * 5), return_info=True)
    ours, theirs = s(T)[:5], CubicSpline(x, smooth_functions(x), axis=1)(T)
    ours, theirs = (np.abs(values - smooth_functions(T)).max(1) for values in (ours, theirs))
    assert (info.error[1:5] > ours[1:]).all() and (info.error[:5] < 3 * theirs).all()
