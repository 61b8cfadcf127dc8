"""The accessor da.jaxbern. Samples are parabolas, which a window follows exactly."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from smoothing import under_a_peak
from xarray.testing import assert_identical

import jaxbern.xarray

slow = pytest.mark.slow
START, DAY = np.datetime64("2024-02-20", "ns"), np.timedelta64(1, "D")
SCALE = xr.DataArray(np.arange(1.0, 7).reshape(2, 3), {"y": [5, 6], "x": ("x", [0.1, 0.2, 0.3], {"units": "km"})})


def cube(days):
    """[y, time, x]"""
    time = xr.DataArray(days, {"time": ("time", START + (np.array(days) * 24).astype("m8[h]"), {"axis": "T"})})
    return (SCALE * time**2).transpose("y", "time", "x").rename("heat").assign_attrs(units="K").assign_coords(run=3)


CUBE = cube(np.arange(12.0))


def assert_same(result, expected, atol=1e-9):
    assert result.dims == expected.dims
    assert_allclose(result, expected, atol=atol, rtol=0)
    assert_identical(result.copy(data=expected.values), expected)


def test_values_slopes_and_areas_keep_their_labels(x32):
    expected = cube([0.5, 10.25, 12]).where(lambda da: da.time <= CUBE.time.max())
    assert_same(CUBE.jaxbern.interp(time=expected.time.values), expected)
    assert_same(CUBE.jaxbern.interp({"time": "2024-02-20T12:00"}), expected.isel(time=0))
    assert_same(CUBE.jaxbern.interp(time=expected.time, extrapolate=True), cube([0.5, 10.25, 12]), 1e-8)
    slopes = CUBE.copy(data=2 * (CUBE * SCALE).values ** 0.5)
    assert_same(CUBE.jaxbern.differentiate("time", datetime_unit="D"), slopes.assign_attrs(units="K d-1"))
    in_seconds = (slopes[:, ::-1] / 86400).assign_attrs(units="K s-1")
    assert_same(CUBE[:, ::-1].jaxbern.differentiate("time"), in_seconds, 1e-14)
    area = (CUBE.isel(time=1, drop=True) * 11**3 / 3).assign_attrs(units="K d")
    assert_same(CUBE.jaxbern.integrate("time", datetime_unit="D"), area)


def test_points_that_vary_and_dimensions_named_like_options():
    da = xr.DataArray(np.arange(12.0) ** 2 * [[1], [2]], {"k": [7, 8], "x": np.arange(12)})
    da = da.assign_coords(twice=2 * da.x, label=da.x.astype(str))
    own = xr.DataArray([[0.5, 1.5], [2.5, 3.5]], {"k": [7, 8], "probe": ["a", "b"]})
    result = da.jaxbern.interp(x=own)
    assert result.dims == ("k", "probe") and set(result.coords) == {"k", "probe", "x", "twice", "label"}
    assert_allclose([result, result.x, result.twice.transpose(*own.dims)], [own**2 * [[1], [2]], own, 2 * own])
    assert_allclose(da.jaxbern.interp(x=own[:, 0]), [0.25, 12.5])
    assert_allclose(da.jaxbern.interp(twice=[3.0]), [[2.25], [4.5]])
    assert da.jaxbern.interp(x=own.rename(k="row")).dims == ("k", "row", "probe")
    assert da[:0].jaxbern.interp(x=[1.0]).shape == (0, 1) and da.jaxbern.interp(x=[]).shape == (2, 0)


def test_x_that_varies_with_gaps():
    depth = np.sort(np.random.default_rng(0).uniform(0, 10, (12, 3)), 0)
    depth[-2:, 0] = np.nan
    da = xr.DataArray(depth**2, {"depth": (("level", "cast"), depth)}, ("level", "cast"))
    result = da.jaxbern.interp(level=[4.0, 5.0, 11.0], x="depth")
    assert result.dims == da.dims and result.depth.values.tolist() == [4, 5, 11]
    assert_allclose(result, np.tile([[16], [25], [np.nan]], 3))
    assert_allclose(da.jaxbern.differentiate("level", x=da.depth), 2 * depth)
    assert_allclose(da.jaxbern.integrate("level", x="depth"), (np.nanmax(depth, 0) ** 3 - depth[0] ** 3) / 3)


def gappy():
    da = CUBE.copy()
    da[0, 3, 0] = da[0, 4:8, 1] = da[0, :2, 2] = da[1, :, 0] = da[1, 1:, 1] = np.nan
    return da


def test_fill_changes_only_the_gaps():
    da, expected = gappy(), gappy()
    expected[0, :, :2] = CUBE[0, :, :2]
    filled = da.jaxbern.fill("time")
    assert_same(filled, expected)
    assert_identical(filled.where(da.notnull()), gappy())
    assert_same(da.jaxbern.fill("time", extrapolate=True)[0], CUBE[0])
    expected[0, :, 1] = da[0, :, 1]
    assert_same(da.jaxbern.fill("time", max_gap="2D"), expected)


def test_smooth_is_the_librarys():
    y = np.sin(np.arange(32) / 5) + np.random.default_rng(0).normal(0, 0.1, (8, 32))
    y[0, 5] = np.nan
    smoothed = xr.DataArray(y.T, dims=("step", "run")).jaxbern.smooth("step")
    assert_allclose(smoothed.T, jaxbern.smooth(y, np.arange(32.0))(np.arange(32.0)), atol=1e-9)


def test_the_end_of_a_float32_coordinate_is_reached():
    da = xr.DataArray(np.arange(8.0), {"depth": np.arange(8, dtype="float32") / 10})
    assert_allclose(da.jaxbern.interp(depth=[0.7, 0.7001]), [7, np.nan], rtol=1e-6)


@pytest.mark.parametrize("gaps", [False, True])
def test_very_many_short_curves(gaps):
    scale = np.linspace(1, 2, 5000)
    da = xr.DataArray(np.arange(12.0)[::-1, None] ** 2 * scale, {"time": np.arange(12)[::-1]}, ("time", "pixel"))
    expected = np.array([0.25, 110.25, np.nan])[:, None] * scale
    if gaps:
        da[4, 1] = da[:, 2] = da[0, 3] = expected[:, 2] = expected[1, 3] = np.nan
    assert_allclose(da.jaxbern.interp(time=[0.5, 10.5, 12]), expected)


def test_other_calendars_zones_and_centuries():
    y = np.arange(12.0) ** 2
    for index in (
        xr.date_range("2001-02-25", periods=12, calendar="360_day", use_cftime=True),
        pd.date_range("2024-03-25", periods=12, freq="24h", tz="Europe/Oslo"),
    ):
        da = xr.DataArray(y, {"time": index})
        assert_allclose(da.jaxbern.interp(time=index[3:4] + pd.Timedelta("12h")), [12.25])
        assert_allclose(da.jaxbern.integrate("time", datetime_unit="D"), 11**3 / 3)
    ages = xr.DataArray(y, {"time": (np.datetime64("1700-01-01") + 15000 * np.arange(12)).astype("M8[ns]")})
    assert_allclose(ages.jaxbern.integrate("time", datetime_unit="D"), 15000 * 11**3 / 3)


def test_a_dataset_from_a_netcdf_file(tmp_path):
    ds = xr.Dataset({"heat": CUBE, "area": SCALE, "note": CUBE.time.astype(str)}, attrs={"title": "trial"})
    ds["single"] = CUBE.astype("float32")
    ds.to_netcdf(tmp_path / "in.nc", encoding={"heat": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}})
    with xr.open_dataset(tmp_path / "in.nc") as opened, pytest.warns(UserWarning, match="'note' is left out"):
        result = opened.jaxbern.interp(time=cube([0.25, 7.5]).time)
        result.to_netcdf(tmp_path / "out.nc")
        assert opened.jaxbern.fill("time").load().identical(opened)
    result = xr.load_dataset(tmp_path / "out.nc")
    assert_same(result.heat, cube([0.25, 7.5]))
    assert result.attrs == ds.attrs and result.single.dtype == "float32" and result.area.identical(ds.area)


@slow
def test_a_zarr_store_on_a_cluster(tmp_path):
    gappy().chunk(y=1, time=5, x=2).to_zarr(tmp_path / "in", consolidated=False)
    da = xr.open_zarr(tmp_path / "in", consolidated=False).heat

    def questions(da):
        own = (START + DAY * SCALE.astype(int)).expand_dims("probe")
        ask = da.jaxbern
        return {
            "filled": ask.fill("time"),
            "own": ask.interp(time=own).drop_vars("time"),
            "area": ask.integrate("time"),
        }

    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed too early")):
        lazy = xr.Dataset(questions(da))
    assert all(each.chunks for each in lazy.values())
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster):
        lazy.drop_encoding().to_zarr(tmp_path / "out", consolidated=False)
    result = xr.open_zarr(tmp_path / "out", consolidated=False).load()
    for name, expected in questions(gappy()).items():
        assert_allclose(result[name], expected, rtol=1e-12, atol=1e-10)
    assert_allclose(result.own[0, 0], SCALE[0] ** 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ask: ask.fill("tiem"), "'tiem' is not among the dimensions"),
        (lambda ask: ask.interp(time=[1.0]), "the points must hold dates"),
        (lambda ask: ask.from_means(time=[START], y=[5]), "one dimension"),
        (lambda ask: ask.interp({"y": [5]}, x=[0.1]), "x must be a DataArray"),
        (lambda ask: ask.interp(y=np.ones((2, 2))), "must be a DataArray"),
        (lambda ask: ask.interp(y=SCALE[0].drop_vars("y").assign_coords(x=[1, 2, 3])), "cannot align"),
        (lambda ask: ask.fill("time", method="polynomial", monotone=True), "monotone does not apply"),
        (lambda ask: ask.smooth("time", cutoff=SCALE), "cutoff must be one number"),
        (lambda ask: ask.integrate("time", extrapolate=True), "'extrapolate' is not an option"),
        (lambda ask: ask.integrate("x", datetime_unit="D"), "datetime_unit is for dates"),
        (lambda ask: ask.fill("x", max_gap=DAY), "max_gap must be a number"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(CUBE.chunk().jaxbern)


def test_a_fill_can_hold_the_last_value():
    levels = xr.DataArray([np.nan, 1, 2, 3, np.nan], coords={"t": np.arange(5.0)})
    assert_allclose(levels.jaxbern.fill("t", extrapolate="constant"), [1, 1, 2, 3, 3])


def test_smoothing_can_be_steered():
    dips = xr.DataArray(-under_a_peak(), {"time": START + np.arange(61) * DAY})
    for cutoff in {"cutoff": "30D"}, {"cutoff": 30 * DAY}, {"cutoff": 720, "datetime_unit": "h"}:
        over = dips.jaxbern.smooth("time", envelope="upper", monotone=True, **cutoff)
        assert_allclose(over, np.linspace(0, -1, 61), atol=0.01)
