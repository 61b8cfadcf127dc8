"""The table, the JSON and the plots."""

import dataclasses
import json
import os
import platform
from importlib import metadata
from pathlib import Path

import jax
from matplotlib.figure import Figure

from .measure import Row

_PACKAGES = (
    "jaxbern",
    "jax",
    "numpy",
    "scipy",
    "polars",
    "pyarrow",
    "convinterp",
    "interpax",
    "orthax",
    "quadax",
    "whittaker-eilers",
    "whitsmooth-rust",
)
HEADER = (
    "| Work | Against | Ratio | Target | Curves/s | Error | Peer's error | Compile s | Peak MB |\n" + "|---" * 9 + "|"
)


def machine() -> dict[str, object]:
    details = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    processor = next((line.partition(": ")[2] for line in details if line.startswith("model name")), platform.machine())
    devices = [device.device_kind for device in jax.devices()]
    hardware = {
        "processor": processor,
        "cores": os.cpu_count(),
        "devices": devices,
        "python": platform.python_version(),
    }
    return hardware | {name: metadata.version(name) for name in _PACKAGES}


def _ratio(ratio: float) -> str:
    return f"1/{1 / ratio:.3g}" if 0 < ratio <= 0.5 else f"{ratio:.3g}"


def line(row: Row) -> str:
    target = "" if row.target is None else _ratio(row.target) + ("" if row.ratio <= row.target else " **missed**")
    figures = (
        (row.curves_per_second, ".2g"),
        (row.error, ".0e"),
        (row.peer_error, ".0e"),
        (row.compile_seconds, ".2f"),
        (row.peak_megabytes, ".0f"),
    )
    cells = [row.work, row.peer, _ratio(row.ratio), target, *("" if v is None else format(v, f) for v, f in figures)]
    return f"| {' | '.join(cells)} |"


def _plot_ratios(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(11, 1 + 0.24 * len(rows)), layout="constrained")
    axes = figure.subplots()
    colours = ["0.6" if row.target is None else "C0" if row.ratio <= row.target else "C3" for row in rows]
    axes.barh(range(len(rows)), [row.ratio - 1 for row in rows], left=1, color=colours)
    axes.plot([row.target for row in rows], range(len(rows)), "k|", label="target")
    axes.set_yticks(range(len(rows)), [f"{row.work} / {row.peer}" for row in rows], fontsize=8)
    axes.set(xscale="log", xlabel="our time over the peer's", ylim=(len(rows), -1))
    axes.legend()
    figure.savefig(path, dpi=100)


def _plot_accuracy(rows: list[Row], path: Path) -> None:
    kinds: dict[str, list[Row]] = {}
    for row in rows:
        kinds.setdefault(row.work.partition(": ")[0], []).append(row)
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, (kind, members) in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds.items(), strict=True):
        for row in members:
            name = row.work.partition(": ")[2]
            axes.loglog(1e6 / row.curves_per_second, row.error, "o" if "jaxbern" in name else "s", label=name)
        axes.set(title=kind, xlabel="microseconds a curve")
    figure.axes[0].set_ylabel("largest error, median over curves")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def write(sections: dict[str, list[Row]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    results = {name: list(map(dataclasses.asdict, rows)) for name, rows in sections.items()}
    (folder / "results.json").write_text(json.dumps({"machine": machine(), "results": results}, indent=1))
    tables = [f"## {name}\n\n{HEADER}\n" + "\n".join(map(line, rows)) for name, rows in sections.items()]
    (folder / "results.md").write_text(
        "\n\n".join([", ".join(f"{k} {v}" for k, v in machine().items()), *tables]) + "\n"
    )
    if timed := [row for name in ("floor", "peers", "startup") for row in sections.get(name, [])]:
        _plot_ratios(timed, folder / "ratios.png")
    if "accuracy" in sections:
        _plot_accuracy([row for row in sections["accuracy"] if row.curves_per_second], folder / "accuracy.png")
