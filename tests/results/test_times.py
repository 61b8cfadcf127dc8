"""x as dates, durations and large integers."""

import datetime
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxbern as jb

STEPS = np.array([0, 1, 2, 4, 7, 8, 12, 13])
METHODS = pytest.mark.parametrize("method", [jb.piecewise, jb.smooth])


@METHODS
def test_nanosecond_integers(method, dtype):
    x = 1_700_000_000_000_000_123 + 100 * STEPS
    s = method((3 * STEPS).astype(dtype), x=x)
    assert_allclose(s(x + 50, extrapolate=True), 3 * STEPS + 1.5, rtol=1e-6)
    assert_allclose(s.integrate(x[1], x[1] + 1), 3.015, rtol=1e-6)
    assert_array_equal(s.support, x[[0, -1]], strict=True)
    assert_array_equal(np.isnan(s(x[[0, 0, -1, -1]] + [-1, 0, 0, 1], extrapolate=False)), [1, 0, 0, 1])


@pytest.mark.parametrize("x", [1_700_000_000_000_000_123 + 100 * STEPS, (1_800_000_001 + STEPS).astype("int32")])
@pytest.mark.slow
def test_traced_integers_meet_their_samples(x):
    y = np.cos(STEPS, dtype="float32")
    with jax.enable_x64(x.dtype == np.int64):
        assert_array_equal(jax.jit(lambda x: jb.piecewise(y, x=x)(x))(x), y, strict=True)
        assert_array_equal(jax.jit(lambda t: jb.piecewise(y, x=x)(t))(x), y)


@METHODS
@pytest.mark.parametrize(
    ("start", "unit", "step"),
    [
        ("2024-02-27", "D", 1),
        ("1931-01-01", "W", 7),
        ("2024-03-01", "h", 3600),
        ("2027-01-15", "ns", 1e-9),
        (0, "ms", 1e-3),
    ],
)
def test_calculus_is_in_days_or_seconds(method, start, unit, step, dtype):
    x = (np.datetime64(start, unit) if start else np.timedelta64(-5, unit)) + STEPS
    s = method((2 * STEPS).astype(dtype), x=x)
    assert_allclose(s(x[[0, -1]] + [3, 0], extrapolate=False), [6, 26], rtol=1e-6)
    assert_allclose([s(x[2], 1), s.integrate(x[1], x[3])], [2 / step, 15 * step], rtol=1e-5)
    assert_array_equal(s.support, x[[0, -1]], strict=True)
    assert s.domain == (x[0], x[-1])


@pytest.mark.parametrize(
    ("start", "step", "length"),
    [
        (np.datetime64("2024-02-20"), np.timedelta64(7, "D"), 7),
        (np.datetime64("2024-03-01T06:00", "ns"), np.timedelta64(1, "h"), 3600),
        (np.datetime64("2027-01-15T00:00:01"), np.timedelta64(100, "ms"), 0.1),
        (np.timedelta64(-5, "s"), np.timedelta64(500, "ms"), 0.5),
    ],
)
def test_even_times_take_the_one_product(start, step, length, dtype):
    def at(steps):
        return start + step.astype("m8[us]") * np.asarray(steps)

    x, rounding = start + step * np.arange(21), 200 * np.finfo(dtype).eps
    s = jb.piecewise(((np.arange(21) - 6.5) ** 2).astype(dtype), x=x)
    assert s._searched().is_product
    assert_allclose([*s(at([0.25, 20])), s(at(3), 1) * length], [6.25**2, 13.5**2, -7], rtol=rounding)
    assert_allclose([s.integrate(at(0.5), at(6.5)) / length, *s.means(at([0.5, 6.5]))], [72, 12], rtol=rounding)
    assert_array_equal(np.isnan(s(at([-0.001, 0, 20, 20.001]), extrapolate=False)), [1, 0, 0, 1])
    assert_allclose((np.r_[s.roots(4.0), s.maximum().x] - start) / step, [4.5, 8.5, 20], rtol=rounding + 1e-5)
    assert_array_equal(s.support, x[[0, -1]], strict=True)
    with pytest.raises(ValueError, match="needs even x"):
        jb.piecewise(np.ones(21), k=3, x=x)


@pytest.mark.usefixtures("each_route")
def test_even_times_between_two_seconds_keep_their_digits():
    x = np.datetime64("2027-01-15T00:00:00.000000123") + 100 * np.arange(21)
    assert_allclose(jb.piecewise(np.arange(21.0), x=x)(x[:3] + 25), [0.25, 1.25, 2.25], rtol=1e-9)


def test_months_other_resolutions_and_missing_dates(tmp_path):
    x = np.array(["2024-01", "2024-02", "NaT", "2024-03", "2024-07"], "M8[M]")
    s = jb.piecewise([[0, 31, 99, 60, 182], [np.nan] * 5], x=x, max_gap=datetime.timedelta(40))
    jb.save(tmp_path / "saved", s)
    for curve in s, jb.load(tmp_path / "saved"):
        points = np.array(["2024-01-02T12:00", "2024-05-01T00:00", "NaT"], "M8[ns]")
        assert_allclose(curve(points)[0], [1.5, np.nan, np.nan])
        assert_allclose(curve(datetime.date(2024, 2, 29))[0], 59)
        assert_array_equal(curve.support, [x[[0, -1]], x[[2, 2]]])


def test_a_domain_of_dates():
    days = [datetime.date(2024, 1, day) for day in (2, 3, 5)]
    s = jb.piecewise([1, 2, 4], x=days, domain=np.array(["2024-01-01", "2024-01-06"], "M8"))
    assert_allclose(s.integrate(), 12.5)
    assert s.domain == (np.datetime64("2024-01-01"), np.datetime64("2024-01-06"))


def test_masked_integers_stay_exact():
    x = np.ma.masked_equal([2**62 + 1, 2**62 + 2, -1, 2**62 + 5], -1)
    assert_allclose(jb.piecewise([1, 2, 99, 5], x=x)(2**62 + 3), 3)
    assert_allclose(jb.piecewise([[1, 2, 99, 5]], x=[x])(2**62 + 3), 3)


@pytest.mark.parametrize("method", [jb.piecewise, jb.smooth])
def test_x_too_fine_for_float32_is_held_in_float64_or_refused(method, x32):
    y = np.float32([np.nan, 0, 1, 2, 4, 5, 7])
    x = np.r_[0, 1e9 + y[1:].astype(float) / 1000]
    slopes = method(y, x=x)(x[2:], nu=1)
    assert slopes.dtype == np.float32
    assert_allclose(slopes, 1000, rtol=1e-3)
    with pytest.raises(ValueError, match="too close"):
        method(jnp.asarray(y), x=x)


@pytest.mark.parametrize("kind", ["M8[D]", "m8[s]", "i8", "f4"])
@pytest.mark.parametrize(
    "given", [np.asarray, np.ma.masked_array, pytest.param(lambda array: [array, array[:3]], marks=pytest.mark.slow)]
)
def test_arrays_in_the_other_byte_order(kind, given):
    def answers(order):
        x, y = np.array([0, 1, 3, 7]).astype(order + kind), np.array([0, 1, 3, 7], order + "f8")
        p = jb.piecewise(given(y), 1, x=given(x))
        return p.support, p(x[1:3]), p.integrate(x[:1], x[2:3]), jb.Bernstein(y)(y[:2].astype(order + "f4"), 0, False)

    for one, other in zip(answers("<"), answers(">"), strict=True):
        np.testing.assert_array_equal(one, other, strict=True)


@pytest.mark.parametrize("given", [np.asarray, lambda array: [array, array[:3]]])
def test_a_gap_narrower_than_every_spacing_warns(given):
    x, y = np.array([0, 1, 3, 7], "M8[D]").astype("M8[s]"), np.arange(4.0)
    with pytest.warns(UserWarning, match="max_gap is 3 seconds.*86400 seconds") as seen:
        jb.piecewise(given(y), 1, x=given(x), max_gap=3)
    assert [each.filename for each in seen] == [__file__]
    with warnings.catch_warnings(action="error"):
        jb.piecewise(given(y), 1, x=given(x), max_gap=np.timedelta64(1, "D"))
        jb.piecewise(np.arange(4.0), 1, x=np.arange(4) * 0.1 + 5, max_gap=0.1)
