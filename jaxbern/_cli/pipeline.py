"""Passes each chunk of curves to the method, and its fits to every output."""

import argparse
import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from .._backend.routes import working_through
from .._batch.disk_cache import disk_cache
from .._batch.padding import block_values, overlapped, rows_within
from .._batch.process import use_dtype
from .._options.recipe import Recipe
from .._storage.archive import Archive, ArchiveWriter
from .._tables.curves import Curves, Form
from .._tables.options import InputError, count
from .._tables.read import read_points
from .arguments import gives_totals, method_of, suffix_of
from .console import progress_bar
from .fitting import Fitted, Fitter
from .model import ModelWriter, read_model
from .outputs import Evaluator, Integrals, Output, Peaks, Roots, Summary, Values
from .plot import Plot

CHUNK_VALUES = 2**20


def _check_room(arguments: argparse.Namespace, values: int, dtype: np.dtype) -> None:
    """Text takes at least as many bytes as binary does, so what cannot fit is refused before it is computed."""
    path = arguments.output if arguments.output != "-" else None
    folder = os.path.dirname(os.path.realpath(path)) if path else tempfile.gettempdir()
    needed, free = values * dtype.itemsize, shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"the output of {values} values needs {needed / 1e9:.3g} GB, and {folder} has {free / 1e9:.3g} GB free"
        )


def _main_output(arguments: argparse.Namespace) -> type[Values | Integrals | Roots | Peaks]:
    if arguments.command in ("roots", "peaks"):
        return Roots if arguments.command == "roots" else Peaks
    return Integrals if gives_totals(arguments) else Values


def compute(
    arguments: argparse.Namespace, curves: Curves | None, files: dict[str, IO[bytes]], targets: dict[str, str]
) -> list[str]:
    """Gives the notes for the user. Without `curves`, they come from a saved model."""
    main = _main_output(arguments)
    with disk_cache(not arguments.no_cache), contextlib.ExitStack() as stack:
        dtype = use_dtype(arguments.dtype)
        if curves:
            form, description = curves.form, curves.description
        else:
            form, chunks = read_model(Archive(stack.enter_context(open(arguments.file, "rb")), arguments.file))
            description = count(form.curves, "saved curve")
        stack.enter_context(working_through(values := form.curves * max(form.samples, arguments.points or 0)))
        listed = read_points(arguments.at, form.axis, arguments.dates) if arguments.at else None
        points = 1 if main is not Values else arguments.points or (0 if listed is None else len(listed))
        if points or form.orientation != "long" or suffix_of(targets.get("output")) == ".npy":
            _check_room(arguments, form.curves * (points or form.samples), dtype)
        if (
            arguments.bins
            and form.shared is None
            and (form.orientation == "pairs" or suffix_of(targets.get("output")) == ".npy")
        ):
            raise InputError(
                "these curves have their own x, and so their own number of bins: only a long table can hold those"
            )
        evaluator, fitter = Evaluator(arguments, form, listed), None
        if curves:
            recipe = _recipe(arguments)
            with_info = bool(targets.keys() - {"output"}) or recipe.robust
            fitter = Fitter(form, recipe._replace(with_info=with_info), dtype, bool(arguments.k))
            most = block_values(values, CHUNK_VALUES) // (recipe.draws or 1)
            read = curves.chunks(lambda samples: rows_within(most // max(samples, points)))
            chunks = overlapped(map(fitter, read), values)

        outputs: list[Output] = [main(files["output"], suffix_of(targets.get("output")), form, evaluator)]
        _write(
            chunks, outputs + list(_extras(files, targets, form, stack, getattr(arguments, "prominence", None))), form
        )
        return [f"read {description}", *(fitter.notes() if fitter else []), *evaluator.notes()]


def _recipe(arguments: argparse.Namespace) -> Recipe:
    # Curves with a wide gap are followed piecewise whatever -k says, so here `max_gap` goes with everything.
    recipe = Recipe.of(method_of(arguments), arguments, k=arguments.k or "auto", max_gap=None)
    recipe = recipe.with_draws(arguments.draws, arguments.seed or 0)
    return recipe._replace(max_gap=arguments.max_gap, baseline=arguments.baseline)


def _extras(
    files: dict[str, IO[bytes]],
    targets: dict[str, str],
    form: Form,
    stack: contextlib.ExitStack,
    prominence: float | None,
) -> Iterator[Output]:
    if "summary" in files:
        yield Summary(files["summary"], suffix_of(targets["summary"]), form)
    if "plot" in files:
        yield Plot(files["plot"], suffix_of(targets["plot"]), form, prominence)
    if "save" in files:
        yield ModelWriter(stack.enter_context(ArchiveWriter(files["save"])), form)


def _write(chunks: Iterator[Fitted], outputs: list[Output], form: Form) -> None:
    done = 0
    with progress_bar("fitting") as progress:
        for fitted in chunks:
            for output in outputs:
                output.write(fitted)
            done += len(fitted.chunk.names)
            progress(done / form.curves)
        for output in outputs:
            output.finish()
