"""Conservative means over the cells of a grid."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from references import rms
from scipy.ndimage import gaussian_filter

import jaxbern as jb
import jaxbern.xarray

LAT, LON = np.linspace(-90, 90, 37), np.linspace(0, 360, 61)
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def areas(lat, lon):
    return np.outer(np.diff(np.sin(np.radians(lat))), np.diff(np.radians(lon)))


def exact(lat, lon):
    """The means of 3 + sin(lat)^3 + cos(lat)^2 cos(2 lon)."""
    mu, angle = np.sin(np.radians(lat)), np.radians(lon)
    integrals = np.outer(3 * mu + mu**4 / 4, angle) + np.outer(mu - mu**3 / 3, np.sin(2 * angle) / 2)
    return np.diff(np.diff(integrals, axis=0)) / areas(lat, lon)


def cube(values, lat=LAT, lon=LON):
    middles = {"lat": ("lat", (lat[1:] + lat[:-1]) / 2, NORTH), "lon": ("lon", (lon[1:] + lon[:-1]) / 2, EAST)}
    return xr.DataArray(values, middles, ("time", "lat", "lon")[-np.ndim(values) :])


def with_bounds(array, lat, lon):
    bounds = {f"{dim}_bnds": ((dim, "nv"), np.c_[each[:-1], each[1:]]) for dim, each in (("lat", lat), ("lon", lon))}
    data = xr.Dataset({"heat": array.copy(), **bounds})
    data.lat.attrs, data.lon.attrs = NORTH | {"bounds": "lat_bnds"}, EAST | {"bounds": "lon_bnds"}
    return data


def overlaps(old, new):
    return np.maximum(np.minimum(old[1:, None], new[1:]) - np.maximum(old[:-1, None], new[:-1]), 0)


def first_order(values, lat, lon):
    """The integral over each new cell, and the area that it covers."""
    rows, columns = overlaps(*(np.sin(np.radians(each)) for each in (LAT, lat))), np.radians(overlaps(LON, lon))
    return (rows.T @ each @ columns for each in (np.nan_to_num(values), ~np.isnan(values)))


def masked(values, seed):
    heights = gaussian_filter(np.random.default_rng(seed).normal(size=values.shape), 3)
    return np.where(heights > np.quantile(heights, 0.7), np.nan, values)


FIELDS = np.array([exact(LAT, LON), masked(exact(LAT, LON), 0), masked(exact(LAT, LON), 1)])


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("shape", [(73, 121), (100, 150), (12, 17), (2, 2)])
def test_the_integral_is_kept_and_masked_cells_are_left_out(shape, positive):
    lat, lon = np.linspace(-90, 90, shape[0]), np.linspace(0, 360, shape[1])
    values = FIELDS * np.random.default_rng(0).uniform(size=FIELDS.shape) ** 9
    found, (_, covered) = cube(values).jaxbern.means(lat=lat, lon=lon, positive=positive), first_order(values, lat, lon)
    assert_array_equal(found.isnull(), covered < 1e-14)
    assert_allclose(np.nansum(found * covered, (1, 2)), np.nansum(values * areas(LAT, LON), (1, 2)), rtol=1e-13)
    assert not positive or found.min() >= 0


@pytest.mark.parametrize("shape", [(73, 121), (145, 241)])
def test_a_finer_grid_has_a_tenth_of_the_error_of_first_order(shape):
    lat, lon = np.linspace(-90, 90, shape[0]), np.linspace(0, 360, shape[1])
    found, (total, covered) = cube(FIELDS).jaxbern.means(lat=lat, lon=lon).values, first_order(FIELDS, lat, lon)
    for ours, theirs, share in zip(found, total / np.maximum(covered, 1e-99), (0.02, 0.1, 0.1), strict=True):
        known, weights = ~np.isnan(ours), np.sqrt(areas(lat, lon))
        errors = [rms(((each - exact(lat, lon)) * weights)[known]) for each in (ours, theirs)]
        assert errors[0] < share * errors[1]


def test_it_is_the_method_of_one_dimension_along_each():
    array = xr.DataArray(np.random.default_rng(0).normal(size=(30, 40)), dims=("u", "v"))
    u, v = np.linspace(-0.5, 29.5, 44), np.linspace(3, 30, 12)
    rows = jb.from_means(array.values, np.arange(41) - 0.5).means(v)
    assert_allclose(array.jaxbern.means(u=u, v=v), jb.from_means(rows.T, np.arange(31) - 0.5).means(u).T, atol=1e-11)


def test_bounds_that_are_uneven_fall_and_cross_the_seam_on_dask():
    lat, lon, new = 90 * np.sin(np.radians(LAT))[::-1], LON - 3, (np.linspace(80, -80, 21), np.linspace(-180, 180, 46))
    data = with_bounds(cube(exact(lat, lon)[None].astype("float32"), lat, lon), lat, lon % 360)
    data["zonal"] = data.heat.mean("lon")
    lazy = data.chunk(lat=9).jaxbern.means(lat=new[0], lon=new[1])
    assert (
        lazy.heat.chunks and lazy.heat.dtype == "float32" and lazy.heat.attrs["cell_methods"] == "lat: mean lon: mean"
    )
    assert_allclose(lazy.heat[0], exact(*new), atol=1e-4)
    assert_allclose(lazy.zonal, lazy.heat.mean("lon"), atol=1e-5)
    assert_allclose(lazy.lat_bnds, np.c_[new[0][:-1], new[0][1:]])
    assert_allclose(data.heat.jaxbern.means(lat=new[0], bounds=lat).mean("lon"), lazy.zonal, atol=1e-5)


def test_totals_a_halo_and_a_region():
    lat, lon = np.linspace(-90, 90, 10), np.linspace(-180, 180, 13)
    totals = cube(exact(LAT, LON) * areas(LAT, LON)).assign_attrs(cell_methods="area: sum")
    assert_allclose(totals.jaxbern.means(lat=lat, lon=lon), exact(lat, lon) * areas(lat, lon), rtol=1e-7)
    wide, narrow = np.linspace(-18, 378, 67), np.linspace(150, 210, 11)
    assert_allclose(cube(exact(LAT, wide), LAT, wide).jaxbern.means(lat=lat, lon=lon), exact(lat, lon), rtol=1e-7)
    region = cube(exact(LAT, narrow), LAT, narrow)
    region = region.assign_coords(lon=("lon", (region.lon.values + 180) % 360 - 180, EAST))
    for each in region, region.sortby("lon"):
        expected = np.where(np.isin(np.arange(12), [0, 11]), exact(lat, lon), np.nan)
        assert_allclose(each.jaxbern.means(lat=lat, lon=lon), expected, rtol=1e-6)


def test_whole_degrees_and_dates():
    lat, days = np.arange(-90, 91, 10), np.datetime64("2024-01-01", "ns") + np.arange(5) * np.timedelta64(1, "D")
    array = cube(exact(lat, LON) + np.arange(4)[:, None, None], lat)
    array = array.assign_coords(lat=("lat", lat[1:] - 5, NORTH), time=days[:-1])
    found = array.jaxbern.means(time=days[::2], lat=lat[::3], bounds={"time": days})
    assert_allclose(found, exact(lat[::3], LON) + np.array([0.5, 2.5])[:, None, None])


@pytest.mark.parametrize("count", [1, 2, 3])
def test_an_axis_of_very_few_cells(count):
    lon = np.linspace(0, 30, count + 1)
    found = cube(exact(LAT, LON)[:, :1] + 0 * lon[1:], LAT, lon).jaxbern.means(
        lat=LAT, lon=[0, 7, 30], bounds={"lon": lon}
    )
    assert_allclose(found, exact(LAT, LON)[:, [0, 0]])


def test_falling_edges():
    levels, new = np.array([1000.0, 850, 500, 200]), np.array([1000.0, 500, 200])
    assert_allclose(jb.from_means([1, 2, 4], levels).means(new), [1.7, 4])
    assert_allclose(xr.DataArray([1, 2, 4], dims="p").jaxbern.means(p=new, bounds=levels), [1.7, 4])


@pytest.mark.parametrize("options", [{"period": 360}, {}], ids=["with a period", "as CF marks it"])
def test_a_bin_across_the_seam(options):
    array = xr.DataArray([1.0, 2, 3, 4], {"lon": ("lon", [0, 90, 180, 270], {} if options else EAST)})
    bounds = np.array([[315, 45], [45, 135], [135, 225], [225, 315]])
    assert_allclose(array.jaxbern.means(lon=[-45, 135, 315], bounds=bounds, **options), [1.5, 3.5])
    assert_allclose(array.jaxbern.means(lon=bounds[:1], bounds=bounds, **options), [1])
    assert_allclose(array.jaxbern.from_means(lon=[-10, 350], bounds=bounds, **options).diff("lon"), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (cube(FIELDS), {"degree": 3}, "takes bounds, period and positive, not degree"),
        (cube(FIELDS), {"bounds": LAT}, "or a dict"),
        (cube(FIELDS), {"period": {"lon": 100}}, "more than their period"),
        (cube(-FIELDS), {"positive": True}, "no value can be negative"),
        (cube(FIELDS).assign_attrs(cell_methods="lat: maximum"), {}, "'lat: maximum', and no means"),
        (cube(FIELDS).isel(lat=[0]), {}, "pass `bounds`"),
        (cube(FIELDS, 2 * LAT), {}, "beyond a pole"),
    ],
)
def test_refusals(array, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        array.jaxbern.means(lat=LAT, lon=LON, **options)
