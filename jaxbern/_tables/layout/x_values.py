"""Reads x from the cells of a column or a header, a block at a time."""

import numpy as np
import polars as pl

from ..cells import Numbers
from ..dates import Axis, TimeReader, looks_like_time
from .even_spacing import Rounding


class Positions:
    def __init__(self, examples: list[str], numbers: Numbers, dates: str | None) -> None:
        times = list(filter(looks_like_time, examples))
        self._times = TimeReader(times[0], dates) if len(times) > len(examples) / 2 else None
        self._numbers = numbers
        self.rounding = Rounding()

    @property
    def problem(self) -> str:
        return (
            "is not a date or time like the other x" if self._times else "is not a number, and every sample needs an x"
        )

    def check(self, cells: pl.Series) -> int | None:
        """The index of a cell that is no x, if there is one."""
        distinct = cells.unique(maintain_order=True)
        if self._times:
            fractions = "0." + distinct.str.extract(r":\d\d[.,](\d+)").fill_null("")
            self.rounding = self.rounding.merged(Rounding(Rounding.of(fractions).decimals))
            return self._times.check(cells)
        if (unread := ~np.isfinite(self._numbers.parse(distinct)[0])).any():
            return cells.index_of(distinct[int(np.argmax(unread))])
        self.rounding = self.rounding.merged(Rounding.of(self._numbers.plain(distinct)))
        return None

    def settle(self) -> Axis:
        """Called once every cell is checked."""
        axis = self._times.axis() if self._times else Axis()
        if axis.kind == "date":
            self.rounding = Rounding()
        return axis

    def parse(self, cells: pl.Series) -> np.ndarray:
        distinct = cells.unique()
        x = self._times.axis().parse(distinct) if self._times else self._numbers.parse(distinct)[0]
        return cells.replace_strict(distinct, pl.Series(x), return_dtype=pl.Float64).to_numpy()
