"""Delimited text: its encoding, its separator and its rows."""

import codecs
import collections
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from .. import limits
from ..cells import VALUES, Kind, kind_of
from ..options import InputError, Options, advise
from .text_rows import Rows, RowSource

_BLOCK_CHARACTERS = 2**21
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
        raise InputError("it is not text, Parquet, .npy, .npz or .xlsx")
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
    start = max(found.start() - 100, 0) if (found := re.search(rb"[\x80-\xff]", block)) else 0
    words = b" ".join(word for word in re.split(rb"[\r\n,;\t]", block[start : start + 2**20]) if not word.isascii())
    words = words[:20_000]
    # A few accents or a degree sign are too little for a detector, and are nearly always Western.
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "latin-1"
    return "cp1252"


def _split(line: str, separator: str) -> list[str]:
    line = line.strip().replace("\t", " ") if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _splits_cleanly(lines: list[str], separator: str) -> bool:
    """Whether it stands between cells somewhere, and leaves nothing but values in most lines that have commas."""
    rows = [_split(line.rstrip(), separator) for line in lines if "," in line]
    clean = sum(len(row) > 1 and Kind.TEXT not in map(kind_of, row) for row in rows)
    return clean > len(rows) / 2 and any(separator in line.strip() for line in lines)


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
    if not any(values for values, _ in scores.values()):
        return max(_SEPARATORS[:-1], key="".join(lines).count)
    marked = max(_SEPARATORS[:-1], key=scores.__getitem__)
    # Commas occur within numbers, and tabs and semicolons do not.
    if marked == "," and (surer := next((each for each in "\t;" if _splits_cleanly(lines, each)), None)):
        return surer
    # Blanks also occur within names, dates and grouped digits, so they separate only if the others do not.
    digits = [line for line in lines if any(kind_of(cell) in VALUES for cell in _split(line, " "))]
    splits = sum(marked in line for line in digits) > len(digits) / 2
    if scores[" "] > scores[marked] and (not splits or (marked == "," and scores[" "][1] >= scores[marked][1])):
        return " "
    return marked


def _whole_line(text: IO[str], start: str = "") -> str:
    rest = text.readline(limits.LINE_CHARACTERS + 1)
    if len(start) - start.rfind("\n") - 1 + len(rest.removesuffix("\n")) > limits.LINE_CHARACTERS:
        raise InputError(f"it has a line of over {limits.LINE_CHARACTERS} characters, the limit")
    return start + rest


def _read_lines(text: IO[str]) -> list[str]:
    block = text.read(_BLOCK_CHARACTERS)
    block = block if block.endswith("\n") else _whole_line(text, block)
    return block.removesuffix("\n").rstrip("\x1a\0").split("\n") if block else []


def _swallows_a_row(lines: list[str], rows: list[list[str]], separator: str) -> bool:
    """Whether the last row's first two lines are each a row, and the second goes on from the first: ditto marks."""
    cells, row = [cell.strip() for cell in lines[1].split(separator)], rows[-1]
    if not len(cells) == len(row) == len(lines[0].split(separator)):
        return False
    kinds = [(kind_of(cell), kind_of(own.strip())) for cell, own in zip(cells, row, strict=False) if "\n" not in own]
    if any(a != b for a, b in kinds) or sum(a in VALUES for a, _ in kinds) < 2:
        return False
    try:
        before, own, after = (float(each[0]) for each in (*rows[-2:], cells))
    except (ValueError, IndexError):
        return True
    return abs((after - own) - (own - before)) <= abs(own - before)


def _quoted_rows(lines: list[str], more: Iterator[str], first: int, separator: str) -> tuple[Rows, int]:
    """The rows, and how many lines they took: a quoted cell may run on past the block."""
    taken: list[str] = []

    def source() -> Iterator[str]:
        for line in itertools.chain((line + "\n" for line in lines), more):
            # A quote in a comment opens nothing.
            line = line.replace('"', "'") if line.startswith("# ") and not taken else line
            taken.append(line.strip().replace("\t", " ") + "\n" if separator == " " else line)
            yield taken[-1]

    reader = csv.reader(source(), delimiter=separator, skipinitialspace=True)
    rows, numbers = [], []
    try:
        while reader.line_num < len(lines):
            numbers.append(first + reader.line_num)
            rows.append(next(reader))
            # Only RFC 4180's quotes may hold a line break. A stray one would swallow rows.
            if len(taken) > 1:
                next(csv.reader(taken, delimiter=separator, skipinitialspace=True, strict=True))
                if _swallows_a_row(taken, rows, separator):
                    raise InputError(
                        f"line {numbers[-1]} opens a quote that takes in the next line, which looks like a row"
                    )
            taken.clear()
    except csv.Error:
        cause = (
            "opens a quote that is not closed"
            if len(taken) > 1
            else f"has a cell of over {csv.field_size_limit()} characters"
        )
        raise InputError(f"line {numbers[-1]} {cause}") from None
    return Rows.of(rows, numbers, 0), reader.line_num


def _split_rows(lines: list[str], more: Iterator[str], first: int, separator: str) -> tuple[Rows, int]:
    series, numbers = pl.Series(lines, dtype=pl.String), first + np.arange(len(lines))
    for line in (lines[i] for i in (series.str.len_bytes() >= limits.COLUMNS).arg_true()):
        limits.check_columns(line.count(separator) + 1 if separator != " " else len(line.split(None, limits.COLUMNS)))
    if series.str.contains('"', literal=True).any():
        return _quoted_rows(lines, more, first, separator)
    # One empty line stands for any number of them.
    if (repeated := (series == "") & (series.shift() == "").fill_null(False)).any():
        series, numbers = series.filter(~repeated), numbers[~repeated.to_numpy()]
    if separator == " ":
        series = series.str.strip_chars().str.replace_all(r"[ \t]+", " ")
    return Rows(series.str.split(separator), numbers, 0), len(lines)


class _Text:
    def __init__(self, file: IO[bytes], options: Options) -> None:
        self._file, self._options, self.encoding = file, options, options.encoding or _detect_encoding(file)
        self._size = max(file.seek(0, io.SEEK_END), 1)
        try:
            self._text = io.TextIOWrapper(file, self.encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"the encoding {self.encoding!r} is unknown", advise("to have it found", encoding=None)
            ) from None
        # Otherwise it would close the file as it goes, and that may be read again.
        self._text.close = lambda: None  # type: ignore[method-assign]
        self._first, self._last = options.lines or (None, None)
        with self._decoding():
            self._text.seek(0)
            declared = re.fullmatch(r'\ufeff?"?sep=([^"\n])"?\s*', self._text.readline(20))
            self._first = max(self._first or 1, 1 + bool(declared))
            self.separator = options.separator or (declared[1] if declared else _detect_separator(self._start()))

    @contextlib.contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except UnicodeError as error:
            other = None if self._options.encoding else "latin-1"
            way = advise("to read it as Latin-1" if other else "to have the encoding found", encoding=other)
            raise InputError(f"it is not valid {self.encoding} ({getattr(error, 'reason', error)})", way) from None

    def _start(self) -> list[str]:
        """The first block of the lines that were asked for."""
        self._text.seek(0)
        skipped, first = 0, self._first or 1
        while (lines := _read_lines(self._text)) and skipped + len(lines) < first:
            skipped += len(lines)
        lines = lines[first - 1 - skipped : self._last and max(self._last - skipped, 0)]
        return [lines[0].lstrip("\ufeff"), *lines[1:]] if lines else []

    def rows(self) -> Iterator[Rows]:
        with self._decoding():
            first, lines = self._first or 1, self._start()
            while lines:
                is_last = self._last and first + len(lines) > self._last
                more = iter([]) if is_last else iter(lambda: _whole_line(self._text), "")
                rows, taken = _split_rows(lines, more, first, self.separator)
                rows.progress, first = self._file.tell() / self._size, first + taken
                yield rows
                lines = _read_lines(self._text)[: self._last and max(self._last + 1 - first, 0)]


def read_text(file: IO[bytes], options: Options) -> RowSource:
    options.refuse("text", "sheet")
    text = _Text(file, options)
    guess = "" if options.encoding or text.encoding.startswith("utf") else "guessed the encoding "
    return RowSource(
        text.rows, text.separator, "line", [guess + text.encoding] * (not text.encoding.startswith("utf-8")), []
    )
