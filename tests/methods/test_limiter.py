"""At uneven x, `piecewise` stays near its samples, and loses little accuracy by that."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import rms
from scipy.interpolate import CubicSpline

import jaxbern as jb


def within_cells(x, count):
    return x[:-1, None] + np.diff(x)[:, None] * np.linspace(0, 1, count)


def test_yield_curves_neither_overshoot_nor_jump(data):
    x, *y = np.genfromtxt(data / "treasury_yields.csv", delimiter=",")[:, 1:]
    y, t = np.array(y), within_cells(x, 41)
    y = y[np.isfinite(y).all(1)]
    values, ends = jb.piecewise(y, x=x)(t), np.stack([y[:, :-1], y[:, 1:]])
    assert np.maximum(values.max(-1) - ends.max(0), ends.min(0) - values.min(-1)).max() < 0.25
    for change in 0.01 * np.r_[np.eye(len(x)), -np.eye(len(x))]:
        assert np.abs(jb.piecewise(y + change, x=x)(t) - values).max() <= 0.15
    day = jb.read(data / "treasury_yields.csv", curves="rows")
    assert abs(jb.piecewise(day)(26.5)[list(day.names).index("2010-10-15")] - 3.9) < 0.1


@pytest.mark.parametrize("size", [5, 40])
def test_noise_at_random_x_stays_under_seven(size, dtype):
    random = np.random.default_rng(size)
    x = np.sort(random.uniform(size=(40_000 // size, size)))
    t = np.minimum(x[:, :-1, None] + np.diff(x)[..., None] * np.linspace(0, 1, 7), x[:, -1:, None])
    assert np.abs(jb.piecewise(random.normal(size=x.shape).astype(dtype), x=x)(t, per_curve=True)).max() < 7


@pytest.mark.parametrize("size", [60, 180])
def test_the_median_error_on_clean_functions_is_under_a_tenth_of_a_splines(size):
    def functions(x):
        return np.array([np.cos(17 * x), 1 / (1 + 60 * (x - 0.45) ** 2), x * np.exp(-6 * x), np.tanh(9 * x - 3)])

    t, ratios = np.linspace(0, 1, 1001), []
    for x in np.c_[np.zeros(20), np.sort(np.random.default_rng(size).uniform(size=(20, size - 2))), np.ones(20)]:
        fits = jb.piecewise(functions(x), x=x), CubicSpline(x, functions(x), axis=1)
        ratios.append(np.divide(*(rms(fit(t) - functions(t), 1) for fit in fits)))
    assert np.median(ratios) < 0.1


@pytest.mark.slow
def test_both_routes_limit_a_lone_spike_alike(monkeypatch, x32):
    values = []
    for route in "numpy", "compiled":
        monkeypatch.setenv("JAXBERN_ROUTE", route)
        values.append(jb.piecewise(np.float32(np.arange(13) == 12), x=np.geomspace(1e-3, 1, 13))(0.925))
    assert_allclose(*values, rtol=2e-6)


def test_the_limiter_is_continuous_in_the_samples():
    random = np.random.default_rng(0)
    x, (start, end) = np.sort(random.uniform(size=12)), random.normal(size=(2, 12))
    largest = [
        np.abs(np.diff(jb.piecewise(np.linspace(start, end, steps), x=x)(within_cells(x, 5)), axis=0)).max()
        for steps in (2000, 20_000)
    ]
    assert largest[1] < largest[0] / 5


def test_a_sum_takes_memory_in_proportion_to_its_table():
    random = np.random.default_rng(0)
    one, other = (jb.piecewise(np.sin(x), x=x) for x in np.sort(random.uniform(size=(2, 4000, 100))))
    tracemalloc.start()
    total = one + other
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * total.coefficients.nbytes
    assert_allclose(total(0.5), 2 * np.sin(0.5), atol=1e-6)


@pytest.mark.parametrize("size", [40, 150])
def test_a_wave_beats_a_spline_wherever_its_inflections_lie(size):
    """Beside an inflection, the one parabola of an end's cell leaves that cell no room."""
    random, t = np.random.default_rng(size), np.linspace(0, size - 1, 1000)
    phases = np.linspace(0, np.pi, 200)[:, None]
    for x in np.arange(size) + np.pad(random.uniform(-0.3, 0.3, (10, size - 2)), [(0, 0), (1, 1)]):
        y, truth = (np.sin(10 * at / size + phases) for at in (x, t))
        ours, theirs = (np.abs(fit(t) - truth).max() for fit in (jb.piecewise(y, x=x), CubicSpline(x, y, axis=1)))
        assert ours < theirs / 5
