"""Temporary files that hold what does not fit in memory. They are read with plain reads: mapped pages would count
against the process."""

import io
import tempfile
import weakref
from typing import IO, NamedTuple

import numpy as np
import polars as pl

_IN_MEMORY_BYTES = 2**25


def scratch_file() -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)


def _file_of(owner: object) -> IO[bytes]:
    weakref.finalize(owner, (file := scratch_file()).close)
    return file


class Matrix:
    """Takes blocks of rows, and gives back any range of rows, or if `transposed` any range of columns, as rows."""

    def __init__(self, transposed: bool) -> None:
        self._file, self._transposed = _file_of(self), transposed
        self._blocks: list[tuple[int, int]] = []
        self._rows = self._columns = 0
        self._dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int]:
        """As it is read."""
        return (self._columns, self._rows) if self._transposed else (self._rows, self._columns)

    def append(self, block: np.ndarray) -> None:
        self._blocks.append((self._file.seek(0, io.SEEK_END), len(block)))
        self._file.write(np.ascontiguousarray(block.T if self._transposed else block).tobytes())
        self._rows, self._columns, self._dtype = self._rows + len(block), block.shape[1], block.dtype

    def read(self, start: int, stop: int) -> np.ndarray:
        stop = min(stop, self.shape[0])

        def part(offset: int, length: int) -> np.ndarray:
            self._file.seek(offset + start * length * self._dtype.itemsize)
            data = self._file.read((stop - start) * length * self._dtype.itemsize)
            return np.frombuffer(data, self._dtype).reshape(stop - start, length)

        return (
            np.concatenate([part(*block) for block in self._blocks], 1) if self._transposed else part(0, self._columns)
        )

    def only(self, columns: np.ndarray) -> "Matrix":
        """A copy with some columns of the matrix as it is read."""
        copy, step = Matrix(transposed=False), max(_IN_MEMORY_BYTES // (8 * self.shape[1]), 1)
        for start in range(0, self.shape[0], step):
            copy.append(self.read(start, start + step)[:, columns])
        return copy


class _Place(NamedTuple):
    offset: int
    length: int


class Frames:
    """Takes frames under a key, and gives back all those of one key as one. `in_memory` keeps them as they are."""

    def __init__(self, in_memory: bool = False) -> None:
        self._file, self._in_memory = _file_of(self), in_memory
        self._parts: dict[int, list[pl.DataFrame | _Place]] = {}

    def append(self, key: int, frame: pl.DataFrame) -> None:
        self._parts.setdefault(key, []).append(frame if self._in_memory else self._written(frame))

    def __len__(self) -> int:
        return len(self._parts)

    def read(self, key: int) -> pl.DataFrame:
        return pl.concat([self._read(part) if isinstance(part, _Place) else part for part in self._parts[key]])

    def _written(self, frame: pl.DataFrame) -> _Place:
        data = frame.write_ipc(None, compat_level=pl.CompatLevel.oldest()).getvalue()
        return _Place(self._file.seek(0, io.SEEK_END), self._file.write(data))

    def _read(self, place: _Place) -> pl.DataFrame:
        self._file.seek(place.offset)
        return pl.read_ipc(io.BytesIO(self._file.read(place.length)))
