"""Draws the picture of docs/uncertainty.md. It needs pandas, the extra `plot`, and the path of bioscreen_growth.csv."""

import re
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxbern as jb

DOCS = Path(__file__).resolve().parent.parent / "docs"

example = re.search(r"(?s)```python\n(.*?)```", (DOCS / "uncertainty.md").read_text())[1]
exec(example.replace('"bioscreen_growth.csv"', repr(sys.argv[1])), found := {})
hours, logs, wells = found["hours"], found["logs"], found["wells"]

figure, t = Figure(figsize=(9, 3.4), layout="constrained"), np.linspace(hours[0], 12, 300)
slopes, rates = figure.subplots(1, 2)
for colour, well in enumerate((4, 32, 64, 68)):
    slopes.plot(t, jb.smooth(logs[well], hours, draws=30)(t, 1).T, color=f"C{colour}", linewidth=0.5, alpha=0.3)
    slopes.plot(t, jb.smooth(logs[well], hours)(t, 1), color=f"C{colour}", label=f"well {wells.index[well]}")
slopes.set(xlabel="hours", ylabel="growth rate, an hour")
slopes.legend(frameon=False)
grown = wells[logs[:, -1] - logs[:, 0] > 1]
rates.hlines(grown.rate, grown.time_low, grown.time_high, linewidth=0.7, alpha=0.6)
rates.vlines(grown.time, grown.rate_low, grown.rate_high, linewidth=0.7, alpha=0.6)
rates.plot(grown.time, grown.rate, "k.", markersize=3)
rates.set(xlabel="time of the greatest rate, in hours", ylabel="greatest rate, an hour")
figure.savefig(DOCS / "figures" / "growth-rates.png", dpi=100)
