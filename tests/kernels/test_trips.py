"""A GPU waits for the host at each trip of a loop. These count the trips in sequence of its programs, without one."""

import jax
import jax.extend
import numpy as np
import pytest

import jaxbern as jb

pytestmark = [pytest.mark.slow, pytest.mark.compiled]


def trips(jaxpr):
    """A loop whose trips depend on the data counts as one. Of branches on data, the longest counts."""
    total = 0
    for equation in jaxpr.eqns:
        name, options = equation.primitive.name, equation.params
        inner = [trips(each) for each in jax.extend.core.jaxprs_in_params(options)]
        if name == "scan":
            total += options["length"] * sum(inner) + -(-options["length"] // max(options["unroll"], 1))
        elif name == "cond" and (platforms := options.get("branches_platforms")):
            total += next(own for own, names in zip(inner, platforms, strict=True) if not names or "cuda" in names)
        else:
            total += max(inner) if name == "cond" else sum(inner) + (name == "while")
    return total


def of(function, *shape):
    return trips(jax.make_jaxpr(function)(jax.ShapeDtypeStruct(shape, np.float32)).jaxpr)


def test_a_plain_loop_is_counted():
    def nested(y):
        return jax.lax.map(lambda row: jax.lax.scan(lambda _, value: (None, value), None, row, unroll=4)[1], y)

    assert of(nested, 7, 40) == 7 + 7 * 10


WORK = {
    "cutoff": (lambda y: jb.smooth(y, cutoff=0.02).integrate(), 2000),
    "automatic": (lambda y: jb.smooth(y, return_info=True)[1], 2500),
    "envelope": (lambda y: jb.smooth(y, cutoff=0.02, envelope="lower").integrate(), 2500),
    "monotone": (lambda y: jb.smooth(y, cutoff=0.02, monotone=True).integrate(), 2000),
    "gradient of a cutoff": (jax.grad(lambda y: jb.smooth(y, cutoff=0.02).integrate().sum()), 2500),
}


@pytest.mark.parametrize("name", WORK)
def test_smoothing_many_curves(name, x32):
    function, most = WORK[name]
    assert of(function, 10_000, 2000) <= most


@pytest.mark.parametrize("name", ["cutoff", "automatic", "monotone"])
def test_smoothing_one_long_curve(name, x32):
    assert of(WORK[name][0], 1, 10**6) <= 25_000


SEARCHES = {
    "roots": lambda p: p.roots(size=8),
    "maximum": lambda p: p.maximum(),
    "peaks": lambda p: p.peaks(0.5, size=8),
    "inverse": lambda p: p.inverse(0.5),
}


@pytest.mark.parametrize(("name", "shape"), [*((name, (10_000, 2000)) for name in SEARCHES), ("peaks", (1, 10**6))])
def test_a_search(name, shape, x32):
    assert of(lambda y: SEARCHES[name](jb.piecewise(y)), *shape) <= 200


def test_a_surface_at_a_million_points(x32):
    def values(t):
        return jb.surface.piecewise(t[:10_000].reshape(100, 100), (np.linspace(0, 1, 100) ** 1.1,) * 2)(t, t)

    assert of(values, 10**6) <= 200
