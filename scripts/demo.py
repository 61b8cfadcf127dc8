"""Runs `jaxbern demo` in an environment of its own. It needs only Python; arguments are passed on."""

import subprocess
import sys

from environment import python_with

sys.exit(subprocess.call([python_with("demo", "plot"), "-m", "jaxbern", "demo", *sys.argv[1:]]))
