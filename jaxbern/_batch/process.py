"""How the command and the service set JAX up."""

import jax
import numpy as np

from .._backend.workers import share_memory


def use_dtype(name: str | None) -> np.dtype:
    """Starts JAX for the named dtype; by default float64, unless the device is a TPU, which has none."""
    share_memory()
    dtype = np.dtype(name or ("float32" if jax.default_backend() == "tpu" else "float64"))
    jax.config.update("jax_enable_x64", dtype == np.float64)
    return dtype
