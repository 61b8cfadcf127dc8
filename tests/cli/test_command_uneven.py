"""The command on uneven x, gaps and curves that start late."""

import numpy as np
import polars as pl
import pytest
import real_files
from numpy.testing import assert_allclose
from references import numbers
from scipy.interpolate import PchipInterpolator
from smoothing import under_a_peak

import jaxbern as jb

NAN = np.nan
DOSE = [(0, 0), (0.25, 5), (0.5, 7), (1, 8), (2, 7), (4, 6), (5, 5), (7, 4.5), (9, 3.5), (12, 2.5), (24, 1)]
LATE = "year,full,late\n" + "".join(f"{2000 + i},{i + 1},{10 * (i - 5) if i > 5 else ''}\n" for i in range(10))


def table(pairs):
    return "x,y\n" + "".join(f"{x},{y}\n" for x, y in pairs)


def test_a_dose_curve(run):
    rows, said = run("fit in.csv", table(DOSE))
    assert numbers(rows, 1) == [y for _, y in DOSE] and said.count("\n") == 1
    between = numbers(run("fit in.csv --points 2000")[0], 1)
    assert min(between) >= 0 and max(between) <= 8.5
    assert_allclose(numbers(run("integrate in.csv")[0], 1), 79.4, rtol=0.05)


def test_a_dip_with_one_row_absent_and_the_flag_that_is_named(run):
    samples = [(x, 0.18 if x == 15 else 1 + 0.02 * (-1) ** x) for x in range(60) if x != 30]
    rows, said = run("fit in.csv", table(samples))
    assert numbers(rows, 1)[15] == 0.18 and "overshoots" in said and "--monotone" in said
    rows, said = run("fit in.csv --monotone --points 500")
    assert "warning" not in said and min(numbers(rows, 1)) >= 0.18 and max(numbers(rows, 1)) <= 1.02


@pytest.mark.parametrize("flags", ["", "-k inf"])
def test_even_samples_that_overshoot_are_warned_of(run, flags):
    assert "--monotone" in run(f"fit in.csv {flags}", table((x, int(x > 4)) for x in range(10)))[1]
    assert "warning" not in run(f"fit in.csv {flags}", table((x, np.sin(x / 3)) for x in range(10)))[1]


@pytest.mark.parametrize("method", ["piecewise", "smooth"])
@pytest.mark.slow
def test_a_late_start_stays_empty(run, method):
    command, integrate = "fit" if method == "piecewise" else "smooth", f"integrate in.csv --method {method}"
    rows, said = run(f"{command} in.csv --save model", LATE)
    assert_allclose(numbers(rows, 2), [*[NAN] * 6, 10, 20, 30, 40])
    assert "left empty 6 values" in said and run("eval model")[0] == rows
    assert_allclose(numbers(run(f"{command} in.csv --extrapolate")[0], 2)[0], -50)
    assert_allclose(numbers(run(integrate)[0], 1), [49.5, 75])
    assert_allclose(numbers(run(f"{integrate} --extrapolate")[0], 1), [49.5, -45])
    assert_allclose(numbers(run(f"{integrate} --between 2002 2007")[0], 1), [27.5, NAN])
    assert_allclose(numbers(run(f"{integrate} --cumulative")[0], 2)[5:], [NAN, 0, 15, 40, 75], atol=1e-9)
    assert_allclose(numbers(run(f"{integrate} --cumulative --extrapolate")[0], 2)[::9], [0, -45], atol=1e-9)


def test_max_gap_is_in_days_for_dates(run):
    days = table((f"2024-01-{day:02}", day) for day in (1, 2, 3, 8, 9))
    for command in "fit", "smooth":
        rows, _ = run(f"{command} in.csv --max-gap 2 --points 9", days)
        assert_allclose(numbers(rows, 1), [1, 2, 3, NAN, NAN, NAN, NAN, 8, 9])
    rows, said = run("integrate in.csv --max-gap 2")
    assert rows[1] == ["y", ""] and "wider than --max-gap" in said
    assert_allclose(numbers(run("integrate in.csv --max-gap 2 --between 2024-01-01 2024-01-03")[0], 1), 4)


def test_own_times_with_ties_in_float32(run):
    times = {"a": [0, 1, 1, 5], "b": [10**8 + 7, 10**8, 10**8 + 1, 10**8 + 3]}
    lines = [f"{name},{1_700_000_000 + t},{t % 100}" for name, own in times.items() for t in own]
    flags = "in.csv --id id --x t --value y --dtype float32"
    rows, said = run(f"fit {flags}", "\n".join(["id,t,y", *lines]))
    assert numbers(rows, 2) == [0, 1, 1, 5, 7, 0, 1, 3] and "1 of 2 curves had several samples at one x" in said
    assert_allclose(numbers(run(f"integrate {flags}")[0], 1), [12.5, 24.5], rtol=1e-6)


def test_eval_spells_the_dates_that_the_library_saved(run):
    jb.save("model", jb.piecewise([0, 1, 4], x=np.array(["2024-01-01", "2024-01-02", "2024-01-05"], "M8")))
    rows, _ = run("eval model --points 3")
    assert rows[0][1:] == ["2024-01-01", "2024-01-03", "2024-01-05"]
    assert_allclose(np.array(rows[1][1:], float), [0, 2, 4])


@pytest.mark.parametrize(
    ("name", "flags", "tolerance"),
    [
        ("solar", "ASTMG173.csv", 1e-3),
        ("theoph", "Theoph.csv --id Subject --x Time --value DV", 0.05),
        ("life", "life_expectancy.csv", None),
    ],
)
def test_real_files_keep_their_samples_and_areas(run, data, name, flags, tolerance):
    x, y = real_files.load(data, name)
    run(f"fit {data}/{flags} -o values.npy")
    enough = np.isfinite(y).sum(1) >= 2
    known = np.isfinite(y) & enough[:, None]
    assert_allclose(np.load("values.npy")[known], y[known], rtol=1e-9, atol=0)
    run(f"integrate {data}/{flags} -o areas.parquet")
    areas = pl.read_parquet("areas.parquet")
    if tolerance:
        # The trapezoid rule would overstate the long tail of a concentration.
        curves = [PchipInterpolator(*each) for each in zip(*np.broadcast_arrays(x, y), strict=True)]
        assert_allclose(areas["integral"], [p.integrate(p.x[0], p.x[-1]) for p in curves], rtol=tolerance)
    else:
        assert_allclose(areas.filter(curve="Liechtenstein")["integral"], 1600, rtol=1e-3)
        assert np.isfinite(areas["integral"].to_numpy()).tolist() == enough.tolist()
        assert np.nanmax(np.load("values.npy")) < 86


def test_robust_smoothing_says_what_it_left_out_and_draws_it(run, tmp_path):
    x = np.arange(40)
    y = x / 4 + 0.05 * np.cos(x**2) + 30 * np.isin(x, [0, 17])
    table = "t,level\n" + "\n".join(f"{a},{b}" for a, b in zip(x, y, strict=True))
    rows, err = run("smooth in.csv --robust --plot p.svg --save m.jb", table)
    assert_allclose([float(row[1]) for row in rows[1:]], x / 4, atol=0.05)
    assert "left out wild samples of 1 of 1 curve (the most: 2, of 'level')" in err
    assert all(label in (tmp_path / "p.svg").read_text() for label in ("95% band", "outliers"))
    assert run("eval m.jb")[0] == rows
    assert "--robust --method smooth`" in run("integrate in.csv --robust", status=1)[1]


def test_smoothing_can_be_steered(run):
    days = np.datetime64("2024-01-01") + np.arange(61)
    rows, _ = run("smooth in.csv --cutoff 30 --envelope lower", table(zip(days, under_a_peak(), strict=True)))
    assert_allclose(numbers(rows, 1), np.linspace(0, 1, 61), atol=0.01)
    for flags, way in ("--monotone", 1), ("--monotone increasing", 1), ("--monotone=decreasing", -1):
        assert (way * np.diff(numbers(run(f"smooth {flags} in.csv --cutoff 9")[0], 1)) > -1e-12).all()
