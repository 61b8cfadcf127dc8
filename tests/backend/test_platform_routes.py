"""The forms that only a GPU or a TPU is given, run on the CPU.

Their shapes are used by no other test, so no program that was traced for the CPU can stand in for them.
"""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb
from jaxbern._backend import blocks, lookup

pytestmark = [pytest.mark.compiled, pytest.mark.cpu]

X = np.linspace(0, 1, 23)
T = np.linspace(-0.01, 1.01, 37)


@pytest.fixture
def taken(monkeypatch):
    """Picks each route as a TPU would, and lists their names."""
    names = set()

    def as_tpu(*operands, default, tpu=None, cpu=None):
        route = tpu or default
        names.add(getattr(route, "func", route).__name__)
        return route(*operands)

    monkeypatch.setattr(jax.lax, "platform_dependent", as_tpu)
    monkeypatch.setattr(blocks, "accelerator_bytes", lambda: 32 * blocks._BYTES_A_VALUE)
    return names


def cubics(count, x):
    return np.arange(1.0, count + 1)[:, None] * (x**3 + x)


@pytest.mark.parametrize("kind", ["float32", "complex128", "int32", "bool"])
def test_comparing_reads_what_gathering_does(taken, kind):
    array = (np.arange(3 * 29).reshape(3, 29) % 7).astype(kind)
    if array.dtype.kind in "fc":
        array[:, [3, 5]] = np.nan, np.inf
    index = np.array([[-4, 0, 3, 4, 5, 28, 40]])
    assert_array_equal(lookup.take(jnp.asarray(array), index), array[:, index[0].clip(0, 28)], strict=True)
    assert taken == {"_by_comparing"}


@pytest.mark.parametrize(("count", "route"), [(3, "in_shares"), (19, "<lambda>")])
def test_even_samples_and_their_gradient(taken, count, route):
    y = cubics(count, X)
    values, pull = jax.vjp(lambda y: jb.piecewise(y)(T, extrapolate=True), y)
    assert_allclose(values, cubics(count, T), atol=1e-12)
    assert_allclose((np.asarray(pull(values)[0]) * y).sum(), (cubics(count, T) ** 2).sum())
    assert route in taken


def test_a_long_curve_is_read_in_whole_runs(taken, monkeypatch):
    monkeypatch.setattr(blocks, "accelerator_bytes", lambda: 2 * lookup.MOST_COMPARED * blocks._BYTES_A_VALUE)
    t = np.random.default_rng(0).uniform(size=16 * lookup.MOST_COMPARED + 21)
    assert_allclose(jb.piecewise(np.sin(9 * np.linspace(0, 1, 5003)))(t), np.sin(9 * t), atol=1e-13)
    assert {"whole", "in_shares"} <= taken


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 131])
def test_uneven_samples_with_a_gap(request, count):
    y = cubics(count, X**1.2)
    y[1, 7] = np.nan if count == 3 else y[1, 7]
    # One curve fewer, so that the CPU's own programs have other shapes.
    on_cpu = jb.piecewise(y[1:], 4, x=X**1.2)
    expected = on_cpu(T, extrapolate=True), on_cpu.integrate()
    taken, curves = request.getfixturevalue("taken"), jb.piecewise(y, 4, x=X**1.2)
    request.getfixturevalue("monkeypatch").setattr(
        blocks, "accelerator_bytes", lambda: 9 * count * blocks._BYTES_A_VALUE
    )
    assert_allclose(curves(T, extrapolate=True)[1:], expected[0], rtol=1e-12)
    assert_allclose(curves.integrate()[1:], expected[1], rtol=1e-12)
    assert_allclose(
        curves(T, extrapolate=True) / np.arange(1.0, count + 1)[:, None], cubics(1, T).repeat(count, 0), atol=1e-4
    )
    assert {"_in_steps", "_by_comparing"} <= taken


@pytest.mark.parametrize(("gigabytes", "rows"), [(80, 1000), (4, 500), (1, 125)])
def test_an_accelerator_takes_the_fewest_blocks_that_its_memory_allows(monkeypatch, gigabytes, rows):
    device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": gigabytes * 2**30})
    monkeypatch.setattr(jax, "local_devices", lambda: [device])
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *operands, default, cpu: default(*operands))
    sizes, array = set(), jnp.arange(1000.0)[:, None] * jnp.ones((1, 3))
    sums = jax.jit(lambda array: blocks.in_blocks(lambda part: sizes.add(len(part)) or part.sum(-1), (array,), 2**20))
    assert_array_equal(sums(array), 3 * np.arange(1000))
    assert sizes == {rows}


def test_the_program_for_cuda_has_a_loop_over_blocks_only_where_memory_is_short(x32):
    def loops(curves):
        program = jax.jit(lambda y: jb.piecewise(y, 2).tabulated()).trace(jax.ShapeDtypeStruct((curves, 50), "float32"))
        return program.lower(lowering_platforms=("cuda",)).as_text().count("stablehlo.while")

    assert loops(20) == loops(20_000) == loops(2_000_000) - 1
