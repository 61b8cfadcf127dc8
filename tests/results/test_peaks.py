"""`peaks`, against SciPy's on finely sampled curves and against closed forms."""

import jax
import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, curves
from numpy.testing import assert_allclose
from scipy.signal import find_peaks, peak_widths

import jaxbern as jb

X = np.linspace(0, 10, 2001)


def bump(centre, height=1.0, width=0.3, x=X):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2)


SIGNALS = {
    "waves": np.sin(3 * X) * np.exp(-X / 5) + 0.4 * np.sin(7 * X),
    "plateaus": np.minimum(bump(3, 2) + bump(7, 1.5, 0.6), 1),
    "equal twins": bump(4.65) + bump(5.35),
    "equal waves": np.cos(2 * np.pi * X),
    "shoulder": bump(5) + bump(5.7, 0.45),
    "a ledge": np.interp(X, [0, 2, 4, 5, 10], [0, 1, 1, 2, 0]),
    "near the ends": bump(0.1) + bump(9.95, 2) + bump(5, 0.5),
    "at an end": bump(0) + bump(10.2),
    "flat": np.ones_like(X),
}


def scipys(y, x, least):
    index, found = find_peaks(y, prominence=least)
    return x[index], y[index], found["prominences"], peak_widths(y, index)[0] * (x[1] - x[0])


@pytest.mark.parametrize("least", [0, 0.3])
@pytest.mark.parametrize("name", SIGNALS)
def test_they_agree_with_scipy(name, least):
    # Only a monotone curve stays flat on a plateau. SciPy would take a rounding as higher ground.
    y = SIGNALS[name].round(13)
    found = jb.piecewise(SIGNALS[name], x=X, monotone=name in ("plateaus", "a ledge")).peaks(least)
    for field, right, tolerance in zip(found, scipys(y, X, least), (0.003, 1e-4, 2e-4, 1e-3), strict=False):
        assert_allclose(field, right, atol=tolerance)


def test_a_batch_has_closed_forms_and_areas_that_part_at_the_valleys(dtype):
    x = np.linspace(0, 10, 201)
    y = np.array([bump(3.01, x=x) + bump(7.02, 2, x=x), bump(5.03, x=x), x], dtype)
    found = jb.piecewise(y, domain=(0, 10)).peaks([0.5, 0.5, 0], size=3)
    heights = np.array([[1, 2, np.nan], [1, np.nan, np.nan], [np.nan] * 3])
    assert_allclose(found.x, [[3.01, 7.02, np.nan], [5.03, np.nan, np.nan], [np.nan] * 3], atol=1e-5)
    assert_allclose([found.value, found.prominence, found.area / (0.3 * (2 * np.pi) ** 0.5)], [heights] * 3, atol=1e-5)
    assert_allclose(found.width, 0 * heights + 0.6 * (2 * np.log(2)) ** 0.5, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_noise_against_scipy_on_the_same_curve(seed):
    random = np.random.default_rng(seed)
    p = jb.piecewise(random.normal(size=(2, 80)), x=np.cumsum(random.uniform(0.5, 1.5, 80)))
    x = np.linspace(*p.domain, 40001)
    found = p.peaks(0.5)
    for row, y in enumerate(np.asarray(p(x))):
        right = scipys(y, x, 0.5)
        assert_allclose(np.array(found)[:4, row, : len(right[0])], right, atol=2e-3)
        assert np.isnan(found.x[row, len(right[0]) :]).all()
        index = np.searchsorted(x, right[0])
        valleys = [start + y[start:end].argmin() for start, end in zip([0, *index], [*index, None], strict=True)]
        assert_allclose(found.area[row, : len(index)], np.diff(p[row].antiderivative()(x[valleys])), atol=5e-3)


@pytest.mark.parametrize("kind", sorted((KINDS | COLLECTIONS).keys() - {"szasz", "qbernstein"}))
def test_every_result_has_them(kind):
    p, x = (KINDS | COLLECTIONS)[kind](-curves(2)), np.linspace(0, 1, 20001)
    assert_allclose(np.array(p.peaks(0.01))[:4, 0], scipys(np.asarray(p(x))[0], x, 0.01), atol=2e-4)


def test_a_wide_gap_ends_a_peaks_bases_and_dates_stay_dates():
    y = np.where((X > 3.301) & (X < 6), np.nan, bump(3) + bump(8, 2))
    found = jb.piecewise(y, x=X, max_gap=0.1).peaks()
    assert_allclose([found.x, found.prominence], [[3, 8], [1 - np.exp(-0.5), 2]], atol=1e-6)
    assert np.isfinite(found.area).all()
    days = np.datetime64("2024-01-01") + np.arange(11)
    found = jb.piecewise(30 - (np.arange(11) - 4.5) ** 2, x=days).peaks()
    assert abs(found.x[0] - np.datetime64("2024-01-05T12")) < np.timedelta64(1, "s")
    assert_allclose(found.width, 9 / 2**0.5)


def test_a_finely_sampled_float32_peak_is_one(x32):
    x = np.linspace(0, 10, 50001)
    found = jb.piecewise(5 + bump(4, width=2, x=x), domain=(0, 10)).peaks()
    assert_allclose(found.x, [4], atol=1e-3)


@pytest.mark.slow
@pytest.mark.compiled
def test_gradients_under_jit_and_a_curve_that_turns_often():
    x = np.linspace(0, 10, 201)

    def figures(parameters):
        centre, height, width = parameters
        y = height * jax.numpy.exp(-(((x - centre) / width) ** 2) / 2)
        found = jb.piecewise(jax.numpy.stack([y, np.cos(9 * np.pi * x) * (1 + x)]), 4, domain=(0, 10)).peaks(
            0.1, size=2
        )
        return jax.numpy.stack(found)[:, 0, 0], found.x[1]

    slopes, places = jax.jit(jax.jacrev(figures, has_aux=True))(np.array([5.03, 2, 0.6]))
    area = (2 * np.pi) ** 0.5
    assert_allclose(slopes, [[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 2.35482], [0, 0.6 * area, 2 * area]], atol=1e-3)
    assert_allclose(places, [2 / 9, 4 / 9], atol=0.01)


def test_roots_between_limits():
    p = jb.piecewise(np.sin(X[::10]), x=X[::10])
    assert_allclose(p.roots(between=(1, 7)), [np.pi, 2 * np.pi])
    assert_allclose(p.roots(between=(7, None)), [3 * np.pi])
    assert p.roots(between=(-5, -1)).shape == (0,)
    with pytest.raises(ValueError, match="between must be a pair"):
        p.roots(between=3)


def test_refusals():
    with pytest.raises(ValueError, match="prominence must be zero or more"):
        jb.Bernstein([0, 1]).peaks(-1)
    with pytest.raises(TypeError, match="cannot be searched"):
        KINDS["szasz"](curves()).peaks()
