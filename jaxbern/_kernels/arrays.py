"""What every kernel shares: the full-precision product, dtype rules, and operations in forms that XLA fuses."""

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from .programs import kernel, standard_promotion
from .shapes import AnyArray, Bool, Inexact, Same, Shaped


def namespace(*arrays: object) -> ModuleType:
    """NumPy for host values, JAX as soon as one is not."""
    for array in arrays:
        if type(array) is not np.ndarray and isinstance(array, jax.Array):
            return jnp
    return np


def is_traced(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def is_known(array: object) -> bool:
    """Whether this process can read all of `array` now."""
    return not is_traced(array) and getattr(array, "is_fully_addressable", True)


def summary(reduce: Callable[..., Any], *arrays: Any) -> Any:
    """A few figures about known arrays, on the host. They are worked out where the arrays are, and only they travel."""
    if namespace(*jax.tree.leaves(arrays)) is np:
        return reduce(*arrays)
    with jax.core.eval_context():
        return jax.device_get(_compiled(reduce)(*arrays))


_compiled = functools.cache(kernel())


def extremes(array: AnyArray) -> tuple[Any, Any]:
    """Of the finite entries."""
    xp = namespace(array)
    if array.dtype.kind in "biu":
        return array.min(), array.max()
    if xp is np and np.isfinite(low := array.min()) & np.isfinite(high := array.max()):
        return low, high
    finite = xp.isfinite(array)
    return xp.min(array, initial=np.inf, where=finite), xp.max(array, initial=-np.inf, where=finite)


def has_nan(array: AnyArray) -> Any:
    return namespace(array).isnan(array).any()


def matmul(
    rows: Inexact[Same, "*batch inner"], matrix: Inexact[AnyArray, "inner column"]
) -> Inexact[Same, "*batch column"]:
    """The product in the dtype of `rows`. Left to its default, a GPU would use TF32 and a TPU bfloat16."""
    if namespace(rows, matrix) is np:
        return cast(Same, rows @ matrix)
    return cast(Same, jnp.matmul(rows, jnp.asarray(matrix, rows.dtype), precision="highest"))


def default_float() -> np.dtype:
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


@functools.cache
def real_dtype(dtype: Any) -> np.dtype:
    return np.finfo(dtype).dtype


@functools.cache
def epsilon(dtype: Any) -> float:
    return float(np.finfo(dtype).eps)


def constant(matrix: np.ndarray, dtype: Any) -> np.ndarray:
    """A float64 host matrix cast to `dtype`, without the denormals that slow a product down."""
    limits = np.finfo(dtype)
    with np.errstate(over="ignore"):
        return np.asarray(np.where(np.abs(matrix) < math.sqrt(limits.tiny), 0.0, matrix), limits.dtype, order="C")


def at_most(shape: tuple[Any, ...], count: float) -> bool:
    """Whether `shape` is known to hold no more than `count` entries; a symbolic size is not."""
    return all(isinstance(size, int) for size in shape) and math.prod(shape) <= count


def fill(
    keep: Bool[AnyArray, "*#shape"], values: Shaped[Same, "*#shape"], other: float = math.nan
) -> Shaped[Same, "*shape"]:
    """`values` where `keep`, else `other`. Passed bare with x64 on, a Python float would put float64 in the program."""
    return namespace(keep, values).where(keep, values, values.dtype.type(other))


def offset_of(samples: Inexact[Same, "*batch sample"]) -> Inexact[Same, "*batch 1"]:
    """A constant that each curve stays near, or zero. Taking it out of a sum saves its rounding."""
    xp = namespace(samples)
    size, fixed = samples.shape[-1], samples if xp is np else jax.lax.stop_gradient(samples)
    columns = sorted({*range(0, size, max((size - 1) // 4, 1)), size - 1})

    def nearest_zero(values: AnyArray) -> Any:
        # One column at a time, they join the loop that uses the offset.
        probes = [values[..., column : column + 1] for column in columns]
        nearest = xp.clip(0, functools.reduce(xp.minimum, probes), functools.reduce(xp.maximum, probes))
        return xp.where(xp.isfinite(nearest), nearest, 0)

    if xp.iscomplexobj(samples):
        return (nearest_zero(fixed.real) + 1j * nearest_zero(fixed.imag)).astype(samples.dtype)
    return nearest_zero(fixed)


def pad_last(array: Shaped[Same, "*batch size"], before: int, after: int) -> Shaped[Same, "*batch padded"]:
    return namespace(array).pad(array, [(0, 0)] * (array.ndim - 1) + [(before, after)])


def padded_rows(array: Shaped[jax.Array, "row *rest"], before: int, after: int) -> Shaped[jax.Array, "padded *rest"]:
    """With rows of zeros before and after. A negative number cuts rows off."""
    return jax.lax.pad(array, array.dtype.type(0), [(before, after, 0)] + [(0, 0, 0)] * (array.ndim - 1))


def rows_from(array: Shaped[jax.Array, "row *rest"], start: Any, count: int) -> Shaped[jax.Array, "count *rest"]:
    return jax.lax.dynamic_slice_in_dim(array, start, count, allow_negative_indices=False)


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


@jax.custom_batching.custom_vmap
def largest_anywhere(flags: jax.Array) -> jax.Array:
    """The largest integer or flag, over every enclosing `vmap` too, so that a branch on it stays a branch."""
    return jnp.max(flags, initial=flags.dtype.type(0))


@largest_anywhere.def_vmap
def _largest_of_batch(_size: int, _batched: list[bool], flags: jax.Array) -> tuple[jax.Array, bool]:
    return largest_anywhere(flags), False


def either(needed: AnyArray, general: Callable[..., Any], quick: Callable[..., Any], *operands: Any) -> Any:
    """`general`, or `quick`, which gives the same wherever `general` is not `needed` for any curve.

    Several devices would have to confer on that, so inside a program they always take the general way.
    """
    if is_traced(needed):
        if jax.device_count() > 1:
            return general(*operands)
        needed = largest_anywhere(needed)
    if is_traced(needed):
        return jax.lax.cond(needed, general, quick, *operands)
    return (
        general(*operands)
        if (jax.device_get(needed) if isinstance(needed, jax.Array) else needed)
        else quick(*operands)
    )


def with_derivatives(evaluate: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    """Makes autodiff of `evaluate(coefficients, t, order, form)` in `t` call it again with the next order.

    Derivatives of every order then equal the closed forms, also at the ends. `evaluate` is linear in its
    coefficients; `order` and `form` are static.
    """
    function: Any = jax.custom_jvp(standard_promotion(evaluate), nondiff_argnums=(2, 3))

    @standard_promotion
    def tangent(order: int, form: Any, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
        (coefficients, t), (coefficients_dot, t_dot) = primals, tangents
        terms = []
        if not isinstance(coefficients_dot, jax.custom_derivatives.SymbolicZero):
            # Called bare, so that JAX can split its loops into the linear part, which it transposes, and the rest.
            terms.append(evaluate(coefficients_dot, t, order, form))
        if not isinstance(t_dot, jax.custom_derivatives.SymbolicZero):
            terms.append(function(coefficients, t, order + 1, form) * t_dot)
        return function(coefficients, t, order, form), functools.reduce(jnp.add, terms)

    function.defjvp(tangent, symbolic_zeros=True)
    return function
