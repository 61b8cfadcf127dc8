"""The forward sweep: a square-root information filter, which can take a long curve in segments.

It carries all that the earlier samples say of f, f' and f'' as three weighted equations,

    f + a f' + b f'' = z0        f' + c f'' = z1        f'' = z2

and takes in each sample and cell by Givens rotations without roots. Normal equations would square the condition, and
lose light samples beside heavy ones. A state is the three weights and a, b and c; with samples it has the z too.

A segment is first swept from equations so heavy that they fix f, f' and f'' at its start, with those as three more
right sides. That leaves equations for its end given its start, and the misfits of its samples give others for its start
alone. The same rotations then take the state across, as in Yaghoobi and others, arXiv:2207.00426.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.fusion import quotient
from .._backend.loops import scan
from .._backend.sweeps import Segments, by_device
from .._backend.tracing import CustomDerivative, Function

# As powers of the largest float: far above any weight that samples can give f, f' and f'', and still safe to multiply
# by the square of a curve's length for each derivative.
_FIXED = 0.58, 0.73, 0.88


class Gains(NamedTuple):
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


def rotate(equations: Any, h: Array, weight: Array, stiffness: Array) -> tuple[Any, Gains, Array]:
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
    gains = Gains(*taken, g0, g1, k0, k1, k2, k1 + k0 * a, k2 + k1 * c + k0 * b, doubt)
    return (d0 * (doubt * sum1), part1 * sum2, k2 * stiffness, a, b, c), gains, left


def carry(sides: Any, gains: Any, y: Any, aim: Array | None) -> tuple[Any, Array]:
    """z0, z1 and z2 after one knot, and how far its sample lies from what the earlier ones predicted."""
    (z0, z1, z2), (s0, s1, s2, a, e, g0, g1, _, k1, k2, *_) = sides, gains
    missed = y - z0 + a * z1
    innovation = missed - e * z2
    z0, z1, z2 = z0 + s0 * (y - z0), z1 + s1 * missed, z2 + s2 * innovation
    if aim is not None:
        z0, z1, z2 = z0 + g0 * aim, z1 + g1 * aim, z2 + aim
    z1 = z1 - g1 * k2 * z2
    return (z0 - g0 * (k2 * z2 + k1 * z1), z1, z2), innovation


def predict(state: Any, h: Array, weight: Array, stiffness: Array, y: Array) -> tuple[Any, Array, Array]:
    """A step of both forward sweeps, from nine zeros: how far `y` lies from its forecast, and one over its variance."""
    equations, gains, precision = rotate(state[:6], h, weight, stiffness)
    sides, innovation = carry(state[6:], gains, y, None)
    return (*equations, *sides), innovation, precision


# Each has its weight, and the factors after its leading one. The last of those may be a right side.
_Triangle = list[tuple[Any, list[Any]]]


def _triangle(state: Sequence[Any]) -> _Triangle:
    d0, d1, d2, a, b, c, *sides = state
    return [(d0, [a, b, *sides[:1]]), (d1, [c, *sides[1:2]]), (d2, sides[2:])]


def _state(triangle: _Triangle) -> tuple[Any, ...]:
    (d0, (a, b, *z0)), (d1, (c, *z1)), (d2, z2) = triangle
    return d0, d1, d2, a, b, c, *z0, *z1, *z2


def _absorbed(triangle: _Triangle, weight: Any, equation: list[Any]) -> _Triangle:
    """With one more equation, by Gentleman's rotations."""
    rows = []
    for own, factors in triangle:
        head, *rest = equation
        grown = own + weight * head * head
        kept, taken = quotient(own, grown) + (grown == 0), quotient(weight * head, grown)
        rows.append((grown, [kept * old + taken * new for old, new in zip(factors, rest, strict=True)]))
        weight, equation = weight * kept, [new - head * old for old, new in zip(factors, rest, strict=True)]
    return rows


def _across(state: Sequence[Any], effect: Sequence[Any]) -> tuple[Any, ...]:
    """The state at the end of a segment, from that at its start."""
    size, zero = len(state), 0 * state[0]
    of_start, of_end = _triangle(effect[:size]), _triangle(effect[size : 2 * size])
    *by_start, is_used = effect[2 * size :]
    known = _triangle(state)
    for i, (weight, factors) in enumerate(of_start):
        known = known[:i] + _absorbed(known[i:], weight, [1, *factors])
    # The start comes first among the six unknowns, so the last three equations are free of it.
    both = [(weight, [*factors[: 2 - i], 0, 0, 0, *factors[2 - i :]]) for i, (weight, factors) in enumerate(known)]
    both += [(zero, [0] * len(factors)) for _, factors in known]
    for i, ((weight, factors), row) in enumerate(zip(of_end, by_start, strict=True)):
        both = _absorbed(both, weight, [-row[0], -row[1], -row[2], *[0] * i, 1, *factors])
    # Past its last knot a curve keeps its state exactly, or rounding would give one of two knots a curvature.
    return tuple(is_used * new + (1 - is_used) * old for new, old in zip(_state(both[3:]), state, strict=True))


def _firsts(segments: Segments, state: Sequence[Array], knots: Sequence[Array], read: Function) -> list[Array]:
    """The state that each segment begins with."""

    def follow(effect: Any, knot: Any) -> tuple[Any, None]:
        (of_start, of_end, by_start), (h, weight, *y, stiffness) = effect, read(knot)
        equations, gains, precision = rotate(of_end[:6], h, weight, stiffness)
        by_start, misfits = carry(by_start, gains, 0, None)
        sides, equation = (), list(misfits)
        if y:
            sides, innovation = carry(of_end[6:], gains, y[0], None)
            equation.append(-innovation)
        of_start = _absorbed(_triangle(of_start), precision, equation)
        return (_state(of_start), (*equations, *sides), tuple(by_start)), None

    dtype, zeros = state[0].dtype, tuple(xp.zeros((*part.shape, knots[0].shape[-1]), part.dtype) for part in state)
    # The first segment has nothing before it to depend on.
    is_later = zeros[0] + (xp.arange(knots[0].shape[-1], dtype=np.int32) > 0)
    fixed = *(is_later * float(np.finfo(dtype).max) ** power for power in _FIXED), *zeros[3:]
    units = tuple(xp.eye(3, dtype=dtype).reshape(3, 3, *(1,) * is_later.ndim) * is_later)
    of_start, of_end, by_start = scan(follow, (zeros, fixed, units), knots, unroll=segments.unroll)[0]
    is_used = (knots[1][0] > 0).astype(dtype)
    return segments.joined(_across, state, (*of_start, *of_end, *by_start, is_used))


def filtered(
    run: Callable[..., Any],
    gathered: Callable[[Segments, Any], Any],
    state: Sequence[Array],
    knots: Sequence[Array],
    read: Function | None = None,
) -> Any:
    """`run(state, knots, unroll)`, which sweeps from zeros; or if it runs in segments, what is `gathered` of that.

    The `knots` are steps, weights, which are zero only past a curve's end, samples if the state has their sides,
    and then stiffnesses. From those of one knot, `read` gives the same with one stiffness.
    The last state is then of no use.
    """
    whole, count = functools.partial(run, unroll=1), 2 + (len(state) > 6)

    def in_segments(segments: Segments, state: Sequence[Array], knots: Sequence[Array]) -> Any:
        # Padding must leave the last state as it is, but not overflow a stiffness that is worked out.
        rigid = 1 if read else float(np.finfo(state[0].dtype).max) ** _FIXED[-1]
        knots = tuple(segments.folded(each, rigid * (i >= count)) for i, each in enumerate(knots))
        return gathered(segments, run(_firsts(segments, state, knots, read or tuple), knots, unroll=segments.unroll))

    # A derivative through such heavy equations would overflow, so it takes one knot at a time.
    swept = CustomDerivative(functools.partial(by_device, whole, in_segments))
    swept.defjvp(lambda primals, tangents: jax.jvp(whole, primals, tangents))
    return swept(tuple(state), tuple(knots))
