"""The pictures of the pages."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .measure import ERROR, FASTER, LONGER, Question, Row
from .report import number


def bars(question: Question, rows: list[Row]) -> Figure:
    """Ratios run out from 1, in red where jaxbern loses. Other figures run from 0."""
    figure = Figure(figsize=(10, 0.8 + 0.26 * len(rows)), layout="constrained")
    axes, figures = figure.subplots(), [question.figure(row.ratio) for row in rows]
    is_ratio = question.measure in (FASTER, LONGER, ERROR, "Ratio")
    colours = ["C3" if row.ratio > 1 and question.measure != "Ratio" and is_ratio else "C0" for row in rows]
    drawn = axes.barh(range(len(rows)), [each - is_ratio for each in figures], left=int(is_ratio), color=colours)
    axes.bar_label(drawn, list(map(number, figures)), padding=3, fontsize=9)
    labels = ("  /  ".join(filter(None, (row.work, row.peer))).replace("`", "") for row in rows)
    axes.set_yticks(range(len(rows)), [textwrap.shorten(label, 90, placeholder=" ...") for label in labels], fontsize=9)
    axes.use_sticky_edges = not is_ratio
    axes.set(xlabel=question.measure.lower(), ylim=(len(rows) - 0.4, -0.6), xmargin=0.15)
    if is_ratio:
        axes.set_xscale("log")
        axes.axvline(1, color="0.3", linewidth=0.8)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def accuracy(_: Question, rows: list[Row]) -> Figure:
    kinds: dict[str, list[Row]] = {}
    for row in rows:
        kinds.setdefault(row.work.partition(": ")[0], []).append(row)
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, (kind, members) in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds.items(), strict=True):
        for row in members:
            name = row.work.partition(": ")[2]
            axes.loglog(row.ratio, row.error, "o" if "jaxbern" in name else "s", label=name)
        axes.set(title=kind, xlabel="times as long as CubicSpline")
    figure.axes[0].set_ylabel("largest error, median over curves")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure
