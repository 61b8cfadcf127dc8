"""The precision of the command and the service. The library itself never changes JAX's configuration."""

import jax
import numpy as np


def use_dtype(name: str | None) -> np.dtype:
    """Sets JAX up for the named dtype; by default float64, unless the device is a TPU, which has none."""
    dtype = np.dtype(name or ("float32" if jax.default_backend() == "tpu" else "float64"))
    jax.config.update("jax_enable_x64", dtype == np.float64)
    return dtype
