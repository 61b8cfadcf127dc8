"""`cutoff`, `monotone` and `envelope`."""

import datetime
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pybaselines import Baseline
from references import rms
from scipy.optimize import isotonic_regression
from smoothing import noise, smoothed

import jaxbern as jb
from jaxbern._backend import in_numpy
from jaxbern._smooth import monotone

X, T = np.linspace(0, 1, 200), np.linspace(0, 1, 1501)
RANDOM = np.sort(np.random.default_rng(0).uniform(size=(24, 200)))


def kept(x, period, weights=1, dtype="float64", between=(0.3, 0.7), **options):
    """The share of a wave that is left between the samples, and that at them."""
    x = np.tile(np.broadcast_to(x, (24, 200)), (2, 1))
    phase = np.repeat([0, np.pi / 2], 24)[:, None]
    fit = smoothed(np.sin(2 * np.pi * x / period + phase), x, weights, dtype, **options)
    places = (np.broadcast_to(T, (48, len(T))), np.asarray(fit.curves(T, extrapolate=True))), (x, fit.values)
    products = [(2 * values * np.sin(2 * np.pi * t / period + phase), t) for t, values in places]
    return np.array([each[(t > between[0]) & (t < between[1])].mean() for each, t in products])


@pytest.mark.parametrize("samples", [2.5, 4, 9, 30])
def test_a_wave_of_the_cutoffs_period_is_halved(samples, dtype):
    assert_allclose(kept(X, samples / 199, 1, dtype, cutoff=samples / 199)[1], 0.5, atol=0.003)


@pytest.mark.parametrize("k", [2, pytest.param(1, marks=pytest.mark.slow), pytest.param(6, marks=pytest.mark.slow)])
def test_the_whole_response_is_the_iterated_one(k):
    for ratio in 0.5, 0.8, 1.25, 2:
        once = 1 / (1 + ratio**6 / (2 ** (1 / k) - 1))
        assert_allclose(kept(X, 0.07 / ratio, cutoff=0.07, k=k), 1 - (1 - once) ** k, atol=0.006)


@pytest.mark.parametrize("weights", [1e-9, 1e12 * np.exp(0.5 * noise(48, 200)), np.exp(7 * X)], ids=range(3))
def test_the_cutoff_holds_at_random_x_and_for_any_weights(weights, dtype):
    assert_allclose(kept(RANDOM, 0.1, weights, dtype, cutoff=0.1), 0.5, atol=0.06)


def test_the_cutoff_holds_where_samples_are_many_and_where_they_are_few():
    x = np.r_[np.linspace(0, 0.5, 170, endpoint=False), np.linspace(0.5, 1, 30)]
    for between in (0.15, 0.35), (0.68, 0.85):
        assert_allclose(kept(x, 0.07, between=between, cutoff=0.07), 0.5, atol=0.04)
    assert_allclose(kept(X + 50 * (X > 0.9), 0.07, cutoff=0.07), 0.5, atol=0.003)


def test_however_dense_the_samples_are(x32):
    x = np.linspace(0, 1, 30_001)
    values = jb.smooth(np.cos(20 * np.pi * x), x, cutoff=0.1)([0.4, 0.45, 0.5])
    assert_allclose(values, [0.5, -0.5, 0.5], atol=0.003)


def test_the_filter_is_linear_and_keeps_parabolas_and_a_gap_is_no_sample():
    (a, b), x, weights = noise(2, 200), RANDOM[0], np.exp(noise(200, seed=1))
    absent = noise(200, seed=2) > 1
    y = np.where(absent, np.nan, [a, b, 3 * a - b, 1 - 4 * x + 7 * x**2])
    values = smoothed(y, x, weights, cutoff=0.2).values[:, ~absent]
    assert_allclose(values[2:], [3 * values[0] - values[1], y[3, ~absent]], atol=1e-10)
    assert_allclose(smoothed(a[~absent], x[~absent], weights[~absent], cutoff=0.2).values[0], values[0], atol=1e-10)


def test_info_with_a_cutoff():
    fit = smoothed(np.sin(6 * X) + 0.1 * noise(48, 200), X, cutoff=0.25)
    assert_allclose(np.median(fit.info.noise), 0.1, rtol=0.03)
    assert 0.92 < np.mean(np.abs(fit.values - np.sin(6 * X)) < 1.96 * fit.info.standard_error) < 0.99
    trace = sum(np.trace(smoothed(np.eye(200)[i : i + 40], X, cutoff=0.25).values, i) for i in range(0, 200, 40))
    assert_allclose(fit.info.dof, trace, rtol=0.1)


def test_a_cutoff_for_each_curve_also_in_lists_and_as_a_duration():
    y, periods, days = noise(3, 40), np.array([4, np.nan, 15]), np.arange(40)
    expected = [jb.smooth(y[0], days, cutoff=4)(days), np.full(40, np.nan), jb.smooth(y[2], days, cutoff=15)(days)]
    assert_allclose(jb.smooth(y, days, cutoff=periods)(days), expected, atol=1e-12)
    listed = jb.smooth([y[0], y[1, :9], y[2]], [days, days[:9], days], cutoff=periods)
    assert_allclose(listed(days), expected, atol=1e-12)
    assert_allclose(jb.smooth(y[0], domain=(78, 0), cutoff=8)(78 - 2 * days), expected[0], atol=1e-12)
    for unit, cutoff in ("D", datetime.timedelta(hours=96)), ("ns", np.timedelta64(4, "D")), ("D", 4):
        dates = (np.datetime64("2024-01-01") + days).astype(f"M8[{unit}]")
        assert_allclose(jb.smooth(y[0], dates, cutoff=cutoff)(dates), expected[0], atol=1e-12)


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.parametrize("options", [{}, {"envelope": "lower", "monotone": True}], ids=["alone", "with the others"])
def test_gradients_in_the_cutoff_and_the_samples(options):
    x, y = RANDOM[0, ::5], np.sin(3 * RANDOM[0, ::5]) + 0.1 * noise(2, 40)
    total = jax.jit(jax.value_and_grad(lambda y, c: (jb.smooth(y, x, cutoff=c, **options)(x) ** 2).sum(), (0, 1)))
    (_, (by_y, by_cutoff)), direction = total(y, 0.4), noise(2, 40, seed=1)
    change = (total(y + 1e-7 * direction, 0.4 + 1e-7)[0] - total(y - 1e-7 * direction, 0.4 - 1e-7)[0]) / 2e-7
    assert_allclose((by_y * direction).sum() + by_cutoff, change, rtol=1e-5)
    assert abs(by_cutoff) > 1e-3 and np.isfinite(total(0 * y, 0.4)[1][0]).all() and np.isnan(total(y, -1.0)[0])


@pytest.mark.slow
def test_many_curves_take_one_product_with_the_same_answers(dtype):
    x, t = RANDOM[0, ::20], np.linspace(-0.1, 1.1, 7)
    y, weights = (100 + noise(2, 25, 10)).astype(dtype), np.r_[0, 1 + x[1:]]
    y[..., 0] = 1e9

    def fit(y):
        return jb.smooth(y, x, weights=weights, cutoff=0.6)

    many, few, tolerance = fit(y), fit(y[:, :3]), 3e3 * np.finfo(dtype).eps
    answers = [
        many(t, extrapolate=False),
        many(t, 1, extrapolate=True),
        jax.jit(lambda y: fit(y)(t, extrapolate=True))(y.copy()),
    ]
    gappy, y[...] = np.where(np.arange(25)[:, None] + np.arange(10) == 4, np.nan, y), 0
    assert "coefficients" not in vars(many) and (many.batch_shape, many.dtype) == ((2, 25), dtype)
    answers += [
        pickle.loads(pickle.dumps(many)).integrate(),
        jax.jit(lambda y: fit(y)(t, extrapolate=True))(gappy),
        fit(gappy)(t, extrapolate=True),
    ]
    expected = (
        few(t, extrapolate=False),
        few(t, 1, extrapolate=True),
        few(t, extrapolate=True),
        few.integrate(),
        *[fit(gappy[:, :3])(t, extrapolate=True)] * 2,
    )
    for one, other in zip(answers, expected, strict=True):
        assert_allclose(one[:, :3], other, atol=tolerance)


RISING = [1 / (1 + np.exp(10 - 20 * X)), X > 0.4, np.minimum(3 * X, 1), 1 - np.exp(-30 * X), 0.2 * X, 0 * X]


def test_monotone_everywhere_and_no_less_accurate(dtype):
    truth = np.repeat(RISING, 8, 0) * np.tile([1, -1], 24)[:, None]
    y = truth + 0.1 * noise(48, 200)
    free, held = smoothed(y, X, 1, dtype), smoothed(y, X, 1, dtype, monotone=True)
    assert (rms(held.values - truth, 1)[:40] <= 1.0001 * rms(free.values - truth, 1)[:40]).all()
    assert rms(held.values - truth) < 0.95 * rms(free.values - truth)
    values = np.asarray(held.curves(np.linspace(-0.2, 1.2, 5001), extrapolate=True))
    ways = np.sign(values[:, -1] - values[:, 0])[:, None]
    assert_array_equal(ways[:40, 0], np.tile([1, -1], 20))
    assert (np.diff(values) * ways).min() >= -2 * np.finfo(dtype).eps
    assert_allclose(held.info.residual, np.abs(held.values - y).max(1), atol=1e-5)


@pytest.mark.parametrize("way", ["increasing", "decreasing"])
def test_the_values_are_the_nearest_monotone_ones(way):
    weights = np.exp(noise(24, 200, seed=1))
    y = np.where(noise(24, 200, seed=2) > 1, np.nan, np.sin(14 * RANDOM) + RANDOM * noise(24, 1) + noise(24, 200))
    free, held = (smoothed(y, RANDOM, weights, cutoff=0.1, monotone=each).values for each in (False, way))
    for row, used in enumerate(~np.isnan(y)):
        nearest = isotonic_regression(free[row, used], weights=weights[row, used], increasing=way == "increasing")
        assert_allclose(held[row, used], nearest.x, atol=1e-12)


LONG = np.linspace(0, 1, 20_000)
FALLING = {
    "a ramp that ends in a drop": np.where(LONG < 0.9, LONG, -1),
    "waves": np.sin(30 * LONG) + 3 * LONG,
    "a random walk": noise(20_000).cumsum() / 100,
}


@pytest.mark.parametrize("name", FALLING)
def test_a_long_curve_is_pooled_in_a_few_rounds_with_weights_of_twelve_decades(name, dtype, monkeypatch):
    rounds, falls = [], monotone._falls
    monkeypatch.setattr(monotone, "_falls", lambda *given: rounds.append(1) or falls(*given))
    values, weights = FALLING[name].astype(dtype), 10 ** np.random.default_rng(0).uniform(-6, 6, 20_000)
    found = in_numpy.evaluate(monotone._rising, values[:, None], weights.astype(dtype)[:, None])
    assert_allclose(found[:, 0], isotonic_regression(values, weights=weights).x, atol=500 * np.finfo(dtype).eps)
    assert len(rounds) <= 15


@pytest.mark.slow
def test_a_fit_that_rises_already_is_left_alone_and_noisy_ones_get_an_inverse(dtype):
    y = np.exp(X) + 0.01 * noise(48, 200)
    assert_allclose(*(smoothed(y, X, 1, dtype, monotone=each).curves(T, 2) for each in (True, False)), atol=1e-3)
    curves = smoothed(RISING[0] + 0.05 * noise(48, 200), X, 1, dtype, monotone=True).curves
    assert_allclose(curves.inverse([0.2, 0.5]), [[0.5 - np.log(4) / 20, 0.5]] * 48, atol=0.02)


def spectra(height, count, width):
    random = np.random.default_rng(count)
    away = (X - random.uniform(0.1, 0.9, (8, count, 1))) / width
    return (height * random.uniform(0.2, 1, (8, count, 1)) * np.exp(-(away**2) / 2)).sum(1) + 0.02 * noise(8, 200)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pybaselines.utils.ParameterWarning")
@pytest.mark.parametrize("peaks", [(0.3, 4, 0.01), (2, 7, 0.01), (300, 3, 0.012)], ids=["low", "many", "high"])
def test_a_baseline_is_as_good_as_that_of_arpls(peaks, dtype):
    baseline = 1 + X + 0.5 * np.sin(5 * X)
    y = baseline + spectra(*peaks)
    ours = [smoothed(y, X, 1, dtype, cutoff=cutoff, envelope="lower").values for cutoff in (0.3, 0.45, 0.7)]
    theirs = [[Baseline(X).arpls(row, lam=level)[0] for row in y] for level in np.geomspace(1e2, 1e7, 11)]
    assert min(rms(each - baseline) for each in ours) < 1.25 * min(rms(each - baseline) for each in theirs)


def test_an_envelope_runs_through_the_middle_of_the_noise():
    y = X - spectra(1, 4, 0.01)
    fit = smoothed(np.where(noise(8, 200, seed=1) > 1.3, np.nan, y), X, cutoff=0.5, envelope="upper")
    assert abs(np.mean(fit.values - X)) < 0.003 and rms(fit.values - X) < 0.007
    assert_allclose(np.median(fit.info.noise), 0.02, rtol=0.15)
    assert np.mean(np.abs(fit.values - X) < 1.96 * fit.info.standard_error) > 0.85 and fit.info.error.max() < 0.1


def test_all_options_together_and_a_corrected_spectrum():
    peak, baseline = np.exp(-(((X - 0.4) / 0.03) ** 2)), 2 * X**2
    y = baseline + peak + 0.01 * noise(200) - 3 * (np.arange(200) == 150)
    options = {"robust": True, "weights": 1 + X}
    under, info = jb.smooth(y, X, cutoff=0.5, envelope="lower", monotone="increasing", return_info=True, **options)
    assert info.outliers[150] and under(T, 1).min() >= -1e-12
    corrected = jb.smooth(y, X, **options) - under
    assert_allclose(corrected(X), peak, atol=0.03)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"envelope": "lower"}, ValueError, "envelope needs cutoff"),
        ({"envelope": True, "cutoff": 1}, ValueError, "envelope must be"),
        ({"monotone": "up"}, TypeError, "monotone must be"),
        ({"monotone": 1}, TypeError, "monotone must be"),
        ({"cutoff": 1, "degree": 2}, ValueError, "cutoff cannot go with degree"),
        ({"monotone": True, "degree": 2}, ValueError, "monotone cannot go with degree"),
        ({"cutoff": 0}, ValueError, "cutoff must be above zero"),
        ({"cutoff": [1, -1]}, ValueError, "cutoff must be above zero"),
        ({"cutoff": np.nan}, ValueError, "cutoff must be finite"),
        ({"cutoff": [1, 2, 3]}, ValueError, r"cutoff has shape \(3,\)"),
        ({"cutoff": "long"}, TypeError, "cutoff must hold numbers"),
        ({"cutoff": True}, TypeError, "cutoff must"),
        ({"cutoff": np.timedelta64(1, "D")}, TypeError, "cutoff must be a number"),
        ({"cutoff": np.timedelta64(1, "M"), "x": np.arange(9).astype("M8[D]")}, TypeError, "weeks or a finer unit"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        jb.smooth(noise(2, 9), **options)


def test_a_cutoff_in_the_wrong_unit_is_warned_of():
    with pytest.warns(UserWarning, match="only a parabola is left"):
        jb.smooth(noise(9), cutoff=5)
    with pytest.warns(UserWarning, match="nothing is smoothed"):
        jb.smooth(noise(9), np.arange(9).astype("M8[D]").astype("M8[ns]"), cutoff=5)
