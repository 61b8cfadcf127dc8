"""Takes a block of curves from their samples to the pieces of their splines."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._backend import xp
from .._backend.arrays import fill
from .._backend.branches import either
from .._backend.fusion import quotient, ratio, smaller
from .._backend.shapes import Float
from .._backend.tracing import CustomDerivative
from . import contrasts, cutoff, discrete, ends, envelope, flexibility, gcv_fallback, monotone, noise, quality, spline
from .constants import FITTED, Constants
from .samples import SPAN, Arranged, Given, arrange_samples, widths

# The flexibility is chosen to suit the order, so higher orders differ from this one by far less than the noise does.
DEFAULT_ORDER, HIGHEST_ORDER = 2, 8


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
    with_info: bool = False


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


def _pieces(arranged: Arranged, taylor: Float[Array, "knot 4 curve"]) -> Float[Array, "curve knot+1 4"]:
    """Power series in each cell, with a straight piece before the knots and one after them."""
    axis, length = Uneven(knots=arranged.knots), widths(arranged.knots)[1]
    cell, power = xp.arange(-1, axis.size, dtype=np.int32), xp.iota(np.int32, (1, 1, 4), 2)
    h = SPAN * ratio(axis.width(cell), fill(length > 0, length, 1)).astype(taylor.dtype)[..., None]
    curved = fill(axis.is_inner(cell)[..., None], xp.where(power == 2, h * h / 2, h * h * (1 / 6)), 0)
    factors = xp.where(power > 1, curved, fill(power == 1, h, 1)) * arranged.scale[:, None, None]
    terms = xp.moveaxis(xp.concatenate([taylor[:1], taylor]), -1, 0) * factors
    return terms + fill(power == 0, arranged.offset[:, None, None], 0)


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
    mean = quotient(fill(arranged.weights > 0, smaller(nearby, noise.NOISIEST * usual), 0).sum(0), arranged.distinct)
    secured, left = gcv_fallback.secured(local, arranged, mean, discreteness.rounding_of_stair, constants)
    return arranged, secured, quality.Noise.within(left, usual, nearby, discreteness)


def smooth_spline(
    given: Given, period: Float[Array, "#curve 1"] | None, plan: Plan, constants: Constants = FITTED
) -> tuple[Arranged, Float[Array, "curve piece 4"], quality.Quality | None]:
    """`period` is that of a cutoff, in the coordinates of x."""
    k, aims, expected, kept = plan.spline_order, None, None, None
    if period is None:
        arranged, loose, expected = _chosen(given, plan, constants)
        aims = ends.aims(arranged, loose)
    else:
        arranged = arrange_samples(given, plan.increasing, plan.sharing == "together")
        loose = cutoff.flexibility(arranged, period)
    problem = spline.Problem(arranged.steps, arranged.weights, loose)
    if plan.envelope:
        kept = envelope.shares(problem, arranged.samples if plan.envelope == "lower" else -arranged.samples)
        problem = problem._replace(weights=problem.weights * kept)
    # Each order is given the flexibility with which it halves the same frequency.
    problem = problem._replace(flexibility=loose * (2 ** (1 / k) - 1))
    factors = spline.factorise(xp.stop_gradient(problem))
    taylor = spline.iterate(problem, factors, arranged.samples, k, aims)
    fitted = taylor[:, 0]
    if plan.monotone:
        taylor = monotone.nearest(taylor, arranged, plan.monotone)
    if not plan.with_info:
        return arranged, _pieces(arranged, taylor), None
    evidence = xp.stop_gradient((given, arranged, factors, fitted, kept, expected))
    return arranged, _pieces(arranged, taylor), quality.assess(*evidence, k)
