"""Several devices and several processes, on the CPU and on loopback."""

import ipaddress
import json
import math
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import exact_q_fit, recurrence, recurrence_values

pytestmark = [pytest.mark.slow, pytest.mark.compiled]

PROGRAMS = Path(__file__).parents[1] / "programs"


def on_cpus(count):
    return os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(count)}


def test_a_sharded_batch_stays_sharded_without_collectives():
    run = subprocess.run([sys.executable, PROGRAMS / "sharded.py"], env=on_cpus(4), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    assert len(report) == 31
    for name, seen in report.items():
        assert seen["rows"] == [16] and seen["error"] < 1e-10, name
        assert seen["collectives"] == [], name


def test_the_engine_spreads_lists_over_all_devices():
    command = [sys.executable, PROGRAMS / "spread.py"]
    run = subprocess.run(command, env=on_cpus(3), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for devices, error in json.loads(run.stdout):
        assert devices == [3] and error < 1e-5


def test_two_processes_give_the_single_process_answer(tmp_path):
    # JAX's CPU collectives listen on whatever the host name resolves to.
    addresses = {entry[4][0] for entry in socket.getaddrinfo(socket.gethostname(), None)}
    if not all(ipaddress.ip_address(address).is_loopback for address in addresses):
        pytest.skip("the host name does not resolve to loopback, so the processes would listen on the network")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    y, t = np.random.default_rng(0).normal(size=(12, 8)), np.linspace(0, 1, 9)
    np.save(tmp_path / "samples.npy", y)
    processes = [
        subprocess.Popen([sys.executable, PROGRAMS / "process.py", str(rank), address, tmp_path], env=on_cpus(1))
        for rank in range(2)
    ]
    try:
        assert [process.wait(180) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    halves = [np.load(tmp_path / f"{rank}.npz") for rank in range(2)]
    whole = {name: np.concatenate([half[name] for half in halves]) for name in halves[0]}
    assert_allclose(whole["finite"], recurrence_values(y, 20, t), atol=1e-12)
    assert_allclose(whole["inf"], [exact_q_fit(row, math.inf, 1, t) for row in y], atol=1e-12)
    assert_allclose(whole["integral"], recurrence(y, 20).mean(1), atol=1e-12)
