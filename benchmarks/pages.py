"""The benchmark pages of the docs. They are made of the latest figures of each section, which their folder keeps."""

import dataclasses
import importlib
import json
import platform
import textwrap
from importlib import metadata
from pathlib import Path

import jax

from jaxbern._benchmark.machine import host

from . import plots, report, sizes
from .measure import Page, Question, Row

_PEERS = (
    "convinterp interpax interpn orthax pybaselines quadax whittaker-eilers whitsmooth-rust diffrax flowjax spectres"
)
_HOW = "[Measure it yourself](measuring.md) has the method and the commands."
_OPENINGS = {
    Page.FIRST_CALLS: (
        "Time to the first answer",
        "Each call is made in a new process, with no cache of compiled programs. Imports are not counted, except for "
        "the command.",
    ),
    Page.THROUGHPUT: (
        "Throughput",
        "These are the times of compiled calls, which [a loop comes to](library.md#speed) after some seconds.",
    ),
    Page.ACCURACY: ("Accuracy", "Errors are measured against functions whose true values are known."),
    Page.SCALE: ("The service and big files", "These are whole processes, as a user runs them."),
}
# The order in which the pages take their questions.
_READING_ORDER = (
    "first_answers noisy_searches startup frames accuracy peers uneven eager floor search bins smoothing "
    "intervals steering surfaces seas training cubes batches service files"
)


def machine() -> dict[str, str]:
    packages = ["jax", "numpy", "scipy", "polars", "pyarrow", "xarray", *_PEERS.split()]
    return {
        "device": f"{jax.devices()[0].device_kind}, on {host()}",
        "software": ", ".join(
            [f"Python {platform.python_version()}", *(f"{n} {metadata.version(n)}" for n in packages)]
        ),
    }


def _questions(section: str) -> dict[str, Question]:
    """By their names in the code, so that their wording can change without a new run."""
    names = vars(importlib.import_module(f".{section}", __package__))
    return {name.strip("_").lower(): each for name, each in names.items() if isinstance(each, Question)}


def _figures(folder: Path) -> dict[str, dict]:
    return json.loads(file.read_text()) if (file := folder / "benchmarks.json").exists() else {}


def record(folder: Path, section: str, tables: report.Tables) -> None:
    """Replaces the figures of one section."""

    def stored(row: Row) -> dict[str, object]:
        given = {name: each for name, each in dataclasses.asdict(row).items() if each is not None and name != "target"}
        return {name: each if isinstance(each, str | int) else float(f"{each:.4g}") for name, each in given.items()}

    keys = {question: key for key, question in _questions(section).items()}
    rows = {keys[question]: list(map(stored, own)) for question, own in tables.items() if question.page}
    figures = _figures(folder) | {section: {"machine": machine(), "tables": rows}}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "benchmarks.json").write_text(json.dumps(figures).replace('{"work"', '\n{"work"') + "\n")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 120, break_on_hyphens=False)


def _entry(section: str, question: Question, rows: list[Row], folder: Path) -> list[str]:
    """The answer and its picture come first, and then how it was measured."""
    is_sizes, picture = question.picture == "sizes", f"figures/benchmarks/{question.picture}.png"
    draw = {"sizes": sizes.draw, "accuracy": plots.accuracy}.get(question.picture, plots.bars)
    (folder / picture).parent.mkdir(parents=True, exist_ok=True)
    draw(question, rows).savefig(folder / picture, dpi=90)
    return [
        f"## {question.heading}",
        _wrapped(sizes.answer(rows) if is_sizes else report.answer(question, rows)),
        f"![A plot of the table below]({picture})",
        _wrapped(f"{question.about} (Section `{section}`.)"),
        sizes.table(rows) if is_sizes else report.table(question, rows),
    ]


def _about_machines(machines: dict[str, dict[str, str]]) -> str:
    """From the machine of each section."""
    sections: dict[str, list[str]] = {}
    for section, machine in machines.items():
        sections.setdefault(machine["device"], []).append(f"`{section}`")
    usual, *others = sorted(sections, key=lambda device: -len(sections[device]))
    exceptions = [f"For {', '.join(sections[device])} it was {device}." for device in others]
    software = ", ".join(dict.fromkeys(name for each in machines.values() for name in each["software"].split(", ")))
    return " ".join([f"JAX's device was {usual}.", *exceptions, f"The software was {software}."])


def write(folder: Path) -> None:
    figures = _figures(folder)
    for page, (title, opening) in _OPENINGS.items():
        entries, machines = [], {}
        for section in sorted(figures, key=_READING_ORDER.split().index):
            for key, rows in figures[section]["tables"].items():
                if (question := _questions(section)[key]).page == page:
                    entries += _entry(section, question, [Row(**row) for row in rows], folder)
                    machines[section] = figures[section]["machine"]
        if entries:
            ending = ["## The machine", _wrapped(_about_machines(machines))]
            parts = [f"# {title}", _wrapped(f"{opening} {_HOW}"), *entries, *ending]
            (folder / f"{page.value}.md").write_text("\n\n".join(parts) + "\n", "utf-8")
