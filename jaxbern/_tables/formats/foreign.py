"""Kinds of file that are not read, each with a way to bring its curves in."""

from ..options import InputError

_ARRAYS = "and write the samples and x to an .npz file with numpy.savez"
_SHEET = "open it in a spreadsheet program, and save it as .xlsx or CSV"
_NETCDF = "a NetCDF file", f"open it with xarray.open_dataset, {_ARRAYS}"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_KINDS = {
    b"MATLAB 7.3 MAT": ("a MATLAB file", f"export with MATLAB's writematrix; or open it with h5py, {_ARRAYS}"),
    b"MATLAB 5.0 MAT": ("a MATLAB file", f"export with MATLAB's writematrix; or use scipy.io.loadmat, {_ARRAYS}"),
    _HDF5: ("an HDF5 or NetCDF-4 file", f"open it with h5py or xarray.open_dataset, {_ARRAYS}"),
    **{b"CDF" + bytes([version]): _NETCDF for version in (1, 2, 5)},
    b"\xd0\xcf\x11\xe0": ("an old .xls workbook, or one with a password", f"{_SHEET}, without a password"),
    b"ARROW1\0": ("an Arrow or Feather file", "convert it with polars.read_ipc(...).write_parquet(...)"),
    b"SQLite format 3\0": ("an SQLite database", "export a table as CSV"),
    b"BZh91AY&SY": ("packed with bzip2", "unpack it first"),
    b"\xfd7zXZ\0": ("packed with xz", "unpack it first"),
    b"\x28\xb5\x2f\xfd": ("packed with zstd", "unpack it first"),
    b"\x1f\x8b": ("packed twice with gzip", "unpack it first"),
    **{b"\x80" + bytes([version]) + b"\x95": ("a pickle", "load it yourself, and write Parquet") for version in (4, 5)},
}
_ARCHIVES = {
    "xl/workbook.bin": ("a binary .xlsb workbook", _SHEET),
    "content.xml": ("an OpenDocument file", _SHEET),
    "word/document.xml": ("a Word document", "copy its table into a spreadsheet"),
}


def _refusal(kind: str, way: str) -> InputError:
    return InputError(f"it is {kind}, which jaxbern does not read", remedy=way)


def refuse_foreign(head: bytes) -> None:
    """By the first bytes of a file."""
    for signature, kind in _KINDS.items():
        if head.startswith(signature):
            raise _refusal(*kind)
    # HDF5 may follow a block of the user's.
    if any(head[start:].startswith(_HDF5) for start in (512, 1024, 2048)):
        raise _refusal(*_KINDS[_HDF5])


def refuse_foreign_archive(members: list[str]) -> None:
    for member in _ARCHIVES.keys() & members:
        raise _refusal(*_ARCHIVES[member])
