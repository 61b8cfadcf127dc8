"""Plain operations, spelled so that XLA keeps a long formula in one fused loop, or ends the loop on purpose."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from .arrays import at_most
from .shapes import AnyArray


def _traced_once(function: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """`jit` for a helper that a formula calls often. Its Python floats take the arrays' dtype, and not float64."""
    compiled = jax.jit(function)

    @functools.wraps(function)
    def run(*operands: Any) -> jax.Array:
        dtype = next(operand.dtype for operand in operands if hasattr(operand, "dtype"))
        return compiled(*(dtype.type(operand) if type(operand) is float else operand for operand in operands))

    return run


@jax.custom_jvp
def _inverse(value: jax.Array) -> jax.Array:
    # On CPU, XLA stores a quotient that has two users, which splits a fused loop. Here it has one.
    return 0.5 / value * 2


@_inverse.defjvp
def _inverse_tangent(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    inverse = _inverse(*primals)
    return inverse, -(tangents[0] * inverse) * inverse


@_traced_once
def ratio(top: AnyArray, bottom: AnyArray) -> jax.Array:
    """`top / bottom`, in a form that stays within one fused loop, with its derivative."""
    return _inverse(bottom) * top


@jax.custom_jvp
def _quotient(top: jax.Array, bottom: jax.Array) -> jax.Array:
    return top / bottom


_quotient.defjvp(lambda primals, tangents: jax.jvp(ratio, primals, tangents))


@_traced_once
def quotient(top: AnyArray, bottom: jax.Array) -> jax.Array:
    """`top / bottom`, or zero where `bottom` is, as a mean of nothing is. Its derivative never squares `bottom`."""
    return _quotient(jnp.where(bottom > 0, top, bottom), jnp.where(bottom > 0, bottom, jnp.ones_like(bottom)))


@jax.jit
def divided_difference(one: jax.Array, other: jax.Array, length: jax.Array, apart: jax.Array) -> jax.Array:
    """The difference of two values for each `length` of the distance between them."""
    return (other - one) * _quotient(length, apart)


def stored(array: jax.Array) -> jax.Array:
    """`array`, written to memory in its own layout. On CPU, XLA fuses across a barrier, but not across a loop."""
    # Changing one entry twice costs nothing, but on several devices they would have to pass it round.
    corner = (slice(1),) * array.ndim if jax.device_count() == 1 and at_most(array.shape, math.inf) else ...
    return jax.lax.scan(lambda state, _: (state.at[corner].set(-state[corner]), None), array, length=2)[0]


@_traced_once
def smaller(value: AnyArray, bound: Any) -> jax.Array:
    """The minimum in one instruction, with slope one or zero at a tie. A NaN `value` gives the bound."""
    return jnp.where(value < bound, value, jnp.asarray(bound, value.dtype))


@_traced_once
def larger(value: AnyArray, bound: Any) -> jax.Array:
    return jnp.where(value > bound, value, jnp.asarray(bound, value.dtype))


@_traced_once
def clamped(value: AnyArray, low: Any = 0, high: Any = 1) -> jax.Array:
    return smaller(larger(value, low), high)


def tied_to(tree: Any, shape: tuple[int, ...], axis: int) -> Any:
    """The same arrays, broadcast to `shape` in a way that XLA cannot see through.

    It would compile a kernel for each quotient of arrays that the curves share. Tied to the curves' `axis`, they join
    the one loop over the curves.
    """
    never = jax.lax.broadcasted_iota(jnp.int32, shape, axis) == -1
    return jax.tree.map(lambda part: jnp.where(never, 0, part), tree)
