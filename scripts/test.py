"""Runs the tests in an environment of its own. It needs only Python; other arguments go to pytest.

Tests that spend long compiling are left out: `-m slow` runs them.
"""

import argparse
import os
import subprocess
import sys

from environment import ROOT, python_with, run_tests

parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
parser.add_argument("--device", choices=["cuda", "tpu"], help="install JAX for this device, and fail if it is absent")
parser.add_argument("--benchmarks", action="store_true", help="then run `jaxbern benchmark`, even if a test failed")
arguments, others = parser.parse_known_args()

python = python_with("dev", ",".join(filter(None, ["dev", arguments.device])))
if arguments.device:
    os.environ["JAX_PLATFORMS"] = arguments.device
    others.append("--route=compiled")
# A TPU serves one process at a time.
status = run_tests(python, others, in_parallel=not arguments.device)
if arguments.benchmarks:
    status = subprocess.call([python, "-m", "jaxbern", "benchmark"], cwd=ROOT) or status
sys.exit(status)
