"""Takes a block of curves from their samples to the pieces of their splines."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._axes.knots import Knots
from ..._axes.position import distance
from ..._runtime import xp
from ..._runtime.arrays import epsilon, fill, pad_last
from ..._runtime.branches import either
from ..._runtime.fusion import larger, quotient, ratio
from ..._runtime.lookup import take
from ..._runtime.shapes import Float
from ..._runtime.tracing import CustomDerivative
from . import contrasts, flexibility, noise, spline
from .samples import SPAN, Arranged, Given, arrange_samples, widths

# The flexibility is chosen to suit the order, so higher orders differ from this one by far less than the noise does.
HIGHEST_ORDER = 8


class Quality(NamedTuple):
    """In the units of `Arranged`. The variance of the fit is at the samples as they were given."""

    dof: Float[Array, "curve"]
    noise: Float[Array, "curve"]
    variance: Float[Array, "curve sample"]


class _Evidence(NamedTuple):
    arranged: Arranged
    scales: contrasts.Scales
    high: Array


def _examine(given: Given, increasing: bool, together: bool) -> _Evidence:
    if together:
        given = given._replace(present=given.present[:1])
    arranged = arrange_samples(given, increasing)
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
    steps, length = widths(arranged.knots)
    shares = pad_last(ratio(steps, fill(length > 0, length, 1)).astype(taylor.dtype), 1, 0)[..., None]
    power = xp.iota(np.int32, (1, 1, 4), 2)
    h = SPAN * fill(shares > 0, shares, 1)
    curved = fill(shares > 0, xp.where(power == 2, h * h / 2, h * h * (1 / 6)), 0)
    factors = xp.where(power > 1, curved, fill(power == 1, h, 1)) * arranged.scale[:, None, None]
    terms = xp.moveaxis(xp.concatenate([taylor[:1], taylor]), -1, 0) * factors
    return terms + fill(power == 0, arranged.offset[:, None, None], 0)


def _variance_at(
    given: Given, knots: Knots, values: Float[Array, "curve knot"], slopes: Float[Array, "curve knot"]
) -> Float[Array, "curve sample"]:
    """From the variances of f and f' at the knots to that of f at each given x."""
    cell = knots.cell(given.x)
    length = widths(knots)[1]
    past, short = (
        SPAN * quotient(apart, length).astype(values.dtype)
        for apart in (distance(knots.at(cell), given.x), distance(given.x, knots.at(cell + 1)))
    )
    along = xp.clip(quotient(past, past + short), 0, 1)
    early = (1 - along) * take(values, cell) + (past * (1 - along) ** 2) ** 2 * take(slopes, cell)
    return early + along * take(values, cell + 1) + (short * along**2) ** 2 * take(slopes, cell + 1)


def _assess(
    given: Given,
    arranged: Arranged,
    factors: spline.Factors,
    fitted: Float[Array, "knot curve"],
    noises: tuple[Array, Array],
    k: int,
) -> Quality:
    values, slopes = spline.variances(arranged.steps, factors)
    leverage = xp.clip(arranged.weights * values, 0, 1)
    # Beyond a parabola's three, iterating adds degrees of freedom by a nearly fixed factor.
    gain = 1 + ((2 ** (1 / k) - 1) ** (-1 / 6) - 1) * 0.72 * (1 - 3 / larger(leverage.sum(0), 3))
    leverage = -xp.expm1(gain * xp.log1p(-leverage * (1 - epsilon(values.dtype))))
    dof = leverage.sum(0)
    # Where the fit leaves little of the samples, its residuals say little of the noise.
    trust, left = 1 + dof / 2, fill(arranged.weights > 0, (1 - leverage) ** (1 + leverage), 0).sum(0)
    squares = (arranged.weights * (arranged.samples - fitted) ** 2).sum(0) + arranged.scatter
    variance = (squares + trust * noises[0]) / (left + arranged.repeats + trust)
    # With few samples the noise itself is unsure, which widens the band as Student's t does.
    local = larger(noises[1], variance) * (1 + 3 / larger(arranged.counted - 3, 1))
    values = xp.where(arranged.weights > 0, quotient(leverage, arranged.weights), 0)
    return Quality(dof, variance, _variance_at(given, arranged.knots, (local * values).T, (local * xp.abs(slopes)).T))


def smooth_spline(
    given: Given, increasing: bool, sharing: str, k: int, assess: bool
) -> tuple[Arranged, Float[Array, "curve piece 4"], Quality | None]:
    """`sharing` is "together" if all curves have the same x, weights and gaps, "apart" if not, or "either"."""
    if sharing == "either":
        arranged, scales, high = _examine_either(given, increasing)
    else:
        arranged, scales, high = _examine(given, increasing, sharing == "together")
    noises = noise.estimate(arranged, scales.squares[0], high)
    # Each order is given the flexibility with which it halves the same frequency.
    loose = flexibility.choose(arranged.steps, arranged.distinct, scales, noises[1]) * (2 ** (1 / k) - 1)
    problem = spline.Problem(arranged.steps, arranged.weights, loose)
    factors = spline.factorise(xp.stop_gradient(problem))
    taylor = spline.iterate(problem, factors, arranged.samples, k)
    quality = _assess(*xp.stop_gradient((given, arranged, factors, taylor[:, 0], noises)), k) if assess else None
    return arranged, _pieces(arranged, taylor), quality
