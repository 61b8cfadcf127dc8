"""The pieces of evenly spaced samples."""

import math
from typing import Any, Self

from jax import Array

from ..._axes.axis import Even
from ..._axes.position import Position, distance
from ..._runtime import xp
from ..._runtime.arrays import at_most, fill
from ..._runtime.blocks import NUMPY_VALUES, each_at_own_points
from ..._runtime.lookup import take
from ..._runtime.records import record, replace, static
from ..._runtime.routes import Effort
from ..._runtime.shapes import Inexact
from ..._runtime.tracing import is_tracing
from .. import powers
from ..base import FromSamples
from ..integrals import gauss_rule
from . import own_counts, product, scattered
from .weights import Places, Stencil

# Up to this many curves, weights for each point cost more than they save.
_SCATTERED_CURVES = 8
# That formula grows as the square of a cell's degree, and at 27 XLA runs out of memory as it compiles it.
_SCATTERED_DEGREE = 15


@record
class Stencilled(FromSamples):
    """On an even axis, or on knots that are even within each curve. The last knot has no constants."""

    stencil: Stencil = static()
    is_rival: bool = static(False)

    @property
    def fit_degree(self) -> int:
        return self.stencil.cell_degree

    def rival(self) -> Self:
        return replace(self, is_rival=True)

    @property
    def is_product(self) -> bool:
        return isinstance(self.axis, Even)

    def effort(self, points: int) -> Effort:
        shares_weights = self.is_product and not at_most(self.batch_shape, _SCATTERED_CURVES)
        return Effort(0.5, (3e-8 if shares_weights else 1e-7 if self.is_product else 5e-7) * points)

    @property
    def _step(self) -> Any:
        """The width of a cell."""
        axis = self.axis
        return 1 if isinstance(axis, Even) else distance(*axis.end_knots) / (axis.count - 1).astype(self.real)

    def _weighted_sum(self, cell: Array, places: Places) -> Array:
        """In units of cells, and without the constants."""
        samples, orders = self.coefficients, (self.order, self.differentiations)
        # A program maps the shared form over the curves, which NumPy could only do one by one.
        has_own_points = cell.ndim == 2 and not is_tracing() and len(cell) > 1
        if has_own_points or not isinstance(self.axis, Even):
            return own_counts.evaluate(samples, self.axis.count, cell, places, self.stencil, *orders, self.is_rival)
        stencil = self.stencil.rival(self.axis.size) if self.is_rival else self.stencil
        alongs, shares = zip(*places, strict=True)

        def at_shared_points(samples: Array, points: Any) -> Array:
            (cell, alongs), short = points, stencil.cell_degree - min(self.order, 0) <= _SCATTERED_DEGREE
            # NumPy pays for each of the formula's many steps, which only many points make up for.
            is_long = is_tracing() or len(cell) > NUMPY_VALUES
            if short and is_long and len(places) == 1 and at_most(samples.shape[:-1], _SCATTERED_CURVES):
                return scattered.evaluate(samples, cell, alongs[0], stencil, *orders) * shares[0]
            return product.evaluate(samples, cell, list(zip(alongs, shares, strict=True)), stencil, *orders)

        return each_at_own_points(at_shared_points, samples, (cell, alongs))

    def sum_at(self, cell: Array, places: Places) -> Inexact[Array, "*batch point"]:
        """The sum of the values at the `places` in each cell."""
        values, length = self._weighted_sum(cell, places), self._step * self.axis.unit
        values = values * length**-self.order if self.order else values
        for power, constants in enumerate(reversed(self.constants)):
            mean = sum(share * (along * length) ** power for along, share in places)
            values = values + take(constants, cell) * (mean / math.factorial(power))
        return values

    def values(self, t: Position, nu: int) -> Array:
        cell = self.find(t)
        return self.derivative(nu).sum_at(cell, [(distance(self.axis.knot(cell), t) / self._step, 1.0)])

    def areas(self, cell: Array, start: Array, size: Array) -> Array:
        places = [((start + node * size) / self._step, weight) for node, weight in gauss_rule(self.degree)]
        return self.sum_at(cell, places) * (size * self.axis.unit)

    def cell_areas(self) -> Array:
        """The weights of an integral give them at one place, where Gauss's rule would take several."""
        every, zero = self.axis.indices[:-1], xp.zeros_like(self.coefficients)
        cell = xp.minimum(every, self.axis.count - 2)
        return fill(cell == every, self.integral(zero).sum_at(cell, [(xp.ones(cell.shape, self.real), 1.0)]), 0)

    def integral(self, constants: Array) -> Self:
        return super().integral(constants[..., :-1])

    def series(self, cell: Array) -> powers.Series:
        axis, width = self.axis, self.width(cell)
        series = own_counts.series(self.coefficients, axis.count, cell, self.stencil)
        series = powers.stretched(series, fill(~axis.is_inner(cell), width / self._step, 1))
        at_last_knot = (self.derivative(nu).values(axis.end_knots[1], 0) for nu in reversed(range(self.integrations)))
        constants = [
            xp.where(cell < axis.count - 1, take(inner, cell), last)
            for inner, last in zip(self.constants, at_last_knot, strict=True)
        ]
        length = width * axis.unit
        return powers.integrated(powers.differentiated(series, self.differentiations, length), constants, length)
