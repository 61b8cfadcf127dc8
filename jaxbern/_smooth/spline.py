"""A cubic smoothing spline whose stiffness differs from cell to cell, and the paper's iteration on it.

The spline S y minimises  sum w (y - f)^2 + sum (bend - aim)^2 / flexibility,  where a cell's bend is the change of f''
over it, and the aim is zero but at the `ends`. Order k adds back, k - 1 times, the spline of what is still missed:
I - (I - S)^k.

One sweep along the knots, in `filtering`, leaves three equations for f, f' and f'' at each. A sweep back solves them.
Arrays are [knot, curve].
"""

import functools
from typing import Any, NamedTuple

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._backend import xp
from .._backend.fusion import quotient, ratio
from .._backend.loops import scan
from .._backend.shapes import Float
from .._backend.sweeps import Segments, linear_sweep, sweep
from .._backend.tracing import CustomDerivative, recomputed
from .filtering import Gains, carry, filtered, rotate


class Problem(NamedTuple):
    # The width of the cell after each knot. Past the last knot, it and the weight are zero.
    steps: Float[Array, "knot #curve"]
    weights: Float[Array, "knot #curve"]
    flexibility: Float[Array, "knot #curve"]


class Factors(NamedTuple):
    """All of the forward sweep that does not depend on the samples."""

    # One array compiles faster than many.
    gains: Float[Array, "knot gain curve"]
    # The weights of the last three equations, and their a, b and c.
    last: tuple[Array, ...]


def _in_order(segments: Segments, swept: Any) -> Any:
    """The state at the last knot, and the outputs of every knot."""
    return tuple(end[..., -1] for end in swept[0]), segments.unfolded(swept[1])


def factorise(problem: Problem) -> Factors:
    run = functools.partial(sweep, lambda equations, knot: rotate(equations, *knot)[:2])
    start = (xp.zeros_like(problem.weights[0] * problem.flexibility[0]),) * 6
    last, gains = filtered(run, _in_order, start, (problem.steps, problem.weights, ratio(1, problem.flexibility)))
    return Factors(gains, last)


def _bend(gains: Gains, state: Any) -> Array:
    return gains.k0 * state[0] + gains.p1 * state[1] + gains.p2 * state[2]


def _offset(gains: Gains, sides: Any) -> Array:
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


def substitute(
    steps: Float[Array, "knot #curve"],
    factors: Factors,
    samples: Float[Array, "knot *draw curve"],
    aims: Float[Array, "knot *draw curve"] | None,
) -> Float[Array, "knot 4 *draw curve"]:
    """S y, with the derivatives and the bends."""

    # A gradient would otherwise first copy each gain out of their one array, in loops of its own.
    @recomputed
    def advance(state: Any, knot: Any) -> tuple[Any, Any]:
        gains, (y, aim) = Gains(*knot[0]), knot[1:]
        sides, _ = carry(state, gains, y, aim)
        return sides, [_offset(gains, sides) - (0 if aim is None else aim)]

    @recomputed
    def retreat(state: Any, knot: Any) -> tuple[Any, Any]:
        h, gains, offset = knot
        bend = _bend(Gains(*gains), state) - offset
        state = _back(state, h, bend)
        return state, (*state, bend)

    sides, offsets = linear_sweep(advance, (xp.zeros_like(samples[0]),) * 3, [factors.gains], [samples, aims])
    last = _at_last_knot(factors.last, sides)
    return linear_sweep(retreat, last, [steps, factors.gains], [offsets[:, 0]], reverse=True)[1]


def values(problem: Problem, samples: Float[Array, "knot curve"]) -> Float[Array, "knot curve"]:
    """S y at the knots, for a problem that is solved only once. It stores a third of what `factorise` does."""

    @recomputed
    def advance(state: Any, knot: Any) -> tuple[Any, Any]:
        h, weight, y, stiffness = knot
        equations, gains, _ = rotate(state[:6], h, weight, stiffness)
        sides, _ = carry(state[6:], gains, y, None)
        return (*equations, *sides), (gains.k0, gains.p1, gains.p2, _offset(gains, sides))

    def retreat(state: Any, knot: Any) -> tuple[Any, Any]:
        h, (k0, p1, p2), offset = knot
        state = _back(state, h, k0 * state[0] + p1 * state[1] + p2 * state[2] - offset)
        return state, state[:1]

    knots = problem.steps, problem.weights, samples, ratio(1, problem.flexibility)
    last, bends = filtered(functools.partial(sweep, advance), _in_order, (xp.zeros_like(samples[0]),) * 9, knots)
    last = _at_last_knot(last[:6], last[6:])
    return linear_sweep(retreat, last, [problem.steps, bends[:, :3]], [bends[:, 3]], reverse=True)[1][:, 0]


@CustomDerivative
def _solve(
    problem: Problem, factors: Factors, samples: Float[Array, "knot curve"], aims: Float[Array, "knot curve"] | None
) -> Float[Array, "knot 4 curve"]:
    return substitute(problem.steps, factors, samples, aims)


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
            return substitute(problem.steps, factorise(problem), samples, aims)

        return jax.jvp(afresh, (problem, samples, aims), (moved, samples_dot, aims_dot))
    spline = _solve(*primals)
    shift = ratio(spline[:, 3] - (0 if aims is None else aims), problem.flexibility) * moved.flexibility
    return spline, substitute(problem.steps, factors, samples_dot, shift + (0 if aims is None else aims_dot))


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
        (c00, c01, c02, c11, c12, c22), h, gains, doubt = covariance, knot[0], Gains(*knot[1]), knot[2]
        # The step back is formed first. Applied as written, a long cell would cancel twice as many digits.
        columns = _back((1, 0, 0), h, gains.k0), _back((0, 1, 0), h, gains.p1), _back((0, 0, 1), h, gains.p2)
        rows, free, entries = list(zip(*columns, strict=True)), _back((0, 0, 0), h, 1), []
        for i, (u, v, w) in enumerate(rows):
            half = u * c00 + v * c01 + w * c02, u * c01 + v * c11 + w * c12, u * c02 + v * c12 + w * c22
            for j in range(i, 3):
                u, v, w = rows[j]
                entries.append(half[0] * u + half[1] * v + half[2] * w + doubt * free[i] * free[j])
        return entries, (entries[0], entries[3])

    (a, b, c), (v0, v1, v2) = factors.last[3:], (quotient(1, weight) for weight in factors.last[:3])
    e = a * c - b
    last = [v0 + a * a * v1 + e * e * v2, -a * v1 - e * c * v2, e * v2, v1 + c * c * v2, -c * v2, v2]
    both = linear_sweep(retreat, last, [steps, factors.gains], [factors.gains[:, -1]], reverse=True)[1]
    return both[:, 0], both[:, 1]
