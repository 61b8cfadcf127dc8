"""Lists of curves that differ in length: padding never changes a result."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

RANDOM = np.random.default_rng(0)
LENGTHS = [19, 2, 5, 30]
XS = [np.sort(RANDOM.uniform(0, 2, n)) for n in LENGTHS]
YS = [np.sin(3 * x) + 0.05 * RANDOM.normal(size=len(x)) for x in XS]
T = np.array([-0.02, 0.013, 0.47, 0.81, 1.0])


def test_every_short_length_follows_its_own_polynomial():
    """Windows reproduce degree 5, or as much of it as there are samples for."""
    powers = np.minimum(np.arange(2, 33) - 1, 5)[:, None]
    c = jb.piecewise([np.linspace(3, 1, n) ** power for n, (power,) in enumerate(powers, 2)], domain=(3, 1))
    t = 1 + 2 * T
    assert (type(c), c.batch_shape, c.domain, c.dtype) == (jb.Collection, (31,), (1, 3), np.float64)
    assert_allclose(c(t, extrapolate=True), t**powers, rtol=1e-11)
    assert_allclose(c(t, 1, extrapolate=True), powers * t ** (powers - 1), rtol=1e-10)
    assert_allclose(
        c.integrate(1.5, t, extrapolate=True), (t ** (powers + 1) - 1.5 ** (powers + 1)) / (powers + 1), rtol=1e-10
    )
    assert_array_equal(np.isnan(c(t, extrapolate=False)), np.tile(T < 0, (31, 1)))


@pytest.mark.parametrize("options", [{}, {"degree": 1}, {"degree": 5, "k": 4}], ids=str)
def test_even_samples_give_what_each_gives_alone(options):
    def ask(p):
        twice = p.antiderivative(2)
        return np.concatenate(
            [p(T, extrapolate=True), twice(T, extrapolate=True), twice.integrate(0.1, T, extrapolate=True)], -1
        )

    c, info = jb.piecewise(YS, **options, return_info=True)
    answers = ask(c)
    for i in 0, 2:
        p, own = jb.piecewise(YS[i], **options, return_info=True)
        assert_allclose([answers[i], ask(c[i])], [ask(p)] * 2, atol=1e-12)
        assert_allclose(c.antiderivative(2)[i](T, extrapolate=True), answers[i, 5:10], atol=1e-12)
        assert_allclose([each[i] for each in jax.tree.leaves(info)], jax.tree.leaves(own), atol=1e-13)


def test_a_long_float32_curve_on_epoch_times_keeps_its_digits(x32):
    start, ys = 1.7e9, [np.sin(np.arange(n) / 8) for n in (50_000, 40)]
    t = start + 7 * np.array([0.123456, 0.987654])
    exact = np.sin((t - start) / 7 * np.array([[49_999], [39]]) / 8)
    assert_allclose(jb.piecewise(ys, domain=(start, start + 7))(t), exact, atol=3e-6)


def test_a_nan_without_x_spoils_only_its_surroundings():
    y = np.where(np.arange(30) == 29, np.nan, YS[3])
    assert_allclose(jb.piecewise([YS[0], y])(T, extrapolate=True)[1], jb.piecewise(y)(T, extrapolate=True), atol=1e-12)


def test_own_x_with_gaps_and_empty_curves():
    ys, xs = [*YS, [], [1.0]], [*XS, [], [1]]
    ys[0], xs[3], ys[3] = np.where(np.arange(19) == 4, np.nan, YS[0]), XS[3][::-1], YS[3][::-1]
    c = jb.piecewise(ys, x=xs)
    assert_allclose(c(T, extrapolate=True)[0], jb.piecewise(ys[0], x=xs[0])(T, extrapolate=True), atol=1e-11)
    assert_allclose(c.support[:4], [x[[0, -1]] for x in XS])
    assert_allclose(c(XS[3][:5], extrapolate=True)[3], YS[3][:5], atol=1e-13)
    assert np.isnan(c(T, extrapolate=True)[4:]).all()
    assert (c[2].domain, c[2].coefficients.shape) == (tuple(XS[2][[0, -1]]), (5,))


@pytest.mark.parametrize("options", [{"robust": True}, {"degree": 4}], ids=str)
def test_smoothing_gives_what_each_gives_alone(options, tmp_path):
    ys, weights = [YS[0] + 9 * (np.arange(19) == 7), *YS[1:]], [1 + x for x in XS]
    c, info = jb.smooth(ys, XS, weights=weights, return_info=True, **options)
    s, own = jb.smooth(ys[0], XS[0], weights=weights[0], return_info=True, **options)
    jb.save(tmp_path / "saved", c)
    assert_allclose(
        [c(T, extrapolate=True)[0], c[0](T, extrapolate=True), jb.load(tmp_path / "saved")(T, extrapolate=True)[0]],
        [s(T, extrapolate=True)] * 3,
        atol=1e-9,
    )
    assert [len(each) for each in info.standard_error] == LENGTHS
    for name, field in vars(own).items():
        assert_allclose(np.asarray(getattr(info, name)[0], float), np.asarray(field, float), rtol=1e-7, err_msg=name)


@pytest.mark.parametrize("origin", [np.datetime64("2024-01-01"), 2**60])
def test_dates_and_large_integers(origin):
    steps = [np.array([0, 1, 4]), np.array([7, 2, 3, 9, 5])]
    c = jb.piecewise([2.0 * each for each in steps], x=[origin + each for each in steps])
    assert_allclose(c(origin + np.array([3, 8]), extrapolate=False), [[6, np.nan], [6, 16]])
    assert_array_equal(c.support, origin + np.array([[0, 4], [2, 9]]))


@pytest.mark.slow
def test_lists_and_collections_under_transformations():
    def total(ys):
        return jb.piecewise(ys).integrate().sum()

    gradient = jax.jit(jax.grad(total))([jnp.asarray(y) for y in YS])
    assert_allclose([each.sum() for each in gradient], 1)
    assert_allclose(gradient[2], np.array([7, 32, 12, 32, 7]) / 90)
    c = jb.piecewise(YS)
    slopes = jax.jit(lambda c, t: (jax.jacfwd(c)(t), c[3](t, 1)))(c, 0.47)
    assert_allclose(np.append(*slopes), c(0.47, 1)[np.array([0, 1, 2, 3, 3])], rtol=1e-10)
    assert_allclose(jax.jit(lambda c: -3 * c)(c)(T), -3 * c(T), atol=1e-11)


def test_indexing_pickling_and_saving(tmp_path):
    c = jb.piecewise(YS).antiderivative()
    values = np.asarray(c(T, extrapolate=True))
    for index in slice(1, None), [3, 0, 3], np.array([True, False, True, False]), -1:
        assert_allclose(c[index](T, extrapolate=True), values[index], atol=1e-13)
    jb.save(tmp_path / "saved", c)
    assert_allclose(
        [jb.load(tmp_path / "saved")(T, extrapolate=True), pickle.loads(pickle.dumps(c))(T, extrapolate=True)],
        [values] * 2,
        atol=1e-13,
    )
    assert pickle.loads(pickle.dumps(jb.smooth)) is jb.smooth
    with pytest.raises(IndexError):
        c[4]


def test_rows_of_one_length_stay_one_ordinary_result():
    assert type(jb.piecewise([[1, 2, 3], [2, 3, 5]])) is jb.Piecewise


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: jb.piecewise(YS, x=XS[0]), ValueError, "x must be a list of 4 rows"),
        (lambda: jb.smooth(YS, XS[::-1]), ValueError, r"x\[0\] has 30 values, but y\[0\] has 19"),
        (lambda: jb.smooth(YS, XS, weights=[1, 2]), ValueError, "weights must be a list"),
        (lambda: jb.smooth(YS, XS, weights=[-x for x in XS]), ValueError, "negative"),
        (lambda: jb.piecewise([[1, 2], [3]]), ValueError, r"y\[1\] has 1"),
        (lambda: jb.piecewise([[1, 2], [3, "4", 5]]), TypeError, r"y\[1\] must hold numbers"),
        (lambda: jb.piecewise([np.ones((2, 3)), np.ones((3, 3))]), ValueError, r"y\[0\] has shape \(2, 3\)"),
        (lambda: jb.piecewise(YS, axis=0), ValueError, "last axis"),
        (lambda: jb.piecewise(YS, k=3, x=XS), ValueError, "k = 3 cannot go with x"),
        (lambda: jb.piecewise([[1], [1, 2]], x=[np.array([1], "M8[D]"), [1, 2]]), TypeError, "x mixes"),
        (lambda: jb.smooth(YS, colour=1), TypeError, "colour"),
    ],
)
def test_wrong_lists_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
