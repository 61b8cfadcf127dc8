"""The parts of a collection, and what the engine may ask of one without knowing its type."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._axes.accuracy import check_max_gap, least_spacing
from .._axes.arguments import Domain, Extrapolate
from .._axes.axis import Even
from .._axes.frame import Frame
from .._axes.scale import Scale
from .._backend import xp
from .._backend.arrays import is_known
from .._backend.kernels import kernel, rearranged
from .._backend.shapes import AnyArray
from .._bernstein.result import Bernstein
from .._bernstein.variants import QBernstein, Szasz
from .._curve.curve import Curve, with_arrays
from .._curve.search.extremes import BOTH
from .._curve.spline import Spline
from .._interpolate.even_result import Piecewise
from .._interpolate.uneven_result import Interpolant
from .._smooth.result import Smoothed

_METHODS = {
    Bernstein: "polynomial",
    Piecewise: "piecewise",
    Interpolant: "piecewise",
    Spline: "smooth",
    Smoothed: "smooth",
}


class Part(NamedTuple):
    """A result with one batch axis, and where its curves belong among all. Any further rows are padding."""

    curves: Curve
    rows: np.ndarray
    # [row, 2]: in a part that was just read from a file, each curve's own domain, if they differ.
    domains: np.ndarray | None = None

    @property
    def method(self) -> str:
        return _METHODS.get(type(self.curves), type(self.curves).__name__.lower())

    @property
    def even_samples(self) -> int | None:
        """How many each curve has, if they share an even grid."""
        return self.curves.coefficients.shape[-1] if isinstance(self.curves, Bernstein | Piecewise) else None

    @property
    def interpolating_degree(self) -> Any:
        """The `degree` with which `piecewise` makes these curves of their coefficients, if it does."""
        pieces = self.curves._kind
        if isinstance(self.curves, Piecewise) and pieces.hold_constants and pieces.stencil.k == np.inf:
            return "auto" if pieces.stencil.form.is_default else pieces.stencil.degree
        return None

    @property
    def time(self) -> tuple[str, str] | None:
        """If x holds dates or durations: NumPy's letters for that, and for the unit that they count in."""
        scale = self.curves._frame.scale
        return (scale.time, scale.base) if scale.time else None

    @property
    def zone(self) -> str | None:
        return self.curves._frame.scale.zone

    @property
    def period(self) -> float | None:
        return self.curves._kind.axis.frame.period

    @property
    def ends(self) -> np.ndarray:
        """[row, 2]: each curve's first and last sample, or the domain that it was given."""
        curves = self.curves
        return (
            np.tile(curves.domain, (*curves.batch_shape, 1))
            if curves._frame.limits
            else np.asarray(curves.support, float)
        )

    def own(self, array: Any) -> Any:
        """Its rows of an array with one for each curve. One number, one row or None serves all."""
        if array is None or array.shape[:1] in ((), (1,)):
            return array
        return array[np.pad(self.rows, (0, self.curves.batch_shape[0] - len(self.rows)), "edge")]

    def on_host(self) -> "Part":
        """With NumPy leaves, and no rows of padding."""
        return self._replace(curves=with_arrays(jax.device_get, self.curves)[: len(self.rows)])

    def in_numbers(self) -> "Part":
        """Taking numbers in place of dates or durations."""
        return self._replace(curves=self.curves._reframed(Frame.in_numbers))

    def ordinary(self, lengths: np.ndarray | None) -> "Part":
        """On the host and without any padding. `lengths` are those of all curves."""
        return Part(narrowed(self.on_host().curves, lengths, self.rows), self.rows)


@kernel()
def _in_order(arrays: list[Array], places: Array) -> Array:
    return xp.take(xp.concatenate(arrays), places, 0, mode="clip")


def _joined(count: int, rows: Sequence[np.ndarray], *arrays: Any) -> Any:
    """From an array for each part, with or without its padding, one for all `count` curves."""
    if all(isinstance(array, Array) for array in arrays):
        places, starts = np.empty(count, np.int32), np.cumsum([0, *map(len, arrays)])
        for own, start in zip(rows, starts, strict=False):
            places[own] = start + np.arange(len(own))
        return _in_order(list(arrays), places)
    # NumPy arrays among them hold more than JAX can, and stay NumPy's.
    used = [np.asanyarray(array)[: len(own)] for array, own in zip(arrays, rows, strict=True)]
    whole, order = used[0] if len(used) == 1 else np.concatenate(used), np.concatenate(rows)
    return whole if (np.diff(order) > 0).all() else whole[np.argsort(order)]


def gathered(parts: Sequence[Part], arrays: Sequence[AnyArray]) -> Any:
    return _joined(sum(len(part.rows) for part in parts), [part.rows for part in parts], *arrays)


def over_parts(parts: Iterable[Part], question: Callable[..., Any], *arrays: Any, are_own: bool = True) -> Any:
    """`question(curves, *arrays)` of each part, joined. If the arrays `are_own`, they have a row for each curve."""
    rows, answers = [], []
    for part in parts:
        rows.append(part.rows)
        answers.append(question(part.curves, *(map(part.own, arrays) if are_own else arrays)))
    return jax.tree.map(functools.partial(_joined, sum(map(len, rows)), rows), *answers)


def padded_means(curves: Curve, edges: np.ndarray, extrapolate: Extrapolate) -> AnyArray:
    """Over one row of bins, or one for each curve. An edge that is NaN pads those."""
    return curves._means(edges, extrapolate, edges.ndim - 1)


def both_extremes(curves: Curve) -> tuple[Any, AnyArray]:
    """The x and the values, each as [curve, 2], with the lowest first. NaN for a type that cannot be searched."""
    if isinstance(curves, Szasz | QBernstein):
        return (np.full((*curves.batch_shape, 2), np.nan),) * 2
    return curves._extremes((None, None), 0, BOTH)[:2]


def basis_size(curves: Curve) -> int:
    """How many numbers each point of a call takes, whatever the number of curves."""
    return curves._kind.coefficients.shape[-1] if isinstance(curves, Bernstein | Szasz | QBernstein) else 1


def narrowed(curves: Curve, lengths: np.ndarray | None, rows: np.ndarray) -> Curve:
    if lengths is None:
        return curves
    size = max(int(lengths[rows].max()), 2) + curves._kind.axis.is_periodic
    return curves._holding(rearranged(lambda pieces: pieces.narrowed(size), curves._pieces))


def draws_in_rows(curves: Curve) -> Curve:
    """From the batch axes [draw, curve] to one, in which the draws of a curve stand together."""
    return curves._rearranged(_in_one_axis)


def _in_one_axis(array: Array) -> Array:
    return xp.moveaxis(array, 0, 1).reshape(-1, *array.shape[2:])


def on_own_ranges(curves: Curve) -> Curve:
    """The same curves, of which each alone has its own range as its domain, and not that of all."""
    return curves._reframed(lambda frame: frame._replace(extent=None))


def stretched(curves: Curve, domain: Domain) -> Curve:
    """The same coefficients, moved from [0, 1] to `domain`."""
    if isinstance(axis := curves._axis, Even):
        return curves._reframed(lambda _: Frame.spanning(domain, axis.cells))
    scale = Scale.spanning(domain)._replace(kind=axis.frame.scale.kind)
    return curves._reframed(lambda frame: Frame(scale, domain) if frame.limits else Frame(scale, extent=domain))


def check_bridges(results: Sequence[Curve]) -> None:
    """Warns if the `max_gap` that these curves share leaves every cell a gap."""
    (scale, _, max_gap, *_), axes = results[0]._frame, [curves._axis for curves in results]
    if max_gap and all(map(is_known, jax.tree.leaves(axes))):
        spacings = [least_spacing(scale.as_numbers(jax.device_get((axis.samples or axis.knots).x))) for axis in axes]
        check_max_gap(max_gap, np.fmin.reduce(spacings), scale.base if scale.time else None)
