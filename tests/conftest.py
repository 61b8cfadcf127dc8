"""Tests run on the NumPy route, with strict dtype and rank promotion, in float64 unless they ask for `x32`."""

import csv
import gc
import io
import os
import shlex
import tempfile
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings

from jaxbern._backend import routes
from jaxbern._cli.main import main

# Several test processes share one accelerator.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
# Compiling is most of the tests' time, and these save a third of it. The benchmarks check fully optimised programs.
if os.environ.get("JAX_PLATFORMS", "cpu") == "cpu":
    os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1")
gc.set_threshold(100_000, 50, 100)
for name, value in {"jax_traceback_in_locations_limit": 0, "jax_include_full_tracebacks_in_locations": False}.items():
    os.environ[name.upper()] = str(value)
    jax.config.update(name, value)
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--route", choices=["numpy", "compiled"], default="numpy", help="for tests that name none")


def pytest_configure(config):
    # Subprocesses take it too.
    os.environ["JAXBERN_ROUTE"] = config.getoption("route")
    # They and the workers share what they compile, for this run alone. The user's own cache is left as it is.
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="jaxbern-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cpu") and jax.default_backend() != "cpu":
        pytest.skip("it assumes that the device is a CPU")


@pytest.fixture(autouse=True)
def compiled_if_marked(request, monkeypatch):
    if request.node.get_closest_marker("compiled"):
        monkeypatch.setenv("JAXBERN_ROUTE", "compiled")


@pytest.fixture(params=["numpy", pytest.param("compiled", marks=pytest.mark.slow)])
def each_route(request, monkeypatch):
    """For what a compiler could break though the formula is right, such as the order of roundings."""
    monkeypatch.setenv("JAXBERN_ROUTE", request.param)
    return request.param


@pytest.fixture
def free_choice(monkeypatch):
    """As users have it, in a process that has done nothing yet."""
    monkeypatch.delenv("JAXBERN_ROUTE")
    monkeypatch.setattr(routes.process, "seconds_in_numpy", 0.0)


@pytest.fixture
def x32():
    with jax.enable_x64(False):
        yield


@pytest.fixture(params=["float64", "float32"])
def dtype(request):
    """float64, and float32 with x64 off."""
    with jax.enable_x64(request.param == "float64"):
        yield request.param


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("JAXBERN_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data files are absent: set JAXBERN_DATA to their folder")
    return folder


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, with `table` in in.csv: the rows it printed, and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(line, table=None, status=0):
        if table is not None:
            (tmp_path / "in.csv").write_text(table)
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        finally:
            jax.config.update("jax_enable_x64", True)
        out, err = capsys.readouterr()
        assert code == status and "jaxbern itself" not in err, err
        return list(csv.reader(io.StringIO(out))), err

    return run
