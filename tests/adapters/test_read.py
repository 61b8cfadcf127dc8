"""jaxbern.read, on data frames and on files."""

import datetime
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import jaxbern as jb

NAN = np.nan
WIDE = {"time": [0.0, 0.33, 0.67, 1.0], "a": [1, None, 3, 4], "b": [0.5, 1.5, None, 2.0]}
LONG = {"well": ["B", "A", "B", "A", "B"], "hour": [0, 5, 2, 1, 3], "od": [1, 2, None, 4, 5]}
TABLES = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "arrow-backed": lambda columns: pd.DataFrame(columns).convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "indexed": lambda columns: pd.DataFrame(columns).set_index(next(iter(columns))),
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
    "chunked": lambda columns: pa.Table.from_batches(pa.table(columns).to_batches(1)),
    "batch": pa.record_batch,
}


def assert_read(curves, names, x, y):
    assert curves.names == names and curves.y.dtype == np.float64
    assert_array_equal(curves.x, x)
    assert_array_equal(curves.y, y)


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_wide_and_long_tables(make):
    assert_read(jb.read(make(WIDE)), ["a", "b"], WIDE["time"], [[1, NAN, 3, 4], [0.5, 1.5, NAN, 2]])
    for layout in {}, {"id": "well", "x": "hour", "value": 3}:
        assert_read(jb.read(make(LONG), **layout), ["B", "A"], [[0, 2, 3], [5, 1, NAN]], [[1, NAN, 5], [2, 4, NAN]])


def test_curves_in_rows_with_x_as_the_labels():
    y = np.array([[1.5, 4, 2], [7, 3.5, 8]])
    frame = pd.DataFrame(y, ["p", "q"], [400, 410, 425.5])
    assert_read(jb.read(frame), ["p", "q"], [400, 410, 425.5], y)
    assert_read(jb.read(frame, columns=(410.0, None), domain=(0, 1)), ["p", "q"], [0, 1], y[:, 1:])
    assert_read(jb.read(frame.T), ["p", "q"], [400, 410, 425.5], y)
    assert_read(jb.read(frame.astype(pd.SparseDtype(float))), ["p", "q"], [400, 410, 425.5], y)
    assert list(frame.columns) == [400, 410, 425.5]


@pytest.mark.parametrize(
    ("index", "x"),
    [
        (pd.date_range("2024-03-31", periods=3, freq="h", tz="Europe/Oslo"), np.datetime64("2024-03-30T23") + range(3)),
        (pd.period_range("2024-01", periods=3, freq="M"), np.arange("2024-01", "2024-04", dtype="M8[M]")),
        (pd.to_timedelta([0, 1.5, 4], "s"), np.array([0, 1500, 4000], "m8[ms]")),
        (
            pd.to_datetime([10**18, 10**18 + 7, 10**18 + 20]),
            np.array([0, 7, 20], "m8[ns]") + np.datetime64(10**18, "ns"),
        ),
        (pd.RangeIndex(10, 40, 10), np.array([10.0, 20, 30])),
    ],
)
def test_an_index_is_x(index, x):
    curves = jb.read(pd.Series([3, 1, 2], index, name="level"))
    assert_read(curves, ["level"], x, [[3, 1, 2]])
    assert curves.x.dtype.kind == x.dtype.kind


@pytest.mark.parametrize(
    "seconds", [[3600, 7200, 108000, 180000], [64800, 72000, 3600, 10800], [-90000, -1.5, 0, 2.25]]
)
def test_durations_never_pass_midnight(tmp_path, seconds):
    x, y = pd.to_timedelta(seconds, "s"), np.array([[1.5, 4, 2, 7], [7, 3.5, 8, 1]])
    rows, own_x = pd.DataFrame(y, ["a", "b"], x), [x.values] * 2
    columns = rows.T.rename_axis("time")
    long = columns.melt(ignore_index=False, var_name="site").reset_index()
    pairs = pd.DataFrame({"time a": x, "a": y[0], "time b": x, "b": y[1]})
    for frame, layout, expected in (
        (rows, {"curves": "rows"}, x.values),
        (columns, {}, x.values),
        (long, {"id": "site"}, own_x),
        (pairs, {"curves": "pairs"}, own_x),
    ):
        frame.to_csv(tmp_path / "written.csv", index=expected is not own_x)
        for source in frame, tmp_path / "written.csv":
            assert_read(jb.read(source, **layout), ["a", "b"], expected, y)
    np.savez(tmp_path / "arrays.npz", x=x.values, y=y)
    assert_read(jb.read(tmp_path / "arrays.npz"), ["1", "2"], x.values, y)


@pytest.mark.parametrize("curves", ["columns", "rows"])
@pytest.mark.parametrize(
    ("cell", "hours"),
    [(datetime.time, [18, 20, 25, 27]), (lambda h: datetime.timedelta(hours=h), [18, 20, 1, 3])],
    ids=["times", "durations"],
)
def test_a_workbook_tells_durations_from_times_of_day(tmp_path, curves, cell, hours):
    y, book = [[1.5, 4, 2, 7], [7, 3.5, 8, 1]], openpyxl.Workbook()
    rows = [["time", *map(cell, (18, 20, 1, 3))], ["a", *y[0]], ["b", *y[1]]]
    book.active.append([datetime.timedelta(hours=9)])
    book.active.append([])
    for row in rows if curves == "rows" else zip(*rows, strict=True):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert_read(jb.read(tmp_path / "book.xlsx", curves=curves), ["a", "b"], np.array(hours, "m8[h]"), y)


@pytest.mark.parametrize("first", ["5 min", "1.5days", "0\xa0days\xa018:00:00", "Télé", "août"])
def test_a_bad_first_x_is_refused_and_not_taken_for_a_name(tmp_path, first):
    (path := tmp_path / "in.csv").write_text(f"time,a,b\n{first},1.5,7\n6,4,3.5\n7,2,8\n9,7,1\n", "utf-8")
    with pytest.raises(ValueError, match=r"line 2, column 1 \(time\)"):
        jb.read(path)


def test_two_theta_is_a_name(tmp_path):
    (path := tmp_path / "in.csv").write_text("scan,a,b\n2 theta,300,400\n6,4,3.5\n7,2,8\n9,7,1\n")
    assert_read(jb.read(path, curves="columns"), ["300", "400"], [6, 7, 9], [[4, 2, 7], [3.5, 8, 1]])


def test_times_of_day_pass_midnight():
    frame = pd.DataFrame({"time": [datetime.time(hour) for hour in (22, 23, 1)], "level": [3, 1, 2]})
    assert_read(jb.read(frame), ["level"], np.array([22, 23, 25], "m8[h]"), [[3, 1, 2]])


@pytest.mark.parametrize(
    "labels",
    [pd.to_timedelta([1, 2, 30], "h"), *(pd.period_range("2024-01", periods=3, freq=f) for f in ("Y", "Q", "W", "h"))],
    ids=lambda labels: str(labels.dtype),
)
def test_durations_and_periods_as_the_labels_are_x(labels):
    y = [[1.5, 4, 2], [7, 3.5, 8]]
    assert_read(jb.read(pd.DataFrame(y, ["a", "b"], labels)), ["a", "b"], getattr(labels, "start_time", labels), y)


def test_an_index_of_two_levels_with_dates():
    days = np.array(["2024-01-01", "2024-01-03", "2024-01-02", "2024-01-04", "2024-01-09"], "M8[D]")
    frame = pd.DataFrame({"site": pd.Categorical([*"aabbb"]), "day": days.tolist(), "level": [1, 2, 3, 5, 4]})
    curves = jb.read(frame.set_index(["site", "day"]))
    assert_read(curves, ["a", "b"], [[*days[:2], np.datetime64("NaT", "D")], days[2:]], [[1, 2, NAN], [3, 5, 4]])


def test_what_a_filter_leaves_of_the_row_numbers_is_no_curve():
    frame = pd.DataFrame({"well": [*"aaabbb"], "time": [0, 1, 2, 0, 1, 2], "od": [1, 2, 3, 4, 9, 1.5]}).query("od != 2")
    assert_read(jb.read(frame), ["a", "b"], [[0, 2, NAN], [0, 1, 2]], [[1, 3, NAN], [4, 9, 1.5]])
    frame = pd.DataFrame({"dose": [3, 1, 2], "effect": [9, 1, 4]}).sort_values("dose")
    for each in frame, frame.rename_axis("trial"):
        assert_read(jb.read(each, x="dose"), ["effect"], [1, 2, 3], [[1, 4, 9]])


@pytest.mark.parametrize("name", ["packed.jdx", "months.npz", "pd_period.parquet", "no_x.lvm"])
def test_other_formats(name):
    curves = jb.read(Path(__file__).parents[1] / "inputs" / name)
    assert curves.y.shape == (len(curves.names), len(curves.x)) and np.isfinite(curves.y).all()


def test_a_range_that_no_longer_fits_its_rows_is_not_x():
    table = pa.Table.from_pandas(pd.DataFrame({"level": [3.0, 1, 2, 7]}, pd.RangeIndex(10, 50, 10, name="time")))
    assert "which the file lacks" in jb.read(table.slice(1)).description


def test_one_long_curve_does_not_pad_all_the_others():
    sizes = [6000, *[2] * 3000]
    table = pl.DataFrame({"id": np.repeat(range(3001), sizes), "t": np.concatenate([np.arange(n) for n in sizes])})
    curves = jb.read(table.with_columns(v=pl.col("t") * 0.5), id="id", x="t", value="v")
    assert list(map(len, curves.x)) == sizes and curves.y[-1].tolist() == [0, 0.5]


def test_a_path_with_options(tmp_path):
    (path := tmp_path / "in.csv").write_text("title\nday;a\n01/02/2024;1,5\n02/02/2024;-999\n03/02/2024;2\n")
    curves = jb.read(path, dates="mdy", missing=-999, lines=(2, None), header=True, separator="semicolon")
    assert_read(curves, ["a"], np.array(["2024-01-02", "2024-02-02", "2024-03-02"], "M8[D]"), [[1.5, NAN, 2]])
    with pytest.raises(ValueError, match=r"in\.csv: .*`missing=\('-999',\), dates='dmy'`"):
        jb.read(str(path))
    with pytest.raises(FileNotFoundError):
        jb.read(Path("absent.csv"))


def test_a_guess_warns():
    with pytest.warns(UserWarning, match="each column is a curve .*curves='rows'"):
        assert jb.read(pd.DataFrame({"a": [1.5, 5, 2], "b": [4, 1.5, 6]})).names == ["a", "b"]


@pytest.mark.parametrize(
    ("source", "layout", "message"),
    [
        (pd.DataFrame({"time": [0, 1, 2], "a": [1, "oops", 3]}), {}, r"row 2, column 2 \(a\): 'oops'"),
        (pd.DataFrame({"time": [0, None, 2], "a": [1, 2, 3]}), {}, "every sample needs an x"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "several columns are named 'a'"),
        (pd.DataFrame({"time": [0, 1], "a": [1j, 2]}), {}, "cannot be read"),
        (pd.DataFrame(), {}, "empty"),
        (pl.DataFrame(WIDE), {"x": "tiem"}, "x='tiem' is not a column.*`x='time'`"),
        (pl.DataFrame(WIDE), {"sheet": "one"}, "^sheet does not apply to a data frame"),
        (pl.DataFrame(WIDE), {"curves": "row"}, "curves must be 'rows' or"),
        (pl.DataFrame(WIDE), {"colums": "a:b"}, "did you mean 'columns'"),
        (pl.DataFrame(WIDE), {"domain": (1, 1)}, "two different"),
        (np.zeros((3, 3)), {}, "not ndarray"),
    ],
)
def test_refusals(source, layout, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jb.read(source, **layout)


def test_importing_jaxbern_loads_no_table_library():
    code = "import sys, jaxbern; print(*{'polars', 'pyarrow', 'pandas', 'sklearn', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table, lambda columns: pd.DataFrame(columns, copy=False)])
def test_the_caller_may_refill_its_columns(make):
    x, y = np.arange(5.0), np.arange(5.0) ** 2
    curves = jb.read(make({"time": x, "level": y}))
    x[:], y[:] = 0, 0
    assert_array_equal([curves.x, *curves.y], [[0, 1, 2, 3, 4], [0, 1, 4, 9, 16]])
