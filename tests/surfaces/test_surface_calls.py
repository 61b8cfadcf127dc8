"""What a surface takes and gives: the cases that SciPy's `RegularGridInterpolator` is held to, and our own errors."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

import jaxbern as jb

GRID = [np.array([0, 0.5, 1]), np.array([0.0, 1, 3, 4]), np.linspace(-1, 1, 5), np.array([2.0, 7])]
U, V = np.linspace(0, 1, 6), np.array([0.0, 1, 3, 4, 6])
TABLE = np.add.outer(U, 10 * V)
METHODS = {
    "piecewise": jb.surface.piecewise,
    "lines": lambda values, x: jb.surface.piecewise(values, x, degree=1),
    "smooth": lambda values, x: jb.surface.smooth(values, x, cutoff=(1, 6)),
}


@pytest.fixture(params=METHODS)
def method(request):
    """Each keeps a plane."""
    return METHODS[request.param]


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
@pytest.mark.parametrize("falling", [False, True])
def test_degree_one_is_scipys_linear_inside_on_edges_and_outside(rank, falling):
    rng, grid = np.random.default_rng(rank), [x[:: -1 if falling and len(x) % 2 else 1] for x in GRID[:rank]]
    values = rng.normal(size=(*map(len, grid), 2, 3))
    points = [np.r_[x[0], x[-1], rng.uniform(x.min() - 0.2, x.max() + 0.2, 30)] for x in grid]
    f = jb.surface.piecewise(np.moveaxis(values, (-2, -1), (0, 1)), grid, degree=1)
    for fill, extrapolate in (None, True), (np.nan, False):
        expected = RegularGridInterpolator(grid, values, bounds_error=False, fill_value=fill)(tuple(points))
        assert_allclose(f(*points, extrapolate=extrapolate), np.moveaxis(expected, 0, -1), atol=1e-13)


def test_lists_integers_and_array_likes(method):
    class Table:
        def __array__(self, dtype=None, copy=None):
            return TABLE

    for values in TABLE.tolist(), Table(), np.asfortranarray(TABLE), TABLE.astype(">f8"):
        assert_allclose(method(values, [U.tolist(), V.astype(np.uint8)])([0.25, 1], (2, 5)), [20.25, 51])
    assert_allclose(method(np.add.outer(np.arange(6), 10 * V.astype(int)), (U, V))(0.1, 2), 20.5)


def test_points_broadcast_and_may_be_none_at_all(method):
    f = method(np.stack([TABLE, -TABLE]), (U, V))
    u, v = np.full((3, 1, 2), 0.5), np.arange(4.0)[:, None]
    assert_allclose(f(u, v), np.stack([u + 10 * v, -u - 10 * v]))
    assert f(0.5, 1).shape == (2,) and f([], []).shape == (2, 0) and f[:0](u, v).shape == (0, 3, 4, 2)
    assert f.on_grid(u, 1).shape == (2, 3, 1, 2) and f.on_grid([], V).shape == (2, 0, 5)
    assert f.integrate((0, []), None).shape == (2, 0)
    assert_allclose(f[1](0.5, 1), -10.5)
    with pytest.raises(IndexError):
        f[2]


@pytest.mark.parametrize("extrapolate", [True, False, "constant", "linear"])
def test_a_point_that_is_no_number_gives_nan_there_alone(method, extrapolate):
    f, u, v = method(TABLE, (U, V)), np.array([0.5, np.nan, 0.25]), np.ma.array([1, 2, 3], mask=[0, 0, 1])
    assert_allclose(f(u, v, extrapolate=extrapolate), [10.5, np.nan, np.nan])
    assert_allclose(f.on_grid(u, v, extrapolate=extrapolate), u[:, None] + [10, 20, np.nan])
    assert_allclose(f.on_grid([0.5], v, extrapolate=extrapolate), [[10.5, 20.5, np.nan]])
    assert_allclose(f(np.inf, 1, extrapolate=extrapolate), 11 if extrapolate == "constant" else np.nan)
    assert_allclose(f.integrate((0, u), (0, 1)), 5 * u + u**2 / 2)


def test_complex_values_are_two_real_ones():
    real, imaginary = np.sin(TABLE), np.cos(TABLE)
    for build in jb.surface.piecewise, lambda values, _: jb.surface.fit(values, 3, domain=((0, 1), (0, 6))):
        both, *parts = (build(values, (U, V)) for values in (real + 1j * imaginary, real, imaginary))
        for ask in lambda f: f([0.3, 0.9], 2.2, nu=(0, 1)), lambda f: f.on_grid([0.3], [2.2]), lambda f: f.integrate():
            assert_allclose(ask(both), np.asarray(ask(parts[0])) + 1j * np.asarray(ask(parts[1])))


@pytest.mark.parametrize("points", ["float32", "float64"])
@pytest.mark.parametrize("values", ["float32", "float64", "complex64"])
def test_the_values_set_the_dtype(values, points):
    found = jb.surface.piecewise(TABLE.astype(values), (U.astype(points), V))(np.array([0.25], points), 2)
    assert found.dtype == values
    assert_allclose(found, [20.25], rtol=1e-6)


def test_a_surface_keeps_its_own_copy_and_serves_many_threads(method):
    values, u = TABLE.copy(), U.copy()
    f = method(values, (u, V))
    values[:], u[:] = 0, 0
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(lambda v: f(0.5, v), range(6))), 0.5 + 10 * np.arange(6))
    assert_array_equal(pickle.loads(pickle.dumps(f))(0.3, V), f(0.3, V))


@pytest.mark.parametrize(
    ("values", "x", "options", "message"),
    [
        (TABLE, (V, U), {}, r"x\[0\] has shape \(5,\), but values has shape \(6, 5\), with 6 along that axis"),
        (TABLE, np.meshgrid(U, V, indexing="ij"), {}, "not a mesh"),
        (TABLE[0], (U, V), {}, r"must end with the grid's 2 axes, .* shape \(5,\)"),
        (TABLE[:0], ([], V), {}, "none of them empty"),
        (TABLE, V, {}, r"for a single axis, write \(x,\)"),
        (np.zeros([2] * 5), [[0, 1]] * 5, {}, "from 1 to 4 axes, but x has 5"),
        (TABLE, (U, [0, 1, 1, 2, 3]), {}, r"x\[1\] repeats the value 1:"),
        (TABLE, (U, [0, 2, 1, 3, 4]), {}, r"x\[1\] must rise or fall throughout, but 1 follows 2 at index 2"),
        (TABLE, (U, [0, 1, np.nan, 3, 4]), {}, r"x\[1\] must be finite, but holds nan"),
        (TABLE, (U, list("abcde")), {}, r"x\[1\] must hold numbers"),
        (TABLE, (U, V), {"period": 5}, r"x\[1\] runs from 0.0 to 6.0, which is more than its period of 5"),
        (TABLE, (U, V), {"period": (1, 0)}, "period must be above zero"),
        (TABLE, (U, V), {"degree": (1, 2, 3)}, "degree must be one for all axes, or one for each of the 2"),
        (TABLE, (U, V), {"degree": 0}, "degree must be from 1 to 24"),
    ],
)
def test_a_wrong_grid_is_named(values, x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jb.surface.piecewise(values, x, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f(np.zeros((4, 2))), "the grid has 2 axes, and needs an array of points for each, but got 1"),
        (lambda f: f(U, V), r"shapes \(6,\), \(5,\); for every pair of them, use on_grid"),
        (lambda f: f(0, 0, nu=1), "nu needs an order for each of the grid's 2 axes"),
        (lambda f: f.on_grid(U, V, nu=(0, -1)), "nu must be at least 0"),
        (lambda f: f(0, 0, extrapolate="nearest"), "extrapolate must be"),
        (lambda f: f.integrate(0, 1), "the limits on axis 0 must be a pair"),
        (lambda f: f.integrate((0, 1)), "needs a pair of limits for each"),
        (lambda f: f.integrate((0, U), (0, V)), "the limits must broadcast"),
        (lambda f: jb.surface.fit(TABLE, "auto", domain=f.domain), "a fixed k"),
        (lambda f: jb.surface.fit(TABLE, 2, domain=(0, 1)), "domain must hold a pair for each axis"),
        (lambda f: jb.surface.smooth(TABLE, (U, V), cutoff=None), "needs a cutoff"),
        (lambda f: jb.surface.smooth(TABLE, (U, V), cutoff=-1), "cutoff must be above zero"),
        (lambda f: jb.surface.smooth(1j * TABLE, (U, V), cutoff=2), "values must be real"),
    ],
)
def test_a_wrong_call_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(jb.surface.piecewise(TABLE, (U, V)))


def test_a_polynomial_warns_far_outside():
    f = jb.surface.fit(np.ones((3, 60)), 1, domain=((0, 1), (0, 1)))
    assert_allclose(f(3, 0.5, extrapolate=True), 1)
    with pytest.warns(jb.AccuracyWarning, match="degree 59"):
        f(0.5, 3, extrapolate=True)
