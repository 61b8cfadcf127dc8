"""How close `smooth` comes, beside the best single level and SciPy's spline, and with wild samples."""

import numpy as np
import pytest
import real_files
from numpy.testing import assert_allclose, assert_array_equal
from references import rms
from scipy.interpolate import make_smoothing_spline
from scipy.special import erf
from smoothing import noise, smoothed

import jaxbern as jb

X, INDEX = np.linspace(0, 1, 200), np.arange(200)
WAVES = np.array([np.sin(5 * X + 1), np.cos(9 * X), X * np.sin(13 * X)])


def peak(at, width):
    return np.exp(-(((X - at) / width) ** 2))


@pytest.mark.slow
def test_beats_the_best_single_level():
    peaks = [peak(0.3, 0.012), peak(0.2, 0.2) + peak(0.7, 0.01), peak(0.15, 0.015) - peak(0.5, 0.04) + peak(0.9, 0.1)]
    others = [np.cos(45 * X**2), X > 0.3, np.floor(2.6 * X) - X, erf(60 * X - 20), np.exp(-35 * X), X**0.4]
    ratios, splines = [], [make_smoothing_spline(X, np.eye(200), lam=lam)(X).T for lam in np.geomspace(1e-10, 1, 41)]
    for truth in [*WAVES, *peaks, *others]:
        y = truth + np.repeat([0.02, 0.08], 24)[:, None] * noise(48, 200)
        squares = [np.mean((y @ matrix - truth) ** 2, 1) for matrix in splines]
        ours = np.mean((smoothed(y, X).values - truth) ** 2, 1)
        ratios.append(np.sqrt(ours.reshape(2, -1).mean(1) / np.min(squares, 0).reshape(2, -1).mean(1)))
    assert np.exp(np.mean(np.log(ratios))) < 0.85 and np.max(ratios) < 1.3


@pytest.mark.slow
def test_derivatives_beside_a_smoothing_spline():
    rates, phases = np.repeat([3.0, 6, 9, 15], 6)[:, None], np.arange(24)[:, None]
    y = np.sin(rates * X + phases) + 0.05 * noise(24, 200)
    curves, splines = smoothed(y, X).curves, [make_smoothing_spline(X, row) for row in y]
    for nu in 1, 2:
        truth = rates**nu * np.sin(rates * X + phases + nu * np.pi / 2)
        ours, theirs = np.asarray(curves(X, nu))[:24] - truth, [spline(X, nu) for spline in splines] - truth
        assert np.mean(np.log(rms(ours, 1) / rms(theirs, 1))) < 0


@pytest.mark.parametrize("size", [0.01, 0.1])
def test_the_band_covers_smooth_signals(size):
    kept = np.random.default_rng(1).uniform(size=(48, 200)) > 0.2
    for truth in WAVES:
        fit = smoothed(np.where(kept, truth + size * noise(48, 200), np.nan), X)
        covered = np.abs(fit.values - truth) < 1.96 * fit.info.standard_error
        assert 0.88 < covered[kept].mean() < 0.99 and 0.88 < covered[~kept].mean() < 0.99


@pytest.mark.slow
def test_left_out_samples_of_noisy_real_files(data):
    files = {name: real_files.load(data, name) for name in ("weather", "gistemp", "bioscreen", "avantes")}
    for name, (x, y) in files.items():
        x, y = x[1:-1], y[-8:, 1:-1]
        kept, padding = np.arange(len(x)) % 5 != 2, ((0, 8 - len(y)), (0, 1500 - len(x)))
        spline = np.array([make_smoothing_spline(x[kept], row[kept])(x[~kept]) for row in y])
        rows, t = np.pad(np.where(kept, y, np.nan), padding), np.pad(x, padding[1], constant_values=np.nan)
        ours = np.asarray(jb.smooth(rows, t)(t, extrapolate=True))[: len(y), : len(x)]
        assert rms((ours - y)[:, ~kept]) < 1.1 * rms(spline - y[:, ~kept]), name


@pytest.mark.slow
def test_a_long_curve_is_smoothed_at_its_own_scale(x32):
    x = np.linspace(0, 1, 20_000)
    truth, size = np.sin(np.array([[5], [3000], [40]]) * x), np.array([[0.1], [0.1], [1e-4]])
    s, info = jb.smooth(truth + size * noise(*truth.shape, seed=4), return_info=True)
    # An ideal fit needs these degrees of freedom, and its error is the noise times sqrt(dof / samples).
    assert (rms(np.asarray(s(x)) - truth, 1) / size[:, 0] < 2 * np.sqrt(np.array([8, 2000, 80]) / len(x))).all()
    assert_allclose(info.noise, size[:, 0], rtol=0.05)
    # Found as differences of values, float32 would leave nothing of this.
    assert rms(np.asarray(s(x, 2))[0] + 25 * truth[0]) < 3


@pytest.mark.parametrize("least", [10, 1000])
@pytest.mark.slow
def test_wild_samples_are_left_out(least, dtype):
    random, truth = np.random.default_rng(2), np.repeat(WAVES, 16, 0)
    y, wild = truth + 0.05 * noise(48, 200), np.isin(INDEX, [0, 1, 30, 61, 62, 100, 103, 150, 151, 199])
    jumps = 0.05 * random.uniform(least, 3 * least, y.shape) * random.choice([-1, 1], y.shape)
    fit = smoothed(y + wild * jumps, X, 1, dtype, robust=True)
    assert rms(fit.values - truth) < 1.3 * rms(smoothed(y, X, 1, dtype).values - truth)
    assert fit.info.outliers[:, wild].all() and fit.info.outliers[:, ~wild].mean() < 0.003
    assert_array_equal(fit.info.samples, 200 - fit.info.outliers.sum(1))
    assert_allclose(fit.values, smoothed(np.where(fit.info.outliers, np.nan, y), X, 1, dtype).values, atol=1e-5)
    assert_allclose(np.median(fit.info.noise), 0.05, rtol=0.1)
    # An outlier still counts for the support, and so for the integral.
    assert_array_equal(fit.curves.support, np.tile([0, 1], (48, 1)))
    assert_allclose(fit.curves.antiderivative()(1), np.trapezoid(fit.values, X), atol=1e-4)


@pytest.mark.slow
def test_real_features_are_no_outliers():
    away = np.abs(INDEX - 90)
    five_wide = [np.exp(-(away**2) / 2), 0.5 ** (away / 2.5) ** 2, away < 3, np.maximum(1 - away / 3, 0)]
    truth = np.repeat([*five_wide, X > 0.5, np.exp(-INDEX / 4)], 8, 0)
    fit = smoothed(truth + 0.02 * noise(48, 200), X, robust=True)
    lost = np.abs(fit.values - truth).max(1) > 0.12
    # The first two samples of the decay look much like a wild pair, and are taken for one once in twenty times.
    assert not lost[:40].any() and lost[40:].sum() <= 1
    assert not smoothed(truth + np.sin(5 * X), X, robust=True).info.outliers.any()


@pytest.mark.slow
def test_outliers_among_ties_weights_and_gaps_in_any_order():
    x, order, deviations = np.repeat(X[::4], 4), np.random.default_rng(3).permutation(200), 0.02 * np.exp(3 * X)
    y, wild = np.sin(4 * x) + deviations * noise(200), np.isin(INDEX, [2, 77, 190])
    y = np.where(INDEX % 9 == 4, np.nan, y + 20 * deviations * wild)
    fit = smoothed(y[order], x[order], deviations[order] ** -2, robust=True)
    assert_array_equal(fit.info.outliers[0], smoothed(y, x, deviations**-2, robust=True).info.outliers[0, order])
    # About one sample of normal noise in a thousand is taken for wild too.
    assert fit.info.outliers[0, wild[order]].all() and fit.info.outliers.sum() <= 4
