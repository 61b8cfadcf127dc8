"""What a file may hold, so that a small one cannot cost much. docs/files.md lists these."""

from .options import InputError

SAMPLES = 10_000_000
COLUMNS = 2_000_000
SECTIONS = 10_000
LINE_CHARACTERS = 2**26
# A packed file may unpack to this many bytes, and beyond that to a multiple of its own size.
UNPACKED_BYTES, WORKBOOK_BYTES, PACKING = 2**28, 2**26, 100
# Rows that stop short are filled up with empty cells: this many, and beyond that a multiple of the real ones.
_EMPTY_CELLS, _EMPTINESS = 2**20, 50
_SPLIT = "split it into smaller files"


def check_samples(samples: int) -> None:
    if samples < 2:
        raise InputError(f"a curve needs at least 2 samples, and these have {samples}")
    if samples > SAMPLES:
        raise InputError(f"a curve may have {SAMPLES} samples at most, and these have more", remedy=_SPLIT)


def check_columns(columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(f"it has over {COLUMNS} columns, the limit", remedy=_SPLIT)


def check_unpacked(unpacked: int, packed: int, remedy: str, free: int = 0, packing: int = PACKING) -> None:
    free = free or UNPACKED_BYTES
    if unpacked > free + packing * packed:
        raise InputError(
            f"it unpacks to over the limit of {free >> 20} MiB plus {packing} times its size", remedy=remedy
        )


def check_filled(cells: int, filled: int) -> None:
    if cells > _EMPTY_CELLS + _EMPTINESS * filled:
        cause = f"its rows differ so much in length that under 1 in {_EMPTINESS} cells is used, the limit"
        raise InputError(cause, remedy=_SPLIT)
