"""Surfaces as compiled programs, and under JAX's transformations."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxbern as jb
from jaxbern._backend import blocks

pytestmark = [pytest.mark.compiled, pytest.mark.slow]

U, V = np.linspace(0, 2, 9), np.linspace(0.5, 1.5, 7) ** 2
S, T = np.array([0, 0.3, 1.25, 2]), np.array([0.25, 1, 1.7, 2.1])


def field(u, v):
    return u**2 * v - 3 * v**2 + u


TABLE = field(U[:, None], V)
BUILDS = {
    "piecewise": lambda values: jb.surface.piecewise(values, (U, V)),
    "fit": lambda values: jb.surface.fit(values, 5, domain=((0, 2), (2.25, 0.25))),
    "smooth": lambda values: jb.surface.smooth(values, (U, V), cutoff=(None, 1.0), period=(2.25, None)),
}


def answers(f):
    return f(S, T, nu=(0, 1)), f.on_grid(S, T, extrapolate=False), f.integrate((0.1, S), None)


@pytest.mark.parametrize("name", BUILDS)
def test_a_program_gives_what_numpy_does(name, dtype, monkeypatch):
    values = np.stack([TABLE, np.sin(TABLE)]).astype(dtype)
    values[1, 0, 0] = np.nan
    program = jax.jit(lambda values: answers(BUILDS[name](values)))
    found = program(values)
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    for one, other in zip(found, answers(BUILDS[name](values)), strict=True):
        assert one.dtype == dtype and np.isfinite(one[0]).all() and np.isnan(one[1]).any()
        assert_allclose(one, other, atol=1e-11 if dtype == "float64" else 2e-4)


def test_float32_holds_no_float64_with_x64_on():
    def ask(values, s):
        f = jb.surface.piecewise(values, (U, V), period=(3, None))
        return f(s, s).sum() + f.on_grid(s, s).sum() + f.integrate((0, s), None).sum()

    assert "f64" not in jax.jit(jax.grad(ask, (0, 1))).lower(TABLE.astype("float32"), S.astype("float32")).as_text()


def test_gradients_in_the_points_are_the_derivatives():
    f = jb.surface.piecewise(TABLE, (U, V), degree=2)
    slopes = jax.jit(jax.vmap(jax.grad(f, (0, 1))))(S, T)
    assert_allclose(slopes, [2 * S * T + 1, S**2 - 6 * T], atol=1e-12)
    assert_allclose(jax.jit(jax.hessian(lambda p: f(*p)))(np.array([0.3, 1.0])), [[2, 0.6], [0.6, -6]], atol=1e-11)
    assert_allclose(jax.jit(jax.grad(lambda s: f.on_grid(s, T).sum()))(S), 2 * S * T.sum() + 4)
    assert_allclose(jax.jit(jax.grad(lambda b: f.integrate((0, b), (1, 2))))(0.5), 1.5 * 0.25 - 7 + 0.5)


@pytest.mark.parametrize("name", BUILDS)
def test_the_gradient_in_the_values_is_the_transpose(name, monkeypatch):
    """The surface is linear, so a direction's product with the gradient is the loss of that direction."""

    def loss(values):
        f = BUILDS[name](values)
        return (f(S, T) * T).sum() + f.on_grid(S, T, nu=(1, 0)).sum() + f.integrate()

    gradient, direction = jax.jit(jax.grad(loss))(TABLE), np.cos(np.arange(63.0) ** 2).reshape(9, 7)
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    assert_allclose((gradient * direction).sum(), loss(direction), rtol=1e-10)


def test_what_is_masked_leaves_the_gradient_finite():
    values, s = TABLE.copy(), np.array([0.1, np.nan, 5, 1.9])
    values[-1, 0] = np.nan

    def loss(values, s):
        return jnp.nansum(jb.surface.piecewise(values, (U, V), degree=1)(s, 0.25, extrapolate=False))

    in_values, in_points = jax.jit(jax.grad(loss, (0, 1)))(values, s)
    assert_allclose(in_values[:, 0], [0.6, 0.4, *[0] * 7])
    assert_allclose(in_points[:3], [1 + 0.25 * 0.25, 0, 0])


def test_a_surface_is_a_pytree_of_its_values():
    f = jb.surface.piecewise(np.stack([TABLE, 2 * TABLE]), (U, V), degree=2)
    assert [leaf.shape for leaf in jax.tree.leaves(f)] == [(2, 9, 7)]
    own = jax.jit(jax.vmap(lambda one, s: one(s, T)))(f, np.stack([S, S / 2]))
    assert_allclose(own, [field(S, T), 2 * field(S / 2, T)], atol=1e-12)
    gradient = jax.grad(lambda f: f(U[2], V[3]).sum())(f)
    assert_allclose(gradient.coefficients[0], np.outer(np.eye(9)[2], np.eye(7)[3]), atol=1e-15)
    exported = jax.export.export(jax.jit(lambda f: f(S, T)), platforms=["cpu", "cuda", "tpu"])(f)
    assert_allclose(jax.export.deserialize(exported.serialize()).call(f)[0], field(S, T), atol=1e-12)


def test_traced_x_may_rise_fall_or_close_a_turn(monkeypatch):
    def build(values, x):
        return jb.surface.piecewise(values, (x,), period=2.0)

    program, values = jax.jit(lambda *given: build(*given)(S + 1.1)), np.sin(np.arange(9.0))
    sound = [U, U[::-1], U * 8 / 9, U**2 / 2.2]
    found = [program(values, x) for x in (*sound, np.roll(U, 1), U * 1.1, np.r_[U[:-1], np.nan], np.r_[0, U[:-1]])]
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    assert_allclose(found[:4], [build(values, x)(S + 1.1) for x in sound], atol=1e-12)
    assert np.isnan(found[4:]).all()


def test_each_surface_may_have_its_own_x_with_a_gradient(tmp_path, monkeypatch):
    def build(values, v):
        return jb.surface.piecewise(values, (U, v), degree=2)

    # With nodes stretched by a factor, the surface is field(u, v / factor).
    slope = jax.jit(jax.grad(lambda factor: build(TABLE, factor * V)(0.3, 1.1)))(1.0)
    assert_allclose(slope, -1.1 * (0.3**2 - 6 * 1.1))
    f = jax.jit(jax.vmap(build))(np.stack([TABLE, TABLE]), np.stack([V, 2 * V]))
    expected = [field(S, T), field(S, T / 2)]
    assert_allclose(f(S, T, extrapolate=True), expected, atol=1e-11)
    jb.save(tmp_path / "own.jb", f)
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    loaded = jb.load(tmp_path / "own.jb")
    assert_allclose(loaded(S, T, extrapolate=True), expected, atol=1e-11)
    assert_allclose(
        [loaded[1](S, T, extrapolate=True), np.diag(loaded.on_grid(S, T, extrapolate=True)[1])],
        [expected[1]] * 2,
        atol=1e-11,
    )
    assert_allclose(loaded[1].domain, [(0, 2), (0.5, 4.5)])


@pytest.mark.parametrize("traced", [False, True])
def test_smooth_takes_a_traced_cutoff_and_x(traced, monkeypatch, x32):
    """A known x keeps its digits, though it lies far from zero."""
    origin = 0 if traced else 1e9

    def ask(values, x, cutoff):
        return jb.surface.smooth(values, (x if traced else origin + V[::-1],), cutoff=cutoff, period=2.5)(origin + T)

    found = jax.jit(ask)(np.sin(TABLE), V[::-1], 1.0)
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    assert_allclose(found, ask(np.sin(TABLE), V[::-1], 1.0), atol=1e-4)


@pytest.mark.parametrize("as_tpu", [False, True])
def test_a_volume_in_blocks_of_points(as_tpu, monkeypatch):
    if as_tpu:
        monkeypatch.setattr(
            jax.lax, "platform_dependent", lambda *given, default, **ways: ways.get("tpu", default)(*given)
        )
    monkeypatch.setattr(blocks, "_CPU_BYTES", 2**13)
    monkeypatch.setattr(blocks, "accelerator_bytes", lambda: 2**15)
    w, t = np.arange(6.0), np.linspace(0.3, 2, 201 + as_tpu)
    f = jb.surface.piecewise(np.stack([TABLE, -TABLE])[..., None] * w, (U, V, w), degree=2)
    values, slopes = jax.jit(lambda t: jax.jvp(lambda w: f(t, t[::-1], w), (t,), (jnp.ones_like(t),)))(t)
    assert_allclose([values[0], -slopes[1]], [field(t, t[::-1]) * t, field(t, t[::-1])], atol=1e-11)


@pytest.mark.parametrize(
    "method", [jb.surface.piecewise, lambda values, _: jb.surface.fit(values, 2, domain=[(0, 1)] * 3)]
)
@pytest.mark.cpu
def test_memory_goes_with_the_points_alone(method):
    """A patch for each point would be 1000 numbers, or for the polynomial 9261."""
    x, count = np.linspace(0, 1, 21), 10**6
    shapes = jax.ShapeDtypeStruct((21,) * 3, "float64"), jax.ShapeDtypeStruct((3, count), "float64")
    gradient = jax.grad(lambda values, points: (method(values, [x] * 3)(*points) ** 2).sum(), (0, 1))
    assert jax.jit(gradient).lower(*shapes).compile().memory_analysis().temp_size_in_bytes < 8 * 25 * count


def test_other_x_of_one_shape_compile_nothing(caplog):
    jb.surface.piecewise(TABLE, (U, V), degree=2)(S, T)
    with jax.log_compiles():
        found = jb.surface.piecewise(TABLE, (U + math.pi, 2 * V), degree=2)(S + math.pi, 2 * T)
    assert "Compiling" not in caplog.text
    assert_allclose(found, field(S, T), atol=1e-12)
