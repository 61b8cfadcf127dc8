"""The end conditions of a spline that passes through its samples.

Such a spline has a degree of freedom left at each end. The penalty alone would spend it on small bends there, and the
slope would then be off by the square of the spacing. So the bends of the first and the last cells aim at those of the
polynomial through the samples at that end.
"""

import numpy as np
from jax import Array

from .._backend import xp
from .._backend.arrays import fill, pad_last, padded_rows
from .._backend.fusion import clamped, larger, least, quotient, smaller
from .._backend.lookup import take
from .._backend.shapes import Float
from .samples import Arranged

_KNOTS = 7
# The aims count a quarter at this flexibility, in units in which 576 halves the fastest wave that samples can hold.
_LOOSE = 3e3
# The polynomial counts in full until the squares of its last two terms reach this share of those of the two before.
_SHRINKING = 0.1
# Otherwise its cubic term and this share of the next one give nearly the not-a-knot condition.
_NOT_A_KNOT = 0.3


def _terms(steps: Float[Array, "*end cell"], samples: Float[Array, "*end knot"]) -> list[Float[Array, "*end cell"]]:
    """What each term of Newton's polynomial, from the cubic one on, adds to the bends. A step of zero ends it."""
    x, terms = xp.cumsum(pad_last(steps, 1, 0), -1), []
    product, slope, curvature = xp.ones_like(x), xp.zeros_like(x), xp.zeros_like(x)
    for order in range(1, _KNOTS):
        samples = quotient(xp.diff(samples), fill(steps[..., order - 1 :] > 0, x[..., order:] - x[..., :-order], 0))
        apart = x - x[..., order - 1 : order]
        product, slope, curvature = product * apart, slope * apart + product, curvature * apart + 2 * slope
        terms.append(samples[..., :1] * xp.diff(curvature))
    return terms[2:]


def _bends(steps: Float[Array, "*end cell"], samples: Float[Array, "*end knot"]) -> Float[Array, "*end cell"]:
    """Terms that do not shrink are those of a step, of noise, or of a feature that the samples hardly resolve."""
    # In units in which float32 holds the squares of all the terms.
    unit = larger(steps.max(-1, keepdims=True), 1e-7)
    terms = _terms(fill(steps > 0, larger(steps / unit, 1e-3), 0), samples)
    sizes = [(term[..., :2] ** 2).sum(-1, keepdims=True) for term in terms]
    trust = clamped(2 - quotient(sizes[2] + sizes[3], _SHRINKING * (sizes[0] + sizes[1])))
    safe = terms[0] + _NOT_A_KNOT * terms[1]
    return (safe + trust * (sum(terms) - safe)) / unit**2


def aims(arranged: Arranged, flexibility: Float[Array, "knot curve"]) -> Float[Array, "knot curve"]:
    """They vanish where the spline is too stiff to pass through the samples at an end."""
    count = arranged.distinct.astype(np.int32)[:, None]

    def at_ends(array: Array, size: Array, taken: int) -> Float[Array, "2 curve taken"]:
        rows, inwards = xp.broadcast_to(array, flexibility.shape).T, xp.arange(taken, dtype=np.int32)
        return fill(inwards < size, xp.stack([take(rows, inwards), take(rows, size - 1 - inwards)]), 0)

    steps = at_ends(arranged.steps, count - 1, _KNOTS - 1)
    following = padded_rows(arranged.weights, -1, 1)
    loose = smaller(smaller(flexibility, 1e20) * (arranged.steps**2) ** 2, 1e20) * smaller(arranged.weights, following)
    loose = least(fill(steps > 0, at_ends(loose, count - 1, _KNOTS - 1), 1e30), -1)
    bends = _bends(steps, at_ends(arranged.samples, count, _KNOTS)) * quotient(loose, loose + _LOOSE) ** 2

    (first, last), cell = pad_last(bends, 0, 1), xp.iota(np.int32, (1, len(flexibility)), 1)
    # Seen from the last knot a bend has the other sign. The middle cell of a short curve takes the mean.
    later = xp.sign(2 * cell + 2 - count).astype(flexibility.dtype)
    both = (1 - later) * take(first, cell) - (1 + later) * take(last, count - 2 - cell)
    return fill(cell < count - 1, both / 2, 0).T
