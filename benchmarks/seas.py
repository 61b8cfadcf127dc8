"""Masked fields from one grid to another, in xarray."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
import xarray_regrid  # noqa: F401
from scipy.ndimage import gaussian_filter

import jaxbern.xarray  # noqa: F401
from jaxbern._benchmark.timing import timed

from .measure import FASTER, Page, Question, Row, Size, checked, race

_SEAS = Question(
    "How fast is regridding with coasts?",
    FASTER,
    "200 fields with 30% land go from 180 x 360 to 360 x 720, in xarray. Errors are the largest, from the true field "
    "at the middles of the cells.",
    page=Page.THROUGHPUT,
    picture="coasts",
)


def run(size: Size) -> Iterator[Question | Row]:
    yield _SEAS
    lat, lon = np.linspace(-90, 90, 361), np.linspace(0, 360, 721)
    nodes, new = {"lat": lat[1::2], "lon": lon[1::2]}, {"lat": lat[1:] - 0.25, "lon": lon[1:] - 0.25}

    def heat(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return np.outer(np.cos(np.radians(lat)) ** 2, np.sin(np.radians(3 * lon)))

    heights = gaussian_filter(np.random.default_rng(0).normal(size=(180, 360)), 6, mode="wrap")
    sea = np.where(heights < np.quantile(heights, 0.7), heat(*nodes.values()), np.nan)
    cube = xr.DataArray(np.tile(sea, (count := size.pick(200, 2), 1, 1)), nodes, ("time", "lat", "lon"))
    cube.lat.attrs["units"], truth = "degrees_north", heat(*new.values())
    cases = {
        "values": (lambda: cube.jaxbern.interp(new), "xarray's linear `interp`", lambda: cube.interp(new)),
        "conservative means": (
            lambda: cube.jaxbern.means(lat=lat, lon=lon),
            "xarray-regrid",
            lambda: cube.regrid.conservative(xr.Dataset(coords=new), latitude_coord="lat"),
        ),
    }
    for work, (ours, name, peer) in cases.items():
        first, errors = timed(ours), []
        for found in ours()[0].values, peer()[0].values:
            errors.append(checked(found[known := ~np.isnan(found)], truth[known], 0.05))
        seconds, theirs = race(size, ours, peer)
        yield Row(
            f"{work.capitalize()}: {seconds:.2g} s, and {first:.2g} s at first",
            name,
            seconds / theirs,
            1,
            count / seconds,
            *errors,
        )
