"""Draws the pictures of docs/steering.md. It needs SciPy, the extra `plot`, and the path of canadian_weather.csv."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import jaxbern as jb

FIGURES = Path(__file__).resolve().parent.parent / "docs" / "figures"
CUTOFF = 40


def response(axes):
    """Measured on the answer to one unit sample. Each filter halves the same wave."""
    x, frequencies = np.arange(2001), np.geomspace(0.25, 4, 400) / CUTOFF
    unit = (x == 1000).astype(float)
    answers = {
        "cutoff": jb.smooth(unit, x, cutoff=CUTOFF)(x),
        "cutoff, with k = 8": jb.smooth(unit, x, cutoff=CUTOFF, k=8)(x),
        "Butterworth of order 3, forwards and back": signal.sosfiltfilt(
            signal.butter(3, 2 / CUTOFF, output="sos"), unit
        ),
        "Savitzky-Golay, cubic over 51 samples": signal.savgol_filter(unit, 51, 3),
    }
    waves = np.cos(2 * np.pi * np.outer(x - 1000, frequencies))
    for (label, answer), style in zip(answers.items(), ("-", "-", "--", ":"), strict=True):
        axes.semilogx(1 / (frequencies * CUTOFF), np.asarray(answer) @ waves, style, label=label)
    axes.set(xlabel="period of a wave, over the cutoff", ylabel="share that is kept")
    axes.set_xticks([0.25, 0.5, 1, 2, 4], ["1/4", "1/2", "1", "2", "4"])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 0.2), fontsize=9)


def weather(axes):
    table, days = jb.read(sys.argv[1]), np.linspace(91, 455, 1000)
    x = np.where(table.x < 91, table.x + 365, table.x)
    for colour, station in enumerate(("Vancouver", "Winnipeg", "Resolute")):
        samples = table.y[list(table.names).index(station)]
        year = jb.smooth(samples, x, cutoff=120)
        turns = year.derivative().roots()
        axes.plot(x, samples, ".", color=f"C{colour}", markersize=2, alpha=0.5)
        axes.plot(days, year(days), color=f"C{colour}", label=station)
        axes.plot(turns, year(turns), "o", color=f"C{colour}")
    axes.set(xlabel="days from New Year", ylabel="mean temperature, °C")
    axes.legend(frameon=False)


for draw in response, weather:
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    draw(figure.subplots())
    figure.savefig(FIGURES / f"steering-{draw.__name__}.png", dpi=100)
