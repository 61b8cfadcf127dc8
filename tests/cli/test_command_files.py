"""Real kinds of export through the command: right areas, advice that works, and output in the input's form."""

import datetime
import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from files import INPUTS, workbook, written
from numpy.testing import assert_allclose
from pyarrow import parquet
from references import numbers

SQUARES = 512 / 3


@pytest.mark.parametrize(
    ("line", "areas"),
    [
        ("frame_time_two_rows.trc", {"Hip X1": 0.2, "Hip Y1": 0.3, "Hip Z1": 0.4}),
        ("xy_pairs.csv", {"a Abs": 70, "b Abs": 280}),
        ("packed.jdx", {"flat": 11.5}),
        ("footer.csv", {"Abs": 70}),
        ("sections.txt --table 2", {"Signal": 1.8}),
        ("sections.txt --lines 12:", {"Signal": 1.8}),
        ("two_blocks.xlsx --table 1", {"A1": 18000, "A2": 36000}),
        ("two_blocks.xlsx --lines 13:16", {"A1": 720000, "A2": 1440000}),
        ("newline_comma.csv", {"a": SQUARES}),
        ("stray_cells.xlsx", {"1": 215 / 3}),
        ("pd_range_index.parquet", {"a": 10 * SQUARES, "b": 480}),
        ("pd_filtered.parquet", {"a": SQUARES, "b": 48}),
        ("dur_400ns.parquet", {"a": 4e-7 * SQUARES}),
        ("ts_100ns.parquet", {"a": 1e-7 * SQUARES}),
        ("tz_fixed.parquet", {"a": 614400}),
        ("months.npz", {"1": SQUARES}),
    ],
)
def test_areas(run, line, areas):
    shutil.copy(INPUTS / line.split()[0], ".")
    rows, said = run(f"integrate {line}")
    assert {name: float(area) for name, area in rows[1:]} == pytest.approx(areas, rel=1e-9) and said.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "shape"),
    [
        ("long_two_values.csv", "3 curves of 5 samples.*x in 'Time'"),
        ("long_two_values.csv --value conc", "3 curves of 5 samples.*x in 'Time'"),
        ("long_dose.csv --id Subject --value conc", "3 curves of 5 samples.*x in 'Time'"),
        ("label_first.txt --curves rows", "4 curves of 12 samples"),
        ("no_x.lvm", "2 curves of 9 samples"),
        ("pd_set_index.parquet", "x in 'wavelength' runs from 400 to 480"),
        ("pd_period.parquet", "x in 'month' runs from 2024-01-01 to 2024-09-01"),
    ],
)
def test_shapes(run, line, shape):
    shutil.copy(INPUTS / line.split()[0], ".")
    assert re.search(shape, run(f"integrate {line}")[1])


LONG = "id,t,a,b\np,0,1,2\np,1,3,6\nq,0,1,1\nq,1,5,3\n"
LINE = "x,y\n0,1\n1,2\n2,3\n"
# A file, the flags, and the areas that each suggestion must give, in their order. All the curves are straight.
ADVICE = {
    "either way": ("1,3,5\n1,2,3\n1,1,1\n", "", [[1, 2, 3], [4, 2.5, 1], [3, 2, 1]]),
    "a counter or names": (
        "sample," + ",".join(f"ch{i}" for i in range(9)) + "\n1" + ",2" * 9 + "\n2" + ",4" * 9,
        "",
        [[3] * 9, [2, 4]],
    ),
    "a header of x": ("u,2,4\n10,1,3\n30,3,5\n", "", [[40, 80], [20, 2, 4], [4, 8]]),
    "which samples": (LONG, "", [[2, 3], [4, 2]]),
    "which x": ("id,u,v,y\np,0,0,1\np,1,2,3\nq,0,0,1\nq,1,4,5\n", "--id id --value y", [[2, 3], [4, 12]]),
    "a constant for x": ("id,dose,t,y\np,5,0,1\np,5,1,3\nq,6,0,1\nq,6,1,5\n", "--id id --x dose", [[2, 3]]),
    "names or one curve": ("t,probe,y\n0,p,0\n1,q,1\n2,p,2\n3,q,3\n", "", [[2, 4], [4.5]]),
    "dates": ("d,y\n01/02/2023,1\n02/02/2023,1\n", "", [[1], [31]]),
    "decimals": ("x\ty\n0\t1,000\n1\t3,000\n", "", [[2], [2000]]),
    "dates and decimals": ("d\ty\n01/02/2023\t1,000\n02/02/2023\t1,000\n", "", [[1], [31], [1000], [31000]]),
    "decimal commas": ("y\n1,5\n2,5\n", "", [[2], [5]]),
    "marks for gaps": ("x,y\n0,0\n1,no data\n2,2\n3,-x\n4,4\n5,5\n", "--missing gone", [[12.5]]),
    "a number as a mark": ("x,y\n0,-999\n1,1\n2,1001\n", "", [[501], [2]]),
    "a footer that touches": (LINE + "Speed,600\n3,4\n", "", [[4]]),
    "a short row": (LINE + "3\n4,5\n", "--lines 1:", [[4]]),
    "a repeated header": ("id,2,4\np,1,3\nid,2,4\nq,3,5\n", "", [[4], [8]]),
    "tables": (f"{LINE}\nx,z\n0,2\n1,2\n", "--table=7", [[4], [2]]),
    "sheets": (workbook([["x", "y"], [0, 1], [1, 3]], [["x", "y"], [0, 5], [1, 7]]), "", [[2], [6]]),
    "arrays": (written(np.savez, u=[0, 2], v=[1, 4]), "", [[5], [3], [1], [2.5]]),
    "a misspelt name": ("time,y\n0,1\n2,3\n", "--x tme", [[4]]),
    "a name twice": ("y,a,a\n0,1,2\n2,2,6\n", "--x a --columns y", [[1], [4]]),
    "a flag too many": (LINE, "--sheet one -k 2", [[4]]),
    "rows with x": (LINE, "--curves rows --x x", [[0.5, 1.5, 2.5], [4]]),
    "an encoding": ("x,°C\n0,1\n2,3\n".encode("cp1252"), "--encoding utf-8", [[4]]),
    "a domain for pairs": ("t,a,t,b\n0,1,0,1\n2,1,4,1\n", "--domain 0 1", [[2, 4], [1, 2, 1]]),
    "only x": ("time\n1\n2\n3\n", "", [[2]]),
    "limits outside": (LINE, "--between -1e0 2", [[4.5]]),
    "monotone with k": (LINE, "-k2 --monotone", [[4], [4]]),
    "robust": (LINE, "--robust", [[4], [4]]),
    "too large": ("x,y\n0,1e300\n1,1e300\n", "--dtype float32", [[1e300]]),
    "too long": ("y\n" + "1\n" * 2050, "-k 2", [[1]]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ADVICE)
def test_each_suggestion_is_a_whole_command_line_that_works(run, tmp_path, kind):
    content, flags, expected = ADVICE[kind]
    (tmp_path / "my data").write_bytes(content.encode() if isinstance(content, str) else content)
    said = run(f"integrate 'my data' {flags}", status=1)[1]
    lines = re.findall(r"`jaxbern (integrate 'my data'[^`]*)`", said)
    assert lines and said.count("\n") == 1 and len(lines) == said.count("`") / 2
    areas = [numbers(run(line)[0], 1) for line in lines]
    assert areas == [pytest.approx(each) for each in expected], said


def test_advice_beyond_areas(run):
    said = run("integrate in.csv --points 3", LINE, 1)[1]
    assert [len(run(line)[0]) for line in re.findall("`jaxbern (.*?)`", said)] == [4, 2]
    run("fit in.csv --save model")
    (line,) = re.findall("`jaxbern (.*?)`", run("fit model -k 2 --x x --points 2", status=1)[1])
    assert shlex.split(line) == ["eval", "model", "--points", "2"]
    assert_allclose(numbers(run(line)[0], 1), [1, 3])


def test_columns_keep_their_order(run):
    table = "Temp/C,note,Time/min,Mass/%,who\n30,a,0,100,p\n40,b,2,99,q\n"
    assert run("fit in.csv", table)[0][:2] == [table.split()[0].split(","), ["30.0", "a", "0", "100.0", "p"]]
    assert run("fit in.csv --points 3 --save model")[0][::2] == [
        ["Temp/C", "Time/min", "Mass/%"],
        ["35.0", "1", "99.5"],
    ]
    assert run("eval model")[0] == run("fit in.csv")[0]


def test_pairs_stay_pairs(run):
    rows = run("fit in.csv --save model", "t,a,b,t,c,d\n0,0,1,9,1,\n1,1,3,7,3,\n2,2,5,,,\n")[0]
    assert rows[0] == [*"tabtcd"] and rows[3][3:] == [""] * 3 and run("eval model")[0] == rows
    assert_allclose([numbers(rows, j) for j in (0, 2, 3)], [[0, 1, 2], [1, 3, 5], [9, 7, np.nan]])
    rows = run("fit in.csv --points 5")[0]
    assert_allclose([numbers(rows, j) for j in (3, 4)], [np.linspace(9, 7, 5), np.linspace(1, 3, 5)])


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    "times",
    [
        pd.Index([datetime.date(2024, 1, day) for day in (1, 3, 5)]),
        pd.date_range("2024-01-01", periods=3, freq="200ns"),
        pd.date_range("2024-03-31", periods=3, freq="2h", tz="Europe/Berlin"),
        pd.date_range("2024-03-31", periods=3, freq="2h", tz="+05:30"),
        pd.to_timedelta([0, 400, 800]),
        pd.to_timedelta([0, 20, 40], "h").as_unit("us"),
    ],
    ids=lambda times: str(times.dtype),
)
def test_dates_stay_dates_in_parquet(run, times, long):
    pd.DataFrame(
        {"time": times, "y": [0.0, 1, 2]} | {"id": "p"} if long else {"time": times, "y": [0.0, 1, 2]}
    ).to_parquet("in")
    run(f"fit in --save model -o same.parquet {'--id id' * long}")
    run("eval model --points 5 -o fine.parquet")
    given, same, fine = (parquet.read_table(name)["time"] for name in ("in", "same.parquet", "fine.parquet"))
    assert same.equals(given) and fine.type == given.type and fine.take([0, 2, 4]).equals(given)


def test_dates_in_text_become_dates_in_parquet(run):
    run("fit in.csv -o same.parquet", "day,y\n30/01/2024,0\n31/01/2024,1\n")
    run("fit in.csv --points 3 -o fine.parquet")
    assert parquet.read_table("same.parquet")["day"].to_pylist() == [datetime.date(2024, 1, day) for day in (30, 31)]
    assert parquet.read_table("fine.parquet")["day"][1].as_py() == datetime.datetime(2024, 1, 30, 12)


@pytest.mark.slow
def test_a_reader_that_leaves_early_costs_no_file(tmp_path):
    (tmp_path / "in.csv").write_text(LINE)
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "jaxbern", "fit", "in.csv", "--summary", "s.csv", "--save", "m.jb"]
    assert subprocess.call(command, cwd=tmp_path, stdout=writing, stderr=writing) == 141
    os.close(writing)
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "m.jb", "s.csv"]
