"""Plain operations, spelled so that XLA keeps a long formula in one fused loop, or ends the loop on purpose.

NumPy has no loops to fuse, and is given the plain operation.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from . import xp
from .arrays import at_most
from .shapes import AnyArray, Float, Inexact
from .tracing import Function, is_tracing, standard_promotion


def _in_numpy_as(plain: Function) -> Callable[[Function], Function]:
    """For a helper that a formula calls often. JAX traces it once, and gives Python floats the arrays' dtype."""

    def wrap(function: Function) -> Function:
        compiled = jax.jit(function)

        def traced(*operands: Any) -> jax.Array:
            dtype = next(operand.dtype for operand in operands if hasattr(operand, "dtype"))
            return compiled(*(dtype.type(operand) if type(operand) is float else operand for operand in operands))

        return functools.wraps(function)(xp.by_library(plain, traced))

    return wrap


@jax.custom_jvp
def _inverse(value: jax.Array) -> jax.Array:
    # On CPU, XLA stores a quotient that has two users, which splits a fused loop. Here it has one.
    return 0.5 / value * 2


@_inverse.defjvp
def _inverse_tangent(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    inverse = _inverse(*primals)
    return inverse, -(tangents[0] * inverse) * inverse


@_in_numpy_as(operator.truediv)
def ratio(top: AnyArray, bottom: AnyArray) -> jax.Array:
    """`top / bottom`, in a form that stays within one fused loop, with its derivative."""
    return _inverse(bottom) * top


@jax.custom_jvp
def _quotient(top: jax.Array, bottom: jax.Array) -> jax.Array:
    return top / bottom


_quotient.defjvp(standard_promotion(lambda primals, tangents: jax.jvp(ratio, primals, tangents)))


def _plain_quotient(top: Any, bottom: Any) -> Any:
    if type(bottom) is float:
        return top / bottom if bottom > 0 else bottom
    return np.where(bottom > 0, top / bottom, bottom)


@_in_numpy_as(_plain_quotient)
def quotient(top: AnyArray, bottom: jax.Array) -> jax.Array:
    """`top / bottom`, or zero where `bottom` is, as a mean of nothing is. Its derivative never squares `bottom`."""
    return _quotient(jnp.where(bottom > 0, top, bottom), jnp.where(bottom > 0, bottom, jnp.ones_like(bottom)))


@_in_numpy_as(operator.truediv)
def divided(top: AnyArray, bottom: AnyArray) -> jax.Array:
    """`top / bottom`, where the entries with a `bottom` of zero are then masked. Their gradient stays finite."""
    return _quotient(top, jnp.where(bottom == 0, jnp.ones_like(bottom), bottom))


def _plain_ramp(value: Any, scale: Any, start: float, end: float) -> Any:
    share = value / scale
    share *= 1 / (start - end)
    share += end / (end - start)
    return np.fmax(share.clip(0, 1, out=share), 0, out=share)


@_in_numpy_as(_plain_ramp)
def ramp(value: AnyArray, scale: AnyArray, start: Any, end: Any) -> jax.Array:
    """One up to `start` times the `scale`, and falling to zero at `end` times it. NaN and 0 / 0 give zero."""
    before, sloping = value < end * scale, (value > start * scale) & (value < end * scale)
    share = _quotient(jnp.where(sloping, value, start), jnp.where(sloping, scale, jnp.ones_like(start)))
    return jnp.where(sloping, (end - share) / (end - start), before.astype(share.dtype))


def combinations(
    factors: Float[np.ndarray, "term sum"], terms: Sequence[Inexact[jax.Array, "*shape"]]
) -> Inexact[jax.Array, "sum *shape"]:
    """Sums of the terms, each with its own factors. XLA would not fuse the matrix product that NumPy takes."""
    factors = factors.astype(terms[0].dtype)
    if not xp.holds_jax(terms):
        return cast(jax.Array, np.tensordot(factors, np.stack(terms), (0, 0)))
    rows = factors.reshape(*factors.shape, *[1] * terms[0].ndim)
    return functools.reduce(jnp.add, (row * term for row, term in zip(rows, terms, strict=True)))


def combined(terms: Sequence[jax.Array], matrix: Float[np.ndarray, "term sum"]) -> Float[jax.Array, "*shape sum"]:
    """`combinations` along a last axis, for an array that is stored. On a CPU a product makes that sooner."""
    matrix = matrix.astype(terms[0].dtype)
    if xp.holds_jax(terms):
        return jax.lax.platform_dependent(
            *terms,
            cpu=lambda *terms: jnp.tensordot(jnp.stack(terms), matrix, (0, 0), precision="highest"),
            # XLA fails to tile so thin a product for a GPU, in the gradient of a large table.
            default=lambda *terms: jnp.moveaxis(combinations(matrix, terms), 0, -1),
        )
    # Each term is copied in the order in which it lies in memory.
    by_columns = cast(np.ndarray, terms[0]).flags.fnc
    return (np.array([term.T for term in terms]).T if by_columns else np.moveaxis(np.array(terms), 0, -1)) @ matrix


def stored(array: jax.Array) -> jax.Array:
    """`array`, written to memory in its own layout. On CPU, XLA fuses across a barrier, but not across a loop."""
    if not is_tracing():
        return array
    # Changing one entry twice costs nothing, but on several devices they would have to pass it round.
    return _stored(array, jax.device_count() > 1 or not at_most(array.shape, math.inf))


@functools.partial(jax.jit, static_argnums=1, inline=True)
def _stored(array: jax.Array, is_whole: bool) -> jax.Array:
    corner = ... if is_whole else (slice(1),) * array.ndim

    def by_a_loop(array: jax.Array) -> jax.Array:
        return jax.lax.scan(lambda state, _: (state.at[corner].set(-state[corner]), None), array, length=2)[0]

    return jax.lax.platform_dependent(array, cpu=by_a_loop, default=jax.lax.optimization_barrier)


def _plain_bound(past_nan: np.ufunc, with_nan: np.ufunc) -> Function:
    """Two such passes take less time than one `where`."""
    return lambda value, bound: with_nan(past_nan(value, bound), bound) if np.ndim(bound) else past_nan(value, bound)


@_in_numpy_as(_plain_bound(np.fmin, np.minimum))
def smaller(value: AnyArray, bound: Any) -> jax.Array:
    """The minimum in one instruction, with slope one or zero at a tie. A NaN `value` gives the bound."""
    return jnp.where(value < bound, value, jnp.asarray(bound, value.dtype))


@_in_numpy_as(_plain_bound(np.fmax, np.maximum))
def larger(value: AnyArray, bound: Any) -> jax.Array:
    return jnp.where(value > bound, value, jnp.asarray(bound, value.dtype))


@_in_numpy_as(lambda value, low=0, high=1: smaller(larger(value, low), high))
def clamped(value: AnyArray, low: Any = 0, high: Any = 1) -> jax.Array:
    return smaller(larger(value, low), high)


def least(values: AnyArray, axis: int) -> Any:
    """The minimum along an axis, which is kept, for values that are computed and then differentiated.

    The gradient of `min` goes to the entries that equal it. XLA may compute those again in another loop, with other
    rounding, and the gradient is then lost. Here it goes by the index.
    """
    if not xp.holds_jax([values]):
        return values.min(axis, keepdims=True)
    index = jax.lax.broadcasted_iota(np.int32, values.shape, axis % values.ndim)
    chosen = jnp.expand_dims(jax.lax.argmin(jax.lax.stop_gradient(values), axis % values.ndim, np.int32), axis)
    return jnp.where(index == chosen, values, 0).sum(axis, keepdims=True)
