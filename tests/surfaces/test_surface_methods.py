"""What each method makes of a grid: against closed forms, exact sums, and curves along each axis in turn."""

import itertools
import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from references import recurrence_values

import jaxbern as jb

EVEN, UNEVEN = np.linspace(-1, 2, 23), np.cumsum(0.02 + np.arange(17) * 7 % 5 / 8)
NEARLY_EVEN = EVEN + 1e-3 * np.sin(np.arange(23) ** 2)
AXES = {"even": EVEN, "uneven": UNEVEN, "nearly even": NEARLY_EVEN, "falling": UNEVEN[::-1], "short": EVEN[:4]}


def noise(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape)


def around(x, count=40):
    """Points within and just beyond the nodes, and some on them."""
    low, high = x.min(), x.max()
    return np.concatenate([np.linspace(low - 0.05, high + 0.05, count - 4), x[[0, 1, 2, -1]]])


def in_turn(curves, values, *questions):
    """`curves(lines, axis)` along the first axis of the grid, asked its question; then the same along the next."""
    for axis, question in enumerate(questions):
        values = np.asarray(question(curves(np.moveaxis(values, -len(questions), -1), axis)))
    return values


def close(found, expected, share=1e-11):
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, atol=share * max(np.nanmax(np.abs(expected)), 1), rtol=0)


@pytest.mark.parametrize(
    ("degree", "k", "integral"),
    [(8, 8, 0.35055647745404), (16, 8, 0.35054784211090), (16, 32, 0.35054765033922), (32, 32, 0.35054764242382)],
)
def test_integrals_of_the_iterated_operator(degree, k, integral):
    x, y = np.ix_(*[np.linspace(0, 1, degree + 1)] * 2)
    f = jb.surface.fit(np.sin(x + y) / (1 + x * y) ** 4, k, domain=((0, 1), (0, 1)))
    assert abs(f.integrate() - integral) < 1e-14


@pytest.mark.parametrize("k", [1, 7, (2, 40)])
def test_fit_is_the_papers_recurrence_along_each_axis(k):
    values, t, (first, second) = noise(6, 21), np.linspace(0, 1, 5), np.broadcast_to(k, 2)
    expected = recurrence_values(recurrence_values(values, second, t).T, first, t).T
    f = jb.surface.fit(values[::-1], k, domain=((3, 1), (0, 10)))
    assert f.domain == ((1, 3), (0, 10))
    close(f.on_grid(1 + 2 * t, 10 * t), expected)
    close(f(1 + 2 * t[:, None], 10 * t), expected)


def unit_fit(values, x, degree):
    return jb.surface.fit(values, math.inf, domain=[(own[0], own[-1]) for own in x])


def windows(values, x, degree):
    return jb.surface.piecewise(values, x, degree=degree)


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("method", "x"), [(unit_fit, EVEN[::4]), (windows, EVEN[::2]), (windows, np.linspace(0.5, 1.5, 9) ** 2)]
)
def test_calculus_is_exact_on_polynomials(method, x, rank, dtype):
    factors = [Polynomial([1, -0.5, 0.25 * (axis + 1), 0.1]) for axis in range(rank)]
    grid, share = [x[: len(x) - axis % 2] for axis in range(rank)], 1e-12 if dtype == "float64" else 3e-4
    f = method(math.prod(p(own) for p, own in zip(factors, np.ix_(*grid), strict=True)).astype(dtype), grid, 3)
    points = [np.linspace(own[0], own[-1], 5 + axis) for axis, own in enumerate(grid)]
    assert f.dtype == dtype and f.batch_shape == ()
    for nu in (0, 0, 0, 0), (1, 0, 0, 1), (0, 2, 0, 0):
        expected = math.prod(p.deriv(n)(t) for p, n, t in zip(factors, nu, np.ix_(*points), strict=False))
        close(f.on_grid(*points, nu=nu[:rank]), expected, share)
        close(found := f(*np.ix_(*points), nu=nu[:rank]), expected, share)
        assert found.dtype == dtype
    box = [(t[1], t[[0, 1, 3]]) for t in points]
    expected = math.prod(p.integ(lbnd=a)(b) for p, (a, b) in zip(factors, box, strict=True))
    close(f.integrate(*box), expected, share)
    assert not f(*[0.3] * rank, nu=[30] * rank)


@pytest.mark.parametrize("degree", ["auto", 1, 2, 5, (4, 12)])
@pytest.mark.parametrize("names", [("even", "uneven"), ("falling", "nearly even"), ("short", "even")])
def test_piecewise_is_the_linear_curve_along_each_axis(names, degree):
    x, degrees = [AXES[name] for name in names], degree if isinstance(degree, tuple) else [degree] * 2
    values, (u, v) = noise(2, *map(len, x)), map(around, x)
    f = jb.surface.piecewise(values, x, degree=degree)

    def curves(lines, axis):
        return jb.piecewise(lines, degrees[axis], x=x[axis], adaptive=False)

    assert_array_equal(f.on_grid(*x), values)
    assert_array_equal(f(*np.ix_(*x)), values)
    for nu, beyond in ((0, 0), True), ((1, 0), "linear"), ((0, 0), "linear"), ((0, 1), "constant"), ((0, 0), False):
        # A straight line's slope, at a node or at an end, hangs on rounding.
        s, t = (each[:-4] if any(nu) else each for each in (u, v))
        asked = (
            lambda p, t=own, n=n, beyond=beyond: p(t, n, beyond or "constant")
            for own, n in zip((s, t), nu, strict=True)
        )
        inside = np.outer(*((own.min() <= each) & (each <= own.max()) for own, each in zip(x, (s, t), strict=True)))
        expected = np.where(inside | bool(beyond), in_turn(curves, values, *asked), np.nan)
        close(f.on_grid(s, t, nu=nu, extrapolate=beyond), expected)
        close(f(s[:, None], t, nu=nu, extrapolate=beyond), expected)
    expected = in_turn(
        curves,
        values,
        lambda p: p.integrate(u[0], u, extrapolate=True),
        lambda p: p.integrate(v, v[7], extrapolate=True),
    )
    close(f.integrate((u[0], u[:, None]), (v, v[7]), extrapolate=True), expected)


@pytest.mark.parametrize("seam", [None, 0.3])
@pytest.mark.parametrize("names", [("even", "uneven"), ("falling", "nearly even")])
def test_smooth_is_the_filter_along_each_axis(names, seam):
    x, cutoffs = [AXES[name] for name in names], (1.1, 0.9)
    period = [seam and np.ptp(each) + seam for each in x]
    values, (u, v) = noise(2, *map(len, x)), map(around, x)
    f = jb.surface.smooth(values, x, cutoff=cutoffs, period=period)
    # A periodic curve is closed by a faint step of a higher degree, which cubic B-splines need not and cannot hold.
    share = 1e-6 if seam else 1e-11

    def curves(lines, axis):
        return jb.smooth(lines, x[axis], cutoff=cutoffs[axis], period=period[axis])

    for nu in (0, 0), (1, 0), (1, 2):
        expected = in_turn(
            curves, values, lambda p, n=nu[0]: p(u, n, extrapolate=True), lambda p, n=nu[1]: p(v, n, extrapolate=True)
        )
        close(f.on_grid(u, v, nu=nu, extrapolate=True), expected, share)
        close(f(u[:, None], v, nu=nu, extrapolate=True), expected, share)
    close(
        f.integrate(None, (v[0], v), extrapolate=True),
        in_turn(curves, values, lambda p: p.integrate()[..., None], lambda p: p.integrate(v[0], v, extrapolate=True))[
            :, 0
        ],
        share,
    )


def test_smooth_halves_the_wave_of_each_cutoff(dtype):
    u, v = np.arange(0, 360, 3.0), np.linspace(0, 1, 81)
    wave = np.outer(np.cos(np.radians(6 * u)), np.cos(2 * np.pi * 8 * v)).astype(dtype)
    close(jb.surface.smooth(wave, (u, v), cutoff=(60, 1 / 8), period=(360, 1)).on_grid(u, v), wave / 4, 2e-3)
    close(jb.surface.smooth(wave, (u, v), cutoff=(60, None), period=(360, 1)).on_grid(u, v), wave / 2, 2e-3)


@pytest.mark.parametrize("method", [jb.surface.piecewise, lambda *given: jb.surface.smooth(*given, cutoff=1.0)])
def test_the_order_of_the_axes_does_not_matter(method):
    x, values = [EVEN, UNEVEN, NEARLY_EVEN[:9]], noise(23, 17, 9)
    points = [around(own, 12) for own in x]
    expected = method(values, x)(*points, extrapolate=True)
    for order in itertools.permutations(range(3)):
        close(
            method(values.transpose(order), [x[i] for i in order])(*(points[i] for i in order), extrapolate=True),
            expected,
        )


@pytest.mark.parametrize("closing", [0, 1])
@pytest.mark.parametrize("degree", ["auto", 1, 3])
@pytest.mark.parametrize(
    "lon", [np.arange(-180, 181, 15.0), np.r_[UNEVEN * 60, UNEVEN[0] * 60 + 360], np.r_[0, 120, 240, 360]]
)
def test_a_periodic_axis_is_that_of_curves(lon, degree, closing):
    values = noise(4, len(lon) - 1)
    given = np.concatenate([values, values[:, :closing]], 1)
    f = jb.surface.piecewise(given, (np.arange(4), lon[: given.shape[1]]), degree=degree, period=(None, 360))
    curves, t = jb.piecewise(values, degree, x=lon[:-1], adaptive=False, period=360), np.linspace(-801, 1000, 57)
    assert f.domain[1] == (lon[0], lon[0] + 360)
    for nu in 0, 1:
        close(f.on_grid(np.arange(4), t, nu=(0, nu), extrapolate=False), curves(t, nu))
        close(f(2, t, nu=(0, nu)), curves[2](t, nu))
    across = jb.piecewise(np.asarray(curves.integrate(t[20], t)).T, degree, x=np.arange(4), adaptive=False)
    close(f.integrate(None, (t[20], t)), across.integrate())


def test_a_closing_node_counts_with_the_first():
    f = jb.surface.piecewise([1, 5, 7, 3], ([0, 1, 2, 3],), period=3)
    assert_allclose(f([0, 3, -3, 1]), [2, 2, 2, 5])
    assert_allclose(f.integrate(), 14)


def test_windows_converge_at_their_order():
    def error(count, degree):
        x, t = np.linspace(0, 1, count), np.linspace(0, 1, 101)
        f = jb.surface.piecewise(np.sin(3 * x[:, None] + 2 * x), (x, x), degree=degree)
        return np.abs(f.on_grid(t, t) - np.sin(3 * t[:, None] + 2 * t)).max()

    for degree, order in (1, 2), (4, 5), ("auto", 6):
        assert abs(np.log2(error(17, degree) / error(33, degree)) - order) < 0.4


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("x", [np.linspace(0.1, 4.3, 43), np.linspace(1, 3, 43) ** 2])
def test_a_nan_spoils_only_its_cells(x, bad, dtype):
    x, field = x.astype(dtype), np.outer(x, np.ones(43)).astype(dtype)
    values = np.stack([field, field])
    values[0, 20, 30] = bad
    f, clean = (jb.surface.piecewise(each, (x, x), degree=4) for each in (values, field))
    middles = (x[1:] + x[:-1]) / 2
    spoiled = np.zeros((2, 42, 42), bool)
    spoiled[0, 19:21, 29:31] = True
    for found in f.on_grid(middles, middles), f(middles[:, None], middles):
        close(found, np.where(spoiled, np.nan, clean.on_grid(middles, middles)), 1e-6)
    for found in f.on_grid(x, x), f(x[:, None], x):
        assert_array_equal(found, np.where(np.isfinite(values), values, np.nan))
    areas = f.integrate((x[0], x[[19, 20, 42]]), None)
    assert np.isnan(areas).tolist() == [[False, True, True], [False] * 3]


def test_smooth_leaves_a_gap_out_and_marks_it():
    x = np.arange(30.0)
    values = x[:, None] + 2 * x
    values[10, 20], values[0, 0] = np.nan, -np.inf
    t = x[:-1] + 0.5
    expected = t[:, None] + 2 * t
    expected[8:12, 18:22] = expected[:2, :2] = np.nan
    close(jb.surface.smooth(values, (x, x), cutoff=8).on_grid(t, t), expected, 1e-9)


def test_an_integral_across_the_seam_reads_nothing_between():
    values = np.ones(36)
    values[18] = np.nan
    f = jb.surface.piecewise(values, (np.arange(0, 360, 10),), period=360)
    assert_allclose(f.integrate(([340, 380, 0], [380, 340, 360])), [40, -40, np.nan])


def test_float32_keeps_what_offsets_would_cost(x32):
    x, t = 1.7e9 + np.arange(40.0), 1.7e9 + np.linspace(0, 39, 7)
    for axis in x, x + np.arange(40) % 3 / 8:
        f = jb.surface.piecewise(2**20 + np.add.outer(axis - x[0], 2 * np.arange(12)), (axis, np.arange(12)), degree=4)
        close(f(t, 5.5, nu=(1, 0)), np.ones(7), 1e-4)
        close(f.on_grid(t, [3.3], nu=(0, 1)), np.full((7, 1), 2), 1e-4)
        assert_allclose(f.integrate((t[1], t[1] + 2**-12), (0, 1)), 2**-12 * (2**20 + 7.5), rtol=1e-6)


def test_dates_are_an_axis():
    days = np.datetime64("2024-01-01") + np.array([0, 1, 3, 4, 8, 9])
    values = np.outer((days - days[0]).astype(float), [1, 2])
    for f in (
        jb.surface.piecewise(values, (days, [1, 2])),
        jb.surface.smooth(values, (days, [1, 2]), cutoff=(np.timedelta64(6, "D"), None)),
    ):
        assert f.domain == ((days[0], days[-1]), (1, 2))
        assert_allclose(f(np.datetime64("2024-01-03T12"), 1.5), 3.75)
        assert_allclose(f(days[2], 2, nu=(1, 0)), 2)
        assert_allclose(f.integrate((days[0], days[3]), None), 12)
        with pytest.raises(TypeError, match="points on axis 0 must hold dates"):
            f(2.0, 1.5)
    weekly = jb.surface.piecewise(values[:4, 0], (days[:4],), period=np.timedelta64(1, "W"))
    assert weekly.domain == ((days[0], days[0] + np.timedelta64(7, "D")),)
    assert weekly(days[2] + np.timedelta64(70, "D")) == 3
