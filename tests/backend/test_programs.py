"""What compiled programs hold is bounded."""

import gc
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import Jaxpr
from numpy.testing import assert_allclose

import jaxbern as jb
from jaxbern._backend import programs
from jaxbern._backend.kernels import kernel

pytestmark = pytest.mark.compiled


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's maps")
@pytest.mark.slow
@pytest.mark.cpu
def test_a_kernel_that_holds_too_much_starts_afresh_and_others_stay_warm(monkeypatch):
    monkeypatch.setattr(programs, "_registry", programs._Registry())
    monkeypatch.setattr(programs, "KERNEL_MAPS", 100)
    traces, x = [], np.arange(3.0)
    warm = kernel()(lambda x: traces.append(x.shape) or x + 1)
    many = kernel("n")(lambda x, n: jnp.cumsum(jnp.sort(x * n)))
    client, live, maps = jax.devices()[0].client, [], []
    for n in range(40):
        assert_allclose(many(warm(x), n), [n, 3 * n, 6 * n])
        live.append(len(client.live_executables()))
        maps.append(programs.process_maps())
    assert max(live) <= live[0] + 6 and max(maps[20:]) <= max(maps[:20]) + 30 and len(traces) == 1


def test_traces_go_with_the_programs_and_the_callers_own_stay(monkeypatch):
    monkeypatch.setattr(programs, "_registry", programs._Registry())
    monkeypatch.setattr(programs, "KERNEL_MAPS", 1)
    traces, held = [], []
    own = jax.jit(lambda x: traces.append(x.shape) or jnp.tanh(x))
    many = kernel()(lambda x: jnp.cos(jnp.sin(x) * x).sum())
    for sizes in range(1, 4), range(4, 16):
        for size in sizes:
            assert own(0.0) == 0 and many(np.zeros(size)) == size
        gc.collect()
        held.append(sum(type(each) is Jaxpr for each in gc.get_objects()))
    assert held[1] <= held[0] + 10 and len(traces) == 1


def test_a_new_k_for_one_smoothing_polynomial_compiles_nothing(caplog):
    y = np.linspace(0, 1, 14) ** 2
    jb.smooth(y, degree=2, k=1)
    with jax.log_compiles():
        fits = [jb.smooth(y, degree=2, k=k) for k in (2, 30, 3000)]
    assert not caplog.records
    errors = [abs(fit(0.5) - 0.25) for fit in fits]
    assert errors[0] > 10 * errors[1] and errors[2] < 1e-12


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not fork workers")
@pytest.mark.parametrize("variable", ["compiled", ""])
@pytest.mark.cpu
@pytest.mark.slow
def test_a_forked_worker_that_would_hang_is_told_to_spawn(monkeypatch, variable):
    monkeypatch.setenv("JAXBERN_ROUTE", variable)
    program = Path(__file__).parents[1] / "programs" / "forked.py"
    output = subprocess.check_output([sys.executable, program], text=True, timeout=300)
    before_jax, compiling, compiled, in_numpy, spawned = output.splitlines()
    assert (before_jax, in_numpy, spawned) == ("2", "500000", "4")
    assert "with spawn" in compiling and "with spawn" in compiled
