"""fit, smooth, integrate, roots, peaks and eval: check the flags and read, before JAX is imported."""

import argparse
import contextlib
import importlib.util
import itertools
import os
import shutil
import sys

from .._files import replacing
from .._options.rules import Conflict, require_compatible
from .._tables.curves import Curves
from .._tables.options import LAYOUT_FLAGS, InputError, Options, advise
from .._tables.read import read_curves
from .._tables.scratch import scratch_file
from .arguments import gives_totals, method_of, suffix_of
from .console import progress_bar, say
from .imports import importing

_FORMATS = {
    "output": (".csv", ".parquet", ".npy"),
    "summary": (".csv", ".parquet"),
    "plot": (".png", ".svg", ".pdf"),
    "save": (),
}
_FOR_SMOOTHING = ("robust", "cutoff", "envelope")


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
        if _FORMATS[flag] and suffix_of(path) not in _FORMATS[flag]:
            raise InputError(f"--{flag} {path}: the extension must be one of {', '.join(_FORMATS[flag])}")
    for (one, path), (other, second) in itertools.combinations(targets.items(), 2):
        if os.path.realpath(path) == os.path.realpath(second):
            raise InputError(f"--{one} and --{other} name the same file")
    if "plot" in targets and not importlib.util.find_spec("matplotlib"):
        raise InputError("--plot needs Matplotlib: install jaxbern with the extra 'plot'")
    return targets


def _options(arguments: argparse.Namespace) -> Options:
    if arguments.domain and arguments.domain[0] == arguments.domain[1]:
        raise InputError("--domain needs two different ends")
    given = {name: getattr(arguments, name) for name in LAYOUT_FLAGS}
    given.update(missing=tuple(arguments.missing), domain=arguments.domain and tuple(arguments.domain))
    return Options(**given)


def run_job(arguments: argparse.Namespace) -> None:
    if gives_totals(arguments) and (arguments.points or arguments.at):
        ways = advise("for the integral up to each", cumulative=True), advise("for the totals", points=None, at=None)
        raise InputError("an integral has no points", *ways)
    if arguments.command in ("roots", "peaks") and suffix_of(arguments.output) == ".npy":
        raise InputError(
            f"curves differ in their number of {arguments.command}, so these go to .csv or .parquet, and not to .npy"
        )
    if arguments.bins and arguments.derivative:
        raise InputError("--bins gives means of the curves themselves", advise("for those", derivative=None))
    if arguments.command != "eval":
        _check_method(arguments)
        _check_draws(arguments)
    targets = _targets(arguments)
    # The files are in their places before anything is printed, as its reader may leave early.
    with scratch_file() as printed:
        with replacing(*targets.values()) as drafts:
            files = {"output": printed} | dict(zip(targets, drafts, strict=True))
            curves = _read(arguments)
            with importing():
                from .pipeline import compute
            notes = compute(arguments, curves, files, targets)
        for note in notes:
            say(note)
        printed.seek(0)
        sys.stdout.flush()
        shutil.copyfileobj(printed, sys.stdout.buffer)
        sys.stdout.buffer.flush()


def _read(arguments: argparse.Namespace) -> Curves | None:
    """A saved model is left for later, as its curves need JAX."""
    if arguments.command == "eval":
        os.stat(arguments.file)
        return None
    with progress_bar("reading") as progress:
        return read_curves(arguments.file, _options(arguments), progress)


def _check_method(arguments: argparse.Namespace) -> None:
    if arguments.weights and method_of(arguments) != "smooth":
        cause = "--weights is for a smoothing, and this is none"
        if arguments.command == "fit":
            raise InputError(f"{cause}: use jaxbern smooth", advise("to follow the samples", weights=None))
        raise InputError(cause, advise("to smooth", method="smooth"), advise("to follow the samples", weights=None))
    chosen = {
        name: value for name in ("monotone", "period", *_FOR_SMOOTHING) if (value := getattr(arguments, name, None))
    }
    chosen |= {} if getattr(arguments, "adaptive", True) else {"adaptive": False}
    try:
        require_compatible(method_of(arguments), arguments.k or "auto", chosen)
    except Conflict as conflict:
        raise _in_flags(conflict, arguments.method) from None


def _check_draws(arguments: argparse.Namespace) -> None:
    if not arguments.draws:
        if arguments.seed is not None:
            raise InputError("--seed is for --draws", advise("for intervals", draws=200), advise("for none", seed=None))
        return
    without = advise("for no intervals", draws=None, seed=None)
    if method_of(arguments) != "smooth":
        raise InputError("--draws is for a smoothing, and this is none", advise("to smooth", method="smooth"), without)
    if gives_totals(arguments) and suffix_of(arguments.output) == ".npy":
        raise InputError("integrals with intervals go to .csv or .parquet, and not to .npy", without)
    if not (arguments.summary or gives_totals(arguments) or arguments.command == "peaks"):
        ways = advise("for a summary", summary="summary.csv"), without
        raise InputError("--draws adds intervals to --summary, to integrals and to peaks, and there are none", *ways)


def _in_flags(conflict: Conflict, method: str | None) -> InputError:
    if conflict.option in _FOR_SMOOTHING:
        unset = dict.fromkeys(_FOR_SMOOTHING)
        ways = advise("to smooth", method="smooth"), advise("to follow the samples", **unset)
        return InputError(f"--{conflict.option} is for a smoothing, and this is none", *ways)
    if conflict.option == "monotone":
        other = "-k" if method in (None, "piecewise") else f"--method {method}"
        ways = advise("never to overshoot", k=None, method=None, robust=None), advise(f"with {other}", monotone=None)
        return InputError(f"--monotone follows the samples piecewise, so it cannot go with {other}", *ways)
    if conflict.option == "period":
        ways = advise("for a cycle", k=None, method=None), advise("without one", period=None)
        return InputError(
            "--period follows the samples piecewise or smooths them, so it cannot go with -k or one polynomial", *ways
        )
    if conflict.option == "adaptive":
        return InputError(
            "--no-adaptive is for following the samples piecewise: leave it out, or add --method piecewise"
        )
    return InputError(str(conflict))
