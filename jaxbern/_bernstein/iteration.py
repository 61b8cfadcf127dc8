"""The iteration, for the node matrix B of any operator.

With samples y as a row, c(1) = y and c(k+1) = c(k) + (y - c(k) B). The gain C(m) = I + R + ... + R^(m-1), with
R = I - B, takes m such steps at once: c(k+m) = c(k) + (y - c(k) B) C(m). Its limit is the inverse of B.

A gain has entries as large as m, so it only ever multiplies a residual, never the samples themselves.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import constant, epsilon, matmul, real_dtype
from .._backend.branches import branch, largest_anywhere
from .._backend.checkpoints import checkpoint
from .._backend.kernels import kernel
from .._backend.loops import scan
from .._backend.shapes import AnyArray, Float, Inexact, Int, Same
from .offsets import offset_of

State = TypeVar("State")

# Past these orders, by bytes per number, the rounding of one large step shows, and a second step removes it.
_ONE_STEP_ORDER = {4: 64, 8: 1024}


def correct(
    coefficients: Inexact[Same, "*batch node"], residual: Inexact[AnyArray, "*batch node"], *gain: AnyArray
) -> Inexact[Same, "*batch node"]:
    """Adds back what the coefficients miss at the nodes. The gain comes as factors; none is a single step."""
    for factor in gain:
        residual = matmul(residual, factor)
    return cast(Same, coefficients + residual)


def missed(
    samples: Inexact[Same, "*batch node"],
    coefficients: Inexact[AnyArray, "*batch node"],
    matrix: Float[AnyArray, "node node"],
    offset: AnyArray | int,
) -> Inexact[Same, "*batch node"]:
    """The residual at the nodes. The operator keeps constants, so an offset is left out, and its rounding with it."""
    return cast(Same, (samples - offset) - matmul(coefficients - offset, matrix))


def repeat(step: Callable[[State], State], state: State, times: int) -> State:
    """Applies `step` by a scan inside a program, and by a loop on the host."""
    if times > 2 and xp.holds_jax([state]):
        return scan(lambda carry, _: (step(carry), None), state, length=times)[0]
    for _ in range(times):
        state = step(state)
    return state


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Schedule:
    """How one order is reached: `steps` single steps, then `leaps` steps with the gain."""

    matrix: Float[AnyArray, "node node"]
    gain: tuple[AnyArray, ...]
    steps: int = dataclasses.field(metadata={"static": True})
    leaps: int = dataclasses.field(metadata={"static": True})
    keeps_constants: bool = dataclasses.field(default=True, metadata={"static": True})

    def coefficients(self, samples: Inexact[Same, "*batch node"]) -> Inexact[Same, "*batch node"]:
        offset = offset_of(samples) if self.keeps_constants else 0

        def step(*gain: AnyArray) -> Callable[[Same], Same]:
            return lambda current: correct(current, missed(samples, current, self.matrix, offset), *gain)

        return repeat(step(*self.gain), repeat(step(), samples, self.steps), self.leaps)

    def weights(self, functionals: Float[Same, "*row node"]) -> Float[Same, "*row node"]:
        """The transpose of `coefficients`: rows that act on coefficients become rows that act on samples."""

        def step(*gain: AnyArray) -> Callable[[Any], Any]:
            def undo(state: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
                total, remaining = state
                share = remaining
                for factor in reversed(gain):
                    share = matmul(share, factor.T)
                return total + share, remaining - matmul(share, self.matrix.T)

            return undo

        state = (xp.zeros_like(functionals), functionals)
        total, remaining = repeat(step(), repeat(step(*self.gain), state, self.leaps), self.steps)
        return total + remaining


apply_schedule = kernel(result=lambda _, samples: (samples.shape, samples.dtype))(Schedule.coefficients)


def _host_gain(matrix: Float[np.ndarray, "node node"], steps: int) -> Float[np.ndarray, "node node"]:
    gain = identity = np.eye(len(matrix))
    for bit in f"{steps:b}"[1:]:
        checkpoint()
        # This gain meets a smooth residual, on which this order of the products rounds least.
        gain = constant(correct(gain, gain, identity - matrix @ gain), np.float64)
        if bit == "1":
            gain = correct(gain, identity - gain @ matrix)
    return gain


def inverse_factors(
    matrix: Float[Same, "node node"], n: AnyArray | int, dtype: Any
) -> tuple[Float[Same, "node mode"], Float[Same, "mode node"]]:
    """The gain of k = inf for an operator that keeps nodes 0 and `n`, as the two halves of an SVD.

    Applied in turn they are a backward-stable solve, which their product is not. Unlike a triangular solve they are
    plain products, so a sharded batch stays where it is.
    """
    i = xp.arange(len(matrix), like=matrix)
    inner = (i > 0) & (i < n)
    left, values, right = xp.svd(xp.where(inner[:, None] & inner, matrix, xp.diag(~inner).astype(matrix.dtype)))
    # A mode weaker than the rounding of the samples holds nothing but that rounding.
    return right.T / xp.maximum(values, epsilon(dtype)), xp.where(inner, left.T, 0)


def prepare(matrix: Float[np.ndarray, "node node"], k: float, dtype: Any, *, stepwise: bool = False) -> Schedule:
    """The schedule of order `k`, worked out in float64 on the host in O(log k) products and cast to `dtype`."""
    gain: tuple[np.ndarray, ...]
    checkpoint(0 if stepwise else 4 * len(matrix) ** 3 * (10 if k == math.inf else math.log2(k)))
    with np.errstate(over="ignore", invalid="ignore"):
        if k == math.inf and not np.isfinite(matrix).all():
            gain, steps, leaps = (np.full_like(matrix, np.nan),), 0, 1
        elif k == math.inf:
            gain, steps, leaps = inverse_factors(matrix, len(matrix) - 1, dtype), 0, 2
        elif stepwise or k <= 2:
            gain, steps, leaps = (), int(k) - 1, 0
        else:
            leaps = 1 if k <= _ONE_STEP_ORDER[real_dtype(dtype).itemsize] else 2
            stride, steps = divmod(int(k) - 1, leaps)
            gain = (_host_gain(matrix, stride),)
    return Schedule(constant(matrix, dtype), tuple(constant(factor, dtype) for factor in gain), steps, leaps)


def next_gain(gain: Float[Array, "node node"], matrix: Float[Array, "node node"]) -> Float[Array, "node node"]:
    """C(2m) from C(m), for a residual from which the smooth modes are already gone.

    Rungs past the dtype's precision diverge; clipped, they can still be masked by a zero.
    """
    limit = gain.dtype.type(epsilon(gain.dtype) ** -1.25)
    doubled = correct(gain, xp.eye(len(gain), dtype=gain.dtype) - matmul(gain, matrix), gain)
    return xp.clip(doubled, -limit, limit)


def climb(
    samples: Inexact[Array, "*batch node"], matrix: Float[Array, "node node"], k: Int[Array, "*#batch"], rungs: int
) -> Inexact[Array, "*batch node"]:
    """Coefficients of a traced order, or of one order for each curve, below 2^(rungs + 1).

    Rung p holds C(2^p). A curve uses it once to double its order, and again if bit p of its order is set.
    """
    offset = offset_of(samples)

    def use(state: tuple[Array, Array], remaining: Array) -> tuple[Array, Array]:
        coefficients, gain = state
        for wanted in (remaining > 1, (remaining > 1) & (remaining % 2 == 1)):
            residual = xp.where(wanted[..., None], missed(samples, coefficients, matrix, offset), 0)
            coefficients = correct(coefficients, residual, gain)
        return coefficients, next_gain(gain, matrix)

    # Across a batch of orders the largest would need communication between devices, so only a scalar skips rungs.
    largest = largest_anywhere(k) if k.ndim == 0 else None

    def rung(state: tuple[Array, Array], p: Array) -> tuple[tuple[Array, Array], None]:
        if largest is None:
            return use(state, k >> p), None
        return branch(largest >> p > 1, use, lambda same, _: same, state, k >> p), None

    start = (samples, xp.eye(len(matrix), dtype=matrix.dtype))
    return scan(rung, start, xp.arange(rungs, dtype=k.dtype))[0][0]
