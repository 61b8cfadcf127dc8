"""Makes a virtual environment in the checkout, installs jaxbern there with some extras, and runs the tests in it."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


class NotInstalled(SystemExit):
    """It ends the script with its message, unless the script has another Python to try."""


def python_with(name: str, extras: str, base: str | Path = sys.executable, for_pip: Sequence[str] = ()) -> Path:
    """The interpreter of `.venv-NAME`. It is set up again only when the requirements or the `base` Python change."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("jaxbern needs Python 3.11 or later")
    # Packages are compiled as they are first imported, below, and that work must be kept.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    folder = ROOT / f".venv-{name}"
    python, stamp = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"), folder / "installed"
    version = subprocess.check_output([base, "-VV"], text=True)
    wanted = hashlib.sha256(repr((version, ROOT, extras, for_pip)).encode() + (ROOT / "pyproject.toml").read_bytes())
    if not stamp.exists() or stamp.read_text() != wanted.hexdigest():
        print(f"Installing jaxbern[{extras}] into {folder.name} ...", file=sys.stderr, flush=True)
        # Most files of these packages are never imported, so compiling them all would only cost time.
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", f".[{extras}]", *for_pip]
        if subprocess.call([base, "-m", "venv", "--clear", folder]) or subprocess.call(install, cwd=ROOT):
            raise NotInstalled("The installation failed; the messages are above.")
        stamp.write_text(wanted.hexdigest())
    return python


def run_tests(python: Path, arguments: Sequence[str], in_parallel: bool = True) -> int:
    """Prints the versions, and runs the quick tests unless the `arguments` for pytest choose others."""
    workers = min(os.cpu_count() or 1, 4) if in_parallel else 0
    pytest = ["pytest", "-q", "-n", str(workers), "--dist", "loadfile", "-m", "not slow", *arguments]
    return subprocess.call([python, "-m", "jaxbern", "info"], cwd=ROOT) or subprocess.call(
        [python, "-m", *pytest], cwd=ROOT
    )
