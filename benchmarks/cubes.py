"""The xarray accessor against xarray's own methods."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import jaxbern.xarray  # noqa: F401
from jaxbern._benchmark.batch import waves

from .measure import FASTER, Page, Question, Row, Size, checked, race

_CUBES = Question(
    "How fast is it in xarray?",
    FASTER,
    "The cube is in memory, with time as its first dimension and 100,000 series of 101 samples. `interpolate_na` takes "
    "one series at a time, so it is timed on a fiftieth of them.",
    page=Page.THROUGHPUT,
    picture="cubes",
)


def _cube(series: int, time: np.ndarray) -> xr.DataArray:
    values = np.ascontiguousarray(waves(series, time).T).reshape(len(time), -1, 50)
    return xr.DataArray(values, {"time": time}, ("time", "y", "x"))


def run(size: Size) -> Iterator[Question | Row]:
    yield _CUBES
    series, t = size.curves(100_000), np.linspace(0, 1, 256)
    cube, truth = _cube(series, np.linspace(0, 1, 101)), _cube(series, t).values
    calls = lambda: cube.jaxbern.interp(time=t).values, lambda: cube.interp(time=t, method="cubic").values
    errors = [checked(call(), truth, 1e-4) for call in calls]
    ours, theirs = race(size, *calls)
    yield Row("`da.jaxbern.interp` at 256 points", '`interp(method="cubic")`', ours / theirs, 1 / 3, None, *errors)

    gaps = (np.random.default_rng(0).uniform(size=cube.shape) < 0.1) & (cube.time.values % 1 > 0)[:, None, None]
    gappy = cube.where(~gaps)
    some = gappy[:, : size.pick(gappy.shape[1] // 50, 1)]
    calls = lambda: gappy.jaxbern.fill("time").values, lambda: some.interpolate_na("time", method="cubic").values
    errors = [checked(call()[:, : some.shape[1]], cube.values[:, : some.shape[1]], 1e-2) for call in calls]
    ours, theirs = race(size, *calls)
    work, ratio = "`da.jaxbern.fill`, with a tenth missing", ours / theirs * some.size / gappy.size
    yield Row(work, '`interpolate_na(method="cubic")`', ratio, 1 / 20, None, *errors)
