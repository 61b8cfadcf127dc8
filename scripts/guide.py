"""Runs the code of some pages of the docs, and draws their pictures from its results.

It needs the extra `plot`, and the public data files in the folder that JAXBERN_DATA names.
"""

import contextlib
import os
import re
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent.parent / "docs"
DATA = Path(os.environ.get("JAXBERN_DATA", DOCS.parents[1] / "shared" / "data")).resolve()


def results_of(page):
    names: dict = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for table in DATA.glob("*.csv"):
            if table.name in (DOCS / page).read_text():
                shutil.copy(table, folder)
        exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", (DOCS / page).read_text())), names)
    return SimpleNamespace(**names)


@contextlib.contextmanager
def picture(name, label, along="hours"):
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    yield axes
    axes.set(xlabel=along, ylabel=label)
    axes.legend(frameon=False)
    figure.savefig(DOCS / "figures" / f"{name}.png", dpi=100)


guide, t = results_of("guide.md"), np.linspace(0, 24, 1201)


def both(axes, nu):
    axes.plot(t, guide.followed(t, nu)[0], color="C1", linewidth=1, label="piecewise follows")
    axes.plot(t, guide.smoothed(t, nu)[0], color="C0", linewidth=2, label="smooth")


with picture("guide-curves", "level") as axes:
    axes.plot(guide.hours, guide.curves.y[0], ".", color="0.3", label="samples", zorder=3)
    both(axes, 0)

with picture("guide-slopes", "change in an hour") as axes:
    both(axes, 1)
    axes.plot(guide.hours, guide.true_slopes[0], "k:", label="truth")

with picture("guide-answers", "level") as axes:
    values, (time, height) = guide.smoothed(t)[0], (each[0] for each in guide.peak)
    axes.plot(t, values, color="C0", linewidth=2)
    axes.fill_between(t, values, color="C0", alpha=0.15, label=f"area: {guide.area[0]:.1f}")
    axes.plot(time, height, "o", color="C3", label=f"peak: {height:.2f} after {time:.2f} hours")
    rise, fall = guide.rise[0], guide.fall[0]
    axes.plot(
        [rise, fall], [height / 2] * 2, "o--", color="C2", label=f"above half from {rise:.2f} to {fall:.2f} hours"
    )

cycles = results_of("cycles.md")
with picture("cycles-months", "degrees Celsius", "day, from July to July") as axes:
    day = np.arange(-184, 181)
    axes.plot(day + 0.5, cycles.daily[16, day], ".", color="0.65", markersize=3, label="days")
    edges = np.r_[cycles.months[6:-1] - 365, cycles.months[:7]]
    axes.stairs(np.roll(cycles.monthly[16], 6), edges, baseline=None, color="C1", label="monthly means")
    axes.plot(day + 0.5, cycles.days[16, day], color="C0", linewidth=2, label="from_means")

with picture("cycles-spectrum", "W / m2 / nm", "wavelength in nm") as axes:
    axes.plot(cycles.sun.x, cycles.sun.y[1], color="0.65", linewidth=0.7, label="samples")
    axes.stairs(cycles.binned[1], cycles.edges, color="C0", linewidth=1.5, label="means")
    axes.set_xlim(280, 1300)

search = results_of("search.md")
with picture("search-peaks", "mV above the baseline", "minutes") as axes:
    minutes, found = np.linspace(9, 20, 2000), search.found
    axes.plot(minutes, search.above(minutes), color="C0")
    axes.vlines(found.x, found.value - found.prominence, found.value, color="C1", label="prominence")
    for x, value, area in zip(found.x, found.value, found.area, strict=True):
        axes.annotate(
            f"area\n{area:,.0f}",
            (x, value),
            (0, 4),
            textcoords="offset points",
            ha="right" if 13 < x < 14 else "center",
            fontsize=8,
        )
    axes.margins(y=0.16)
