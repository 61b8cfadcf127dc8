"""fit, smooth, integrate, roots and eval: check the flags, read, and pass each chunk to every output."""

import argparse
import contextlib
import importlib.util
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .._batches.padding import rows_within
from .._batches.process import use_dtype
from .._files import replacing
from .._methods.recipe import Conflict, Recipe
from .._storage.archive import Archive, ArchiveWriter
from .._tables.curves import Form
from .._tables.options import LAYOUT_FLAGS, InputError, Options, advise, count
from .._tables.read import read_curves, read_points
from .._tables.scratch import scratch_file
from .console import progress_bar, say
from .fitting import Fitted, Fitter
from .model import ModelWriter, read_model
from .outputs import Evaluator, Integrals, Output, Roots, Summary, Values
from .plot import Plot

CHUNK_VALUES = 2**20
_FORMATS = {
    "output": (".csv", ".parquet", ".npy"),
    "summary": (".csv", ".parquet"),
    "plot": (".png", ".svg", ".pdf"),
    "save": (),
}


def _suffix(path: str | None) -> str:
    return Path(path).suffix.lower() if path else ".csv"


def _targets(arguments: argparse.Namespace) -> dict[str, str]:
    """The files to write, by flag, once it is sure that they can be and that none is an input."""
    targets = {
        flag: path for flag in _FORMATS if (path := getattr(arguments, flag)) and (flag, path) != ("output", "-")
    }
    sources = []
    for source in filter(None, (arguments.file, arguments.at)):
        with contextlib.suppress(OSError):
            sources.append(os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source))
    for flag, path in targets.items():
        if os.path.exists(path) and any(os.path.samestat(os.stat(path), source) for source in sources):
            raise InputError(f"--{flag} {path} would replace an input: choose another name")
        if _FORMATS[flag] and _suffix(path) not in _FORMATS[flag]:
            raise InputError(f"--{flag} {path}: the extension must be one of {', '.join(_FORMATS[flag])}")
    for (one, path), (other, second) in itertools.combinations(targets.items(), 2):
        if os.path.realpath(path) == os.path.realpath(second):
            raise InputError(f"--{one} and --{other} name the same file")
    if "plot" in targets and not importlib.util.find_spec("matplotlib"):
        raise InputError("--plot needs Matplotlib: install jaxbern with the extra 'plot'")
    return targets


def _check_room(arguments: argparse.Namespace, values: int, dtype: np.dtype) -> None:
    """Text takes at least as many bytes as binary does, so what cannot fit is refused before it is computed."""
    path = arguments.output if arguments.output != "-" else None
    folder = os.path.dirname(os.path.realpath(path)) if path else tempfile.gettempdir()
    needed, free = values * dtype.itemsize, shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"the output of {values} values needs {needed / 1e9:.3g} GB, and {folder} has {free / 1e9:.3g} GB free"
        )


def _options(arguments: argparse.Namespace) -> Options:
    if arguments.domain and arguments.domain[0] == arguments.domain[1]:
        raise InputError("--domain needs two different ends")
    given = {name: getattr(arguments, name) for name in LAYOUT_FLAGS}
    given.update(missing=tuple(arguments.missing), domain=arguments.domain and tuple(arguments.domain))
    return Options(**given)


def _main_output(arguments: argparse.Namespace) -> type[Values | Integrals | Roots]:
    if arguments.command == "roots":
        return Roots
    return Integrals if arguments.command == "integrate" and not arguments.cumulative else Values


def run_job(arguments: argparse.Namespace) -> None:
    if _main_output(arguments) is Integrals and (arguments.points or arguments.at):
        ways = advise("for the integral up to each", cumulative=True), advise("for the totals", points=None, at=None)
        raise InputError("an integral has no points", *ways)
    if arguments.command == "roots" and _suffix(arguments.output) == ".npy":
        raise InputError("curves differ in their number of roots, so these go to .csv or .parquet, and not to .npy")
    recipe = None if arguments.command == "eval" else _recipe(arguments)
    targets, dtype = _targets(arguments), use_dtype(arguments.dtype)
    # The files are in their places before anything is printed, as its reader may leave early.
    with scratch_file() as printed:
        with replacing(*targets.values()) as drafts:
            files = {"output": printed} | dict(zip(targets, drafts, strict=True))
            notes = _compute(arguments, recipe, dtype, files, targets)
        for note in notes:
            say(note)
        printed.seek(0)
        sys.stdout.flush()
        shutil.copyfileobj(printed, sys.stdout.buffer)
        sys.stdout.buffer.flush()


def _compute(
    arguments: argparse.Namespace,
    recipe: Recipe | None,
    dtype: np.dtype,
    files: dict[str, IO[bytes]],
    targets: dict[str, str],
) -> list[str]:
    """Gives the notes for the user."""
    main = _main_output(arguments)
    with contextlib.ExitStack() as stack:
        if recipe:
            with progress_bar("reading") as progress:
                curves = read_curves(arguments.file, _options(arguments), progress)
            form, description = curves.form, curves.description
        else:
            form, chunks = read_model(Archive(stack.enter_context(open(arguments.file, "rb")), arguments.file))
            description = count(form.curves, "saved curve")
        listed = read_points(arguments.at, form.axis, arguments.dates) if arguments.at else None
        points = 1 if main is not Values else arguments.points or (0 if listed is None else len(listed))
        if points or form.orientation != "long" or _suffix(targets.get("output")) == ".npy":
            _check_room(arguments, form.curves * (points or form.samples), dtype)
        evaluator, fitter = Evaluator(arguments, form, listed), None
        if recipe:
            with_info = bool(targets.keys() - {"output"}) or recipe.robust
            fitter = Fitter(form, recipe._replace(with_info=with_info), dtype, bool(arguments.k))
            chunks = map(fitter, curves.chunks(lambda samples: rows_within(CHUNK_VALUES // max(samples, points))))

        outputs: list[Output] = [main(files["output"], _suffix(targets.get("output")), form, evaluator)]
        _write(chunks, outputs + list(_extras(files, targets, form, stack)), form)
        return [f"read {description}", *(fitter.notes() if fitter else []), *evaluator.notes()]


def _recipe(arguments: argparse.Namespace) -> Recipe:
    method = arguments.method or ("polynomial" if arguments.k else "piecewise")
    try:
        # Curves with a wide gap are followed piecewise whatever -k says, so here `max_gap` goes with everything.
        recipe = Recipe.of(method, arguments, k=arguments.k or "auto", max_gap=None)
    except Conflict as conflict:
        raise _in_flags(conflict, arguments.method) from None
    return recipe._replace(max_gap=arguments.max_gap)


def _in_flags(conflict: Conflict, method: str | None) -> InputError:
    if conflict.option == "robust":
        ways = advise("to smooth", method="smooth", monotone=None), advise("to follow the samples", robust=None)
        return InputError("--robust leaves samples out of a smoothing, and this is none", *ways)
    if conflict.option == "monotone":
        other = "-k" if method in (None, "piecewise") else f"--method {method}"
        ways = advise("never to overshoot", k=None, method=None, robust=None), advise(f"with {other}", monotone=None)
        return InputError(f"--monotone follows the samples piecewise, so it cannot go with {other}", *ways)
    return InputError(str(conflict))


def _extras(
    files: dict[str, IO[bytes]], targets: dict[str, str], form: Form, stack: contextlib.ExitStack
) -> Iterator[Output]:
    if "summary" in files:
        yield Summary(files["summary"], _suffix(targets["summary"]), form)
    if "plot" in files:
        yield Plot(files["plot"], _suffix(targets["plot"]), form)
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
