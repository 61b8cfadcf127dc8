"""Autodiff in the points, by a curve's own derivatives."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from ..._backend.tracing import CustomDerivative


def with_derivatives(
    evaluate: Callable[..., jax.Array], of_tangent: Callable[..., jax.Array] | None = None
) -> Callable[..., jax.Array]:
    """Makes autodiff of `evaluate(coefficients, t, order, form)` in `t` call it again with the next order.

    Derivatives of every order then equal the closed forms, also at the ends. `evaluate` is linear in its
    coefficients; `order` and `form` are static. `of_tangent` is the same function, in a form that transposes better.
    """
    function = CustomDerivative(evaluate, nondiff_argnums=(2, 3))

    def tangent(order: int, form: Any, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
        (coefficients, t), (coefficients_dot, t_dot) = primals, tangents
        terms = []
        if not isinstance(coefficients_dot, jax.custom_derivatives.SymbolicZero):
            # Called bare, so that JAX can split its loops into the linear part, which it transposes, and the rest.
            terms.append((of_tangent or evaluate)(coefficients_dot, t, order, form))
        if not isinstance(t_dot, jax.custom_derivatives.SymbolicZero):
            terms.append(function(coefficients, t, order + 1, form) * t_dot)
        return function(coefficients, t, order, form), functools.reduce(jnp.add, terms)

    function.defjvp(tangent, symbolic_zeros=True)
    return function
