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
def picture(name, label, along="hours", height=3.2):
    figure = Figure(figsize=(8, height), layout="constrained")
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

search = results_of("roots.md")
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

readme = results_of("../README.md")
with picture("readme", "y", "x", height=2.4) as axes:
    t = np.linspace(0, 10, 500)
    for i, row in enumerate((0, 1, 3)):
        axes.plot(readme.x[row], readme.y[row], ".", color=f"C{i}", alpha=0.5, label=None if i else "samples")
        axes.plot(t, readme.curves[row](t), color=f"C{i}", label=None if i else "smooth")
        axes.plot(readme.peaks.x[row], readme.peaks.value[row], "kv", label=None if i else "maximum")

calls = results_of("which-call.md")


@contextlib.contextmanager
def sketch(name, curve=None, samples=None):
    """A small picture without scales."""
    figure = Figure(figsize=(4.2, 1.3), layout="constrained")
    axes = figure.subplots()
    if samples:
        axes.plot(*samples, ".", color="0.35", markersize=7 if len(samples[0]) < 30 else 3, zorder=3)
    if curve is not None:
        axes.plot(t, curve(t), color="C0", linewidth=2)
    yield axes
    axes.set_axis_off()
    (DOCS / "figures/calls").mkdir(exist_ok=True)
    figure.savefig(DOCS / f"figures/calls/{name}.png", dpi=100)


for name, curve, samples in [
    ("follow", calls.followed, (calls.x[calls.some], calls.wave[calls.some])),
    ("monotone", calls.steady, (np.arange(11), calls.steps)),
    ("smooth", calls.smoothed, (calls.x, calls.wave + calls.noise)),
    ("cycle", calls.cycle, (calls.phase, calls.cycle(calls.phase))),
]:
    with sketch(name, curve, samples):
        pass
with sketch("baseline", calls.baseline) as axes:
    axes.plot(calls.x, calls.spectrum, color="0.35", linewidth=1)
with sketch("bins", calls.rate) as axes:
    axes.stairs(calls.monthly, calls.edges, baseline=None, color="0.35")
with sketch("polynomial", calls.polynomial, (calls.x[::4], calls.wave[::4])) as axes:
    axes.plot(t, calls.jb.fit(calls.wave[::4], 1, domain=(0, 10))(t), "--", color="C1", label="k = 1")
    axes.legend(frameon=False)
with sketch("surface") as axes:
    for left, points in (0, calls.nodes), (16, calls.x):
        axes.imshow(calls.field.on_grid(points, points), extent=(left, left + 14, 0, 10))
    axes.set_xlim(0, 30)
with sketch("slope", calls.smoothed) as axes:
    axes.plot(calls.x, calls.slopes, color="C1", label="slope")
    axes.axhline(0, color="0.8", linewidth=1)
    axes.legend(frameon=False, loc="upper left")
with sketch("area", calls.smoothed) as axes:
    axes.fill_between(t, calls.smoothed(t), where=(t >= 2) & (t <= 8), alpha=0.25)
with sketch("roots", calls.smoothed) as axes:
    axes.axhline(1, color="0.6", linewidth=1)
    axes.plot(calls.crossings, np.ones(3), "o", color="C3")
with sketch("peaks", calls.smoothed) as axes:
    axes.vlines(calls.peaks.x, calls.peaks.value - calls.peaks.prominence, calls.peaks.value, color="C3")
    axes.plot(calls.peaks.x, calls.peaks.value, "o", color="C3")
