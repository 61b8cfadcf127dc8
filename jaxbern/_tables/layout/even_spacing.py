"""Whether x is evenly spaced, up to the rounding with which it was printed."""

import dataclasses

import numpy as np
import polars as pl

from ..._evenness import is_even


@dataclasses.dataclass(frozen=True)
class Rounding:
    """The most decimals and significant digits that any x shows. None for x that is exact, such as a date."""

    decimals: int | None = None
    digits: int = 17

    @classmethod
    def of(cls, plain: pl.Series) -> "Rounding":
        """From numbers, or times of day, written with a decimal point."""
        fraction = plain.str.extract(r"\.(\d*)").str.len_bytes().fill_null(0).cast(pl.Int64)
        exponent = plain.str.extract(r"\d[eE]([-+]?\d+)$").cast(pl.Int64, strict=False).fill_null(0)
        digits = plain.str.replace(r"[eE].*", "").str.replace_all(r"\D", "").str.strip_chars_start("0").str.len_bytes()
        return cls(int((fraction - exponent).to_numpy().max()), int(digits.fill_null(0).to_numpy().max()))

    def merged(self, other: "Rounding") -> "Rounding":
        if self.decimals is None or other.decimals is None:
            return other
        return Rounding(max(self.decimals, other.decimals), max(self.digits, other.digits))


def is_monotonic(x: np.ndarray) -> bool:
    steps = np.diff(x)
    return len(x) > 1 and bool((steps > 0).all() or (steps < 0).all())


def is_uniform(x: np.ndarray, rounding: Rounding) -> np.ndarray:
    """For each row of [..., sample]."""
    step = np.abs(x[..., -1] - x[..., 0]) / max(x.shape[-1] - 1, 1)
    size = np.abs(x).max(-1)
    # Sums in float64 and storage in float32 leave this much, whatever was printed.
    allowed = np.maximum(
        1e-9 * step + 4 * np.spacing(size), np.where(size < 1e7, np.minimum(2e-7 * size, step / 100), 0)
    )
    if rounding.decimals is not None:
        unit = np.full_like(size, 10.0 ** -np.clip(rounding.decimals, -300, 300))
        if rounding.digits >= 4:
            unit = np.maximum(unit, 10 ** (np.floor(np.log10(np.maximum(size, 1e-300))) + 1 - rounding.digits))
        # The ends are rounded too, unless all are whole. Rounding as coarse as the step could hide an absent row.
        printing = unit * (0.5 if rounding.decimals == 0 else 0.999)
        allowed = allowed + np.where(unit <= step / 3, printing, 0)
    return is_even(x, allowed)
