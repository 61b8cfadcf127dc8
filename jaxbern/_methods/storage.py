"""Results in files: an uncompressed .npz archive of arrays and one JSON header. See docs/storage.md."""

import json
import math
import os
import zipfile
from typing import IO, Any

import jax
import jax.numpy as jnp
import numpy as np

from .._files import replacing
from .._kernels.stencil import Stencil
from .._results.bernstein import Bernstein
from .._results.curve import MAX_ANTIDERIVATIVE, Curve
from .._results.inputs import MAX_DEGREE, as_domain, as_integer, as_positive
from .._results.piecewise import Piecewise
from .._results.qbernstein import QBernstein
from .._results.smoothed import Smoothed
from .._results.szasz import Szasz
from .orders import warn
from .piecewise import MAX_WINDOW_DEGREE

FORMAT, VERSION = "jaxbern", 1
_DTYPES = ("float32", "float64", "complex64", "complex128")

Arrays = dict[str, Any]
Path = str | os.PathLike[str]


def encode(curve: Curve) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays. Their names belong to the format, and do not follow the attributes."""
    if not isinstance(curve, Curve):
        raise TypeError(f"save takes a path and then the result of a fit, not {type(curve).__name__}")
    arrays: Arrays = {"coefficients": curve.coefficients}
    header: dict[str, Any]
    if isinstance(curve, Szasz):
        header = {"type": "szasz", "n": curve.n, "reach": curve._reach}
        arrays["shortfall"] = curve._shortfall
    elif isinstance(curve, QBernstein):
        header = {"type": "qbernstein", "q": curve.q, "order": curve._order, "highest": curve._highest}
    elif isinstance(curve, Piecewise):
        degree, end_degree, k = curve._stencil
        header = {"type": "piecewise", "domain": curve.domain, "degree": degree, "end_degree": end_degree}
        header |= {"k": "inf" if k == math.inf else k, "order": curve._order, "integrations": len(curve._edges)}
        arrays |= {f"edges{i}": edge for i, edge in enumerate(curve._edges)}
    elif isinstance(curve, Smoothed):
        header = {"type": "smooth", "domain": curve.domain}
        arrays["breaks"] = curve._breaks
    else:
        header = {"type": "bernstein", "domain": curve.domain}
    return {"format": FORMAT, "version": VERSION} | header, arrays


def decode(header: dict[str, Any], arrays: Arrays) -> Curve:
    """The result, holding the given arrays. It raises if they do not fit together."""
    coefficients, kind = arrays["coefficients"], header["type"]
    *batch, size = coefficients.shape

    def array(name: str, *shape: int, dtype: Any = coefficients.dtype) -> Any:
        if arrays[name].shape != shape or arrays[name].dtype != dtype or str(dtype) not in _DTYPES or size < 1:
            raise ValueError(f"{name} is {arrays[name].dtype}{list(arrays[name].shape)}")
        return arrays[name]

    def domain() -> tuple[float, float]:
        ends, descending = as_domain(header["domain"])
        if descending:
            raise ValueError("the domain descends")
        return ends

    fields = {"coefficients": array("coefficients", *batch, size)}
    real = np.finfo(coefficients.dtype).dtype
    if kind == "bernstein":
        return Bernstein._of(**fields, domain=domain())
    if kind == "smooth":
        return Smoothed._of(**fields, _breaks=array("breaks", *batch[:-1], batch[-1] + 2, dtype=real), domain=domain())
    if kind == "szasz":
        n, reach = as_positive(header["n"], "n"), as_positive(header["reach"], "reach")
        return Szasz._of(**fields, _shortfall=array("shortfall", *batch, dtype=real), n=n, _reach=reach)
    if kind == "qbernstein":
        highest = as_integer(header["highest"], "highest", 0)
        order = as_integer(header["order"], "order", highest - MAX_DEGREE, highest)
        return QBernstein._of(**fields, q=as_positive(header["q"], "q"), _order=order, _highest=highest)
    if kind == "piecewise":
        degree = as_integer(header["degree"], "degree", 1, MAX_WINDOW_DEGREE)
        k = math.inf if header["k"] == "inf" else as_integer(header["k"], "k", 1)
        stencil = Stencil(degree, as_integer(header["end_degree"], "end_degree", 1, degree), k)
        count = as_integer(header["integrations"], "integrations", 0, MAX_ANTIDERIVATIVE)
        edges = tuple(array(f"edges{i}", *batch, size - 1) for i in range(count))
        as_integer(size, "the number of samples", 2)
        order = as_integer(header["order"], "order", -count)
        return Piecewise._of(**fields, _edges=edges, domain=domain(), _stencil=stencil, _order=order)
    raise ValueError(f"the type {kind!r} is unknown")


def write_archive(file: IO[bytes], header: dict[str, Any], arrays: Arrays) -> None:
    text = np.frombuffer(json.dumps(header, allow_nan=False).encode(), np.uint8)
    np.savez(file, header=text, **{name: np.asarray(array) for name, array in arrays.items()})


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    """Memory is taken for the bytes that are there, not for the shape that they claim."""
    with archive.open(member) as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
        if math.prod(shape) * dtype.itemsize != member.file_size - file.tell() or member.compress_type:
            raise ValueError(f"{member.filename} does not hold the plain bytes of its shape")
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def read_archive(path: Path) -> tuple[Curve, dict[str, Any], Arrays]:
    """The result, with NumPy leaves, and all that the file holds."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                arrays = {m.filename.removesuffix(".npy"): _read_array(archive, m) for m in archive.infolist()}
            header = json.loads(arrays.pop("header").tobytes())
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if as_integer(header["version"], "version", 1) <= VERSION:
                return decode(header, arrays), header, arrays
        # Damaged bytes can reach any error of the zip, NumPy and JSON readers.
        except Exception as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
            raise ValueError(f"{path} is damaged, or is not a saved jaxbern result: {cause}") from None
    raise ValueError(
        f"{path} has format version {header['version']}, newer than the {VERSION} that this jaxbern reads: upgrade it"
    )


def save(path: Path, p: Curve) -> None:
    """Writes any result to exactly `path`. The file appears whole or not at all."""
    header, arrays = encode(p)
    with replacing(path) as (file,):
        write_archive(file, header, arrays)


def load(path: Path) -> Curve:
    """Reads what `save` or the command's `--save` wrote. It never unpickles; a bad file raises `ValueError`."""
    curve = read_archive(path)[0]
    if jax.dtypes.canonicalize_dtype(curve.dtype) != curve.dtype:
        warn(f"{path} holds {curve.dtype}, which loses half its digits here: set jax_enable_x64 to keep them")
    return jax.tree.map(jnp.asarray, curve)
