"""jaxbern roots, and the extremes in a summary."""

import datetime

import polars as pl
from numpy.testing import assert_allclose

PARABOLAS = "x,up,down,high\n" + "".join(f"{x},{x * x - 2.25},{1 - (x - 0.5) ** 2},{x + 9}\n" for x in range(-2, 3))


def test_roots_of_each_curve(run):
    rows, err = run("roots in.csv", PARABOLAS)
    assert [row[0] for row in rows] == ["curve", "up", "up", "down", "down"] and "1 curve never came to 0" in err
    assert_allclose([float(row[1]) for row in rows[1:]], [-1.5, 1.5, -0.5, 1.5])
    assert run("roots in.csv --level -1e3")[0] == [["curve", "x"]]
    assert "not to .npy" in run("roots in.csv -o out.npy", status=1)[1]


def test_a_summary_ends_with_the_extremes(run):
    run("roots in.csv --level 99 -o none.parquet --summary s.csv", PARABOLAS)
    assert pl.read_parquet("none.parquet").shape == (0, 2)
    expected = [[-2.25, 0, 1.75, -2], [-5.25, -2, 1, 0.5], [7, -2, 11, 2]]
    assert_allclose(pl.read_csv("s.csv")[:, -4:].to_numpy(), expected, atol=1e-12)


def test_dates_are_spelled_as_the_input_has_them(run):
    table = "day,a,b\n01.03.2024,3,\n02.03.2024,1,5\n03.03.2024,-1,\n14.03.2024,-23,\n"
    assert run("roots in.csv --summary s.parquet", table)[0] == [["curve", "x"], ["a", "02.03.2024 12:00:00"]]
    assert pl.read_parquet("s.parquet")["minimum_x"].to_list() == [datetime.date(2024, 3, 14), None]
