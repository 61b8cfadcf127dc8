"""Grids as they come: with coasts, for a region, with a halo, and with one level."""

import jax
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from references import rms
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter

import jaxbern as jb
import jaxbern.xarray

LAT, LON = np.linspace(-60, 60, 41), np.arange(0, 360, 5.0)
NEW = np.linspace(-59.3, 59.3, 70), np.linspace(0.7, 354.1, 130)


def field(lat, lon):
    return np.outer(np.cos(np.radians(3 * lat)), np.sin(np.radians(3 * lon)))


def land(seed):
    heights = gaussian_filter(np.random.default_rng(seed).normal(size=(41, 72)), 4)
    return heights > np.quantile(heights, 0.81)


SEAS = np.array([np.where(land(seed), np.nan, field(LAT, LON)) for seed in (0, 1)] + [field(LAT, LON)])


def multilinear(values, x, points):
    return RegularGridInterpolator(x, values)(tuple(np.ix_(*points)))


@pytest.mark.parametrize("lat", [LAT, LAT + np.sin(LAT)], ids=["even", "uneven"])
def test_a_coast_costs_no_more_sea_than_a_straight_line_does(lat, dtype):
    seas, truth = np.where(np.isnan(SEAS), np.nan, field(lat, LON)), field(*NEW)
    f = jb.surface.piecewise(seas.astype(dtype), (lat, LON))
    found, straight = f.on_grid(*NEW), np.array([multilinear(each, (lat, LON), NEW) for each in seas])
    assert_array_equal(np.isnan(found), np.isnan(straight))
    assert_allclose(f(NEW[0][:, None], NEW[1]), found, atol=100 * np.finfo(dtype).eps)
    known = ~np.isnan(found[:2])
    assert rms((found[:2] - truth)[known]) < 0.45 * rms((straight[:2] - truth)[known])
    assert np.nanmax(abs(found - truth)) < 1.01 * np.nanmax(abs(straight - truth))
    assert_allclose(found[2], f[2].on_grid(*NEW), atol=100 * np.finfo(dtype).eps)


def test_nothing_is_read_across_a_strip_of_land():
    values = np.where(LON < 180, 0, 100) + 0 * LAT[:, None]
    values[:, 36] = values[:, 0] = np.nan
    found = jb.surface.piecewise(values, (LAT, LON), period=(None, 360)).on_grid(*NEW)
    assert_allclose(found, multilinear(values, (LAT, LON), NEW), atol=1e-12)


@pytest.mark.slow
def test_a_traced_mask_with_its_gradients():
    def values(seas, lat):
        return jb.surface.piecewise(seas, (LAT, LON), degree=4)(lat[:, None], NEW[1])

    def total(seas, lat):
        return jax.numpy.nansum(values(seas, lat))

    def regridded(seas):
        return jb.surface.piecewise(seas, (LAT, LON), degree=4).on_grid(*NEW)

    expected = values(SEAS, NEW[0])
    assert_allclose(jax.jit(values)(SEAS, NEW[0]), expected, atol=1e-12)
    assert_allclose(jax.jit(regridded)(SEAS), expected, atol=1e-12)
    by_seas = jax.grad(total)(SEAS, NEW[0])
    assert not by_seas[np.isnan(SEAS)].any()
    assert_allclose([by_seas.sum(), np.nansum(by_seas * SEAS)], [np.isfinite(expected).sum(), np.nansum(expected)])
    by_lat = jax.grad(total, 1)(SEAS, NEW[0])
    change = np.nansum(values(SEAS, NEW[0] + 1e-6) - values(SEAS, NEW[0] - 1e-6), (0, 2)) / 2e-6
    assert_allclose(by_lat, change, atol=1e-6)


def test_xarray_keeps_the_sea_of_each_time():
    cube = xr.DataArray(SEAS.copy(), {"lat": LAT, "lon": LON}, ("time", "lat", "lon"))
    points = {"lat": NEW[0], "lon": NEW[1]}
    assert_array_equal(cube.jaxbern.interp(points).isnull(), cube.interp(points).isnull())
    track = {"lat": xr.DataArray([1.0] * 3, dims="time"), "lon": xr.DataArray([101.0] * 3, dims="time")}
    cube[1] = np.nan
    assert_allclose(cube.jaxbern.interp(track)[2], field(1, 101)[0, 0], atol=1e-6)


@pytest.mark.parametrize(
    "lon", [[170, 175, -180, -175, -170], [-170, -175, 180, 175, 170], [-180, -175, -170, 170, 175]]
)
def test_a_region_is_not_the_globe(lon, tmp_path):
    values, t = np.mod(lon, 360) / 5 - 34, np.array([177.5, -172.5, 537.5, 170, 0, 169, -169])
    expected = [1.5, 3.5, 1.5, 0, np.nan, np.nan, np.nan]
    f = jb.surface.piecewise([values, values], ([0, 1], lon), period=(None, 360))
    jb.save(tmp_path / "region.jb", f)
    cube = xr.DataArray([values, values], {"lat": [0, 1], "lon": lon})
    found = cube.jaxbern.interp(lat=0.5, lon=t, period={"lon": 360})
    for each in f(0.5, t), f.on_grid(0.5, t), jb.load(tmp_path / "region.jb")(0.5, t), found:
        assert_allclose(each, expected, atol=1e-12)
    assert_allclose(np.mod(f.domain[1], 360), (170, 190))
    assert_allclose(f(0.5, [160, -160], extrapolate="constant"), [0, 4], atol=1e-12)
    assert_allclose(f.integrate(None, ([170, -190, 0, 175], [190, -170, 360, 535])), [40, 40, np.nan, np.nan])
    assert_allclose(jb.surface.smooth(values, (lon,), cutoff=30, period=360)(t), expected, atol=1e-9)


@pytest.mark.slow
def test_a_region_of_hours_and_one_whose_x_is_traced():
    hours = np.datetime64("2024-01-01T00") + np.array([0, 1, 2, 22, 23])
    f = jb.surface.piecewise([2, 3, 4, 0, 1], (hours,), period=np.timedelta64(1, "D"))
    assert_allclose(f(np.array(["2024-03-05T23:30", "2024-03-05T12:00"], "M8[m]")), [1.5, np.nan])
    values = jax.jit(lambda x: jb.surface.piecewise([0.0, 1, 2], (x,), degree=1, period=360)(np.array([365, 20, 90])))
    assert_allclose(values(np.array([0.0, 10, 20])), [0.5, 2, np.nan])


@pytest.mark.parametrize("lon", [np.arange(-90, 451, 5), np.arange(-1, 73) * 5 % 360], ids=["running on", "repeated"])
def test_a_halo_is_one_turn(lon):
    expected = jb.surface.piecewise(field(LAT, LON), (LAT, LON), period=(None, 360)).on_grid(*NEW)
    assert_allclose(
        jb.surface.piecewise(field(LAT, lon), (LAT, lon), period=(None, 360)).on_grid(*NEW), expected, atol=1e-12
    )
    cube = xr.DataArray(field(LAT, lon), {"lat": LAT, "lon": lon})
    assert_allclose(cube.jaxbern.interp(lat=NEW[0], lon=NEW[1], period={"lon": 360}), expected, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"degree": 1}, {"cutoff": 2}])
def test_an_axis_of_one_node(options, tmp_path):
    method = jb.surface.smooth if "cutoff" in options else jb.surface.piecewise
    f = method([[2.0, 3, 4]], ([850], [2, 3, 4]), **options)
    jb.save(tmp_path / "level.jb", f)
    for each in f([850, 900], 2.5), f.on_grid([850, 900], 2.5), jb.load(tmp_path / "level.jb")([850, 900], 2.5):
        assert_allclose(each, [2.5, np.nan])
    assert_allclose(
        [f(900, 2.5, extrapolate=True), f(850, 3, nu=(1, 0)), f(850, 3, nu=(0, 1))], [2.5, 0, 1], atol=1e-12
    )
    assert_allclose([f.integrate(), f.integrate((0, 2), None, extrapolate=True)], [0, 12])


@pytest.mark.slow
def test_one_node_that_is_traced():
    values = jax.jit(lambda x: jb.surface.piecewise([[2.0, 4]], (x, [2, 4]), degree=1)(np.array([850, 900]), 2.5))
    assert_allclose(values(np.array([850.0])), [2.5, np.nan])


def test_one_level_in_xarray():
    cube = xr.DataArray([[2.0, 3, 4]], {"level": [850], "lat": [2, 3, 4]})
    assert_allclose(cube.jaxbern.interp(level=[850, 500], lat=2.5), [2.5, np.nan])


def test_noise_does_not_swing_on_an_uneven_grid():
    random, t = np.random.default_rng(0), np.linspace(0, 1, 300)
    for _ in range(20):
        f = jb.surface.piecewise(random.normal(size=(30, 30)), np.sort(random.uniform(size=(2, 30))))
        assert np.nanmax(np.abs(f.on_grid(t, t))) < 8
