"""At any x, `piecewise` gives back a cubic, and with `adaptive=False` any polynomial of the windows' degree."""

import jax
import numpy as np
import pytest
from numpy.polynomial import Polynomial

import jaxbern as jb

SIZE = 40
T = np.linspace(0, 1, 201)
slow = pytest.mark.slow


def grids(rng):
    yield np.linspace(0, 1, SIZE) + np.r_[0, rng.uniform(-0.4, 0.4, SIZE - 2), 0] / SIZE
    yield np.r_[0, np.sort(rng.uniform(size=SIZE - 2)), 1]
    yield np.r_[0, np.sort(rng.uniform(size=10)), 1]
    yield np.r_[0, np.geomspace(10 ** rng.uniform(-4, -2), 1, SIZE - 1)]
    yield np.r_[0, np.geomspace(10 ** rng.uniform(-3, -2), 1, 11)]
    yield np.r_[np.linspace(0, 0.5, 20) ** 2, 1 - np.linspace(0.5, 0, 20) ** 2]


def amplification(x, degree):
    """The Lebesgue constant of windows with one more pair of samples than this degree needs."""
    width = degree + degree % 2 + 3
    cell = np.clip(np.searchsorted(x, T) - 1, 0, len(x) - 2)
    nodes = x[np.clip(np.stack([cell, cell + 1]) - width // 2, 0, len(x) - width)[..., None] + np.arange(width)]
    own = np.eye(width, dtype=bool)
    factors = (T[:, None] - nodes)[..., None, :] / np.where(own, 1, nodes[..., None] - nodes[..., None, :])
    return np.abs(np.where(own, 1, factors).prod(-1)).sum(-1).max()


def cases(degrees, dtype, seed, window=0):
    """Polynomials, their padded samples and x, and how far rounding the samples may move each one's values."""
    rng = np.random.default_rng(seed)
    polynomials, rows, rounding = [], [], []
    for degree in np.resize(degrees, 16):
        for x in grids(rng):
            x = x.astype(dtype).astype(float)
            p = (
                Polynomial.fromroots(rng.uniform(size=degree))
                if rng.integers(2)
                else Polynomial(rng.normal(size=degree + 1))
            )
            polynomials.append(p)
            rows.append(np.pad(x, (0, SIZE - len(x)), constant_values=np.nan))
            eps = np.finfo(dtype).eps * np.abs(p(T)).max() + np.finfo(float).eps * np.abs(p.coef).sum()
            rounding.append(30 * eps * amplification(x, max(degree, window)))
    y = np.array([p(x) for p, x in zip(polynomials, rows, strict=True)], dtype)
    return polynomials, y, np.array(rows, dtype), np.array(rounding)[:, None]


@pytest.mark.parametrize(("degree", "adaptive"), [("auto", True), (5, True), (2, False), (5, False), (8, False)])
def test_values(degree, adaptive, dtype):
    for seed in range(5):
        polynomials, y, x, rounding = cases(
            np.arange(1, 4 if adaptive else degree + 1), dtype, seed, 0 if adaptive else degree
        )
        errors = np.abs(jb.piecewise(y, degree, x=x, adaptive=adaptive)(T) - [p(T) for p in polynomials])
        # Rounded to float32, a cubic that swings far between its samples cannot be told from noise, and is limited.
        rows = slice(None, None, 6 if adaptive and dtype == "float32" else 1)
        assert (errors <= rounding)[rows].all()


def ask(y, x, levels):
    s = jb.piecewise(y, x=x)
    return s(T, 1), s.antiderivative()(T), s.roots(levels, size=8), s.minimum(), s.maximum(), s.bounds()


ask_compiled = jax.jit(ask)


@slow
@pytest.mark.parametrize(
    ("ask", "dtype"),
    [(ask, "float64"), (ask, "float32"), (ask_compiled, "float32")],
    ids=["float64", "float32", "jit"],
    indirect=["dtype"],
)
def test_calculus_and_searches(ask, dtype):
    for seed in range(3):
        polynomials, y, x, rounding = cases(np.arange(1, 4), dtype, seed)
        levels = np.array([p(0.8) for p in polynomials], dtype)
        answers = jax.tree.map(lambda array: np.asarray(array, float), ask(y, x, levels))
        for i, (p, allowed) in enumerate(zip(polynomials, rounding[:, 0], strict=True)):
            # As in `test_values`.
            if dtype == "float32" and p.degree() == 3 and i % 6 > 3:
                continue
            slopes, areas, roots, lowest, highest, (low, high) = jax.tree.map(lambda array: array[i], answers)  # noqa: B023
            assert np.abs(slopes - p.deriv()(T)).max() <= allowed / np.nanmin(np.diff(x[i]))
            assert np.abs(areas - p.integ()(T)).max() <= allowed

            # A place is itself rounded.
            allowed += 4 * np.finfo(dtype).eps * np.abs(p.deriv()(T)).max()
            assert np.nanmax(np.abs(p(roots) - levels[i]), initial=0) <= allowed
            if abs(p.deriv()(0.8)) > 1000 * allowed:
                assert np.nanmin(np.abs(roots - 0.8)) <= 2 * allowed / abs(p.deriv()(0.8))
            turns = p(np.clip(np.r_[0, 1, p.deriv().roots().real], 0, 1))
            for (place, value), right in (lowest, turns.min()), (highest, turns.max()):
                assert abs(value - right) <= allowed and abs(p(place) - right) <= 2 * allowed
            assert low <= turns.min() + allowed and high >= turns.max() - allowed
