"""What every result type does. It reads the caller's arguments, and asks its pieces."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._axes.arguments import MAX_ANTIDERIVATIVE, Direction, Extrapolate, as_integer
from .._axes.axis import Uneven
from .._axes.frame import Frame
from .._backend import xp
from .._backend.arrays import at_most, is_known
from .._backend.kernels import rearranged
from .._backend.library import as_outside, in_callers_library
from .._backend.records import replace
from .._backend.shapes import AnyArray
from .._backend.tracing import is_tracing
from . import arithmetic, calculus, evaluation
from .encoded import Encoded
from .export import as_ppoly
from .leaves import are_leaves, as_leaves, from_leaves, in_float32
from .linear import Linear
from .operators import Arithmetic, Operation
from .pieces import Pieces
from .plotting import Plotted
from .questions import Limits, Questions
from .repeats import covering, repeated, roots_between
from .search.extremes import Signs, extremes
from .search.inverse import inverse
from .search.lists import listed
from .search.peaks import peaks
from .search.roots import roots
from .table import Table, tabulated
from .tree import Tree, brief, read_only, selector

if TYPE_CHECKING:
    from .spline import Spline


class Curve(Tree, Questions, Arithmetic, Plotted):
    """A batch of functions of x, and the base of every result type. It is a frozen pytree.

    `batch` stands for `batch_shape`, which is the shape of the samples without their own axis. Every leaf leads with
    those axes, so a result can be mapped with `jax.vmap`.

    Results can be added and subtracted, also if their x differ. They can be shifted, multiplied and divided by a
    number, or by one for each curve. Batches broadcast.

    Attributes:
        coefficients: The numbers that define the curves. Each type says what they are.

    >>> p = jb.piecewise([[0, 1, 4], [0, 2, 4]], domain=(0, 2))
    >>> print(isinstance(p, jb.Curve), p.batch_shape, p.domain)
    True (2,) (0.0, 2.0)
    >>> print((2 * p - p[1])(1.0))
    [0. 2.]
    """

    _leaves: ClassVar[tuple[str, ...]] = ("_held",)
    _shown: ClassVar[tuple[str, ...]] = ("coefficients",)
    # It is no leaf, so a result that JAX has rebuilt has none.
    _linear: Linear | None = None
    _means_of = staticmethod(calculus.means)

    def __init__(self, pieces: Pieces | Linear) -> None:
        if not isinstance(pieces, Linear):
            self._set(_held=pieces)
            return
        self._set(_linear=pieces)
        if is_tracing():
            # They must be made within this trace. A compiler removes them if they are not needed.
            self._set(_held=pieces.general())

    @functools.cached_property
    def _held(self) -> Any:
        """The pieces, or what `leaves` has made of them."""
        linear = cast(Linear, self._linear)
        with as_outside(linear.quick.coefficients):
            return linear.general()

    @property
    def coefficients(self) -> Array:
        return read_only(self._held.coefficients)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """One curve has `()`, and a row of them `(curves,)`."""
        return self._kind.batch_shape

    @property
    def dtype(self) -> np.dtype:
        """That of the values."""
        return self._kind.coefficients.dtype

    @property
    def degree(self) -> int:
        """The degree of the pieces."""
        return self._kind.degree

    @property
    @in_callers_library
    def support(self) -> AnyArray:
        """Each curve's first and last usable x, with shape `batch + (2,)`. Outside a trace it is a NumPy array."""
        return self._axis.support(self.batch_shape)

    @property
    @in_callers_library
    def domain(self) -> Any:
        """The domain that was given, or else the range of x, ascending.

        If x is traced, or the result was passed into a trace, the range is traced.
        """
        frame = self._frame
        scale = frame.scale
        if frame.domain and not scale.time:
            return frame.domain
        if frame.limits:
            return tuple(scale.as_given(scale.locate(np.array(frame.limits), np.dtype(float))))
        if not is_known(support := self.support.ravel()):
            return jnp.nanmin(support, initial=math.inf), jnp.nanmax(support, initial=-math.inf)
        low, high = (pick.reduce(support) if support.size else math.nan for pick in (np.fmin, np.fmax))
        return (low, high) if scale.time else (float(low), float(high))

    @in_callers_library
    def derivative(self, nu: int = 1) -> Self:
        """The exact derivative of order `nu`, as a result of the same type and batch shape.

        >>> print(jb.Bernstein([0, 0, 1]).derivative()(0.25))
        0.5
        """
        return self._holding(calculus.derivative(self._pieces, nu)) if (nu := as_integer(nu, "nu", 0)) else self

    @in_callers_library
    def antiderivative(self, nu: int = 1) -> Self:
        """The exact integral from the left end of the support, taken `nu` times, as a result of the same type.

        >>> print(jb.Bernstein([0, 2]).antiderivative()(0.5))
        0.25
        """
        pieces = self._pieces
        for _ in range(as_integer(nu, "nu", 0, MAX_ANTIDERIVATIVE)):
            pieces = calculus.antiderivative(pieces)
        return self._holding(pieces)

    @in_callers_library
    def tabulated(self) -> "Spline":
        """The same curves, to rounding, with the coefficients of every piece stored.

        A call is then one search and Horner's rule. The table takes about eight times the memory of the samples.

        >>> table = jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4)).tabulated()
        >>> print(f"{table(2.5):.4f}", type(table).__name__)
        6.2500 Spline
        """
        return self._holding_any(tabulated(self._at_x("be tabulated")).plain)

    @in_callers_library
    def to_scipy(self) -> Any:
        """The same curves as a SciPy `PPoly`, whose values also have shape `batch + t.shape`.

        >>> print(f"{jb.piecewise([0, 1, 4, 9, 16], domain=(0, 4)).to_scipy()(2.5):.4f}")
        6.2500
        """
        return as_ppoly([self._at_x("be given to SciPy")], lambda arrays: arrays[0])

    @in_callers_library
    def __getitem__(self, index: Any) -> Self:
        """Selects curves: the index applies to the batch axes alone.

        >>> print(jb.Bernstein([[0, 1], [5, 7]])[1](0.5))
        6.0
        """
        return self._rearranged(selector(index, self.batch_shape))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={brief(getattr(self, name))}' for name in self._shown)})"

    @property
    def _kind(self) -> Any:
        """Pieces that tell the shape, the dtype and what is static. It works nothing out."""
        return self._held if self._linear is None else self._linear.quick

    @property
    def _pieces(self) -> Any:
        return self._once("_from_leaves", from_leaves, self._held) if are_leaves(self._held) else self._held

    @property
    def _axis(self) -> Any:
        """As the caller gave it."""
        return self._pieces.axis if self._linear is None or self._linear.may_have_gaps else self._linear.quick.axis

    @property
    def _frame(self) -> Frame:
        return self._axis.frame

    @property
    def _is_jax(self) -> bool:
        return xp.holds_jax(jax.tree.leaves(self._kind))

    def _mapped(self, function: Callable[[Any], Any]) -> Self:
        with as_outside():
            pieces = self._pieces
        return self._holding(jax.tree.map(function, pieces))

    def _narrowed(self) -> Self:
        with as_outside():
            return self._holding(in_float32(self._pieces))

    def _child(self, name: str) -> Any:
        held = self._held
        if not isinstance(getattr(held, "axis", None), Uneven) or are_leaves(held):
            return held
        return self._once(f"_leaves_{jax.enable_x64.value}", functools.partial(as_leaves, jax.enable_x64.value), held)

    def _holding(self, pieces: Pieces) -> Self:
        """This type, with other pieces of its kind."""
        return self._of(_held=pieces, **{name: getattr(self, name) for name in self._static})

    def _rearranged(self, move: Callable[[Array], Array]) -> Self:
        """With `move` applied to the batch axes of each of its arrays."""
        return self._holding(rearranged(_moved, self._pieces, move))

    def _read(self, points: Any, name: str) -> AnyArray:
        return self._kind.axis.frame.scale.read(points, name)

    def _holding_any(self, pieces: Pieces) -> Any:
        from .spline import Spline

        return Spline(pieces) if type(pieces) is Table else self._holding(pieces)

    def _values(self, t: AnyArray, nu: int, extrapolate: Extrapolate, own_rank: int) -> Array:
        if extrapolate is True:
            self._check_reach(t, nu, own_rank)
        has_product = self._linear and not own_rank and self._linear.quick.suits(t.size, nu, extrapolate)
        return self._ask(lambda pieces: evaluation.values(pieces, t, nu, extrapolate, own_rank), bool(has_product))

    def _integral(self, a: AnyArray | None, b: AnyArray | None, extrapolate: Extrapolate, own_rank: int) -> Array:
        for limit in a, b:
            if limit is not None and extrapolate is True:
                self._check_reach(limit, -1, own_rank)
        return self._ask(lambda pieces: calculus.integral(pieces, a, b, extrapolate, own_rank))

    def _means(self, edges: AnyArray, extrapolate: Extrapolate, own_rank: int) -> Array:
        if extrapolate is True:
            self._check_reach(edges, -1, own_rank)
        return self._ask(lambda pieces: self._means_of(pieces, edges, extrapolate, own_rank))

    def _ask(self, question: Callable[[Pieces], Array], is_product: bool = False) -> Array:
        return self._linear.answer(question) if self._linear and is_product else question(self._pieces)

    def _check_reach(self, t: AnyArray, nu: int, own_rank: int) -> None:
        """Warns about points so far outside that rounding spoils the values."""

    def _polynomials(self, purpose: str) -> Pieces:
        """The pieces, for a `purpose` that needs them in powers. A type that has none raises an error."""
        return self._pieces

    def _at_x(self, purpose: str) -> Pieces:
        """`_polynomials` on the caller's axis, for what gives a result of another type."""
        return self._polynomials(purpose)

    def _reframed(self, change: Callable[[Frame], Frame]) -> Self:
        return self._holding(self._pieces.with_axis(frame=change(self._frame)))

    def _searched(self) -> Pieces:
        if self.dtype.kind == "c":
            raise TypeError(f"roots, extremes and inverses need real curves, not {self.dtype}")
        return self._polynomials("be searched")

    def _inverted(self) -> Pieces:
        return self._searched()

    def _roots(
        self, levels: AnyArray, size: int | None, between: Limits, own_rank: int, direction: Direction
    ) -> tuple[Any, Array]:
        def search(pieces: Pieces, limits: Any, size: int | None) -> Any:
            return roots(pieces, levels, limits, size=size, own_rank=own_rank, direction=direction)

        return roots_between(self._searched(), between, size, search)

    def _peaks(self, least: AnyArray, size: int | None) -> tuple[Any, Array]:
        pieces = self._searched()
        # The bases of a cycle's peak can lie in the turn before it, and in the one after.
        is_cycle, is_exact = pieces.is_cycle, pieces.meets_samples
        pieces = repeated(pieces, None, 3) if is_cycle else pieces
        (found, *figures), count = listed(
            "peaks", functools.partial(peaks, pieces, least, is_cycle=is_cycle, is_exact=is_exact), size
        )
        return (pieces.axis.frame.as_places(found), *figures), count

    def _extremes(self, between: Limits, own_rank: int, signs: Signs) -> tuple[Any, Array, Array]:
        pieces, limits = covering(self._searched(), between, every_turn=False)
        found, values, bounds = extremes(pieces, limits, own_rank=own_rank, signs=signs)
        return pieces.axis.frame.as_places(found), values, bounds

    def _inverse(self, values: AnyArray, linear: bool, own_rank: int) -> Any:
        pieces = self._inverted()
        found = inverse(pieces, values, linear=linear, own_rank=own_rank)
        return pieces.axis.frame.as_places(found, inside=not linear)

    def _with_number(self, operation: Operation, number: AnyArray) -> Any:
        result = getattr(arithmetic, operation)(pieces := self._polynomials("be used in arithmetic"), number)
        return self._holding(result) if type(result) is type(pieces) else self._holding_any(result)

    def _add(self, other: Any) -> Any:
        if not isinstance(other, Curve):
            return other._add(self)
        return self._holding_any(arithmetic.add(*(each._at_x("be used in arithmetic") for each in (self, other))))

    def _encode(self, common: Encoded) -> Encoded:
        """Adds to the type's name and its coefficients, for the types that `encoding` lists."""
        raise NotImplementedError

    @classmethod
    def _decode(cls, encoded: Encoded) -> "Curve":
        raise NotImplementedError


def _is_curve(node: Any) -> bool:
    return isinstance(node, Curve)


def pieces_in(tree: Any) -> Any:
    """With its pieces in the place of each result. Those hold the arrays that it computes with, unlike its leaves."""
    return jax.tree.map(lambda node: node._pieces if _is_curve(node) else node, tree, is_leaf=_is_curve)


def with_arrays(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """`function`, which keeps the structure of a pytree, applied to the `pieces_in` these."""
    changed = function(*map(pieces_in, (tree, *others)))
    return jax.tree.map(lambda old, new: old._holding(new) if _is_curve(old) else new, tree, changed, is_leaf=_is_curve)


def _moved(pieces: Pieces, move: Callable[[Array], Array]) -> Pieces:
    """An axis that all curves share stays shared."""
    rank, axis = len(pieces.batch_shape), pieces.axis
    is_shared = all(size == 1 for leaf in jax.tree.leaves(axis) for size in leaf.shape[:rank])
    if not is_shared or at_most(pieces.batch_shape, 1):
        return jax.tree.map(move, pieces.in_rows())
    moved = jax.tree.map(move, replace(pieces, axis=None))
    return replace(
        moved, axis=jax.tree.map(lambda leaf: leaf.reshape(*(1,) * len(moved.batch_shape), leaf.shape[-1]), axis)
    )
