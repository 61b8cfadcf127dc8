"""`--period`, `--bins` and `peaks`."""

import numpy as np
from numpy.testing import assert_allclose

HOURS = np.arange(72.0)


def table(x, **curves):
    rows = zip(x, *curves.values(), strict=True)
    return "\n".join([",".join(["time", *curves]), *(",".join(map(str, row)) for row in rows)]) + "\n"


def numbers(rows, first=0):
    return np.array([[float(cell or "nan") for cell in row[first:]] for row in rows[1:]])


def test_a_period_folds_and_holds_everywhere(run, tmp_path):
    days = table(HOURS, level=2 + np.cos(HOURS * np.pi / 12) + np.repeat([-1, 0, 1], 24))
    rows, notes = run("fit in.csv --period 24 --points 5 --save day.jb", days)
    assert_allclose(numbers(rows), [[0, 3], [6, 2], [12, 1], [18, 2], [24, 3]], atol=1e-12)
    assert "warning" not in notes
    assert_allclose(numbers(run("eval day.jb")[0])[-12], [60, 1])
    assert_allclose(numbers(run("integrate in.csv --period 24")[0], 1), 48)
    assert_allclose(numbers(run("integrate in.csv --period 24 --between -48 240")[0], 1), 576)
    assert_allclose(numbers(run("roots in.csv --period 24 --level 2 --between -10 10")[0], 1).ravel(), [-6, 6])
    assert_allclose(numbers(run("smooth in.csv --period 24 --cutoff 4 --bins 12")[0]), [[6, 2], [18, 2]], atol=1e-6)
    assert "For a cycle" in run("fit in.csv --period 24 -k 3", status=1)[1]
    assert "--period: must be above zero" in run("fit in.csv --period 0", status=2)[1]


def test_bins_lie_between_multiples_and_stay_empty_beyond_the_samples(run):
    x = np.arange(3.0, 31)
    rows, notes = run("fit in.csv --bins 10", table(x, square=x**2))
    assert_allclose(numbers(rows), [[5, np.nan], [15, 700 / 3], [25, 1900 / 3]])
    assert "--extrapolate gives them" in notes
    assert_allclose(numbers(run("fit in.csv --bins 10 --extrapolate")[0])[0], [5, 100 / 3])
    assert "too many" in run("fit in.csv --bins 1e-9", status=1)[1]


def test_bins_of_a_long_table_of_dates(run):
    lines = [f"{site},2024-01-{day:02},{day * 1.5}" for site, days in (("a", (1, 2, 4)), ("b", (6, 7))) for day in days]
    rows, _ = run("fit in.csv --bins 1", "\n".join(["site,date,level", *lines]))
    assert [row[0] for row in rows[1:]] == ["a", "a", "a", "b"] and rows[-1][1].startswith("2024-01-06 12:00")
    assert_allclose(numbers(rows, 2).ravel(), [2.25, 3.75, 5.25, 9.75])


def test_peaks_are_listed_and_drawn(run, tmp_path):
    two = np.exp(-(((HOURS - 20.3) / 4) ** 2)) + 3 * np.exp(-(((HOURS - 50) / 4) ** 2))
    rows, notes = run("peaks in.csv --prominence 0.5 --plot peaks.svg", table(HOURS, two=two, none=HOURS**0.5))
    assert rows[0] == ["curve", "x", "value", "prominence", "width", "area"] and rows[1][0] == "two"
    width, area = 8 * np.log(2) ** 0.5, 4 * np.pi**0.5
    assert_allclose(numbers(rows, 1), [[20.3, 1, 1, width, area], [50, 3, 3, width, 3 * area]], rtol=1e-4)
    assert "1 curve had no peak" in notes and "peaks" in (tmp_path / "peaks.svg").read_text()
    assert len(run("peaks in.csv --prominence 9")[0]) == 1


def test_a_baseline_is_taken_away_first(run, tmp_path):
    x = np.arange(400.0)
    y = 5 + x / 40 + 3 * np.exp(-(((x - 150.3) / 5) ** 2)) + np.random.default_rng(0).normal(0, 0.003, 400)
    rows = run("peaks in.csv --baseline 150 --prominence 1", table(x, drifting=y))[0]
    assert_allclose(numbers(rows, 1), [[150.3, 3, 3, 10 * np.log(2) ** 0.5, 15 * np.pi**0.5]], rtol=0.02)
    assert_allclose(numbers(run("integrate in.csv --baseline 150")[0], 1), [[15 * np.pi**0.5]], rtol=0.02)
    assert_allclose(numbers(run("smooth in.csv --baseline 150 --points 3")[0], 1), 0, atol=0.01)
    assert "use --baseline" in run("peaks in.csv --method smooth --cutoff 150 --envelope lower")[1]


def test_the_six_peaks_of_a_chromatogram(run, data, tmp_path):
    rows = run(f"peaks {data / 'chromatogram.csv'} --baseline 20 --prominence 500 --plot peaks.svg")[0]
    assert_allclose(numbers(rows, 1)[:, 0], [10.98, 13.44, 14.25, 15.70, 16.72, 17.46], atol=0.01)
    assert "peaks" in (tmp_path / "peaks.svg").read_text()


def test_roots_in_one_direction(run):
    rows, notes = run("roots in.csv --direction rising", table(HOURS, wave=-np.cos(HOURS * np.pi / 12), down=9 - HOURS))
    assert_allclose(numbers(rows, 1).ravel(), [6, 30, 54])
    assert "1 curve never rose through 0" in notes
