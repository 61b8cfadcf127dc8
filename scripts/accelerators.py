"""Compiles every kernel and its gradient for an NVIDIA H100 and a TPU v5e, and prints what the compilers report.

It needs Linux and 6 GB of disk for its two environments, and no accelerator. Nothing is run on one.
"""

import argparse
import os
import subprocess
import sys

from environment import ROOT, python_with

_SETTINGS = {
    "cuda": {"XLA_FLAGS": "--xla_gpu_autotune_level=0 --xla_gpu_enable_cub_radix_sort=false"},
    # Without the first of these, the TPU library would look for a cloud metadata server.
    "tpu": {"TPU_SKIP_MDS_QUERY": "1", "TPU_WORKER_HOSTNAMES": "localhost", "TPU_ACCELERATOR_TYPE": "v5litepod-4"},
}


def without_network() -> list[str]:
    """A prefix that cuts a command off from the network, where the system allows that."""
    for prefix in ["unshare", "-n"], ["unshare", "-rn"]:
        if subprocess.call(["env", *prefix, "true"], stderr=subprocess.DEVNULL) == 0:
            return prefix
    return []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", nargs="+", choices=list(_SETTINGS), default=list(_SETTINGS))
    parser.add_argument("--only", default="", metavar="PATTERN", help="a regular expression that picks rows by name")
    parser.add_argument("--no-gradients", action="store_true")
    arguments = parser.parse_args()
    failed = 0
    for platform in arguments.platform:
        python = python_with(platform, platform)
        command = [python, "-m", "benchmarks.compiled", platform, arguments.only, str(int(not arguments.no_gradients))]
        settings = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "0"} | _SETTINGS[platform]
        failed |= subprocess.call([*without_network(), *command], cwd=ROOT, env=settings)
    return failed


if __name__ == "__main__":
    sys.exit(main())
