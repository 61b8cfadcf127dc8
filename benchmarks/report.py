"""The page of tables, and the same figures as JSON. The benchmark pages in docs are such pages."""

import dataclasses
import json
import os
import platform
import textwrap
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import jax

from . import plots
from .measure import FASTER, Question, Row

Tables = dict[Question, list[Row]]

_PACKAGES = (
    "jax numpy scipy polars pyarrow xarray convinterp interpax interpn orthax pybaselines quadax whittaker-eilers "
    "whitsmooth-rust diffrax flowjax spectres"
)
_USUAL = """# Benchmarks

    python -m benchmarks                  # about ten minutes; it needs the extra dev
    python -m benchmarks --output docs    # the same, and it writes this page
    python -m benchmarks --only search    # one section; each table names its own
    python -m benchmarks --quick          # only checks the answers

All figures on this page come from one run. {machine}

jaxbern and its peer take turns on the same samples, in the same dtype, and each result is waited for. A figure compares
their median times, without compiling. Such figures move by a quarter between runs, and sometimes more. Every answer is
checked, and an error is the largest that was seen. Work is in float64 unless a row says otherwise. Where a speed is
below 1, the peer is faster.

These are the times of compiled calls, which [a loop comes to](library.md#speed). Other pages have
[first calls](benchmarks-first.md), and [smoothing, accuracy, the service and big files](benchmarks-long.md).
"""
_FIRST = """# First calls

    python -m benchmarks --first --output docs    # writes this page, in about 15 minutes

Each call is made in a new process, with no cache of compiled programs, in float64. Imports are not counted, except for
the command. Every answer is checked. Such figures move by a third between runs. Where a speed is below 1, the peer is
faster. {machine}
"""
_LONG = """# The long benchmarks

    python -m benchmarks --long --output docs    # writes this page: 30 to 50 minutes, and 10 GB of disk

They are measured as [the usual ones](benchmarks.md) are. Each section comes from one run. {machine}
"""
_OPENINGS = {"benchmarks": _USUAL, "benchmarks-first": _FIRST, "benchmarks-long": _LONG}


def gathered(items: Iterable[Question | Row]) -> Tables:
    """Each row belongs to the question that came last before it."""
    tables: Tables = {}
    rows: list[Row] = []
    for item in items:
        if isinstance(item, Question):
            rows = tables.setdefault(item, [])
        else:
            rows.append(item)
    return {question: rows for question, rows in tables.items() if rows}


def machine() -> str:
    details = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    processor = next((line.partition(": ")[2] for line in details if line.startswith("model name")), platform.machine())
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES.split())
    device = f"JAX's device was {jax.devices()[0].device_kind}, on {os.cpu_count()} cores of: {processor}."
    return f"{device} The software was Python {platform.python_version()}, {versions}."


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 20 else f"{value:.3g}" if value >= 1 else f"{value:.2g}"


def _cells(row: Row, measure: str) -> dict[str, str]:
    figure, target = (1 / each if each and measure == FASTER else each for each in (row.ratio, row.target))
    missed = " **missed**" if row.target is not None and row.ratio > row.target else ""
    errors = ("" if error is None else f"{error:.0e}" for error in (row.error, row.peer_error))
    cells = {"Work": row.work, "Against": row.peer, measure: _number(figure)}
    cells["Target"] = "" if target is None else _number(target) + missed
    return cells | dict(zip(("Error", "Peer's error"), errors, strict=True))


def _table(question: Question, rows: list[Row], with_targets: bool) -> str:
    cells = [_cells(row, question.measure) for row in rows]
    names = [name for name in cells[0] if any(each[name] for each in cells) and (with_targets or name != "Target")]
    lines = [f"| {' | '.join(line)} |" for line in (names, *([each[name] for name in names] for each in cells))]
    return "\n".join([lines[0], "|---" * len(names) + "|", *lines[1:]])


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 120, break_on_hyphens=False)


def text(section: str, tables: Tables, with_targets: bool = False) -> str:
    """The targets are the project's own. They are for whoever runs the benchmarks, and not for a reader of the page."""
    parts = []
    for question, rows in tables.items():
        parts += [
            f"## {question.heading}",
            _wrapped(f"{question.about} (Section `{section}`.)"),
            _table(question, rows, with_targets),
        ]
        parts += [f"![{question.heading}](figures/{question.picture}.png)"] * (question.picture not in ("", "speed"))
    return "\n\n".join(parts) + "\n"


def write(sections: dict[str, Tables], folder: Path, page: str) -> None:
    (figures := folder / "figures").mkdir(parents=True, exist_ok=True)
    tables = {question: rows for each in sections.values() for question, rows in each.items()}
    opening = _OPENINGS[page]
    parts = [
        part if part[0] == " " else _wrapped(part) for part in opening.format(machine=machine()).strip().split("\n\n")
    ]
    for name, draw in ("speed", plots.speed), ("sizes", plots.sizes), ("accuracy", plots.accuracy):
        if rows := [row for question in tables if question.picture == name for row in tables[question]]:
            draw(rows, figures / f"{name}.png")
            parts += ["![Speed against the peers](figures/speed.png)"] * (name == "speed")
    parts += [text(name, each).strip() for name, each in sections.items() if each]
    (folder / f"{page}.md").write_text("\n\n".join(parts) + "\n")
    results = {question.heading: list(map(dataclasses.asdict, rows)) for question, rows in tables.items()}
    (folder / f"{page}.json").write_text(
        json.dumps({"machine": machine(), "results": results}, indent=1, default=float)
    )
