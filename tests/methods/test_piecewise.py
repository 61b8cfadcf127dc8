import math

import numpy as np
import pytest
import real_files
from numpy.testing import assert_allclose
from references import joined, recurrence_values, rms
from scipy.interpolate import CubicSpline

import jaxbern as jb

T = np.linspace(0, 1, 1777)


@pytest.mark.parametrize("count", [2, 3, 6, 10, 13, 15, 500])
@pytest.mark.parametrize("k", [1, 7, math.inf])
def test_lines_are_exact(count, k):
    s = jb.piecewise(2 - 3 * np.linspace(0, 1, count), k=k, domain=(5, 9))
    assert_allclose(s(5 + 4 * T), 2 - 3 * T, atol=1e-13)


@pytest.mark.parametrize("degree", [1, 2, 3, 8, 11])
@pytest.mark.parametrize("count", [12, 15, 40])
def test_polynomials_of_the_window_degree_are_exact(degree, count):
    polynomial = np.polynomial.Polynomial(np.random.default_rng(degree).normal(size=degree + 1))
    assert_allclose(jb.piecewise(polynomial(np.linspace(0, 1, count)), degree)(T), polynomial(T), atol=1e-11)


@pytest.mark.parametrize("copies", [1, 20])
def test_a_cell_joins_two_iterated_fits(copies):
    y, nodes = np.random.default_rng(0).normal(size=30), np.arange(-3, 4)
    fits = (
        np.polynomial.Polynomial.fit(i + nodes, recurrence_values(y[i + nodes], 5, nodes / 6 + 0.5), 6)
        for i in (14, 15)
    )
    values = jb.piecewise(np.tile(y, (copies, 1)), 6, 5, domain=(0, 29))([14.3, 14.8])
    assert_allclose(values[-1], joined(*fits, [14, 15], 3)([14.3, 14.8]))


@pytest.mark.parametrize("options", [{}, {"k": 3}, {"degree": 5, "k": 1}])
def test_value_and_slope_are_continuous(options):
    s, knots = jb.piecewise(np.random.default_rng(1).normal(size=25), domain=(0, 24), **options), np.arange(1, 24)
    for nu in 0, 1:
        assert_allclose(s(knots - 1e-9, nu), s(knots + 1e-9, nu), atol=1e-6)


def test_ten_times_closer_than_a_cubic_spline_on_smooth_functions():
    def functions(x):
        return np.array([np.exp(x), np.sin(20 * x), 1 / (1 + 25 * (2 * x - 1) ** 2), np.log(1 + 10 * x)])

    x = np.linspace(0, 1, 200)
    s, info = jb.piecewise(functions(x), return_info=True)
    ours, theirs = s(T) - functions(T), CubicSpline(x, functions(x), axis=1)(T) - functions(T)
    assert (10 * rms(ours, 1) < rms(theirs, 1)).all()
    assert (info.error > np.abs(ours).max(1)).all() and (info.error < 3 * np.abs(theirs).max(1)).all()


@pytest.mark.parametrize("name", ["tecator", "weather", "cie", "gistemp", "bioscreen", "avantes", "grunfeld"])
def test_left_out_samples_of_real_files(data, name):
    y = real_files.load(data, name)[1][:, 1:]
    y = y[:, : (y.shape[1] - 1) // 2 * 2 + 1]
    x = np.linspace(0, 1, y.shape[1])
    ours, theirs = jb.piecewise(y[:, ::2])(x[1::2]), CubicSpline(x[::2], y[:, ::2], axis=1)(x[1::2])
    assert rms(ours - y[:, 1::2]) < 1.4 * rms(theirs - y[:, 1::2])


@pytest.mark.usefixtures("each_route")
def test_a_million_float32_samples(x32):
    x, t = np.linspace(0, 1, 10**6), np.random.default_rng(2).uniform(size=1000)
    s = jb.piecewise(np.sin(2e5 * x))
    assert_allclose(s(t), np.sin(2e5 * t), atol=2e-6)
    # The samples' own rounding, 1e-7 each, averages to 1e-10.
    assert_allclose(s.integrate(0, 0.3), (1 - np.cos(6e4)) / 2e5, atol=1e-9)


@pytest.mark.filterwarnings("ignore::jaxbern.AccuracyWarning")
@pytest.mark.parametrize("bent", [None, 0.05])
def test_the_highest_degree_keeps_its_digits(bent, dtype):
    even, t = np.linspace(0, 1, 60), np.linspace(0.3, 0.7, 50)
    x = even + (bent or 0) * even * (1 - even)
    s = jb.piecewise(np.sin(9 * x).astype(dtype), 24, x=x if bent else None)
    assert_allclose(s(t), np.sin(9 * t), atol=20 * np.finfo(dtype).eps)


def test_the_end_cells_overshoot_a_jump_as_the_docs_say():
    x, t = np.linspace(0, 1, 21), np.linspace(0, 0.05, 200)
    jumps = (x > x[:-1, None]).astype(float)
    spline, default, cubic, monotone = (
        np.abs(np.asarray(curves(t)) - 0.5).max() - 0.5
        for curves in (
            CubicSpline(x, jumps, axis=1),
            jb.piecewise(jumps),
            jb.piecewise(jumps, 3),
            jb.piecewise(jumps, monotone=True),
        )
    )
    assert monotone < 1e-12 and cubic < spline < default < 2 * spline
