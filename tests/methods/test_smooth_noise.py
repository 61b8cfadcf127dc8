"""Noise that changes along a curve or hides under a wave, long gaps, and floors of counts."""

import numpy as np
import pytest
import real_files
from numpy.testing import assert_allclose
from references import rms
from scipy.interpolate import make_smoothing_spline
from smoothing import noise

import jaxbern as jb

X, FINE = np.linspace(0, 1, 90), np.linspace(0, 1, 900)


def growth(hours):
    return 0.02 * np.exp(4 * np.exp(-np.exp(0.6 * np.e * (4 - hours) / 4 + 1)))


def test_the_greatest_rate_of_a_growth_curve(dtype):
    hours = np.linspace(0, 24, 73)
    logs = np.log(growth(hours) + 0.003 * noise(100, 73)).astype(dtype)
    rates = jb.smooth(logs, hours).derivative().maximum().value
    assert abs(np.median(rates) - 0.6) < 0.02 and np.mean(abs(rates - 0.6) < 0.06) > 0.95


def rise(x):
    return 1 / (1 + np.exp(5 - 11 * x))


UNEVEN_NOISE = {
    "growing": (rise, rise(X) + 0.003 * 30**X * noise(24, 90)),
    "jumping": (rise, rise(X) + np.where(X < 0.35, 0.15, 0.005) * noise(24, 90)),
    "counts": (lambda x: 2 + 2000 * rise(x), np.random.default_rng(0).poisson(2 + 2000 * rise(X), (24, 90))),
    "ratios": (rise, (rise(X) * 30**-X + 0.002 * noise(24, 90)) / (30**-X + 0.002 * noise(24, 90, seed=1))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", UNEVEN_NOISE)
def test_noise_that_changes_thirty_times(name):
    truth, y = UNEVEN_NOISE[name]
    ours, splines = jb.smooth(y, X), [make_smoothing_spline(X, row) for row in y]
    assert rms(ours(X) - truth(X)) < 1.2 * rms([each(X) for each in splines] - truth(X))
    steepest = np.gradient(truth(FINE), FINE).max()
    assert rms(ours(FINE, 1).max(1) - steepest) < 1.2 * rms([each(FINE, 1).max() for each in splines] - steepest)


@pytest.mark.slow
def test_the_rates_of_real_wells(data):
    steps, y = real_files.load(data, "bioscreen")
    logs, t = np.log(y[y[:, -1] > 0.15] - 0.058), np.linspace(0, 72, 1000)
    theirs = [make_smoothing_spline(steps, row)(t, 1).max() for row in logs]
    assert np.mean(abs(jb.smooth(logs, steps)(t, 1).max(1) / theirs - 1) < 0.2) > 0.9


@pytest.mark.parametrize("options", [{}, {"cutoff": 0.3}], ids=["automatic", "cutoff"])
def test_the_band_follows_the_noise(options):
    _, info = jb.smooth(np.sin(3 * X) + 0.003 * 30**X * noise(100, 90), X, return_info=True, **options)
    early, late = np.median(info.standard_error[:, [20, 69]], 0)
    assert_allclose(late / early, 30 ** (X[69] - X[20]), rtol=0.35)


@pytest.mark.parametrize(("size", "height"), [(60, 300), (200, 100), (200, 3000)])
def test_the_noise_under_a_strong_fast_wave(size, height, dtype):
    wave = height * np.sin(2 * np.pi * np.arange(size) / 5 + np.arange(60)[:, None])
    info = jb.smooth((wave + noise(60, size)).astype(dtype), return_info=True)[1]
    assert_allclose(np.median(info.noise), 1, rtol=0.2)


def test_a_peak_that_is_followed_exactly_still_has_the_error_of_its_rounding():
    x = np.arange(600.0)
    y = np.round(5e4 * np.exp(-(((x - 300) / 25) ** 2))) + 1e-3 * x
    assert 0.03 < np.median(jb.smooth(y, x, return_info=True)[1].standard_error[270:330]) < 0.5


@pytest.mark.parametrize("start", [60, 100, 300, 30_000])
@pytest.mark.parametrize("options", [{}, {"cutoff": 10}], ids=["automatic", "cutoff"])
def test_a_long_gap_stays_near_the_samples_beside_it(start, options, dtype):
    x = np.r_[0:40, start : start + 40]
    y = np.sin(x / 4 + np.arange(48)[:, None]) + 0.05 * noise(48, 80)
    curves = jb.smooth(y.astype(dtype), x, **options)
    assert curves.minimum().value.min() > -2 and curves.maximum().value.max() < 2


def test_a_gap_goes_by_the_samples_beside_it_and_not_by_a_far_peak():
    x = np.arange(1000.0)
    y = np.where((x > 150) & (x < 350), np.nan, np.sin(x / 4) + 100 * np.exp(-(((x - 900) / 20) ** 2)))
    assert np.abs(jb.smooth(y + 0.05 * noise(24, 1000), x)(x[:500])).max() < 2


def test_the_samples_beside_a_gap_keep_their_slopes_and_curvature():
    x, t = np.r_[0:40, 300:340], np.r_[np.linspace(30, 38.99, 50), np.linspace(301, 309, 50)]
    curves = jb.smooth(np.sin(x / 4), x)
    assert_allclose([curves(t, 1), curves(t, 2)], [np.cos(t / 4) / 4, -np.sin(t / 4) / 16], atol=0.02)


def test_a_missing_top_is_still_bridged_and_so_is_a_clean_parabola():
    y = np.where(abs(X - 0.5) < 0.13, np.nan, np.sin(np.pi * (2 * X - 0.5)))
    assert_allclose(jb.smooth(y + 0.003 * noise(24, 90), X)(0.5), 1, atol=0.05)
    x = np.r_[-50:-44, 45:51]
    assert_allclose(jb.smooth(x**2, x)(0), 0, atol=1e-6)


def test_a_cutoff_stays_linear_across_a_gap():
    x, t, (a, b) = np.r_[0:40, 300:340], np.arange(339), noise(2, 80)
    values = jb.smooth([a, b, 3 * a - b, 2 - x], x, cutoff=10)(t)
    assert_allclose(values[2:], [3 * values[0] - values[1], 2 - t], atol=1e-9)


def test_a_jump_between_samples_that_nearly_share_an_x():
    x = np.sort(np.r_[X, X[40] + 1e-6])
    y = (x > X[40]) + np.array([[0], [1e-7], [1e-5], [1e-3]]) * noise(4, 91)
    assert np.abs(jb.smooth(y, x)(FINE) - 0.5).max() < 1


def test_a_baseline_under_counts_and_rounded_readings(dtype):
    x, random = np.linspace(0, 1, 400), np.random.default_rng(0)
    peak = 20 * np.exp(-(((x - 0.5) / 0.02) ** 2))
    y = np.array([random.poisson(0.3 + peak, (20, 400)), np.round(10.4 + peak + 0.4 * noise(20, 400))], dtype)
    baselines = jb.smooth(y, x, cutoff=0.5, envelope="lower")(x)
    assert_allclose(baselines.mean((1, 2)), [0.3, 10.4], atol=0.04)


def test_a_cutoff_at_six_random_samples_a_period():
    x, t = np.sort(np.random.default_rng(0).uniform(0, 600, (40, 600))), np.linspace(60, 540, 3000)
    waves = np.exp(2j * np.pi * x / 6)
    real, imaginary = (jb.smooth(part, x, cutoff=6) for part in (waves.real, waves.imag))
    between = (real(t) + 1j * imaginary(t)) * np.exp(-2j * np.pi * t / 6)
    at_samples = (real(x, per_curve=True) + 1j * imaginary(x, per_curve=True)) / waves
    assert_allclose([between.real.mean(), at_samples.real[:, 60:-60].mean()], 0.5, atol=0.1)
