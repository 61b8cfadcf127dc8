"""Makes a virtual environment in the checkout, and installs jaxbern there with some extras."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def python_with(name: str, extras: str) -> Path:
    """The interpreter of `.venv-NAME`. It is set up again only when the requirements or Python change."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("jaxbern needs Python 3.11 or later")
    # Packages are compiled as they are first imported, below, and that work must be kept.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    folder = ROOT / f".venv-{name}"
    python, stamp = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"), folder / "installed"
    wanted = hashlib.sha256(f"{sys.version}{ROOT}{extras}{(ROOT / 'pyproject.toml').read_text()}".encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing jaxbern[{extras}] into {folder.name} ...", file=sys.stderr, flush=True)
        venv.create(folder, clear=True, with_pip=True, symlinks=os.name != "nt")
        # Most files of these packages are never imported, so compiling them all would only cost time.
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", f".[{extras}]"]
        if subprocess.call(install, cwd=ROOT):
            sys.exit("The installation failed; pip's messages are above.")
        stamp.write_text(wanted)
    return python
