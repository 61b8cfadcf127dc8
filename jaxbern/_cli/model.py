"""Saved models for the command: the library's archive, plus what it takes to write the table again."""

import dataclasses
import io
import math
from collections.abc import Iterator

import jax
import numpy as np
import polars as pl

from .._batches import evaluation
from .._batches.padding import Planner
from .._batches.regroup import as_collection
from .._results.bernstein import Bernstein
from .._results.collection import Part
from .._results.piecewise import Piecewise
from .._results.sampled import Sampled
from .._storage.archive import Archive, ArchiveWriter, require_each_once
from .._tables.curves import Chunk, Form
from .._tables.dates import Axis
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
        parts, figures = list(fitted.curves._ordinary_parts()), {n: fitted.figure(n) for n in _INFO if n in fitted.info}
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


def read_model(archive: Archive) -> tuple[Form, Iterator[Fitted]]:
    if "table" not in archive.header:
        return _without_table(archive)

    def frame(name: str) -> pl.DataFrame:
        return pl.read_parquet(io.BytesIO(archive.read_bytes(f"table/{name}.parquet")))

    with archive.reading():
        fields = dict(archive.header["table"])
        chunks = fields.pop("chunks")
        fields["axis"] = Axis(**fields["axis"])
        form = Form(**fields)
        form.shared = None if form.orientation == "long" else frame("shared")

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
                kept = frame(f"{index}/kept") if description["kept"] else None
            yield Fitted(Chunk(names, x, np.zeros(len(names), bool), None, kept), as_collection(parts, planner), info)
            done_parts, done_rows = done_parts + len(parts), done_rows + len(names)

    return form, fitted()


def _without_table(archive: Archive) -> tuple[Form, Iterator[Fitted]]:
    """What the library saved becomes numbered rows, with the nodes of a fit as its default points."""
    parts = archive.read_parts()
    if not isinstance(parts, list):
        rank, curves = len(parts.batch_shape), math.prod(parts.batch_shape)
        parts = [Part(jax.tree.map(lambda leaf: leaf.reshape(curves, *leaf.shape[rank:]), parts), np.arange(curves))]
    curve, curves = parts[0].curves, sum(len(part.rows) for part in parts)
    if curve.dtype.kind == "c" or not curves:
        raise InputError("the model holds complex curves, or none: use jaxbern.load")
    axis, size = Axis(), _DEFAULT_POINTS
    if isinstance(curve, Sampled) and (ruler := curve._frame.ruler).time:
        axis = _TIME_AXES.get((ruler.time, ruler.base), axis)
        parts = [
            Part(part.curves._in_numbers(), part.rows) if isinstance(part.curves, Sampled) else part for part in parts
        ]
    elif isinstance(curve, Bernstein | Piecewise):
        size = max(curve.coefficients.shape[-1], 2)
    ends = evaluation.ends(collection := as_collection(parts))
    x = np.linspace(np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1]), size)
    if not x[0] < x[-1]:
        raise InputError("no curve in the model has the 2 samples that a fit needs")
    chunk = Chunk(pl.Series(np.arange(1, curves + 1)).cast(pl.String), x, np.ones(curves, bool), None)
    return Form("rows", curves, len(x), axis, shared=pl.DataFrame({"x": x})), iter([Fitted(chunk, collection, {})])
