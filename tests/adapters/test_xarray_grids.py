"""`interp` along several dimensions: against xarray's own at degree 1, and against closed forms."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxbern as jb
import jaxbern.xarray

TIME = pd.date_range("2024-01-01", periods=5, freq="6h")
LAT, LON = np.linspace(60, -60, 13), np.arange(0, 360, 10.0)
CUBE = xr.DataArray(
    np.random.default_rng(0).normal(size=(5, 13, 2, 36)),
    {"time": TIME, "lat": ("lat", LAT, {"units": "degrees_north"}), "member": ["a", "b"], "lon": LON},
    ("time", "lat", "member", "lon"),
    name="heat",
    attrs={"units": "K"},
).assign_coords(area=(("lat", "lon"), np.add.outer(LAT, LON)), zone=("lat", LAT / 10))


def along(dim, values, **coords):
    return xr.DataArray(values, coords, dim)


TRACK = {"lat": along("stop", [5.0, -33, 70], stop=list("xyz")), "lon": along("stop", [12.0, 200.5, 3])}
TARGETS = {
    "grid": {"lon": [5, 17.5, 349], "lat": [-70, 0, 41]},
    "a number and a list": {"lat": 12.5, "lon": [5, 17.5]},
    "one place": {"lat": 12.5, "lon": 3},
    "track": TRACK,
    "track in time": TRACK | {"time": along("stop", TIME[:3] + pd.Timedelta("100min"))},
    "track at new times": TRACK | {"time": TIME[:2] + pd.Timedelta("1h")},
    "a place for each time": {"lat": along("time", np.arange(5) * 7.0), "lon": along("time", np.arange(5) * 33.0)},
    "a place for each time and member": {
        "lat": along(("member", "time"), np.arange(10.0).reshape(2, 5)),
        "lon": along("stop", [1.0, 2, 3]),
    },
    "curved grid": {
        "lat": along(("row", "column"), [[0, 1.5, 3], [10, 11, 12]]),
        "lon": along(("column", "row"), [[5.0, 6], [50, 51], [100, 101]]),
    },
}


def refuse_to_compute(*_, **__):
    raise AssertionError("it computed")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", TARGETS)
def test_degree_one_is_xarrays_own(name, lazy):
    expected = CUBE.interp(TARGETS[name])
    with dask.config.set(scheduler=refuse_to_compute):
        found = (CUBE.chunk(time=2, lat=5, member=1) if lazy else CUBE).jaxbern.interp(TARGETS[name], degree=1)
    assert bool(found.chunks) == lazy and found.attrs == CUBE.attrs and found.lat.attrs == CUBE.lat.attrs
    xr.testing.assert_allclose(found.transpose(*expected.dims), expected.transpose(*expected.dims))
    assert [dim for dim in found.dims if dim in CUBE.dims] == [dim for dim in CUBE.dims if dim in found.dims]


def wave(lat, lon):
    return np.cos(np.radians(lat)) * np.sin(np.radians(lon))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_longitude_in_any_order_wraps_round(dtype, x32):
    lon, lat, new = np.roll(LON - 180, 18).astype(dtype), np.linspace(-60, 60, 25), np.arange(-400, 400, 77.0)
    field = xr.DataArray(wave(LAT[:, None], lon).astype(dtype), {"lat": LAT, "lon": lon})
    found = field.jaxbern.interp(lat=lat, lon=new, period={"lon": 360})
    assert found.dtype == dtype
    assert_allclose(found, wave(lat[:, None], new), atol=1e-6)
    slope = field.jaxbern.interp(lat=lat, lon=new, period={"lon": 360}, nu={"lon": 1})
    assert_allclose(np.degrees(slope), wave(lat[:, None], new + 90), atol=1e-5)


def test_a_dataset_takes_each_variable_along_what_it_has():
    data = xr.Dataset(
        {"heat": CUBE, "belt": CUBE.lat**2, "clock": along("time", np.arange(5)), "name": CUBE.lat.astype(str)}
    )
    with pytest.warns(UserWarning, match="'name' is left out"):
        found = data.jaxbern.interp(TRACK)
    xr.testing.assert_identical(found.heat, CUBE.jaxbern.interp(TRACK))
    xr.testing.assert_identical(found.clock, data.clock)
    assert_allclose(found.belt, [25, 33**2, np.nan])
    assert_allclose(data[["belt", "heat"]].jaxbern.interp(TRACK, nu={"lon": 1}).belt, [0, 0, np.nan])


def test_the_other_methods_and_a_slope_in_time():
    plane, points = CUBE[:, :, 0, 0], {"time": TIME[1:3], "lat": [3.0, 20]}
    hours, values = 6.0 * np.arange(5), plane.values
    smoothed = jb.surface.smooth(values, (hours, LAT), cutoff=(24, 50)).on_grid(hours[1:3], [3, 20], nu=(1, 0))
    options = {"cutoff": {"time": "1D", "lat": 50}, "nu": {"time": 1}, "datetime_unit": "h"}
    assert_allclose(plane.jaxbern.interp(points, method="smooth", **options), smoothed)
    fitted = jb.surface.fit(values, 3, domain=((0, 24), (60, -60))).on_grid(hours[1:3], [3, 20])
    assert_allclose(plane.jaxbern.interp(points, method="polynomial", k=3), fitted)


def test_a_nan_stays_in_its_own_time():
    cube = CUBE.copy(data=np.ones(CUBE.shape))
    cube[2] = np.nan
    assert_allclose(cube.jaxbern.interp(TARGETS["a place for each time"]).isel(member=0), [1, 1, np.nan, 1, 1])


def test_dimensions_may_be_called_x_and_k():
    i = np.arange(4.0)
    cube = xr.DataArray(i[:, None, None] + 10 * i[:, None] + 100 * i, {"k": i, "y": i, "x": i})
    assert_allclose(cube.jaxbern.interp(y=0.5, x=1.5), 155 + i)
    assert_allclose(cube.jaxbern.interp(k=[1], y=along("at", [0.5, 1]), x=along("at", [1.5, 0])), [[156, 11]])
    assert cube.jaxbern.interp(y=[], x=[1]).shape == (4, 0, 1)
    # As along one dimension, these two are options.
    assert_allclose(cube.jaxbern.interp(y=1.0, x=2 * cube.y)[0, 0], 5)
    assert cube.jaxbern.interp(y=1.0, x=None, k=3, method="polynomial").dims == ("k", "x")


@pytest.mark.parametrize(
    ("cube", "options", "message"),
    [
        (CUBE, {"monotone": True}, "takes degree and period, not monotone"),
        (CUBE, {"method": "smooth"}, "needs a cutoff"),
        (CUBE, {"method": "polynomial", "k": {"lat": 2}}, "needs a fixed k"),
        (CUBE, {"method": "cubic"}, "method must be"),
        (CUBE, {"nu": 1}, "nu must name the dimensions"),
        (CUBE, {"period": (None, 360)}, "or a dict such as"),
        (CUBE, {"period": {"long": 360}}, "period names 'long'"),
        (CUBE, {"period": {"lon": 185}}, "'lon' spans 350, which is more than its period"),
        (CUBE.assign_coords(lon=LON % 350), {}, "'lon' repeats the value 0"),
        (CUBE.assign_coords(lon=LON**2), {"method": "polynomial", "k": 2}, "needs even x, and 'lon' is not"),
        (CUBE.isel(lat=[0]), {"method": "polynomial", "k": 2}, "'lat' has 1"),
    ],
)
def test_what_is_wrong_is_named_before_dask_computes(cube, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cube.chunk().jaxbern.interp(TRACK, **options)
