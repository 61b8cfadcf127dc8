"""Checks every method on JAX's device, and then runs the benchmark there at three shapes.

It installs nothing, and needs only JAX, NumPy and SciPy. It goes on after a failure, and ends within its time.
"""

import argparse
import collections
import json
import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
# Several processes share the device, and a first call must not depend on an earlier run.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"

# Curves and samples. A CPU takes a twentieth of the curves.
SHAPES = {"many short curves": (1_000_000, 100), "fewer long curves": (10_000, 2000), "one very long curve": (1, 10**6)}
_MOST_WORKERS = 8
# The share of the time that the methods may take, and that any one task may.
_FOR_METHODS, _FOR_A_TASK = 0.5, 0.15


class Task(NamedTuple):
    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


# JAX is imported only in workers: a TPU serves one process, and a worker that hangs can be ended.
def _plan() -> dict[str, Any]:
    import jax
    from device_methods import METHODS

    from jaxbern._benchmark import JOB_NAMES, machine

    return {"machine": machine.describe(jax.local_devices()[0]), "methods": list(METHODS), "jobs": JOB_NAMES}


def _method(name: str, dtype: str) -> dict[str, float]:
    from device_methods import errors

    found = errors(name, dtype)
    if not (found["values"] <= found["tolerance"] and found["gradient"] <= found["tolerance"]):
        raise AssertionError(f"wrong answer: {found}")
    return found


def _job(name: str | None, curves: int, samples: int) -> dict[str, Any]:
    """Without a name, the floor."""
    import numpy as np

    from jaxbern._benchmark import batch, run

    waves = batch.of_waves(curves, samples, max(samples, 128), np.dtype("float32"))
    report = run.Report({}, {})
    run.add_job(report, name, waves) if name else run.add_floor(report, waves)
    return report.as_json()


def _serve(connection: Connection) -> None:
    while True:
        task = connection.recv()
        try:
            connection.send((task.function(*task.arguments), None))
        except Exception as error:
            connection.send((None, f"{type(error).__name__}: {str(error)[:300]}"))


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()

    def end(self) -> None:
        self._process.kill()
        self._process.join()


def outcomes(
    tasks: list[Task], workers: int, deadline: float, longest: float
) -> Iterator[tuple[Task, Any, str | None]]:
    """Each task with its result, or else with why it has none. A worker that dies or runs late is replaced."""
    waiting, idle, busy = collections.deque(tasks), [], {}
    try:
        while busy or (waiting and time.monotonic() < deadline):
            while waiting and len(busy) < workers and time.monotonic() < deadline:
                worker = idle.pop() if idle else _Worker()
                busy[worker] = waiting.popleft(), min(time.monotonic() + longest, deadline)
                worker.connection.send(busy[worker][0])
            ready = wait([worker.connection for worker in busy], 0.2)
            for worker, (task, limit) in list(busy.items()):
                if worker.connection in ready or time.monotonic() > limit:
                    try:
                        outcome = worker.connection.recv() if worker.connection in ready else None
                    except (EOFError, ConnectionError):
                        outcome = None
                    del busy[worker]
                    idle.append(worker) if outcome else worker.end()
                    yield (
                        task,
                        *(outcome or (None, "its process died" if worker.connection in ready else "out of time")),
                    )
        yield from ((task, None, "not run: out of time") for task in waiting)
    finally:
        for worker in [*idle, *busy]:
            worker.end()


class Results:
    """Printed, and written to the file, as each comes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.figures: dict[str, Any] = {
            "machine": None,
            "methods": {},
            "floor": [],
            "rows": [],
            "skipped": {},
            "failed": {},
        }
        self.save()

    def save(self) -> None:
        draft = self._path.with_name(f"{self._path.name}.part")
        draft.write_text(json.dumps(self.figures, indent=1) + "\n")
        draft.replace(self._path)

    def add(self, task: Task, said: str, failure: str | None) -> None:
        if failure:
            self.figures["failed"][task.name] = failure
        self.save()
        print(f"{task.name}: {f'FAILED, {failure}' if failure else said}", flush=True)


def check_methods(results: Results, tasks: list[Task], workers: int, deadline: float, longest: float) -> None:
    for task, found, failure in outcomes(tasks, workers, deadline, longest):
        results.figures["methods"][task.name] = found
        results.add(task, found and f"errors of {found['values']:.0e} and {found['gradient']:.0e}", failure)


def run_jobs(results: Results, shape: str, tasks: list[Task], deadline: float, longest: float) -> None:
    for task, report, failure in outcomes(tasks, 1, deadline, longest):
        said = []
        if report:
            for kind in "floor", "rows":
                results.figures[kind] += [{"shape": shape} | row for row in report[kind]]
                said += [f"first {row['first_seconds']:.2g} s, then {row['seconds']:.2g} s" for row in report[kind]]
            results.figures["skipped"] |= {f"{shape}, {name}": why for name, why in report["skipped"].items()}
            said += [f"skipped {name}: {why}" for name, why in report["skipped"].items()]
            failure = "; ".join(report["failed"].values())
        results.add(task, "; ".join(said), failure)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, default=Path("device-check.json"), metavar="PATH", help="for the figures")
    parser.add_argument("--seconds", type=float, default=525, help="the most that it may take; default: 525")
    parser.add_argument("--only", default="", metavar="PATTERN", help="a regular expression that picks tasks by name")
    given, started = parser.parse_args(), time.monotonic()
    results, deadline, longest = Results(given.json), started + given.seconds, _FOR_A_TASK * given.seconds

    def chosen(tasks: Iterator[Task]) -> list[Task]:
        return [task for task in tasks if re.search(given.only, task.name)]

    ((task, plan, failure),) = outcomes([Task("device", _plan)], 1, deadline, longest)
    results.figures["machine"] = machine = plan and plan["machine"]
    results.add(task, machine and f"{machine['platform']}, {machine['device']}", failure)
    if failure:
        return 1

    is_tpu = machine["platform"] == "tpu"
    dtypes, workers = ["float32"] + ["float64"] * (not is_tpu), 1 if is_tpu else min(os.cpu_count() or 1, _MOST_WORKERS)
    tasks = chosen(Task(f"{name}, {dtype}", _method, (name, dtype)) for dtype in dtypes for name in plan["methods"])
    check_methods(results, tasks, workers, started + _FOR_METHODS * given.seconds, longest)

    # The jobs that take steps in sequence come last, as they may use up a shape's time.
    jobs = sorted(plan["jobs"], key=lambda job: job in ("roots", "peaks", "smooth", "cutoff"))
    for done, (shape, (curves, samples)) in enumerate(SHAPES.items()):
        curves = max(curves // 20, 1) if machine["platform"] == "cpu" else curves
        tasks = chosen(Task(f"{shape}, {job or 'floor'}", _job, (job, curves, samples)) for job in [None, *jobs])
        share = (deadline - time.monotonic()) / (len(SHAPES) - done)
        run_jobs(results, shape, tasks, time.monotonic() + share, longest)

    failed = results.figures["failed"]
    print(f"{len(failed)} failed, in {time.monotonic() - started:.0f} s. The figures are in {given.json}.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
