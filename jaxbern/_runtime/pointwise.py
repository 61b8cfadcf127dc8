"""Derivatives of long elementwise formulas.

XLA makes one loop of a formula with one result. Reverse mode gives it many results, and XLA then copies most of the
formula into a loop for each, which takes up to a minute to compile. So the partial derivatives are found one at a time
in a single loop, and autodiff sees only their sum with the tangents.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .fusion import stored
from .programs import standard_promotion


def pointwise(formula: Callable[..., Array], *arguments: Any) -> Array:
    """`formula(*arguments)`, for pytrees of arrays that broadcast. It must be elementwise, and close over no array."""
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
            # Tied to the counter, or the compiler would move the formula's values out of the loop and store them all.
            tied = tuple(jnp.where(which < 0, jnp.zeros_like(leaf), leaf) for leaf in primals)
            return stored(pointwise(partial, which, tied))

        partials = lax.map(one_partial, jnp.arange(len(active), dtype=jnp.int32))
        value = stored(differentiable(*primals))
        terms = (partials[number] * tangents[i].astype(value.dtype) for number, i in enumerate(active))
        return value, sum(terms, jnp.zeros_like(value))

    differentiable.defjvp(tangent, symbolic_zeros=True)
    return differentiable(*leaves)
