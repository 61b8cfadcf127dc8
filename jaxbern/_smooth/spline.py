"""A cubic smoothing spline whose stiffness differs from cell to cell, and the paper's iteration on it.

The spline S y minimises  sum w (y - f)^2 + sum (bend - aim)^2 / flexibility,  where a cell's bend is the change of f''
over it, and the aim is zero but at the `ends`. Order k adds back, k - 1 times, the spline of what is still missed:
I - (I - S)^k.

One sweep along the knots carries all that the earlier samples say of f, f' and f'' as three weighted equations,

    f + a f' + b f'' = z0        f' + c f'' = z1        f'' = z2

and takes in each sample and cell by Givens rotations without roots. A sweep back solves them. Normal equations would
square the condition, and lose light samples beside heavy ones. Arrays are [knot, curve].
"""

from typing import Any, NamedTuple

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._backend import xp
from .._backend.fusion import quotient, ratio
from .._backend.loops import scan, sweep
from .._backend.shapes import Float
from .._backend.tracing import CustomDerivative, recomputed


class Problem(NamedTuple):
    # The width of the cell after each knot. Past the last knot, it and the weight are zero.
    steps: Float[Array, "knot #curve"]
    weights: Float[Array, "knot #curve"]
    flexibility: Float[Array, "knot #curve"]


class _Gains(NamedTuple):
    # The share of a sample's misfit that each equation takes, and how z1 and z2 count in that misfit.
    s0: Array
    s1: Array
    s2: Array
    a: Array
    e: Array
    # The factor of the cell's bend in the first two equations.
    g0: Array
    g1: Array
    # The bend as a sum of the three equations' misfits. As one of f, f' and f'' at the next knot, it has k0, p1, p2.
    k0: Array
    k1: Array
    k2: Array
    p1: Array
    p2: Array
    # The variance of the bend, given the spline at the next knot.
    doubt: Array


class Factors(NamedTuple):
    """All of the forward sweep that does not depend on the samples."""

    # One array compiles faster than many.
    gains: Float[Array, "knot gain curve"]
    # The weights of the last three equations, and their a, b and c.
    last: tuple[Array, ...]


def _rotate(equations: Any, h: Array, weight: Array, stiffness: Array) -> tuple[Any, _Gains, Array]:
    """Takes in one knot. The last result is the weight that remains with the sample's misfit."""
    d0, d1, d2, a, b, c = equations
    # The sample. An equation has no weight until enough samples have come.
    s0, e = quotient(weight, d0 + weight), a * c - b
    left = s0 * d0
    d0, grown = d0 + weight, d1 + left * a * a
    share = quotient(left, grown)
    left, d1, s1 = share * d1, grown, -share * a
    grown = d2 + left * e * e
    share = quotient(left, grown)
    left, d2 = share * d2, grown
    taken = s0, s1, share * e, a, e
    a, b, c = a - s0 * a, b - s0 * b, c + s1 * e
    # The cell.
    g0, g1 = b - h * (a / 2 - h / 6), c - h / 2
    sum2 = stiffness + d2
    sum1 = sum2 + d1 * g1 * g1
    k2, part1, doubt = quotient(d2, sum2), quotient(d1, sum1), quotient(1, sum1 + d0 * g0 * g0)
    k1, k0, c = part1 * g1, doubt * d0 * g0, c - h - g1 * k2
    a, b = a - h - g0 * k1, b - h * (a - h / 2) - g0 * (k2 + k1 * c)
    gains = _Gains(*taken, g0, g1, k0, k1, k2, k1 + k0 * a, k2 + k1 * c + k0 * b, doubt)
    return (d0 * (doubt * sum1), part1 * sum2, k2 * stiffness, a, b, c), gains, left


def _carry(sides: Any, gains: Any, y: Array, aim: Array | None) -> tuple[Any, Array]:
    """z0, z1 and z2 after one knot, and how far its sample lies from what the earlier ones predicted."""
    (z0, z1, z2), (s0, s1, s2, a, e, g0, g1, _, k1, k2, *_) = sides, gains
    missed = y - z0 + a * z1
    innovation = missed - e * z2
    z0, z1, z2 = z0 + s0 * (y - z0), z1 + s1 * missed, z2 + s2 * innovation
    if aim is not None:
        z0, z1, z2 = z0 + g0 * aim, z1 + g1 * aim, z2 + aim
    z1 = z1 - g1 * k2 * z2
    return (z0 - g0 * (k2 * z2 + k1 * z1), z1, z2), innovation


def factorise(problem: Problem) -> Factors:
    knots = problem.steps, problem.weights, ratio(1, problem.flexibility)
    start = (xp.zeros_like(problem.weights[0] * problem.flexibility[0]),) * 6
    last, gains = sweep(lambda equations, knot: _rotate(equations, *knot)[:2], start, knots)
    return Factors(gains, last)


def predict(state: Any, h: Array, weight: Array, stiffness: Array, y: Array) -> tuple[Any, Array, Array]:
    """A step of both forward sweeps, from nine zeros: how far `y` lies from its forecast, and one over its variance."""
    equations, gains, precision = _rotate(state[:6], h, weight, stiffness)
    sides, innovation = _carry(state[6:], gains, y, None)
    return (*equations, *sides), innovation, precision


def _bend(gains: _Gains, state: Any) -> Array:
    return gains.k0 * state[0] + gains.p1 * state[1] + gains.p2 * state[2]


def _offset(gains: _Gains, sides: Any) -> Array:
    """The part of a cell's bend that comes from the earlier samples."""
    return gains.k2 * sides[2] + gains.k1 * sides[1] + gains.k0 * sides[0]


def _at_last_knot(equations: Any, sides: Any) -> tuple[Array, Array, Array]:
    """f, f' and f''."""
    (a, b, c), (z0, z1, z2) = equations[3:], sides
    return z0 - a * (z1 - c * z2) - b * z2, z1 - c * z2, z2


def _back(state: Any, h: Array, bend: Any) -> tuple[Array, Array, Array]:
    """f, f' and f'' at the start of a cell, from those at its end."""
    f, slope, curvature = state
    return f - h * (slope - h * (curvature / 2 - bend / 6)), slope - h * (curvature - bend / 2), curvature - bend


def _substitute(
    steps: Float[Array, "knot #curve"],
    factors: Factors,
    samples: Float[Array, "knot curve"],
    aims: Float[Array, "knot curve"] | None,
) -> Float[Array, "knot 4 curve"]:
    # A gradient would otherwise first copy each gain out of their one array, in loops of its own.
    @recomputed
    def advance(state: Any, knot: Any) -> tuple[Any, Any]:
        gains, (y, aim) = _Gains(*knot[0]), knot[1:]
        sides, _ = _carry(state, gains, y, aim)
        return sides, [_offset(gains, sides) - (0 if aim is None else aim)]

    @recomputed
    def retreat(state: Any, knot: Any) -> tuple[Any, Any]:
        h, gains, (offset,) = knot
        bend = _bend(_Gains(*gains), state) - offset
        state = _back(state, h, bend)
        return state, (*state, bend)

    sides, offsets = sweep(advance, (xp.zeros_like(samples[0]),) * 3, (factors.gains, samples, aims))
    return sweep(retreat, _at_last_knot(factors.last, sides), (steps, factors.gains, offsets), reverse=True)[1]


def values(problem: Problem, samples: Float[Array, "knot curve"]) -> Float[Array, "knot curve"]:
    """S y at the knots, for a problem that is solved only once. It stores a third of what `factorise` does."""

    @recomputed
    def advance(state: Any, knot: Any) -> tuple[Any, Any]:
        equations, gains, _ = _rotate(state[:6], *knot[:3])
        sides, _ = _carry(state[6:], gains, knot[3], None)
        return (*equations, *sides), (gains.k0, gains.p1, gains.p2, _offset(gains, sides))

    def retreat(state: Any, knot: Any) -> tuple[Any, Any]:
        h, (k0, p1, p2, offset) = knot
        state = _back(state, h, k0 * state[0] + p1 * state[1] + p2 * state[2] - offset)
        return state, state[:1]

    knots = problem.steps, problem.weights, ratio(1, problem.flexibility), samples
    last, bends = sweep(advance, (xp.zeros_like(samples[0]),) * 9, knots)
    return sweep(retreat, _at_last_knot(last[:6], last[6:]), (problem.steps, bends), reverse=True)[1][:, 0]


@CustomDerivative
def _solve(
    problem: Problem, factors: Factors, samples: Float[Array, "knot curve"], aims: Float[Array, "knot curve"] | None
) -> Float[Array, "knot 4 curve"]:
    return _substitute(problem.steps, factors, samples, aims)


def _solve_tangent(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """More flexibility acts as an aim in the direction of the bend. So only x and weights need `factorise` again."""
    (problem, factors, samples, aims), (moved, _, *rest) = primals, tangents
    fixed = all(isinstance(part, SymbolicZero) for part in (moved.steps, moved.weights))
    moved, samples_dot, aims_dot = jax.tree.map(
        lambda dot, value: xp.zeros_like(value) if isinstance(dot, SymbolicZero) else dot,
        (moved, *rest),
        (problem, samples, aims),
    )
    if not fixed:

        def afresh(problem: Problem, samples: Array, aims: Array | None) -> Array:
            return _substitute(problem.steps, factorise(problem), samples, aims)

        return jax.jvp(afresh, (problem, samples, aims), (moved, samples_dot, aims_dot))
    spline = _solve(*primals)
    shift = ratio(spline[:, 3] - (0 if aims is None else aims), problem.flexibility) * moved.flexibility
    return spline, _substitute(problem.steps, factors, samples_dot, shift + (0 if aims is None else aims_dot))


_solve.defjvp(_solve_tangent, symbolic_zeros=True)


def iterate(
    problem: Problem,
    factors: Factors,
    samples: Float[Array, "knot curve"],
    k: int,
    aims: Float[Array, "knot curve"] | None = None,
) -> Float[Array, "knot 4 curve"]:
    """The value, f', f'' and the bend of the next cell, at order `k`. `factors` are those of `problem`."""

    def correct(spline: Array, is_first: Array) -> tuple[Array, None]:
        own_aims = None if aims is None else aims * is_first
        return spline + _solve(problem, factors, samples - spline[:, 0], own_aims), None

    nothing = xp.zeros_like(samples, shape=(len(samples), 4, samples.shape[1]))
    return scan(correct, nothing, xp.eye(1, k, dtype=samples.dtype)[0])[0]


def variances(
    steps: Float[Array, "knot #curve"], factors: Factors
) -> tuple[Float[Array, "knot curve"], Float[Array, "knot curve"]]:
    """Those of f and f' at each knot, if a sample's variance is one over its weight and a bend's is its flexibility."""

    def retreat(covariance: Any, knot: Any) -> tuple[Any, Any]:
        (c00, c01, c02, c11, c12, c22), h, gains = covariance, knot[0], _Gains(*knot[1])
        # The step back is formed first. Applied as written, a long cell would cancel twice as many digits.
        columns = _back((1, 0, 0), h, gains.k0), _back((0, 1, 0), h, gains.p1), _back((0, 0, 1), h, gains.p2)
        rows, free, entries = list(zip(*columns, strict=True)), _back((0, 0, 0), h, 1), []
        for i, (u, v, w) in enumerate(rows):
            half = u * c00 + v * c01 + w * c02, u * c01 + v * c11 + w * c12, u * c02 + v * c12 + w * c22
            for j in range(i, 3):
                u, v, w = rows[j]
                entries.append(half[0] * u + half[1] * v + half[2] * w + gains.doubt * free[i] * free[j])
        return entries, (entries[0], entries[3])

    (a, b, c), (v0, v1, v2) = factors.last[3:], (quotient(1, weight) for weight in factors.last[:3])
    e = a * c - b
    last = [v0 + a * a * v1 + e * e * v2, -a * v1 - e * c * v2, e * v2, v1 + c * c * v2, -c * v2, v2]
    both = sweep(retreat, last, (steps, factors.gains), reverse=True)[1]
    return both[:, 0], both[:, 1]
