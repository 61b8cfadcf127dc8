"""Other tests check each formula on the NumPy route. Here the compiled route gives the same, at one shape.

A new kernel needs a case, or the last test fails.
"""

import functools
import gc
import math
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import COLLECTIONS, ROUTES, SAMPLES, UNEVEN, VARIANTS, curves
from numpy.testing import assert_allclose

import jaxbern as jb
from jaxbern._backend import arrays, kernels
from jaxbern._batch import prepared

EVERY_KIND = ROUTES | COLLECTIONS | VARIANTS
# These run the programs of other kinds, at other shapes.
ALIKE = "linear at even x", "linear with wide gaps", "linear collection", "uneven collection"
COUNT = 12
T = np.linspace(0.01, 0.99, 9)
EVEN = np.linspace(0, 1, SAMPLES)


def awkward(y):
    """Many crossings, a flat stretch on the level, gaps, one sample alone, and an infinite one."""
    y = np.random.default_rng(1).normal(size=y.shape).astype(y.dtype)
    y[1, 3:9], y[2, ::3], y[3, 1:], y[4, 5], y[5] = 0, np.nan, np.nan, np.inf, 0
    return y


def own_x(y):
    return UNEVEN + np.linspace(0, 0.01, len(y))[:, None] * np.sin(np.pi * UNEVEN)


def with_arithmetic(name):
    def case(y):
        p = EVERY_KIND[name](y)
        return p(T) if name in ("szasz", "qbernstein") else (p(T), (2 * p + 1)(T))

    return case


def calculus(p):
    return p(T, 1), p.integrate(), p.integrate(0.1, T), p.derivative().antiderivative()(T)


def searches(p):
    return p.roots(return_count=True), p.maximum(), p.bounds()


def described(method):
    def case(y):
        p, info = method(awkward(y), x=own_x(y), return_info=True)
        return p(T, extrapolate=True), p.integrate(), info

    return case


def sums(y):
    even, uneven, each = ROUTES["piecewise"](y), VARIANTS["linear"](y), jnp.asarray(y[:, 0] + 3)
    return (even - even[0])(T), (uneven - even)(T), (-even[0] * y[:, :1] / 3)(T), (even / each - each)(T)


def surfaces(y):
    fields = y[:, :, None] * y[:, None, :5]
    f = jb.surface.smooth(fields, (UNEVEN, EVEN[:5]), cutoff=0.5)
    return f(T, T / 4), f.on_grid(T, T / 4), f.integrate()


def on_device(y):
    x, t = jnp.asarray(UNEVEN, y.dtype), jnp.asarray(T, y.dtype)
    linear = jb.piecewise(many(y), 2, x=x, adaptive=False)
    listed = COLLECTIONS["uneven collection"](y)
    return (
        linear(t),
        linear.support,
        listed(t),
        jb.Bernstein(jnp.asarray(y))(t),
        jb.piecewise(y, 1, x=jnp.asarray(EVEN, y.dtype))(t),
        jb.smooth(y, x, degree=2, weights=1 + x)(t),
    )


def traced(y):
    """These kernels run only within a trace."""

    def ask(p, x, t):
        surface = jb.surface.piecewise(y, (x,), degree=1)
        return p(1e6 + T), surface(t), surface.domain, jb.resampler(SAMPLES - 1, 2, t, dtype=y.dtype)(y)

    return jax.jit(ask)(jb.piecewise(y, 1, x=1e6 + UNEVEN), UNEVEN, T)


def from_leaves(y):
    p = jax.tree.map(lambda leaf: leaf, jb.piecewise(awkward(y), 1, x=UNEVEN))
    return p(T), p.support, p.coefficients


def stored(_):
    return [
        jb.load(Path(__file__).parents[1] / "stored" / f"{name}.jb")(T)
        for name in ("v2-uneven", "v3-spline", "v3-polynomial")
    ]


def many(y):
    return np.tile(y, (25, 1))


CASES = {
    **{name: with_arithmetic(name) for name in EVERY_KIND if name not in ALIKE},
    **{
        f"calculus, {name}": lambda y, name=name: calculus(EVERY_KIND[name](y))
        for name in ("bernstein", "szasz", "qbernstein", "piecewise", "uneven", "linear", "cutoff", "even collection")
    },
    "calculus, cycle": lambda y: (calculus(p := VARIANTS["cycle"](y)), p.integrate(-3, 2.5)),
    "gaps, piecewise": described(jb.piecewise),
    "gaps, smooth": described(jb.smooth),
    "wide gaps": lambda y: jb.piecewise(awkward(y), 2, x=UNEVEN, max_gap=0.15)(T, extrapolate=True),
    "own cycles": lambda y: jb.piecewise(awkward(y), 1, x=own_x(y), period=1.1)(T + 3),
    "robust": lambda y: jb.smooth(y + 9 * (np.arange(SAMPLES) == 5).astype(y.dtype), robust=True, weights=1 + EVEN)(T),
    "steered": lambda y: jb.smooth(y, UNEVEN, cutoff=0.5, envelope="lower", monotone=True)(T),
    "one filter for many": lambda y: jb.smooth(many(y), cutoff=0.5)(T),
    "one matrix for many": lambda y: (
        ROUTES["piecewise"](many(y)).means(T + 0.1),
        VARIANTS["linear"](many(y)).means(T),
    ),
    "means": lambda y: VARIANTS["positive means"](y).means(T),
    "means with gaps": lambda y: jb.from_means(awkward(y)[:, 1:], UNEVEN, period=1).means(T),
    "sums": sums,
    "a cycle and a trend": lambda y: (jb.piecewise(y[0], 1, period=1.1) + jb.piecewise(y, 1, domain=(0, 2)))(2 * T),
    "searches, polynomial": lambda y: searches(ROUTES["bernstein"](jnp.asarray(y))),
    "searches, pieces": lambda y: searches(jb.piecewise(awkward(y), 2, x=UNEVEN)),
    "searches, turns": lambda y: jb.piecewise(y, 1, period=1.1).roots(0.1, "rising", between=(-1, 12)),
    "searches, a turn": lambda y: jb.piecewise(y, 1, period=1.1).maximum(-0.3, 0.2),
    "peaks": lambda y: [jb.piecewise(jnp.asarray(y), 2).peaks(least) for least in (0.1, 99.0)],
    "inverse": lambda y: jb.increasing(y, range=(0, 1)).inverse(T),
    "to SciPy": lambda y: jb.piecewise(y, 2).to_scipy()(T),
    "info": lambda y: (jb.fit(y, 5, return_info=True)[1], jb.piecewise(y, 2, return_info=True)[1]),
    "own k and n": lambda y: jb.fit(y, 1 + np.arange(COUNT), n=2 + np.arange(COUNT), return_info=True),
    "own k": lambda y: jb.fit(y, 1 + np.arange(COUNT)),
    "prepared": lambda y: (jb.integrate(y, 5), jb.resampler(SAMPLES - 1, 5, T, dtype=y.dtype)(y), jb.basis(4, T)),
    "blocks": lambda y: list(prepared.value_blocks(y, 3, T.tobytes(), 0, (0, 1))),
    "sweep": lambda y: jb.sweep(lambda x: y[:, : len(x)], [4, 6], [2, math.inf], T),
    "surfaces": surfaces,
    "info, cycle": lambda y: jb.smooth(y, UNEVEN, period=1.1, return_info=True)[1],
    "arguments on the device": on_device,
    "traced arguments": traced,
    "from leaves": from_leaves,
    "earlier formats": stored,
}
# The same programs in float64 would show little more.
IN_FLOAT64 = "bernstein", "piecewise", "gaps, piecewise", "gaps, smooth"
QUICK = "bernstein", "piecewise", "calculus, bernstein", "prepared"


def marks_of(name, dtype):
    on_newest = name in (*IN_FLOAT64, "searches, pieces", "surfaces") and dtype == "float32"
    return [pytest.mark.slow] * (name not in QUICK) + [pytest.mark.newest] * on_newest


def same(dtype, one, other):
    assert type(one) is type(other)
    assert getattr(one, "weak_type", None) == getattr(other, "weak_type", None)
    if jnp.issubdtype(one.dtype, jnp.inexact):
        tolerance = 3e3 * jnp.finfo(dtype).eps
        assert_allclose(one, other, tolerance, tolerance, strict=True)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        pytest.param(name, dtype, marks=marks_of(name, dtype))
        for dtype, names in {"float32": CASES, "float64": IN_FLOAT64}.items()
        for name in names
    ],
    indirect=["dtype"],
)
def test_both_routes_give_the_same(name, dtype, monkeypatch):
    answers = []
    for route in "numpy", "compiled":
        monkeypatch.setenv("JAXBERN_ROUTE", route)
        answers.append(CASES[name](curves(COUNT, dtype=dtype)))
    jax.tree.map(functools.partial(same, dtype), *answers)


def test_the_cases_reach_every_kernel(monkeypatch, x32):
    # A summary becomes a kernel at its first use, so which of those exist would hang on earlier tests.
    arrays._as_kernel.cache_clear()
    gc.unfreeze()
    gc.collect()
    reached, call = set(), kernels._Kernel.__call__

    def noted(kernel, *args, **kwargs):
        reached.add(kernel)
        return call(kernel, *args, **kwargs)

    monkeypatch.setattr(kernels._Kernel, "__call__", noted)
    for case in CASES.values():
        case(curves(COUNT, dtype="float32"))
    missed = [each for each in gc.get_objects() if type(each) is kernels._Kernel and each not in reached]
    names = [f"{each.__module__}.{each.__name__}" for each in missed if each.__module__.startswith("jaxbern")]
    assert not names, ", ".join(names)
