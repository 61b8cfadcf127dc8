"""What every result type promises. Only what must compile a gradient or a whole fit is slow."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinds import COLLECTIONS, KINDS, curves
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import simpson

import jaxbern as jb

T = np.array([0, 0.11, 0.52, 0.9, 1])
# For what compiles for long. The other kinds are options or collections of these.
of_each_type = pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"monotone", "smoothed"}), indirect=True)


@pytest.fixture(params=KINDS | COLLECTIONS, scope="module")
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def make(kind):
    return (KINDS | COLLECTIONS)[kind]


@pytest.fixture(scope="module")
def batch(make):
    return (6,) if make in COLLECTIONS.values() else (2, 3)


@pytest.fixture(scope="module")
def p(make, batch):
    return make(curves(*batch))


@pytest.fixture(scope="module")
def curve(p, batch):
    return p[0, 0] if len(batch) == 2 else p[0]


def test_shapes(p, batch):
    assert p(0.5).shape == p.integrate().shape == p.batch_shape == batch
    assert p(np.zeros((4, 1))).shape == (*batch, 4, 1)
    assert p.integrate(np.zeros((4, 1)), T).shape == (*batch, 4, 5)
    assert all(leaf.dtype == float for leaf in jax.tree.leaves(p.antiderivative()))


def test_derivatives_match_differences(p):
    inner, step = T[1:-1], 1e-6
    for nu in 1, 2:
        slope = (p(inner + step, nu - 1) - p(inner - step, nu - 1)) / (2 * step)
        assert_allclose(p(inner, nu), slope, rtol=1e-6, atol=1e-7)
        assert_allclose(p.derivative(nu)(T), p(T, nu), rtol=1e-11, atol=1e-11)


@pytest.mark.slow
def test_autodiff_matches_the_closed_form_at_the_ends_too(curve):
    derivative = curve
    for nu in 1, 2, 3:
        derivative = jax.grad(derivative)
        assert_allclose(jax.jit(jax.vmap(derivative))(T), curve(T, nu), rtol=1e-8, atol=1e-8)


@pytest.mark.slow
@of_each_type
def test_mixed_derivatives_at_the_left_end(curve):
    def weights(t, nu=0):
        return jax.grad(lambda curve: curve(t, nu))(curve).coefficients

    assert_allclose(jax.jit(jax.jacfwd(weights))(0.0), weights(0.0, 1), atol=1e-9)


def test_integrals_match_quadrature(p):
    t = np.linspace(0.1, 0.8, 4001)
    assert_allclose(p.integrate(0.1, 0.8), simpson(np.asarray(p(t)), x=t), atol=1e-10)
    assert_allclose(p.integrate(0.8, 0.1), -p.integrate(0.1, 0.8))
    assert_allclose(p.integrate(), p.integrate(*p.domain), atol=1e-13)


def test_calculus_keeps_the_type_and_undoes_itself(p):
    twice = p.antiderivative(2)
    assert type(twice) is type(p.derivative()) is type(p)
    assert_allclose([twice(0.0), twice(0.0, 1)], 0, atol=1e-14)
    assert_allclose(twice.derivative(2)(T), p(T), atol=1e-10)
    assert_allclose(twice(0.7) - twice(0.2), p.antiderivative().integrate(0.2, 0.7), atol=1e-13)
    assert_allclose(p.derivative().antiderivative()(T), p(T) - p(T[:1]).repeat(5, -1), atol=1e-12)


def test_outside_is_nan_on_request(p):
    low, high = p.domain
    finite = np.isfinite(p([low - 0.01, low, high, high + 0.01, np.nan], extrapolate=False))
    assert (finite == np.broadcast_to([False, True, True, False, False], finite.shape)).all()


def test_support_is_where_the_samples_are(p, batch, curve):
    assert p.support.shape == (*batch, 2)
    assert_allclose(curve.support, curve.domain)
    assert_allclose(jax.jit(lambda p: p.derivative().support)(p), p.support)


def test_a_short_integral_keeps_its_digits(make, batch, x32):
    p = make(curves(*batch, dtype="float32") + 3)
    assert_allclose(p.integrate(0.7, 0.7 + 1e-6), 1e-6 * p(0.7 + 5e-7), rtol=1e-5)


@pytest.mark.slow
@of_each_type
def test_nan_points_leave_the_gradient_finite(make):
    t, y = np.array([0.3, np.nan, 0.6]), curves(6)

    def total(y, t):
        p = make(y)
        return jnp.nansum(p(t)), jnp.isnan(p(t))

    gradient, absent = jax.jit(jax.grad(total, has_aux=True))(y, t)
    assert_array_equal(absent, np.tile([False, True, False], (6, 1)))
    assert np.isfinite(gradient).all() and np.abs(gradient).max() > 0.1


def test_indexing_selects_curves(p):
    values = np.asarray(p(T))
    along_two = [(slice(None), -1), (..., 0), ([1, 0], None)] * (len(p.batch_shape) == 2)
    for index in 1, slice(1, None), np.arange(len(values)) == 1, *along_two:
        assert_allclose(p[index](T), values[(*index, slice(None)) if isinstance(index, tuple) else index], atol=1e-13)


@pytest.mark.parametrize("name", KINDS)
def test_every_leaf_leads_with_the_batch_so_each_curve_can_take_its_own_points(name):
    """Not so a collection, whose parts differ in shape."""
    p = KINDS[name](curves(2, 3))
    assert all(leaf.shape[:2] == (2, 3) for leaf in jax.tree.leaves(p.antiderivative()))
    t = np.random.default_rng(1).uniform(size=(3, 5))
    assert_allclose(jax.vmap(lambda p, t: p(t))(p[0], t), [p[0, i](t[i]) for i in range(3)], atol=1e-13)


def test_pickle_and_storage(p, tmp_path):
    for curve in p, p.derivative().antiderivative(2):
        jb.save(tmp_path / "saved", curve)
        loaded, unpickled = jb.load(tmp_path / "saved"), pickle.loads(pickle.dumps(curve))
        # A collection is saved without its padding, so it comes back in other shapes.
        for copy in [unpickled] if isinstance(p, jb.Collection) else [unpickled, loaded]:
            assert jax.tree.structure(copy) == jax.tree.structure(curve)
            assert_array_equal(copy(T), curve(T))
        assert_allclose(loaded(T), curve(T), atol=1e-14)


def test_an_infinity_stays_in_its_curve(make, batch, p):
    y = curves(*batch)
    y.reshape(6, -1)[4, 7] = np.inf
    with np.errstate(invalid="ignore"):
        values = np.reshape(make(y)(T), (6, 5))
    assert not np.isfinite(values[4, 2])
    assert_allclose(np.delete(values, 4, 0), np.delete(np.reshape(p(T), (6, 5)), 4, 0), atol=1e-13)


@pytest.mark.slow
@of_each_type
def test_arrays_and_results_can_be_closed_over(make, batch, p):
    y = jnp.asarray(curves(*batch))
    assert_allclose(
        jax.jit(lambda a: make(y).integrate(a, 1) - p.integrate(a))(0.2), p.integrate(p.domain[1], 1), atol=1e-12
    )


@pytest.mark.parametrize("name", KINDS)
def test_an_empty_batch(name):
    assert KINDS[name](curves(0))(T).shape == (0, 5)


@pytest.mark.parametrize("x64", [True, False])
def test_float32(make, batch, p, x64):
    expected = np.asarray(p(T)), np.asarray(p.integrate(0, 1))
    with jax.enable_x64(x64):
        single = make(jnp.asarray(curves(*batch, dtype="float32")))
        for values, right in zip((single(T), single.integrate(0, 1)), expected, strict=True):
            assert values.dtype == np.float32
            assert_allclose(values, right, atol=2e-5)
