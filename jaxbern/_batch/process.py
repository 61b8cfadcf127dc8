"""How the command and the service set JAX up. The library itself never changes JAX's configuration."""

import os

import jax
import numpy as np


def use_dtype(name: str | None) -> np.dtype:
    """Starts JAX for the named dtype; by default float64, unless the device is a TPU, which has none."""
    # Otherwise JAX would claim three quarters of a GPU as it starts.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    dtype = np.dtype(name or ("float32" if jax.default_backend() == "tpu" else "float64"))
    jax.config.update("jax_enable_x64", dtype == np.float64)
    return dtype
