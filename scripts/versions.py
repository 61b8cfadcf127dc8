"""Runs tests at the two ends of what users install, each in an environment of its own. Other arguments go to pytest.

newest: a short set, on the newest Python that this machine has or that micromamba can fetch, with the newest JAX.
    Some kernels are compiled there too.
lowest: a short set, with the lowest Python and packages that pyproject.toml allows.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

from environment import ROOT, NotInstalled, python_with, run_tests

Version = tuple[int, ...]

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOWEST_PYTHON = tuple(map(int, re.findall(r"\d+", PROJECT["requires-python"])))
# Between them these use every package that has a lower bound, and every kind of kernel.
SHORT_SET = [
    "tests/adapters",
    "tests/cli/test_command.py",
    "tests/backend/test_host_memory.py",
    "tests/methods/test_fit.py",
    "tests/methods/test_piecewise.py",
    "tests/results/test_search.py",
    "tests/service/test_http.py",
    "tests/storage",
    "tests/tables/test_formats.py",
]
# With the results' contract, and the programs of windows, the smoother and a search.
NEWEST_SET = [
    *SHORT_SET,
    "tests/kernels/test_agreement.py",
    "tests/results/test_contract.py",
    "tests/results/test_libraries.py",
    "-m",
    "not slow or newest",
]
# Building a package for a Python that it has no wheel for could take hours.
WHEELS_ONLY = "--only-binary=:all:"


def output(*command: str | Path) -> str:
    """What a command prints, or nothing if it is absent or fails."""
    done = shutil.which(command[0]) and subprocess.run(command, capture_output=True, text=True)
    return done.stdout.strip() if done and not done.returncode else ""


def version_of(python: Path) -> Version:
    """Empty if it does not run."""
    return tuple(map(int, output(python, "-c", "import sys; print(*sys.version_info[:2])").split()))


def spelled(version: Version) -> str:
    return ".".join(map(str, version))


def own_pythons() -> dict[Version, Path]:
    folders = [*map(Path, os.get_exec_path())]
    if root := output("pyenv", "root"):
        folders += Path(root).glob("versions/*/bin")
    found = [
        path for folder in folders for path in folder.glob("python3.*") if re.fullmatch(r"python3\.\d+", path.name)
    ]
    return {version_of(python): python for python in [*found, Path(sys.executable)]}


def fetched_python(below: Version) -> Path:
    """The newest from conda-forge. Without micromamba, or without such a Python, nothing is at this path."""
    folder, wanted = ROOT / f".venv-below-{spelled(below)}", f"python<{spelled(below)}"
    if not folder.exists():
        output("micromamba", "create", "--yes", "--prefix", folder, "--channel", "conda-forge", wanted, "pip")
    return folder / "bin/python3"


def newer_pythons() -> Iterator[tuple[Version, Path]]:
    """Those newer than this one, from the newest down. Each is fetched only when it is asked for."""
    own, version = own_pythons(), (4,)
    while (version := version_of(python := fetched_python(below=version))) > max(own):
        yield version, python
    yield from sorted((item for item in own.items() if item[0] > sys.version_info[:2]), reverse=True)


def newest(arguments: list[str]) -> int:
    for version, python in newer_pythons():
        try:
            installed = python_with(spelled(version), "test", python, [WHEELS_ONLY])
            return run_tests(installed, [*NEWEST_SET, *arguments])
        except NotInstalled:
            print(f"The packages could not be installed for Python {spelled(version)}.", flush=True)
    print(f"NOT RUN: this machine has no usable Python newer than {spelled(sys.version_info[:2])}.")
    return 0


def lowest_versions() -> list[str]:
    requirements = PROJECT["dependencies"] + [
        each for extra in PROJECT["optional-dependencies"].values() for each in extra
    ]
    pins = [each.replace(">=", "==") for each in requirements if ">=" in each]
    # JAX would accept a later jaxlib than its own.
    return pins + [pin.replace("jax", "jaxlib") for pin in pins if pin.startswith("jax==")]


def lowest(arguments: list[str]) -> int:
    if not (python := own_pythons().get(LOWEST_PYTHON)):
        print(f"NOT RUN: this machine has no Python {spelled(LOWEST_PYTHON)}.")
        return 0
    return run_tests(python_with("lowest", "test", python, lowest_versions()), [*SHORT_SET, *arguments])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("end", choices=["newest", "lowest"])
    chosen, others = parser.parse_known_args()
    sys.exit({"newest": newest, "lowest": lowest}[chosen.end](others))
