"""Blended window fits of samples at any x."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._kernels.arrays import AnyArray, at_most, either, is_traced, kernel, namespace
from .._kernels.blocks import automatic_sharding
from .._kernels.position import Position
from .._kernels.uneven.knots import Knots, arrange, needs_arranging
from .._kernels.uneven.pieces import FEW_CURVES, Pieces
from .._kernels.uneven.windows import Form
from .curve import Curve
from .sampled import Frame, Sampled

_arrange = kernel()(automatic_sharding(arrange))
_needs_arranging = kernel()(needs_arranging)


@kernel()
@automatic_sharding
def _as_they_are(samples: Array, x: Position) -> tuple[Array, Knots]:
    return samples, Knots.of(jax.tree.map(lambda part: jnp.broadcast_to(part, samples.shape), x))


class _Shortcut(NamedTuple):
    """Curves that were given one x, and a quicker form of them, which holds unless their samples need arranging."""

    needs_arranging: AnyArray
    samples: Array
    x: Position
    quick: Curve


class Interpolant(Sampled):
    """A piecewise polynomial with a continuous first derivative, through samples at any x.

    Its `coefficients` are each curve's usable samples in the order of x, followed by zeros.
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

    @classmethod
    def of_arranged(cls, arranged: tuple[Array, Knots], frame: Frame, form: Form) -> Self:
        samples, knots = arranged
        return cls._of(
            coefficients=samples, _knots=knots, _edges=(), _frame=frame, _form=form, _order=0, _integrations=0
        )

    @classmethod
    def through(cls, samples: AnyArray, x: Position, frame: Frame, form: Form, quick: Curve | None = None) -> Self:
        """`x` broadcasts against the samples. `quick` is the same curves as even samples, if x is even."""
        on_host = namespace(samples, x.high) is np
        needed = (needs_arranging if on_host else _needs_arranging)(samples, x)
        # Copies, since the result must not change with the caller's arrays.
        samples, x = jax.tree.map(lambda array: array if isinstance(array, Array) else jnp.array(array), (samples, x))
        result = cls.of_arranged(either(needed, _arrange, _as_they_are, samples, x), frame, form)
        if x.high.ndim > 1 or (not is_traced(needed) and needed):
            return result
        if quick is None and not at_most(samples.shape[:-1], FEW_CURVES):
            knots = Knots.of(jax.tree.map(lambda part: part.reshape((1,) * (samples.ndim - 1) + (-1,)), x))
            quick = cls.of_arranged((samples, knots), frame, form)
        vars(result)["_shortcut"] = quick and _Shortcut(needed, samples, x, quick)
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
            return use(self.of_arranged(_arrange(shortcut.samples, shortcut.x), self._frame, self._form))

        return either(shortcut.needs_arranging, general, lambda: use(shortcut.quick))

    def _pieces(self, unit: Array) -> Pieces:
        return Pieces(self.coefficients, self._knots, self._edges, unit, self._form, self._order)

    def _at(self, t: Position, nu: int, unit: Array) -> Array:
        return self._differentiated(nu, unit)._pieces(unit).values(t)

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
