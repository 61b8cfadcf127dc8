"""Delimited text: its encoding, its separator and its rows."""

import codecs
import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from ..cell_grid import Grid
from ..cells import VALUES, Kind, kind_of
from ..options import InputError, Options
from .text_rows import Rows, grid_from_rows

_BLOCK_CHARACTERS = 2**23
_MAX_LINE = 2**27
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
# In order of preference; a space stands for any run of blanks.
_SEPARATORS = "\t;|, "


def _detect_encoding(file: IO[bytes]) -> str:
    head = file.read(4096)
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if max(head[::2].count(0), head[1::2].count(0)) > len(head) / 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if head.rstrip(b"\0").count(0):
        raise InputError("it is not text, Parquet, .npy, .npz or .xlsx (an old .xls must be saved as .xlsx)")
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    while True:
        block = file.read(_BLOCK_CHARACTERS)
        try:
            decoder.decode(block, final=not block)
        except UnicodeDecodeError:
            return _code_page(block)
        if not block:
            return "utf-8"


def _code_page(block: bytes) -> str:
    words = b" ".join(word for word in re.split(rb"[\r\n,;\t]", block) if not word.isascii())[:20_000]
    # A few accents or a degree sign are too little for a detector, and are nearly always Western.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "latin-1"
    return "cp1252"


def _split(line: str, separator: str) -> list[str]:
    line = line.strip().replace("\t", " ") if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _detect_separator(lines: list[str]) -> str:
    """The one that gives the most values, in rows of one length."""
    lines = [line[:2000] for line in lines[:1000] if not line.startswith("#")]
    lines = lines[:: len(lines) // 40 + 1]

    def score(separator: str) -> tuple[int, int]:
        values: collections.Counter[int] = collections.Counter()
        texts = 0
        for line in lines:
            kinds = [kind_of(cell) for cell in _split(line, separator)]
            found = sum(kind in VALUES for kind in kinds)
            # A line that was cut short has lost its length.
            values[len(kinds) if len(line) < 2000 else 0] += found
            texts += kinds.count(Kind.TEXT) if found else 0
        return max(values.values(), default=0), -texts

    scores = {separator: score(separator) for separator in _SEPARATORS}
    marked = max(_SEPARATORS[:-1], key=scores.__getitem__)
    # Blanks also occur within names, dates and grouped digits, so they separate only if the others do not.
    digits = [line for line in lines if any(kind_of(cell) in VALUES for cell in _split(line, " "))]
    splits = sum(marked in line for line in digits) > len(digits) / 2
    if scores[" "] > scores[marked] and (not splits or (marked == "," and scores[" "][1] >= scores[marked][1])):
        return " "
    return marked


def _read_lines(text: IO[str]) -> list[str]:
    block = text.read(_BLOCK_CHARACTERS)
    if not block.endswith("\n"):
        block += (rest := text.readline(_MAX_LINE))
        if len(rest) == _MAX_LINE:
            raise InputError(f"it has a line of more than {_MAX_LINE} characters")
    return block.removesuffix("\n").rstrip("\x1a\0").split("\n") if block else []


def _quoted_rows(lines: list[str], text: IO[str], first: int, separator: str) -> tuple[list[list[str]], list[int], int]:
    """The rows, their lines, and how many lines they took: a quoted cell may run on past the block."""
    source = itertools.chain((line + "\n" for line in lines), text)
    # A quote in a comment opens nothing.
    source_lines = (line.replace('"', "'") if line.startswith("# ") else line for line in source)
    if separator == " ":
        source_lines = (line.strip().replace("\t", " ") for line in source_lines)
    reader = csv.reader(source_lines, delimiter=separator, skipinitialspace=True)
    rows, numbers = [], []
    try:
        while reader.line_num < len(lines):
            numbers.append(first + reader.line_num)
            rows.append(next(reader))
            if first + reader.line_num - numbers[-1] > 1 and any(
                cell.count("\n") and re.search(r"\n[^\n]*\d[,;\t|]-?\d", cell) for cell in rows[-1]
            ):
                raise csv.Error
    except csv.Error:
        raise InputError(f"line {numbers[-1]} opens a quote that is not closed") from None
    return rows, numbers, reader.line_num


def _rows(lines: list[str], text: IO[str], file: IO[bytes], size: int, separator: str) -> Iterator[Rows]:
    first = 1
    while lines:
        series, taken = pl.Series(lines, dtype=pl.String), len(lines)
        if series.str.contains('"', literal=True).any():
            rows, numbers, taken = _quoted_rows(lines, text, first, separator)
            yield Rows.of(rows, numbers, file.tell() / size)
        else:
            if separator == " ":
                series = series.str.strip_chars().str.replace_all(r"[ \t]+", " ")
            yield Rows(series.str.split(separator), first + np.arange(taken), file.tell() / size)
        first, lines = first + taken, _read_lines(text)


def _decoded(rows: Iterator[Rows], encoding: str) -> Iterator[Rows]:
    try:
        yield from rows
    except UnicodeError as error:
        raise _undecodable(encoding, error) from None


def _undecodable(encoding: str, error: UnicodeError) -> InputError:
    return InputError(f"it is not valid {encoding} ({getattr(error, 'reason', error)}): name its --encoding")


def read_text(file: IO[bytes], options: Options) -> Grid:
    options.refuse("text", "sheet")
    encoding = options.encoding or _detect_encoding(file)
    size = max(file.seek(0, io.SEEK_END), 1)
    file.seek(0)
    try:
        text = io.TextIOWrapper(file, encoding)
        lines = _read_lines(text)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown") from None
    except UnicodeError as error:
        raise _undecodable(encoding, error) from None
    if not lines:
        raise InputError("it is empty")
    lines[0] = lines[0].lstrip("\ufeff")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        lines[0] = ""
    separator = options.separator or (declared[1] if declared else _detect_separator(lines))
    grid = grid_from_rows(_decoded(_rows(lines, text, file, size, separator), encoding), options, separator, "line")
    grid.remarks += [] if encoding.startswith("utf-8") else [encoding]
    return grid
