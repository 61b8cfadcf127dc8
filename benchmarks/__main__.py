import argparse
import importlib
import os
from pathlib import Path

# Some benchmarks start other processes, which must find memory on the same accelerator.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
# Times that include compiling must not depend on an earlier run.
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"

import jax

from . import report
from .measure import Row, Size

SECTIONS = (
    "floor",
    "eager",
    "peers",
    "search",
    "uneven",
    "smoothing",
    "startup",
    "batches",
    "scaling",
    "accuracy",
    "service",
    "files",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measures jaxbern on this machine's device.")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, to check the answers; the times mean nothing"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="files needs 10 GB of disk")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results", metavar="FOLDER")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", jax.default_backend() != "tpu")

    sections: dict[str, list[Row]] = {}
    for name in arguments.only:
        print(f"\n## {name}\n\n{report.HEADER}")
        for row in importlib.import_module(f".{name}", __package__).run(Size(arguments.quick)):
            sections.setdefault(name, []).append(row)
            print(report.line(row), flush=True)
    report.write(sections, arguments.output)
    print(f"\nEvery answer was right. The table, JSON and plots are in {arguments.output}.")


main()
