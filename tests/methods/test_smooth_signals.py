"""Signals that a local choice of stiffness can lose, and noise that it can take for a clean curve."""

import numpy as np
import pandas as pd
import pytest
from files import INPUTS
from numpy.testing import assert_allclose, assert_array_equal
from references import rms
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded
from smoothing import noise, smoothed

import jaxbern as jb
from benchmarks.signals import best_single_level

X, INDEX = np.linspace(0, 1, 200), np.arange(200)


def beside_one_level(y, truth, dtype="float64"):
    """The fit, its error over that of the best single level, and how often its band holds the truth."""
    fit, truth = smoothed(y, X, 1, dtype), np.broadcast_to(truth, y.shape)
    ratio = rms(fit.values - truth) / np.sqrt(best_single_level(y, truth, 3).mean())
    return fit, ratio, np.mean(np.abs(fit.values - truth) < 1.96 * fit.info.standard_error)


def column(name):
    return np.loadtxt(INPUTS / name, delimiter=",", skiprows=1).T


@pytest.mark.parametrize("period", [5, 6.3, 8, 10, 15, 24])
@pytest.mark.slow
def test_a_strong_fast_wave_is_kept(period, dtype):
    wave = np.sin(2 * np.pi * INDEX / period + np.arange(48)[:, None])
    for height in 2, 3, 6:
        fit, ratio, covered = beside_one_level(height * wave + noise(48, 200), height * wave, dtype)
        assert ratio < 1.3 and covered > 0.85
        assert np.mean(fit.values * wave) / np.mean(wave**2) > (0.85 if height > 2 else 0.7) * height
        assert_allclose(np.median(fit.info.noise), 1, rtol=0.15)


def test_a_fast_wave_at_random_x_with_gaps():
    x = np.sort(np.random.default_rng(1).uniform(0, 160, (48, 200)))
    wave = 3 * np.sin(2 * np.pi * x / 9)
    fit = smoothed(np.where(noise(48, 200, seed=2) > 1.3, np.nan, wave + noise(48, 200)), x)
    assert np.mean(fit.values * wave) / np.mean(wave**2) > 0.85


@pytest.mark.parametrize("mean", [0.1 + 0 * X, 0.2 + 0.15 * np.sin(7 * X), 1.5 * X**2], ids=["flat", "wave", "rise"])
def test_sparse_counts(mean, dtype):
    fit, ratio, covered = beside_one_level(np.random.default_rng(3).poisson(mean, (48, 200)), mean, dtype)
    assert ratio < 1.5 and covered > 0.85
    assert_allclose(np.median(fit.info.noise), np.sqrt(mean.mean()), rtol=0.15)


@pytest.mark.parametrize("chance", [0.1 + 0.1 * X, 1 / (1 + np.exp(5 - 10 * X))], ids=["rare", "dose"])
def test_outcomes_of_0_or_1(chance):
    outcomes = np.random.default_rng(4).uniform(size=(48, 200)) < chance
    # In any units.
    _, ratio, covered = beside_one_level(7.3 - 0.1 * outcomes, 7.3 - 0.1 * chance)
    assert ratio < 1.5 and covered > 0.85


@pytest.mark.parametrize("size", [0, 0.1, 0.3])
@pytest.mark.parametrize("shape", [8 * X, 4 * np.sin(4 * X)], ids=["line", "wave"])
def test_rounded_readings(shape, size):
    truth = 20 + shape + np.linspace(0, 1, 48)[:, None]
    fit, ratio, covered = beside_one_level(np.round(truth + size * noise(48, 200)), truth)
    assert ratio < 2 and covered > 0.85
    assert_allclose(np.median(fit.info.noise), np.hypot(size, 12**-0.5), rtol=0.15)


def test_rain_is_noise_although_most_days_are_dry():
    random = np.random.default_rng(5)
    fit = smoothed((random.uniform(size=(48, 200)) < 0.15) * random.exponential(size=(48, 200)), X)
    assert np.median(fit.info.noise) > 0.3 and np.median(rms(fit.values - 0.15, 1)) < 0.15


def test_the_file_of_rounded_readings():
    time, level = column("rounded-readings.csv")
    fit, ratio, covered = beside_one_level(level[None], 20 + time / 100)
    assert ratio < 2 and covered > 0.85 and 0.25 < fit.info.noise[0] < 0.45


def test_counts_are_no_outliers_but_a_wild_one_among_them_is():
    time, count = column("sparse-counts.csv")
    fit = smoothed([count, count + 30 * (time == 70)], time, robust=True)
    assert_array_equal(np.argwhere(fit.info.outliers), [[1, 70]])
    assert_allclose(fit.curves.integrate()[:2], 28, rtol=0.1)


def test_clean_curves_with_flat_runs_are_still_followed():
    blocks = np.repeat([0, 4, -1, 2, -2, 3, -1.2, 0.9, 5.2, 2.1], 20)
    equal_tops = np.tile(np.cos(np.pi * np.abs(np.arange(20) - 9.5) / 10), 10)
    y = np.array([blocks, np.floor(3.9 * X), np.sin(40 * X) > 0, np.isin(INDEX, [50, 120]), X.clip(0.5), equal_tops])
    assert_allclose(smoothed(y, X).values, y, atol=1e-6)


def test_rounded_readings_give_the_same_from_either_end():
    y = np.round(6.3 * X**2 + np.linspace(0, 1, 8)[:, None] + 0.05 * noise(8, 200))
    assert_allclose(smoothed(y, -X).values, smoothed(y, X).values, atol=1e-9)


@pytest.mark.parametrize("count", [21, 40, 150])
@pytest.mark.parametrize("jitter", [0, 0.1])
def test_clean_samples_give_slopes_as_good_as_a_cubic_splines(count, jitter):
    def curves(x):
        return np.array([np.sin(5 * x), np.exp(3 * x), np.log(x + 0.2), np.cos(9 * x + 1), x**4 - x])

    x = np.linspace(0, 1, count) + jitter / count * np.r_[0, noise(count - 2), 0]
    slopes = curves(X + 1e-20j).imag * 1e20
    ours, theirs = smoothed(curves(x), x).curves(X, 1)[:5], CubicSpline(x, curves(x), axis=1)(X, 1)
    for part in np.s_[:30], np.s_[-30:], np.s_[:]:
        assert (np.abs(ours - slopes)[:, part].max(1) < 1.02 * np.abs(theirs - slopes)[:, part].max(1)).all()


def whittaker(y, stiffness, order):
    differences = np.diff(np.eye(y.shape[-1]), order, axis=0)
    penalty = stiffness * differences.T @ differences
    bands = np.array([np.pad(np.diag(penalty, -i), (0, i)) for i in range(order + 1)])

    def solve(row):
        return solveh_banded(bands + np.eye(order + 1, 1) * ~np.isnan(row), np.nan_to_num(row), lower=True)

    return np.apply_along_axis(solve, -1, y)


def test_the_seasons_of_satellite_series(data):
    table = pd.read_csv(data / "modis_ndvi.csv", parse_dates=["date"])
    table = table.assign(ndvi=table.ndvi.where(table.quality <= 1)).pivot(index="site", columns="date", values="ndvi")
    y, dates = table.to_numpy(), table.columns.to_numpy()
    fitted = pd.DataFrame(np.asarray(jb.smooth(y, dates)(dates, extrapolate=True)), table.index, table.columns).where(
        table.notna()
    )
    years = fitted.loc["DE-Obe"].groupby(table.columns.year)
    assert 0.15 < (years.max() - years.min()).median() < 0.3
    turn = np.exp(2j * np.pi * ((dates - dates[0]) / np.timedelta64(8766, "h")))
    assert np.abs(np.nanmean((y - fitted.to_numpy()) * turn, 1)).max() < 0.005

    # The first and the last samples stay, so that nothing is extrapolated.
    folds = np.pad(np.random.default_rng(0).integers(1, 6, (len(y), len(dates) - 20)), ((0, 0), (10, 10)))
    left_out = (folds == np.arange(1, 6)[:, None, None]) & ~np.isnan(y)
    rest = np.where(left_out, np.nan, y)
    rivals = [whittaker(rest, level, order) for level in np.geomspace(0.1, 1e3, 13) for order in (2, 3)]
    ours, *theirs = (
        rms((np.asarray(each) - y)[left_out]) for each in [jb.smooth(rest, dates)(dates, extrapolate=True), *rivals]
    )
    assert ours < 1.05 * min(theirs)
