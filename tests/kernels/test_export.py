"""Programs lower for GPU and TPU. Nothing here runs on either."""

import re

import jax
import numpy as np
import pytest
from jax import export
from kinds import COLLECTIONS, ROUTES, SAMPLES, curves
from numpy.testing import assert_allclose

import jaxbern as jb

pytestmark = [pytest.mark.slow, pytest.mark.compiled]

T = np.linspace(0, 1, 6, dtype="float32")


def use(make):
    def kernel(y, t):
        p = make(y)
        return p(t) + p(t, 1) + p.integrate(t[0], t)

    return kernel


def with_info(y, t):
    p, info = jb.fit(y, "auto", return_info=True)
    return p(t) + info.error[:, None]


KERNELS = {name: use(make) for name, make in (ROUTES | COLLECTIONS).items()} | {
    "info": with_info,
    "own x and gaps": lambda y, t: jb.piecewise(y, 2, x=y.cumsum(1), monotone=True, max_gap=0.9)(t, extrapolate=False),
    "one smoothing polynomial": lambda y, t: jb.smooth(y, degree=3, robust=True, return_info=True)[0](t),
    "steered": lambda y, t: jb.smooth(y, cutoff=t[2], envelope="lower", monotone=True, return_info=True)[0](t),
    "cycle of means": lambda y, t: jb.from_means(y, np.arange(SAMPLES + 1), period=SAMPLES).means(t),
    "one filter": lambda y, t: jb.smooth(y[:, :5], cutoff=t[2])(t),
    "traced k and n": lambda y, t: jb.fit(y, (t[1] * 40).astype("int32"), n=(t[2] * 20).astype("int32"))(t),
    "own points": lambda y, t: jax.vmap(lambda p, y: p(t * y[0]))(jb.fit(jax.numpy.tile(y, (1, 4)), 3), y),
    "integrate": lambda y, t: jb.integrate(y, 5)[:, None] * jb.basis(3, t).sum(),
    "resampler": lambda y, t: jb.resampler(SAMPLES - 1, 5, t)(y),
    "sweep": lambda y, t: jb.sweep(lambda x: y[:, : len(x)], [4, 6], [2, np.inf], t),
}


@pytest.mark.parametrize("name", KERNELS)
def test_lowers_at_full_precision_without_callbacks_or_float64(name):
    """x64 is on, so a stray float64 constant would show; but for sweep, as JAX's own SVD for TPU then has some."""
    program = jax.value_and_grad(lambda y, t: KERNELS[name](y, t).sum(), (0, 1))
    with jax.enable_x64(name != "sweep"):
        text = export.export(jax.jit(program), platforms=["cuda", "tpu"])(curves(20, dtype="float32"), T).mlir_module()
    products = re.findall(r"stablehlo\.(?:dot_general|dot |convolution).*", text)
    # Uneven x is followed, and smoothed, without any product.
    assert products or name in (
        "uneven",
        "monotone",
        "own x and gaps",
        "smooth",
        "steered",
        "cycle of means",
        *COLLECTIONS,
    )
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []
    assert re.findall(r"tensor<[^>]*f64>+.*", text) == []
    assert not re.search(r"custom_call @\w*callback", text)


@pytest.mark.parametrize("name", [*sorted(ROUTES.keys() - {"monotone", "smoothed"}), "integrate", "resampler"])
def test_a_serialised_export_takes_any_batch_size(name):
    (batch,) = export.symbolic_shape("batch")
    function = (
        (lambda y, t: ROUTES[name](y)(t)) if name in ("smooth", "smoothed", "uneven", "monotone") else KERNELS[name]
    )
    shapes = jax.ShapeDtypeStruct((batch, SAMPLES), "float32"), T
    restored = export.deserialize(export.export(jax.jit(function))(*shapes).serialize())
    y = curves(7, dtype="float32")
    assert_allclose(restored.call(y, T), function(y, T), atol=2e-4)


def test_a_table_takes_no_matrix_product_on_a_gpu():
    """XLA cannot tile one so thin in the gradient of a large batch."""
    shape = jax.ShapeDtypeStruct((3, 9), "float32")
    function = jax.jit(lambda y, x: jb.piecewise(y, 1, x=x)(2.5))
    texts = [export.export(function, platforms=[name])(shape, shape).mlir_module() for name in ("cpu", "cuda")]
    assert ["dot_general" in text for text in texts] == [True, False]


def test_an_export_takes_any_number_of_curves_with_their_own_x():
    shape = jax.ShapeDtypeStruct(export.symbolic_shape("batch, 5"), "float32")
    exported = export.export(jax.jit(lambda y, x: jb.piecewise(y, 1, x=x)(2.5)))(shape, shape)
    x = np.arange(5, dtype="float32") + np.float32([[0], [1], [2]])
    assert_allclose(exported.call(2 * x, x), [5, 5, 5])


@pytest.mark.parametrize("name", COLLECTIONS)
def test_a_serialised_export_of_a_collection(name):
    """The number of curves in a list is part of its structure, and cannot be symbolic."""
    y = curves(7, dtype="float32")
    function = jax.jit(lambda y, t: COLLECTIONS[name](y)(t))
    restored = export.deserialize(export.export(function)(y, T).serialize())
    assert_allclose(restored.call(y, T), COLLECTIONS[name](y)(T), atol=2e-5)
