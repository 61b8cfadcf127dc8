import argparse
import importlib
import os
import sys
import time
from pathlib import Path

# Some benchmarks start other processes, which must find memory on the same accelerator.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
# Times that include compiling must not depend on an earlier run.
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
# Without bytecode every new process spends seconds on its imports, which would hide the differences between them.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import jax

from . import pages, report
from .measure import Size

USUAL = ("peers", "uneven", "eager", "floor", "search", "bins", "surfaces", "training", "cubes", "frames")
FIRST = ("first_answers", "noisy_searches", "startup")
LONG = ("smoothing", "intervals", "seas", "steering", "accuracy", "batches", "service", "files")
ALL = USUAL + FIRST + LONG
# These time later calls. They compile at once what a loop would after some seconds.
COMPILED = {*USUAL, "smoothing", "steering", "accuracy"} - {"frames"}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description="Measures jaxbern on this machine's device.",
        epilog="For sizes of your own, use jaxbern benchmark.",
    )
    how = parser.add_mutually_exclusive_group().add_argument
    how("--quick", action="store_true", help="every section at small sizes, to check the answers")
    how("--check", action="store_true", help="compare with the project's targets, and fail if one is missed")
    which = parser.add_mutually_exclusive_group().add_argument
    which("--first", action="store_true", help=f"first calls: {', '.join(FIRST)}")
    which("--long", action="store_true", help=f"the long sections: {', '.join(LONG)}. It needs 10 GB of disk")
    which("--only", nargs="*", choices=ALL, metavar="SECTION", help=f"some of {', '.join(ALL)}; none redraws the pages")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results", metavar="FOLDER")
    return parser.parse_args()


def main() -> None:
    arguments, misses = parse_arguments(), []
    jax.config.update("jax_enable_x64", jax.default_backend() != "tpu")
    names = LONG if arguments.long else FIRST if arguments.first else ALL if arguments.quick else USUAL
    for name in names if arguments.only is None else arguments.only:
        os.environ["JAXBERN_ROUTE"] = "compiled" if name in COMPILED else ""
        started, section = time.perf_counter(), importlib.import_module(f".{name}", __package__)
        tables = report.gathered(section.run(Size(arguments.quick)))
        for question, rows in tables.items():
            print(f"{question.heading}\n\n{report.table(question, rows, with_targets=arguments.check)}\n")
        print(f"({name} took {time.perf_counter() - started:.0f} s)\n", flush=True)
        pages.record(arguments.output, name, tables)
        misses += report.misses(tables)
        # The programs of one section would otherwise hold memory through all the others.
        jax.clear_caches()
    pages.write(arguments.output)
    print(f"Every answer was right. The pages, their pictures and the figures as JSON are in {arguments.output}.")
    if arguments.check and misses:
        sys.exit("\n".join(["These targets were missed:", *misses]))


if __name__ == "__main__":
    main()
