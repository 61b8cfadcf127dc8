"""Each claim of the paper's examples, and each place where it is wrong."""

import math

import numpy as np
import paper
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from paper import T
from references import exact_q_fit

import jaxbern as jb

TABLES = {
    (5, "pi sin(pi x)"): "1.611471 2.005416 1.999203",
    (5, "exp(x)"): "1.746528 1.718369 1.718282",
    (5, "normal density"): "0.3371903 0.3413510 0.3413443",
    (10, "pi sin(pi x)"): "1.803203 2.000146 2.000000",
    (10, "exp(x)"): "1.732389 1.718285 1.718282",
    (10, "normal density"): "0.3392624 0.341345 0.3413447",
}


def error(f, n, k):
    return np.abs(jb.approximate(f, n, k)(T) - f(T)).max()


@pytest.mark.parametrize(("n", "name"), TABLES)
def test_the_integral_tables_to_their_printed_digits(n, name):
    y = paper.INTEGRANDS[name][0](np.linspace(0, 1, n + 1))
    for k, printed in zip((1, 5, math.inf), TABLES[n, name].split(), strict=True):
        assert f"{jb.integrate(y, k):.{len(printed) - 2}f}" == printed


def test_example_1_converges_as_n_to_the_minus_k():
    errors = np.abs(np.asarray(jb.sweep(paper.sine, [400, 800], [1, 2, 3], T)) - paper.sine(T)).max(-1)
    assert_allclose(np.log2(errors[0] / errors[1]), [1, 2, 3], atol=0.06)
    assert error(paper.sine, 30, math.inf) < 1e-9


@pytest.mark.parametrize("f", [paper.signed_square, paper.kink, paper.convex_once_smooth])
def test_examples_2_3_and_7_halve_their_error_by_k_3_and_diverge_at_infinity(f):
    assert error(f, 30, 3) < error(f, 30, 2) < error(f, 30, 1) < error(f, 30, math.inf)
    assert error(f, 30, 3) < 0.5 * error(f, 30, 1)


def test_example_4_improves_with_each_order():
    fits = (jb.szasz.approximate(paper.chi_square, 10, k, upper=15) for k in paper.ORDERS)
    errors = np.array([np.abs(p(15 * T) - paper.chi_square(15 * T)).max() for p in fits])
    assert (errors[1:] < errors[:-1] / 5).all()


def test_example_5_gains_on_the_left_and_loses_to_rounding_on_the_right():
    with pytest.warns(jb.AccuracyWarning):
        p = jb.qbernstein.approximate(paper.half_sine, 30, 3, q=1.1)
    left, y = np.linspace(0, 0.5, 11), paper.half_sine(np.asarray(jb.qbernstein.nodes(30, 1.1)))
    assert_allclose(p(left), exact_q_fit(y, 3, 1.1, left), atol=1e-10)
    assert np.abs(p(left) - paper.half_sine(left)).max() < error(paper.half_sine, 30, 3) / 10
    assert np.abs(p(T[T > 0.95]) - paper.half_sine(T[T > 0.95])).max() > 1e-5


@pytest.mark.parametrize("f", [paper.kink, paper.convex_once_smooth, paper.arc_then_cubic])
def test_examples_6_to_8_are_convex_at_k_1_and_have_exact_ends(f):
    assert jb.approximate(f, 30, 1)(T, 2).min() > -1e-9
    for k in 1, 2, 1000, math.inf:
        assert_array_equal(jb.approximate(f, 30, k)([0, 1]), f(np.array([0.0, 1])))


def test_examples_6_and_8_lose_convexity():
    assert jb.approximate(paper.kink, 30, 2)(T, 2).min() < -0.1
    assert np.diff(paper.arc_then_cubic(T), 2).min() > 0
    curvature = jb.approximate(paper.arc_then_cubic, 30, 2)(T, 2)
    assert_allclose([curvature.min(), T[curvature.argmin()]], [-0.470, 0.473], atol=1e-3)


def test_strict_monotonicity_is_not_kept():
    assert_allclose(jb.fit([0, 0.01, 0.02, 0.03, 1], 2)(T, 1).min(), -0.1197, atol=1e-4)


def test_the_limit_diverges_as_runge_showed():
    def f(x):
        return np.exp(x) / np.sqrt(1 + 9 * x**2)

    with pytest.warns(jb.AccuracyWarning):
        p = jb.approximate(f, 40, math.inf, domain=(-1, 1))
    assert np.abs(p(2 * T - 1) - f(2 * T - 1)).max() > 1


@pytest.mark.slow
def test_the_script_draws_and_prints(tmp_path, capsys):
    paper.main(tmp_path)
    assert len(list(tmp_path.glob("example*.png"))) == 9
    assert "2.005416" in capsys.readouterr().out
