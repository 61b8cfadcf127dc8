"""Takes a block of curves from their samples to the pieces of their splines."""

import functools
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._backend import xp
from .._backend.arrays import fill
from .._backend.branches import either
from .._backend.fusion import ratio, smaller, stored
from .._backend.shapes import Float
from .._backend.tracing import CustomDerivative
from . import (
    contrasts,
    cutoff,
    discrete,
    draws,
    ends,
    envelope,
    flexibility,
    gaps,
    gcv_fallback,
    monotone,
    noise,
    quality,
    spline,
)
from .constants import FITTED, Constants
from .samples import SPAN, Arranged, Given, arrange_samples, widths

# The flexibility is chosen to suit the order, so higher orders differ from this one by far less than the noise does.
DEFAULT_ORDER, HIGHEST_ORDER = 2, 8
_NOISIEST = 1e4


class Plan(NamedTuple):
    """What is known before the program runs, and so decides what compiles."""

    # That of one polynomial, for which k is data.
    degree: int | None = None
    spline_order: int = DEFAULT_ORDER
    robust: bool = False
    monotone: bool | str = False
    envelope: str | None = None
    # Whether x is known to rise.
    increasing: bool = False
    # "together" if all curves have the same x and gaps, "apart" if not, or "either".
    sharing: str = "apart"
    holds_gaps: bool = True
    with_info: bool = False
    draws: int = 0
    # How many times the samples of a cycle are laid out.
    turns: int = 1


class _Evidence(NamedTuple):
    arranged: Arranged
    scales: contrasts.Scales
    high: Array


def _examine(given: Given, increasing: bool, together: bool) -> _Evidence:
    arranged = arrange_samples(given, increasing, together)
    arrays = arranged.steps, arranged.weights, arranged.samples, arranged.distinct
    return _Evidence(arranged, contrasts.at_every_scale(*arrays), contrasts.of_high_order(*arrays))


@functools.partial(CustomDerivative, nondiff_argnums=(1,))
def _examine_either(given: Given, increasing: bool) -> _Evidence:
    """Looks, as the program runs, whether the curves have the same gaps, and so can share the work on x."""
    apart = jax.jit(functools.partial(_examine, increasing=increasing, together=False))

    def together(given: Given) -> _Evidence:
        shared = _examine(given, increasing, True)
        return jax.tree.map(lambda part, like: xp.broadcast_to(part, like.shape), shared, jax.eval_shape(apart, given))

    return either((given.present != given.present[:1]).any(), apart, together, given)


def _examine_tangent(increasing: bool, primals: Any, tangents: Any) -> Any:
    """A derivative takes the general way alone, which halves its time to compile."""
    (leaves, tree), dots = jax.tree.flatten(primals[0]), jax.tree.leaves(tangents)
    moving = {i: dot for i, dot in enumerate(dots) if not isinstance(dot, jax.custom_derivatives.SymbolicZero)}

    def general(moved: dict[int, Array]) -> _Evidence:
        return _examine(
            jax.tree.unflatten(tree, [moved.get(i, leaf) for i, leaf in enumerate(leaves)]), increasing, False
        )

    return jax.jvp(general, ({i: leaves[i] for i in moving},), (moving,))


_examine_either.defjvp(_examine_tangent, symbolic_zeros=True)


def _pieces(arranged: Arranged, taylor: Float[Array, "knot 4 *draw curve"]) -> Float[Array, "*draw curve knot+1 4"]:
    """Power series in each cell, with a straight piece before the knots and one after them."""
    axis, length = Uneven(knots=arranged.knots), widths(arranged.knots)[1]
    cell, power = xp.arange(-1, axis.size, dtype=np.int32), xp.iota(np.int32, (1, 1, 4), 2)
    h = SPAN * ratio(axis.width(cell), fill(length > 0, length, 1)).astype(taylor.dtype)[..., None]
    curved = fill(axis.is_inner(cell)[..., None], xp.where(power == 2, h * h / 2, h * h * (1 / 6)), 0)
    factors = xp.where(power > 1, curved, fill(power == 1, h, 1)) * arranged.scale[:, None, None]
    # In the layout of the sweeps, whose last axis is long.
    factors, offsets = (
        xp.expand_dims(xp.moveaxis(each, 0, -1), range(2, taylor.ndim - 1))
        for each in (factors, fill(power == 0, arranged.offset[:, None, None], 0))
    )
    terms = xp.concatenate([taylor[:1], taylor]) * factors + offsets
    if terms.ndim > 3:
        # XLA turns a stored matrix several times as fast as it gathers the same entries.
        return stored(stored(terms.reshape(4 * len(terms), -1)).T).reshape(*terms.shape[2:], *terms.shape[:2])
    return xp.moveaxis(terms, -1, 0)


def _chosen(given: Given, plan: Plan, constants: Constants) -> tuple[Arranged, Array, quality.Noise]:
    """The flexibility that suits the samples."""
    if plan.sharing == "either":
        arranged, scales, high = _examine_either(given, plan.increasing)
    else:
        arranged, scales, high = _examine(given, plan.increasing, plan.sharing == "together")
    discreteness = discrete.measure(arranged.samples, arranged.distinct)
    usual, nearby = noise.estimate(arranged, scales.squares[0], high, discreteness)
    local = flexibility.choose(arranged.steps, arranged.distinct, scales, nearby, discreteness, constants)
    # The rounding of one very heavy sample must not count for the whole curve.
    bounded = smaller(nearby, _NOISIEST * usual)
    secured, left = gcv_fallback.secured(local, arranged, bounded, discreteness.rounding_of_stair, constants)
    return arranged, secured, quality.Noise.within(left, usual, nearby, discreteness, high)


def _monotone_draws(splines: Float[Array, "knot 4 draw curve"], arranged: Arranged, signs: Any) -> Array:
    """Each takes the way of its fit."""

    def flat(array: Array, *lead: int) -> Array:
        return xp.broadcast_to(array, (*lead, *splines.shape[2:])).reshape(*lead, -1)

    steps, weights = (flat(each[:, None], len(splines)) for each in (arranged.steps, arranged.weights))
    lanes = arranged._replace(steps=steps, weights=weights)
    return monotone.nearest(flat(splines, len(splines), 4), lanes, flat(signs))[0].reshape(splines.shape)


def smooth_spline(
    given: Given,
    period: Float[Array, "#curve 1"] | None,
    plan: Plan,
    seed: Any = None,
    constants: Constants = FITTED,
) -> tuple[Arranged, Float[Array, "curve piece 4"], quality.Quality | None, Float[Array, "curve draw piece 4"] | None]:
    """`period` is that of a cutoff, in the coordinates of x. The last result holds any draws."""
    k, aims, expected, kept, assessed = plan.spline_order, None, None, None, None
    if period is None:
        arranged, loose, expected = _chosen(given, plan, constants)
        problem, aims = spline.Problem(arranged.steps, arranged.weights, loose), ends.aims(arranged, loose)
    else:
        arranged = arrange_samples(given, plan.increasing, plan.sharing == "together")
        problem = cutoff.problem(arranged, frequency := cutoff.frequency_of(arranged, period))
    if plan.envelope:
        kept = envelope.shares(problem, arranged, plan.envelope)
        problem = problem._replace(weights=problem.weights * kept)
    # Each order is given the flexibility with which it halves the same frequency.
    problem = problem._replace(flexibility=problem.flexibility * (2 ** (1 / k) - 1))
    factors = spline.factorise(problem if plan.draws else xp.stop_gradient(problem))
    free = spline.iterate(problem, xp.stop_gradient(factors), arranged.samples, k, aims)
    if plan.with_info or plan.draws:
        evidence = arranged, problem, factors, free[:, 0], kept, expected
        assessed = quality.assess(*(evidence if plan.draws else xp.stop_gradient(evidence)), k)

    if plan.monotone:
        taylor, signs = monotone.nearest(free, arranged, plan.monotone)
    elif plan.holds_gaps:
        if period is None:
            shares = gaps.shares_by_samples(free, arranged)
        else:
            shares = gaps.shares_by_steps(arranged.steps, 2 * math.pi / frequency)
        taylor = gaps.held(free, arranged.steps, shares)
    else:
        taylor = free
    described = quality.at_samples(given, arranged.knots, assessed) if plan.with_info and assessed else None
    if not (plan.draws and assessed):
        return arranged, _pieces(arranged, taylor), described, None

    # A cutoff says less about the true curve than a flexibility that was chosen to suit it.
    loose = problem.flexibility * (1 if period is None else 0.3)
    sizes = draws.Sizes.of(arranged, loose, factors, arranged.samples - free[:, 0], assessed, plan.turns)
    if not plan.monotone:
        in_gaps = draws.shares_in_gaps(arranged, assessed, (1 - shares) * gaps.bulges(free, arranged.steps))

    def drawn(streams: Array) -> Array:
        errors = draws.errors(arranged.steps, factors, sizes, streams)
        if plan.monotone:
            return _pieces(arranged, _monotone_draws(free[:, :, None] + errors, arranged, signs))
        return _pieces(arranged, taylor[:, :, None] + gaps.held(errors, arranged.steps[:, None], in_gaps[:, None]))

    return arranged, _pieces(arranged, taylor), described, draws.in_groups(drawn, given, seed, plan.draws)
