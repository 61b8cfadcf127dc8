"""Saved models for the command: the library's archive, plus what it takes to write the table again."""

import dataclasses
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from .._batch import driver
from .._batch.collection import ordinary_parts, parts_of
from .._batch.padding import Planner
from .._batch.regroup import as_collection
from .._storage.archive import Archive, ArchiveWriter, require_each_once
from .._surface.result import Surface
from .._tables.curves import Chunk, Form
from .._tables.dates import Axis
from .._tables.formats.arrow import read_frame
from .._tables.limits import SAMPLES
from .._tables.options import InputError
from .fitting import Fitted

_INFO = ("k", "residual", "error")
_DEFAULT_POINTS = 101
_TIME_AXES = {("M", "D"): Axis("date", "%Y-%m-%d"), ("M", "s"): Axis("timestamp", "%Y-%m-%d"), ("m", "s"): Axis("time")}


def _parquet(frame: pl.DataFrame) -> bytes:
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


class ModelWriter:
    def __init__(self, archive: ArchiveWriter, form: Form) -> None:
        self._archive, self._form, self._written = archive, form, 0
        self._chunks: list[dict[str, object]] = []

    def write(self, fitted: Fitted) -> None:
        archive, chunk, prefix = self._archive, fitted.chunk, f"table/{len(self._chunks)}"
        parts, figures = ordinary_parts(fitted.curves), {n: fitted.figure(n) for n in _INFO if n in fitted.info}
        for part in parts:
            own = {name: figure[part.rows] for name, figure in figures.items()}
            archive.add_part(part._replace(rows=self._written + part.rows), **own)
        archive.add_bytes(f"{prefix}/names.parquet", _parquet(chunk.names.to_frame("name")))
        if chunk.kept is not None:
            archive.add_bytes(f"{prefix}/kept.parquet", _parquet(chunk.kept))
        if self._form.shared is None:
            archive.add_array(f"{prefix}/x", chunk.x)
        self._chunks.append({"parts": len(parts), "kept": chunk.kept is not None})
        self._written += len(chunk.names)

    def finish(self) -> None:
        if self._form.shared is not None:
            self._archive.add_bytes("table/shared.parquet", _parquet(self._form.shared))
        form = dataclasses.asdict(dataclasses.replace(self._form, shared=None))
        self._archive.header["table"] = {name: value for name, value in form.items() if name != "shared"}
        self._archive.header["table"]["chunks"] = self._chunks


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"its table has a wrong {what}")


def _stored_form(fields: dict[str, Any]) -> Form:
    axis = fields["axis"] = Axis(**fields["axis"])
    form, plain = Form(**fields), Form("", 0, 0)
    for own, usual in (form, plain), (axis, plain.axis):
        for name, value in vars(own).items():
            _require(type(value) is type(getattr(usual, name)) or name in ("x_column", "id_column"), name)
    kept, is_long, is_paired = len(form.kept_names), form.orientation == "long", form.orientation == "pairs"
    _require(form.orientation in ("rows", "columns", "long", "pairs"), "orientation")
    _require(form.curves > 0 and 2 <= form.samples <= SAMPLES and 0 <= form.leading <= kept, "size")
    _require(all(type(name) is str for name in form.kept_names), "kept_names")
    roles = [i for i in (form.x_column, form.id_column) if i is not None or (is_long and form.id_column is None)]
    _require(all(type(i) is int and 0 <= i < kept for i in [*roles, *form.kept_numbers, *form.steady]), "column")
    _require(all(type(i) is int for i in form.places) and len(form.places) in (kept, kept * is_paired), "places")
    _require(not is_paired or (form.places[:1] == [0] and (np.diff([*form.places, form.curves]) > 0).all()), "places")
    spelling = " ".join([axis.date_format, axis.joint, axis.zone])
    _require(axis.kind in ("number", "date", "time", "timestamp") and abs(axis.origin) < 1e10, "axis")
    _require(re.fullmatch(r"(%[Yymdbq]|[^%])*", spelling), "spelling of x")
    return form


def _require_columns(frame: pl.DataFrame | None, form: Form, rows: int, *others: str) -> None:
    names = {*map(str, range(len(form.kept_names))), *others}
    _require(not names or (frame is not None and names <= set(frame.columns) and frame.height == rows), "kept cell")


def _require_matching(chunk: Chunk, form: Form) -> None:
    x, kept, curves = chunk.x, chunk.kept, len(chunk.names)
    _require(chunk.names.dtype == pl.String and not chunk.names.has_nulls() and x.dtype == np.float64, "type")
    _require(x.shape == (form.samples,) if form.shared is not None else x.shape[:-1] == (curves,), "x")
    _require(x.shape[-1] == form.samples or (form.orientation == "long" and 0 < x.shape[-1] < form.samples), "x")
    if form.orientation == "rows":
        _require_columns(kept, form, curves)
    elif form.orientation == "long":
        _require_columns(kept, form, int((~np.isnan(x)).sum()), "curve", "slot")
        assert kept is not None
        _require(np.array_equal(kept.select("curve", "slot").sort(pl.all()).to_numpy(), np.argwhere(~np.isnan(x))), "x")


def read_model(archive: Archive) -> tuple[Form, Iterator[Fitted]]:
    if "table" not in archive.header:
        return _without_table(archive)

    def frame(name: str) -> pl.DataFrame:
        return read_frame(archive.read_bytes(f"table/{name}.parquet"))

    with archive.reading():
        fields = dict(archive.header["table"])
        chunks = fields.pop("chunks")
        form = _stored_form(fields)
        form.shared = None if form.orientation in ("long", "pairs") else frame("shared")
        if form.shared is not None and form.orientation == "columns":
            _require_columns(form.shared, form, form.samples, "x")
        _require(isinstance(chunks, list) and chunks, "list of chunks")

    def fitted() -> Iterator[Fitted]:
        done_parts, done_rows, planner = 0, 0, Planner()
        for index, description in enumerate(chunks):
            with archive.reading():
                names = frame(f"{index}/names")["name"]
                x = archive.read_array(f"table/{index}/x") if form.shared is None else form.shared["x"].to_numpy()
                stored = [archive.read_part(done_parts + i) for i in range(description["parts"])]
                parts = [part._replace(rows=part.rows - done_rows) for part, _ in stored]
                require_each_once(parts, len(names))
                order = np.argsort(np.concatenate([part.rows for part in parts]))
                saved = [name for name in _INFO if all(name in arrays for _, arrays in stored)]
                info = {name: np.concatenate([arrays[name] for _, arrays in stored])[order] for name in saved}
                _require(all(figure.shape == order.shape for figure in info.values()), "summary")
                kept = frame(f"{index}/kept") if description["kept"] else None
                _require_matching(chunk := Chunk(names, x, np.zeros(len(names), bool), None, kept), form)
                done_parts, done_rows = done_parts + len(parts), done_rows + len(names)
                _require((done_rows == form.curves) == (index == len(chunks) - 1), "number of curves")
            yield Fitted(chunk, as_collection(parts, planner), info)

    return form, fitted()


def _without_table(archive: Archive) -> tuple[Form, Iterator[Fitted]]:
    """What the library saved becomes numbered rows, with the nodes of a fit as its default points."""
    stored = archive.read_parts()
    if isinstance(stored, Surface):
        raise InputError("the model holds surfaces, and the command takes curves: use jaxbern.load")
    parts = stored if isinstance(stored, list) else parts_of(stored)
    first, curves = parts[0], sum(len(part.rows) for part in parts)
    if first.curves.dtype.kind == "c" or not curves:
        raise InputError("the model holds complex curves, or none: use jaxbern.load")
    axis = _TIME_AXES.get(first.time, Axis()) if first.time else Axis()
    if first.zone:
        axis = dataclasses.replace(axis, zone="Z", clocks=first.zone)
    size = max(first.even_samples or _DEFAULT_POINTS, 2)
    ends = driver.ends(collection := as_collection([part.in_numbers() for part in parts]))
    x = np.linspace(np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1]), size)
    if not x[0] < x[-1]:
        raise InputError("no curve in the model has the 2 samples that a fit needs")
    chunk = Chunk(pl.Series(np.arange(1, curves + 1)).cast(pl.String), x, np.ones(curves, bool), None)
    return Form("rows", curves, len(x), axis, shared=pl.DataFrame({"x": x})), iter([Fitted(chunk, collection, {})])
