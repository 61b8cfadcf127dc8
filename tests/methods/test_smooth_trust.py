"""Inputs on which a smoother easily goes wrong without a word."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import rms
from smoothing import noise, smoothed

from jaxbern._backend.kernels import kernel
from jaxbern._smooth.contrasts import at_every_scale

X, INDEX, Z = np.linspace(0, 1, 100), np.arange(100), noise(24, 100)
GRIDS = {
    "even": X,
    "random": np.sort(np.random.default_rng(1).uniform(size=100)),
    "gap": np.r_[0:50, 150:200] / 200,
    "clusters": np.repeat(np.linspace(0, 1, 25), 4) + 1e-5 * X,
    "ties": np.repeat(np.linspace(0, 1, 25), 4),
    "geometric": np.geomspace(1e-3, 1, 100),
}


def assert_honest(fit, truth, dtype):
    """`error` is of the size of the largest error: seldom below half of it, and typically within four times."""
    largest = np.nanmax(np.abs(fit.values - truth), 1)
    assert np.mean(fit.info.error < largest / 2) < 0.1
    assert np.median(fit.info.error) < 4 * np.median(largest) + 100 * np.finfo(dtype).eps


@pytest.mark.parametrize("rate", [10, 14])
@pytest.mark.slow
def test_weights_over_many_decades(rate, dtype):
    truth, weights = np.exp(-rate * X), np.exp(2 * rate * X)
    fit = smoothed(truth * (1 + 0.02 * Z), X, weights, dtype)
    assert rms(fit.values / truth - 1) < 0.013 and rms(fit.values[:, 0] - 1) < 0.02
    assert_allclose(np.median(fit.info.noise), 0.02 / np.sqrt(weights.mean()), rtol=0.1)
    assert_honest(fit, truth, dtype)


def test_weights_that_jump_by_twelve_decades(dtype):
    deviations = 10 ** np.random.default_rng(2).uniform(-6, 0, Z.shape)
    fit = smoothed(np.sin(9 * X) + deviations * Z, X, deviations**-2, dtype)
    # Between the heaviest samples the signal passes for noise, which makes that seem up to 1.7 times as large.
    errors = (fit.values - np.sin(9 * X)) / deviations
    assert rms(errors) < 1 and np.abs(errors).max() < 5 * 1.7
    assert_honest(fit, np.sin(9 * X), dtype)


@pytest.mark.parametrize("pins", [[0, 99], [40]])
@pytest.mark.parametrize("weight", [1e8, 1e12])
def test_pinned_samples(pins, weight, dtype):
    weights = np.where(np.isin(INDEX, pins), weight, 1)
    assert_allclose(smoothed(np.sin(5 * X), X, weights, dtype).values[0], np.sin(5 * X), atol=1e-6)
    fit = smoothed(np.sin(5 * X) + 0.05 * Z * (weights == 1), X, weights, dtype)
    assert np.abs(fit.values - np.sin(5 * X))[:, pins].max() < 1e-5 and rms(fit.values - np.sin(5 * X)) < 0.018
    assert_honest(fit, np.sin(5 * X), dtype)


@pytest.mark.parametrize("start", [150, 500, 50_000])
def test_one_long_gap(start, dtype):
    u = np.r_[0:50, start : start + 50]
    assert_allclose(smoothed(np.sin(u / 3), u, 1, dtype).values[0], np.sin(u / 3), atol=1e-4)
    fit = smoothed(np.sin(u / 3) + 0.05 * Z, u, 1, dtype)
    assert rms(fit.values - np.sin(u / 3)) < 0.035
    assert_allclose(np.median(fit.info.noise), 0.05, rtol=0.1)
    assert_honest(fit, np.sin(u / 3), dtype)


def test_a_narrow_clean_peak(dtype):
    truth = np.exp(-(((INDEX - 50) / 0.7) ** 2) / 2)
    fit = smoothed(truth + 0.001 * Z, INDEX, 1, dtype)
    assert np.abs(fit.values - truth).max() < 0.005 and rms(fit.values[:, :30]) < 0.0006
    assert_allclose(np.median(fit.info.noise), 0.001, rtol=0.15)
    assert_honest(fit, truth, dtype)


def test_one_outlier_spoils_only_its_surroundings(dtype):
    y = np.sin(5 * X) + 0.05 * Z
    plain, spoiled = (smoothed(each, X, 1, dtype) for each in (y, y + 10 * (INDEX == 1)))
    assert rms((spoiled.values - np.sin(5 * X))[:, 30:]) < 1.3 * rms((plain.values - np.sin(5 * X))[:, 30:])
    assert_allclose(np.median(spoiled.info.noise), 0.05, rtol=0.1)


@pytest.mark.parametrize("grid", GRIDS)
def test_every_spacing(grid, dtype):
    x = GRIDS[grid]
    fit = smoothed(np.sin(7 * x) + 0.05 * Z, x, 1, dtype)
    assert rms(fit.values - np.sin(7 * x)) < 0.022
    assert_allclose(np.median(fit.info.noise), 0.05, rtol=0.1)
    assert_honest(fit, np.sin(7 * x), dtype)


@pytest.mark.parametrize("grid", GRIDS)
def test_as_the_noise_goes_the_result_goes_to_the_samples(grid, dtype):
    x, sizes = GRIDS[grid], np.array([1e-2, 1e-4, 1e-6, 0])[:, None, None]
    shapes = np.array([np.sin(5 * x), np.exp(-8 * x), x > 0.4, np.abs(x - 0.3), x == x[60], x**3])
    y = (shapes + sizes * Z[:6]).reshape(-1, 100)
    fit = smoothed(y, x, 1, dtype)
    allowed = np.broadcast_to(6 * sizes[..., 0] + 3e-6, (4, 6)).copy()
    if (grid, dtype) == ("clusters", "float32"):
        # The spike rises within one ulp of x, so a curve through it reaches 1e5 between the clusters. That is more
        # than float32 can solve for, and `error` must say so.
        allowed[:, 4] = 2 * fit.info.error[4::6]
    assert (np.abs(fit.values - y).max(1).reshape(4, 6) < allowed).all()


@pytest.mark.parametrize(("members", "spread"), [(2, 1e-3), (2, 1e-6), (3, 1e-4), (5, 1e-5)])
def test_noise_within_clusters_does_not_swing_the_curve_between_them(members, spread, dtype):
    x = np.repeat(np.linspace(0, 1, 120 // members), members) + spread * noise(48, 120, seed=1)
    for size in 0.05, 0.002:
        curves = smoothed(np.sin(7 * x) + size * noise(48, 120), x, 1, dtype).curves
        assert np.abs(np.asarray(curves(X, extrapolate=True)) - np.sin(7 * X)).max() < 5 * size


def test_two_to_ten_samples(dtype):
    count = np.arange(2, 11)[:, None]
    x = np.where(INDEX[:10] < count, (INDEX[:10] / (count - 1)) ** 1.2, np.nan)
    assert_allclose(smoothed(3 - 2 * x, x, 1, dtype).values, 3 - 2 * x, atol=30 * np.finfo(dtype).eps)
    clean = smoothed(np.sin(2 * x), x, 1, dtype)
    assert (np.nanmax(np.abs(clean.values - np.sin(2 * x)), 1) <= np.minimum(clean.info.error, 0.02)).all()
    x = np.tile(x[1:], (6, 1))
    noisy = smoothed(x + 0.1 * noise(48, 10), x, 1, dtype)
    assert np.sqrt(np.nanmean((noisy.values - x) ** 2)) < 0.1 and 0.05 < np.median(noisy.info.noise) < 0.15


def test_repeats_show_the_noise_of_a_few_doses():
    x, means = np.repeat([0, 1, 2, 3, 4], 20), np.repeat([0, 5, 1, 7, 2], 20)
    fit = smoothed(means + 0.1 * Z, x)
    assert rms(fit.values - means) < 0.03
    assert_allclose(np.median(fit.info.noise), 0.1, rtol=0.1)


@pytest.mark.parametrize("pairs", [1, 2])
def test_a_few_repeats_that_agree_by_chance_do_not_hide_the_noise(pairs):
    x, y = np.r_[X, X[40 : 40 + pairs]], np.sin(5 * X) + 0.05 * Z
    fit = smoothed(np.c_[y, y[:, 40 : 40 + pairs] + 0.002], x)
    assert rms(fit.values - np.sin(5 * x)) < 0.02
    assert_allclose(np.median(fit.info.noise), 0.05, rtol=0.1)


def test_copied_rows_and_rounded_samples_are_still_smoothed():
    y = 5 * np.sin(5 * X) + 0.6 * Z
    assert rms(smoothed(np.tile(y, 2), np.tile(X, 2)).values[:, :100] - 5 * np.sin(5 * X)) < 0.25
    assert rms(smoothed(np.round(y), X).values - 5 * np.sin(5 * X)) < 0.25


def test_a_tiny_change_makes_a_tiny_change():
    """Along a path on which a peak rises out of the noise, and so passes every threshold."""
    heights = np.linspace(0, 1, 480)[:, None]
    y = np.sin(5 * X) + 0.05 * Z[0] + heights * np.exp(-(((INDEX - 40) / 1.5) ** 2))
    values = np.concatenate([smoothed(part, X).values for part in np.split(y, 10)])
    assert np.abs(np.diff(values, axis=0)).max() < 4 / 479 and values[-1, 40] - values[0, 40] > 0.8


@given(
    st.sampled_from(list(GRIDS)),
    st.integers(0, 999),
    st.lists(st.floats(-12, 12), min_size=3, max_size=3),
    st.lists(st.sampled_from([-1, 1]), min_size=2, max_size=2),
)
@settings(max_examples=15)
@pytest.mark.slow
def test_order_scales_and_offsets_change_nothing(grid, seed, decades, signs):
    random, x = np.random.default_rng(seed), GRIDS[grid]
    y = np.where(random.uniform(size=100) < 0.1, np.nan, np.sin(9 * x) + (x > 0.5) + 0.05 * random.normal(size=100))
    weights, order = random.uniform(0.5, 2, 100), random.permutation(100)
    (x_scale, y_scale, weight_scale), (x_shift, y_shift) = 10.0 ** np.array(decades) * [*signs, 1], 50 * Z[0, :2]
    plain = smoothed(y, x, weights)
    moved = smoothed(y_scale * (y + y_shift)[order], x_scale * (x + x_shift)[order], weight_scale * weights[order])
    assert_allclose(moved.values / y_scale - y_shift, plain.values[:, order], atol=1e-6)
    assert_allclose([moved.info.noise / abs(y_scale), moved.info.dof], [plain.info.noise, plain.info.dof], rtol=0.01)


@pytest.mark.parametrize(("x_scale", "y_scale"), [(1e-25, 1e30), (1e25, 1e-30)])
def test_float32_at_extreme_scales(x_scale, y_scale, x32):
    y = np.sin(5 * X) + 0.05 * Z
    scaled = smoothed(y_scale * y, x_scale * X, 1, "float32").values / y_scale
    assert_allclose(scaled, smoothed(y, X, 1, "float32").values, atol=1e-4)


@pytest.mark.parametrize("size", [7, 40])
def test_padding_changes_no_contrast(size):
    """The widest bins reach furthest beyond the ends, and which are widest depends on the padded size."""
    arrays = np.append(np.diff(GRIDS["random"][:size]), 0), 1 + X[:size], Z[0, :size]
    plain, padded = (
        kernel()(at_every_scale)(*(np.pad(array, (0, more))[:, None] for array in arrays), np.array([float(size)]))
        for more in (0, 100)
    )
    assert_allclose(np.asarray(padded.squares)[: len(plain.squares), :size], plain.squares, rtol=1e-9)


def test_a_bad_value_stays_in_its_curve():
    y, x, weights = np.sin(5 * X) + 0.05 * Z[:7], np.tile(X, (7, 1)), np.ones((7, 100))
    # An x that does not rise takes another program, which may round differently. So both calls have one.
    x[6] = X[::-1]
    expected = smoothed(y, x, weights).values[0]
    y[1, 7], x[2, 7], weights[3, 7], weights[4, 7], y[5, 1:], x[6] = np.inf, np.inf, np.nan, np.inf, np.nan, 2
    fit = smoothed(y, x, weights)
    assert_array_equal(fit.values[0], expected)
    assert np.isnan([fit.values[1:], fit.info.standard_error[1:]]).all() and np.isnan(fit.info.error[1:]).all()
    assert not fit.info.k[5:].any()
