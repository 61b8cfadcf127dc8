"""A search describes the curve that is evaluated: for every type, its derivative and its antiderivative."""

import jax
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

import jaxbern as jb

CURVES, SIZE, WIDEST = 24, 20, 0.15
slow = pytest.mark.slow


def random_curves(seed, dtype):
    """Waves, polynomials, noise and steps. Some x have wide gaps, with a lone sample between two of them."""
    rng = np.random.default_rng(seed)
    steps = np.exp(rng.uniform(-1, 1, (CURVES, SIZE)))
    steps[::3, 8:10], steps[1::6, -1] = 8, 8
    x = np.cumsum(steps, 1) - steps[:, :1]
    x = (x / x[:, -1:]).astype(dtype).astype(float)
    y = np.sin(rng.uniform(1, 15, (CURVES, 1)) * x + rng.uniform(0, 6, (CURVES, 1)))
    y[:6] = [Polynomial.fromroots(rng.uniform(size=degree))(own) for degree, own in enumerate(x[:6], 1)]
    y[6:12] += 0.3 * rng.normal(size=(6, SIZE))
    y[12:16] = np.sign(y[12:16])
    y[::3, 8] += rng.choice([0, 0, 5, -5], len(y[::3]))
    return y.astype(dtype), x


def ragged(rows):
    return [row[: SIZE - i % 3] for i, row in enumerate(rows)]


EVEN = {
    "Bernstein": lambda y, x: jb.fit(y, 20),
    "Piecewise": lambda y, x: jb.piecewise(y),
    "even collection": lambda y, x: jb.piecewise(ragged(y), 3),
}
AT_ANY_X = {
    "Interpolant": lambda y, x, **gap: jb.piecewise(y, 4, x=x, **gap),
    "monotone": lambda y, x, **gap: jb.piecewise(y, 2, x=x, monotone=True, **gap),
    "Spline": lambda y, x, **gap: jb.smooth(y, x, **gap),
    "Smoothed": lambda y, x, **gap: jb.smooth(y, x, degree=5, **gap),
    "collection": lambda y, x, **gap: jb.piecewise(ragged(y), 1, x=ragged(x), **gap),
}
CALCULUS = {
    "values": lambda p: p,
    "derivative": lambda p: p.derivative(),
    "antiderivative": lambda p: p.antiderivative(),
}


def check_searches(p, x, rng):
    eps = np.finfo(p.dtype).eps
    t = np.sort(np.hstack([x, rng.uniform(size=(CURVES, 400 - SIZE))]))
    values = np.asarray(p(t, per_curve=True), float)
    least, most = np.nanmin(values, 1), np.nanmax(values, 1)
    # One polynomial has the rounding of its coefficients, which may be far larger than its values.
    size = np.abs(np.asarray(p.coefficients)).max(1) if isinstance(p, jb.Bernstein) else np.maximum(-least, most)

    (low, high), lowest, highest = np.asarray(p.bounds()), p.minimum(), p.maximum()
    assert (low <= least).all() and (most <= high).all()
    assert (lowest.value <= least + 100 * eps * size).all() and (highest.value >= most - 100 * eps * size).all()

    def meets(places, levels):
        """Whether the curve passes the level within a few roundings of each place, as it may by a jump."""
        near = np.asarray(places, float)[..., None] + 4 * eps * np.linspace(-1, 1, 25)
        around = p(np.hstack([near.reshape(CURVES, -1)] * (16 // places.shape[1])), per_curve=True).reshape(
            CURVES, 16, 25
        )
        misses = around[:, : places.shape[1]] - np.asarray(levels, float)[..., None]
        tolerance = 200 * eps * size[:, None]
        return (np.fmin.reduce(misses, -1) <= tolerance) & (np.fmax.reduce(misses, -1) >= -tolerance)

    assert meets(np.stack([lowest.x, highest.x], 1), np.stack([lowest.value, highest.value], 1)).all()

    level = (least + rng.uniform(0.1, 0.9, CURVES) * (most - least)).astype(p.dtype)
    roots, count = jax.device_get(p.roots(level, size=16, return_count=True))
    assert (meets(roots, level[:, None]) == (np.arange(16) < count[:, None])).all()
    clear = np.abs(values - level[:, None]) > 1000 * eps * size[:, None]
    crossed = (np.diff(values > level[:, None]) & clear[:, 1:] & clear[:, :-1]).sum(1)
    assert (count >= crossed).all() and crossed.any()


@slow
@pytest.mark.parametrize(
    ("dtype", "calculus"), [*(("float64", name) for name in CALCULUS), ("float32", "values")], indirect=["dtype"]
)
@pytest.mark.parametrize("kind", EVEN | AT_ANY_X)
def test_roots_meet_their_level_and_bounds_hold_every_value(kind, calculus, dtype):
    """Each case compiles two searches, so float64 has `max_gap`, which many curves never reach, and float32 has not."""
    gap = {"max_gap": WIDEST} if kind in AT_ANY_X and dtype == "float64" else {}
    for seed in range(10):
        y, x = random_curves(seed, dtype)
        check_searches(CALCULUS[calculus]((EVEN | AT_ANY_X)[kind](y, x, **gap)), x, np.random.default_rng(seed))


LONE_X, LONE_Y = [0, 1, 2, 3, 10, 20, 21, 22, 40], [1, 2, 1, 2, 50, 1, 2, 1, -30]


def test_a_sample_between_two_wide_gaps_is_found():
    p = jb.piecewise(LONE_Y, 1, x=LONE_X, max_gap=5)
    assert p.maximum() == (10, 50) and p.minimum() == (40, -30)
    assert_allclose(p.bounds(), [-30, 50], atol=1e-5)
    assert p.roots(50).tolist() == [10] and p.roots(25).tolist() == []
    assert_allclose(jb.piecewise(np.sort(LONE_Y), 1, x=LONE_X, max_gap=5).inverse([50, 25, -30]), [40, np.nan, 0])


def test_one_smoothing_polynomial_is_searched_outside_its_gaps_alone():
    x = np.array([0.0, 1, 2, 8, 9, 10, 20])
    p = jb.smooth(-((x - 6) ** 2), x, degree=2, k=np.inf, max_gap=3)
    assert_allclose([p.maximum(), p.minimum()], [[8, -4], [20, -196]])
    assert_allclose(p.roots(-9), [9])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dip_far_below_rounding_leaves_a_curve_its_inverse(sign, dtype):
    t = np.linspace(0, 1, 40)
    p = jb.piecewise(sign * np.array([np.exp(-48 * t), np.exp(-48 * t[::-1]), np.exp(-48 * t) + t / 1000], dtype))
    places = np.asarray(p.inverse(sign * 0.5))
    assert_allclose(np.diag(p(places)), [sign * 0.5, sign * 0.5, np.nan], rtol=50 * np.finfo(dtype).eps)
    # The curve halves in about half a cell, so its samples place that to a hundredth of one.
    assert_allclose(places[:2], [np.log(2) / 48, 1 - np.log(2) / 48], atol=t[1] / 100)


def test_a_quartic_on_a_geometric_grid(dtype):
    x, quartic = np.r_[0, np.geomspace(1e-3, 1, 11)], Polynomial.fromroots([0.3, 0.3, 0.7, 0.7])
    s, eps = jb.piecewise(quartic(x).astype(dtype), 4, x=x, adaptive=False), np.finfo(dtype).eps
    assert_allclose(s.roots(s(0.8)), [0.2, 0.8], atol=100 * eps)
    assert_allclose(s.maximum(0.6, 0.8), [0.8, 0.0025], atol=10 * eps)
    assert 0.0025 <= s.bounds(0.6, 0.8)[1] < 0.0025 + eps**0.5


@pytest.mark.parametrize("calculus", ["values", "derivative"])
def test_every_crossing_and_extreme_of_a_dense_sampling_is_found_at_any_steps(calculus, dtype):
    random = np.random.default_rng(0)
    x, y = np.cumsum(10 ** random.uniform(-3, 0, (60, 30)), 1), random.normal(size=(60, 30)).astype(dtype)
    p = CALCULUS[calculus](jb.piecewise(y, x=x))
    t = np.array([np.interp(np.linspace(0, 29, 29 * 300 + 1), np.arange(30), row) for row in x])
    dense, tolerance = np.asarray(p(t, per_curve=True)), 300 * np.finfo(dtype).eps
    for direction, step in ("rising", 1), ("falling", -1):
        for roots, places, values in zip(p.roots(0.1, direction), t, dense, strict=True):
            cells = np.flatnonzero(np.diff((values > 0.1).astype(int)) == step)
            # The sampling can miss a close pair, but the search can miss nothing.
            assert len(cells) <= np.isfinite(roots).sum() <= len(cells) + 2
            assert (np.nanmin(np.abs(roots[:, None] - places[cells]), 0) <= np.diff(places)[cells] + 1e-7).all()
    size = np.abs(dense).max(1)
    assert (np.abs(p.maximum().value - dense.max(1) - 5e-5 * size) <= (5e-5 + tolerance) * size).all()
    assert (np.abs(dense.min(1) - p.minimum().value - 5e-5 * size) <= (5e-5 + tolerance) * size).all()


@slow
@pytest.mark.compiled
def test_no_loop_of_a_search_goes_along_a_curve(monkeypatch):
    """Loops whose trips depend on data are counted as they run."""
    trips, run = [], jax.lax.while_loop

    def counted(goes_on, step, state):
        return run(goes_on, lambda state: (jax.debug.callback(lambda: trips.append(1)), step(state))[1], state)

    monkeypatch.setattr(jax.lax, "while_loop", counted)
    y = np.random.default_rng(0).normal(size=20011)
    search = jax.jit(lambda y: jb.piecewise(y, 2).roots(size=8, return_count=True))
    assert search(y)[1] > 9000
    jax.effects_barrier()
    assert 0 < len(trips) < 1000
