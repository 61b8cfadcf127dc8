"""Builds the docs as a static site, and fails on a broken link. It needs only Python."""

import argparse
import subprocess
import sys
from pathlib import Path

from environment import ROOT, python_with

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build/manual", help="by default build/manual")
folder = parser.parse_args().folder

sphinx = [python_with("dev", "dev"), "-m", "sphinx", "--quiet", "--fresh-env", "--fail-on-warning"]
if status := subprocess.call([*sphinx, ROOT / "docs", folder]):
    sys.exit(status)
print(f"Open {folder / 'index.html'} in a browser.")
