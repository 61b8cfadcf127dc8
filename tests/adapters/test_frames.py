"""Answers go back to a frame of the source's library, layout and types."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from polars import testing

import jaxbern as jb
from jaxbern.sklearn import Resample

NAN = np.nan
START = pd.Timestamp("2024-03-30", tz="Europe/Paris")
HOURS = np.array([0, 0, 12, 24, 24, 0, 48, 48])
LONG = pd.DataFrame(
    {
        "site": pd.Categorical([*"bababbaa"], ["c", "b", "a"]),
        "plot": pd.array([7, 7, 7, 7, 8, 8, 7, 7], "Int16"),
        "time": START + pd.to_timedelta(HOURS + np.array([0, 0, 0, 0, 0, 0, 0, 1]), "h"),
        "level": [1.0, 2, 13, 26, 27, 3, 50, 51],
        "soil": [*"xyxyzzyy"],
        "note": [*"abcdefgh"],
    },
    pd.Index([5, 4, 9, 1, 0, 3, 2, 8]),
)
ROLES = {"id": ["site", "plot"], "x": "time", "value": "level"}
LIBRARIES = {
    "pandas": (lambda frame: frame, assert_frame_equal),
    "polars": (pl.from_pandas, testing.assert_frame_equal),
    "arrow": (
        lambda frame: pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata(),
        lambda one, other: (
            assert_frame_equal(one.to_pandas(), other.to_pandas())
            or assert_array_equal(one.schema.types, other.schema.types)
        ),
    ),
}


@pytest.fixture(params=LIBRARIES)
def library(request):
    return LIBRARIES[request.param]


def about(rows, **columns):
    return LONG.iloc[rows][["site", "plot", "soil"]].reset_index(drop=True).assign(**columns)


def test_a_long_frame_comes_back_at_its_own_rows(library):
    make, check = library
    curves = jb.read(make(LONG), **ROLES)
    assert curves.names == ["b, 7", "a, 7", "b, 8"]
    check(curves.to_frame(2 * curves.y), make(LONG.assign(level=2 * LONG.level)))


@pytest.mark.filterwarnings("error")
def test_a_long_frame_at_new_times_keeps_its_keys_and_zone(library):
    make, check = library
    curves, grid = jb.read(make(LONG), **ROLES), START + pd.to_timedelta([6, 9], "h")
    times = grid[[0, 1] * 3].as_unit(LONG.time.dt.unit)
    expected = make(about([0, 0, 1, 1, 4, 4], time=times, level=[7.0, 10, 8, 11, 9, 12]))
    for x in grid, grid.tz_convert("Asia/Tokyo"), grid.tz_localize(None).to_numpy(), pl.Series(grid), list(grid):
        check(curves.to_frame(np.asarray(jb.piecewise(curves)(x)).round(9), x), expected)


def test_a_result_is_evaluated_at_each_curves_own_x():
    curves = jb.read(LONG, **ROLES)
    assert_frame_equal(curves.to_frame(jb.piecewise(curves)), LONG)
    late = curves.to_frame(jb.piecewise(curves), np.array(["2024-03-30T18"], "M8[h]"))
    assert_allclose(late.level, [NAN, 20, 21])
    own = [row[~np.isnat(row)] for row in curves.x]
    ragged = jb.piecewise([row[: len(x)] for row, x in zip(curves.y, own, strict=True)], x=own)
    assert_allclose(curves.to_frame(ragged, [own[0], own[1][:1], own[2][1:]]).level, [1, 13, 2, 3])
    with pytest.raises(ValueError, match="batch shape"):
        curves.to_frame(ragged[:2])


def test_one_number_a_curve_with_or_without_its_place(library):
    make, check = library
    curves = jb.read(make(LONG), **ROLES)
    check(curves.to_frame([1.5, 2, 3]), make(about([0, 1, 4], level=[1.5, 2, 3])))
    check(curves.to_frame({"a": [1, 2, 3], "b": [True] * 3}), make(about([0, 1, 4], a=[1, 2, 3], b=True)))
    tops = about([0, 1, 4], time=LONG.time.array[[2, 7, 4]], level=[13.0, 51, 27])
    check(curves.to_frame(jb.piecewise(curves, 1).maximum()), make(tops))


def test_each_curves_own_points_lose_their_padding():
    frame = pl.DataFrame({"id": [3] * 5 + [4] * 5, "t": [*range(5)] * 2, "v": [0, 2, 0, 1, 0, 0, 1, 3, 1, 0]})
    curves = jb.read(frame, id="id")
    peaks = curves.to_frame(jb.piecewise(curves, 1).peaks())
    assert peaks.columns == ["id", "t", "v", "prominence", "width", "area"]
    assert peaks.select("id", "t", "v").rows() == [(3, 1, 2), (3, 3, 1), (4, 2, 3)]
    assert curves.to_frame([[1], [2, 3]], [[0.5], [1, 2]]).rows() == [(3, 0.5, 1), (4, 1, 2), (4, 2, 3)]


def test_keys_in_an_index_go_back_there():
    curves = jb.read(indexed := LONG.set_index(["site", "plot", "time"])[["level"]], **ROLES)
    assert_frame_equal(curves.to_frame(curves.y), indexed)
    assert curves.to_frame([1, 2, 3]).index.tolist() == [("b", 7), ("a", 7), ("b", 8)]
    assert curves.to_frame(np.ones((3, 1)), [START]).index.names == ["site", "plot", "time"]


@pytest.mark.parametrize(
    ("index", "new", "expected"),
    [
        (pd.Index([0, 2, 4, 6], name="t"), [1.0, 3], pd.Index([1, 3], name="t")),
        (pd.Index([0, 2, 4, 6], name="t"), [1.5], pd.Index([1.5], name="t")),
        (
            pd.period_range("2024-01", periods=4, freq="M"),
            np.array(["2024-02"], "M8[D]"),
            pd.PeriodIndex(["2024-02"], freq="M"),
        ),
        (pd.to_timedelta([0, 1, 2, 30], "h"), pd.to_timedelta([90], "min"), pd.to_timedelta([90], "min")),
    ],
)
def test_curves_in_columns(index, new, expected):
    wide = pd.DataFrame([[1.5, 4], [2, NAN], [7, 1], [3, 3]], index, pd.Index([10, 30], name="depth"))
    curves = jb.read(wide, curves="columns", x=1)
    assert_frame_equal(curves.to_frame(curves.y), wide)
    assert_frame_equal(curves.to_frame(np.ones((2, len(new))), new), pd.DataFrame(1.0, expected, wide.columns))
    assert_frame_equal(curves.to_frame([5, 6]), pd.DataFrame({"value": [5, 6]}, wide.columns))


def test_curves_in_rows():
    wide = pd.DataFrame([[1.5, 4, 2.5], [7, 3.5, 8]], pd.Index([11, 12], name="sample"), [400, 410, 425])
    curves = jb.read(wide, curves="rows")
    assert_frame_equal(curves.to_frame(-curves.y), -wide)
    assert_frame_equal(curves.to_frame(np.ones((2, 2)), [405.0, 415]), pd.DataFrame(1.0, wide.index, [405, 415]))
    curves = jb.read(pl.from_pandas(wide.rename(columns=str).reset_index()))
    assert curves.to_frame(np.ones((2, 2)), [405.0, 415.5]).columns == ["sample", "405", "415.5"]
    assert curves.to_frame([5, 6]).rows() == [(11, 5), (12, 6)]


@pytest.mark.parametrize("make", [pl.from_pandas, lambda frame: frame], ids=["polars", "pandas"])
def test_dates_in_a_header_keep_their_spelling(make):
    curves = jb.read(make(pd.DataFrame({"name": [*"pq"], "01.02.2024": [1, 2], "14.02.2024": [3, 4.5]})))
    assert list(curves.to_frame(np.ones((2, 1)), [datetime.date(2024, 2, 9)]).columns) == ["name", "09.02.2024"]


def test_polars_keeps_an_enumeration_and_dates_that_stay_whole():
    days, kinds = [datetime.date(2024, 1, day) for day in (1, 3, 1, 5)], pl.Enum(["z", "y", "x"])
    curves = jb.read(pl.LazyFrame({"id": pl.Series([*"xxzz"], dtype=kinds), "day": days, "v": [1, 2, 3, 5]}))
    whole, noon = (curves.to_frame(np.ones((2, 1)), np.array([x], "M8[s]")) for x in ("2024-01-02", "2024-01-02T12"))
    assert whole.dtypes == [kinds, pl.Date, pl.Float64] and noon["day"][0] == datetime.datetime(2024, 1, 2, 12)


@pytest.mark.parametrize(
    ("text", "old", "each"),
    [
        (
            "id,day,v\n7,01.02.2024,1\n8,01.02.2024,2\n7,13.02.2024,3\n8,14.02.2024,4\n",
            (8, datetime.date(2024, 2, 1), 2),
            (7, 0),
        ),
        ("id,t,v\n007,0,1\n007,1.5,2\n8,0,3\n8,2,4\n", ("007", 1.5, 2), ("007", 0)),
        ("time;a;a\n0;1;2\n0,5;3;4\n1;5;7\n", (0.5, 3, 4), ("a", 0)),
        ("name,1,2,4\np,1,2,3\nq,4,5,7\n", ("q", 4, 5, 7), ("p", 0)),
        ("time,a,time,b\n0,1,0,2\n1,3,2,4\n2,4,,\n", ("a", 1, 3), ("a", 0)),
    ],
    ids=["long", "zeros", "columns", "rows", "pairs"],
)
def test_a_file_gives_polars_with_typed_keys(text, old, each, tmp_path):
    (path := tmp_path / "in.csv").write_text(text)
    curves = jb.read(path)
    assert curves.to_frame(curves.y).row(1) == old and curves.to_frame([0, 1]).row(0) == each


def test_what_was_read_stays_as_it_was_and_can_be_pickled(tmp_path):
    LONG.to_parquet(tmp_path / "long.parquet")
    from_file, from_frame = jb.read(tmp_path / "long.parquet", **ROLES), jb.read(frame := LONG.copy(), **ROLES)
    frame.iloc[:, 1] = 0
    for curves in map(pickle.loads, map(pickle.dumps, [from_file, from_frame])):
        assert list(curves.to_frame([1, 2, 3])["plot"]) == [7, 7, 8]
    assert from_file.to_frame(np.ones((3, 1)), [START])["time"].dtype.time_zone == "Europe/Paris"


def test_an_array_gives_numbered_curves(tmp_path):
    np.save(tmp_path / "y.npy", np.arange(6.0).reshape(2, 3))
    curves = jb.read(tmp_path / "y.npy")
    assert curves.to_frame(curves.y).rows() == [(0, 1, 2), (3, 4, 5)] and curves.to_frame([5, 6]).row(1) == (2, 6)


@pytest.mark.parametrize(
    ("values", "x", "message"),
    [
        (np.ones(4), None, "a row for each of the 3 curves"),
        (np.ones((3, 2)), None, "give their x too"),
        (np.ones((3, 2)), [START], "does not fit"),
        ({"a": np.ones(3), "b": np.ones((3, 4))}, None, "differ in shape"),
    ],
)
def test_answers_that_do_not_fit_are_refused(values, x, message):
    with pytest.raises(ValueError, match=message):
        jb.read(LONG, **ROLES).to_frame(values, x)


WEIGHED = "id,t,v,w\n" + "".join(
    f"{i},{t},{99 if t == 3 else i * t},{'' if t == 3 else 1 + t % 2}\n" for t in range(7) for i in (1, 2)
)


def test_weights_reach_smoothing_and_leave_gaps_in_following(run):
    rows = run("smooth in.csv --weights w", WEIGHED)[0]
    assert_allclose([float(row[2]) for row in rows if row[1] == "3"], [3, 6])
    assert "is for a smoothing" in run("fit in.csv --weights w", status=1)[1]
    curves = jb.read("in.csv", weights="w")
    assert_array_equal(curves.weights, [[1, 2, 1, 0, 1, 2, 1]] * 2)
    assert_allclose([jb.smooth(curves)(3), jb.piecewise(curves)(3)], [[3, 6]] * 2)
    with pytest.raises(TypeError, match="has its own x"):
        jb.smooth(curves, np.arange(7))


def test_weights_beside_curves_in_columns_and_where_they_cannot_be():
    wide = {"time": [0, 1, 2], "a": [1, 2, 4], "w": [1.0, 0, 0.5], "b": [5, 3, 4]}
    curves = jb.read(pl.DataFrame(wide), weights="w")
    assert curves.names == ["a", "b"] and curves.weights.tolist() == [1, 0, 0.5]
    with pytest.raises(ValueError, match=r"row 2, column 3 \(w\): '-1' is a negative weight"):
        jb.read(pl.DataFrame(wide | {"w": [1, -1, 1]}), weights="w")
    with pytest.raises(ValueError, match="weights does not apply to curves in rows"):
        jb.read(pl.DataFrame(wide), weights="w", curves="rows")


def test_ids_that_join_to_one_name_stay_apart():
    frame = pl.DataFrame({"a": ["x, y"] * 2 + ["x"] * 2, "b": ["z"] * 2 + ["y, z"] * 2, "t": [0, 1] * 2, "v": range(4)})
    assert jb.read(frame, id=["a", "b"], x="t").y.tolist() == [[0, 1], [2, 3]]


@pytest.mark.parametrize("twin", ["Site\xa0A", "Site  A", "Site A ", "Site A\u200b", "\uff33ite A"])
def test_names_that_look_alike_are_pointed_out(twin):
    frame = pl.DataFrame({"id": ["Site A", "Site A", "B", "B", twin, twin], "t": [0, 1, 0, 1, 2, 3], "v": range(6)})
    with pytest.warns(UserWarning, match="'Site A' and .* look alike"):
        assert len(jb.read(frame, id="id", x="t").names) == 3


@pytest.mark.parametrize("label", [int, str])
def test_resample_takes_x_from_the_columns(label):
    x = np.arange(4000, 399, -100)
    frame = pd.DataFrame([x / 1000], columns=list(map(label, x)))
    assert_allclose((fitted := Resample(x="columns", nu=1)).fit_transform(frame), 0.001)
    assert_allclose(Resample(nu=1).fit_transform(frame), 0.001)
    with pytest.raises(ValueError, match=r"labels of X differ|feature names"):
        fitted.transform(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="needs a data frame"):
        Resample(x="columns").fit(frame.to_numpy())


def test_groups_with_the_same_x_share_one_axis():
    days = pd.date_range("2024-01-01", periods=12)
    frame = pd.DataFrame({"id": np.repeat([7, 8], 12), "day": [*days] * 2, "y": np.r_[:12, 0:24:2] ** 2})
    p = jb.piecewise(jb.read(frame))
    assert p._searched().is_product
    assert_allclose(p(days[1] + pd.Timedelta(hours=12)), [2.25, 9])
