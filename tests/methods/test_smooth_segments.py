"""A long curve is swept in segments. That must give what one knot at a time does, and lose no more digits."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxbern as jb
from jaxbern._backend import sweeps

# The last segment of so many samples is padded.
SIZE, CURVES = 300, 12
X, RANDOM = np.linspace(0, 1, SIZE), np.random.default_rng(0)
Y = np.sin(20 * X) + 0.1 * RANDOM.normal(size=(CURVES, SIZE))
STEPS = np.cumsum(10 ** RANDOM.uniform(-3, 0, Y.shape), 1)
# A long gap, and curves that end within the first segment or have no samples at all.
ABSENT = ((X > 0.2) & (X < 0.6)) | (np.arange(SIZE) >= np.array([0, 1, 2, 5, 150, *[SIZE] * 7])[:, None])
INPUTS = {
    "even": (Y, X, None),
    "steps over three decades": (Y, STEPS / STEPS[:, -1:], None),
    "weights over twelve decades": (Y, X, 10 ** RANDOM.uniform(-6, 6, Y.shape)),
    "gaps": (np.where(ABSENT, np.nan, Y), X, None),
}
OPTIONS = {
    "a short cutoff": {"cutoff": 0.02},
    "a long cutoff": {"cutoff": 3},
    "an envelope": {"cutoff": 0.2, "envelope": "lower"},
    "automatic": {},
}


def smoothed(name, options, dtype):
    y, x, weights = INPUTS[name]
    curves, info = jb.smooth(y.astype(dtype), x, weights=weights, return_info=True, **OPTIONS[options])
    # A little past each sample, so that what two of them leave open shows too.
    values = curves(x + 0.3 * np.diff(x, append=x[..., -1:]), per_curve=x.ndim > 1)
    return np.where(np.isnan(y), np.nan, [values, info.standard_error])


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("name", INPUTS)
def test_they_are_joined_exactly(name, options, monkeypatch):
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    monkeypatch.setattr(sweeps, "_IN_NUMPY", (0, 0))
    right, rounded = (smoothed(name, options, dtype) for dtype in ("float64", "float32"))
    monkeypatch.setattr(sweeps, "_IN_NUMPY", (10**6, 0))
    assert_allclose(smoothed(name, options, "float64"), right, rtol=1e-9, atol=1e-10)
    miss = np.nanmax(np.abs(rounded[0] - right[0]))
    assert_allclose(smoothed(name, options, "float32")[0], right[0], atol=10 * miss + 1e-5, rtol=0)


@pytest.mark.parametrize("curves", [1, 2])
def test_a_long_curve_keeps_the_share_of_a_wave_that_the_cutoff_says(curves, dtype):
    x = np.arange(20_011.0)
    y = np.cos(2 * np.pi * x / np.array([[200], [400]])[:curves])
    found = jb.smooth(y.astype(dtype), x, cutoff=200)(x)
    # Order 2, at the frequency that it halves and at half of that.
    kept = 1 - (1 - 1 / (1 + np.array([[1], [0.5**6]]) / (2**0.5 - 1))) ** 2
    assert_allclose(found[:, 3000:-3000], (kept[:curves] * y)[:, 3000:-3000], atol=1e-3)


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.parametrize("options", ["an envelope", "automatic"])
def test_the_program_of_an_accelerator_gives_the_same_with_its_gradient(options, monkeypatch):
    # A shape that no other test has compiled.
    y, x, weights = Y[:3, :259], X[:259], INPUTS["weights over twelve decades"][2][:3, :259] ** 0.3
    t, way = np.linspace(0.1, 0.8, 7), RANDOM.normal(size=y.shape)

    def total(y):
        return (jb.smooth(y, x, weights=weights, **OPTIONS[options])(t) ** 2).sum()

    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    value, slope = total(y), (total(y + 1e-7 * way) - total(y - 1e-7 * way)) / 2e-7
    monkeypatch.setattr(sweeps, "_ON_CPU", sweeps._ON_ACCELERATOR)
    assert_allclose(jax.jit(total)(y), value, rtol=1e-10)
    if options != "automatic":
        assert_allclose(np.vdot(jax.jit(jax.grad(total))(y), way), slope, rtol=1e-5)


def test_a_very_long_curve_with_a_gap_is_smoothed_in_float32():
    x = np.linspace(0, 1, 60_003)
    y = np.sin(20 * x) + np.random.default_rng(0).normal(0, 0.1, len(x))
    y[20_000:20_500] = np.nan
    assert_allclose(jb.smooth(y.astype("float32"), x)(x), np.sin(20 * x), atol=0.03)
