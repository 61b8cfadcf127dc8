"""The command, from files to files."""

import contextlib
import errno
import os
import pty
import signal
import subprocess
import sys
import time

import jax
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from references import numbers, recurrence, recurrence_values

import jaxbern as jb
from jaxbern._backend import programs
from jaxbern._cli import pipeline
from jaxbern._tables.output import csv_and_parquet

DESCENDING = "x,y\n10,0\n8,1\n6,4\n4,9\n2,16\n"
COMMAND = [sys.executable, "-m", "jaxbern"]


def test_the_main_job(run, data):
    flags = f"{data}/tecator.csv --curves rows --id sample --columns ch001:ch100 -k 32"
    y = np.loadtxt(data / "tecator.csv", delimiter=",", skiprows=1)[:, 1:101]
    _, said = run(f"fit {flags} --points 57 -o out.npy")
    assert "240 curves of 100 samples in rows" in said and "'moisture', 'fat', 'protein'" in said
    assert_allclose(np.load("out.npy"), recurrence_values(y, 32, np.linspace(0, 1, 57)), atol=1e-10, rtol=0)
    assert_allclose(numbers(run(f"integrate {flags}")[0], 1), recurrence(y, 32).mean(1), atol=1e-10)


def test_descending_x(run):
    assert run("fit in.csv -k 2 --points 3", DESCENDING)[0][2][0] == "6"
    assert_allclose(numbers(run("fit in.csv -k 2 --points 3")[0], 1), [0, 4.25, 16])
    assert_allclose(numbers(run("fit in.csv -k 2 --derivative 1")[0], 1)[2], -2)
    rows, _ = run("integrate in.csv -k 2")
    assert rows[0] == ["curve", "integral"] and rows[1][0] == "y"
    assert_allclose(numbers(rows, 1), [44])
    assert_allclose(numbers(run("integrate in.csv -k 2 --between 6 10")[0], 1), [6])
    assert_allclose(numbers(run("integrate in.csv -k 2 --cumulative --points 3")[0], 1), [44, 38, 0])
    assert_allclose(numbers(run("integrate in.csv -k 2 --cumulative --between 6 10")[0], 1)[::2], [6, 0, np.nan])


def test_a_table_keeps_its_form_and_formulas_stay_text(run):
    table = 'name,1.0,2.0,3.0,note\n=SUM(A1),1,2,3,"a, b"\n-x,2,4,6,@home\n007,0,0,0,\n'
    rows, _ = run("fit in.csv", table)
    assert rows[:2] == [["name", "1.0", "2.0", "3.0", "note"], ["'=SUM(A1)", "1.0", "2.0", "3.0", "a, b"]]
    assert (rows[2][::4], rows[3][0]) == (["'-x", "'@home"], "007")
    run("fit in.csv --points 5 -o out.parquet --summary summary.csv")
    frame = pl.read_parquet("out.parquet")
    assert frame.columns == ["name", "1", "1.5", "2", "2.5", "3", "note"]
    assert frame.row(0) == ("=SUM(A1)", 1, 1.5, 2, 2.5, 3, "a, b")
    assert pl.read_csv("summary.csv")["curve"][0] == run("integrate in.csv")[0][1][0] == "'=SUM(A1)"
    assert run("fit in.csv", "x,+a,+a\n0,1,2\n1,3,4\n")[0][0] == ["x", "'+a", "'+a"]


@pytest.mark.parametrize(
    ("x", "middle", "span"),
    [
        (["30/01/2024", "31/01/2024"], "30/01/2024 12:00:00", 1),
        (["2024-01-01", "2024-01-05"], "2024-01-03", 4),
        (["23:00", "25:00"], "24:00", 7200),
        (["2027-01-15T08:00:00+02:00", "2027-01-15T08:00:01+02:00"], "2027-01-15T08:00:00.500000+02:00", 1),
    ],
)
def test_dates_and_times_keep_their_spelling_and_units(run, x, middle, span):
    assert [row[0] for row in run("fit in.csv", f"t,y\n{x[0]},0\n{x[1]},2\n")[0][1:]] == x
    rows, _ = run("fit in.csv --points 3 --derivative 1 --dtype float32")
    assert rows[2][0] == middle
    assert_allclose(numbers(rows, 1), 2 / span, rtol=1e-6)
    assert_allclose(numbers(run(f"integrate in.csv --between {x[0]} {x[1]}")[0], 1), span)


def test_listed_points_are_not_extrapolated_unless_asked(run, tmp_path):
    (tmp_path / "at.csv").write_text("x\n6\n12\n")
    rows, said = run("fit in.csv -k 2 --at at.csv", DESCENDING)
    assert_allclose(numbers(rows, 1), [4.25, np.nan])
    assert "left empty 1 value" in said
    assert_allclose(numbers(run("fit in.csv -k 2 --at at.csv --extrapolate")[0], 1), [4.25, 0.6875])


@pytest.mark.slow
def test_gaps_are_followed_piecewise_and_the_model_gives_the_same(run):
    table = "x,whole,gap,lone\n" + "".join(
        f"{i},{i * i},{'' if i == 2 else 3 * i},{'' if i else 1}\n" for i in range(6)
    )
    rows, said = run("fit in.csv -k inf --summary s.csv --save model --plot p.png", table)
    assert "2 of 3 curves had gaps or uneven x, so -k does not apply" in said
    assert "too few samples and gave no values (first: 'lone')" in said
    assert_allclose([numbers(rows, j)[2] for j in (1, 2, 3)], [4, 6, np.nan])
    summary = pl.read_csv("s.csv")
    assert ",".join(summary.columns) == "curve,method,k,residual,error,integral,minimum,minimum_x,maximum,maximum_x"
    assert summary["method"].to_list() == ["polynomial", "piecewise", "piecewise"]
    assert_allclose(summary["integral"], [125 / 3, 37.5, np.nan])
    assert run("eval model --summary again.csv --plot q.svg")[0] == rows
    assert pl.read_csv("again.csv").equals(summary)
    assert_allclose(jb.load("model")(1.5), [2.25, 4.5, np.nan])
    with open("p.png", "rb") as picture:
        assert picture.read(4) == b"\x89PNG"


@pytest.mark.parametrize("chunk_values", [2**20, 8])
def test_a_long_table_in_any_chunks(run, monkeypatch, chunk_values):
    monkeypatch.setattr(pipeline, "CHUNK_VALUES", chunk_values)
    curves = {"a": [0, 1, 2], "b": [13, 10, 12, 11], "c": [0, 1, 5], "d": [4, 5, 6]}
    lines = [
        f"{name},{x[j]},{2 * x[j] + 1},{name.upper()},{j}" for j in range(4) for name, x in curves.items() if j < len(x)
    ]
    flags = "in.csv --id id --x t --value y"
    rows, _ = run(f"fit {flags} --save model", "\n".join(["id,t,y,site,visit", *lines]))
    assert sorted(",".join([*row[:2], f"{float(row[2]):.9g}", *row[3:]]) for row in rows[1:]) == sorted(lines)
    rows, _ = run(f"fit {flags} --points 3 --derivative 1")
    assert rows[0] == ["id", "t", "y", "site"] and [row[1] for row in rows[4:7]] == ["10", "11.5", "13"]
    assert_allclose(numbers(rows, 2), 2)
    assert run("eval model --points 3 --derivative 1")[0] == rows
    assert_allclose([numbers(run(f"integrate {flags}")[0], 1), jb.load("model").integrate()], [[6, 72, 30, 22]] * 2)
    assert jb.load("model")[1].domain == (10, 13)
    run(f"fit {flags} -o out.npy")
    assert_allclose(np.load("out.npy"), [[2 * t + 1 for t in [*x, np.nan][:4]] for x in curves.values()])


@pytest.mark.parametrize("orientation", ["rows", "columns"])
def test_chunks_have_one_shape_and_join_up(run, monkeypatch, caplog, orientation, each_route):
    monkeypatch.setattr(pipeline, "CHUNK_VALUES", 200)
    # What earlier tests have compiled must not make the kernels start afresh just now.
    monkeypatch.setattr(programs._registry, "_make_room", lambda _: None)
    size = 17 if orientation == "rows" else 19
    y = np.random.default_rng(0).normal(size=(23, size))
    np.save("in.npy", y if orientation == "rows" else y.T)
    with jax.log_compiles():
        run(f"fit in.npy --curves {orientation} -k 3 -o out.parquet --save model")
    compiled = [
        record.getMessage().split()[1] for record in caplog.records if record.getMessage().startswith("Compiling")
    ]
    assert len(compiled) == len(set(compiled)) and bool(compiled) == (each_route == "compiled")
    values, expected = (
        pl.read_parquet("out.parquet").to_numpy()[:, 1:],
        recurrence_values(y, 3, np.linspace(0, 1, size)),
    )
    assert_allclose(values.astype(float), expected if orientation == "rows" else expected.T)
    assert_allclose(jb.load("model").coefficients, recurrence(y, 3))


def test_eval_takes_what_the_library_saved(run):
    jb.save("model", jb.szasz.approximate(lambda x: np.stack([x, 2 * x])[None], 5, 2, upper=3))
    run("eval model --points 4 -o out.npy")
    assert_allclose(np.load("out.npy"), [[0, 1, 2, 3], [0, 2, 4, 6]])


def test_the_better_method_is_named(run):
    x = np.linspace(0, 1, 100)
    noise = 0.05 * np.random.default_rng(0).normal(size=100)
    for y, advice in (np.sin(60 * x), "--method piecewise"), (x + noise, "jaxbern smooth"), (np.exp(x), None):
        np.save("in.npy", y)
        said = run("fit in.npy -k 8")[1]
        assert advice in said if advice else said.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv -o out.csv", "absent.csv: No such file"),
        ("fit in.csv -k 0 -o out.csv", "-k: must be an integer from 1"),
        ("fit in.csv --points 10000000000 -o out.csv", "from 2 to 10000000"),
        ("fit in.csv --x y --columns x -o in.csv", "would replace an input"),
        ("fit in.csv --save ./in.csv", "would replace an input"),
        ("fit in.csv -o out.csv --summary out.csv", "the same file"),
        ("fit in.csv -o out.txt", ".csv, .parquet, .npy"),
        ("fit in.csv -o nowhere/out.csv", "nowhere/out.csv: No such file"),
        ("fit in.csv --x z -o out.csv", "--x 'z' is not a column"),
        ("fit in.csv --sheet one -o out.csv", "--sheet does not apply"),
        ("integrate in.csv --between 0 5 -o out.csv", "outside x"),
        ("fit in.csv -k 2 --monotone", "cannot go with -k"),
        ("integrate in.csv --method polynomial --monotone", "cannot go with --method polynomial"),
        ("roots in.csv --monotone increasing", "only in smoothing"),
        ("integrate in.csv --cutoff 3", "--cutoff 3 --method smooth`"),
        ("smooth in.csv --envelope lower", "envelope needs cutoff"),
        ("smooth in.csv --cutoff 0", "--cutoff: must be above zero"),
        ("fit in.csv --max-gap -1", "--max-gap: must be above zero"),
        ("integrate in.csv --points 5", "--cumulative"),
        ("eval in.csv -o out.csv", "not a saved jaxbern result"),
    ],
)
def test_a_fault_gives_one_line_and_no_output(run, tmp_path, line, message):
    rows, said = run(line, DESCENDING, 2 if "must be" in message or "from 2" in message else 1)
    assert message in said and said.count("\n") == 1
    assert not rows and os.listdir() == ["in.csv"] and (tmp_path / "in.csv").read_text() == DESCENDING


def test_a_full_disk_leaves_the_old_output(run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(csv_and_parquet.CsvSink, "finish", full)
    assert "No space left" in run("fit in.csv -k 2 -o out.csv --save model", DESCENDING, 1)[1]
    assert sorted(os.listdir()) == ["in.csv", "out.csv"] and (tmp_path / "out.csv").read_text() == "old"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_nothing(tmp_path, stop, request):
    # The command inherits a signal that is ignored, as under nohup, but not one that is handled.
    before = signal.signal(stop, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(stop, before))
    # The draft exists while the command waits for its input.
    with subprocess.Popen([*COMMAND, "fit", "-", "-o", "out.csv"], cwd=tmp_path, stdin=subprocess.PIPE) as process:
        deadline = time.monotonic() + 60
        while not os.listdir(tmp_path) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert os.listdir(tmp_path)
        time.sleep(0.2)
        process.send_signal(stop)
        assert process.wait(60) == 128 + stop
    assert not os.listdir(tmp_path)


def test_standard_input_on_three_devices_with_a_progress_bar():
    terminal, device = pty.openpty()
    environment = os.environ | {
        "JAX_PLATFORMS": "cpu",
        "JAX_NUM_CPU_DEVICES": "3",
        "JAX_LOG_COMPILES": "1",
        "JAXBERN_ROUTE": "compiled",
        "TERM": "xterm",
    }
    with subprocess.Popen(
        [*COMMAND, "integrate", "-", "-k", "2"],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=device,
    ) as process:
        os.close(device)
        process.stdin.write(DESCENDING.encode())
        process.stdin.close()
        shown = b""
        # Linux ends a terminal's output with an error.
        with contextlib.suppress(OSError):
            while part := os.read(terminal, 4096):
                shown += part
        assert_allclose(float(process.stdout.read().split(b",")[-1]), 44)
    os.close(terminal)
    assert b"reading" in shown and b"fitting" in shown and b"curves" in shown and b"float64[9,5]" in shown


@pytest.mark.slow
def test_demo_and_info(run):
    printed = [",".join(row) for row in run("demo -o here")[0]]
    files = {kind + name for kind in ("", "uneven-", "noisy-") for name in ("input.csv", "output.csv", "plot.png")}
    assert set(os.listdir("here")) == {*files, "summary.csv"}
    even, uneven, noisy = (float(line.split(": ")[1].split()[0]) for line in printed if line.startswith("RMS"))
    assert even < 1e-6 and uneven < 1e-4 and noisy < 0.02 / 2
    assert pl.read_csv("here/summary.csv")["error"].median() < 1e-6
    assert ["dtype float64"] in run("info")[0]


def test_the_library_loads_no_upper_layer():
    loaded = subprocess.check_output([sys.executable, "-c", "import sys, jaxbern; print(*sys.modules)"], text=True)
    assert not {"polars", "fastapi", "rich", "scipy", "jaxbern._cli", "jaxbern._tables"} & set(loaded.split())
