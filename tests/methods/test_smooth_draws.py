"""`draws`, whose quantiles are intervals, in the library and its front ends."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from smoothing import noise

import jaxbern as jb
import jaxbern.xarray

X, T, FINE = np.linspace(0, 1, 70), np.linspace(0.1, 0.9, 5), np.linspace(0, 1, 1001)


def hump(x):
    return np.sin(np.pi * x) ** 4 * (1 + x / 3)


def rise(x):
    return np.tanh(5 * x - 2)


Y = hump(X) + 0.04 * noise(6, 70)
GAPS = np.where((noise(100, 70, seed=3) > 0.8) & (X > 0) & (X < 1), np.nan, 0)
SIZES = 0.01 * 10**X
CASES = {
    "plain": (hump, 0.04, 0, {}),
    "gaps": (hump, 0.04, GAPS, {}),
    "weights": (hump, SIZES, 0, {"weights": SIZES**-2}),
    "noise that changes": (hump, SIZES[::-1], 0, {}),
    "cutoff": (hump, 0.04, 0, {"cutoff": 0.3}),
    "period": (lambda x: np.sin(np.pi * x) ** 4, 0.04, np.where(X == 1, np.nan, 0), {"period": 1}),
    "monotone": (rise, 0.04, 0, {"monotone": True}),
}


def answers(curves, has_peak):
    figures = [curves.integrate(0, 1), curves.roots(0.5, "rising", size=1)[..., 0], *(curves.maximum() * has_peak)]
    return [curves(T), curves(T, 1), *(each[..., None] for each in figures)]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "plain")) for name in CASES], ids=list(CASES)
)
def test_intervals_hold_the_truth_and_are_no_wider_than_they_need_be(name):
    signal, size, gaps, options = CASES[name]
    y = np.stack([signal(X) + size * noise(100, 70, seed=seed) + gaps for seed in (1, 2, 4)])
    curves = jb.piecewise(signal(FINE)), jb.smooth(y, X, **options), jb.smooth(y, X, draws=120, **options)
    for truth, fit, draws in zip(*(answers(each, signal is not rise) for each in curves), strict=True):
        low, high = np.quantile(draws, [0.025, 0.975], 0)
        assert 0.88 < np.mean((low <= truth) & (truth <= high)) <= 0.99
        assert np.mean(high - low) < 1.5 * 2 * np.quantile(abs(fit - truth), 0.95, (0, 1)).mean()


def test_the_area_of_a_line_has_the_standard_error_of_a_mean(dtype):
    areas = jb.smooth((X + 0.1 * noise(40, 70)).astype(dtype), X, draws=200).integrate()
    assert (areas.shape, areas.dtype) == ((200, 40), dtype)
    assert_allclose(areas.std(0).mean(), 0.1 / np.sqrt(70), rtol=0.1)


def test_draws_depend_on_the_seed_and_their_own_curve_alone():
    values = jb.smooth(Y, X, draws=40, seed=5)(T)
    assert_allclose(jb.smooth(Y[[4, 1]], X, draws=7, seed=5)(T), values[:7, [4, 1]], atol=1e-10)
    listed = jb.smooth([Y[0], np.r_[Y[1], np.nan], Y[2, :9]], [X, np.r_[X, 2], X[:9]], draws=40, seed=5)
    assert_allclose(listed(T)[:, :2], values[:, :2], atol=1e-10)
    assert np.abs(jb.smooth(Y, X, draws=40, seed=6)(T) - values).mean() > 0.005


def test_the_draws_of_two_curves_are_independent_however_alike_those_are():
    values = jb.smooth(hump(X) + 1e-3 * noise(20, 70), X, draws=400)(0.5)
    assert np.abs(np.corrcoef(values.T) - np.eye(20)).max() < 0.2


def test_monotone_draws_go_the_way_of_their_fit():
    y = 0.05 * X + 0.1 * noise(12, 70)
    ways = np.sign(np.diff(jb.smooth(y, X, monotone=True)([0, 1])))
    assert (np.diff(jb.smooth(y, X, monotone=True, draws=30)(FINE)) * ways).min() > -1e-12


def test_draws_across_a_long_gap_are_unsure_but_not_wild():
    x = np.r_[0:40, 300:340]
    middles = jb.smooth(np.sin(x / 4) + 0.05 * noise(6, 80), x, draws=200)(170)
    assert (middles.std(0) > 0.4).all() and np.abs(middles).max() < 4


def test_a_result_of_draws_is_an_ordinary_one(tmp_path):
    y = np.where(np.arange(6)[:, None] == 2, np.nan, Y).reshape(2, 3, 70)
    curves, info = jb.smooth(y, X, draws=4, robust=True, return_info=True)
    values = curves(T)
    assert (curves.batch_shape, info.noise.shape) == ((4, 2, 3), (2, 3))
    assert_array_equal(np.isnan(values).any((0, 3)).ravel(), np.arange(6) == 2)
    jb.save(tmp_path / "draws.jb", curves)
    assert_array_equal(jb.load(tmp_path / "draws.jb")(T), values)
    assert_allclose((curves[:, 1, 0] - curves[:, 0, 1])(T), values[:, 1, 0] - values[:, 0, 1], atol=1e-12)
    assert_allclose(jax.vmap(lambda draw: draw(T))(curves), values, atol=1e-12)


@pytest.mark.slow
def test_a_program_gives_the_same_draws_and_their_gradient():
    def values(y, seed):
        return jb.smooth(y, X, cutoff=0.3, draws=5, seed=seed)(T)

    assert_allclose(jax.jit(jax.vmap(values, (0, None), 1))(Y, 3), values(Y, 3), atol=1e-10)
    gradient, direction = jax.grad(lambda y: values(y, 3).var(0).sum())(jnp.asarray(Y[0])), noise(70, seed=1)
    before, after = (values(Y[0] + step * direction, 3).var(0).sum() for step in (-1e-8, 1e-8))
    assert_allclose(gradient @ direction, (after - before) / 2e-8, rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"draws": 0}, ValueError, "draws must be from 1"),
        ({"draws": 2.5}, TypeError, "draws must be an integer"),
        ({"draws": 5, "degree": 2}, ValueError, "draws cannot go with degree"),
        ({"draws": 5, "seed": -1}, ValueError, "seed must be from 0"),
        ({"seed": 1}, ValueError, "seed is for draws"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        jb.smooth(Y, **options)


@pytest.mark.parametrize("chunks", [None, {"well": 4}], ids=["in memory", "on Dask"])
def test_xarray_gains_a_dimension(chunks):
    y, times = np.where(np.arange(6)[:, None] == 2, np.nan, Y), X + np.arange(6)[:, None]
    array = xr.DataArray(y.T, {"t": X, "own": (("well", "t"), times), "step": ("t", 2 * X)}, ("t", "well"))
    accessor, options = (array.chunk(chunks) if chunks else array).jaxbern, {"draws": 8, "seed": 1}
    curves, smoothed = jb.smooth(y, X, **options), accessor.smooth("t", **options)
    assert smoothed.dims == ("draw", "t", "well")
    options["method"] = "smooth"
    pairs = [
        (smoothed, curves(X)),
        (accessor.differentiate("t", x="own", **options), curves(X, 1)),
        (accessor.interp(t=T, **options), curves(T)),
        (accessor.means(t=T, **options), curves.means(T)),
        (accessor.integrate("t", **options), curves.integrate()),
        (accessor.maximum("t", x="own", **options).own, curves.maximum().x + np.arange(6)),
        (accessor.peaks("t", 0.5, size=1, **options).value, curves.peaks(0.5, size=1).value),
        (accessor.roots("t", array.well * 0 + 0.5, size=2, **options), curves.roots(0.5, size=2)),
    ]
    for found, expected in pairs:
        assert_allclose(found.transpose("draw", "well", ...), expected, atol=1e-8)


def test_xarray_refuses_draws_by_name():
    array = xr.DataArray(Y, dims=("well", "t"))
    for call in (
        lambda: array.jaxbern.integrate("t", draws=5),
        lambda: array.jaxbern.fill("t", method="smooth", draws=5),
        lambda: array.jaxbern.from_means(t=[1], bounds=np.arange(71), draws=5),
        lambda: array.jaxbern.interp(t=[1], well=[1], method="smooth", draws=5),
        lambda: array.rename(well="draw").jaxbern.smooth("t", draws=5),
    ):
        with pytest.raises((ValueError, TypeError), match="draws"):
            call()


def table(y):
    return "x,a,b,c\n" + "".join(",".join(map(str, row)) + "\n" for row in np.column_stack([X, *y]).tolist())


def test_the_command_adds_intervals(run, tmp_path):
    y = np.array([Y[0], 0 * X, Y[1] + 2 * np.exp(-(((X - 0.15) / 0.04) ** 2))])
    curves, flags = jb.smooth(y, X, draws=50, seed=2), "in.csv --method smooth --draws 50 --seed 2"

    def ends(figure):
        return np.moveaxis(np.quantile(figure, [0.025, 0.975], 0), 0, -1)

    (names, *rows), _ = run(f"integrate {flags} --between 0.2 0.7 --summary s.csv", table(y))
    assert names == ["curve", "integral", "integral_low", "integral_high"]
    assert_allclose(np.array(rows)[:, 2:].astype(float), ends(curves.integrate(0.2, 0.7)), atol=1e-9)
    summary = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)[::2]
    for name, figure in ("integral", curves.integrate()), ("maximum_x", curves.maximum().x):
        assert_allclose(np.c_[summary[f"{name}_low"], summary[f"{name}_high"]], ends(figure)[::2], atol=1e-9)

    (names, *rows), _ = run(f"peaks {flags} --prominence 0.5")
    assert names[6:8] == ["x_low", "x_high"] and [row[0] for row in rows] == ["a", "c", "c"]
    peaks = np.stack(curves.peaks(0.5, size=2), -1)[:, [0, 2, 2], [0, 0, 1]]
    assert_allclose(np.array(rows)[:, 6:].astype(float), ends(peaks).reshape(3, 10), atol=1e-9)
    assert run(f"peaks {flags} --prominence 9")[0] == [names]


def test_the_interval_of_a_peak_on_the_seam_of_a_cycle_is_short(run):
    y = np.cos(2 * np.pi * X * 69 / 70) + 0.1 * noise(3, 70)
    (_, *rows), _ = run(f"peaks in.csv --method smooth --draws 100 --period {70 / 69} --prominence 1", table(y))
    x, low, high = np.array(rows)[:, [1, 6, 7]].astype(float).T
    assert len(x) == 3 and (low < x).all() and (x < high).all() and (high - low < 0.1).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("integrate in.csv --draws 50", "--draws is for a smoothing"),
        ("smooth in.csv --draws 50", "--summary"),
        ("smooth in.csv --seed 1", "--seed is for --draws"),
        ("integrate in.csv --method smooth --draws 50 -o out.npy", "not to .npy"),
    ],
)
def test_the_command_refuses_draws_that_would_be_ignored(line, message, run):
    assert message in run(line, table(Y[:3]), status=1)[1]
