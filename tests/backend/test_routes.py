"""Which route a call takes, and that a caller cannot tell."""

import itertools
import pickle
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from kinds import curves
from numpy.testing import assert_allclose, assert_array_equal
from references import recurrence, recurrence_values

import jaxbern as jb
from jaxbern._backend import kernels, routes, xp

# NumPy is never given arrays that are on an accelerator.
pytestmark = pytest.mark.cpu

T = np.linspace(-0.05, 1.05, 12)


@pytest.fixture
def double(free_choice, monkeypatch):
    """A kernel that takes 10 s to compile, and NumPy 1 s a value. It lists the routes that ran its Python."""
    clock, taken = [0], []
    monkeypatch.setattr(kernels, "time", SimpleNamespace(perf_counter=lambda: clock[0]))

    @kernels.kernel(effort=kernels.effort_of(10, 1))
    def double(x):
        clock[0] += x.size
        taken.append("compiled" if xp.holds_jax([x]) else "numpy")
        return 2 * x

    double.taken = taken
    return double


def test_a_shape_is_compiled_once_it_has_cost_as_much_as_compiling(double):
    for _ in range(9):
        assert_array_equal(double(np.ones(4)), 2)
    assert double.taken == ["numpy"] * 3 + ["compiled"]
    double(np.ones(3)), double(np.ones(4, "float32"))
    assert double.taken[4:] == ["numpy"] * 2


def test_small_numpy_work_is_never_compiled(free_choice, monkeypatch):
    """Each call takes half a millisecond, and twenty of them as long as compiling."""
    clock, taken = itertools.count(), []
    monkeypatch.setattr(kernels, "time", SimpleNamespace(perf_counter=lambda: 5e-4 * next(clock)))
    note = kernels.kernel(effort=kernels.effort_of(0.01, 0))(lambda x: taken.append(xp.holds_jax([x])) or x + 1)
    for x, compiles in (np.ones(4), False), (jax.device_put(np.ones(4)), True):
        for _ in range(50):
            note(x)
        assert any(taken) == compiles


def test_large_and_traced_work_is_compiled_at_once(double, monkeypatch):
    double(np.ones(11))
    monkeypatch.setenv("JAXBERN_ROUTE", "numpy")
    jax.jit(lambda: double(np.ones(1)))()
    with jax.set_mesh(jax.make_mesh((1,), ("curves",))):
        double(np.ones(2))
    assert double.taken == ["compiled"] * 3


def test_the_blocks_of_a_large_job_are_compiled_at_once(double):
    for size, values in (1, 10**6), (2, 10**7):
        with routes.working_through(values):
            double(np.ones(size))
    double(np.ones(3))
    assert double.taken == ["numpy", "compiled", "numpy"]


def test_the_variable_fixes_the_route(double, monkeypatch):
    for name, size in ("compiled", 1), ("numpy", 1), ("numpy", 99):
        monkeypatch.setenv("JAXBERN_ROUTE", name)
        double(np.ones(size))
    assert double.taken == ["compiled", "numpy", "numpy"]
    monkeypatch.setenv("JAXBERN_ROUTE", "jax")
    with pytest.raises(ValueError, match="JAXBERN_ROUTE must be numpy or compiled"):
        double(np.ones(1))


def test_numpy_goes_on_until_a_compiler_in_the_background_is_done(double, monkeypatch):
    monkeypatch.setattr(routes.process, "compiler", (orders := []).append)
    for _ in range(5):
        double(np.ones(4))
    assert double.taken == ["numpy"] * 5 and len(orders) == 1
    orders[0]()
    assert_array_equal(double(np.ones(4)), 2)
    assert double.taken[5:] == ["compiled"]


def test_jax_still_stops_at_a_nan_if_it_is_told_to():
    with jax.debug_nans(), pytest.raises(FloatingPointError):
        jb.integrate([1, np.inf, -np.inf, 1], 1)


@pytest.mark.slow
def test_without_jit_the_compiled_route_is_still_all_jax(monkeypatch):
    monkeypatch.setenv("JAXBERN_ROUTE", "compiled")
    with jax.disable_jit():
        assert_allclose(jb.piecewise([1, 3, 7], 1, x=[0, 1, 3])(1.5), 4)


def test_a_result_is_committed_if_its_samples_were():
    for device in None, jax.devices()[0]:
        assert jb.fit(jax.device_put(curves(3), device), 4)(0.5).committed == (device is not None)


def test_a_first_answer_compiles_nothing_and_numpy_warns_of_nothing(free_choice):
    program = Path(__file__).parents[1] / "programs" / "first_answers.py"
    assert subprocess.check_output([sys.executable, program], text=True, timeout=300) == "[]\n"


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("--help", "usage"),
        ("fit absent.csv", "No such file"),
        ("eval absent", "No such file"),
        ("fit in.csv -k 3 --monotone", "cannot go with -k"),
        ("smooth in.csv", "oops"),
    ],
)
def test_help_and_refusals_need_no_jax(tmp_path, line, said):
    (tmp_path / "in.csv").write_text("x,y\n0,0\n1,1\n2,oops\n3,9\n4,16\n")
    for start in ["-m", "jaxbern"], [Path(sys.executable).with_name("jaxbern")]:
        command = [sys.executable, "-X", "importtime", *start, *line.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        imported = {each.rpartition("|")[2].strip() for each in done.stderr.splitlines()}
        assert said in done.stdout + done.stderr and "jaxbern._cli.arguments" in imported and "jax" not in imported


def test_a_curve_of_one_sample_has_no_area():
    p = jb.piecewise([[1, np.nan, np.nan], [1, 1, 1]], x=[0, 1, 3])
    assert_allclose([p.integrate(), p.integrate(0, 3), p.antiderivative()(3)], [[np.nan, 3]] * 3)


def test_a_large_fit_puts_off_its_coefficients_and_gives_them_when_asked():
    y = curves(10_000)
    fits, expected = [jb.fit(y, 5) for _ in range(4)], recurrence(y, 5)
    values, y[...] = recurrence_values(y, 5, T[1:-1]), 0
    assert_allclose(fits[0](T[1:-1]), values, atol=1e-13)
    assert (fits[0].batch_shape, fits[0].dtype) == ((10_000,), "float64") and "_held" not in vars(fits[0])
    jax.jit(lambda: fits[1].coefficients)()
    with jax.enable_x64(False):
        assert fits[2].coefficients.dtype == "float64"
    for fit in [*fits[:3], pickle.loads(pickle.dumps(fits[3]))]:
        assert_allclose(jax.tree.leaves(fit)[0], expected, atol=1e-13)


def test_a_loop_over_nothing_keeps_its_shape():
    assert jb.piecewise(curves(3)).maximum(0, np.zeros((0, 2))).x.shape == (3, 0, 2)


def test_long_sums_keep_their_digits():
    sums = xp.cumsum(np.full((2, 100_003), 0.1, "float32"), -1)
    assert_allclose(sums, [np.arange(1, 100_004) * 0.1] * 2, rtol=2e-6)
