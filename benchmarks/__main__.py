import argparse
import importlib
import os
import time
from pathlib import Path

# Some benchmarks start other processes, which must find memory on the same accelerator.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
# Times that include compiling must not depend on an earlier run.
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
# Without bytecode every new process spends seconds on its imports, which would hide the differences between them.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import jax

from . import report
from .measure import Size

USUAL = ("peers", "eager", "floor", "uneven", "search", "bins", "surfaces", "training", "cubes", "frames")
FIRST = ("first_answers", "startup")
LONG = ("smoothing", "steering", "accuracy", "batches", "scaling", "service", "files")
ALL = USUAL + FIRST + LONG
# These time later calls. They compile at once what a loop would after some seconds.
COMPILED = {*USUAL, "smoothing", "steering", "accuracy", "scaling"} - {"frames"}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measures jaxbern on this machine's device.")
    parser.add_argument("--quick", action="store_true", help="every section at small sizes, to check the answers")
    which = parser.add_mutually_exclusive_group().add_argument
    which("--first", action="store_true", help=f"first calls: {', '.join(FIRST)}")
    which("--long", action="store_true", help=f"the long sections: {', '.join(LONG)}. It needs 10 GB of disk")
    which("--only", nargs="+", choices=ALL, metavar="SECTION", help=f"some of {', '.join(ALL)}")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results", metavar="FOLDER")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", jax.default_backend() != "tpu")

    tables: dict[str, report.Tables] = {}
    names = arguments.only or (
        LONG if arguments.long else FIRST if arguments.first else ALL if arguments.quick else USUAL
    )
    page = "benchmarks-long" if {*names} <= {*LONG} else "benchmarks-first" if {*names} <= {*FIRST} else "benchmarks"
    for name in names:
        os.environ["JAXBERN_ROUTE"] = "compiled" if name in COMPILED else ""
        started, section = time.perf_counter(), importlib.import_module(f".{name}", __package__)
        tables[name] = report.gathered(section.run(Size(arguments.quick)))
        table = report.text(name, tables[name], with_targets=True)
        print(f"{table}\n({name} took {time.perf_counter() - started:.0f} s)\n", flush=True)
        report.write(tables, arguments.output, page)
        # The programs of one section would otherwise hold memory through all the others.
        jax.clear_caches()
    print(f"Every answer was right. The page, its pictures and the figures as JSON are in {arguments.output}.")


main()
