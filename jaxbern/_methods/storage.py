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
import jax.numpy as jnp
import numpy as np

from .._files import replacing
from .._npy import read_header
from .._results.accuracy import warn
from .._results.collection import Collection, collect
from .._results.curve import Curve
from .._results.inputs import as_domain, as_integer
from .encoding import Arrays, decode, encode

FORMAT, VERSION = "jaxbern", 3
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

    def add_part(self, curve: Curve, **extra: np.ndarray) -> None:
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

    def read_part(self, index: int) -> tuple[Curve, Arrays]:
        """The result, with NumPy leaves, and all the arrays of the part."""
        description = self.header["parts"][index]
        arrays = {name: self.read_array(f"{index}/{name}") for name in description["arrays"]}
        return decode(description, arrays), arrays

    def read_all(self) -> Curve | Collection:
        with self.reading():
            parts = [self.read_part(index) for index in range(len(self.header["parts"]))]
            if len(parts) == 1 and "rows" not in parts[0][1]:
                return parts[0][0]
            require_each_once([arrays["rows"] for _, arrays in parts], sum(curve.batch_shape[0] for curve, _ in parts))
            return collect([placed for part in parts for placed in _by_domain(*part)])


def require_each_once(rows: list[np.ndarray], curves: int) -> None:
    if not np.array_equal(np.sort(np.concatenate(rows)), np.arange(curves)):
        raise ValueError("its parts do not hold every curve once")


def _by_domain(curve: Curve, arrays: Arrays) -> Iterator[tuple[Curve, np.ndarray]]:
    if "domains" not in arrays:
        yield curve, arrays["rows"]
        return
    domains, which = np.unique(arrays["domains"], axis=0, return_inverse=True)
    for index, domain in enumerate(domains):
        yield curve[which == index]._on(as_domain(domain)[0]), arrays["rows"][which == index]


def save(path: Path, p: Curve | Collection) -> None:
    """Writes any result to exactly `path`. The file appears whole or not at all."""
    if not isinstance(p, Curve | Collection):
        raise TypeError(f"save takes a path and then the result of a fit, not {type(p).__name__}")
    with replacing(path) as (file,), ArchiveWriter(file) as archive:
        if isinstance(p, Curve):
            archive.add_part(p)
            return
        for part, rows in zip(p._parts, p._rows(), strict=True):
            archive.add_part(part, rows=rows)


def load(path: Path) -> Curve | Collection:
    """Reads what `save` or the command's `--save` wrote. It never unpickles; a bad file raises `ValueError`."""
    with open(path, "rb") as file:
        result = Archive(file, path).read_all()
    dtype = max((leaf.dtype for leaf in jax.tree.leaves(result)), key=lambda dtype: np.finfo(dtype).bits)
    if jax.dtypes.canonicalize_dtype(dtype) != dtype:
        warn(f"{path} holds {dtype}, which loses half its digits here: set jax_enable_x64 to keep them")
    return jax.tree.map(jnp.asarray, result)
