"""A picture of the first few curves and the worst."""

import dataclasses
import math
from typing import IO, Any

import numpy as np

from .._batch import driver
from .._batch.collection import Collection, on_host, parts_of
from .._batch.driver import Question, ask
from .._tables.curves import Form
from .fitting import Fitted

_FIRST_CURVES = 3
_MOST_MARKERS = 3000
_BAND = 1.96


@dataclasses.dataclass
class _Example:
    name: str
    curve: Collection
    info: dict[str, np.ndarray]
    x: np.ndarray
    values: np.ndarray | None
    badness: float


def _order(k: float) -> str:
    return f"2^{math.log2(k):.0f}" if k > 1024 and math.log2(k).is_integer() else f"{k:.0f}"


class Plot:
    def __init__(self, file: IO[bytes], suffix: str, form: Form, prominence: float | None) -> None:
        """With a `prominence`, the peaks that have it are drawn."""
        self._file, self._format, self._form, self._prominence = file, suffix.lstrip("."), form, prominence
        self._first: list[_Example] = []
        self._worst: _Example | None = None

    def write(self, fitted: Fitted) -> None:
        # A piecewise fit passes through its samples, so its error estimate stands in for the residual.
        passing = driver.methods(fitted.curves) == "piecewise"
        measures = np.where(passing, fitted.figure("error"), fitted.figure("residual"))
        badness, chunk = np.nan_to_num(measures, nan=-1), fitted.chunk

        def example(row: int) -> _Example:
            info = {name: np.array(field[row]) for name, field in fitted.info.items()}
            x, values = (
                chunk.x if chunk.x.ndim == 1 else chunk.x[row],
                None if chunk.values is None else chunk.values[row],
            )
            return _Example(chunk.names[row], on_host(fitted.curves)[[row]], info, x, values, badness[row])

        worst = int(badness.argmax())
        if self._worst is None or badness[worst] > self._worst.badness:
            self._worst = example(worst)
        if not self._first:
            self._first = [example(row) for row in range(min(_FIRST_CURVES + 1, len(badness)))]

    def finish(self) -> None:
        from matplotlib.figure import Figure

        worst = self._worst
        assert worst
        others = [each for each in self._first if (each.name, each.badness) != (worst.name, worst.badness)]
        examples = [*others[:_FIRST_CURVES], worst]
        figure = Figure(figsize=(max(3.2 * len(examples), 6), 4.4), layout="constrained")
        axes = figure.subplots(2, len(examples), squeeze=False, sharex="col", height_ratios=(2.5, 1))
        for each, (top, bottom) in zip(examples, axes.T, strict=True):
            self._draw(each, top, bottom, ", the worst" if others and each is worst and each.badness > 0 else "")
        labelled = {artist.get_label(): artist for top in axes[0] for artist in top.get_legend_handles_labels()[0]}
        axes[0, 0].legend(handles=list(labelled.values()), frameon=False, fontsize="small")
        axes[1, 0].set_ylabel("residual")
        figure.savefig(self._file, format=self._format, dpi=110)

    def _draw(self, example: _Example, top: Any, bottom: Any, remark: str) -> None:
        form, curve, info = self._form, example.curve, example.info
        first, last = driver.ends(curve)[0]
        # A cycle is drawn through all the samples that were folded into it.
        t = np.linspace(first, np.fmax.reduce(example.x, initial=last) if parts_of(curve)[0].period else last, 1500)
        if example.values is not None:
            fitted = ask(curve, Question("values", example.x))[0]
            residuals = example.values - fitted
            if "outliers" in info:
                self._draw_doubts(example, fitted, top)
                # An outlier would dwarf the other residuals.
                residuals[info["outliers"]] = np.nan
            shown = np.arange(0, len(residuals), len(residuals) // _MOST_MARKERS + 1)
            shown = np.append(shown, np.nan_to_num(np.abs(residuals)).argmax())
            top.plot(
                self._shown(example.x[shown]), example.values[shown], ".", color="0.55", markersize=4, label="samples"
            )
            bottom.plot(self._shown(example.x[shown]), residuals[shown], ".", color="C3", markersize=3)
        top.plot(self._shown(t), ask(curve, Question("values", t))[0], color="C0", linewidth=1.3, label="fit")
        if self._prominence is not None:
            x, value, prominence, *_ = ask(curve, Question("peaks", level=self._prominence))[0]
            top.vlines(self._shown(x), value - prominence, value, color="C1", linewidth=0.9)
            top.plot(self._shown(x), value, "v", color="C1", markersize=6, label="peaks")
        k = f", k = {_order(float(info['k']))}" if info else ""
        top.set_title(
            f"{example.name[:30]}{remark}\n{driver.methods(curve)[0]}{k}", fontsize="medium", parse_math=False
        )
        bottom.axhline(0, color="0.7", linewidth=0.6)
        label = "x" if form.x_column is None else form.kept_names[form.x_column]
        bottom.set_xlabel(label + " (seconds)" * (form.axis.kind == "time" or form.axis.fine), parse_math=False)
        if form.axis.kind in ("date", "timestamp"):
            bottom.tick_params(axis="x", labelrotation=45)

    def _draw_doubts(self, example: _Example, fitted: np.ndarray, top: Any) -> None:
        assert example.values is not None
        errors, is_outlier, x = example.info["standard_error"], example.info["outliers"], example.x
        first, last = driver.ends(example.curve)[0]
        inside = np.flatnonzero((x >= first) & (x <= last))
        inside = inside[np.argsort(x[inside])][:: len(inside) // _MOST_MARKERS + 1]
        band = (fitted[inside] + side * _BAND * errors[inside] for side in (-1, 1))
        top.fill_between(self._shown(x[inside]), *band, color="C0", alpha=0.25, linewidth=0, label="95% band")
        if is_outlier.any():
            top.plot(
                self._shown(x[is_outlier]), example.values[is_outlier], "x", color="C3", markersize=5, label="outliers"
            )

    def _shown(self, x: np.ndarray) -> np.ndarray:
        seconds = {"date": 86400, "timestamp": 1}.get(self._form.axis.kind)
        return (x * seconds * 1000).astype("M8[ms]") if seconds and not self._form.axis.fine else x
