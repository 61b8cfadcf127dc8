"""Questions a collection at shared points, or at each curve's own, in calls of few shapes. Answers are NumPy arrays."""

import jax
import numpy as np
from jax import Array

from .._results.bernstein import Bernstein
from .._results.collection import Collection, Part
from .._results.curve import Curve
from .._results.interpolant import Interpolant
from .._results.own_grids import OwnPolynomials, OwnWindows
from .._results.piecewise import Piecewise
from .._results.sampled import Sampled
from .._results.smoothed import Smoothed
from .._results.spline import Spline
from .._runtime.programs import kernel
from .padding import Planner, device_memory, repeating_last, widened

# The most points in one call: where shapes are coarse, otherwise, and times the size of a basis.
COARSE_POINTS, _POINTS, _BASIS_VALUES = 1024, 2**16, 2**23
_METHODS = {
    "polynomial": (Bernstein, OwnPolynomials),
    "piecewise": (Piecewise, OwnWindows, Interpolant),
    "smooth": (Spline, Smoothed),
}


@kernel("nu")
def _at_own_points(curves: Curve, t: Array, nu: int) -> Array:
    return jax.vmap(lambda curve, points: curve(points, nu))(curves, t)


@kernel()
def _between_own_limits(curves: Curve, a: Array, b: Array) -> Array:
    return jax.vmap(lambda curve, a, b: curve.integrate(a, b))(curves, a, b)


def shared_if_alike(x: np.ndarray) -> np.ndarray:
    """One row in place of rows that are all the same."""
    # The last row is tried first, which nearly always settles it.
    alike = (
        x.ndim == 2 and np.array_equal(x[0], x[-1], True) and np.array_equal(x, np.broadcast_to(x[0], x.shape), True)
    )
    return x[0] if alike else x


def _for_part(part: Part, x: np.ndarray, planner: Planner) -> np.ndarray:
    """From one row, or one for each curve of the collection: one row, or one for each row of the part."""
    x = x if x.ndim == 1 else x[part.rows]
    x = shared_if_alike(x) if planner.specialises(len(part.rows)) else x
    return x if x.ndim == 1 else repeating_last(x, part.curves.batch_shape[0])


def _method(curves: Curve) -> str:
    return next((name for name, types in _METHODS.items() if isinstance(curves, types)), type(curves).__name__.lower())


def methods(collection: Collection) -> np.ndarray:
    """The name of each curve's method."""
    return np.asarray(collection._gather([np.full(len(part.rows), _method(part.curves)) for part in collection._parts]))


def ends(collection: Collection) -> np.ndarray:
    """[curve, 2]: each curve's first and last sample, or the domain that it was given."""

    def of_part(curves: Curve) -> np.ndarray:
        if isinstance(curves, Sampled) and not curves._frame.limits:
            return np.asarray(curves.support, float)
        return np.tile(curves.domain, (curves.batch_shape[0], 1))

    return np.asarray(collection._gather([of_part(part.curves) for part in collection._parts]))


def values(collection: Collection, x: np.ndarray, nu: int = 0, extrapolate: bool = False) -> np.ndarray:
    """[curve, point]. Derivative -1 is the integral from the first sample.

    Without `extrapolate`, the values beyond a curve's ends mean nothing.
    """
    each = [part_values(part, x, nu, extrapolate, Planner()) for part in collection._parts]
    return np.asarray(collection._gather(each))


def part_values(part: Part, x: np.ndarray, nu: int, extrapolate: bool, planner: Planner) -> np.ndarray:
    with device_memory("an integral"):
        curves = jax.block_until_ready(part.curves.antiderivative()) if nu < 0 else part.curves
    x, nu = _for_part(part, x, planner), max(nu, 0)
    count = x.shape[-1]
    step = min(planner.points(curves.batch_shape[0], count), COARSE_POINTS if planner.always_coarse else _POINTS)
    if isinstance(curves, OwnPolynomials) and extrapolate:
        curves.check_reach(x, nu)
    if not isinstance(curves, Sampled | Piecewise):
        step = min(step, _BASIS_VALUES // min(curves.coefficients.shape[-1], 2**11))
        x = x if extrapolate else np.clip(x, *curves.domain)
    blocks, done = [], 0
    while done < count:
        # The last point is repeated, so that all calls have one shape.
        t = x[..., done : done + step]
        t = t if t.shape[-1] == step else repeating_last(t.T, step).T
        try:
            with device_memory(f"one point of {len(part.rows)} curves"):
                blocks.append(np.asarray(_at(curves, t, nu))[: len(part.rows), : count - done])
        except MemoryError:
            if step == 1:
                raise
            step //= 2
        else:
            done += step
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, 1)


def _at(curves: Curve, t: np.ndarray, nu: int) -> Array:
    if isinstance(curves, Sampled) and (t.ndim == 2 or isinstance(curves, OwnPolynomials)):
        return curves._values(t, t.ndim - 1, nu, True)
    return curves(t, nu) if t.ndim == 1 else _at_own_points(curves, t, nu)


def integrals(collection: Collection, limits: np.ndarray | None = None) -> np.ndarray:
    """Between each curve's two `limits`, by default its ends."""
    return np.asarray(collection._gather([part_integrals(part, limits, Planner()) for part in collection._parts]))


def part_integrals(part: Part, limits: np.ndarray | None, planner: Planner) -> np.ndarray:
    with device_memory("an integral"):
        if limits is None:
            totals = part.curves.integrate()
        elif (own := _for_part(part, limits, planner)).ndim == 1:
            totals = part.curves.integrate(*own)
        elif isinstance(part.curves, Sampled):
            totals = part.curves._integral(own[:, 0], own[:, 1], 1)
        else:
            totals = _between_own_limits(part.curves, *own.T)
        return np.asarray(totals)[: len(part.rows)]


def part_roots(part: Part, level: float) -> np.ndarray:
    """[curve, root] in float64, padded with NaN."""
    with device_memory("a search"):
        return np.asarray(part.curves.roots(level), float)[: len(part.rows)]


def roots(collection: Collection, level: float) -> np.ndarray:
    each = [part_roots(part, level) for part in collection._parts]
    most = max(own.shape[1] for own in each)
    return np.asarray(collection._gather([widened(own, most, np.nan) for own in each]))


def part_extremes(part: Part) -> np.ndarray:
    """[curve, 4] in float64: the minimum, its x, the maximum and its x. NaN for a type that cannot be searched."""
    if _method(part.curves) not in _METHODS:
        return np.full((len(part.rows), 4), np.nan)
    with device_memory("a search"):
        x, value, _ = part.curves._extremes(None, None)
        return np.stack([np.asarray(value, float), np.asarray(x, float)], -1).reshape(-1, 4)[: len(part.rows)]


def extremes(collection: Collection) -> np.ndarray:
    return np.asarray(collection._gather([part_extremes(part) for part in collection._parts]))
