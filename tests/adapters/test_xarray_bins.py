"""Periods, means over bins and peaks, on labelled arrays."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern.xarray  # noqa: F401

MONTHS = np.arange("2023-01", "2024-02", dtype="M8[M]").astype("M8[ns]")
DAYS = np.arange("2023-01-01", "2024-01-02", dtype="M8[D]").astype("M8[ns]")


@pytest.fixture
def monthly():
    rain = np.array([[3, 0, 0, 1, 5, 9, 2, 0, 4, 4, 7, 1.0]]).T * [1, 2]
    time = xr.Variable("time", MONTHS[:-1] + np.diff(MONTHS) / 2, {"bounds": "time_bnds"})
    bounds = ("time", "nv"), np.stack([MONTHS[:-1], MONTHS[1:]], 1)
    return xr.Dataset({"rain": (("time", "site"), rain, {"units": "mm"}), "time_bnds": bounds}, {"time": time})


@pytest.mark.parametrize("lazy", [False, True])
def test_months_go_to_days_and_back_by_their_bounds(monthly, lazy):
    days = (monthly.chunk(site=1) if lazy else monthly).jaxbern.means(time=DAYS, positive=True, period="365D")
    assert bool(days.rain.chunks) == lazy and days.rain.min() >= 0
    assert days.rain.attrs == {"units": "mm", "cell_methods": "time: mean"}
    assert_array_equal(days[days.time.attrs["bounds"]][:, 0], DAYS[:-1])
    assert_allclose(days.rain.resample(time="MS").mean(), monthly.rain, atol=1e-12)
    assert_allclose(days.jaxbern.means(time=monthly.time_bnds).rain, monthly.rain, atol=1e-12)


def test_values_between_means_and_bins_that_descend_or_do_not_meet():
    bounds = np.array([[5, 4], [3, 2], [2, 1], [1, 0.0]])
    da = xr.DataArray(bounds.mean(1) * 2, {"depth": bounds.mean(1)})
    assert_allclose(da.jaxbern.from_means(depth=[0.2, 3.5, 6], bounds=bounds), [0.4, 7, np.nan])
    assert_allclose(da.jaxbern.means(depth=[[4, 2], [2, 1]], bounds=bounds), [6, 3])


def test_bounds_that_are_absent_or_wrong_are_named(monthly):
    with pytest.raises(ValueError, match="'time_bnds' are not in this object"):
        monthly.rain.jaxbern.means(time=DAYS)
    with pytest.raises(ValueError, match="edges must rise or fall"):
        monthly.jaxbern.means(time=DAYS[[0, 2, 1]])
    with pytest.raises(ValueError, match="bounds has 365 bins"):
        monthly.rain.jaxbern.from_means(time=DAYS, bounds=DAYS)


def test_a_longitude_closes_and_samples_give_means():
    longitude = np.arange(0, 360, 10.0)
    da = xr.DataArray(np.cos(np.radians(longitude)), {"lon": longitude})
    assert_allclose(da.jaxbern.interp(lon=[-5, 355], period=360), np.cos(np.radians(5)))
    assert_allclose(da.jaxbern.means(lon=[-90, 90], period=360), 2 / np.pi)
    assert_allclose(da.jaxbern.means(lon=[-90, 0, 90]), [np.nan, 2 / np.pi], rtol=1e-6)


@pytest.mark.parametrize("lazy", [False, True])
def test_peaks_come_with_their_dates(lazy):
    level = np.exp(-(((np.arange(366) - np.array([[100.25], [200], [np.nan]])) / 20) ** 2))
    da = xr.DataArray(level, {"x": [7, 8, 9], "time": DAYS})
    found = (da.chunk(x=1) if lazy else da).jaxbern.peaks("time", 0.1, size=1 if lazy else None, datetime_unit="D")
    assert found.value.dims == ("x", "peak") and found.x.values.tolist() == [7, 8, 9]
    assert_allclose((found.time[:, 0] - DAYS[0]) / np.timedelta64(1, "D"), [100.25, 200, np.nan])
    assert_allclose(found.width[:2], 40 * np.log(2) ** 0.5)
