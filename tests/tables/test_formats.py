"""Parquet from pandas, JCAMP-DX, workbooks, files of other kinds, and small files that would cost much."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from files import INPUTS, check, workbook, written
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

from jaxbern._tables import limits
from jaxbern._tables.formats import arrow as reader
from jaxbern._tables.options import InputError

A, B = [5.0, 7, 6, 8], [1.0, 3, 2, 0]
FRAME = pd.DataFrame({"a": A, "b": B})


@pytest.mark.parametrize(
    ("index", "x"),
    [
        (pd.RangeIndex(400, 440, 10, name="wavelength"), [400, 410, 420, 430]),
        (pd.RangeIndex(9, 1, -2), [9, 7, 5, 3]),
        (pd.RangeIndex(4), [0, 1 / 3, 2 / 3, 1]),
        (pd.Index([0.5, 1, 4, 9]), [0.5, 1, 4, 9]),
        (pd.Index([20, 25, 40, 90], name="Temp"), [20, 25, 40, 90]),
        (pd.to_datetime(["1970-01-02", "1970-01-03", "1970-01-05", "1970-01-09"]).date, [1, 2, 4, 8]),
        (pd.to_timedelta([0, 1, 3, 90000], "s"), [0, 1, 3, 90000]),
        (pd.date_range("1970-01-01 05:30", periods=4, freq="h", tz="+05:30"), [0, 3600, 7200, 10800]),
        (pd.date_range("1970-01-01", periods=4, freq="h", tz="-03:30"), 12600 + 3600 * np.arange(4)),
        (pd.date_range("2024-03-31 01:00", periods=4, freq="h", tz="Europe/Berlin"), 1711843200 + 3600 * np.arange(4)),
    ],
)
def test_the_index_is_x(read, index, x):
    check(read(written(FRAME.set_index(pd.Index(index)).to_parquet)), (["a", "b"], x, [A, B]))


def test_other_indices_and_names_of_two_levels(read):
    check(read(written(FRAME.T.set_axis(["2", "4", "6", "8"], axis=1).to_parquet)), (["a", "b"], [2, 4, 6, 8], [A, B]))
    long = FRAME.rename_axis("time").melt(ignore_index=False, var_name="site").astype({"site": "category"})
    check(read(written(long.set_index("site", append=True).to_parquet)), (["a", "b"], range(4), [A, B]))
    levels = FRAME.set_axis(pd.MultiIndex.from_product([["Hip"], ["X", "Y"]]), axis=1).rename_axis("time")
    check(read(written(levels.to_parquet)), (["Hip X", "Hip Y"], range(4), [A, B]))
    filtered = FRAME.assign(time=[0, 1, 5, 6]).iloc[[0, 2, 3]].astype({"a": "float16"})
    check(read(written(filtered.to_parquet)), (["a", "b"], [0, 5, 6], [[5, 6, 8], [1, 2, 0]]))


@pytest.mark.parametrize("frequency", ["Y", "Y-JUN", "Q", "Q-FEB", "M", "2M", "W", "W-WED", "D", "h", "min", "s", "ms"])
def test_periods_count_from_their_start(read, frequency):
    periods = pd.period_range("1969-11-20", periods=4, freq=frequency)
    unit = "s" if frequency.islower() else "D"
    x = (periods.start_time - pd.Timestamp(0)) / pd.Timedelta(1, unit)
    assert_allclose(read(written(FRAME.set_index(periods).to_parquet)).x[0], x, rtol=1e-15)


@pytest.mark.parametrize("form", ["parquet", "csv", "npz"])
@pytest.mark.parametrize("start", [pd.Timestamp("2024-01-01 23:59:59.999999877"), pd.Timedelta(123)], ids=type)
def test_nanoseconds_keep_their_steps(read, form, start):
    times = start + pd.to_timedelta([0, 100, 300, 700])
    frame = FRAME.assign(time=times)
    if form == "csv":
        content = frame.to_csv(index=False).replace("0 days ", "")
    else:
        content = written(frame.to_parquet) if form == "parquet" else written(np.savez, time=times.values, y=A)
    assert_allclose(np.diff(read(content).x[0]), [1e-7, 2e-7, 4e-7], rtol=1e-8)


def test_a_row_group_is_read_in_parts(monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_CELLS", 2**14)
    table = pa.table({name: np.random.default_rng(0).normal(size=2**20) for name in "abcd"})
    parquet.write_table(table, file := io.BytesIO(), row_group_size=2**20, use_dictionary=False)
    before, held, rows = pa.total_allocated_bytes(), [], 0
    for block in reader.read_parquet(file, reader.Options()).blocks:
        held, rows = [*held, pa.total_allocated_bytes() - before], rows + len(block.lines)
    assert rows == 2**20 and 0 < max(held) < table.nbytes / 3


def jcamp(table, form="XYDATA=(X++(Y..Y))", title="s", **fields):
    fields = {"XFACTOR": 0.5, "YFACTOR": 0.25, "FIRSTX": 100, "LASTX": 82, "NPOINTS": 10} | fields
    labels = "".join(f"##{label}= {value} $$ a comment\n" for label, value in fields.items())
    return f"##TITLE={title}\n##JCAMP-DX=4.24\n{labels}##{form}\n{table}\n##END=\n"


SPECTRUM = np.array([1, 2, 3, 3, 2, 1, 0, -1, -2, -13]) / 4
DESCENDING = range(100, 81, -2)


@pytest.mark.parametrize(
    "table",
    [
        "200 1 2 3 3 2\n180 1 0 -1 -2 -13",
        "200, 1.0E0, 2, 30E-1, 3, 2\r\n180 1 0 -1 -2 -1.3E+1",
        "200+1+2+3+3+2\n180+1+0-1-2-13",
        "200ABCCB\n180A@aba3",
        "200ABCTB\n180A@aba3",
        "200AJJ%j\n184Bjjjjj1\n164a3 $$ checkpoint",
        "200AJT%j\n184BjVj1",
        "200ABCCB\n180AjUj1\n164a3",
    ],
    ids=["plain", "exponents", "packed", "squeezed", "repeats", "differences", "repeated differences", "mixed"],
)
def test_jcamp_in_each_packed_form(read, table):
    check(read(jcamp(table)), (["s"], DESCENDING, [SPECTRUM]))


def test_jcamp_with_points_blocks_and_pages(read):
    points = jcamp("2,4; 6,?\n7,8", "XYPOINTS=(XY..XY)", "p", NPOINTS=3)
    peaks = jcamp("1,2", "PEAK TABLE=(XY..XY)")
    linked = f"##TITLE=all\n##JCAMP-DX=5\n##DATA TYPE=LINK\n{points}{peaks}{jcamp('200ABCCBA@aba3')}##END=\n"
    check(read(linked), (["p", "s"], [[1, 3, 3.5], DESCENDING], [[1, np.nan, 2], SPECTRUM]))
    pages = (
        "##TITLE=s\n##JCAMP-DX=5\n##NTUPLES=NMR\n##VAR_NAME=TIME, RE, IM\n##SYMBOL=X, R, I\n##VAR_DIM=3, 3, 3\n"
        "##FIRST=0, 0, 0\n##LAST=4, 0, 0\n##FACTOR=2, 1, 10\n##PAGE=N=1\n##DATA TABLE=(X++(R..R)), XYDATA\n0ABD\n"
        "##PAGE=N=2\n##DATA TABLE=(X++(I..I)), XYDATA\n0aJT\n##END NTUPLES=NMR\n##END=\n"
    )
    all_pages = pages.replace("##NTUPLES", "##NPOINTS=6\n##NTUPLES")
    own_count = pages.replace("3, 3, 3", "9, 9, 9").replace("##DATA", "##NPOINTS=3\n##DATA")
    for content in pages, all_pages, own_count:
        check(read(content), (["s RE N=1", "s IM N=2"], [0, 2, 4], [[1, 2, 4], [-10, 0, 10]]))


@pytest.mark.parametrize("ending", ["\r", "\r\n"])
def test_jcamp_with_any_line_end(read, ending):
    check(
        read(("$$ a comment\n" + jcamp("200ABCCB\n180A@aba3")).replace("\n", ending)), (["s"], DESCENDING, [SPECTRUM])
    )


def test_jcamp_whose_lines_start_at_another_x_is_read_with_a_remark(read):
    check(seen := read(jcamp("9ABCCB\n4A@aba3")), (["s"], DESCENDING, [SPECTRUM]))
    assert "; guessed that x runs evenly from ##FIRSTX to ##LASTX, though line 9 " in seen.description
    assert "guessed" not in read(jcamp("200ABCCB\n180A@aba3")).description


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (jcamp("200AJJ%j\n184Cjjjjj1"), "line 10 does not start with the last y"),
        (jcamp("200ABCCB"), "5 values, where ##NPOINTS says 10"),
        (jcamp("200As99999999999"), "past the number of points"),
        (jcamp("200As9999999999", NPOINTS=10**11), "##NPOINTS is 1e"),
        (jcamp("200AB!C"), "'!' is no JCAMP-DX number"),
        (jcamp("1,2", "PEAK TABLE=(XY..XY)"), "a table of peaks"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5 or NetCDF-4.*h5py"),
        (b"CDF\x01" + bytes(99), "NetCDF.*xarray"),
        (b"MATLAB 5.0 MAT-file, Platform: x".ljust(128) + bytes(99), "MATLAB.*loadmat"),
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "MATLAB.*h5py"),
        (gzip.compress(b"CDF\x02" + bytes(99), mtime=0), "NetCDF"),
        (written(FRAME.to_feather), "Feather.*read_ipc"),
        (
            written(lambda file: parquet.write_table(pa.table({"d": pa.array([2**30], pa.date32())}), file)),
            "no calendar",
        ),
        (written(FRAME.to_pickle), "pickle"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and not value.startswith("#") else "",
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def replaced(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file := io.BytesIO(), "w", 8) as copy:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


def test_formulas(read):
    rows = [["x", "y"], [0, 5], [1, "=7"], [2, 6]]
    for book in workbook(rows), replaced(workbook(rows), b"<v />", b"<v>0</v>"), workbook(rows, B2="=1", B4="=1"):
        with pytest.raises(InputError, match=r"cell B[23] holds a formula with no stored value"):
            read(book)
    check(read(replaced(workbook(rows), b"<v />", b"<v>7</v>")), (["y"], [0, 1, 2], [[5, 7, 6]]))
    check(read(replaced(workbook(rows), b'"B3">', b'"B3" t="str">')), (["y"], [0, 1, 2], [[5, np.nan, 6]]))
    check(read(workbook(rows, B3=7, A5="Total", B5="=SUM(B2:B4)")), (["y"], [0, 1, 2], [[5, 7, 6]]))


def test_cells_far_from_the_table(read):
    assert_array_equal(read(INPUTS / "stray_cells.xlsx").values, [[1, 4, 9, 16, 25, 36]])
    seen = read(workbook([["x", "y"], [0, 5], [1, 7]], XFD2="stray", A1000000="The end"))
    check(seen, (["y"], [0, 1], [[5, 7]]))
    assert "'stray' in row 2" in seen.description
    with pytest.raises(InputError, match="under 1 in 50 cells is used"):
        read(workbook([[i, i] for i in range(2000)], XFC1=1, XFD1=1))


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="over 2000000 columns"):
        read(gzip.compress(b"," * 3_000_000))
    with pytest.raises(InputError, match="over 2000000 columns"):
        read("1 " * 2_000_001)
    with pytest.raises(InputError, match="a line of over 67108864 characters"):
        read(gzip.compress(b"1" * (2**26 + 1), 1))
    with pytest.raises(InputError, match="unpacks to over the limit of 64 MiB"):
        read(replaced(workbook([[1]]), b"<sheetData>", b"<sheetData>" + b" " * 2**27))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    constant = pa.table({"y": np.zeros(2**21)})
    for content in gzip.compress(b"0\n" * 2**23), written(np.savez_compressed, y=np.zeros(2**21)):
        with pytest.raises(InputError, match="unpacks to over the limit of 1 MiB"):
            read(content)
    parquet.write_table(constant, file := io.BytesIO(), compression="zstd")
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MiB plus 1000"):
        read(file.getvalue())
