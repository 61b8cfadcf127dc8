"""What `jaxbern benchmark` measures, checks and refuses. Nothing here asserts a speed."""

import json
import subprocess
import sys
import types
from pathlib import Path

import jax
import numpy as np
import pytest
import scipy.interpolate
import scipy.signal

from jaxbern._benchmark import JOB_NAMES, batch, jobs, machine, peers, timing
from jaxbern._benchmark.run import error_of
from jaxbern._cli.benchmark import _splines_of

SMALL = "--curves 7 --samples 30 --points 5"
WAVES = batch.of_waves(300, 101, 33, np.dtype(float))


@pytest.fixture(autouse=True)
def few_rounds_and_no_interpax(monkeypatch):
    monkeypatch.setattr(timing, "_MOST_ROUNDS", 2)
    monkeypatch.setitem(sys.modules, "interpax", None)
    yield
    jax.config.update("jax_enable_compilation_cache", True)


def test_the_command_lists_the_jobs():
    assert tuple(jobs.JOBS) == JOB_NAMES


def test_a_table_and_its_json(run):
    lines, progress = run(f"benchmark --only piecewise areas {SMALL} --dtype float32 --device cpu --json out.json")
    text, report = "\n".join(map(",".join, lines)), json.loads(Path("out.json").read_text())
    assert "job 2 of 2: areas" in progress
    assert "7 curves (sines) of 30 samples at 5 points, in float32" in text and f"jax {jax.__version__}" in text
    assert [line[:9].strip() for line in text.splitlines() if " 7 x 30 " in line] == [
        "a copy",
        "a product",
        "piecewise",
        "areas",
    ]
    assert report["machine"]["platform"] == "cpu" and [row["job"] for row in report["rows"]] == ["piecewise", "areas"]
    for row in report["rows"]:
        assert (row["curves"], row["samples"], list(row["peers"])) == (7, 30, ["SciPy"])
        assert 0 < row["error"] < 1e-6 and row["curves_per_second"] == 7 / row["seconds"]


def test_a_peer_on_some_curves_is_scaled_up(run, monkeypatch):
    monkeypatch.setattr(peers, "_BATCHED", 60)
    monkeypatch.setattr(timing, "timed", lambda _: 0.5)
    run(f"benchmark --only areas {SMALL} --json out.json")
    assert json.loads(Path("out.json").read_text())["rows"][0]["peers"] == {"SciPy": 0.5 * 7 / 2}


@pytest.mark.parametrize("fault", [0.001, np.nan])
def test_a_wrong_answer_or_an_error_fails_the_run_and_the_rest_goes_on(run, monkeypatch, fault):
    def wrong(waves):
        job = jobs.JOBS["areas"](waves)
        return job._replace(function=lambda y: job.function(y).at[-1].add(fault))

    monkeypatch.setitem(jobs.JOBS, "fit", lambda _: 1 / 0)
    monkeypatch.setitem(jobs.JOBS, "roots", wrong)
    lines, said = run(f"benchmark --only fit roots areas {SMALL} --json out.json", status=1)
    assert "error: fit: ZeroDivisionError: division by zero; roots: wrong answer" in said
    assert [line[0].split()[0] for line in lines if "WRONG" in "".join(line)] == ["roots"]
    report = json.loads(Path("out.json").read_text(), parse_constant=pytest.fail)
    assert [row["job"] for row in report["rows"]] == ["roots", "areas"] and list(report["failed"]) == ["fit", "roots"]


def answer_of(job):
    """From NumPy's route, where the job allows it."""
    return np.array(job.function(*job.arguments))


@pytest.mark.parametrize("name", JOB_NAMES)
def test_each_check_passes_the_answer_and_fails_a_spoiled_one(name):
    job = jobs.JOBS[name](WAVES)
    answer = answer_of(job)
    assert error_of(job, answer) <= job.tolerance
    spoiled = {"smooth": [job.arguments[0]], "cutoff": [job.arguments[0]]}.get(name, [answer + 1e-3, answer * 0.999])
    lost = np.where(np.arange(answer.shape[-1]) == 0, np.nan, answer) if name in ("roots", "peaks") else answer * np.nan
    for wrong in *spoiled, lost, answer[::-1]:
        assert not error_of(job, wrong) <= job.tolerance
    # The peers do the same job, less closely: the sample nearest a peak is up to 0.12^2 / 8 below it.
    for peer in job.peers:
        assert error_of(job, peer.by_curve(peer.prepare()())) < max(job.tolerance, 2e-3)


@pytest.mark.parametrize(("curves", "samples", "points"), [(1, 4, 1), (3, 11, 300), (1, 50_000, 50_000)])
def test_the_checks_hold_at_any_size(curves, samples, points, dtype):
    waves = batch.of_waves(curves, samples, points, np.dtype(dtype))
    for name in "piecewise", "per-curve-x", "areas", "surface", *("fit", "roots", "smooth", "cutoff") * (samples < 99):
        job = jobs.JOBS[name](waves)
        assert error_of(job, answer_of(job)) <= job.tolerance, name


def test_a_job_that_cannot_take_the_size_says_so(run):
    lines, _ = run("benchmark --only fit --curves 1 --samples 3000 --points 2")
    assert ["Skipped fit: one polynomial takes at most 2049 samples"] in lines


def test_cupy_is_given_its_own_arrays_and_waited_for(monkeypatch):
    """A stand-in for CuPy shows only that the calls are in order."""
    events = []

    class OnGpu(np.ndarray):
        get = np.asarray

    def spline(x, y, axis):
        events.append((type(x), type(y)))
        return lambda t: scipy.interpolate.CubicSpline(x, y, axis=axis)(t).view(OnGpu)

    gpu = types.SimpleNamespace(Device=lambda: types.SimpleNamespace(synchronize=lambda: events.append("waited")))
    cupy = types.SimpleNamespace(asarray=lambda array: array.view(OnGpu), cuda=gpu, __spec__=True)
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setitem(sys.modules, "cupyx.scipy.interpolate", types.SimpleNamespace(CubicSpline=spline))
    monkeypatch.setattr(peers, "_platform", lambda: "gpu")
    job = jobs.JOBS["piecewise"](WAVES)
    (peer,) = (peer for peer in job.peers if peer.name == "CuPy")
    result = peer.prepare()()
    assert events == [(OnGpu, OnGpu), "waited"] and error_of(job, np.asarray(result)) < 1e-5


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
def test_default_sizes_pass_the_cache(platform):
    cache = {"cpu": 2**25, "gpu": 2**28}[platform]
    for dtype in map(np.dtype, ["float32", "float64"]):
        for given in None, 5000:
            curves, samples, _ = machine.sizes(types.SimpleNamespace(platform=platform), dtype, None, given, None)
            assert cache < curves * samples * dtype.itemsize < 2 * cache


def test_a_file_gives_the_curves_and_their_sizes(run):
    rows = [
        f"{name},2024-01-{day:02},{day**2 if day != 4 else ''}" for name in "ab" for day in range(1, 10 + (name == "b"))
    ]
    run("benchmark --file in.csv --only piecewise --json out.json", "\n".join(["id,day,y", *rows, "c,2024-01-01,1"]))
    (row,) = json.loads(Path("out.json").read_text())["rows"]
    assert (row["curves"], row["samples"]) == (2, 9) and row["error"] < 1e-11
    repeated = batch.of_splines(_splines_of("in.csv"), 3, 5, 1, np.dtype(float))
    np.testing.assert_allclose(repeated.y, np.linspace(1, [9, 10, 9], 5).T ** 2)


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        ("--only fits", 2, "invalid choice: 'fits'"),
        ("--samples 3", 2, "from 4 to 2000000"),
        ("--curves 0", 2, "from 1 to"),
        ("--curves 90000000", 1, "are too many"),
        ("--device tpu", 1, "JAX finds no tpu"),
        ("--file absent.csv", 1, "No such file"),
        ("--file in.csv --json ./in.csv", 1, "would overwrite in.csv"),
        ("--json absent/out.json", 1, "absent/out.json: No such file"),
    ],
)
@pytest.mark.cpu
def test_what_cannot_run_is_refused_at_once(run, flags, status, said):
    _, error = run(f"benchmark {flags}", "x,y\n0,0\n1,1\n2,4\n", status)
    assert said in error and "job 1" not in error


def test_it_needs_only_jax_numpy_and_scipy():
    absent = ["polars", "pyarrow", "rich", "platformdirs", "filelock", "charset_normalizer", "interpax", "pandas"]
    program = f"import sys; sys.modules.update(dict.fromkeys({absent})); import jaxbern.__main__"
    command = [sys.executable, "-c", program, "benchmark", "--only", "areas", *SMALL.split()]
    assert "areas" in subprocess.check_output(command, text=True, timeout=300)
