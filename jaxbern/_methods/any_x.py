"""From samples at any x to their `Interpolant`, by the quickest way that their order and gaps allow."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from .._arguments.inputs import Domain, owned
from .._axes.axis import Uneven
from .._axes.frame import Frame
from .._axes.knots import Knots, needs_arranging
from .._axes.position import Position
from .._pieces.cyclic import CyclicWindows
from .._pieces.windows.fit import Form
from .._pieces.windows.pieces import Windows
from .._pieces.windows.sharing import shared_axis
from .._results.interpolant import AsGiven, Interpolant
from .._runtime import xp
from .._runtime.arrays import has_nan, is_traced, summary
from .._runtime.blocks import automatic_sharding
from .._runtime.branches import either
from .._runtime.cache import is_cached
from .._runtime.host_memory import snapshot
from .._runtime.kernels import kernel
from .._runtime.library import gives_jax
from .._runtime.shapes import AnyArray

_FEW_SAMPLES = 2**13

_needs_arranging = kernel()(needs_arranging)


def _in_every_row(samples: AnyArray, x: Position) -> Knots:
    return Knots.of(jax.tree.map(lambda part: xp.broadcast_to(part, samples.shape), x))


_in_every_row_on_device = kernel()(automatic_sharding(_in_every_row))


def interpolant(
    samples: AnyArray, x: Position, frame: Frame, form: Form, arrange: Callable[..., Any], even: Domain | None = None
) -> Interpolant:
    """`x` broadcasts against the samples. If they have gaps or are out of order, `arrange` makes them and their knots.

    `even` is the domain of an even axis that can stand for x.
    """
    if type(samples) is np.ndarray and samples.size <= _FEW_SAMPLES and not xp.holds_jax(x):
        # A kernel would take longer to start. A shared axis keeps x, so that is copied here.
        needed = has_nan(samples) if even else summary(needs_arranging, samples, x)
        x = jax.tree.map(snapshot, x)
        samples = samples if gives_jax() else owned(samples)
    else:
        samples, x = owned(samples), x if is_cached(x.high) else jax.tree.map(owned, x)
        needed = _needs_arranging(samples, x)
        needed = needed if is_traced(needed) else jax.device_get(needed)

    def windows(coefficients: Array, knots: Knots) -> Windows:
        kind = Windows if frame.period is None else CyclicWindows
        return kind(coefficients=coefficients, axis=Uneven(frame=frame, knots=knots), form=form)

    def as_they_are(samples: AnyArray, x: Position) -> tuple[AnyArray, Knots]:
        if gives_jax():
            return owned(samples), _in_every_row_on_device(samples, x)
        return samples, _in_every_row(samples, x)

    pieces = windows(*either(needed, arrange, as_they_are, samples, x))
    if x.high.ndim > 1 or (not is_traced(needed) and needed):
        return Interpolant(pieces)
    as_given = AsGiven(owned(samples), needed, lambda: windows(*arrange(samples, x))) if is_traced(needed) else None
    return Interpolant(pieces, shared_axis(pieces, x, even), as_given)
