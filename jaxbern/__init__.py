"""Approximate very many sampled curves at once with iterated Bernstein polynomials, in JAX.

`fit` gives one polynomial, `piecewise` follows the samples, and `smooth` removes noise. Each returns a `Curve`.
The examples in the docstrings assume `import jaxbern as jb` and `import numpy as np`.
"""

import importlib as _importlib
import os as _os
import sys as _sys
from typing import TYPE_CHECKING

__version__ = "0.1.0"


def _starts_the_command() -> bool:
    """Whether this import is the first step of `jaxbern` or `python -m jaxbern`."""
    program = _sys.argv[0] if _sys.argv else ""
    if program == "-m" and len(_sys.orig_argv) > len(_sys.argv):
        program = _sys.orig_argv[-len(_sys.argv)]
    return _os.path.basename(program) in ("jaxbern", "jaxbern.exe")


# A program pays for JAX here, and not in its first call. The command pays only once it has something to compute.
if TYPE_CHECKING or not _starts_the_command():
    from ._public import *  # noqa: F403
    from ._public import __all__ as __all__
else:

    def __getattr__(name: str) -> object:
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module 'jaxbern' has no attribute {name!r}")
        return getattr(_importlib.import_module("._public", __name__), name)
