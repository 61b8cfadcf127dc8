"""The pictures of the pages."""

from pathlib import Path

from matplotlib.figure import Figure

from .measure import Row


def speed(rows: list[Row], path: Path) -> None:
    rows = sorted(rows, key=lambda row: row.ratio)
    figure = Figure(figsize=(11, 0.9 + 0.27 * len(rows)), layout="constrained")
    axes, gains = figure.subplots(), [1 / row.ratio for row in rows]
    colours = ["C0" if gain >= 1 else "C3" for gain in gains]
    bars = axes.barh(range(len(rows)), [gain - 1 for gain in gains], left=1, color=colours)
    axes.bar_label(bars, [f"{gain:.{int(gain < 10)}f}" for gain in gains], padding=3, fontsize=8)
    axes.set_yticks(range(len(rows)), [f"{row.work}  /  {row.peer}".replace("`", "") for row in rows], fontsize=8)
    axes.set(xscale="log", xlabel="times as fast as the peer", ylim=(len(rows), -1), xmargin=0.12)
    axes.use_sticky_edges = False
    axes.xaxis.set_major_formatter("{x:g}")
    figure.savefig(path, dpi=100)


def sizes(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, when in zip(figure.subplots(1, 2, sharey=True), ("first call", "later calls"), strict=True):
        for peer, label, colour in ("SciPy", "a loop over SciPy", "C1"), ("interpax", "interpax", "C2"):
            chosen = [row for row in rows if when in row.work and row.peer == peer]
            curves, ours = [row.curves for row in chosen], [row.curves / row.curves_per_second for row in chosen]
            theirs = [seconds / row.ratio for seconds, row in zip(ours, chosen, strict=True)]
            axes.loglog(curves, theirs, "o--", color=colour, label=label, markersize=4)
        axes.loglog(curves, ours, "o-", color="C0", label="jaxbern", linewidth=2.5)
        axes.set(title=when.capitalize(), xlabel="curves of 100 samples, each with its own x")
        axes.grid(alpha=0.3)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.yaxis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("seconds (lower is better)")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def accuracy(rows: list[Row], path: Path) -> None:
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
