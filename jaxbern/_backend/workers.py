"""Lets the worker processes of Dask, joblib and multiprocessing share one GPU."""

import multiprocessing
import os


def share_memory() -> None:
    """Otherwise JAX claims three quarters of a GPU. It reads this as it starts, and the caller's own choice stands."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def share_memory_in_workers() -> None:
    if multiprocessing.parent_process() is not None:
        share_memory()
