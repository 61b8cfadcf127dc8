"""Any table, written in any supported form, reads back the same; and what cannot be read is refused by name."""

import csv
import datetime
import gzip
import io

import numpy as np
import openpyxl
import polars as pl
import pytest
from files import check
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jaxbern._tables.formats import text
from jaxbern._tables.options import InputError

NAN = np.nan


START = datetime.datetime(2024, 2, 25)
EPOCH_DAYS = 19778
X_STYLES = {
    "number": lambda i: (f"{2.5 * i - 5:.2f}", 2.5 * i - 5),
    "date": lambda i: (f"{START + datetime.timedelta(i):%Y-%m-%d}", EPOCH_DAYS + i),
    "dotted date": lambda i: (f"{START + datetime.timedelta(i):%d.%m.%Y}", EPOCH_DAYS + i),
    "US date": lambda i: (f"{START + datetime.timedelta(i):%m/%d/%Y}", EPOCH_DAYS + i),
    "named month": lambda i: (f"{START + datetime.timedelta(i):%d-%b-%Y}", EPOCH_DAYS + i),
    "time": lambda i: (f"{3 * i}:15:30", 10800 * i + 930),
    "timestamp": lambda i: (f"2024-02-25T10:{i:02}:00+01:00", EPOCH_DAYS * 86400 + 32400 + 60 * i),
}


@st.composite
def tables(draw):
    """Rows of cells, None where one is missing, and what they hold."""
    orientation = draw(st.sampled_from(["rows", "columns", "long"]))
    name = st.sampled_from(["alpha", "Température", "b 2", 'say "hi"', "a,b;c", "=1+1", "Größe"])
    names = draw(st.lists(name, min_size=2, max_size=5, unique=orientation == "long"))
    steps = sorted(draw(st.sets(st.integers(0, 14), min_size=4)), reverse=draw(st.booleans()))
    style = draw(st.sampled_from(list(X_STYLES)))
    spelled, x = zip(*map(X_STYLES[style], steps), strict=True)
    spelled = [float(cell) for cell in spelled] if style == "number" else spelled
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    values = (rng.normal(size=(len(names), len(x))) * 10.0 ** draw(st.integers(-2, 4))).round(5)
    values[rng.uniform(size=values.shape) < draw(st.sampled_from([0, 0.15]))] = NAN
    cells = [[None if np.isnan(value) else float(value) for value in curve] for curve in values]
    if orientation == "rows":
        rows = [["name", *spelled], *([name, *curve] for name, curve in zip(names, cells, strict=True))]
    elif orientation == "columns":
        rows = [["time", *names], *map(list, zip(spelled, *cells, strict=True))]
    else:
        rows = [["id", "time", "reading"]]
        rows += [[name, at, curve[j]] for j, at in enumerate(spelled) for name, curve in zip(names, cells, strict=True)]
    return rows, (names, np.tile(x, (len(names), 1)), values), orientation


@settings(max_examples=150)
@given(tables(), st.data())
def test_text_in_any_form_reads_back(read, table, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    rows, expected, orientation = table
    separator, mark = pick(",", ";", "\t", "|"), pick("", "NA", "NaN", "***", "#N/A", "-")
    decimal = pick(".", ",") if separator != "," else "."
    rows = [
        [mark if c is None else f"{c:.5f}".replace(".", decimal) if isinstance(c, float) else c for c in r]
        for r in rows
    ]
    if orientation == "columns" and pick(False, True):
        rows.insert(1, ["[s]"] + ["[mV]"] * (len(rows[0]) - 1))
    above = pick([], [["Results of run 7"]], [["# made by a logger"], []], [["Gain: 20"], ["Operator", "QA"], []])
    below = pick([], [[], []], [[], ["End of data"]], [["# checksum 99"]])
    file = io.StringIO()
    quoting, ending = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    csv.writer(file, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(above + rows + below)
    check(read(file.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"))), expected)


@given(tables(), st.sampled_from(["xlsx", "parquet"]))
def test_typed_tables_read_back(read, table, kind):
    rows, expected, _ = table
    file = io.BytesIO()
    if kind == "xlsx" or len(set(rows[0])) < len(rows[0]):
        book = openpyxl.Workbook()
        for row in [["A title"], [], *rows]:
            book.active.append(row)
        for cell in (cell for row in book.active.iter_rows() for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        book.save(file)
    else:
        pl.DataFrame(rows[1:], [str(name) for name in rows[0]], orient="row", infer_schema_length=None).write_parquet(
            file
        )
    check(read(file.getvalue()), expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "u1"])
def test_arrays(read, order, dtype):
    y = np.arange(20).reshape(4, 5).astype(dtype, order)
    np.save(npy := io.BytesIO(), y)
    np.savez_compressed(npz := io.BytesIO(), time=[9, 7, 5, 3], signal=y)
    assert_array_equal(read(npy.getvalue()).values, y)
    assert_array_equal(read(npy.getvalue(), curves="columns", columns="2:4").values, y.T[1:4])
    assert_array_equal(read(npy.getvalue(), columns="2:4").values, y[:, 1:4])
    check(read(npz.getvalue()), (list("12345"), [[9, 7, 5, 3]] * 5, y.T))


@pytest.mark.parametrize(
    ("file", "options", "shape", "curve", "ends", "x_ends"),
    [
        (
            "tecator.csv",
            {"curves": "rows", "id": "sample", "columns": "ch001:ch100"},
            (240, 100),
            0,
            (2.61776, 2.8192),
            (0, 1),
        ),
        ("canadian_weather.csv", {}, (35, 365), 0, (-3.6, -4.2), (1, 365)),
        ("CIE_xyz_1931_2deg.csv", {}, (3, 471), 0, (0.0001299, 1.251141e-6), (360, 830)),
        ("GLB.Ts+dSST.csv", {}, (18, 143), 0, (-0.18, 0.91), (1880, 2022)),
        ("bioscreen_growth.csv", {}, (85, 73), 1, (0.079, 0.076), (67, 86406)),
        ("avantes_decimal_comma.ttt", {}, (4, 1453), 0, (3.405, 21.385), (299.87, 700)),
        ("grunfeld.csv", {"id": "firm", "x": "year", "value": "invest"}, (11, 20), 0, (317.6, 1486.7), (1935, 1954)),
    ],
)
def test_real_files(read, data, file, options, shape, curve, ends, x_ends):
    seen = read(data / file, **options)
    assert seen.values.shape == shape
    assert (tuple(seen.values[curve, [0, -1]]), tuple(seen.x[curve, [0, -1]])) == (ends, x_ends)
    assert np.isnan(seen.values).sum() == 2 * file.startswith("GLB")
    if options:
        with pytest.raises(InputError, match=r"--curves|--value"):
            read(data / file)


@pytest.mark.parametrize(
    ("content", "options", "names", "x", "values"),
    [
        ("0,5\n1,7\n3,6\n", {}, ["1"], [0, 1, 3], [[5, 7, 6]]),
        ("0,1,2\n1,.5,7\n2,.2,6\n3,.4,8\n", {}, ["1", "2"], [0, 1, 2, 3], [[1, 0.5, 0.2, 0.4], [2, 7, 6, 8]]),
        ("5\n7\n6\n", {}, ["1"], [0, 0.5, 1], [[5, 7, 6]]),
        ("5,7,6\n", {}, ["1"], [0, 0.5, 1], [[5, 7, 6]]),
        ("0,1,4\n0,2,8\n", {"curves": "rows"}, ["1", "2"], [0, 0.5, 1], [[0, 1, 4], [0, 2, 8]]),
        ("a,0,1,4\nb,0,2,8\n", {}, ["a", "b"], [0, 0.5, 1], [[0, 1, 4], [0, 2, 8]]),
        ("400,410,420\n.5,.7,.6\n.1,.3,.2\n", {}, ["1", "2"], [400, 410, 420], [[0.5, 0.7, 0.6], [0.1, 0.3, 0.2]]),
        ("id,10,20,30,fat\n1,5,7,6,9\n2,1,3,2,9\n", {}, ["1", "2"], [10, 20, 30], [[5, 7, 6], [1, 3, 2]]),
        (",10,20,30\n0,5,7,6\n1,1,3,2\n", {}, ["0", "1"], [10, 20, 30], [[5, 7, 6], [1, 3, 2]]),
        ("time,1,2\n0,5,1\n5,7,3\n10,6,2\n", {}, ["1", "2"], [0, 5, 10], [[5, 7, 6], [1, 3, 2]]),
        (",t,y\n0,2,5\n1,4,7\n2,8,6\n", {}, ["y"], [2, 4, 8], [[5, 7, 6]]),
        ('"t","y"\n"1",2,5\n"2",4,7\n"3",8,6\n', {}, ["y"], [2, 4, 8], [[5, 7, 6]]),
        ("# x y\n 0   5\n 1\t7\n 2  6\n", {}, ["y"], [0, 1, 2], [[5, 7, 6]]),
        ("sep=;\nx;y;\n0;1.234,5;\n1;−2;\n\n2;3;\nTotal;9;\n", {}, ["y"], [0, 1, 2], [[1234.5, -2, 3]]),  # noqa: RUF001
        ("date,p,q\n,-,$\n1970-01-01,5,1\n1970-01-02,7,3\n", {}, ["p", "q"], [0, 1], [[5, 7], [1, 3]]),
        ("name,2,4\np,5,7\nq,1,3\nTotal,6,10\n", {}, ["p", "q"], [2, 4], [[5, 7], [1, 3]]),
        ("id,t,y\n\u00e9,0,5\ne\u0301,1,7\n\u00e9,2,6\n", {}, ["\u00e9"], [0, 1, 2], [[5, 7, 6]]),
        ("x,y\ns,mV\n0,\n1,7\n2,6\n", {}, ["y"], [0, 1, 2], [[NAN, 7, 6]]),
        ("x,y\n0,-999\n1,7\n2,gone\n", {"missing": ("-999", "gone")}, ["y"], [0, 1, 2], [[NAN, 7, NAN]]),
        ('t,y\n23:00:00,5\n"1 day, 0:30:00",7\n"2 days, 0:00:00",6\n', {}, ["y"], [82800, 88200, 172800], [[5, 7, 6]]),
        ("t,y\n23:00,5\n00:00,7\n01:00,6\n", {}, ["y"], [82800, 86400, 90000], [[5, 7, 6]]),
        ("t,y\n11:30 AM,5\n12:30 PM,7\n1:30 PM,6\n", {}, ["y"], [41400, 45000, 48600], [[5, 7, 6]]),
        ("d,y\n01/02/1970,5\n02/02/1970,7\n", {"dates": "dmy"}, ["y"], [31, 32], [[5, 7]]),
        ("month,y\n1970-01,5\n1970-02,7\n1970-03,6\n", {}, ["y"], [0, 31, 59], [[5, 7, 6]]),
        ("a,b\n5,1\n7,3\n6,2\n", {"domain": (9, 5)}, ["a", "b"], [9, 7, 5], [[5, 7, 6], [1, 3, 2]]),
        ("x,Температура\n0,5\n1,7\n".encode("cp1251"), {}, ["Температура"], [0, 1], [[5, 7]]),
        (gzip.compress(b"x,y\n0,5\n1,7\n", mtime=0), {}, ["y"], [0, 1], [[5, 7]]),
    ],
)
def test_small_files(read, content, options, names, x, values):
    check(read(content, **options), (names, [x] * len(names), values))


def test_a_long_table_of_curves_that_differ_in_length(read):
    seen = read("run,t,v\n7,0,1\n9,5,4\n7,1,2\n9,7,5\n7,2,3\n")
    check(seen, (["7", "9"], [[0, 1, 2], [5, 7, NAN]], [[1, 2, 3], [4, 5, NAN]]))


@pytest.mark.parametrize(
    ("x", "uniform"),
    [
        ("0 0.333333 0.666667 1", True),
        ("1.00 0.67 0.33 0.00", True),
        ("0 3.33333 6.66667 10 13.3333", True),
        ("0 0.3 0.75 1", False),
        ("0.00 0.30 0.70 1.00", False),
        ("1 2 3 5 6", False),
        ("0.1 0.2 0.4 0.5", False),
        ("2024-07-01 2024-08-01 2024-09-01 2024-10-01", False),
    ],
)
def test_x_is_uniform_up_to_its_rounding(read, x, uniform):
    assert read("x,y\n" + "".join(f"{each},1\n" for each in x.split())).uniform == uniform


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no numbers"),
        ("x,y\n0,1\n", "at least 2 samples"),
        ("x,a,b\n0,1,2\n1,oops,3\n2,3,4\n", r"line 3, column 2 \(a\): 'oops'"),
        ("Title\n\nx,a,b\n0,1,oops\n1,2,3\n2,3,4\n", r"line 4, column 3 \(b\)"),
        ("x,a,b\noops,1,2\n1,2,3\n2,3,4\n3,1,1\n", r"line 2, column 1"),
        ("x,a\n0,1\n1,2\n2,oops\n", r"line 4, column 2"),
        ("x,a\n0,1\n1,2\noops,3\n", r"line 4, column 1"),
        ("x,a\n0,1\n,2\n2,3\n", r"line 3, column 1"),
        ("x,a\n0,1\n1,inf\n2,3\n", r"line 3, column 2"),
        ("x,a,b\n0,1,5%\n1,2,6%\n", r"line 2, column 3"),
        ("id,a1,a2,a3\np,1,2,3\nq,4,oops,6\n", r"line 3, column 3"),
        ("x,a,b\n0,1,2\n1,2,3\n2,3\n", "line 4 has 2 cells"),
        ("x,a\n0,1\n1,2,3\n2,3\n", "line 3 has 3 cells"),
        ('x,a\n0,1\n1,"2\n2,3\n3,4\n', "line 3 opens a quote"),
        ("x,a\n0,1\n1,2\nx,a\n2,3\n", "2 tables"),
        ("x,y\n0,1\n1,-999\n2,3\n", "--missing"),
        ("d,y\n01/02/2024,1\n02/02/2024,2\n", "--dates"),
        ("d,y\n2024-02-28,1\n2024-02-29,1\n2024-02-30,2\n", "line 4, column 1"),
        ("x\ty\n0\t1,234\n1\t2,345\n", "--decimal"),
        ("x,y\n0,5,1,5\n1,5,2,5\n", "2 names for 4 columns"),
        ("t,probe,y\n0,p,1\n1,q,5\n2,p,2\n3,q,6\n", "--id"),
        ("5,1,4\n2,7,1\n8,2,8\n", "--curves"),
        ("id,t,a,b\np,0,1,2\np,1,2,3\nq,0,1,1\nq,1,5,5\n", "--value"),
        (b"\x93NUMPY\x01\x00\x10\x00{'descr'", "damaged"),
        (b"PAR1 and nothing more", "damaged"),
        (b"PK\x03\x04 and nothing more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "old .xls"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_array_is_never_unpickled_or_trusted_about_its_size(read):
    np.save(pickled := io.BytesIO(), np.array([{}, {}]))
    with pytest.raises(InputError, match="object"):
        read(pickled.getvalue())
    np.lib.format.write_array_header_1_0(
        huge := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**12, 9)}
    )
    with pytest.raises(InputError, match="cut short"):
        read(huge.getvalue())


def test_blocks_do_not_change_the_reading(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 300)
    values = np.random.default_rng(0).integers(99, size=(700, 3))
    body = "".join(f'"row\n{i}",{a},{b},{c}\n' for i, (a, b, c) in enumerate(values))
    check(read(f"name,2,4,6\n{body}\nThe end\n"), ([f"row\n{i}" for i in range(700)], [[2, 4, 6]] * 700, values))
    with pytest.raises(InputError, match="line 1402, column 3"):
        read(f"name,2,4,6\n{body}z,1,oops,3\n")
