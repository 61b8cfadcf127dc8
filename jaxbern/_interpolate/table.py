"""From samples to the powers of every cell: derivatives from windows, limited, and joined by Hermite's polynomials."""

import functools

import numpy as np
from jax import Array

from .._axes.axis import Uneven
from .._axes.knots import Knots
from .._axes.position import steps
from .._backend import xp
from .._backend.arrays import fill, pad_last
from .._backend.blocks import in_blocks_of_curves, sliding
from .._backend.fusion import divided, stored
from .._backend.lookup import take, with_run
from .._backend.loops import mapped
from .._backend.shapes import Float, Inexact
from .._curve import powers
from . import hermite, limiter
from .ends import Ends
from .windows import Cells, Differences, Form, divided_differences, newton_terms, taylor_series

# What a cell takes of a CPU's cache, and of an accelerator's memory, on its way to the table.
_CELL_BYTES, _CELL_BYTES_ON_ACCELERATOR = 96, 512


def _series(cells: Cells, degrees: Array, form: Form, count: int) -> tuple[Differences, list[Array]]:
    differences = divided_differences(cells, form.degree)
    terms = newton_terms(cells, differences, degrees)
    if form.limiter == "steps":
        even, low = limiter.evenness(cells), form.uneven_end_degree
        terms[low:] = [even * fill(even > 0, term, 0) for term in terms[low:]]
    return differences, taylor_series(cells, differences.spans, terms, count)


def _cells(
    widths: Array, rises: Array, starts: Array, degrees: Array, form: Form
) -> tuple[Float[Array, "*batch cell power"], Array, Array]:
    """For a run of cells with its halo. Also the slope and the trust at the first sample of each."""
    cells = Cells(widths, rises, form.halo)
    (width, rise, start), degrees = (cells.at(each, 0, -1) for each in (widths, rises, starts)), cells.at(degrees, 0)
    if form.degree == 1:
        return hermite.in_powers(start, rise, []), divided(rise, width), xp.ones_like(width)
    differences, series = _series(cells, degrees, form, form.degree if form.cell_degree > 7 else 3)
    limits = limiter.limits(cells, differences, series := list(map(stored, series)), degrees, form)
    bubbles = hermite.bubbles(limits.series or series, width, rise, form)
    if form.limiter and not limits.series:
        bubbles = limiter.limited(bubbles, limits, width, rise, form)
    rows = hermite.slope_in_powers(width, rise, bubbles) if form.of_means else hermite.in_powers(start, rise, bubbles)
    return rows, limits.slope[..., :-1], limits.trust[..., :-1]


def _unit(widths: Array, degree: int) -> Float[Array, "#curve 1"]:
    """A length in which no divided difference overflows, and few underflow. As a power of two it rounds nothing."""
    widths = xp.stop_gradient(widths)
    shortest, longest = (xp.frexp(each)[1] for each in (widths.min(-1, keepdims=True), widths.max(-1, keepdims=True)))
    spare = np.finfo(widths.dtype).maxexp * 3 // 4 // degree
    return xp.ldexp(xp.ones_like(longest, widths.dtype), xp.minimum(shortest + spare, longest))


def _of_curves(
    values: Float[Array, "curve knot"], knots: Knots, form: Form, periodic: bool
) -> Float[Array, "curve row power"]:
    real, size, halo, count = values.dtype, values.shape[-1], form.halo, knots.usable
    widths = steps(knots.x).astype(real)
    # Past a curve's last knot there are level cells, as wide as its first.
    inner = xp.arange(size - 1, dtype=np.int32) < count - 1
    widths = xp.where(inner, widths, fill(count > 1, widths[:, :1], 1))
    ends, widths = Ends.of(widths, count, form, periodic), widths / (unit := _unit(widths, form.degree))
    # Means give the rises of their running sum. That sum itself would round a small bin away.
    rises = fill(inner, values[:, :-1] * widths if form.of_means else xp.diff(values), 0)

    # The table has a row for the cell beyond each end, so the halo has one cell more.
    degrees = ends.degrees(xp.arange(-halo - 1, size + halo, dtype=np.int32), form)
    widths, rises = (ends.with_halo(each, halo + 1, form) for each in (widths, rises))
    run = stored(widths), stored(rises), pad_last(values, halo + 1, halo), degrees.astype(np.int8)
    rows, *at_samples = sliding(functools.partial(_cells, form=form), run, 2 * halo)

    outer = xp.concatenate([0 * count, xp.maximum(count - 1, 0)], -1)
    slope, trust = (take(each, outer + 1) for each in at_samples)
    series = [fill(count > 0, take(values, outer)), fill(count > 1, slope)]
    if form.degree > 1 and not form.monotone:
        # The window at each end goes on, as far as it is trusted. The end's cell may be a mere sliver, and could not.
        near = (outer[..., None] + 1 + xp.arange(2 * halo, dtype=np.int32)).reshape(outer.shape[0], 4 * halo)
        widths, rises = (take(each, near).reshape(each.shape[0], 2, 2 * halo) for each in (widths, rises))
        cells = Cells(widths, rises, halo)
        higher = _series(cells, take(degrees, outer + halo + 1)[..., None], form, form.cell_degree)[1][1:]
        series += [trust * fill(trust > 0, term[..., 0], 0) for term in higher]
    series = [(power + 1) * term for power, term in enumerate(series[1:])] if form.of_means else series
    series = powers.stretched(series, Uneven(knots=knots).width(outer - np.array([1, 0], np.int32)).astype(real) / unit)
    onwards = pad_last(xp.stack(series, -1), 0, rows.shape[-1] - len(series))
    onwards = fill((count > 1)[..., None] | (np.arange(rows.shape[-1]) == 0), onwards)
    rows = fill(count[..., None] > 1, rows)
    return with_run(with_run(rows, 0 * count, onwards[:, :1]), outer[:, 1:] + 1, onwards[:, 1:])


def table(
    values: Inexact[Array, "*batch knot"], knots: Knots, form: Form, periodic: bool
) -> Inexact[Array, "*batch row power"]:
    """The rows of a `Table`, from the values at the knots, or the means of the bins that begin there."""
    if np.iscomplexobj(values):
        return xp.complex(
            *mapped(lambda part: table(part, knots, form, periodic), xp.stack([values.real, values.imag]))
        )
    cells = values.shape[-1] + 2 * form.halo
    sizes = _CELL_BYTES * cells, 1, _CELL_BYTES_ON_ACCELERATOR * cells
    of_curves = functools.partial(_of_curves, form=form, periodic=periodic)
    return in_blocks_of_curves(of_curves, (values, knots), values.shape[:-1], *sizes)
