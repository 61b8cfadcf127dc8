"""Smooths gappy batches from four threads, and twice within one program, as splines and as polynomials."""

from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

import jaxbern as jb

random, x = np.random.default_rng(0), np.linspace(0, 1, 40)
noisy = x**2 + 0.05 * random.normal(size=(2, 1000, 40))
batches = np.where(random.uniform(size=noisy.shape) < 0.15, np.nan, noisy)


@jax.jit
def at_once(batches, own_x):
    degrees = ("auto", 0), ("auto", 1), (6, 0), (6, 1)
    return [jb.smooth(batches[which], own_x, degree=degree)(0.5) for degree, which in degrees]


with ThreadPoolExecutor(4) as pool:
    at_once(batches, np.tile(x, (1000, 1)))
    results = list(pool.map(lambda _: np.array(at_once(batches, np.tile(x, (1000, 1)))), range(12)))
assert np.abs(np.array(results) - 0.25).max() < 0.1
