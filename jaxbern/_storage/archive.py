"""Results in files: an uncompressed zip archive of .npy arrays and one JSON header. See docs/storage.md."""

import contextlib
import io
import json
import math
import os
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import jax
import numpy as np

from .._axes.arguments import as_integer
from .._backend.library import in_callers_library
from .._batch.collection import Collection, ordinary_parts
from .._batch.parts import Part
from .._batch.regroup import as_collection, as_one_result
from .._curve.curve import Curve, with_arrays
from .._curve.encoded import Arrays, Encoded
from .._files import replacing
from .._npy import read_header
from .._surface.result import Surface
from .encoding import decode, encode

FORMAT, VERSION = "jaxbern", 5
_HEADER = "header.json"

Path = str | os.PathLike[str]


class ArchiveWriter(contextlib.AbstractContextManager["ArchiveWriter"]):
    """Takes the parts one at a time, so that a model need not fit in memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(file, "w")
        self.header: dict[str, Any] = {"format": FORMAT, "version": VERSION, "parts": []}

    def add_bytes(self, name: str, data: bytes) -> None:
        self._zip.writestr(zipfile.ZipInfo(name), data)

    def add_array(self, name: str, array: Any) -> None:
        with self._zip.open(f"{name}.npy", "w", force_zip64=True) as file:
            np.lib.format.write_array(file, np.asarray(array, order="C"), allow_pickle=False)

    def add_part(self, part: Part, **extra: np.ndarray) -> None:
        self.add_curves(part.curves, rows=part.rows, **extra)

    def add_curves(self, curve: Curve | Surface, **extra: np.ndarray) -> None:
        description, arrays = encode(curve)
        for name, array in (arrays | extra).items():
            self.add_array(f"{len(self.header['parts'])}/{name}", array)
        self.header["parts"].append(description | {"arrays": [*arrays, *extra]})

    def __exit__(self, failure: object, *_: object) -> None:
        with self._zip:
            if failure is None:
                self.add_bytes(_HEADER, json.dumps(self.header, allow_nan=False).encode())


class Archive:
    """Reads a part at a time. Any fault in the file raises a `ValueError` that names it."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._path = path
        with self.reading():
            self._zip = zipfile.ZipFile(file)
            self.header = json.loads(self.read_bytes(_HEADER))
            if self.header["format"] != FORMAT:
                raise ValueError(f"its format is {self.header['format']!r}")
            version = as_integer(self.header["version"], "version", 1)
        if version > VERSION:
            raise ValueError(
                f"{path} has format version {version}, newer than this jaxbern's {VERSION}: upgrade jaxbern"
            )

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        # Damaged bytes can reach any error of the zip, NumPy and JSON readers.
        except Exception as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
            raise ValueError(f"{self._path} is damaged, or is not a saved jaxbern result: {cause}") from None

    def read_bytes(self, name: str) -> bytes:
        if name not in self._zip.NameToInfo:
            raise KeyError(name)
        if self._zip.getinfo(name).compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        return self._zip.read(name)

    def read_array(self, name: str) -> np.ndarray:
        """Memory is taken for the bytes that are there, never for the shape that they claim."""
        file = io.BytesIO(data := self.read_bytes(f"{name}.npy"))
        shape, fortran, dtype = read_header(file)
        if dtype.kind not in "fcib" or math.prod(shape) * dtype.itemsize != len(data) - file.tell():
            raise ValueError(f"{name} does not hold the numbers of its shape")
        array = np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if fortran else "C")
        return array.astype(dtype.newbyteorder("="))

    def _read_curves(self, index: int) -> tuple[Curve | Surface, Arrays]:
        description = self.header["parts"][index]
        arrays = {name: self.read_array(f"{index}/{name}") for name in description["arrays"]}
        return decode(Encoded(description, arrays)), arrays

    def read_part(self, index: int) -> tuple[Part, Arrays]:
        """One of several parts, with NumPy leaves, and all its arrays."""
        curves, arrays = self._read_curves(index)
        rows, domains = arrays["rows"], arrays.get("domains")
        if (
            not isinstance(curves, Curve)
            or rows.shape != curves.batch_shape
            or rows.ndim != 1
            or rows.dtype.kind != "i"
        ):
            raise ValueError(f"the rows of part {index} do not match its curves")
        if domains is not None and (
            domains.shape != (len(rows), 2) or not (np.isfinite(domains).all() and (np.diff(domains) > 0).all())
        ):
            raise ValueError(f"the domains of part {index} are not one rising pair for each curve")
        return Part(curves, rows, domains), arrays

    def read_parts(self) -> Curve | Surface | list[Part]:
        """The one result that was saved, or else all the parts."""
        with self.reading():
            if len(self.header["parts"]) == 1 and "rows" not in self.header["parts"][0]["arrays"]:
                return self._read_curves(0)[0]
            parts = [self.read_part(index)[0] for index in range(len(self.header["parts"]))]
            require_each_once(parts, sum(len(part.rows) for part in parts))
            return parts


def require_each_once(parts: list[Part], curves: int) -> None:
    if not np.array_equal(np.sort(np.concatenate([part.rows for part in parts])), np.arange(curves)):
        raise ValueError("its parts do not hold every curve once")


@in_callers_library
def save(path: Path, p: Curve | Collection | Surface) -> None:
    """Writes any result `p` to exactly `path`. The file appears whole or not at all.

    >>> jb.save("line.jb", jb.Bernstein([0, 2]))
    """
    if not isinstance(p, Curve | Collection | Surface):
        raise TypeError(f"save takes a path and then the result of a fit, not {type(p).__name__}")
    with replacing(path) as (file,), ArchiveWriter(file) as archive:
        if not isinstance(p, Collection):
            archive.add_curves(p)
            return
        for part in ordinary_parts(p):
            archive.add_part(part)


@in_callers_library
def load(path: Path) -> Curve | Collection | Surface:
    """Reads the result that `save` or the command's `--save` wrote to `path`, with its type and its batch shape.

    It holds NumPy arrays, in the precision that was saved. It never unpickles. A bad file raises a ValueError.

    >>> jb.save("line.jb", jb.Bernstein([0, 2]))
    >>> print(jb.load("line.jb")(0.5))
    1.0
    """
    with open(path, "rb") as file:
        stored = Archive(file, path).read_parts()
    if not isinstance(stored, list):
        return stored
    return with_arrays(jax.device_get, as_one_result(stored) or as_collection(stored))
