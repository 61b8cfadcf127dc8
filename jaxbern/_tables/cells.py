"""What a cell holds, and numbers as people write them."""

import dataclasses
import enum
import functools
import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from .dates import TIME, looks_like_time
from .options import InputError, advise

# In place of a formula that has no stored value.
UNCOMPUTED = "=?"
_MISSING = (
    r"(?i)(|na|n/a|n\.a\.|[+-]?nan|nat|null|none|nil|missing|<na>|\\n|#[a-z/0]+[!?]?"
    r"|\.{1,3}|[-–—]+|\*+|\?+|:( [a-z]{1,3})?)"  # noqa: RUF001
)
_GROUPING = "[ '’\u00a0\u202f\u2009]"  # noqa: RUF001
_DIGITS = rf"(\d+([.,]\d*)?|[.,]\d+|[1-9]\d{{0,2}}(([.,]|{_GROUPING})\d{{3}})+([.,]\d*)?)"
_NUMBER = re.compile(rf"[-+\u2212]?{_DIGITS}([eEdD][-+\u2212]?\d+)?")
# These count as numbers when a column is classified, so that they are refused by name and not left out as text.
_DECORATED = re.compile(
    rf"(?i)=\?|[-+]?(inf|infinity)|[-+(<>]?[$€£¥]? ?-?{_DIGITS}( ?([-)%$€£]|°[cf]?)| [a-zµ/]{{1,4}})?"
)
_MISSING_CELL = re.compile(_MISSING)
_TWO_WAYS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
# The letters with which statistics offices flag a value, as in "103 p" for provisional. "5 us" is a time.
FOOTNOTE = r"( [bcdefiprsuz]| [bcdefiprsuz]{1,2}[bcdefipruz]| ?\([a-z]\)|\*+)$"


class Kind(enum.Enum):
    MISSING = enum.auto()
    NUMBER = enum.auto()
    TIME = enum.auto()
    TEXT = enum.auto()


VALUES = (Kind.NUMBER, Kind.TIME)


@functools.lru_cache(4096)
def kind_of(cell: str, missing: tuple[str, ...] = ()) -> Kind:
    if _NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if cell in missing or _MISSING_CELL.fullmatch(cell):
        return Kind.MISSING
    if looks_like_time(cell):
        return Kind.TIME
    return Kind.NUMBER if _DECORATED.fullmatch(cell) else Kind.TEXT


def classify(cells: pl.Series, missing: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """`kind_of` for many cells at once: which hold a value, and which text."""
    is_value = ~np.isnan(cells.cast(pl.Float64, strict=False).to_numpy())
    is_text = np.zeros_like(is_value)
    rest = cells.gather(others := np.flatnonzero(~is_value & (cells != "").to_numpy()))
    filled = ~(rest.str.contains(f"^{_MISSING}$") | rest.is_in(list(missing))).to_numpy()
    valued = rest.str.contains(f"^(({_NUMBER.pattern})|({TIME})|({_DECORATED.pattern}))$").to_numpy()
    is_value[others], is_text[others] = filled & valued, filled & ~valued
    return is_value, is_text


@dataclasses.dataclass(frozen=True)
class Numbers:
    """How one file writes numbers. Without a known decimal mark, 1,234 is refused."""

    decimal: str | None = None
    # The marks for a gap that the user named, and those that the file declares.
    missing: tuple[str, ...] = ()
    declared: tuple[str, ...] = ()

    @property
    def marks(self) -> tuple[str, ...]:
        return self.missing + self.declared

    @property
    def no_more_marks(self) -> tuple[str, ...]:
        """What to give as `missing` so that nothing is asked, and the declared marks still hold."""
        return self.declared or ("none",)

    @classmethod
    def detect(cls, cells: Iterable[str], separator: str | None, missing: tuple[str, ...]) -> "Numbers":
        votes, unsure = {".": 0, ",": 0}, {}
        for cell in cells:
            last = max(cell.rfind("."), cell.rfind(","))
            if last < 0 or not _NUMBER.fullmatch(cell):
                continue
            if _TWO_WAYS.fullmatch(cell):
                unsure[cell[last]] = cell
            else:
                votes[cell[last] if cell.count(cell[last]) == 1 else ".,".replace(cell[last], "")] += 1
        if any(votes.values()):
            return cls(max(votes, key=votes.__getitem__), missing)
        if "," in unsure and (separator != ";" or "." in unsure):
            raise InputError(
                f"the comma in {unsure[',']!r} may mark decimals or thousands",
                advise("if decimals", decimal=","),
                advise("if thousands", decimal="."),
            )
        return cls("," if "," in unsure else None, missing)

    def plain(self, cells: pl.Series) -> pl.Series:
        """The cells as a program would write them: a decimal point, and no grouping."""
        group, mark = (r"\.", ",") if self.decimal == "," else (",", r"\.")
        text = pl.col("cell").str.strip_chars().str.replace_all("\u2212", "-", literal=True)
        grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}(({group}|{_GROUPING})\d{{3}})+({mark}\d*)?$")
        if self.decimal is None:
            grouped &= ~text.str.contains(r"^[-+]?\d+,\d+$")
        text = pl.when(grouped).then(text.str.replace_all(f"{group}|{_GROUPING}", "")).otherwise(text)
        if self.decimal == ",":
            text = text.str.replace(",", ".", literal=True)
        return cells.to_frame("cell").select(text.str.replace(r"([\d.])[dD]([-+]?\d+)$", "${1}e${2}")).to_series()

    def parse(self, cells: pl.Series) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, with NaN for what is missing, and where a cell is neither."""
        if self.decimal == ",":
            quick = cells.str.replace(".", "#", literal=True).str.replace(",", ".", literal=True)
        values = (quick if self.decimal == "," else cells).cast(pl.Float64, strict=False).to_numpy(writable=True)
        bad = np.isinf(values)
        if (unread := np.flatnonzero(np.isnan(values))).size:
            rest = cells.gather(unread).fill_null("").str.strip_chars()
            values[unread] = self.plain(rest).cast(pl.Float64, strict=False).to_numpy()
            absent = rest.str.contains(f"^{_MISSING}$") | rest.is_in(list(self.marks))
            bad[unread] = ~np.isfinite(values[unread]) & ~absent.to_numpy()
        return values, bad

    def without_marks(self, values: np.ndarray) -> np.ndarray:
        """Numbers that were named as marks of a missing value become NaN."""
        if not self.marks:
            return values
        marks = self.plain(pl.Series(self.marks)).cast(pl.Float64, strict=False).drop_nulls().to_numpy()
        with np.errstate(over="ignore"):
            return np.where(np.isin(values, [*marks, *marks.astype(np.float32)]), np.nan, values)
