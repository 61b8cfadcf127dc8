"""Even samples that differ in number or domain, padded to one shape.

These types stay within a collection. A curve that is taken out of one is an ordinary `Piecewise` or `Bernstein`.
"""

import abc
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels import own_lengths, polynomial
from .._kernels.integrals import gauss_rule, integral_between
from .._kernels.position import Position, distance
from .._kernels.stencil import Stencil
from .._kernels.uneven.knots import Knots
from .._runtime.arrays import is_known, pad_last, real_dtype
from .._runtime.lookup import take
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .accuracy import check_extrapolation
from .bernstein import Bernstein
from .curve import Curve
from .inputs import Domain, as_real
from .on_interval import SHORT, SHORT_RULE
from .piecewise import Piecewise
from .ruler import Ruler
from .sampled import Frame, Sampled


def _nodes(grids: np.ndarray, size: int, dtype: np.dtype) -> tuple[Knots, Frame]:
    ruler, index = Ruler.for_samples(grids[:, :2], dtype), np.arange(size)
    start, end, count = grids[:, :1], grids[:, 1:2], grids[:, 2:]
    inner, offsets = index < count - 1, index * ((end - start) / (count - 1))
    high = np.where(inner, (start - ruler.origin) + offsets, end - ruler.origin)
    # Far from zero a node is rounded, even in float64.
    rounded, low = high.astype(dtype, copy=False), inner * (offsets - (high - (start - ruler.origin)))
    frame = Frame(ruler, extent=(float(start.min()), float(end.max())), grids=grids.tobytes())
    return Knots.of(Position(rounded, (high - rounded + low).astype(dtype)), count), frame


class OwnGrids(Sampled):
    """`grids` is [curve, 3]: each curve's two ends, ascending, and its number of samples."""

    # Which derivative of the fit this is, negative for an integral.
    _order: int

    def _lay(self, coefficients: AnyArray, grids: np.ndarray) -> None:
        dtype = real_dtype(jax.dtypes.canonicalize_dtype(coefficients.dtype))
        knots, frame = _nodes(grids.astype(float), coefficients.shape[-1], dtype)
        self._set(coefficients=coefficients, _knots=knots, _frame=frame)

    @property
    def grids(self) -> np.ndarray:
        return np.frombuffer(self._frame.grids or b"").reshape(-1, 3)

    @property
    def support(self) -> np.ndarray:
        return self.grids[:, :2]

    def __getitem__(self, index: Any) -> Any:
        grids = self.grids[index]
        if grids.ndim == 1:
            return self.ordinary(index, int(grids[2]), tuple(grids[:2].tolist()))
        extent = float(grids[:, 0].min()), float(grids[:, 1].max())
        return super().__getitem__(index)._framed(self._frame._replace(extent=extent, grids=grids.tobytes()))

    @abc.abstractmethod
    def ordinary(self, index: Any, count: int, domain: Domain) -> Curve:
        """The curves at `index`, which have `count` samples, without their padding."""

    def _width(self) -> Array:
        usable = self._knots.usable
        return distance(self._knots.at(0 * usable), self._knots.at(usable - 1))


class OwnWindows(OwnGrids):
    """As `Piecewise`. The samples are padded with any finite numbers."""

    _leaves = ("coefficients", "_knots", "_edges")
    _static = ("_frame", "_stencil", "_order", "_integrations")
    _stencil: Stencil
    _edges: tuple[Array, ...]

    def __init__(
        self, samples: AnyArray, grids: np.ndarray, stencil: Stencil, order: int = 0, edges: tuple[AnyArray, ...] = ()
    ) -> None:
        self._lay(samples, grids)
        self._set(_stencil=stencil, _order=order, _edges=edges, _integrations=len(edges))

    def ordinary(self, index: Any, count: int, domain: Domain) -> Piecewise:
        edges = tuple(edge[index, : count - 1] for edge in self._edges)
        return Piecewise(self.coefficients[index, :count], domain, self._stencil, self._order, edges)

    def in_every_cell(self, along: float, rival: bool = False) -> Array:
        """The fit, or the stencil's rival, at one place in each cell. The last cell is repeated as padding."""
        cell = self._every_cell()
        samples, ones = self.coefficients, jnp.ones((1, *cell.shape), real_dtype(self.dtype))
        return own_lengths.window_sums(
            samples, self._knots.usable, cell, along * ones, ones, self._stencil, 0, 0, rival
        )

    def _polynomials(self) -> tuple[Position, int]:
        return self._knots.every, max(self._stencil.cell_degree - self._order, len(self._edges))

    def _term_size(self) -> Array | float:
        return 0 if self._order else super()._term_size()

    def _every_cell(self) -> Array:
        return jnp.minimum(jnp.arange(self.coefficients.shape[-1] - 1, dtype=jnp.int32), self._knots.usable - 2)

    def _step(self) -> Array:
        return self._width() / (self._knots.usable - 1).astype(self._knots.tally.dtype)

    def _cell(self, t: Position) -> Array:
        """By division; and again from the cell that it gives, as float32 can miss by one in a long curve."""
        knots, t, step = jax.lax.stop_gradient((self._knots, t, self._step()))
        cell = 0 * knots.usable
        for _ in range(2):
            further = jnp.clip(jnp.floor(distance(knots.within(cell), t) / step), -(2**30), 2**30).astype(jnp.int32)
            cell = jnp.clip(cell + further, 0, knots.usable - 2)
        return cell

    def _sum(self, cell: Array, along: Array, shares: Array, unit: Array, order: int, highest: int) -> Array:
        """Over the places on the first axis of `along`, without the constants of integration."""
        samples, count = self.coefficients, self._knots.usable
        values = own_lengths.window_sums(samples, count, cell, along, shares, self._stencil, order, highest)
        return values * (self._step() * unit) ** -order if order else values

    def _mean(self, cell: Array, offsets: Array, shares: Array, unit: Array) -> Array:
        values = self._sum(cell, offsets / self._step(), shares, unit, self._order, self._order + len(self._edges))
        for i, edge in enumerate(reversed(self._edges)):
            values += take(edge, cell) * (shares * (offsets * unit) ** i).sum(0) / math.factorial(i)
        return values

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        cell = self._cell(t)
        offsets = distance(self._knots.at(cell), t).astype(unit.dtype)[None]
        return self._differentiated(nu, unit)._mean(cell, offsets, jnp.ones((1, 1, 1), unit.dtype), unit)

    def _between(self, a: Position, b: Position, unit: Array) -> Array:
        knots, rule = self._knots, gauss_rule(max(self._stencil.degree + 3 - self._order, len(self._edges)))
        nodes, shares = jnp.array(rule, unit.dtype).T.reshape(2, -1, 1, 1)

        def area(cell: Array, start: Array, size: Array) -> Array:
            start, size = start.astype(unit.dtype), size.astype(unit.dtype)
            return self._mean(cell, start + nodes * size, shares, unit) * (size * unit)

        return integral_between(a, b, self.coefficients.shape[-1] - 1, self._cell, knots.at, area, self._areas(unit))

    def _whole(self, ends: tuple[Position, Position], unit: Array) -> Array:
        return self._areas(unit).sum(-1, keepdims=True)

    def _areas(self, unit: Array) -> Array:
        """Each cell's integral, and zero past the last."""
        cell = self._every_cell()
        ends = jnp.ones((1, *cell.shape), unit.dtype)
        areas = self._sum(cell, ends, ends, unit, self._order - 1, self._order + len(self._edges))
        for i, edge in enumerate(reversed(self._edges), 1):
            areas += edge * ((self._step() * unit) ** i / math.factorial(i))
        return jnp.where(cell == jnp.arange(cell.shape[-1], dtype=jnp.int32), areas, 0)

    def _differentiated(self, nu: int, unit: Array) -> Self:
        return self._with(_order=self._order + nu, _edges=self._edges[: max(len(self._edges) - nu, 0)])

    def _integrated(self, start: Position | None, unit: Array) -> Self:
        added = pad_last(jnp.cumsum(self._areas(unit)[:, :-1], -1), 1, 0)
        return self._with(_order=self._order - 1, _edges=(*self._edges, added))


@kernel("nu")
def _derivative(coefficients: Array, curves: "OwnPolynomials", unit: Array, nu: int) -> Array:
    degree, width = curves._degree(curves._knots.usable), curves._width() * unit
    for done in range(min(nu, coefficients.shape[-1])):
        coefficients = own_lengths.differentiate(coefficients, jnp.maximum(degree - done, 0), width)
    return coefficients


class OwnPolynomials(OwnGrids):
    """As `Bernstein`. The coefficients are padded with zeros."""

    _leaves = ("coefficients", "_knots")
    _static = ("_frame", "_order", "_integrations")

    def __init__(self, coefficients: AnyArray, grids: np.ndarray) -> None:
        self._lay(coefficients, grids)
        self._set(_order=0, _integrations=0)

    def ordinary(self, index: Any, count: int, domain: Domain) -> Bernstein:
        return Bernstein._of_fit(self.coefficients[index, : self._degree(count) + 1], domain)

    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        values, points = super().__call__(t, nu, extrapolate), as_real(t, "t")
        if extrapolate and is_known(points):
            self.check_reach(np.asarray(points, float).ravel(), nu)
        return values

    def check_reach(self, t: np.ndarray, nu: int) -> None:
        """Warns about the curve that rounding spoils most, at shared points or at each curve's own."""
        (start, end, count), t = self.grids.T, np.where(np.isfinite(t), t, np.nan)
        low, high = (pick.reduce(t, -1, initial=np.nan) for pick in (np.fmin, np.fmax))
        beyond, degree = np.fmax(np.maximum(start - low, high - end), 0) / (end - start), self._degree(count) - nu
        worst = ((degree - 1) * np.log1p(2 * beyond)).argmax()
        check_extrapolation(int(degree[worst]), 1 + beyond[worst, None], (0, 1), self.dtype)

    def _polynomials(self) -> tuple[Position, int]:
        return jax.tree.map(lambda part: part[:, :0], self._knots.x), self.coefficients.shape[-1] - 1

    def _degree(self, count: Any) -> Any:
        lowered = count - 1 - self._order - self._integrations
        return lowered * (lowered > 0) + self._integrations

    def _evaluate(self, coefficients: Array, degree: Array, t: Position) -> Array:
        along = distance(self._knots.at(0 * degree), t) / self._width()
        return polynomial.evaluate_own_degrees(coefficients, degree, along.astype(real_dtype(self.dtype)))

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        degree = jnp.maximum(self._degree(self._knots.usable) - nu, 0)
        return self._evaluate(self._differentiated(nu, unit).coefficients, degree, t)

    def _between(self, a: Position, b: Position, unit: Array) -> Array:
        """A difference of the antiderivative; but over a short interval that would cancel, and quadrature does not."""
        degree, length = self._degree(self._knots.usable), distance(a, b)
        total = self._integrated(None, unit).coefficients
        difference = self._evaluate(total, degree + 1, b) - self._evaluate(total, degree + 1, a)
        short = jnp.abs(length) * (degree + 1).astype(length.dtype) <= SHORT * self._width()
        length = jnp.where(short, length, 0)
        nodes, shares = jnp.array(SHORT_RULE, unit.dtype).T
        inside = jax.vmap(lambda node: self._at(Position(a.high, node * length + a.low), 0, unit), 0, -1)(nodes)
        return jnp.where(short, (inside * shares).sum(-1) * (length * unit), difference)

    def _whole(self, ends: tuple[Position, Position], unit: Array) -> Array:
        return take(self._integrated(None, unit).coefficients, self._degree(self._knots.usable) + 1)

    def _differentiated(self, nu: int, unit: Array) -> Self:
        coefficients = _derivative(self.coefficients, self._bare(), unit, nu)
        return self._with(coefficients=coefficients, _order=self._order + nu)

    def _integrated(self, start: Position | None, unit: Array) -> Self:
        total = own_lengths.accumulate(self.coefficients, self._degree(self._knots.usable), self._width() * unit)
        return self._with(coefficients=total, _order=self._order - 1)
