"""Forks before and after JAX has started, and prints what becomes of a call in each worker."""

import multiprocessing
import warnings

import jax
import numpy as np

import jaxbern as jb


def total(curves, to_jax=False):
    samples = np.ones((curves, 5))
    return float(np.sum(jb.integrate(jax.device_put(samples) if to_jax else samples, 3).tolist()))


def in_worker(method, *arguments):
    with multiprocessing.get_context(method).Pool(1) as pool:
        try:
            return round(pool.apply_async(total, arguments).get(60))
        except RuntimeError as error:
            return error


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(in_worker("fork", 2, True))
    total(100_000, True)
    print(in_worker("fork", 3, True))
    print(in_worker("fork", 100_000, True))
    print(in_worker("fork", 500_000))
    print(in_worker("spawn", 4, True))
