"""Calls without `jit`: what they send between host and device, and whose memory they write."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import ROUTES, SAMPLES, UNEVEN, curves
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb
from jaxbern._backend import memory

T = np.linspace(0, 1, 9)
CALLS = {
    **{name: lambda y, x, make=ROUTES[name]: make(y) for name in ("bernstein", "qbernstein", "piecewise", "auto")},
    "descending": lambda y, x: jb.fit(y, 5, domain=(1, 0)),
    "info": lambda y, x: jb.fit(y, 5, return_info=True)[0],
    "uneven": lambda y, x: jb.piecewise(y, 4, x=x),
    "monotone": lambda y, x: jb.piecewise(y, 4, monotone=True),
    "smooth": lambda y, x: jb.smooth(y, x),
    "weights": lambda y, x: jb.smooth(y, weights=x),
    "szasz": lambda y, x: jb.szasz.fit(jnp.tile(y, 10), 3, n=5),
}


@pytest.fixture
def reads(monkeypatch):
    """The device arrays that NumPy is given. On a CPU that copies nothing, so JAX's guard lets it pass."""
    seen = []
    for name in "asarray", "asanyarray", "array":

        def watched(value, *others, convert=getattr(np, name), **options):  # noqa: B008
            seen.extend([value.shape] if isinstance(value, jax.Array) else [])
            return convert(value, *others, **options)

        monkeypatch.setattr(np, name, watched)
    return seen


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (i > 0)) for i, name in enumerate(CALLS)]
)
@pytest.mark.compiled
def test_a_warm_call_on_device_arrays_sends_nothing(name, reads):
    y, x, t = jax.device_put((curves(3), UNEVEN, T))

    def use():
        p = CALLS[name](y, x)
        return (
            p(t, extrapolate=True),
            p(t, extrapolate=False),
            p.derivative()(t, extrapolate=True),
            p.integrate(),
            p.integrate(t, t, extrapolate=True),
        )

    first = use()
    reads.clear()
    with jax.transfer_guard("disallow"):
        again = use()
    assert y.shape not in reads and t.shape not in reads
    jax.tree.map(assert_array_equal, first, again)


def test_prepared_maps_send_nothing():
    y, op = jnp.asarray(curves(3)), jb.resampler(SAMPLES - 1, 5, T)
    first = op(y), jb.integrate(y, 5)
    with jax.transfer_guard("disallow"):
        again = op(y), jb.integrate(y, 5)
    jax.tree.map(assert_array_equal, first, again)


@pytest.mark.compiled
def test_out_gives_its_memory_to_the_result(dtype):
    y, op = curves(3, dtype=dtype), jb.resampler(SAMPLES - 1, 5, T)
    buffer = jnp.zeros((3, len(T)), dtype)
    address, result = buffer.unsafe_buffer_pointer(), op(y, out=buffer)
    assert_array_equal(result, op(y))
    assert buffer.is_deleted() and result.unsafe_buffer_pointer() == address
    # Another program sums in another order. The terms have size one, also where the value is near zero.
    assert_allclose(jax.jit(lambda y, out: op(y, out=out))(y, result), op(y), rtol=0, atol=4 * np.finfo(dtype).eps)
    with pytest.raises(ValueError, match="used up"):
        op(y, out=buffer)


def test_a_wrong_out_is_refused_and_kept():
    y, op = jnp.asarray(curves(3)), jb.resampler(SAMPLES - 1, 5, UNEVEN)
    wrong = {"must be a JAX array": np.empty(y.shape), "as the result is": y[:2], "y itself": y}
    for message, out in [*wrong.items(), ("as the result is", y.astype("float32"))]:
        with pytest.raises((TypeError, ValueError), match=message):
            op(y, out=out)
    assert_array_equal(y, curves(3))


@pytest.mark.parametrize("name", ["bernstein", "piecewise", pytest.param("uneven", marks=pytest.mark.slow)])
@pytest.mark.compiled
@pytest.mark.cpu
def test_a_result_in_untouched_memory_is_written_whole(name, monkeypatch):
    expected = ROUTES[name](curves(70))(T)
    monkeypatch.setattr(memory, "LEAST_BYTES", 4096)
    assert_array_equal(ROUTES[name](curves(70))(T), expected)
