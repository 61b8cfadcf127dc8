"""Stored files of every version must always open. The files in stored/ are never written again."""

import datetime
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import jaxbern as jb
from jaxbern._cli.main import main

STORED = Path(__file__).parents[1] / "stored"
T = np.array([0, 0.3, 1])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bernstein", 15 * T**2 + T),
        ("szasz", T**2 + T / 5),
        ("qbernstein", T**2),
        ("piecewise", T**4 / 4),
        ("smooth", 1 + 2 * T),
    ],
)
def test_version_1_of_every_type(name, expected):
    assert_allclose(jb.load(STORED / f"v1-{name}.jb")(T), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "expected"), [("uneven", T**3 / 3), ("smooth", 1 + 2 * T), ("piecewise", [0, 0.6, 0])]
)
def test_version_2_of_the_types_that_changed(name, expected):
    assert_allclose(jb.load(STORED / f"v2-{name}.jb")(T), expected, atol=1e-12)


@pytest.mark.parametrize("name", ["spline", "robust"])
def test_version_3_of_the_spline(name):
    assert_allclose(jb.load(STORED / f"v3-{name}.jb")(T), T**2 if name == "spline" else 1 + 2 * T, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "expected"), [("even", T**2), ("smooth", 1 + 2 * T), ("sum", [0, np.nan, 3]), ("polynomial", T**2)]
)
def test_version_4_of_tables_sums_and_one_smoothing_polynomial(name, expected):
    assert_allclose(jb.load(STORED / f"v4-{name}.jb")(T), expected, atol=1e-12)


@pytest.mark.parametrize("version", [4, 5])
def test_uneven_samples_and_means(version):
    """The integrals of t^3 and of -t^3 with a gap, and the means of t^2. Version 4 holds samples, and 5 a table."""
    assert_allclose(jb.load(STORED / f"v{version}-uneven.jb")(T), [T**4 / 4, -(T**4) / 4], atol=1e-12)
    assert_allclose(jb.load(STORED / f"v{version}-means.jb")(T), T**2, atol=1e-12)


def test_version_4_of_even_curves_on_their_own_domains():
    ends = np.array([(0, 2), (1, 3), (-1, 2), (0, 2), (5, 6)])
    sines = jb.load(STORED / "v4-domains.jb")
    assert_allclose(sines(ends, per_curve=True), np.sin(ends), atol=1e-12)
    assert_allclose(sines.integrate(), np.cos(ends) @ [1, -1], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "expected"), [("even", 3 * T**2), ("smooth", 1 + 2 * T), ("list", [T**3, [0, 0.3**3, np.nan]])]
)
def test_version_5_of_the_types_that_changed(name, expected):
    assert_allclose(jb.load(STORED / f"v5-{name}.jb")(T), expected, atol=1e-12)


def test_version_4_of_a_surface():
    """u^2 + 3 days, smoothed along the days. The second has a period."""
    f, day = jb.load(STORED / "v4-surface.jb"), np.datetime64("2024-01-03")
    assert_allclose(f(T, day), [T**2 + 6, -(T**2) - 6], atol=1e-10)
    assert_allclose(jb.load(STORED / "v4-surface-cycle.jb")([1, 4.5, -1], 0.5), [3, 3.5, 4])


@pytest.mark.parametrize("name", ["zone", "surface"])
def test_version_5_keeps_a_zone(name):
    """The hours of a day in Denver. The surface adds its first coordinate to them."""
    f, first = jb.load(STORED / f"v5-{name}.jb"), [0] * (name == "surface")
    noon = datetime.datetime(2024, 7, 1, 12)
    assert_allclose([f(*first, time) for time in (noon, noon.replace(tzinfo=datetime.UTC))], [12, 6])


SURFACES = {
    "fit": lambda z: jb.surface.fit(z, 3, domain=((1, 0), (0, 4))),
    "piecewise": lambda z: jb.surface.piecewise(z, (T[::-1], np.arange(5, dtype="u1")), period=(None, 4)),
    "smooth": lambda z: jb.surface.smooth(z, (T.astype("f4"), np.arange(5)), cutoff=(1, 3), period=(None, 5)),
}


@pytest.mark.parametrize("name", SURFACES)
def test_a_surface_comes_back_as_it_was(name, dtype, tmp_path, run):
    f = SURFACES[name](np.sin(np.arange(30)).reshape(2, 3, 5).astype(dtype))
    jb.save("f.jb", f)
    loaded = jb.load("f.jb")
    assert type(loaded) is jb.Surface and loaded.domain == f.domain
    np.testing.assert_array_equal(loaded.on_grid(T, 4 * T), f.on_grid(T, 4 * T), strict=True)
    assert "holds surfaces" in run("eval f.jb", status=1)[1]


@pytest.mark.parametrize(
    "change",
    [{"kind": "cubic"}, {"kind": "spline"}, {"x_dtype": "int64"}, {"traced": True}, {"degree": 99}, {"period": -1}],
)
def test_a_surface_whose_axes_do_not_fit_is_refused(change, tmp_path):
    with zipfile.ZipFile(STORED / "v4-surface.jb") as old, zipfile.ZipFile(tmp_path / "f.jb", "w") as new:
        header = json.loads(old.read("header.json"))
        header["parts"][0]["axes"][0] |= change
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "header.json" else old.read(name))
    with pytest.raises(ValueError, match="damaged"):
        jb.load(tmp_path / "f.jb")


def test_version_3_of_one_smoothing_polynomial():
    """A parabola through 1, 2, ... 7, whose last sample belongs to it and not to the straight line after it."""
    s = jb.load(STORED / "v3-polynomial.jb")
    assert_allclose(
        [s([1, 4, 7, 9], extrapolate=True), s([1, 4, 7, 9], 2, extrapolate=True)],
        [[1, 16, 49, 77], [2, 2, 2, 0]],
        atol=1e-10,
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_smoothing_of_many_windows_keeps_its_values(version):
    """Beside each file stand the values and the integrals that the release which wrote it gave."""
    s, expected = jb.load(STORED / f"v{version}-windows.jb"), np.load(STORED / f"v{version}-windows.npy")
    assert_allclose(np.column_stack([s(np.linspace(0, 1, 11)), s.integrate()]), expected, atol=1e-12)


def test_version_2_keeps_dates_and_options():
    s, days = jb.load(STORED / "v2-dates.jb"), np.datetime64("2024-01-01") + np.array([0, 2, 9, 14])
    assert_allclose(s(days, extrapolate=False), [[0, 2, np.nan, np.nan], [np.nan, 5, np.nan, 9]])


def test_version_1_of_smooth_has_a_support():
    s = jb.load(STORED / "v1-smooth.jb")
    assert_allclose([s.support, s.domain], [[0, 1]] * 2, atol=1e-12)


@pytest.mark.parametrize("version", [1, 2])
def test_a_table(capsys, tmp_path, version):
    """A long table of y = 2 t + 1, whose curves differ in method, length and domain."""
    jb.save(tmp_path / "copy", jb.load(STORED / f"v{version}-table.jb"))
    assert_allclose(jb.load(tmp_path / "copy").integrate(), [6, 72, 30])
    assert main(["eval", str(STORED / f"v{version}-table.jb"), "--points", "2"]) == 0
    rows = [line.split(",") for line in capsys.readouterr().out.split()]
    assert rows[0] == ["id", "t", "y"] and rows[3][:2] == ["b", "10"]
    assert_allclose([float(row[2]) for row in rows[1:]], [1, 5, 21, 27, 1, 11])


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("pairs", "t,a,b,t,c,d\n0,0.0,1.0,9,1.0,\n2,2.0,5.0,7,3.0,\n"),
        ("nanoseconds", "level,time,y\n5.0,2024-01-01 00:00:00.000000100,0.0\n5.0,2024-01-01 00:00:00.000000300,4.0\n"),
    ],
)
def test_tables_of_version_3(capsys, name, table):
    assert main(["eval", str(STORED / f"v3-{name}.jb"), "--points", "2"]) == 0
    seen, expected = (pl.read_csv(text.encode()) for text in (capsys.readouterr().out, table))
    assert_frame_equal(seen, expected, abs_tol=1e-12)


def rewritten(path, member, change):
    with zipfile.ZipFile(STORED / "v1-bernstein.jb") as source, zipfile.ZipFile(path, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, change(source.read(name)) if name == member else source.read(name))
    return path


def test_a_newer_file_says_to_upgrade(tmp_path):
    with pytest.raises(ValueError, match=r"version 6, newer .* upgrade"):
        jb.load(rewritten(tmp_path / "new", "header.json", lambda text: json.dumps(json.loads(text) | {"version": 6})))


def test_a_pickle_is_refused(tmp_path):
    np.save(pickled := io.BytesIO(), np.array([{}]))
    with pytest.raises(ValueError, match="damaged"):
        jb.load(rewritten(tmp_path / "pickled", "0/coefficients.npy", lambda _: pickled.getvalue()))


def test_no_damage_goes_unnoticed(tmp_path):
    whole, path = (STORED / "v1-bernstein.jb").read_bytes(), tmp_path / "damaged"
    for at in range(len(whole)):
        for content in whole[:at], whole[:at] + bytes([whole[at] ^ 0x15]) + whole[at + 1 :]:
            path.write_bytes(content)
            try:
                p = jb.load(path)
            except ValueError as error:
                assert "damaged" in str(error)
            else:
                assert (p.coefficients.tolist(), p.domain) == ([0, 0.25, 3, 8.25, 16], (0, 1))


def test_float64_is_loaded_whole_with_x64_off(x32):
    values = jb.load(STORED / "v1-bernstein.jb")(T)
    assert type(values) is np.ndarray
    assert_allclose(values, 15 * T**2 + T, rtol=1e-14)
