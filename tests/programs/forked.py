"""Forks before and after JAX has started, and prints what becomes of a call in each worker."""

import multiprocessing
import warnings

import numpy as np

import jaxbern as jb


def total(curves):
    return float(jb.integrate(np.ones((curves, 5)), 3).sum())


def in_worker(method, curves):
    with multiprocessing.get_context(method).Pool(1) as pool:
        try:
            return round(pool.apply_async(total, (curves,)).get(60))
        except RuntimeError as error:
            return error


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(in_worker("fork", 2))
    total(100_000)
    print(in_worker("fork", 3))
    print(in_worker("fork", 100_000))
    print(in_worker("spawn", 4))
