"""Nothing is invented outside a curve's samples, unless the caller asks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, VARIANTS, curves
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

NAN = np.nan
OPEN = {
    name: make for name, make in (KINDS | COLLECTIONS | VARIANTS).items() if "cycle" not in name and "gaps" not in name
}
X = np.linspace(1, 3, 9)
SQUARES = {
    "polynomial": lambda: jb.fit(X**2, np.inf, domain=(1, 3)),
    "even": lambda: jb.piecewise(X**2, domain=(1, 3)),
    "uneven": lambda: jb.piecewise(np.delete(X, 3) ** 2, x=np.delete(X, 3)),
    "table": lambda: jb.piecewise(X**2, domain=(1, 3)).tabulated(),
    "collection": lambda: jb.piecewise([X**2, X[::2] ** 2], domain=(1, 3))[:1],
    "many": lambda: jb.piecewise(np.tile(X**2, (200, 1)), domain=(1, 3)),
}


@pytest.mark.parametrize("count", [2, 100])
@pytest.mark.parametrize("kind", OPEN)
def test_calls_integrals_and_means_are_nan_outside(kind, count):
    p = OPEN[kind](curves(count))
    low, high = p.domain
    t, inner = np.array([low - 0.01, low, (low + high) / 2, high, high + 0.01]), [True, False, False, False, True]
    for found in p(t), p(t, 1), p.antiderivative()(t), p.integrate(t, 0.5), p.integrate(0.5, t):
        assert_array_equal(np.isnan(found[0]), inner)
    assert_array_equal(np.isnan(p.means(t)[0]), [True, False, False, True])


@pytest.mark.parametrize("kind", SQUARES)
def test_integrals_and_means_take_each_way_to_extrapolate(kind):
    """x^2 on [1, 3], from 0 to 5."""
    p = SQUARES[kind]()
    for way, (before, after) in {True: (1 / 3, 98 / 3), "constant": (1, 18), "linear": (0, 30)}.items():
        assert_allclose(
            p.integrate([0, 5, 4], [5, 0, 4], way).ravel()[:3], np.array([1, -1, 0]) * (before + 26 / 3 + after)
        )
        assert_allclose(p.means([0, 1, 3, 5], way).ravel()[:3], [before, 13 / 3, after / 2], atol=1e-7)


def test_bins_outside_the_means():
    p = jb.from_means([50, 46, 55, 48, 53, 44], np.arange(7))
    assert_allclose(p.means([-2, 0, 3, 6, 8]), [NAN, 151 / 3, 145 / 3, NAN])


def test_a_domain_beside_x_says_where_there_are_values():
    p = jb.piecewise(X**2, x=X, domain=(0, 4))
    assert_allclose([*p([-0.1, 0, 4]), p.integrate(0, 4), p.integrate(0, 5)], [NAN, 0, 16, 64 / 3, NAN], atol=1e-8)


def test_surfaces_resamplers_and_sweeps():
    f = jb.surface.piecewise(np.outer(X, X), (X, X))
    assert_allclose(
        [f([0.5, 2], 2), f.on_grid([2], [4, 2])[0], f.integrate(([0, 1], 3), None)], [[NAN, 4]] * 2 + [[NAN, 16]]
    )
    assert_allclose(f.integrate((0, 3), None, extrapolate=True), 18)
    assert_allclose(jb.resampler(8, 1, [0, 2], domain=(1, 3))(X), [NAN, 2])
    assert_allclose(jb.resampler(8, 1, [0, 2], domain=(1, 3), extrapolate=True)(X), [0, 2], atol=1e-12)
    assert_allclose(jb.sweep(np.abs, [4], [1], [0.5, 2]), [[[0.5, NAN]]])


@pytest.mark.usefixtures("each_route")
@pytest.mark.parametrize("kind", ["polynomial", "even", "uneven"])
def test_a_solver_can_step_to_either_end(kind, dtype):
    p, eps = SQUARES[kind](), np.finfo(dtype).eps
    for library in np.asarray, jnp.asarray:
        t = library(np.array([1 - 4 * eps, 3 + 8 * eps, 3 + 300 * eps], dtype))
        assert_allclose([p(t), 3 * p.integrate(None, t) + 1], [[1, 9, NAN], [1, 27, NAN]], rtol=2e-5)
    assert_allclose(jb.piecewise([5, 6, 7], x=[0, 0.1, 0.3])(0.3 - 0.1 * 3), 5)


LINES = {
    "even": lambda y, t: jb.piecewise(y)(t),
    "polynomial": lambda y, t: jb.fit(y, 2)(t),
    "resampler": lambda y, t: jb.resampler(8, 2, t)(y),
    "integrals": lambda y, t: jb.piecewise(y, 1).integrate(t - 0.05, t + 0.05) * 10,
    "uneven": lambda y, t: jb.piecewise(y, 1, x=np.linspace(0, 1, 9))(t),
    "one filter": lambda y, t: jb.smooth(y, cutoff=0.5)(t),
    "surface": lambda y, t: jb.surface.piecewise(y, (np.linspace(0, 1, 9),), degree=1).on_grid(t),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (i > 0)) for i, name in enumerate(LINES)]
)
def test_a_nan_from_outside_reaches_no_other_gradient(name):
    y, t = np.tile(np.linspace(0, 2, 9), (40, 1)), np.array([0.25, 1e30, 0.5, -0.5])
    of_y, of_t = jax.jit(jax.grad(lambda y, t: jnp.nansum(LINES[name](y, t) ** 2) / 2, (0, 1)))(y, t)
    assert_allclose([np.sum(of_y * y), *of_t], [40 * 1.25, 40, 0, 80, 0], atol=1e-9)


@pytest.mark.slow
def test_a_bin_outside_reaches_no_gradient_of_the_product():
    y = np.tile(np.linspace(0, 2, 9), (200, 1))
    gradient = jax.grad(lambda y: jnp.nansum(jb.piecewise(y, 1).means([-1, 0, 1, 2])))(y)
    assert_allclose(gradient, np.tile([0.5, *[1] * 7, 0.5], (200, 1)) / 8)


@pytest.mark.parametrize(
    "method",
    [jb.piecewise, lambda y, x: jb.piecewise(y, x=x, monotone=True), jb.smooth, lambda y, x: jb.smooth(y, x, degree=2)],
)
def test_missing_ends_are_nan_or_level_and_one_sample_is_a_constant(method):
    x = np.arange(6.0)
    p = method(np.array([[NAN, NAN, 2, 3, 4, 5], [NAN, NAN, NAN, 7, NAN, NAN], [NAN] * 6]), x=x)
    assert_allclose(p([0, 3.5]), [[NAN, 3.5], [NAN, NAN], [NAN, NAN]])
    assert_allclose(p([0, 3.5], extrapolate="constant"), [[2, 3.5], [7, 7], [NAN, NAN]])
    assert_allclose(p([0, 3.5], 1, "constant"), [[0, 1], [0, 0], [NAN, NAN]])


def test_every_country_is_nan_outside_its_own_years(data, x32):
    table = jb.read(data / "life_expectancy.csv")
    years = np.arange(1950.0, 2030)
    for method in jb.piecewise, jb.smooth:
        values, own = method(table)(years), np.where(np.isnan(table.y), NAN, table.x)
        first, last = (pick.reduce(own, 1)[:, None] for pick in (np.fmin, np.fmax))
        assert_array_equal(np.isnan(values), ~((years >= first) & (years <= last) & (first < last)))
        assert 10 < np.nanmin(values) < np.nanmax(values) < 90


def test_the_solar_spectrum_has_no_area_below_its_first_wavelength(data, x32):
    table = jb.read(data / "ASTMG173.csv")
    p = jb.piecewise(table)
    assert np.isnan(p.integrate(250, 4000)).all()
    assert_allclose(p.integrate(280, 4000), np.trapezoid(table.y, table.x), rtol=1e-3)


@pytest.mark.parametrize("decimals", [2, 3, 4, 6])
def test_a_rounded_seam_closes(decimals):
    a = np.linspace(0, 2 * np.pi, 13)
    x, y, rounding = a.round(decimals), np.sin(a), 10.0**-decimals
    assert_allclose(jb.piecewise(y, x=x, period=2 * np.pi)(0.0, 1), 1, atol=1e-3 + 2 * rounding)
    assert_allclose(jb.piecewise(y, x=a, period=x[-1])(0.0, 1), 1, atol=1e-3 + 2 * rounding)
    assert_allclose(jb.surface.piecewise(y, (x,), period=2 * np.pi)(0.0, nu=1), 1, atol=5e-3 + 2 * rounding)
    assert_allclose(jb.from_means(np.diff(-np.cos(a)) / np.diff(a), x, period=2 * np.pi)(0.0, 1), 1, atol=0.01)


def test_x_of_another_rank_is_refused():
    y, x = np.ones((3, 3, 8)), np.tile(np.arange(8), (3, 1))
    calls = {
        "x": lambda: jb.piecewise(y, x=x),
        "weights": lambda: jb.smooth(y, weights=x),
        "edges": lambda: jb.from_means(y[..., 1:], x),
    }
    for name, call in calls.items():
        with pytest.raises(ValueError, match=f"{name} must have one axis for all curves, or as many as y"):
            call()
    assert jb.piecewise(y, x=x[:, None]).batch_shape == (3, 3)


def test_a_curve_with_a_nan_does_not_claim_to_have_no_peaks():
    assert_array_equal(jb.piecewise([0, 1, 5, 1] + [0] * 11 + [NAN, 0, 0]).peaks(1), [[NAN]] * 5)
    assert jb.piecewise([0, 1, 2]).peaks().x.shape == (0,)
