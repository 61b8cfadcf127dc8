"""Layouts that instruments and pandas write, as text and as a sheet, and with empty rows thrown in."""

import csv

import numpy as np
import pytest
from files import INPUTS, check, workbook

from jaxbern._tables.formats import text
from jaxbern._tables.layout.long_tables import _chunk_starts
from jaxbern._tables.options import InputError

NAN, X, A, B = np.nan, [0, 0.5, 2], [5, 7, 6], [1, 3, 2]
BODY = "0,5,1|0.5,7,3|2,6,2"
LAYOUTS = {
    # Counters
    "a counter before uneven time": ("Scan,Time,a|1,0,5|2,0.5,7|3,2,6", ["a"], X, [A]),
    "a counter named like x": ("Step,Time,a|1,0,5|2,0.5,7|3,2,6", ["a"], X, [A]),
    "a counter that starts late": ("Frame,Sub Frame,time,a|120,0,0,5|121,0,0.5,7|122,0,2,6", ["a"], X, [A]),
    "a counter after time": ("t,frame,a|0,1,5|0.5,2,7|2,3,6", ["a"], X, [A]),
    "a counter in any language": ("Messung,Zeit,a|1,0,5|2,0.5,7|3,2,6", ["a"], X, [A]),
    "pixels and wavelengths": ("Pixel,Wavelength,a|0,0,5|1,0.5,7|2,2,6", ["a"], X, [A]),
    "a row of times": (
        "Flashes,25|Gain,80,manual||Cycle Nr.,1,2,3|Time [s],0,0.5,2|a,5,7,6|b,1,3,2",
        ["a", "b"],
        X,
        [A, B],
    ),
    "a counter alone": ("Frame,Hip X,Hip Y|1,1,5|2,2,7|3,4,6", ["Hip X", "Hip Y"], [1, 2, 3], [[1, 2, 4], A]),
    "a curve of counts": ("t,count|0,1|0.5,2|2,3", ["count"], X, [[1, 2, 3]]),
    "the index of filtered rows": (",time,a|0,0,5|1,0.5,7|4,2,6", ["a"], X, [A]),
    "that index before names": (",name,2,4|0,p,5,7|1,q,1,3|4,r,0,1", [*"pqr"], [2, 4], [[5, 7], [1, 3], [0, 1]]),
    "a date and a time": (
        "Date,Time,a|1970-01-01,08:00,5|1970-01-01,20:00,7|1970-01-04,08:00,6",
        ["a"],
        [28800, 72000, 288000],
        [A],
    ),
    # Rows of names
    "merged cells above": (f"Time,Hip,|,X,Y|{BODY}", ["Hip X", "Hip Y"], X, [A, B]),
    "groups above equal names": (f",Hip,Knee|Time,X,X|{BODY}", ["Hip X", "Knee X"], X, [A, B]),
    "repeated groups": (f"Time,Hip,Hip|,X,Y|{BODY}", ["Hip X", "Hip Y"], X, [A, B]),
    "three rows from pandas": (f",Hip,Hip|,X,Y|time,,|{BODY}", ["Hip X", "Hip Y"], X, [A, B]),
    "groups, names and units": (f",Hip,Knee|Time,X,X|s,mm,mm|{BODY}", ["Hip X", "Knee X"], X, [A, B]),
    "units below an empty corner": (f",a,b|s,mV,mV|{BODY}".replace("|0.5", "|1"), ["a", "b"], [0, 1, 2], [A, B]),
    "a title is no name": (f",Results,|Time,a,b|{BODY}", ["a", "b"], X, [A, B]),
    "nor is a setting": (f"Operator,QA|Time,a,b|{BODY}", ["a", "b"], X, [A, B]),
    "settings in rows above": (
        f"Rate,Frames,Markers,Units|100,3,1,mm|Time,Hip,|,X,Y||{BODY}",
        ["Hip X", "Hip Y"],
        X,
        [A, B],
    ),
    # Long tables
    "a constant named like x": (
        "Animal,Dose,Time,y|1,4,0,5|1,4,1,7|1,4,2,6|2,8,0,1|2,8,1,3|2,8,2,2",
        ["1", "2"],
        [0, 1, 2],
        [A, B],
    ),
    "a group and a subject": (
        "group,subject,t,y|g,p,0,5|g,q,0,1|g,p,1,7|g,q,1,3|g,p,2,6|g,q,2,2",
        ["p", "q"],
        [0, 1, 2],
        [A, B],
    ),
    "row names, and x without a telling name": (
        "rownames,Subject,Wt,y,tt|1,1,70,5,0|2,1,70,7,0.5|3,1,70,6,2|4,2,80,1,0|5,2,80,3,0.5|6,2,80,2,2",
        ["1", "2"],
        X,
        [A, B],
    ),
    "a dose in the first row alone": (
        "ID,AMT,TIME,DV|1,9,0,5|1,.,0.5,7|1,.,2,6|2,8,0,1|2,.,0.5,3|2,.,2,2",
        ["1", "2"],
        X,
        [A, B],
    ),
    "a constant date": (
        "id,born,visit,age,y|p,2001-05-01,1,0,5|p,2001-05-01,2,0.5,7|p,2001-05-01,3,2,6|q,2002-01-01,1,1,1|q,2002-01-01,2,4,3",
        ["p", "q"],
        [X, [1, 4]],
        [A, [1, 3]],
    ),
    "flat curves": ("id,t,y|p,0,5|p,1,5|q,0,1|q,1,1", ["p", "q"], [0, 1], [[5, 5], [1, 1]]),
    # Pairs
    "numbered pairs": ("x1,y1,x2,y2|0,5,9,1|0.5,7,8,3|2,6,,", ["y1", "y2"], [X, [9, 8]], [A, [1, 3]]),
    "the first pair is short": ("time,a,time.1,b|9,1,0,5|8,3,0.5,7|,,2,6", ["a", "b"], [[9, 8], X], [[1, 3], A]),
    "rows that stop short": (
        "V,I,V,I|0,5,9,1|0.5,7,8,3|2,6|3,1|4,1",
        ["I", "I"],
        [[*X, 3, 4], [9, 8]],
        [[*A, 1, 1], [1, 3]],
    ),
    "names above x alone": ("p,,q,|0,5,1,1|0.5,7,2,3|2,6,3,2", ["p", "q"], [X, [1, 2, 3]], [A, B]),
    "samples named like x": (
        "Blank %T,,s,|Wavelength,Abs,Wavelength,Abs|0,5,1,1|0.5,7,2,3|2,6,3,2",
        ["Blank %T Abs", "s Abs"],
        [X, [1, 2, 3]],
        [A, B],
    ),
    "pairs without names": ("0,5,9,1|0.5,7,8,3|2,6,,", ["1", "2"], [X, [9, 8]], [A, [1, 3]]),
    "an x for two curves": (
        "t,a,b,t,c,d|0,5,1,9,1,|0.5,7,3,8,3,4|2,6,2,,,",
        [*"abcd"],
        [X, X, [9, 8], [9, 8]],
        [A, B, [1, 3], [NAN, 4]],
    ),
    "tables side by side": (
        "Time,a,b,,Depth,c|0,5,1,,9,1|0.5,7,3,,8,3|2,6,2,,,",
        [*"abc"],
        [X, X, [9, 8]],
        [A, B, [1, 3]],
    ),
    "pairs of dates": (
        "Date,p,Date,q|1970-01-01,5,1970-01-03,1|1970-01-02,7,1970-01-09,3|1970-01-05,6,,",
        ["p", "q"],
        [[0, 1, 4], [2, 8]],
        [A, [1, 3]],
    ),
    "coordinates are no pairs": (
        "t,x1,y1,x2,y2|0,5,1,5,1|0.5,7,3,7,3|2,6,2,6,2",
        ["x1", "y1", "x2", "y2"],
        X,
        [A, B] * 2,
    ),
    # What stands below
    "settings below": (f"x,a,b|{BODY}||Speed,600|Slit,2,nm|Repeats,1", ["a", "b"], X, [A, B]),
    "more settings than rows": (
        f"x,a,b|{BODY}||" + "|".join(f"Key {i},{i}" for i in range(300)),
        ["a", "b"],
        X,
        [A, B],
    ),
    "a section below": (f"[Data]|x,a,b|{BODY}|[End]|Speed,600", ["a", "b"], X, [A, B]),
    "statistics below": (f"x,a,b|{BODY}||,a,b|Mean,6,2|Min,5,1|Max,7,3", ["a", "b"], X, [A, B]),
    "settings below rows": ("id,1,2,3|p,5,7,6|q,1,3,2||Speed,600|Repeats,1", ["p", "q"], [1, 2, 3], [A, B]),
    "comments in some rows": ("X_Value,a,b,Comment|,5,1|,7,3,bump|,6,2", ["a", "b"], [0, 0.5, 1], [A, B]),
    "quoted line breaks": ('x,"a\n(mV)",note|0,5,|0.5,7,"1,5\n2,7,8\n# ""b"""|2,6,', ["a\n(mV)"], X, [A]),
}


def as_sheet(rows):
    def typed(cell):
        return (
            float(cell) if cell.replace(".", "", 1).isdigit() and "." in cell else int(cell) if cell.isdigit() else cell
        )

    return workbook([[typed(cell) if cell else None for cell in next(csv.reader([row]), [])] for row in rows])


@pytest.mark.parametrize("form", ["text", "sheet", "with empty rows"])
@pytest.mark.parametrize("kind", LAYOUTS)
def test_layouts(read, kind, form):
    content, *expected = LAYOUTS[kind]
    rows = content.split("|")
    if form == "with empty rows":
        last = max(
            i for i, row in enumerate(rows) if row[:1] != "" and not row.startswith(("Key", "M", "S", "R", "[", ",a"))
        )
        rows = ["", *rows[:last], "", *rows[last:], "", ""]
    check(read(as_sheet(rows) if form == "sheet" else "\n".join(rows) + "\n"), expected)


SEVERAL = {
    "a repeated header": f"x,a,b|{BODY}|x,a,b|0,1,5|0.5,3,7|2,2,6",
    "titles": f"OD||x,a,b|{BODY}||GFP||x,a,b|0,1,5|0.5,3,7|2,2,6||End time,12:30",
    "titles without headers": f"OD|{BODY}||GFP|0,1,5|0.5,3,7|2,2,6",
    "blocks that start again": f"# first|{BODY}|||# second|0,1,5|0.5,3,7|2,2,6",
    "curves in rows": "OD|id,0,0.5,2|a,5,7,6|b,1,3,2||GFP|id,0,0.5,2|a,1,3,2|b,5,7,6",
}


@pytest.mark.parametrize("form", ["text", "sheet"])
@pytest.mark.parametrize("kind", SEVERAL)
def test_several_tables_are_listed_and_chosen(read, kind, form):
    content = as_sheet(SEVERAL[kind].split("|")) if form == "sheet" else SEVERAL[kind].replace("|", "\n")
    with pytest.raises(InputError, match=r"it holds 2 tables.*--table 1.*--table 2"):
        read(content)
    for table, values in (1, [A, B]), (2, [B, A]):
        seen = read(content, table=table, **({} if "x," in SEVERAL[kind] or "id," in SEVERAL[kind] else {"x": "1"}))
        check(seen, (seen.names, X, values))
        assert f"table {table} of 2" in seen.description
    with pytest.raises(InputError, match="there is no table 3"):
        read(content, table=3)


def test_tables_and_footers_beyond_the_first_block(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 200)
    first, second = ("x,y\n" + "".join(f"{i},{i % 7 + k}\n" for i in range(500)) for k in (0, 1))
    expected = np.arange(500) % 7
    check(read(first + "\nSpeed,600\nRepeats,1\n"), (["y"], range(500), [expected]))
    with pytest.raises(InputError, match="2 tables"):
        read(first + "\n" + second)
    for options in {"table": 2}, {"lines": (503, None)}, {"lines": (503, 1003)}:
        check(read(first + "\n" + second, **options), (["y"], range(500), [expected + 1]))
    with pytest.raises(InputError, match="line 102, column 1"):
        read(first.replace("\n100,", "\noops,"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,a|0,1|1,2|sensor reset|2,3|3,4|4,1", "line 4 has 1 cell"),
        ("x,a|0,1|oops,oops|2,3|3,4|4,1", "line 3, column 1"),
        ("x,a|0,1|1,2|2,1||oops,3|4,5", "line 6, column 1"),
        ("x,a,b|0,1,1|1,2,1|2,1,1||3,4", "line 6 has 2 cells"),
        ("p,1,2,4|q,oops,oops,oops|r,3,4,1|s,1,1,2", "line 2, column 2"),
        ("id,2,4|p,5,7|id,3,6|q,1,3", "line 3 repeats the header"),
        (",2,4|p,5,7|,2,4|q,1,3", "line 3 repeats the header"),
        ("t,a,t,b|0,5,0,1|1,7,,3|2,6,2,2", "line 3, column 3"),
        ('x,a,note|0,1,"open|1,2,ok|2,3,"next"|3,4,ok', "line 2 opens a quote"),
        ('x,a,note|0,1,warm|1,2,"|2,3,"|3,4,cold', "line 3 opens a quote that takes in the next line"),
    ],
)
def test_rows_that_could_be_data_are_never_dropped(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content.replace("|", "\n"))


def test_a_column_that_is_constant_only_at_first_is_asked_about(read):
    rows = [f"{i // 20000},{i % 20000},{i % 3},{0 if i < 15000 else i % 5}" for i in range(21000)]
    with pytest.raises(InputError, match="may be any of 'a', 'b'"):
        read("\n".join(["id,t,a,b", *rows]))


@pytest.mark.parametrize(
    ("content", "options", "guess"),
    [
        (INPUTS / "label_first.txt", {"curves": "rows"}, "'column 1' is a label"),
        ("1,1.1,1.2,1.3\n2,2.2,2.4,2.6\n", {"curves": "rows"}, "'column 1' is a sample"),
        ("u,v\n0,5\n1,7\n3,6\n", {}, "'u' is x"),
        ("u,v\n5,1\n7,3\n6,2\n", {}, "each column is a curve"),
        ("400,410,420\n.5,.7,.6\n.1,.3,.2\n", {}, "the first row is x"),
        ("chick,t,y\n1,0,5\n1,1,7\n2,0,1\n2,1,3\n", {}, "'chick' names the curves"),
        ("x1,y1,x2,y2\n0,5,9,1\n1,7,8,3\n", {}, "'x2' is a second x"),
        ("t,°C\n0,5\n1,7\n".encode("cp1252"), {}, "guessed the encoding cp1252"),
    ],
)
def test_a_guess_is_said(read, content, options, guess):
    assert guess in read(content, **options).description
    assert "guess" not in read("time,y\n0,5\n1,7\n").description


def test_theophylline_needs_no_flag(read, data):
    table = np.loadtxt(data / "Theoph.csv", delimiter=",", skiprows=1)
    check(read(data / "Theoph.csv"), (list(map(str, range(1, 13))), *table[:, 3:].T.reshape(2, 12, 11)))


def test_one_long_curve_does_not_widen_the_chunks_of_the_others():
    lengths = np.array([2, 2, 2, 90, 2, 2, 40, 2, *[3] * 50])
    assert _chunk_starts(lengths, lambda longest: max(100 // longest, 1)) == [0, 3, 4, 6, 8, 41, 58]
