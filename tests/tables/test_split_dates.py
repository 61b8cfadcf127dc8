"""Dates in a column for each part, as one number such as 20240131, or as quarters."""

import datetime

import numpy as np
import pandas as pd
import pytest
from files import check
from numpy.testing import assert_array_equal

import jaxbern as jb
from jaxbern._tables.options import InputError

DAY = 86400
# The last day of 2023, and the last two of February 2024, in days since 1970.
EVE, FEBRUARY_28, FEBRUARY_29 = (
    (datetime.date(*each) - datetime.date(1970, 1, 1)).days for each in ((2023, 12, 31), (2024, 2, 28), (2024, 2, 29))
)
DAYS, LEVELS = [EVE, FEBRUARY_28, FEBRUARY_29, FEBRUARY_29 + 1], [5.5, 7, 6, 9]
DATED = "2023,12,31,5.5|2024,2,28,7|2024,02,29,6|2024,3,1,9"


def table(text):
    return text.replace("|", "\n") + "\n"


@pytest.mark.parametrize(
    ("text", "x"),
    [
        (f"Year,Month,Day,a|{DATED}", DAYS),
        (f"YEAR,MO,DY,a|{DATED}", DAYS),
        ("YEAR,DOY,a|2023,365,5.5|2024,59,7|2024,60,6|2024,61,9", DAYS),
        ("month,day,year,a|12,31,2023,5.5|2,28,2024,7|2,29,2024,6|3,1,2024,9", DAYS),
        ("No,year,month,day,a|1,2023,12,31,5.5|2,2024,2,28,7|3,2024,2,29,6|4,2024,3,1,9", DAYS),
        ("site,year,month,a|7,2023,12,5.5|7,2024,1,7|7,2024,2,6|7,2024,3,9", np.array([-30, 1, 32, 61]) + EVE),
        (
            "year,month,day,hour,a|2023,12,31,22,5.5|2023,12,31,23,7|2023,12,31,24,6|2024,1,1,1,9",
            EVE * DAY + 3600 * np.arange(22, 26),
        ),
        (
            "#YY MM DD hh mm a|#yr mo dy hr mn m/s|"
            + "|".join(f"2023 12 31 00 {5 * i:02} {LEVELS[i]}" for i in range(4)),
            EVE * DAY + 300 * np.arange(4),
        ),
        (
            "year,month,day,time,a|" + "|".join(f"2023,12,31,0:{i}0,{LEVELS[i]}" for i in range(4)),
            EVE * DAY + 600 * np.arange(4),
        ),
    ],
)
def test_the_parts_of_a_date_are_joined(read, text, x):
    seen = read(table(text))
    assert_array_equal(seen.x, [x])
    assert_array_equal(seen.values, [LEVELS])


def test_a_long_table_has_its_dates_in_parts(read):
    rows = [f"{site},{row}" for row in DATED.split("|") for site in "AB"]
    check(read(table("|".join(["site,year,month,day,level", *rows]))), (["A", "B"], DAYS, [LEVELS] * 2))


@pytest.mark.parametrize(
    ("text", "options", "names", "x"),
    [
        # The day on which the cherries bloomed.
        ("year,month,day,a|2001,4,5,7|2002,3,30,6|2003,4,2,9", {}, ["month", "day", "a"], [2001, 2002, 2003]),
        (f"year,month,day,a|{DATED}", {"x": "day", "columns": "a", "curves": "columns"}, ["a"], [31, 28, 29, 1]),
        ("year,month,a|2001,1,5|2001,2,6|2002,1,7|2002,2,8", {"id": "year"}, ["2001", "2002"], [1, 2]),
        (
            "year,month,decimal,a|2001,7,2001.5,5|2001,10,2001.75,7|2002,4,2002.25,6",
            {},
            ["a"],
            [2001.5, 2001.75, 2002.25],
        ),
        ("year,month,a,b|2001,1,5,1|2001,9,6,4|2002,1,7,2|2002,9,8,3", {"value": "a"}, ["1", "9"], [2001, 2002]),
        ("date,year,month,day,a|2024-02-28,2024,2,28,7|2024-02-29,2024,2,29,6", {}, ["a"], DAYS[1:3]),
        ("year,month,day,hour,min,max|1970,1,1,6,3,8|1970,1,2,6,4,9", {}, ["min", "max"], [DAY / 4, 1.25 * DAY]),
        (
            "id,year,month,day,c1,c2,c3,c4|p,2024,1,30,5,7,6,1|q,2024,1,31,4,3,8,3|r,2024,2,1,1,9,2,6",
            {},
            [*"pqr"],
            None,
        ),
    ],
)
def test_other_readings_of_those_columns_stand(read, text, options, names, x):
    seen = read(table(text), **options)
    assert seen.names == names
    assert x is None or seen.x[0].tolist() == x


def test_a_day_that_no_calendar_has_is_named(read, monkeypatch):
    monkeypatch.setattr("jaxbern._tables.formats.text_rows.PREVIEW_CELLS", 40)
    rows = [f"2023,2,{day},{day % 7}.5" for day in range(1, 31)]
    with pytest.raises(InputError, match=r"line 30, column 1 \(year\): '2023' is part of '2023-02-29', which is not a"):
        read(table("|".join(["year,month,day,a", *rows])))


def test_a_frame_gets_its_parts_back_and_new_dates_whole():
    frame = pd.DataFrame({"site": "A", "year": [2023, 2024, 2024], "month": [12.0, 2, 2], "day": [31, 28, 29]})
    curves = jb.read(frame.assign(level=LEVELS[:3]), id="site")
    pd.testing.assert_frame_equal(curves.to_frame(curves.y), frame.assign(level=LEVELS[:3]))
    new = curves.to_frame([[1.0]], np.array(["2024-01-15"], "M8[D]"))
    assert new.to_dict("records") == [{"site": "A", "x": datetime.date(2024, 1, 15), "level": 1}]


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("date,a|20231231,5.5|20240228,7|20240229,6|20240301,9", DAYS),
        ("STN,YYYYMMDD,a|260,20231231,5.5|260,20240228,7|260,20240229,6|260,20240301,9", DAYS),
        ("id,20231231,20240228,20240229,20240301|a,5.5,7,6,9", DAYS),
        ("time,a|2023123122,5.5|2023123123,7|2024010100,6|2024010101,9", EVE * DAY + 3600 * np.arange(22, 26)),
        ("time,a|202312310040,5.5|202312310050,7|202312310100,6|202312310110,9", EVE * DAY + 600 * np.arange(4, 8)),
    ],
)
def test_dates_without_separators_are_pointed_out_and_read_on_request(read, text, x):
    assert "is a plain number (if it is a date, say --dates ymd)" in read(table(text)).description
    seen = read(table(text), dates="ymd")
    check(seen, (["a"], x, [LEVELS]))
    assert "plain number" not in seen.description


@pytest.mark.parametrize(
    "cells",
    ["2023Q4|2024Q1|2024Q2", "2023-Q4|2024-Q1|2024-Q2", "2023M10|2024M01|2024M04", "2023-M10|2024-M01|2024-M04"],
)
def test_quarters_and_months_count_from_their_first_day(read, cells):
    expected = ["a"], EVE + np.array([-91, 1, 92]), [LEVELS[:3]]
    check(read(table("|".join(["period,a", *map("{},{}".format, cells.split("|"), LEVELS)]))), expected)
    check(read(f"geo,{cells.replace('|', ',')}\na,5.5,7,6\n"), expected)


@pytest.mark.parametrize(
    ("text", "at", "printed"),
    [
        ("period,a|2023-Q4,0|2024-Q1,92|2024-Q2,183", "2024-Q1", ["2024-Q1", 92]),
        ("period,a|2023-Q4,0|2024-Q1,92|2024-Q2,183", "2024-02-01", ["2024-02-01", 123]),
        ("year,month,day,a|2024,2,27,0|2024,2,28,1|2024,3,2,4", "2024-03-01", ["2024-03-01", 3]),
        ("year,month,day,site,a|2024,2,27,P,0|2024,2,28,P,1|2024,3,2,P,4", "2024-03-01", ["2024-03-01", 3]),
    ],
)
def test_a_saved_model_is_evaluated_at_new_dates(run, monkeypatch, text, at, printed):
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    run("fit in.csv --save model.npz", table(text))
    (_, row), _ = run("eval model.npz --at in.csv", f"{at}\n")
    assert [row[0], float(row[-1])] == pytest.approx(printed)


def test_a_short_year_can_come_first(read):
    check(read(table("date,a|23/12/31,5.5|24/02/28,7|24/02/29,6|24/03/01,9"), dates="ymd"), (["a"], DAYS, [LEVELS]))


def test_seconds_since_1970_are_not_taken_for_dates(read):
    assert "guessed" not in read(table("time,a|1801010100,5|1801010200,7|1801010300,6")).description
