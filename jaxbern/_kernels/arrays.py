"""What every kernel shares: compilation, the full-precision product and dtype rules."""

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

# A NumPy or a JAX array. A formula that takes one runs on the host in float64 or inside a program, as it is given.
AnyArray: TypeAlias = Any


def standard_promotion(function: Callable[..., Any]) -> Callable[..., Any]:
    """Traces `function` under JAX's default promotion rules, so callers are free to make theirs strict."""

    @functools.wraps(function)
    def traced(*args: Any, **kwargs: Any) -> Any:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return function(*args, **kwargs)

    return traced


def kernel(*static: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compiles a function once for each shape and each value of its `static` arguments."""
    return lambda function: jax.jit(standard_promotion(function), static_argnames=static)


def long_kernel(*static: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`kernel`, for a program of very many small loops.

    On CPU, JAX 0.10 still has XLA's older code generator, which compiles those in two thirds of the time. Only the
    outermost program can ask for it.
    """

    def wrap(function: Callable[..., Any]) -> Callable[..., Any]:
        usual = kernel(*static)(function)
        if jax.__version_info__[:2] != (0, 10):
            return usual
        options = {"xla_cpu_use_fusion_emitters": False}
        quicker = jax.jit(standard_promotion(function), static_argnames=static, compiler_options=options)

        @functools.wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            # Within a trace, even an operation on a constant gives a tracer.
            inside = any(map(is_traced, jax.tree.leaves((args, jax.lax.stop_gradient(np.float32(0))))))
            return (usual if inside else quicker)(*args, **kwargs)

        return run

    return wrap


def namespace(*arrays: object) -> ModuleType:
    """NumPy for host values, JAX as soon as one is not."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def is_traced(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


def is_known(array: object) -> bool:
    """Whether this process can read all of `array` now."""
    return not is_traced(array) and getattr(array, "is_fully_addressable", True)


def matmul(rows: AnyArray, matrix: AnyArray) -> AnyArray:
    """The product in the dtype of `rows`. Left to its default, a GPU would use TF32 and a TPU bfloat16."""
    if namespace(rows, matrix) is np:
        return rows @ matrix
    return jnp.matmul(rows, jnp.asarray(matrix, rows.dtype), precision="highest")


def einsum(subscripts: str, left: AnyArray, right: AnyArray) -> AnyArray:
    """The full-precision product, for axes that `matmul` does not pair."""
    if namespace(left, right) is np:
        return np.einsum(subscripts, left, right, optimize=True)
    return jnp.einsum(subscripts, left, right, precision="highest")


def fold(step: Callable[[Any, Any], Any], state: Any, items: np.ndarray) -> Any:
    """Passes the state through `step` with each item: by a loop on the host, and by a scan inside a program."""
    if namespace(*jax.tree.leaves(state)) is np:
        return functools.reduce(step, items, state)
    return jax.lax.scan(lambda carry, item: (step(carry, item), None), state, items)[0]


def default_float() -> np.dtype:
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


def real_dtype(dtype: Any) -> np.dtype:
    return np.finfo(dtype).dtype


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


def fill(keep: AnyArray, values: AnyArray, other: float = math.nan) -> AnyArray:
    """`values` where `keep`, else `other`. Passed bare with x64 on, a Python float would put float64 in the program."""
    return namespace(keep, values).where(keep, values, values.dtype.type(other))


def offset_of(samples: AnyArray) -> AnyArray:
    """[*batch, 1]: a constant that each curve stays near, or zero. Taking it out of a sum saves its rounding."""
    xp = namespace(samples)
    probes = samples[..., :: max((samples.shape[-1] - 1) // 4, 1)], samples[..., -1:]
    probes = xp.concatenate(probes if xp is np else jax.lax.stop_gradient(probes), -1)

    def nearest_zero(values: AnyArray) -> AnyArray:
        nearest = xp.clip(0, values.min(-1, keepdims=True), values.max(-1, keepdims=True))
        return xp.where(xp.isfinite(nearest), nearest, 0)

    if xp.iscomplexobj(samples):
        return (nearest_zero(probes.real) + 1j * nearest_zero(probes.imag)).astype(samples.dtype)
    return nearest_zero(probes)


def pad_last(array: AnyArray, before: int, after: int) -> AnyArray:
    return namespace(array).pad(array, [(0, 0)] * (array.ndim - 1) + [(before, after)])


def padded_rows(array: jax.Array, before: int, after: int) -> jax.Array:
    """With rows of zeros before and after. A negative number cuts rows off."""
    return jax.lax.pad(array, array.dtype.type(0), [(before, after, 0)] + [(0, 0, 0)] * (array.ndim - 1))


def rows_from(array: jax.Array, start: Any, count: int) -> jax.Array:
    return jax.lax.dynamic_slice_in_dim(array, start, count, allow_negative_indices=False)


def take(array: jax.Array, index: jax.Array) -> jax.Array:
    """Gathers along the last axis, holding the index within it. The other axes broadcast."""
    return jnp.take_along_axis(array, index, -1, mode="clip", wrap_negative_indices=False)


def take_within(array: jax.Array, index: jax.Array, variant: int) -> jax.Array:
    """`take` for an index that is in range, in the inner loop of a long formula.

    XLA would store an index that several gathers use, at more than their own cost. So each `variant`, from 0 to 2,
    spells it differently.
    """
    index = (index, index.astype(jnp.uint32), jnp.abs(index))[variant]
    return jnp.take_along_axis(array, index, -1, mode="promise_in_bounds", wrap_negative_indices=False)


@jax.custom_jvp
def _inverse(value: jax.Array) -> jax.Array:
    # On CPU, XLA stores a quotient that has two users, which splits a fused loop. Here it has one.
    return 0.5 / value * 2


@_inverse.defjvp
def _inverse_tangent(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
    inverse = _inverse(*primals)
    return inverse, -(tangents[0] * inverse) * inverse


@jax.jit
def ratio(top: AnyArray, bottom: AnyArray) -> jax.Array:
    """`top / bottom`, in a form that stays within one fused loop, with its derivative."""
    return top * _inverse(bottom)


@jax.custom_jvp
def _quotient(top: jax.Array, bottom: jax.Array) -> jax.Array:
    return top / bottom


_quotient.defjvp(lambda primals, tangents: jax.jvp(ratio, primals, tangents))


@jax.jit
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


@jax.jit
def smaller(value: AnyArray, bound: Any) -> jax.Array:
    """The minimum in one instruction, with slope one or zero at a tie. A NaN `value` gives the bound."""
    return jnp.where(value < bound, value, jnp.asarray(bound, value.dtype))


@jax.jit
def larger(value: AnyArray, bound: Any) -> jax.Array:
    return jnp.where(value > bound, value, jnp.asarray(bound, value.dtype))


@jax.jit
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
    return general(*operands) if needed else quick(*operands)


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
