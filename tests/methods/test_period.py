"""Curves whose x counts modulo a period."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import i0

import jaxbern as jb

P = 2 * np.pi
EVEN = np.arange(40) * P / 40
UNEVEN = 1 + (np.arange(50) + np.random.default_rng(0).uniform(-0.4, 0.4, 50)) * P / 50
T = np.linspace(-20, 20, 401)


def wave(x):
    return np.exp(np.sin(x))


def noisy(x, seed=0):
    return wave(x) + 0.1 * np.random.default_rng(seed).normal(size=x.shape)


METHODS = {
    "piecewise": lambda y, x: jb.piecewise(y, x=x, period=P),
    "linear": lambda y, x: jb.piecewise(y, x=x, period=P, adaptive=False),
    "monotone": lambda y, x: jb.piecewise(y, x=x, period=P, monotone=True),
    "smooth": lambda y, x: jb.smooth(y, x, period=P, robust=True),
    "filter": lambda y, x: jb.smooth(y, x, period=P, cutoff=2),
}


@pytest.mark.parametrize("x", [EVEN, UNEVEN, UNEVEN[::-1], np.linspace(0, P, 41), np.arange(400) * P / 40])
def test_it_holds_for_every_t_with_one_error(x):
    p = jb.piecewise(wave(x), x=x, period=P)
    assert_allclose(p(T, extrapolate=False), wave(T), atol=2e-7)
    assert_allclose(p.support, [x.min(), x.min() + P])
    assert_allclose([p.integrate(), p.integrate(-3, 5 * P - 3) / 5, p.integrate(P, -P) / -2], P * i0(1), rtol=1e-8)
    assert_allclose(p.tabulated()(T), p(T), atol=1e-13)
    assert_allclose(p.to_scipy()(T), p(T), atol=1e-13)


@pytest.mark.parametrize("x", [EVEN, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("method", METHODS)
def test_the_seam_is_smooth_and_may_lie_anywhere(method, x):
    y = np.where(np.isin(np.arange(len(x)), [0, 20]), np.nan, noisy(x))
    p, moved = METHODS[method](y, x), METHODS[method](np.roll(y, -13), np.r_[x[13:], x[:13] + P])
    seam = p.support[0] + np.array([-1e-11, 1e-11])
    assert_allclose([np.diff(p(seam, nu)) for nu in (0, 1)], 0, atol=1e-8)
    assert_allclose(moved(T), p(T), atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_closing_sample_changes_nothing(method):
    y = noisy(EVEN)
    assert_allclose(METHODS[method](np.r_[y, y[0]], np.linspace(0, P, 41))(T), METHODS[method](y, EVEN)(T), atol=1e-9)


@pytest.mark.parametrize("given", ["float64", "float32"])
def test_cycles_that_only_rounding_parts_are_averaged(given, dtype):
    x = (np.arange(600) * 0.1).astype(given)
    y = np.random.default_rng(0).normal(size=(50, 12))
    p = jb.piecewise(y.ravel().astype(dtype), x=x, period=1.2)
    assert_allclose(p(np.arange(12) * 0.1 + 2.4), y.mean(0), atol=1e-5)


def test_a_filter_halves_its_wave_and_smoothing_uses_every_cycle():
    x = np.arange(120) * P / 120
    assert_allclose(jb.smooth(np.cos(3 * x + 1), x, cutoff=P / 3, period=P)(T), np.cos(3 * T + 1) / 2, atol=2e-3)
    x = np.random.default_rng(1).uniform(0, 10 * P, 600)
    p, info = jb.smooth(noisy(x), x, period=P, return_info=True)
    assert np.std(p(T) - wave(T)) < 0.02 and info.samples == 600 and 0.09 < info.noise < 0.11
    assert info.standard_error.shape == (600,) and 5 < info.dof < 25


def test_integrals_of_integrals_gain_with_each_turn():
    p = jb.piecewise(2 + np.cos(EVEN), x=EVEN, period=P)
    assert_allclose(p.antiderivative()(T), 2 * T + np.sin(T), atol=1e-8)
    assert_allclose(p.antiderivative(2)(T), T**2 + 1 - np.cos(T), atol=1e-8)
    assert_allclose(p.antiderivative(2)(T, 1), 2 * T + np.sin(T), atol=1e-8)
    assert_allclose(p.antiderivative().integrate(-7, T), T**2 - np.cos(T) - 49 + np.cos(7), atol=1e-8)
    assert_allclose(p.antiderivative().roots(2 * 15 + np.sin(15), between=(-20, 20)), [15])
    assert_allclose(p.means([-1, 1, 30]), 2 + np.array([np.sin(1), (np.sin(30) - np.sin(1)) / 29]), atol=1e-9)


def test_searches_cross_the_seam_and_count_a_root_on_it_once(dtype):
    sine, cosine = (jb.piecewise(f(EVEN).astype(dtype), x=EVEN, period=P) for f in (np.sin, np.cos))
    assert_allclose(sine.roots(), [0, np.pi], atol=1e-6)
    assert cosine.roots(1).shape == (1,) and sine.roots(size=1, return_count=True)[1] == 2
    assert_allclose(sine.roots(between=(-7, 10)), np.pi * np.arange(-2, 4), atol=1e-5)
    assert_allclose(
        [cosine.maximum(5, 8).x, cosine.maximum(-100, 900).value, cosine.minimum(7).x], [P, 1, 1.5 * P], rtol=1e-4
    )
    assert_allclose(np.ravel(cosine.peaks()), [0, 1, 2, np.pi, 0], atol=1e-5)


def test_sums_with_other_cycles_and_with_a_trend():
    p, q = jb.piecewise(wave(EVEN), x=EVEN, period=P), jb.piecewise(np.cos(UNEVEN), x=UNEVEN, period=P)
    assert_allclose((p - 2 * q + 1)(T), wave(T) - 2 * np.cos(T) + 1, atol=2e-7)
    total = jb.Bernstein([-20, 20], domain=(-20, 20)) + q.antiderivative()
    assert_allclose(total(T), T + np.sin(T) - np.sin(UNEVEN[0]), atol=1e-8)
    with pytest.raises(ValueError, match="periods"):
        p + jb.piecewise([0, 1, 2], period=2)


def test_a_wide_gap_at_the_seam_comes_in_every_turn():
    p = jb.piecewise(wave(EVEN[:30]), x=EVEN[:30], period=P, max_gap=0.5)
    assert (np.isnan(p(T)) == (EVEN[29] < T % P)).all()
    assert np.isnan([p.integrate(), p.integrate(1, 1 + P), p.antiderivative()(1 + P)]).all()
    assert_allclose(p.integrate(P + 1, P + 2), p.integrate(1, 2))
    assert_allclose(
        p.roots(2, between=(0, 9)) % P, np.arcsin(np.log(2)) * np.array([1, -1, 1, -1]) + [0, np.pi] * 2, rtol=1e-6
    )


def test_dates_own_x_lists_and_files(tmp_path, x32):
    hours = np.datetime64("2024-05-01T00", "s") + np.arange(72) * np.timedelta64(1, "h")
    day = jb.piecewise(np.cos(np.arange(72) * P / 24), x=hours, period=np.timedelta64(1, "D"))
    assert_allclose(day(np.datetime64("2061-01-01T04:00")), 0.5, atol=1e-6)
    curves = jb.piecewise([wave(EVEN), wave(UNEVEN)], x=[EVEN, UNEVEN], period=P)
    jb.save(tmp_path / "saved", curves)
    for each in curves, jb.load(tmp_path / "saved"), curves[0], curves[1]:
        assert np.abs(np.asarray(each(T + 1e5 * P)) - wave(T)).max() < 2e-6


@pytest.mark.slow
@pytest.mark.compiled
@pytest.mark.parametrize("x", [EVEN, np.r_[UNEVEN, UNEVEN[:5] + P]], ids=["even", "folded"])
def test_gradients_in_the_samples_and_the_points(x):
    def total(y, t):
        return jb.piecewise(y, 3, x=x, period=P, adaptive=False)(t).sum()

    by_y, by_t = jax.jit(jax.grad(total, (0, 1)))(wave(x), T)
    assert_allclose(by_t, np.cos(T) * wave(T), atol=5e-3)
    assert_allclose([by_y.sum(), by_y @ wave(x)], [len(T), wave(T).sum()], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.compiled
def test_traced_samples_and_x_smooth_as_known_ones_do(monkeypatch):
    values = jax.jit(lambda y, x: METHODS["filter"](y, x)(T))(noisy(UNEVEN), UNEVEN)
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    assert_allclose(values, METHODS["filter"](noisy(UNEVEN), UNEVEN)(T), atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jb.piecewise([0, 1, 2], period=0), "period must be above zero"),
        (lambda: jb.smooth([0, 1, 2], period=-1), "period must be above zero"),
        (lambda: jb.piecewise([0, 1, 2], k=3, period=2), "cannot go with period"),
        (lambda: jb.piecewise([0, 1], x=[0, 1], domain=(0, 2), period=2), "domain cannot go"),
        (lambda: jb.smooth([0, 1, 2], degree=1, period=2), "period cannot go with degree"),
        (lambda: jb.smooth([0, 1, 2], monotone=True, period=2), "cannot be monotone"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
