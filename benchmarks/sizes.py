"""Seconds from one curve to many, as a sentence, a picture and a table."""

from matplotlib.figure import Figure

from .measure import Question, Row
from .report import markdown, number

_WHEN = "first call", "later calls"
_COLOURS = {"jaxbern": "C0", "SciPy": "C1", "interpax": "C2"}


def _seconds(rows: list[Row], when: str) -> dict[int, dict[str, float]]:
    """By the number of curves, and by library."""
    seconds: dict[int, dict[str, float]] = {}
    for row in rows:
        if when in row.work:
            ours = row.curves / row.curves_per_second
            seconds.setdefault(row.curves, {"jaxbern": ours})[row.peer] = ours / row.ratio
    return seconds


def answer(rows: list[Row]) -> str:
    first, later = (_seconds(rows, when) for when in _WHEN)
    few, many = min(first), max(first)
    slower = [f"{curves:,}" for curves, each in first.items() if each["jaxbern"] > each["SciPy"]]
    loss = f" SciPy gives its first answer sooner at these numbers of curves: {'; '.join(slower)}." if slower else ""
    return (
        f"The first call takes {number(first[few]['jaxbern'])} s for {few} curve{'s' * (few > 1)}, and "
        f"{number(first[many]['jaxbern'])} s for {many:,}, where a loop over SciPy takes "
        f"{number(first[many]['SciPy'])} s. Later calls on as many take {number(later[many]['jaxbern'])} s.{loss}"
    )


def table(rows: list[Row]) -> str:
    times = {when: _seconds(rows, when) for when in _WHEN}
    errors = {row.curves: row.error for row in rows}
    return markdown(
        [
            {"Curves": f"{curves:,}"}
            | {f"{name}, {when}": f"{number(times[when][curves][name])} s" for when in _WHEN for name in _COLOURS}
            | {"Error": f"{error:.0e}"}
            for curves, error in errors.items()
        ]
    )


def draw(_: Question, rows: list[Row]) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, when in zip(figure.subplots(1, 2, sharey=True), _WHEN, strict=True):
        seconds = _seconds(rows, when)
        for name, colour in _COLOURS.items():
            style = {"linewidth": 2.5} if name == "jaxbern" else {"linestyle": "--", "markersize": 4}
            axes.loglog(
                list(seconds), [each[name] for each in seconds.values()], marker="o", color=colour, label=name, **style
            )
        axes.set(title=when.capitalize(), xlabel="curves of 100 samples, each with its own x")
        axes.grid(alpha=0.3)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.yaxis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("seconds (lower is better)")
    axes.legend(frameon=False)
    return figure
