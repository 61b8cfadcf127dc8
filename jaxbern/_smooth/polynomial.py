"""One polynomial of a given degree, by the iteration on weighted residuals.

With X the basis at the samples, W the weights and D = diag(X^T W 1), a step is c += D^-1 X^T W (y - X c), starting
from the weighted straight line. The singular values of W^1/2 X D^-1/2 give every order at once: order k keeps the
share 1 - (1 - rate)^k of a mode, whose rate is its value squared.
"""

import math

import numpy as np
from jax import Array

from .._axes.position import Position, distance
from .._backend import xp
from .._backend.arrays import epsilon, fill, matmul
from .._backend.fusion import larger, quotient
from .._backend.loops import scan
from .._backend.shapes import Float
from .._backend.tracing import recomputed
from .._curve.polynomial.basis import basis
from .quality import Quality
from .samples import SPAN, Arranged, Given, widths

# Order 0 is the straight line. High orders differ little, so their steps are larger.
_ORDERS = np.array([0, *(2.0**power for power in (*range(8), *range(8, 31, 2))), math.inf])
# D is held above this share of its usual size, so that coefficients in the middle of a gap hardly move.
_SCALING_FLOOR = 0.5
# Plain cross-validation now and then chases noise, so a degree of freedom is counted as more than one. The first
# few count for more still: it is among the simplest fits that a needless one does most harm.
_DOF_COST, _EARLY_COST, _EARLY_DOF = 1.1, 0.7, 6.0


def _by_jacobi(
    rows: Float[Array, "curve row sample"],
) -> tuple[Float[Array, "curve mode sample"], Float[Array, "curve mode row"]]:
    """Rotates the rows until they are orthogonal, and gives the rotation too: Jacobi's SVD.

    LAPACK's would hang if two batches ran at once: on CPU each waits for threads of the pool that the other holds.
    """
    curves, count, size = rows.shape
    half, tiny = (count + 1) // 2, epsilon(rows.dtype) ** 4
    both = xp.concatenate([rows, xp.broadcast_to(xp.eye(count, dtype=rows.dtype), (curves, count, count))], -1)
    # As in a tournament, the first row stays and the others circle it, so that every two meet in each sweep.
    turn = np.array([0, half, *range(1, half - 1), *range(half + 1, 2 * half), half - 1] if half > 1 else [0, 1])

    def rotate(both: Array, _: None) -> tuple[Array, None]:
        one, other = both[:, :half, :size], both[:, half:, :size]
        cross, excess = (2 * one * other).sum(-1, keepdims=True), (other**2 - one**2).sum(-1, keepdims=True)
        tangent = xp.where(excess < 0, -cross, cross) / (xp.abs(excess) + xp.sqrt(excess**2 + cross**2 + tiny))
        one, other = both[:, :half], both[:, half:]
        turned = xp.concatenate([one - tangent * other, other + tangent * one], 1)
        return (turned * xp.tile(xp.rsqrt(1 + tangent**2), (1, 2, 1)))[:, turn], None

    both = xp.pad_axis(both, 0, count % 2, 1)
    both = scan(recomputed(rotate, prevent_cse=True), both, length=(2 * half - 1) * (6 + count // 3))[0]
    return both[..., :size], both[..., size:]


def _by_lapack(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """NumPy's LAPACK has no such trouble, and Python would take seconds over the rotations. It refuses a NaN."""
    _, count, size = rows.shape
    left, values, right = np.linalg.svd(xp.pad_axis(np.nan_to_num(rows), 0, max(count - size, 0), -1), False)
    return values[..., None] * right[..., :size], left.mT


_orthogonalise = xp.by_library(_by_lapack, _by_jacobi)


def _kept(rates: Array, k: Array) -> Array:
    """1 - (1 - rate)^k. A rate as small as the rounding is a mode that the samples do not determine."""
    eps = epsilon(rates.dtype)
    seen = rates > (16 * eps) ** 2
    return fill(seen, -xp.expm1(xp.minimum(k, eps**-2) * xp.log1p(-xp.minimum(rates, 1 - eps))), 0)


def _blend_orders(
    arranged: Arranged,
    kept: Float[Array, "#curve order mode"],
    dof: Float[Array, "#curve order"],
    squares: Float[Array, "curve order"],
    stray: Float[Array, "#curve mode"],
) -> Float[Array, "curve order"]:
    """Each order's share, by generalised cross-validation. A blend is continuous in the samples."""
    count = larger(arranged.counted, 1)[:, None]
    allowed = (dof < count - 0.99) | (_ORDERS == 0)
    early = _EARLY_COST * _EARLY_DOF * xp.log1p(larger(dof, 0) / _EARLY_DOF)
    charge = 2 * early / count - 2 * _DOF_COST * xp.log(larger(1 - dof / count, 1e-6))
    # A fit is also charged for varying more between the samples than at them.
    charge = charge + xp.log1p(larger((kept**2 * stray[:, None]).sum(-1) - dof, 0) / count)
    floor = epsilon(squares.dtype) ** 2 * (squares[:, :1] + 1)
    return xp.softmax(fill(allowed, -count * (xp.log(squares + floor) + charge), -np.inf))


def smooth_polynomial(
    given: Given, arranged: Arranged, degree: int, k: Array | None, assess: bool
) -> tuple[Float[Array, "curve degree+1"], Float[Array, "curve"], Quality | None]:
    """Each curve's Bernstein coefficients between its first and last knot, and the order that has the largest share."""
    knots, weights, dtype = arranged.knots, arranged.weights.T, arranged.samples.dtype
    roots = fill(weights > 0, xp.sqrt(fill(weights > 0, weights, 1)), 0)[:, None]

    def along(x: Position) -> Array:
        return quotient(distance(knots.at(0 * knots.usable), x), widths(knots)[1]).astype(dtype)

    def functions(t: Array) -> Array:
        return basis(degree, t.ravel()).reshape(*t.shape, degree + 1).mT

    t, nodes = along(knots.x), xp.linspace(0, 1, degree + 1, dtype=dtype)
    total = weights.sum(-1, keepdims=True)
    centre = quotient((weights * t).sum(-1, keepdims=True), total)
    norms = xp.stack([total, (weights * (t - centre) ** 2).sum(-1, keepdims=True)], 1)
    # Each mode stands as weighted values at the knots, which are of length one, and as coefficients.
    line, line_coefficients = (
        xp.stack([xp.ones_like(u), u], 1) * fill(norms > 0, xp.rsqrt(fill(norms > 0, norms, 1)), 0)
        for u in (t - centre, nodes - centre)
    )
    line, weighted = line * roots, functions(t) * roots
    usual = larger(arranged.counted, 1)[:, None, None] / (degree + 1)
    scaling = xp.rsqrt(larger((weighted * roots).sum(-1, keepdims=True), _SCALING_FLOOR * usual))
    modes, rotation = _orthogonalise(weighted * scaling)
    rates = (modes**2).sum(-1)
    lengths = xp.rsqrt(larger(rates, epsilon(dtype) ** 2))[..., None]
    modes, coefficients = modes * lengths, rotation * scaling.mT * lengths

    samples = arranged.samples.T[:, None] * roots
    straight = matmul(samples, line.mT)
    rest = samples - matmul(straight, line)
    amplitudes, overlap = matmul(rest, modes.mT), matmul(modes, line.mT)
    orders = xp.asarray(_ORDERS if k is None else k[None], dtype)
    kept, seen = _kept(rates[:, None], orders[:, None]), _kept(rates[:, None], xp.asarray(np.inf, dtype)) > 0
    dof = xp.minimum(knots.usable, 2).astype(dtype) + (kept * (1 - (overlap**2).sum(-1))[:, None]).sum(-1)
    beyond = ((rest - matmul(fill(seen, amplitudes, 0), modes)) ** 2).sum(-1) + arranged.scatter[:, None]
    squares = beyond + (fill(seen, (1 - kept) * amplitudes, 0) ** 2).sum(-1)
    shares = xp.ones_like(squares)
    if k is None:
        steps = arranged.steps.T / SPAN
        stray = (
            matmul(coefficients, functions(t + steps / 2)) ** 2 * (steps * usual[:, 0] * (degree + 1))[:, None]
        ).sum(-1)
        shares = _blend_orders(arranged, kept, dof, squares, stray)
    kept = matmul(shares[:, None], kept)
    fitted = (matmul(straight, line_coefficients) + matmul(kept * amplitudes, coefficients))[:, 0]
    fitted, order = arranged.offset[:, None] + arranged.scale[:, None] * fitted, orders[shares.argmax(-1)]
    if not assess:
        return fitted, order, None

    dof = (shares * dof).sum(-1)
    variance = (shares * squares).sum(-1) / larger(arranged.counted - dof, 1)
    # The map from weighted samples to values is `first` times the line's modes plus `second` times the others.
    at = functions(xp.nan_to_num(along(given.x)))
    second = kept.mT * matmul(coefficients, at)
    first = matmul(line_coefficients, at)
    spread = (first**2).sum(1) + (second**2).sum(1) - (matmul(overlap.mT, second) ** 2).sum(1)
    return fitted, order, xp.stop_gradient(Quality(dof, variance, variance[:, None] * larger(spread, 0)))
