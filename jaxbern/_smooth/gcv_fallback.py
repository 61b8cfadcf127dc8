"""The fallback for the local choice: one level of flexibility for a whole curve, by generalised cross-validation.

Contrasts can miss a signal that is everywhere, such as a fast wave, and can take noise with long tails for peaks. So
single levels are scored beside the local choice, and the best of them takes its place as far as it scores better.

A score needs the residuals and the degrees of freedom, and forward sweeps give both. With S for the spline, the
weighted squares of a sweep's innovations sum to y (I - S) y, and their precisions multiply to the determinant of I - S.
How these two change with the flexibility gives the squared residuals and the trace of S. So a fit is scored by two
sweeps, one on either side of it, and neighbouring levels share one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import at_most, epsilon, fill
from .._backend.fusion import clamped, larger, least, quotient, ratio, smaller
from .._backend.loops import scan
from .._backend.shapes import Bool, Float
from .._backend.tracing import recomputed
from .constants import Constants
from .filtering import filtered, predict
from .local_noise import UNEVEN, between, unevenness
from .samples import Arranged

# A level's width is one over the frequency that it halves, in samples. These are the least, the most as a share of the
# curve, and the factor between the widths of neighbours.
_FINEST, _WIDEST, _RUNG = 0.4, 0.2, 1.6
# The factor between their flexibilities.
_STEP = _RUNG**6
# A cell counts as at most this many usual ones, so that a long gap does not hide the spacing of the samples.
_LONGEST = 4
# The level takes over within this range of its lead. A fit would narrow it, and small changes of the samples would then
# make large ones of the curve.
_HANDOVER = 1.8
# Up to this many curves, a second loop costs more than sharing saves.
_FEW_CURVES = 64


class _Scores(NamedTuple):
    squares: Float[Array, "fit curve"]
    dof: Float[Array, "fit curve"]


def _widths(size: int) -> Float[np.ndarray, "level"]:
    return _FINEST * _RUNG ** np.arange(1 + int(math.log(max(_WIDEST * size / _FINEST, 1), _RUNG)))


def _of_width_one(arranged: Arranged) -> Float[Array, "knot #curve"]:
    """The flexibility of the level that is one sample wide."""
    steps, weights, cells = arranged.steps, arranged.weights, larger(arranged.distinct - 1, 1)
    spacing = steps.sum(0) / cells
    for _ in range(3):
        spacing = smaller(steps, _LONGEST * spacing).sum(0) / cells
    weight = xp.exp(xp.log(fill(weights > 0, weights, 1)).sum(0) / (cells + 1))
    return quotient(steps, weight * spacing**5)


def _sweeps(
    arranged: Arranged, stiffness_at: Callable[..., Float[Array, "sweep #curve"]], *by_knot: Array
) -> Float[Array, "2 sweep curve"]:
    """For each sweep, y (I - S) y and the log of the determinant."""

    def read(knot: Any) -> tuple[Array, ...]:
        # Past the last knot, that of a long curve's widest levels would overflow.
        return *knot[:3], smaller(stiffness_at(*knot[3:]), 1e30)

    @recomputed
    def advance(state: Any, knot: Any) -> tuple[Any, None]:
        (*state, squares, product, exponent), (h, weight, y, stiffness) = state, read(knot)
        state, innovation, precision = predict(state, h, weight, stiffness, y)
        # A log at each knot would take a third of the time.
        product, more = xp.frexp(product * fill(precision > 0, larger(quotient(precision, weight), 1e-30), 1))
        return (*state, squares + precision * innovation**2, product, exponent + more), None

    def run(state: Any, knots: Any, unroll: int) -> Array:
        shared, own = xp.zeros_like(state[0]), xp.zeros_like(state[-1])
        start = *state, own, shared + 1, shared.astype(np.int32)
        *_, squares, product, exponent = scan(advance, start, knots, unroll=unroll)[0]
        return xp.stack([squares, own + xp.log(product) + math.log(2) * exponent.astype(own.dtype)])

    shared = xp.zeros_like(stiffness_at(*(each[0] for each in by_knot)) * arranged.weights[0])
    start = *(shared,) * 6, *(xp.zeros_like(shared * arranged.samples[0]),) * 3
    knots = arranged.steps, arranged.weights, arranged.samples, *by_knot
    return filtered(run, lambda _, sums: sums.sum(-1), start, knots, read)


def _by_sweep(values: np.ndarray, beside: Array) -> np.ndarray:
    return values.reshape(-1, *(1,) * beside.ndim)


def _score(arranged: Arranged, local: Array, unit: Array, widths: np.ndarray) -> tuple[_Scores, _Scores]:
    """Those of the local choice, and of each level."""
    sides = np.append(widths, widths[-1] * _RUNG) ** 6 / math.sqrt(_STEP)
    factors = np.array([_STEP**-0.5, _STEP**0.5, *sides], local.dtype)
    own, level = (ratio(1, larger(each, 1e-18)) for each in (local, unit))
    if unit.shape[1] == 1 and not at_most(local.shape[1:], _FEW_CURVES):
        # The curves then share most of the work on the levels.
        apart = _sweeps(arranged, lambda own: _by_sweep(factors[:2], own) * own, own)
        squares, logs = xp.concatenate(
            [apart, _sweeps(arranged, lambda level: _by_sweep(factors[2:], level) * level, level)], 1
        )
    else:
        is_own = np.arange(len(factors)) < 2

        def either(own: Array, level: Array) -> Array:
            return xp.where(_by_sweep(is_own, own), own, level) * _by_sweep(factors, own)

        squares, logs = _sweeps(arranged, either, own, level)
    squares = larger((_STEP * squares[:-1] - squares[1:]) / (_STEP - 1), 0) + arranged.scatter
    dof = 3 + (logs[1:] - logs[:-1]) / math.log(_STEP)
    return _Scores(squares[0], dof[0]), _Scores(squares[2:], dof[2:])


def _shares(
    levels: _Scores,
    allowed: Bool[Array, "level #curve"],
    count: Array,
    stair_cost: Array,
    luck: Array,
    constants: Constants,
) -> Float[Array, "level curve"]:
    """The best level takes nearly all. Blending those that are close keeps the result continuous in the samples."""
    squares, dof = levels
    spare = larger(1 - dof / count, 0.01)
    # Plain cross-validation now and then chases noise. The last term goes with the size of such luck.
    scores = count * xp.log(squares / spare**2 + stair_cost * dof) + constants.caution * luck * xp.sqrt(dof / spare)
    behind = fill(allowed, scores - least(fill(allowed, scores, np.inf), 0), 1e6)
    return xp.softmax(-(behind / (constants.blend * xp.sqrt(dof))).T).T


def secured(
    local: Float[Array, "knot curve"],
    arranged: Arranged,
    nearby: Float[Array, "knot curve"],
    rounding_of_stair: Float[Array, "curve"],
    constants: Constants,
) -> tuple[Float[Array, "knot curve"], Float[Array, "curve"]]:
    """The flexibility to use in place of the `local` one, and the variance of the noise as the best level finds it."""
    unit, widths, eps = _of_width_one(arranged), _widths(len(local)), epsilon(local.dtype)
    own, levels = _score(arranged, constants.trial_gain * local, unit, widths)
    count, widths = larger(arranged.distinct + arranged.repeats, 4), widths.astype(local.dtype)[:, None]
    levels = _Scores(larger(levels.squares, count * eps**2), larger(levels.dof, 3))
    # The error of rounding is alike all along a stair, so a fit gains more by following it than by following noise.
    stair_cost = constants.stair_cost * rounding_of_stair * arranged.weights.sum(0) / count
    # Where the noise is uneven, its loudest stretch decides the scores, and luck plays a larger part.
    exists = (arranged.weights > 0).astype(local.dtype)
    noise, luck = quotient((exists * nearby).sum(0), arranged.distinct), unevenness(nearby, exists)
    allowed = widths <= larger(_WIDEST * arranged.distinct, _FINEST)
    shares = _shares(levels, allowed, count, stair_cost, luck, constants)
    squares, dof, log_width = ((shares * each).sum(0) for each in (*levels, np.log(widths)))
    level = clamped(constants.level_gain * unit * xp.exp(-6 * log_width), 1e-30, 1e30)
    left = squares / (count * larger(1 - dof / count, 0.01) ** 1.5)

    # The scores hardly hear a quiet stretch, which can afford as much more flexibility as it has less noise.
    # A stair only seems quiet.
    quieter = smaller(quotient(noise, nearby + rounding_of_stair), 1e4)
    local = larger(local, smaller(level, 1e25) * quieter * (clamped(quieter - 1) * between(luck, UNEVEN)))

    # Mallows' rule compares the two. No level can follow a clean step, and what it misses there is not noise.
    noise = larger(smaller(left, constants.most_noise * noise), eps**2)
    lead = ratio(own.squares - squares + (2 * noise + stair_cost) * (own.dof - dof), noise)
    # A lead can come from luck, and in a long curve from the rounding of the sums.
    lead = lead / (xp.sqrt(dof) + eps * count**1.5)
    share = clamped(0.5 + (lead / luck - constants.even_lead * luck**2) / _HANDOVER)
    return xp.where(share > 0, xp.exp((1 - share) * xp.log(local) + share * xp.log(level)), local), left
