"""Derivatives of long elementwise formulas.

XLA makes one loop of a formula with one result. Reverse mode gives it many results, and XLA then copies most of the
formula into a loop for each, which takes up to a minute to compile. So the partial derivatives are found one at a time
in a single loop, and autodiff sees only their sum with the tangents.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from . import xp
from .fusion import stored
from .tracing import is_tracing, standard_promotion

# Up to this length an inner loop is unrolled, and the loop around it is vectorised.
_MOST_UNROLLED = 6


def pointwise(formula: Callable[..., Array], *arguments: Any) -> Array:
    """`formula(*arguments)`, for pytrees of arrays that broadcast. It must be elementwise, and close over no array."""
    if not is_tracing():
        return formula(*arguments)
    leaves, structure = jax.tree.flatten(arguments)

    @standard_promotion
    def flat(*leaves: Array) -> Array:
        return formula(*jax.tree.unflatten(structure, leaves))

    differentiable: Any = jax.custom_jvp(flat)

    @standard_promotion
    def tangent(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        active = [i for i, each in enumerate(tangents) if not isinstance(each, jax.custom_derivatives.SymbolicZero)]

        def partial(which: Array, leaves: tuple[Array, ...]) -> Array:
            def of_active(*values: Array) -> Array:
                changed = dict(zip(active, values, strict=True))
                return flat(*(changed.get(i, leaf) for i, leaf in enumerate(leaves)))

            seeds = [jnp.full_like(leaves[i], which == number) for number, i in enumerate(active)]
            return jax.jvp(of_active, [leaves[i] for i in active], seeds)[1]

        def one_partial(which: Array) -> Array:
            return stored(pointwise(partial, which, tuple(_tied_to_counter(leaf, which) for leaf in primals)))

        partials = lax.map(one_partial, jnp.arange(len(active), dtype=jnp.int32))
        value = stored(differentiable(*primals))
        terms = (partials[number] * tangents[i].astype(value.dtype) for number, i in enumerate(active))
        return value, sum(terms, jnp.zeros_like(value))

    differentiable.defjvp(tangent, symbolic_zeros=True)
    return differentiable(*leaves)


def pointwise_list(formula: Callable[..., Sequence[Any]], count: int, *arguments: Any) -> Array:
    """`pointwise`, for a formula with `count` results, which come along a new first axis."""
    if not is_tracing():
        return xp.stack(xp.broadcast_arrays(*formula(*arguments)))
    return pointwise(functools.partial(_in_few_passes, formula, count), *arguments)


def _in_few_passes(formula: Callable[..., Sequence[Any]], count: int, *arguments: Any) -> Array:
    """A short inner loop picks the results. LLVM unrolls it, and works the formula out once for it.

    Left to itself, XLA stores every quotient and copies the rest into a loop for each result, at 20 times the cost.
    """
    passes = -(-count // _MOST_UNROLLED)
    size, points = -(-count // passes), jnp.broadcast_shapes(*(leaf.shape for leaf in jax.tree.leaves(arguments)))

    def one_pass(turn: Array) -> Array:
        # LLVM sees that this adds zero. XLA does not, and so cannot move the comparisons below out of the loop.
        place = lax.broadcasted_iota(jnp.int32, (*points, size), len(points)) + ((turn < 0).astype(jnp.int32) >> 1)

        def in_loop(leaf: Array) -> Array:
            return _tied_to_counter(leaf[..., None], place) if leaf.shape[-1:] == points[-1:] else leaf[..., None]

        results = formula(*jax.tree.map(in_loop, arguments))
        return stored(_picked(place, [_picked(turn, results[first::size]) for first in range(size)]))

    results = lax.map(one_pass, jnp.arange(passes, dtype=jnp.int32))
    return jnp.moveaxis(results, -1, 1).reshape(passes * size, *points)[:count]


def _tied_to_counter(leaf: Array, counter: Array) -> Array:
    """Or the compiler would move the formula's values out of the loop, and store them all."""
    return jnp.where(counter < 0, jnp.zeros_like(leaf), leaf)


def _picked(which: Array, options: Sequence[Any]) -> Array:
    chosen = options[0]
    for number, other in enumerate(options[1:], 1):
        chosen = jnp.where(which == number, other, chosen)
    return chosen
