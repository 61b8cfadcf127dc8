"""Blended window fits of samples at any x."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels.position import Position
from .._kernels.uneven.knots import Knots, arrange, needs_arranging
from .._kernels.uneven.pieces import FEW_CURVES, Pieces
from .._kernels.uneven.windows import Form
from .._runtime.arrays import at_most, is_traced, namespace
from .._runtime.blocks import automatic_sharding
from .._runtime.branches import either
from .._runtime.cache import is_cached
from .._runtime.host_memory import snapshot
from .._runtime.programs import kernel
from .._runtime.shapes import AnyArray
from .curve import Curve
from .encoded import Encoded, edge_arrays
from .inputs import as_flag, owned
from .ruler import Ruler
from .sampled import Frame, Sampled

_FEW_SAMPLES = 2**13

_arrange = kernel()(automatic_sharding(arrange))
_needs_arranging = kernel()(needs_arranging)


@kernel()
@automatic_sharding
def _as_they_are(samples: Array, x: Position) -> tuple[Array, Knots]:
    return samples, Knots.of(jax.tree.map(lambda part: jnp.broadcast_to(part, samples.shape), x))


@kernel("rank")
def _shared_knots(x: Position, rank: int) -> Knots:
    return Knots.of(jax.tree.map(lambda part: part.reshape((1,) * (rank - 1) + (-1,)), x))


class _Shortcut(NamedTuple):
    """Curves that were given one x, and a quicker form of them, which holds unless their samples need arranging."""

    needs_arranging: AnyArray
    samples: Array
    x: Position
    quick: Curve


class Interpolant(Sampled):
    """The `Curve` that `piecewise` makes with `x`, `monotone` or `max_gap`: polynomial pieces with a continuous slope.

    Its `coefficients` have shape `batch + (samples,)`: the usable samples in the order of x, followed by zeros.

    >>> isinstance(jb.piecewise([0, 1, np.nan, 16, 49], x=[0, 1, 2, 4, 7]), jb.Interpolant)
    True
    """

    _leaves = ("coefficients", "_knots", "_edges")
    _static = ("_frame", "_form", "_order", "_integrations")
    _form: Form
    # Which derivative of the fit this is, negative for an integral.
    _order: int
    # For each integration that was done, in turn, its value at every knot.
    _edges: tuple[Array, ...]
    # Dropped when the pytree is flattened, since its leaves may then be stacked with those of other x.
    _shortcut: _Shortcut | None = None

    def __init__(
        self,
        samples: AnyArray,
        knots: Knots,
        frame: Frame,
        form: Form,
        order: int = 0,
        edges: tuple[AnyArray, ...] = (),
    ) -> None:
        self._set(coefficients=samples, _knots=knots, _frame=frame, _form=form)
        self._set(_order=order, _edges=edges, _integrations=len(edges))

    @classmethod
    def _through(
        cls, samples: AnyArray, x: Position, frame: Frame, form: Form, even: Callable[[Array], Curve] | None = None
    ) -> Self:
        """`x` broadcasts against the samples. If it is even, `even` makes the same curves from their samples."""
        if type(samples) is np.ndarray and samples.size <= _FEW_SAMPLES and namespace(x.high) is np:
            # A program would take longer to start. The shortcut keeps x, so that is copied here.
            needed, x = needs_arranging(samples, x), jax.tree.map(snapshot, x)
        else:
            samples = owned(samples)
            x = x if is_cached(x.high) else jax.tree.map(owned, x)
            needed = _needs_arranging(samples, x)
            needed = needed if is_traced(needed) else jax.device_get(needed)
        arranged, knots = either(needed, _arrange, _as_they_are, samples, x)
        result = cls(arranged, knots, frame, form)
        if x.high.ndim > 1 or (not is_traced(needed) and needed):
            return result
        samples, quick = owned(samples) if is_traced(needed) else arranged, None
        if even:
            quick = even(samples)
        elif not at_most(samples.shape[:-1], FEW_CURVES):
            quick = cls(samples, _shared_knots(x, samples.ndim), frame, form)
        result._set(_shortcut=quick and _Shortcut(needed, samples, x, quick))
        return result

    @property
    def degree(self) -> int:
        """The highest degree of the windows."""
        return min(self._form.degree, self.coefficients.shape[-1] - 1)

    def __call__(self, t: ArrayLike, nu: int = 0, extrapolate: bool = True) -> Array:
        if self._shortcut is None:
            return super().__call__(t, nu, extrapolate)
        return self._by_shortcut(self._shortcut, lambda curve: curve(t, nu, extrapolate))

    def integrate(self, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Array:
        if self._shortcut is None:
            return super().integrate(a, b)
        return self._by_shortcut(self._shortcut, lambda curve: curve.integrate(a, b))

    def _by_shortcut(self, shortcut: _Shortcut, use: Callable[[Curve], Array]) -> Array:
        def general() -> Any:
            # Arranged again within the branch, so that the other branch does not pay for it.
            arranged, knots = _arrange(shortcut.samples, shortcut.x)
            return use(Interpolant(arranged, knots, self._frame, self._form))

        return either(shortcut.needs_arranging, general, lambda: use(shortcut.quick))

    def _searched(self) -> tuple[Any, Any, Ruler]:
        shortcut = self._shortcut
        if shortcut and not is_traced(shortcut.needs_arranging) and not isinstance(shortcut.quick, Interpolant):
            return shortcut.quick._searched()
        return super()._searched()

    def _polynomials(self) -> tuple[Position, int]:
        return self._knots.every, max(self._form.cell_degree - self._order, len(self._edges))

    def _term_size(self) -> Array | float:
        return 0 if self._order else super()._term_size()

    def _rival(self) -> Self:
        """The same samples in windows of a lower degree."""
        return self._with(_form=Form(max(self._form.degree, 3), max(self._form.end_degree, 3), rival=True))

    def _narrowed(self, size: int) -> Self:
        samples, edges = jax.tree.map(lambda array: array[..., :size], (self.coefficients, self._edges))
        return super()._narrowed(size)._with(coefficients=samples, _edges=edges)

    def _pieces(self, unit: Array) -> Pieces:
        return Pieces(self.coefficients, self._knots, self._edges, unit, self._form, self._order)

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        return self._differentiated(nu, unit)._pieces(unit).values(t)

    def _in_segments(self, t: Position, unit: Array) -> Array:
        return self._pieces(unit).in_groups(jax.tree.map(lambda part: part.mT, t)).mT

    def _between(self, a: Position, b: Position, unit: Array) -> Array:
        return self._pieces(unit).between(a, b)

    def _whole(self, ends: tuple[Position, Position], unit: Array) -> Array:
        return self._pieces(unit).cell_integrals().sum(-1, keepdims=True)

    def _differentiated(self, nu: int, unit: Array) -> Self:
        return self._with(_order=self._order + nu, _edges=self._edges[: max(len(self._edges) - nu, 0)])

    def _integrated(self, start: Position | None, unit: Array) -> Self:
        added = self._pieces(unit).running_integral()
        result = self._with(_order=self._order - 1, _edges=(*self._edges, added))
        return result if start is None else result._with(_edges=(*self._edges, added - result._at(start, 0, unit)))

    def _encode(self, common: Encoded) -> Encoded:
        degree, end_degree, monotone, straight_ends, _ = self._form
        form = {"degree": degree, "end_degree": end_degree, "monotone": monotone, "straight_ends": straight_ends}
        return super()._encode(common.adding({**form, "order": self._order}, edge_arrays(self._edges)))

    @classmethod
    def _decode(cls, encoded: Encoded) -> Self:
        samples, flags = encoded.coefficients, ("monotone", "straight_ends")
        form = Form(*encoded.window_degrees(), *(as_flag(encoded.header[name], name) for name in flags))
        knots, calculus = encoded.knots(samples.shape), encoded.calculus(samples.shape[-1])
        return cls(samples, knots, Frame.decode(encoded), form, *calculus)
