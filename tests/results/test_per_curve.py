"""With `per_curve=True` each curve has its own points and limits, and answers as it does alone."""

import jax
import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, VARIANTS, curves
from numpy.testing import assert_allclose

import jaxbern as jb

EVERY_KIND = (
    KINDS | COLLECTIONS | {name: VARIANTS[name] for name in ("linear at even x", "cycle", "even cycle", "means")}
)


def batch_of(kind):
    return (6,) if kind in COLLECTIONS else (2, 3)


def alone(p, ask, *arrays):
    answers = [
        ask(p[index if len(index) > 1 else index[0]], *(each[index] for each in arrays))
        for index in np.ndindex(p.batch_shape)
    ]
    return jax.tree.map(lambda *parts: np.reshape(parts, p.batch_shape + np.shape(parts[0])), *answers)


def agree(p, ask, *arrays):
    ours = ask(p, *arrays, per_curve=True)
    jax.tree.map(lambda *both: assert_allclose(*both, atol=1e-10, strict=True), ours, alone(p, ask, *arrays))


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_values_integrals_and_means(kind):
    p = EVERY_KIND[kind](curves(*(batch := batch_of(kind))))
    t = np.sort(np.random.default_rng(0).uniform(size=(*batch, 4)))
    agree(p, lambda p, t, **own: p(t, 1, **own), t)
    agree(p, lambda p, t, **own: p(t, **own), t[..., 0])
    agree(p, lambda p, a, b, **own: p.integrate(a, b, **own), t[..., 0], t)
    agree(p, lambda p, b, **own: p.integrate(0.1, b, **own), t[..., 0])
    agree(p, lambda p, edges, **own: p.means(edges, **own), t)


@pytest.mark.parametrize("kind", ["bernstein", "piecewise", "uneven", "cycle", "uneven collection"])
def test_searches(kind):
    p = EVERY_KIND[kind](curves(*(batch := batch_of(kind))))
    a, b = np.moveaxis(np.random.default_rng(1).uniform([0, 0.6], [0.4, 1], (*batch, 2)), -1, 0)
    agree(p, lambda p, a, b, **own: p.maximum(a, b, **own), a, b)
    agree(p, lambda p, a, **own: p.minimum(a, 0.9, **own).value, np.stack([a, a / 2], -1))
    agree(p, lambda p, a, b, **own: p.roots(0.1, between=(a, b), size=2, **own), a, b)
    low, high = p.bounds(a, b, per_curve=True)
    assert (low <= p.minimum(a, b, per_curve=True).value).all() and (
        high >= p.maximum(a, b, per_curve=True).value
    ).all()


@pytest.mark.parametrize("make", [jb.increasing, lambda y: jb.piecewise(np.cumsum(y**2, -1), monotone=True)])
def test_an_inverse_undoes_the_values(make):
    p, t = make(curves(2, 3)), np.random.default_rng(2).uniform(size=(2, 3, 4))
    assert_allclose(p.inverse(p(t, per_curve=True), per_curve=True), t, atol=1e-9)


@pytest.mark.usefixtures("each_route")
def test_the_value_at_each_peak_and_the_area_up_to_it():
    x, peaks = np.linspace(0, 1, 30) ** 1.5, np.array([0.3, 0.5, 0.8])
    p = jb.piecewise(1 - (x - peaks[:, None]) ** 2, x=x)
    assert_allclose(p(peaks, per_curve=True), 1)
    assert_allclose(p.integrate(0, peaks, per_curve=True), peaks - peaks**3 / 3)


def test_an_axis_of_length_one_is_shared_and_dates_work():
    days = np.datetime64("2024-01-01") + np.array([0, 1, 3, 7])
    p = jb.piecewise(np.arange(6).reshape(2, 3, 1) * [0.0, 1, 3, 7], x=days)
    assert_allclose(p(days[:2, None] + 1, per_curve=True), [[0, 1, 2], [6, 8, 10]], atol=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p([0.1, 0.2], per_curve=True), r"t must lead with the batch axes \(2, 3\), but has shape \(2,\)"),
        (lambda p: p.integrate(0, np.ones((3, 2)), per_curve=True), "b must lead with the batch axes"),
        (lambda p: p.means(np.ones((2, 3)), per_curve=True), "edges must be one list of at least two, for each curve"),
        (lambda p: p.roots(between=(0, np.ones((2, 3)))), "with per_curve=True two for each curve"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(jb.piecewise(curves(2, 3)))
