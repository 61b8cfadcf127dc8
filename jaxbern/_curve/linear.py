"""The one product: the quick form of a method that is linear in its samples, where many curves share one x."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from .._backend import xp
from .._backend.arrays import is_traced
from .._backend.branches import either
from .._backend.shapes import AnyArray
from .filters import Filtered
from .pieces import Pieces


class Linear(NamedTuple):
    """A method gives this to a result in place of pieces. Those are then made only if a question needs them."""

    # Its coefficients are the samples. It has values at shared points, and perhaps nothing else.
    quick: Pieces
    general: Callable[[], Pieces]
    # Traced samples may turn out to have gaps, which only the general pieces can bridge.
    may_have_gaps: bool = False

    def answer(self, question: Callable[[Pieces], Array]) -> Array:
        if not self.may_have_gaps:
            return question(self.quick)
        # The general pieces are made anew, so that the other branch is spared them.
        has_gaps = ~xp.isfinite(self.quick.coefficients.sum())
        return either(has_gaps, lambda: question(self.general()), functools.partial(question, self.quick))


def filtered(samples: AnyArray, units: Pieces, general: Callable[[], Pieces]) -> Linear:
    """The `samples` must be traced, or known to be finite. `general` takes any samples."""
    quick = Filtered.of(samples, units)
    return Linear(quick, general, True) if is_traced(samples) else Linear(quick, quick.table)
