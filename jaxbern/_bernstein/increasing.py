"""A rising polynomial from free parameters, for training."""

from typing import Any

from jax import Array
from jax.typing import ArrayLike

from .._axes.arguments import as_degree, as_domain, as_real, as_samples, require_broadcast
from .._backend import xp
from .._backend.arrays import is_known, pad_last, summary
from .._backend.kernels import kernel
from .._backend.library import in_callers_library
from .._backend.loops import scan
from .result import Bernstein, rising_polynomial


def _running_sums(steps: Array) -> Array:
    """From zero, one after another: a parallel sum could fall by a rounding."""
    zero = xp.zeros_like(steps[..., 0])
    sums = scan(lambda total, step: (total + step,) * 2, zero, xp.moveaxis(steps, -1, 0))[1]
    return pad_last(xp.moveaxis(sums, 0, -1), 1, 0)


@kernel()
def _from_start(parameters: Array) -> tuple[Array, Array]:
    """The coefficients, and the steps between them."""
    steps = xp.softplus(parameters[..., 1:])
    return parameters[..., :1] + _running_sums(steps), steps


@kernel()
def _within(parameters: Array, low: Array, high: Array) -> tuple[Array, Array]:
    shares = xp.softmax(parameters)
    low, high = (xp.broadcast_to(end.astype(shares.dtype), shares.shape[:-1])[..., None] for end in (low, high))
    inner = low + (high - low) * _running_sums(shares)[..., :-1]
    fixed = xp.stop_gradient(inner)
    inner = xp.minimum(fixed, xp.stop_gradient(high)) + (inner - fixed)
    return xp.concatenate([inner, high], -1), (high - low) * shares


def _ascends(low: Any, high: Any) -> Any:
    return ((low < high) & (abs(low) < float("inf")) & (abs(high) < float("inf"))).all()


@in_callers_library
def increasing(parameters: ArrayLike, *, domain: Any = (0, 1), range: Any = None) -> Bernstein:
    """A polynomial that rises over its domain, whatever its `parameters` are.

    The result is a `Bernstein`. `parameters` has shape `batch + (degree + 1,)`, or with `range`, `batch + (degree,)`.
    Its slope keeps its digits however small it is, and its `inverse` needs no search.

    Args:
        parameters: Without `range`, the first is the value at the left end, and the softplus of each other one is a
            step to the next Bernstein coefficient. With it, their softmax shares the rise out among the steps.
        domain: The interval of x.
        range: The values at the two ends, as `(low, high)`. Each is a number, or one for each curve, and may be traced.

    >>> p = jb.increasing([0.0, 0.0, 0.0], range=(0, 6))
    >>> print(f"{p(0.5):.3f} {p.inverse(1.5):.3f}")
    3.000 0.250
    """
    free = as_samples(as_real(parameters, "parameters"), name="parameters", least=2 if range is None else 1)
    as_degree(free.shape[-1] - (range is None), "the degree")
    ends, _ = as_domain(domain)
    if range is None:
        coefficients, steps = _from_start(free)
        return rising_polynomial(coefficients, steps, ends)
    try:
        low, high = range
    except (TypeError, ValueError):
        raise ValueError(f"range must be a pair (low, high), not {range!r}") from None
    low, high = as_real(low, "range"), as_real(high, "range")
    for end in low, high:
        require_broadcast(end.shape, free.shape[:-1], "range")
    if is_known(low) and is_known(high) and not summary(_ascends, low, high):
        raise ValueError(f"range must be finite and rise, but is ({low}, {high})")
    coefficients, steps = _within(free, low, high)
    return rising_polynomial(coefficients, steps, ends)
