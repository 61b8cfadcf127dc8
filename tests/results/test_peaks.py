"""`peaks`, against SciPy's, against finely sampled curves and against closed forms."""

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
    # Only a monotone curve has no ripples beside a plateau.
    y = SIGNALS[name]
    found = jb.piecewise(y, x=X, monotone=name in ("plateaus", "a ledge")).peaks(least)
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


@pytest.mark.parametrize(
    ("y", "options", "least", "places"),
    [
        ([2, 3, 2, 4, 0, 0], {"x": [0, 1, 1.01, 1.11, 1.12, 1.22], "monotone": True}, 0, [1, 1.11]),
        ([0, 0, 1, 0, 2, 0], {"x": [0, 1, 1.00001, 3, 4, 5], "monotone": True}, 0, [1.00001, 4]),
        ([0, 0, 1, 6, 9, 9, 9, 9, 9, 6, 1, 0, 0], {"domain": (0, 12)}, 0, [6]),
        ([0, 1, 1, 1, 0], {"x": [0, 1, 2, 7, 8]}, 0, [4]),
        ([3, 3, 0, 4, 4], {}, 0, []),
        ([0, 6, 3, 4, 0], {"monotone": True}, 6, [0.25]),
    ],
)
def test_steep_cells_clipped_tops_and_a_prominence_just_met(y, options, least, places, dtype):
    assert_allclose(jb.piecewise(np.array(y, dtype), **options).peaks(least).x, places, rtol=1e-6)


@pytest.mark.parametrize("monotone", [True, False])
def test_a_clipped_peak_has_its_level_and_its_whole_area(monotone):
    found = jb.piecewise([0, 0, 1, 6, 9, 9, 9, 9, 9, 6, 1, 0, 0], domain=(0, 12), monotone=monotone).peaks()
    assert found.value == 9
    # That is the sum of the samples, from which the area under a curve through them differs a little.
    assert_allclose(found.area, 59, atol=0.2)


def rough_samples(random, dtype):
    """Noise, walks, counts that tie, decimals, and clipped waves; at steps that differ a thousand times."""
    noise, size = random.normal(size=(40, 70)), np.arange(70)
    y = np.r_[noise[:8], noise[8:16].cumsum(1), noise[16:24].round(), noise[24:32].round(1), noise[32:]]
    y[32:] = np.clip(3 * np.sin(size / 3) + y[32:] / 3, -2, 2.5)
    return y.astype(dtype), np.cumsum(10 ** random.uniform(-3, 0, y.shape), 1)


FOLLOWED = {
    "even": lambda y, x: (jb.piecewise(y, domain=(0, 69)), np.tile(np.arange(70.0), (40, 1))),
    "uneven": lambda y, x: (jb.piecewise(y, x=x), x),
    "monotone": lambda y, x: (jb.piecewise(y, x=x, monotone=True), x),
    "a list": lambda y, x: (jb.piecewise([*y[:-1], np.r_[y[-1], y[-1, -1]]], x=[*x[:-1], np.r_[x[-1], 99]]), x),
}


@pytest.mark.parametrize("kind", FOLLOWED)
def test_they_are_those_that_scipy_finds_in_the_samples(kind, dtype):
    for seed in range(4):
        random = np.random.default_rng(seed)
        y, x = rough_samples(random, dtype)
        p, x = FOLLOWED[kind](y, x)
        just_met = [random.choice(find_peaks(row, prominence=0)[1]["prominences"]) for row in y]
        for least in np.zeros(40), np.full(40, 0.3), np.full(40, 2.0), np.array(just_met):
            found = p.peaks(least)
            for row, (places, values, prominences, widths, _) in enumerate(zip(*found, strict=True)):
                index, right = find_peaks(y[row], prominence=least[row], plateau_size=1)
                assert np.isfinite(np.array(found)[:, row]).sum(1).tolist() == [len(index)] * 5
                first, last, used = x[row, right["left_edges"] - 1], x[row, right["right_edges"] + 1], slice(len(index))
                assert ((first < places[used]) & (places[used] < last)).all() and (widths[used] > 0).all()
                assert (values[used] >= y[row, index]).all()
                assert (prominences[used] >= right["prominences"].astype(dtype)).all()
                if kind == "monotone":
                    assert_allclose([values[used], prominences[used]], [y[row, index], right["prominences"]], rtol=1e-6)


@pytest.mark.parametrize("kind", ["even", "uneven"])
def test_their_figures_are_the_curves_own(kind, dtype):
    random = np.random.default_rng(5)
    y, x = rough_samples(random, dtype)
    p, x = FOLLOWED[kind](y, x)
    found, rounding = p.peaks(0.5), 1e3 * np.finfo(dtype).eps
    for row in range(16):
        t = np.interp(np.linspace(0, 69, 69 * 400 + 1), np.arange(70), x[row])
        dense, (index, right) = np.asarray(p[row](t)), find_peaks(y[row], prominence=0.5)

        def around(knots, pick, dense=dense):
            return np.array([pick(dense[max(400 * (knot - 1), 0) : 400 * (knot + 1) + 1]) for knot in knots])

        tops, bases = around(index, np.max), [around(right[f"{side}_bases"], np.min) for side in ("left", "right")]
        places, values, prominences, widths, _ = np.array(found)[:, row, : len(index)]
        assert_allclose([values, prominences], [tops, tops - np.maximum(*bases)], atol=1e-4 + rounding)
        assert_allclose(p[row](places), values, atol=10 * rounding)
        # The width is that between two crossings of half the prominence, one on each side.
        for place, level, width in zip(places, values - prominences / 2, widths, strict=True):
            at = np.flatnonzero(np.diff(dense > level))
            crossings = t[at] + (level - dense[at]) / (dense[at + 1] - dense[at]) * (t[at + 1] - t[at])
            spans = crossings[crossings > place][:, None] - crossings[crossings < place]
            assert np.abs(spans - width).min() < 1e-4


def test_an_area_does_not_depend_on_the_prominence_asked_for(data):
    run = jb.read(data / "chromatogram.csv")
    p = jb.piecewise(run.y[0], x=run.x) - jb.smooth(run.y[0], run.x, cutoff=20, envelope="lower")
    for least in 0, 500, 20000, 40000:
        found = p.peaks(least)
        assert_allclose(found.area[np.abs(found.x - 14.25) < 0.01], [48266], atol=1)


@pytest.mark.parametrize(("centre", "height"), [(5.7, 0.9), (6.1, 0.05), (6.6, 0.002)])
def test_peaks_that_touch_part_at_their_valley(centre, height):
    y = bump(5) + bump(centre, height)
    p, valley = jb.piecewise(y[::10], x=X[::10]), X[find_peaks(-y)[0][0]]
    assert_allclose(p.peaks().area, np.diff(p.antiderivative()([0, valley, 10])), atol=3e-3 * height)
    assert p.peaks(0.5).area[0] == p.peaks().area[0]


@pytest.mark.parametrize("kind", ["white", "counts", "rounded"])
@pytest.mark.parametrize("size", [200, 2001])
def test_noise_does_not_cut_an_area_short(kind, size):
    random, x = np.random.default_rng(size), np.linspace(0, 10, size)
    clean = np.tile(bump(3, x=x) + bump(4.3, 0.6, x=x), (200, 1))
    # A slight tilt breaks ties, as equal tops are each a peak.
    y = {
        "white": clean + random.normal(0, 0.02, clean.shape),
        "counts": random.poisson(2 + 1000 * clean) / 1000 - 0.002 + 1e-9 * x,
        "rounded": (clean + random.normal(0, 0.005, clean.shape)).round(2) + 1e-9 * x,
    }[kind]
    areas = jb.piecewise(y, x=x).peaks(0.3).area / (0.3 * (2 * np.pi) ** 0.5)
    assert (np.abs(areas - [1, 0.6]).max(1) < 0.06).mean() > 0.95


def test_rounding_makes_no_peaks_in_values_that_were_worked_out(dtype):
    x = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 60))
    line = jb.piecewise((1 + x / 7).astype(dtype), x=x)
    assert (line - jb.piecewise((x[::2] / 7).astype(dtype) - 9, x=x[::2])).peaks().x.shape == (0,)


@pytest.mark.parametrize("degree", range(2, 13))
def test_one_polynomial_has_its_turning_points_whatever_is_done_with_it(degree, tmp_path):
    # Chebyshev's: equal peaks, and for an even degree one turn in the very middle.
    x = np.linspace(-1, 1, 40)
    smoothed = jb.smooth(-np.cos(degree * np.arccos(x)), x, degree=degree, k=np.inf)
    fitted = jb.fit(-np.cos(degree * np.arccos(np.linspace(-1, 1, degree + 1))), np.inf, domain=(-1, 1))
    jb.save(tmp_path / "table.jb", fitted.tabulated())
    for p in smoothed, fitted, jb.load(tmp_path / "table.jb"), (smoothed + fitted) / 2:
        assert_allclose(p.peaks().x, np.cos(np.pi * np.arange(1, degree, 2) / degree)[::-1], atol=1e-6)


def test_a_cycle_has_the_peaks_of_its_samples_too(dtype):
    y, x = rough_samples(np.random.default_rng(0), dtype)
    y[:8] *= np.exp(-np.arange(70))
    counts = np.isfinite(jb.piecewise(y, x=0.1 + x[0], period=x[0, -1] + 0.7).peaks().x).sum(1)
    edges = [find_peaks(np.tile(row, 3), plateau_size=1)[1]["left_edges"] for row in y]
    assert counts.tolist() == [(each // 70 == 1).sum() for each in edges]


@pytest.mark.parametrize("shift", [0, 0.02, -0.02, 0.3, -0.3, 2])
def test_a_cycle_lists_each_peak_once_within_its_period(shift):
    x = np.arange(48) * np.pi / 24
    found = jb.piecewise(np.cos(3 * (x - shift)) + 2, x=x, period=2 * np.pi).peaks()
    assert_allclose(found.x, np.sort((shift + np.arange(3) * 2 * np.pi / 3) % (2 * np.pi)), atol=1e-6)
    assert_allclose([found.prominence, found.area], [[2] * 3, [4 * np.pi / 3] * 3], atol=1e-6)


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
