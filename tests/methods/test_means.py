"""`from_means`, and the `means` of every result."""

import jax
import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, curves
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

import jaxbern as jb

P = 2 * np.pi
EDGES = {
    "even": np.linspace(0, P, 41),
    "uneven": np.r_[0, (np.arange(1, 40) + np.random.default_rng(0).uniform(-0.4, 0.4, 39)) * P / 40, P],
    "logarithmic": np.geomspace(20, 20 + P, 41) - 20,
}
T = np.linspace(0, P, 801)


def means_of_truth(edges):
    """Of 2 + sin(x)."""
    return 2 - np.diff(np.cos(edges)) / np.diff(edges)


@pytest.mark.parametrize("options", [{}, {"positive": True}, {"period": P}], ids=str)
@pytest.mark.parametrize("edges", EDGES.values(), ids=EDGES)
def test_means_are_kept_with_a_tenth_of_a_splines_error(edges, options):
    y = means_of_truth(edges)
    p, spline = jb.from_means(y, edges, **options), CubicSpline((edges[1:] + edges[:-1]) / 2, y)
    assert_allclose(p.means(edges), y, rtol=1e-14)
    assert np.abs(p(T) - 2 - np.sin(T)).max() < np.abs(spline(T) - 2 - np.sin(T)).max() / 10
    # Simpson's rule on the values, so that this does not rest on the integrals.
    values = np.asarray(p(np.linspace(edges[:-1], edges[1:], 201)))
    assert_allclose((values[:-1:2] + 4 * values[1::2] + values[2::2]).mean(0) / 6, y, rtol=1e-10)


@pytest.mark.parametrize("period", [None, P, 7])
def test_missing_bins_are_bridged_and_those_at_the_ends_left_out(period):
    edges, y = EDGES["even"], np.tile(means_of_truth(EDGES["even"]), (3, 1))
    y[1, [0, 1, 17, 39]], y[2] = np.nan, np.nan
    p = jb.from_means(y, edges, period=period)
    assert_allclose(np.where(np.isnan(y), np.nan, p.means(edges, extrapolate=True)), y, rtol=1e-14)
    assert_allclose(p.means(edges, extrapolate=True)[1, 17], y[0, 17], rtol=1e-8)
    assert_allclose(p.support, [[0, period or P], [0, period] if period else edges[[2, 39]], [np.nan] * 2])
    if period:
        assert_allclose(p([-1e-12], 1)[:2], p([1e-12], 1)[:2], atol=1e-6)


def test_float32_keeps_each_of_100000_means_however_small(x32):
    y = np.exp(np.random.default_rng(0).normal(size=100_000) / 3 - np.linspace(0, 40, 100_000)).astype("float32")
    edges = np.arange(100_001) * 0.37
    for positive in False, True:
        assert_allclose(jb.from_means(y, edges, positive=positive).means(edges), y, rtol=2e-5)


def test_positive_is_never_negative_and_dry_bins_stay_dry(dtype):
    random = np.random.default_rng(0)
    y, edges = (
        (random.exponential(size=(30, 40)) ** 4 * (random.uniform(size=(30, 40)) < 0.5)).astype(dtype),
        EDGES["uneven"],
    )
    p = jb.from_means(y, edges, positive=True)
    values = np.asarray(p(np.linspace(edges[:-1], edges[1:], 51)[1:-1]))
    assert values.min() >= 0 and p(np.r_[-5, edges, 20], extrapolate=True).min() >= 0 and p.means(T).min() >= 0
    assert_array_equal(values.max(1) == 0, y == 0)
    # A mean is a sum of powers, which are some times as large as it is.
    assert_allclose(p.means(edges), y, rtol=32 * np.finfo(dtype).eps)
    assert jb.from_means(y, edges)(T).min() < 0


def test_months_with_a_period_come_back_from_a_file(tmp_path):
    months, y = np.arange("2023-01", "2024-02", dtype="M8[M]"), 10 * np.cos(np.arange(12) / 2)
    jb.save(tmp_path / "saved", jb.from_means(y, months, period=np.timedelta64(365, "D")))
    p = jb.load(tmp_path / "saved")
    assert_allclose(p.means(months), y)
    assert_allclose(p.means(np.arange("2025-01", "2026-02", dtype="M8[M]") - np.timedelta64(1, "D")), y)


@pytest.mark.parametrize("kind", KINDS | COLLECTIONS)
def test_means_of_every_result_keep_the_integral(kind):
    p, edges = (KINDS | COLLECTIONS)[kind](curves(2)), np.array([0, 0.1, 0.45, 0.5, 1])
    assert_allclose(np.asarray(p.means(edges)) @ np.diff(edges), p.integrate(0, 1), atol=1e-13)


@pytest.mark.parametrize("kind", ["even", "linear", "means", "even means"])
def test_the_product_for_many_curves_gives_what_each_gives_alone(kind):
    x, y = np.geomspace(1, 2, 301), np.random.default_rng(0).normal(size=(400, 301))
    edges = np.r_[0.999, np.sort(np.random.default_rng(1).uniform(1, 2, 90)), 2.001]
    make = {
        "even": lambda y: jb.piecewise(y, domain=(1, 2)),
        "linear": lambda y: jb.piecewise(y, x=x, adaptive=False),
        "means": lambda y: jb.from_means(y[..., 1:], x),
        "even means": lambda y: jb.from_means(y[..., 1:], np.linspace(1, 2, 301)),
    }[kind]
    assert_allclose(
        make(y).means(edges, extrapolate=True)[-3:], make(y[-3:]).means(edges, extrapolate=True), atol=1e-11
    )
    y[0, 100] = np.inf
    assert np.isfinite(make(y).means(edges, extrapolate=True)[0]).sum() > 75


@pytest.mark.slow
@pytest.mark.compiled
def test_traced_means_and_edges():
    edges, y = EDGES["uneven"], means_of_truth(EDGES["uneven"])
    y[5] = np.nan
    again = jax.jit(lambda y, edges: jb.from_means(y, edges, period=P).means(edges))
    assert_allclose(np.delete(again(y, edges), 5), np.delete(y, 5), rtol=1e-13)
    assert_allclose(again(y[::-1], edges[::-1]), again(y, edges)[::-1], rtol=1e-12)
    assert np.isnan(again(y, np.roll(edges, 1))).all()


@pytest.mark.compiled
def test_the_product_has_a_gradient():
    gradient = jax.jit(jax.grad(lambda y: jb.piecewise(y, 1).means(np.linspace(0, 1, 11)).sum()))(np.ones((60, 21)))
    assert_allclose(gradient, np.tile([0.25, *[0.5] * 19, 0.25], (60, 1)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jb.from_means([1, 2], [0, 2, 1]), "edges must be finite and rise, but 1 follows 2 at index 2"),
        (lambda: jb.from_means([1, 2], [0, 1]), "edges must have one more entry"),
        (lambda: jb.from_means([1, 2], [0, 1, 3], period=2), "edges span 3, more than the period of 2"),
        (lambda: jb.from_means([1, 2], [0, 1, 2], period=0), "period must be above zero"),
        (lambda: jb.from_means([1, -2], [0, 1, 2], positive=True), "y holds -2"),
        (lambda: jb.Bernstein([0, 1]).means([0, 0.5, 0.5]), "edges must be finite and rise"),
        (lambda: jb.Bernstein([0, 1]).means([0, np.nan]), "edges must be finite and rise"),
        (lambda: jb.Bernstein([0, 1]).means(3), "edges must be one list"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
