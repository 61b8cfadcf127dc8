"""A caller may refill its NumPy arrays as soon as a call returns, though JAX reads host memory later."""

import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import SAMPLES, UNEVEN, curves
from numpy.testing import assert_allclose, assert_array_equal
from real_files import load

import jaxbern as jb
from jaxbern._backend import library

T = np.linspace(0.05, 0.95, 9)


@jax.jit
def keep_busy(matrix):
    """Programs run in turn, so the next has not begun when its call returns."""
    return jax.lax.fori_loop(0, 40, lambda _, power: power @ matrix, matrix)


class Buffers:
    """Copies arrays to memory that JAX would use in place: at a multiple of 64 bytes."""

    def __init__(self):
        self.lent = []

    def __call__(self, array):
        array = np.asarray(array)
        memory = np.empty(array.nbytes + 64, np.uint8)
        buffer = memory[-memory.ctypes.data % 64 :][: array.nbytes].view(array.dtype).reshape(array.shape)
        buffer[...] = array
        self.lent.append(memory)
        return buffer

    def refill(self):
        """Also tells whether anything still refers to them, and so might read them later."""
        references = [weakref.ref(memory) for memory in self.lent]
        while self.lent:
            self.lent.pop().fill(0)
        return any(reference() is not None for reference in references)


def assert_unchanged_by_refilling(call, read=lambda result: result):
    """`call(own)` passes `own(array)` for each of the caller's arrays."""
    for is_jax in False, True:
        # As if one more argument were a JAX array. Only then does a call return before its program has run.
        with library._answering(is_jax, jax.enable_x64.value):
            expected, own = jax.device_get(read(call(np.array))), Buffers()
            keep_busy(jnp.eye(256))
            result = call(own)
            still_held = own.refill()
            jax.tree.map(assert_array_equal, jax.device_get(read(result)), expected)
        assert not (is_jax and still_held)


MAKERS = {
    "fit": lambda y: jb.fit(y, 4),
    "piecewise": jb.piecewise,
    "uneven": lambda y: jb.piecewise(y, 4, x=UNEVEN),
    "Bernstein": jb.Bernstein,
    "integrate": lambda y: jb.integrate(y, 4),
    "resampler": jb.resampler(SAMPLES - 1, 4, T),
}


def values(result):
    return result(T) if callable(result) else result


# JAX copies up to 100 kB at once, unless it can use it in place, and more than that later.
@pytest.mark.parametrize("count", [3, 2000, pytest.param(200_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.usefixtures("each_route")
def test_samples_of_any_size(name, count):
    y = curves(count)
    assert_unchanged_by_refilling(lambda own: MAKERS[name](own(y)), values)


@pytest.mark.parametrize(
    "view",
    [lambda y: y[::-1], lambda y: y[1:], lambda y: y.reshape(SAMPLES, -1).T, lambda y: np.ma.masked_array(y)],
    ids=["reversed", "not aligned", "transposed", "masked"],
)
@pytest.mark.parametrize("name", ["fit", "Bernstein"])
@pytest.mark.usefixtures("each_route")
def test_views_of_a_buffer(name, view, dtype):
    y = curves(4000, dtype=dtype)
    assert_unchanged_by_refilling(lambda own: MAKERS[name](view(own(y))), values)


Y, LEVELS = curves(3), np.array([0.1, 0.2, 0.3])
LONG = np.tile(Y, 10)
ARGUMENTS = {
    "own orders": lambda own: jb.fit(own(Y), own([2, 3, 4])),
    "auto": lambda own: jb.fit(own(Y), "auto"),
    "own degrees": lambda own: jb.fit(own(Y), 3, n=own([5, 9, 7])),
    "approximate": lambda own: jb.approximate(lambda t: own(np.sin(t)), 9, 4),
    "basis": lambda own: jb.basis(4, own(T)),
    "increasing": lambda own: jb.increasing(own(Y), range=(own(LEVELS), own(LEVELS + 1))),
    "sweep": lambda own: jb.sweep(lambda t: own(np.sin(t)), [4], own([1, 2]), own(T)),
    "szasz": lambda own: jb.szasz.fit(own(LONG), 3, n=5),
    "qbernstein": lambda own: jb.qbernstein.fit(own(Y), 3, q=0.95),
    "resampler": lambda own: jb.resampler(SAMPLES - 1, 4, own(T))(Y),
    "x": lambda own: jb.piecewise(own(Y), 4, x=own(UNEVEN)),
    "x of many": lambda own: jb.piecewise(curves(2000), 4, x=own(UNEVEN)),
    "x beside device samples": lambda own: jb.piecewise(jnp.asarray(Y), 4, x=own(UNEVEN)),
    "weights": lambda own: jb.smooth(own(Y), own(UNEVEN), weights=own(1 + UNEVEN)),
    "lists": lambda own: jb.piecewise([own(Y[0]), own(Y[1, :9])]),
    "points": lambda own: jb.fit(Y, 4)(own(T), extrapolate=False),
    "uneven points": lambda own: MAKERS["uneven"](Y)(own(T)),
    "limits": lambda own: MAKERS["uneven"](Y).integrate(own(T / 2), own(T)),
    "index": lambda own: jb.fit(Y, 4)[own(np.array([2, 1], np.int32))],
    "level": lambda own: jb.Bernstein(Y[:, :3]).roots(own(LEVELS), size=2),
    "values": lambda own: jb.Bernstein(np.sort(Y[:, :3])).inverse(own(T)),
    "under vmap": lambda own: jax.vmap(lambda t: jb.fit(own(Y), 4)(t))(T),
    "kept under vmap": lambda own: jax.vmap(lambda t: jb.piecewise(own(Y))(t))(T),
    "under grad": lambda own: jax.grad(lambda t: jb.Bernstein(own(Y))(t).sum())(0.3),
    "beside a tracer": lambda own: jax.grad(lambda y: (jb.fit([y, own(Y[1])], 4)(T).prod(0)).sum())(Y[0]),
    "x under grad": lambda own: jax.grad(lambda y: jb.piecewise(y, 1, x=own(UNEVEN))(T).sum())(Y),
}


@pytest.mark.parametrize("name", ARGUMENTS)
@pytest.mark.usefixtures("each_route")
def test_every_array_argument(name):
    assert_unchanged_by_refilling(ARGUMENTS[name], values)


@pytest.mark.usefixtures("each_route")
def test_a_file_read_in_blocks_into_one_buffer(data, dtype):
    spectra = load(data, "tecator")[1].astype(dtype)
    op = jb.resampler(spectra.shape[1] - 1, 8, T)
    jobs = lambda y: jb.fit(y, 8).coefficients, lambda y: jb.integrate(y, 8), op
    buffer = Buffers()(spectra[:48])
    for job in jobs:
        whole = np.asarray(job(spectra))
        for _ in range(100):
            results = []
            for block in np.split(spectra, 5):
                buffer[...] = block
                results.append(job(buffer))
            buffer[...] = np.nan
            assert_allclose(np.concatenate(results), whole, rtol=200 * np.finfo(dtype).eps)
