"""An answer is in the library of its arguments. x64 is off, as a newcomer has it."""

import pickle
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import COLLECTIONS, ROUTES, SAMPLES, UNEVEN, VARIANTS, curves
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

pytestmark = pytest.mark.usefixtures("x32")

EVERY_KIND = ROUTES | COLLECTIONS | VARIANTS
T = np.linspace(0.05, 0.95, 5)
STORED = Path(__file__).parents[1] / "stored"


def answers(p):
    found = [p(T), p(0.5), p[1](T), p.integrate(), p.means(T), p.antiderivative()(T), p.coefficients]
    if not isinstance(p, jb.Szasz | jb.QBernstein):
        found += [p.maximum().value, p.bounds(), p.peaks().area, (2 * p - p[0] + 1).tabulated()(T)]
    return jax.tree.leaves(found)


@pytest.mark.parametrize("given", ["float64", "float32"])
@pytest.mark.parametrize("kind", [*(ROUTES | COLLECTIONS), "cycle", "means", "increasing"])
def test_numpy_gives_numpy_in_its_own_precision(kind, given):
    for answer in answers(EVERY_KIND[kind](curves(3, dtype=given))):
        assert (type(answer), answer.dtype) == (np.ndarray, given)


@pytest.mark.parametrize("kind", ["bernstein", "piecewise", "uneven", "smooth", "uneven collection"])
def test_jax_gives_jax(kind):
    for answer in answers(EVERY_KIND[kind](jnp.asarray(curves(3)))):
        assert isinstance(answer, jax.Array) and answer.dtype == "float32"


CALLS = {
    "integrate": lambda a: jb.integrate(a(curves(2)), 3),
    "resampler's samples": lambda a: jb.resampler(SAMPLES - 1, 3, T)(a(curves(2))),
    "resampler's points": lambda a: jb.resampler(SAMPLES - 1, 3, a(T))(curves(2)),
    "basis": lambda a: jb.basis(3, a(T)),
    "Bernstein": lambda a: jb.Bernstein(a([0, 1, 3]))(T),
    "approximate": lambda a: jb.approximate(lambda x: a(np.sin(x)), 9, 3)(T),
    "szasz": lambda a: jb.szasz.approximate(lambda x: a(np.sin(x)), 5, 2, upper=1)(T),
    "sweep's function": lambda a: jb.sweep(lambda x: a(np.sin(x)), [4], [2], T),
    "sweep's points": lambda a: jb.sweep(np.sin, [4], [2], a(T)),
    "x": lambda a: jb.piecewise(curves(2), x=a(UNEVEN))(T),
    "weights": lambda a: jb.smooth(curves(2), weights=a(1 + UNEVEN), return_info=True)[1].noise,
    "lists": lambda a: jb.piecewise([a([0, 1, 4]), [1, 2]], return_info=True)[1].error,
    "points": lambda a: ROUTES["smooth"](curves(2))(a(T)),
    "limits": lambda a: COLLECTIONS["even collection"](curves(2)).integrate(a(0.2), 0.7),
    "level": lambda a: ROUTES["uneven"](curves(2)).roots(a(0.1), size=1),
    "factor": lambda a: (ROUTES["uneven"](curves(2)) * a([1.0, 2]))(T),
    "term": lambda a: (ROUTES["uneven"](curves(2)) - jb.piecewise(a(curves(2))))(T),
    "surface": lambda a: jb.surface.piecewise(curves(3), ([0, 1, 2], UNEVEN)).on_grid(a(T), T),
}


@pytest.mark.parametrize("name", CALLS)
def test_one_jax_argument_makes_the_answer_jax(name):
    in_numpy, in_jax = CALLS[name](np.asarray), CALLS[name](jnp.asarray)
    assert (type(in_numpy), in_numpy.dtype) == (np.ndarray, "float64")
    assert isinstance(in_jax, jax.Array) and in_jax.dtype == "float32"
    assert_allclose(in_jax, in_numpy, atol=1e-4)


@pytest.mark.usefixtures("each_route")
@pytest.mark.parametrize("method", [jb.piecewise, jb.smooth])
def test_a_large_offset_leaves_the_speed_its_digits(method):
    t = np.arange(0, 10, 0.1)
    assert_allclose(method(5412345 + 1.4 * t, x=t)(t, nu=1), 1.4, rtol=1e-6)
    assert not jax.enable_x64.value


def test_the_callers_function_runs_under_the_callers_setting():
    assert jb.approximate(lambda x: x + jax.enable_x64.value, 3, 1)(0.0) == 0


@pytest.mark.parametrize(
    "method", [lambda y, x: jb.piecewise(y, 1, x=x), pytest.param(jb.smooth, marks=pytest.mark.slow)]
)
def test_a_result_from_numpy_passes_into_jit_vmap_and_grad_with_the_digits_of_x(method):
    x = 1.7e9 + 10 * UNEVEN
    p, t = method(np.array([[1], [2]]) * (x - x[0]), x), 1.7e9 + 10 * T
    expected = np.array([[1], [2]]) * (t - x[0])
    for found in jax.jit(lambda p: p(t))(p), jax.jit(lambda: p(t))(), jax.vmap(lambda p: p(t))(p):
        assert_allclose(found, expected, rtol=1e-5)
    assert_allclose(jax.grad(lambda scale: (scale * p)(t).sum())(1.0), expected.sum(), rtol=1e-5)
    assert_allclose(pickle.loads(pickle.dumps(p))(t), expected, rtol=1e-12)


def test_places_have_the_precision_of_x():
    y, x = np.array([-1, 0.5, 2], "float32"), np.array([0, 1.5, 3])
    assert_allclose(jb.piecewise(y, x=1.7e9 + x).roots() - 1.7e9, [1], atol=1e-6)
    assert_allclose(jb.piecewise(y, domain=(1.7e9, 1.7e9 + 3)).roots() - 1.7e9, [1], atol=1e-6)
    assert jb.piecewise(y).roots().dtype == jb.piecewise(y, x=x.astype("float32")).roots().dtype == "float32"


@pytest.mark.usefixtures("each_route")
@pytest.mark.parametrize("count", [2, 3000])
def test_an_answer_is_the_callers_to_change_and_a_result_is_not(count):
    y = curves(count)
    p, info = jb.fit(y, 1, return_info=True)
    first = p(T)
    expected = first.copy()
    for answer in first, info.k, info.error, p.support, jb.quadrature_weights(3, 1), jb.Bernstein(y).maximum().value:
        answer[...] = 0
    assert_array_equal(p(T), expected)
    assert_array_equal(y, curves(count))
    assert jb.fit(y, 1, return_info=True)[1].k.min() == jb.quadrature_weights(3, 1).sum() == 1
    for result in p, jb.piecewise(y), p[1:]:
        with pytest.raises(ValueError, match="read-only"):
            result.coefficients[...] = 0


def test_load_gives_numpy_in_the_saved_precision():
    for path in STORED.glob("*.jb"):
        coefficients = jax.tree.leaves(jb.load(path).coefficients)
        assert {type(each) for each in coefficients} == {np.ndarray}, path
    assert jb.load(STORED / "v1-bernstein.jb").dtype == "float64"


def test_float64_stays_on_the_host_of_a_tpu(monkeypatch, caplog):
    monkeypatch.setenv("JAXBERN_ROUTE", "compiled")
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    y = np.arange(77.0).reshape(7, 11)
    with jax.log_compiles():
        assert_allclose(jb.integrate(y, 2), y.mean(1))
        assert "Compiling" not in caplog.text
        assert_allclose(jb.integrate(y.astype("float32"), 2), y.mean(1), rtol=1e-6)
        assert "Compiling" in caplog.text


def test_small_work_never_starts_a_device(free_choice):
    program = """
import jaxbern as jb, numpy as np
y, x = np.random.default_rng(0).normal(size=(8, 30)), np.arange(30.0) ** 2
for p in jb.fit(y, 3), jb.piecewise(y, x=x), jb.smooth(y, cutoff=0.3), jb.piecewise([y[0], y[1, :9]]):
    p(0.5), p.integrate(), p.peaks()
"""
    environment = {"JAX_PLATFORMS": "absent", "PYTHONPATH": str(Path(jb.__file__).parents[1])}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True, timeout=300)
