"""A curve from its means over bins: the slope of windows through their running sum."""

from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._axes import periodic
from .._axes.abscissas import along_samples, measures_for, on_x, read_x
from .._axes.arguments import as_flag, as_real, as_samples
from .._axes.axis import Uneven
from .._axes.frame import Frame, Measures, even_domain
from .._axes.knots import Knots
from .._axes.points import as_points
from .._axes.position import Position, chosen, distance, joined, middles, picked, steps
from .._axes.scale import is_falling, require_rising
from .._backend import xp
from .._backend.arrays import fill, is_known, most_negative, summary
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.lookup import take
from .._curve import evaluation
from .._curve.linear import Linear
from .binning import EvenMeans
from .uneven import arranged, axis_at, interpolate, is_arranging_needed, of_knots
from .uneven_result import Interpolant
from .windows import Form


@in_callers_library
def from_means(y: ArrayLike, edges: Any, *, positive: bool = False, period: Any = None) -> Interpolant:
    """A smooth curve whose mean over each bin is `y`. It is a `Curve`, and its `means` go to other bins.

    Args:
        y: The mean of each bin, along the last axis. Every other axis is a batch axis. NaN is a missing bin, which is
            bridged. The support runs from the first bin that is not missing to the last.
        edges: One more than the bins, rising or falling: one axis for all curves, or one for each. They may be
            dates or durations.
        positive: Never go below zero, and stay at zero throughout a bin whose mean is zero.
        period: The curve closes smoothly after this, which may be a duration, and holds for every t. Any rest of the
            period that the edges leave is a missing bin.

    >>> p = jb.from_means([1, 3, 6], [0, 1, 2, 4])
    >>> print(f"{p(1.0):.3f} {p.means([0, 2, 4])[1]:.3f}")
    2.000 6.000
    """
    means, points, positive = (
        as_samples(as_real(y, "y"), least=1),
        as_points(edges, "edges"),
        as_flag(positive, "positive"),
    )
    shape = (*means.shape[:-1], means.shape[-1] + 1)
    if points.shape[-1:] != shape[-1:]:
        raise ValueError(f"edges must have one more entry than y has bins, so {shape[-1]}, not shape {points.shape}")
    along_samples(points, "edges", np.broadcast_to(False, shape), -1)
    if is_falling(points):
        means, points = means[..., ::-1], points[..., ::-1]
    elif not is_known(points):
        falls = points[..., :1] > points[..., -1:]
        means, points = (xp.where(falls, each[..., ::-1], each) for each in (means, points))
    require_rising(points, "edges")
    if positive and is_known(means) and (least := summary(most_negative, means)) < 0:
        raise ValueError(f"with positive=True no mean can be negative, but y holds {float(least):g}")
    x, frame = read_x(points, None, None, np.broadcast_to(means.dtype.type(0), shape), -1, period=period)
    measures, extra = measures_for(x, frame), 0
    if period is not None:
        x, extra = _round_the_cycle(x, measures, frame)
    form = Form.of("auto", monotone=positive)._replace(of_means=True)
    samples = _at_each_edge(means, extra=extra, positive=positive)
    needed = is_arranging_needed(samples, x)
    if needed is False and not positive and period is None and even_domain(x, frame, samples.dtype):
        quick = EvenMeans(coefficients=samples, axis=axis_at(x, frame, samples.ndim - 1), form=form)
        return Interpolant(Linear(quick, quick.table), form.degree)
    return Interpolant(interpolate(samples, x, frame, form, needed, _bridged), form.degree)


def _rest_of_period(x: Position, measures: Measures) -> Array:
    """What the edges leave of it. Rounding leaves nothing."""
    rest = distance(x.sliced(np.s_[-1:]), periodic.shifted(x.sliced(np.s_[:1]), 1, measures.period))
    return fill(xp.abs(rest) > periodic.seam_tolerance(x, measures), rest, 0)


def _round_the_cycle(x: Position, measures: Measures, frame: Frame) -> tuple[Position, int]:
    """Edges that end a period after their first, and how many bins that adds."""
    extra = 1
    if is_known(x.high):
        rest = summary(_rest_of_period, x, measures)
        if (rest < 0).any():
            span = frame.period - rest.min()
            raise ValueError(
                f"edges span {span:g}, more than the period of {frame.period:g}: give the bins of one cycle"
            )
        extra = int(rest.any())
    return on_x(_closed, x, measures, extra=extra), extra


@kernel("extra")
def _closed(x: Position, measures: Measures, extra: int) -> Position:
    end = periodic.shifted(x.sliced(np.s_[:1]), 1, measures.period)
    last = chosen(_rest_of_period(x, measures) == 0, end, x.sliced(np.s_[-1:]))
    return joined(x.sliced(np.s_[:-1]), last, *[end] * extra)


@kernel("extra", "positive")
def _at_each_edge(means: Array, extra: int, positive: bool) -> Array:
    """The mean of the bin that begins there. A negative one that is traced spoils its curve."""
    if positive:
        means = fill(~(means < 0).any(-1, keepdims=True), means)
    return xp.concatenate([means, *[np.nan + means[..., :1]] * extra, xp.zeros_like(means[..., :1])], -1)


def _guessed(means: Array, x: Position, measures: Measures, form: Form) -> Array:
    """The mean of each bin, from a curve through the known ones at their middles."""
    centres = middles(x)
    # A cycle has a closing sample. Without one, a lone bin needs a second place for its knots.
    padded, x = jax.tree.map(lambda part: xp.concatenate([part, part[..., -1:]], -1), (means, centres))
    samples, knots = arranged(padded, x, measures, form)
    curves = of_knots(samples, Uneven(measures=measures, knots=knots), form._replace(of_means=False))
    centres = knots.shielded(centres)
    guesses = evaluation.around(curves, centres, 0) if curves.axis.is_periodic else curves.values(centres, 0)
    return xp.maximum(guesses, 0) if form.monotone else guesses


def _bridged(samples: Array, x: Position, measures: Measures, form: Form) -> tuple[Array, Knots]:
    """With a guess for each missing bin, and without those at the ends. Edges that do not rise leave no knots."""
    x, means = jax.tree.map(lambda part: xp.broadcast_to(part, samples.shape), x), samples[..., :-1]
    known, widths, index = ~xp.isnan(means), steps(x), xp.arange(samples.shape[-1], dtype=np.int32)
    used = known if measures.period is None else (widths != 0) | known
    first = xp.where(used, index[:-1], len(index)).min(-1, keepdims=True)
    last = xp.where(used, index[1:], 0).max(-1, keepdims=True)
    valid = known.any(-1, keepdims=True) & ((widths > 0) | ((widths == 0) & ~used)).all(-1, keepdims=True)
    means, own = xp.where(known, means, _guessed(means, x, measures, form)), xp.minimum(first + index, last * valid)
    knots = Knots(picked(x, own), fill(valid, last - first + 1, 0))
    return fill(own < last, take(means, own), 0), knots._replace(x=knots.shielded(knots.x))


def linear_in_means(means: np.ndarray, edges: np.ndarray) -> Interpolant:
    """`from_means` with weights that depend on the edges alone. It is the same curve where those are even."""
    x, frame = read_x(edges, None, None, samples := _at_each_edge(means, extra=0, positive=False), -1)
    form = Form.of("auto", adaptive=False)._replace(of_means=True)
    return Interpolant(interpolate(samples, x, frame, form, False), form.degree)
