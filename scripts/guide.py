"""Runs the code of docs/guide.md, and draws that page's pictures from its results. It needs the extra `plot`."""

import contextlib
import re
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent.parent / "docs"

names: dict = {}
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", (DOCS / "guide.md").read_text())), names)
guide, t = SimpleNamespace(**names), np.linspace(0, 24, 1201)


@contextlib.contextmanager
def picture(name, label):
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    yield axes
    axes.set(xlabel="hours", ylabel=label)
    axes.legend(frameon=False)
    figure.savefig(DOCS / "figures" / f"guide-{name}.png", dpi=100)


def both(axes, nu):
    axes.plot(t, guide.followed(t, nu)[0], color="C1", linewidth=1, label="piecewise follows")
    axes.plot(t, guide.smoothed(t, nu)[0], color="C0", linewidth=2, label="smooth")


with picture("curves", "level") as axes:
    axes.plot(guide.hours, guide.curves.y[0], ".", color="0.3", label="samples", zorder=3)
    both(axes, 0)

with picture("slopes", "change in an hour") as axes:
    both(axes, 1)
    axes.plot(guide.hours, guide.true_slopes[0], "k:", label="truth")

with picture("answers", "level") as axes:
    values, (time, height) = guide.smoothed(t)[0], (each[0] for each in guide.peak)
    axes.plot(t, values, color="C0", linewidth=2)
    axes.fill_between(t, values, color="C0", alpha=0.15, label=f"area: {guide.area[0]:.1f}")
    axes.plot(time, height, "o", color="C3", label=f"peak: {height:.2f} after {time:.2f} hours")
    rise, fall = guide.rise[0], guide.fall[0]
    axes.plot(
        [rise, fall], [height / 2] * 2, "o--", color="C2", label=f"above half from {rise:.2f} to {fall:.2f} hours"
    )
