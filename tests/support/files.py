"""Files for the readers, and all that a reader gives for one."""

import dataclasses
import io
from pathlib import Path

import numpy as np
import openpyxl
from numpy.testing import assert_allclose, assert_array_equal

from jaxbern._tables.options import Options
from jaxbern._tables.read import read_curves

# Small made-up files, each of a kind that instruments or pandas write.
INPUTS = Path(__file__).parents[1] / "inputs"


@dataclasses.dataclass
class Read:
    names: list
    x: np.ndarray
    values: np.ndarray
    uniform: bool
    description: str


def padded(rows):
    width = max(map(len, rows))
    return np.array([[*row, *[np.nan] * (width - len(row))] for row in rows], float)


def read_all(path, **options):
    curves = read_curves(str(path), Options(**options))
    chunks = list(curves.chunks(lambda _: 3))
    return Read(
        [name for chunk in chunks for name in chunk.names],
        padded([row for chunk in chunks for row in np.broadcast_to(chunk.x, chunk.values.shape)]),
        padded([row for chunk in chunks for row in chunk.values]),
        all(chunk.uniform.all() for chunk in chunks),
        curves.description,
    )


def check(seen, expected):
    """Names, x and samples. One row of x stands for all."""
    names, x, values = expected
    assert seen.names == names
    assert_allclose(seen.x, padded(x if np.ndim(x[0]) else [x] * len(names)), rtol=1e-15, atol=1e-12)
    assert_array_equal(seen.values, padded(values))


def workbook(*sheets, **cells):
    """Each sheet is a list of rows. The other cells go on the first."""
    book = openpyxl.Workbook()
    for i, rows in enumerate(sheets):
        sheet = book.create_sheet() if i else book.active
        for row in rows:
            sheet.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(file := io.BytesIO())
    return file.getvalue()


def written(save, *args, **kwargs):
    save(file := io.BytesIO(), *args, **kwargs)
    return file.getvalue()
