"""The pieces of evenly spaced samples. They keep the samples, and calculus counts what it has done."""

import functools
import math
from typing import Any, Self

import jax
import numpy as np
from jax import Array
from numpy.polynomial.polynomial import polyval

from .._axes.axis import Even
from .._axes.position import Position, distance
from .._backend import xp
from .._backend.arrays import at_most, epsilon
from .._backend.blocks import NUMPY_VALUES, each_at_own_points
from .._backend.candidates import where_needed
from .._backend.fusion import stored
from .._backend.lookup import take, take_taps
from .._backend.records import record, replace, static
from .._backend.routes import Effort
from .._backend.shapes import Inexact
from .._backend.tracing import is_tracing
from .._curve import powers
from .._curve.integrals import gauss_rule
from .._curve.pieces import Pieces
from .._curve.programs import few_curves_at_a_time, in_tiles
from . import product, scattered
from .stencil import Places, Stencil, kind_of, table, weighted

# Up to this many curves, weights for each point cost more than they save.
_SCATTERED_CURVES = 8
# That formula grows as the square of a cell's degree, and at 27 XLA runs out of memory as it compiles it.
_SCATTERED_DEGREE = 15


@record
class Stencilled(Pieces):
    """On a periodic axis the last sample is never read, as it stands for the first."""

    axis: Even
    stencil: Stencil = static()
    # Which derivative of the fit this is, negative for an integral.
    order: int = static(0)
    # For each integration that was done, in turn, its values at the knots but the last.
    constants: tuple[Any, ...] = ()

    keeps_coefficients = True

    @property
    def degree(self) -> int:
        return max(self.stencil.form.cell_degree - self.order, self.integrations)

    @property
    def integrations(self) -> int:
        return len(self.constants)

    @property
    def _differentiations(self) -> int:
        """How often the fit is differentiated, before it is integrated."""
        return self.order + self.integrations

    @property
    def is_product(self) -> bool:
        return True

    @property
    def hold_constants(self) -> bool:
        return not self.order and not self.constants

    @property
    def meets_samples(self) -> bool:
        return self.hold_constants and self.stencil.k == math.inf

    @property
    def amplification(self) -> float:
        """The sizes of the weights' terms, and what those of a wide window miss of a constant."""
        weights = table(self.stencil, self.stencil.template(self.axis.size), 0, 0)
        missed = weights.sum(-1) - (np.arange(len(weights)) == 0)[:, None]
        return float(polyval(0.5, np.abs(weights).sum(-1) + np.abs(missed) / epsilon(self.real)).max())

    def at_knots(self) -> Array:
        return self.coefficients if self.meets_samples and not self.axis.is_periodic else super().at_knots()

    def effort(self, points: int) -> Effort:
        return Effort(0.5, (1e-7 if at_most(self.batch_shape, _SCATTERED_CURVES) else 3e-8) * points)

    def _opened(self) -> tuple[Array, int]:
        """The samples, going on into the next turns if there is a period; and how many that adds before the first."""
        if not self.axis.is_periodic:
            return self.coefficients, 0
        more, cells = self.stencil.degree // 2 + 2, self.axis.cells
        return xp.take(self.coefficients, np.arange(-more, cells + more + 1) % cells, -1), more

    def _weighted_sum(self, cell: Array, places: Places) -> Array:
        """In units of cells, and without the constants."""
        (samples, more), how = self._opened(), (self.stencil, self.order, self._differentiations)
        (alongs, shares), cell = zip(*places, strict=True), cell + more

        def at_shared_points(samples: Array, points: Any) -> Array:
            (cell, alongs), short = points, self.stencil.form.cell_degree - min(self.order, 0) <= _SCATTERED_DEGREE
            # NumPy pays for each of the formula's many steps, which only many points make up for.
            is_long = is_tracing() or len(cell) > NUMPY_VALUES
            if short and is_long and len(places) == 1 and at_most(samples.shape[:-1], _SCATTERED_CURVES):
                return scattered.evaluate(samples, cell, alongs[0], *how) * shares[0]
            return product.evaluate(samples, cell, list(zip(alongs, shares, strict=True)), *how)

        # A program maps the shared form over the curves, which NumPy could only do one by one.
        if not is_tracing() and math.prod(cell.shape[:-1]) > 1:
            return product.evaluate(samples, cell, places, *how)
        return each_at_own_points(at_shared_points, samples, (cell, alongs))

    def sum_at(self, cell: Array, places: Places) -> Inexact[Array, "*batch point"]:
        """The sum of the values at the `places` in each cell."""
        values, length = self._weighted_sum(cell, places), self.axis.unit
        values = values * length**-self.order if self.order else values
        for power, constants in enumerate(reversed(self.constants)):
            mean = sum(share * (along * length) ** power for along, share in places)
            values = values + take(constants, cell) * (mean / math.factorial(power))
        return values

    def values(self, t: Position, nu: int) -> Array:
        def at(pieces: Stencilled, t: Position) -> Array:
            cell = pieces.find(t)
            return pieces.sum_at(cell, [(distance(pieces.axis.knot(cell), t), 1.0)])

        is_shared = all(size == 1 for size in t.high.shape[:-1])
        return at(self.derivative(nu), t) if is_shared else few_curves_at_a_time(at, self.derivative(nu), t)

    def areas(self, cell: Array, start: Array, size: Array) -> Array:
        places = [(start + node * size, weight) for node, weight in gauss_rule(self.degree)]
        return self.sum_at(cell, places) * (size * self.axis.unit)

    def cell_areas(self) -> Array:
        """The weights of an integral give them at one place, where Gauss's rule would take several."""
        cell = self.axis.indices[:-1]
        if self.hold_constants and not is_tracing() and len(cell) > product.DENSE_SAMPLES:
            means = functools.partial(Stencilled._fit_series, mixed=1 / np.arange(1, self.degree + 2)[None])
            return in_tiles(lambda *given: means(*given)[0], self, cell) * self.axis.unit
        return self.integral(xp.zeros_like(self.coefficients)).sum_at(cell, [(xp.ones(cell.shape, self.real), 1.0)])

    def derivative(self, nu: int) -> Self:
        return replace(self, order=self.order + nu, constants=self.constants[: max(self.integrations - nu, 0)])

    def integral(self, constants: Array) -> Self:
        return replace(self, order=self.order - 1, constants=(*self.constants, constants[..., :-1]))

    def times(self, factor: Array) -> Self:
        samples, constants = jax.tree.map(lambda array: array * factor[..., None], (self.coefficients, self.constants))
        return replace(self, coefficients=samples, constants=constants)

    def _fit_series(self, cell: Array, mixed: np.ndarray | None = None) -> powers.Series:
        """In powers of the distance, in cells, from the knot of each cell. Or those, times the matrix `mixed`."""
        (samples, more), stencil = self._opened(), self.stencil
        count, cell = samples.shape[-1], cell + more
        inner, template = xp.clip(cell, 0, count - 2), stencil.template(count)
        by_power = table(stencil, template, 0, 0)
        by_tap = (by_power if mixed is None else np.tensordot(mixed, by_power, 1)).transpose(2, 0, 1).astype(self.real)
        half_cell = 2 * kind_of(inner, count, template) + (cell >= count - 1)
        # The weights of the constant add up to one, and the others to zero, so no offset is left to round.
        first, base = stencil.first_tap(inner, count), take(samples, xp.clip(cell, 0, count - 1))
        rises = take_taps(samples, first, len(by_tap)) - base

        def with_own_weights(_: Any, rises: Array, half_cell: Array) -> Array:
            weights = take(by_tap.reshape(*by_tap.shape[:2], *(1,) * (rises.ndim - 2), -1), half_cell)
            return stored(functools.reduce(xp.add, weighted(rises[:, None], weights)))

        if is_tracing():
            constant, *others = with_own_weights(None, rises, half_cell)
        else:
            # Nearly all cells have the same weights, and for those NumPy takes one product.
            usual = 2 * ((template - 1) // 2)
            terms = np.tensordot(by_tap[..., usual], rises, (0, 0))
            constant, *others = where_needed(
                (half_cell != usual) | np.isnan(terms[0]), with_own_weights, terms, rises, half_cell
            )
        return [base + constant, *others]

    def series(self, cell: Array) -> powers.Series:
        return self._with_calculus(powers.stretched(self._fit_series(cell), width := self.width(cell)), cell, width)

    def inner_series(self, cell: Array) -> powers.Series:
        return self._with_calculus(self._fit_series(cell), cell, 1)

    def _with_calculus(self, series: powers.Series, cell: Array, width: Array | int) -> powers.Series:
        axis, length = self.axis, width * self.axis.unit
        at_last_knot = (self.derivative(nu).values(axis.end_knots[1], 0) for nu in reversed(range(self.integrations)))
        constants = [
            xp.where(cell < axis.cells, take(inner, cell), last)
            for inner, last in zip(self.constants, at_last_knot, strict=True)
        ]
        return powers.integrated(powers.differentiated(series, self._differentiations, length), constants, length)
