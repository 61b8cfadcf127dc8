"""The command line."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._benchmark import FEWEST_SAMPLES, JOB_NAMES, MOST_SAMPLES
from .._options.rules import MAX_DRAWS, Method
from .._tables.options import separator

MAX_POINTS = 10_000_000
MAX_DERIVATIVE = 64
# Fewer would have none outside a 95% interval.
_FEWEST_DRAWS = 40
_DATE_ORDERS = ("dmy", "mdy", "ymd")
_WAYS = ("increasing", "decreasing")
_UNITS = "in days for dates, in seconds for times"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation would stop working as soon as another flag began the same way.
        super().__init__(allow_abbrev=False, **settings)
        # Before Python 3.13, argparse takes -1e3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxbern: error: {message} (see {self.prog} --help)\n")


def _integer(least: int, most: int, also: str = "") -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"\d{1,30}", text) or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be an integer from {least} to {most}{also}, not {text!r}")
        return int(text)

    return parse


def _order(text: str) -> float | str:
    return {"inf": math.inf, "auto": "auto"}.get(text) or _integer(1, 2**62, ", inf or auto")(text)  # type: ignore[return-value]


def _finite(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a finite number, not {text!r}")


def _positive(text: str) -> float:
    if (number := _finite(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be above zero, not {text!r}")
    return number


def _not_negative(text: str) -> float:
    if (number := _finite(text)) < 0:
        raise argparse.ArgumentTypeError(f"must be zero or more, not {text!r}")
    return number


def _separator(text: str) -> str:
    try:
        return separator(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _lines(text: str) -> tuple[int | None, int | None]:
    if found := re.fullmatch(r"([1-9]\d{0,17})?:([1-9]\d{0,17})?", text):
        first, last = (int(end) if end else None for end in found.groups())
        if (first or 1) <= (last or first or 1):
            return first, last
    raise argparse.ArgumentTypeError(f"must be FIRST:LAST, counted from 1, where either may be left out; not {text!r}")


def _add_layout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="delimited text, JCAMP-DX, Parquet, .npy, .npz or .xlsx; - is standard input"
    )
    add = parser.add_argument_group("layout (detected unless given; COL is a name, or a number from 1)").add_argument
    add("--curves", choices=["rows", "columns", "pairs"], help="a curve in each row, column, or pair of x and y")
    add("--x", metavar="COL", help="the column of x, or none")
    add("--id", metavar="COL", help="the column that names the curves")
    add("--value", metavar="COL", help="the column of samples in a long table, or the array in an .npz")
    add("--weights", metavar="COL", help="in smoothing, the column of inverse variances; 0 leaves a sample out")
    add("--columns", metavar="FIRST:LAST", help="the columns that hold samples")
    add("--domain", nargs=2, type=_finite, metavar=("A", "B"), help="the x of the first and of the last sample")
    add("--missing", action="append", default=[], metavar="MARK", help="one more mark for a gap; may be repeated")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--table", type=_integer(1, 10**9), metavar="N", help="which of several tables, from 1")
    add("--lines", type=_lines, metavar="FIRST:LAST", help="the lines or rows of the table, its header included")
    add("--header", choices=["yes", "no"], help="whether the table's first row is a header")
    add("--dates", choices=_DATE_ORDERS, help="which of day, month and year comes first; ymd also reads 20240131")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--separator", type=_separator, metavar="CHAR", help="one character, tab or space")
    add("--encoding", metavar="NAME", help="such as cp1250")


def _add_outputs(parser: argparse.ArgumentParser, *, derivative: bool = True) -> None:
    group = parser.add_argument_group("output")
    where = group.add_mutually_exclusive_group().add_argument
    where("--points", type=_integer(2, MAX_POINTS), metavar="M", help="M evenly spaced points (default: the input's)")
    where("--at", metavar="FILE", help="the points listed in FILE")
    add = group.add_argument
    if derivative:
        where("--bins", type=_positive, metavar="WIDTH", help=f"the mean between each two multiples of this: {_UNITS}")
        add("--derivative", type=_integer(0, MAX_DERIVATIVE), default=0, metavar="NU", help="in the units of x")
    add("--extrapolate", action="store_true", help="give values and area beyond a curve's own samples too")
    _add_files(add)


def _add_files(add: Callable[..., Any]) -> None:
    add("-o", "--output", metavar="OUT", help=".csv, .parquet or .npy (default: CSV on standard output)")
    add("--summary", metavar="FILE", help="each curve's method, error, integral, minimum and maximum: .csv or .parquet")
    add("--plot", metavar="FILE", help="a few curves and the worst: .png, .svg or .pdf")
    add("--save", metavar="MODEL", help="the fitted curves, for jaxbern eval and jaxbern.load")


def _add_method(parser: argparse.ArgumentParser, methods: list[str]) -> None:
    parser.add_argument("-k", type=_order, help="the order: an integer from 1, inf or auto")
    parser.add_argument("--method", choices=methods, help="default: polynomial with -k, piecewise without")
    _add_monotone(parser, "never overshoot between two samples", smooths="smooth" in methods)
    purpose = "let the samples choose the degree at uneven x; without that, the result is linear in them"
    parser.add_argument("--adaptive", action=argparse.BooleanOptionalAction, default=True, help=purpose)
    _add_lengths(parser)


def _add_monotone(parser: argparse.ArgumentParser, purpose: str, smooths: bool = True) -> None:
    parser.add_argument("--monotone", action="store_true", help=purpose)
    # As an optional value, the way would take the place of a FILE that follows the bare flag.
    for way in _WAYS if smooths else ():
        purpose = f"in smoothing, keep every curve {way}"
        parser.add_argument(f"--monotone={way}", dest="monotone", action="store_const", const=way, help=purpose)


def _add_smoothing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("smoothing").add_argument
    add("--robust", action="store_true", help="leave out wild samples and pairs of them")
    add("--cutoff", type=_positive, metavar="PERIOD", help=f"halve waves of this period, remove faster ones: {_UNITS}")
    add("--envelope", choices=["lower", "upper"], help="with --cutoff: a baseline under peaks, or a curve over dips")
    purpose = "add 95%% intervals from N plausible curves to --summary, integrals and peaks; try 200"
    add("--draws", type=_integer(_FEWEST_DRAWS, MAX_DRAWS), metavar="N", help=purpose)
    add("--seed", type=_integer(0, 2**32 - 1), metavar="S", help="for --draws (default: 0)")


def _add_lengths(parser: argparse.ArgumentParser) -> None:
    purpose = f"first take away the lower envelope of this cutoff, about ten times a peak's width: {_UNITS}"
    parser.add_argument("--baseline", type=_positive, metavar="CUTOFF", help=purpose)
    parser.add_argument("--period", type=_positive, help=f"count x modulo this, so that each curve closes: {_UNITS}")
    parser.add_argument(
        "--max-gap",
        type=_positive,
        metavar="WIDTH",
        help=f"leave cells empty between samples further apart than this: {_UNITS}",
    )


def _add_benchmark(parser: argparse.ArgumentParser) -> None:
    add, samples = parser.add_argument, _integer(FEWEST_SAMPLES, MOST_SAMPLES)
    add("--only", nargs="+", action="extend", choices=JOB_NAMES, metavar="JOB", help=f"of {', '.join(JOB_NAMES)}")
    add("--curves", type=_integer(1, 10**8), metavar="N", help="default: more than the device's cache holds")
    add("--samples", type=samples, metavar="N", help="in each curve; default: 100")
    add("--points", type=_integer(1, MAX_POINTS), metavar="N", help="default: one for each sample, and at least 128")
    add("--dtype", choices=["float32", "float64"], help="default: float64 on a CPU, float32 on an accelerator")
    add("--device", choices=["cpu", "gpu", "cuda", "tpu"], help="default: JAX's first")
    add("--file", metavar="FILE", help="take the curves, and their sizes, from this file and not from sines")
    add("--json", metavar="PATH", help="write all figures here too, after each job")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="jaxbern", description="Approximate many sampled curves with iterated Bernstein polynomials.")
    parser.add_argument("--version", action="version", version=f"jaxbern {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        sub.set_defaults(bins=None, draws=None, seed=None)
        sub.add_argument("--dtype", choices=["float32", "float64"], help="default: float64 where the device has it")
        sub.add_argument("--no-cache", action="store_true", help="do not keep compiled programs between runs")
        return sub

    fit = command("fit", "follow the samples, however they are spaced")
    _add_method(fit, ["polynomial", "piecewise"])
    _add_outputs(fit)
    _add_layout(fit)

    smooth = command("smooth", "smooth noisy samples, choosing how much at each place")
    smooth.add_argument("-k", type=_order, help="the order: an integer from 1, inf or auto (the default)")
    smooth.set_defaults(method="smooth")
    _add_monotone(smooth, "let each curve only rise or only fall")
    _add_smoothing(smooth)
    _add_lengths(smooth)
    _add_outputs(smooth)
    _add_layout(smooth)

    integrate = command("integrate", "integrate each curve, from its first sample to its last")
    _add_method(integrate, ["polynomial", "piecewise", "smooth"])
    _add_smoothing(integrate)
    integrate.add_argument("--between", nargs=2, metavar=("A", "B"), help="other limits, spelled as x is")
    integrate.add_argument("--cumulative", action="store_true", help="a table of the integral up to each point")
    _add_outputs(integrate, derivative=False)
    _add_layout(integrate)

    roots = command("roots", "list every x at which each curve comes to a level")
    roots.add_argument("--level", type=_finite, default=0.0, metavar="VALUE", help="default: 0")
    roots.add_argument("--direction", choices=["rising", "falling"], help="only where a curve passes it in this way")
    roots.add_argument("--between", nargs=2, metavar=("A", "B"), help="search only there, spelled as x is")
    peaks = command("peaks", "list each curve's peaks, with their prominence, width and area")
    peaks.add_argument("--prominence", type=_not_negative, default=0.0, metavar="LEAST", help="default: 0, for all")
    for search in roots, peaks:
        _add_method(search, ["polynomial", "piecewise", "smooth"])
        _add_smoothing(search)
        search.set_defaults(points=None, at=None, extrapolate=False)
        _add_files(search.add_argument_group("output").add_argument)
        _add_layout(search)

    evaluate = command("eval", "evaluate saved curves")
    evaluate.add_argument("file", metavar="MODEL", help="written by --save or jaxbern.save")
    evaluate.add_argument("--dates", choices=_DATE_ORDERS, help="which of day, month and year comes first in --at")
    _add_outputs(evaluate)

    demo = command("demo", "make even, uneven and noisy spectra, and fit them: writes inputs, outputs and plots")
    demo.add_argument("-o", "--output", default="jaxbern-demo", metavar="FOLDER", help="default: jaxbern-demo")

    serve = command("serve", "answer HTTP requests from one warm process")
    serve.add_argument("--host", default="127.0.0.1", help="any but loopback needs a token in JAXBERN_TOKEN")
    serve.add_argument("--port", type=_integer(0, 65535), default=8000, help="default: 8000; 0 picks a free one")
    serve.add_argument("--no-batching", action="store_true", help="do not join concurrent requests")
    serve.add_argument("--max-queue", type=_integer(1, 10**6), default=1024, metavar="N", help="default: 1024 requests")
    serve.add_argument("--timeout", type=_positive, default=120, metavar="SECONDS", help="each request's deadline: 120")
    serve.add_argument("--log-requests", action="store_true", help="print a line for each request on standard error")

    purpose = "time each method on this machine, beside the peers that are installed"
    _add_benchmark(commands.add_parser("benchmark", help=purpose, description=f"{purpose.capitalize()}."))

    command("info", "show versions, devices and dtype")
    return parser


def with_ways_joined(words: Sequence[str]) -> list[str]:
    """`--monotone increasing` as the one word that the parser knows."""
    joined: list[str] = []
    for word in words:
        joined.append(f"{joined.pop()}={word}" if word in _WAYS and joined[-1:] == ["--monotone"] else word)
    return joined


def suffix_of(path: str | None) -> str:
    return Path(path).suffix.lower() if path else ".csv"


def method_of(arguments: argparse.Namespace) -> Method:
    return arguments.method or ("polynomial" if arguments.k else "piecewise")


def gives_totals(arguments: argparse.Namespace) -> bool:
    return arguments.command == "integrate" and not arguments.cumulative
