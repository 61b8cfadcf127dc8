"""What the accessor makes of zones, units, attributes, flags and chunks."""

import warnings

import dask
import dask.array
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxbern as jb
import jaxbern.xarray

DAYS = pd.date_range("2024-01-01", periods=12)
PARABOLA = xr.DataArray(np.arange(12.0) ** 2, {"time": DAYS}, name="heat")


def hours_in_paris(start):
    return xr.DataArray(np.arange(12.0), {"time": pd.date_range(start, periods=12, freq="h", tz="Europe/Paris")})


def test_text_is_read_in_the_zone_of_the_axis():
    da = hours_in_paris("2023-07-01 06:00")
    result = da.jaxbern.interp(time=["2023-07-01 08:00", "2023-07-01 08:30Z", "2023-07-01T09:00+02:00"])
    assert_allclose(result, [2, 4.5, 3])
    assert result.indexes["time"].hour.tolist() == [8, 10, 9] and result.indexes["time"].tz == da.indexes["time"].tz
    assert_allclose(da.jaxbern.interp(time="2023-07-01 08:30"), 2.5)
    assert_allclose(da.jaxbern.interp(time=xr.DataArray([["2023-07-01 07:00"]], dims=("a", "b"))), [[1]])


def test_a_time_that_a_zone_has_twice_or_never_is_refused():
    for day in "2023-10-29", "2023-03-26":
        with pytest.raises(ValueError, match=f"{day}T02:30.*Europe/Paris.*offset"):
            hours_in_paris(day).jaxbern.interp(time=[f"{day} 02:30"])
    assert_allclose(hours_in_paris("2023-10-29").jaxbern.interp(time=["2023-10-29 02:30+01:00"]), [3.5])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_gap_narrower_than_every_spacing_warns(lazy):
    da = PARABOLA.chunk() if lazy else PARABOLA
    with pytest.warns(UserWarning, match="max_gap is 3 seconds.*86400 seconds") as seen:
        da.jaxbern.fill("time", max_gap=3)
    assert [each.filename for each in seen] == [__file__]
    with warnings.catch_warnings(action="error"):
        da.jaxbern.fill("time", max_gap="1D")
        da.jaxbern.fill("time", max_gap=3, datetime_unit="D")


def test_slopes_and_areas_lose_the_attributes_that_no_longer_hold(tmp_path):
    limits = {"valid_range": [100.0, 300.0], "valid_min": 100.0, "valid_max": 300.0}
    attrs = limits | {"actual_range": [100.0, 221.0], "standard_name": "air_temperature", "source": "buoy"}
    da = (PARABOLA + 100).assign_attrs(attrs)
    for data in da, da.to_dataset():
        ask = data.jaxbern
        for result in ask.differentiate("time"), ask.interp(time=DAYS[:2], nu=1), ask.integrate("time"):
            assert getattr(result, "heat", result).attrs == {"source": "buoy"}
    assert da.jaxbern.interp(time=DAYS[:2]).attrs.keys() == attrs.keys() - {"actual_range"} and da.attrs == attrs

    da.jaxbern.differentiate("time", datetime_unit="D").to_netcdf(tmp_path / "slopes.nc")
    with netCDF4.Dataset(tmp_path / "slopes.nc") as file:
        assert_allclose(file["heat"][:].filled(np.nan), 2 * np.arange(12), atol=1e-9)


def test_limits_in_packed_units_go_with_the_packing():
    da = PARABOLA.assign_attrs(valid_range=[0, 12100], units="K")
    da.encoding = {"scale_factor": 0.01, "dtype": "int16"}
    assert da.jaxbern.interp(time=DAYS[:2]).attrs == {"units": "K"}


@pytest.mark.parametrize("flags", [PARABOLA > 20, (PARABOLA > 20).astype("int8").assign_attrs(flag_values=[0, 1])])
def test_flags_are_not_interpolated(flags):
    noon = DAYS[3:6] + pd.Timedelta("12h")
    with pytest.raises(TypeError, match=r"holds flags.*nearest"):
        flags.jaxbern.interp(time=noon)
    with pytest.warns(UserWarning, match="'wet' is left out, as it holds flags"):
        assert list(xr.Dataset({"heat": PARABOLA, "wet": flags}).jaxbern.interp(time=noon)) == ["heat"]
    nearest = PARABOLA.assign_coords(wet=flags).jaxbern.interp(time=noon + pd.Timedelta("1h")).wet
    assert nearest.dtype == flags.dtype and nearest.values.tolist() == [0, 1, 1]
    assert 6 < flags.jaxbern.integrate("time", datetime_unit="D") < 7


def largest_chunk(array):
    return np.prod(array.data.chunksize) * array.dtype.itemsize


@pytest.mark.parametrize("chunks", [-1, (1, -1, -1), (-1, 300, 1000), (5, 10, 10)])
def test_chunks_of_a_huge_result_stay_within_dasks_size(chunks):
    da = xr.DataArray(dask.array.zeros((12, 1000, 1000), chunks=chunks), dims=("time", "y", "x"))
    result = da.jaxbern.interp(time=np.linspace(0, 11, 3650))
    assert result.shape == (3650, 1000, 1000)
    assert min(2**25, 100 * 3650 * 8) <= largest_chunk(result) <= 2**27


def test_chunks_are_cut_for_what_goes_in_and_for_points_that_vary():
    scale = xr.DataArray(np.arange(35.0).reshape(5, 7), dims=("y", "x"))
    da, t = PARABOLA.drop_vars("time") * scale, xr.DataArray(np.linspace(0, 11, 20), dims="probe")
    with dask.config.set({"array.chunk-size": 12 * 8 * 10}):
        areas = da.chunk(time=1).jaxbern.integrate("time")
        values = da.chunk().jaxbern.interp(time=t * scale / 34)
    assert np.prod(areas.data.chunksize) <= 10 and largest_chunk(values) <= 12 * 8 * 10
    assert_allclose(areas, scale * 11**3 / 3)
    assert_allclose(values, (t * scale / 34) ** 2 * scale, atol=1e-9)


@pytest.mark.parametrize("lazy", [False, True])
def test_the_caller_may_refill_its_points_and_x(lazy):
    points, x = np.array([0.5, 2.5]), np.arange(12.0)
    da = xr.DataArray(x**2, dims="step")
    result = (da.chunk() if lazy else da).jaxbern.interp(
        step=xr.DataArray(points, dims="probe"), x=xr.DataArray(x, dims="step")
    )
    points[:], x[:] = 0, 0
    assert_allclose([result, result.step], [[0.25, 6.25], [0.5, 2.5]])


def test_x_in_either_byte_order():
    swapped = DAYS.values.astype(DAYS.values.dtype.newbyteorder())
    da = xr.DataArray(PARABOLA.values.astype(">f8"), dims="step")
    assert_allclose(da.jaxbern.integrate("step", x=xr.DataArray(swapped, dims="step"), datetime_unit="D"), 11**3 / 3)


def test_text_on_a_calendar_of_360_days():
    time = xr.date_range("2001-02-25", periods=9, calendar="360_day", use_cftime=True)
    da, points = xr.DataArray(np.arange(9.0), {"time": time}), ["2001-02-29T12:00", "2001-03-01"]
    xr.testing.assert_allclose(da.jaxbern.interp(time=points), da.interp(time=points))
    assert da.jaxbern.interp(time="2001-02-30").item() == pytest.approx(5)


@pytest.mark.parametrize("points", [{"t": [0.4, 2.9]}, {"t": [2.6, 9]}, {"t": [0.4, 2.9], "row": [0.2, 0.9]}])
def test_other_coordinates_are_as_xarray_has_them(points):
    days = np.datetime64("2024-01-01", "ns") + np.array([0, 1, 3, 9], "m8[D]")
    others = {"day": ("t", days), "name": ("t", [*"abcd"]), "cell": (("row", "t"), [[*"efgh"], [*"ijkl"]])}
    da = xr.DataArray(np.arange(8.0).reshape(2, 4), {"row": [0, 1], "t": [3, 2, 1, 0], **others}, ("row", "t"))
    found, expected = da.jaxbern.interp(points), da.interp(points)
    inside = np.array(points["t"]) <= 3
    # Earlier versions of xarray take the nearest date.
    elapsed = (found.day - days[0]) / np.timedelta64(1, "D")
    assert_allclose(elapsed, np.interp(points["t"], range(4), [9, 3, 1, 0], right=np.nan))
    for name in others:
        assert (found[name].notnull() == xr.DataArray(inside, dims="t")).all()
        assert name == "day" or found[name].sel(t=inside).equals(
            expected[name].sel(t=inside).assign_coords(day=found.day[inside])
        )


@pytest.mark.parametrize("lazy", [False, True])
def test_roots_and_extremes_have_the_type_of_x(lazy):
    days, start = np.arange(9.0), np.datetime64("2024-01-01", "ns")
    da = xr.DataArray(
        4 - (days - [[3.5], [np.nan], [9]]) ** 2, {"site": [*"abc"], "time": start + days.astype("m8[D]")}
    )
    ask = (da.chunk(site=1) if lazy else da).jaxbern

    def in_days(times):
        return (times - start) / np.timedelta64(1, "D")

    roots, top, bottom = ask.roots("time", 3, size=2 if lazy else None), ask.maximum("time"), ask.minimum("time")
    assert roots.dims == ("site", "root") and bool(top.chunks) == lazy and top.site.equals(da.site)
    np.testing.assert_allclose(in_days(roots), [[2.5, 4.5], [np.nan] * 2, [8, np.nan]])
    np.testing.assert_allclose([in_days(top.time), top.value], [[3.5, np.nan, 8], [4, np.nan, 3]])
    np.testing.assert_allclose([in_days(bottom.time), bottom.value], [[8, np.nan, 0], [-16.25, np.nan, -77]])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_level_for_each_curve_a_direction_and_a_baseline(lazy):
    t, heights = np.arange(200.0), np.array([[1], [np.nan], [3], [4]])
    da = xr.DataArray(heights * np.exp(-(((t - 90) / 6) ** 2)), {"site": [*"abcd"], "t": t})
    da = da.chunk(site=3) if lazy else da
    shares = xr.DataArray([0.5, 0.1], {"share": [0.5, 0.1]})
    starts = da.jaxbern.roots("t", shares * da.max("t"), "rising", size=1)
    assert starts.dims == ("site", "root", "share") and starts.share.equals(shares.share)
    np.testing.assert_allclose(starts[:, 0], 0 * heights + 90 - 6 * np.sqrt(-np.log([0.5, 0.1])))
    least = xr.DataArray([0.5, 0.5, 3.5, 3.5], {"site": da.site})
    found = (da + da.t / 50).jaxbern.peaks("t", least, size=1, baseline=100)
    np.testing.assert_allclose(found.value, [[1], [np.nan], [np.nan], [4]], rtol=0.02)
    with pytest.raises(ValueError, match="without the dimension 't'"):
        da.jaxbern.roots("t", da, size=1)
    with pytest.raises(TypeError, match="a DataArray with one for each curve"):
        da.jaxbern.roots("t", [1, 2, 3, 4], size=1)


@pytest.mark.parametrize("lazy", [False, True])
def test_weights_reach_every_smoothing(lazy):
    t, random = np.arange(30.0), np.random.default_rng(0)
    y, weights = np.sin(t / 5) + random.normal(0, 0.1, (2, 30)), random.choice([0, 0.1, 1], (2, 30))
    weights[:, [0, -1]] = 1
    data = xr.Dataset({"y": (("site", "t"), y), "w": (("t", "site"), np.where(weights, weights, np.nan).T)}, {"t": t})
    data, s = data.chunk(site=1) if lazy else data, jb.smooth(y, t, weights=weights)
    smoothed, options = data.jaxbern.smooth("t", weights="w"), {"method": "smooth", "weights": data.w}
    xr.testing.assert_identical(smoothed.w, data.w)
    for found, expected in [
        (smoothed.y, s(t)),
        (data.y.assign_coords(twice=2 * data.t).jaxbern.interp(t=[2.5], **options), s([2.5])),
        (data.y.jaxbern.integrate("t", **options), s.integrate()),
        (data.y.jaxbern.means(t=[0, 9, 20], **options), s.means([0, 9, 20])),
        (data.y.jaxbern.maximum("t", **options).value, s.maximum().value),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-9)
    with pytest.raises(ValueError, match="only to smooth"):
        data.y.jaxbern.fill("t", weights=data.w)


def test_other_coordinates_may_be_lazy_or_zoned_and_bounds_are_left_out():
    days, zoned = (
        pd.date_range("2024-01-01", periods=4).values,
        pd.date_range("2024-01-01", periods=4, tz="Asia/Tokyo", unit="ns"),
    )
    coords = {"t": ("t", np.arange(4), {"bounds": "edges"}), "edges": (("t", "side"), np.c_[days, days])}
    data = xr.Dataset({"y": ("t", np.arange(4.0))}, coords | {"day": ("t", days), "local": ("t", zoned)})
    data = data.assign_coords(day=data.day.variable.chunk())
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        found = data.jaxbern.interp(t=[1.25])
    assert "edges" not in found.coords and found.local.values[0] == np.datetime64("2024-01-01T21")
    assert abs(found.day.values[0] - np.datetime64("2024-01-02T06")) < np.timedelta64(1, "us")
