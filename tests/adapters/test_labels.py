"""Labels are x, and an axis remembers its zone, in every front end. x64 is off, as a newcomer has it."""

import datetime
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb
import jaxbern.xarray
from jaxbern.sklearn import Resample

pytestmark = pytest.mark.usefixtures("x32")

DAYS = pd.Series(np.arange(1, 366) / 10, np.arange(1, 366))
DENVER = "America/Denver"
HOURS = pd.date_range("2024-07-01", periods=24, freq="h", tz=DENVER)
# The clocks go back in the night of 3 November.
AUTUMN = pd.date_range("2024-11-02", "2024-11-05", freq="h", tz=DENVER)


@pytest.mark.parametrize("method", [jb.piecewise, jb.smooth, lambda y, **given: jb.fit(y, 2, **given)])
def test_labels_are_x(method):
    frame = pd.DataFrame({"a": DAYS, "b": 2 * DAYS, "c": 3 * DAYS})
    for y in DAYS, DAYS[::-1], DAYS.astype("Float64"), xr.DataArray(DAYS):
        assert_allclose(method(y)(100.0), 10.0, strict=True)
    for y in frame, frame.T, pl.from_pandas(frame.reset_index(names="day")), xr.DataArray(frame), xr.DataArray(frame.T):
        assert_allclose(method(y)(100.0), [10, 20, 30])
    assert method(DAYS.astype("float32")).dtype == method(frame.astype("float32")).dtype == "float32"
    assert_allclose([method(DAYS, domain=(0, 1))(0.5), method(frame, axis=0)(0.5)[0]], 18.3)
    assert_allclose([method(DAYS.reset_index(drop=True))(0.5), method(xr.DataArray(DAYS.values))(0.5)], 18.3)


def test_integrals_use_labels_and_one_polynomial_refuses_uneven_ones():
    assert_allclose(jb.integrate(DAYS, 2), 18.3 * 364)
    for y in DAYS.drop(7), pd.Series(1.0, HOURS):
        with pytest.raises(ValueError, match=r"evenly spaced numbers.*use piecewise"):
            jb.fit(y, 2)


def test_a_series_may_have_any_order_gaps_and_text_for_dates():
    assert_allclose(jb.piecewise(pd.Series([9, 1, None, 4], [3, 1, 5, 2], "Int64"))([2.5, 4]), [6.25, np.nan])
    assert_allclose(jb.piecewise(pd.Series([0, 10, 30], ["2024-01-01", "2024-01-02", "2024-01-04"])).integrate(), 45)
    assert_allclose(jb.piecewise(pd.Series([0, 1, 2], [*"abc"]))(0.5), 1)


@pytest.mark.filterwarnings("ignore:read 3 curves")
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_three_columns_without_x_are_three_curves(library):
    columns = dict(zip("abc", np.random.default_rng(0).normal(size=(3, 40)), strict=True))
    assert jb.smooth(library(columns)).batch_shape == (3,)


ZONED = {
    "index": HOURS,
    "series": pd.Series(HOURS),
    "list": list(HOURS),
    "datetimes": HOURS.to_pydatetime(),
    "polars": pl.Series(HOURS),
    "arrow": pa.array(HOURS),
    "xarray": xr.DataArray(HOURS, dims="time"),
    "read": jb.read(pd.Series(np.arange(24.0) ** 2, HOURS)).x,
}


@pytest.mark.parametrize("name", ZONED)
def test_a_time_without_a_zone_is_local(name):
    noon, p = pd.Timestamp("2024-07-01 12:00"), jb.piecewise(np.arange(24.0), x=ZONED[name])
    elsewhere = noon.tz_localize(DENVER).tz_convert("Asia/Tokyo")
    for t in noon, noon.to_pydatetime(), noon.to_datetime64(), elsewhere, [noon, elsewhere], pl.Series([noon]):
        assert_allclose(p(t), 12)
    assert_allclose(p([elsewhere, pd.NaT]), [12, np.nan])
    assert_allclose(p.integrate(datetime.date(2024, 7, 1), noon), 72 * 3600)
    assert_allclose(p(ZONED[name]), np.arange(24), atol=1e-12)


def test_every_kind_of_result_remembers_the_zone(tmp_path):
    y, noon = np.arange(24.0), np.datetime64("2024-07-01T12:00")
    results = [
        jb.smooth(y, HOURS).tabulated(),
        jb.from_means(y[1:] - 0.5, HOURS),
        jb.piecewise([y, y[:20]], x=[HOURS, HOURS[:20]]),
        jb.piecewise(y / 2, x=HOURS) + jb.smooth(y[::2] / 2, HOURS[::2]),
        jb.surface.piecewise(y, (HOURS,)),
    ]
    for p in results:
        jb.save(tmp_path / "saved", p)
        assert_allclose([p(noon), jb.load(tmp_path / "saved")(noon), pickle.loads(pickle.dumps(p))(noon)], 12)


def test_times_that_were_given_out_can_be_given_back():
    curves = jb.read(pd.Series(np.arange(len(AUTUMN), dtype=float), AUTUMN))
    p, x = jb.piecewise(curves)[0], curves.x
    assert_array_equal(x, AUTUMN.tz_convert(None))
    hour = np.timedelta64(1, "h")
    for t in (
        x[25:27],
        [x[25], x[26]],
        x[24:26] + hour,
        np.concatenate([x[25:26], x[26:27]]),
        pickle.loads(pickle.dumps(x))[25:27],
    ):
        assert_allclose(p(t), [25, 26])
    assert_allclose(
        [p(p.roots(25.5))[0], p(p.maximum().x), p(p.support)[0], p(p.domain[0]), p(x.max())], [25.5, 73, 0, 0, 73]
    )
    assert_allclose(curves.to_frame(jb.piecewise(curves), [np.datetime64("2024-11-04T00:00")]).iloc[:, 0], [49])


@pytest.mark.parametrize("time", ["2024-11-03T01:30", "2024-03-10T02:30"])
def test_a_time_that_comes_twice_or_never_is_refused(time):
    with pytest.raises(ValueError, match=f"{time}.* twice or never in America/Denver"):
        jb.piecewise(np.arange(24.0), x=HOURS)(np.datetime64(time))


def test_the_speed_of_a_walker_at_a_local_time():
    seconds = pd.date_range("2024-07-01 12:00", periods=100, freq="100ms", tz=DENVER)
    walker = pd.Series(5_412_345 + 0.14 * np.arange(100), seconds)
    assert_allclose(jb.piecewise(walker)(pd.Timestamp("2024-07-01 12:00:05.03"), nu=1), 1.4, rtol=1e-7)


def test_the_command_takes_local_times_and_days(run):
    shutil.copy(Path(__file__).parents[1] / "inputs" / "offset-times.csv", "in.csv")
    assert_allclose(float(run("integrate in.csv --between 2024-07-02T00:00 2024-07-02T06:00")[0][1][1]), 583200)
    assert_allclose(float(run("integrate in.csv --between 2024-07-02T06:00Z 2024-07-02T12:00Z")[0][1][1]), 583200)
    rows = run("fit in.csv --bins 86400")[0][1:]
    assert rows[0][0] == "2024-07-01T12:00:00-06:00"
    assert_allclose([float(row[1]) for row in rows], [12, 36, 60])


@pytest.mark.parametrize("name", ["in.csv", "in.parquet"])
def test_the_command_follows_a_change_of_the_clocks(run, name):
    frame = pd.DataFrame({"time": AUTUMN, "y": np.arange(len(AUTUMN), dtype=float)})
    frame.to_csv(name, index=False) if name == "in.csv" else frame.to_parquet(name, index=False)
    assert_allclose([float(row[1]) for row in run(f"fit {name} --bins 86400 --save model")[0][1:]], [12, 36.5, 61])
    Path("at.csv").write_text("time\n2024-11-02T12:00\n2024-11-04T12:00\n")
    jb.save("library", jb.piecewise(jb.read(name)))
    assert_allclose([float(row[1]) for row in run("eval model --at at.csv")[0][1:]], [12, 61])
    assert_allclose(list(map(float, run("eval library --at at.csv")[0][1][1:])), [12, 61])
    assert "twice or never" in run(f"integrate {name} --between 2024-11-03T01:30 2024-11-04", status=1)[1]


def test_timestamps_at_midnight_are_dates_however_they_came(run):
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=5), "y": [0.0, 10, 20, 30, 40]})
    frame.to_parquet("in.parquet", index=False)
    frame.to_csv("in.csv", index=False, date_format="%Y-%m-%d %H:%M:%S")
    np.savez("in.npz", x=frame.date.to_numpy(), y=frame.y.to_numpy())
    series = frame.set_index("date").y
    for y in (
        frame,
        pl.from_pandas(frame),
        series,
        xr.DataArray(series),
        *map(jb.read, ["in.parquet", "in.csv", "in.npz"]),
    ):
        assert_allclose(jb.piecewise(y).integrate(), 80)
    assert [float(run(f"integrate {name}")[0][1][1]) for name in ("in.csv", "in.parquet")] == pytest.approx([80, 80])
    for other in series.tz_localize("UTC"), series.set_axis(series.index + pd.Timedelta("1h")):
        assert_allclose([jb.piecewise(other).integrate(), *jb.piecewise(other.to_frame()).integrate()], 80 * 86400)


def test_far_dates_go_back_to_a_frame():
    frame = pd.DataFrame([[0.0, 1, 2], [1, 2, 4]], [*"ab"], ["1600-01-01", "1600-01-02", "1600-01-03"])
    curves = jb.read(frame)
    assert list(curves.to_frame(jb.piecewise(curves), curves.x[1:]).columns) == ["1600-01-02", "1600-01-03"]


def test_xarray_takes_local_times_and_its_own_back():
    da = xr.DataArray(-((np.arange(24.0) - 12) ** 2), {"time": HOURS})
    top = da.jaxbern.maximum("time").time
    assert_allclose(
        [da.jaxbern.interp(time=np.datetime64("2024-07-01T13:00")), da.jaxbern.interp(time=top)], [-1, 0], atol=1e-9
    )
    means = da.to_dataset(name="y").jaxbern.means(time=np.array(["2024-07-01T09", "2024-07-01T15"], "M8[h]"))
    assert means.indexes["time"][0] == HOURS[12]
    assert_allclose([means.y, da.jaxbern.means(time=means.time_bounds)], -3)


@pytest.mark.parametrize(("first", "last", "unit"), [(1700, 2020, "ns"), (1700, 2020, "s"), (2280, 2320, "s")])
def test_xarray_finds_far_dates(first, last, unit):
    years = np.arange(first - 1970, last - 1969).astype("M8[Y]").astype(f"M8[{unit}]")
    da = xr.DataArray(np.arange(len(years), dtype=float), {"time": years})
    assert abs(da.jaxbern.maximum("time").time.values - years[-1]) < np.timedelta64(1, "ms")


def test_xarray_gives_slopes_and_areas_their_units():
    seconds = xr.DataArray([0.0, 1, 2], dims="t", attrs={"units": "s"})
    da = xr.DataArray([0.0, 1, 4], {"t": seconds}, attrs={"units": "m"})
    accessor, dated = da.jaxbern, da.assign_coords(t=HOURS[:3]).jaxbern
    found = accessor.differentiate("t"), accessor.interp(t=[1], nu=2), accessor.integrate("t"), accessor.interp(t=[1])
    assert [each.units for each in found] == ["m s-1", "m s-2", "m s", "m"]
    assert [dated.differentiate("t").units, dated.integrate("t", datetime_unit="h").units] == ["m s-1", "m h"]
    assert "units" not in da.assign_coords(t=[0, 1, 2]).jaxbern.differentiate("t").attrs


def monthly(method):
    edges = pd.date_range("2023-01-01", periods=4, freq="MS").to_numpy()
    time = xr.DataArray(edges[:-1] + np.diff(edges) / 2, dims="time", attrs={"bounds": "bounds"})
    rain = ("time", [31.0, 28, 31], {"cell_methods": f"area: mean time: {method}"})
    return xr.Dataset({"rain": rain, "bounds": (("time", "pair"), np.c_[edges[:-1], edges[1:]])}, {"time": time})


def test_xarray_goes_by_cell_methods(tmp_path):
    days = pd.date_range("2023-01-01", "2023-04-01")
    totals, points = (monthly(method).jaxbern.means(time=days) for method in ("sum", "point"))
    assert_allclose(totals.rain, 1)
    assert totals.rain.cell_methods == "area: mean time: sum" and points.rain.cell_methods.endswith("point time: mean")
    assert np.isnan(points.rain[:15]).all() and 28 <= points.rain[20] <= 31
    with pytest.raises(ValueError, match="time: maximum"):
        monthly("maximum").jaxbern.means(time=days)
    with pytest.raises(ValueError, match=r"time: sum.*use means"):
        monthly("sum").jaxbern.from_means(time=days)
    totals.to_netcdf(tmp_path / "days.nc")
    with xr.open_dataset(tmp_path / "days.nc", decode_times=False) as file:
        assert file.bounds.attrs.get("units", file.time.units) == file.time.units
        assert_allclose(file.bounds.mean("pair"), file.time)


def test_one_sample_is_a_constant_in_the_adapters():
    rows = np.array([[np.nan, 7, np.nan], [1, 2, np.nan]])
    expected = [[7, 7, 7], [1, 2, 2]]
    assert_allclose(Resample(extrapolate="constant").fit_transform(rows), expected)
    assert_allclose(xr.DataArray(rows).jaxbern.interp(dim_1=[0, 1, 2], extrapolate="constant"), expected)
    assert_allclose(xr.DataArray(rows).jaxbern.fill("dim_1", extrapolate="constant"), expected)
