"""Fits the constants with which `smooth` chooses its flexibility, and prints them for its record of constants.

Run it in the environment of the tests: .venv-dev/bin/python scripts/fit_constants.py. It takes about ten minutes.

It starts from the record, and lowers the error over that of the best single level on signals that it draws at random.
It then reports on the signals of the benchmarks, which it has not seen.
"""

import argparse
import functools
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from environment import ROOT
from training_signals import KINDS

import jaxbern as jb
from jaxbern._axes.position import Position
from jaxbern._smooth.constants import FITTED, Constants
from jaxbern._smooth.run import Plan, smooth_spline
from jaxbern._smooth.samples import Given

sys.path.append(str(ROOT))
from benchmarks.signals import held_out

# Each length of curve, and how many signals of each kind a step takes at it.
SIZES = {50: 2, 130: 2, 400: 1}
DRAWS = 8
# A signal that is worse than this beside the best single level counts far more than one that is better.
TOLERATED, PENALTY = 1.15, 3


class Trial(NamedTuple):
    """Arrays of [signal, draw, sample], and the mean square error of the best single level on each signal."""

    x: np.ndarray
    samples: np.ndarray
    truth: np.ndarray
    best: np.ndarray


@jax.jit
def _at_one_level(x: np.ndarray, samples: np.ndarray, cutoff: float) -> jax.Array:
    return jax.vmap(lambda x, rows: jb.smooth(rows, x, cutoff=cutoff, k=1)(x))(x[:, 0], samples)


def trial(x: np.ndarray, samples: np.ndarray, truth: np.ndarray) -> Trial:
    x, samples, truth = np.broadcast_arrays(x, samples, truth)
    cutoffs = np.geomspace(2 / x.shape[-1], 2, 24)
    errors = [np.mean((np.asarray(_at_one_level(x, samples, each)) - truth) ** 2, -1) for each in cutoffs]
    return Trial(x, samples, truth, np.min(errors, 0).mean(-1))


def drawn(random: np.random.Generator, size: int, each: int) -> Trial:
    """A third of the signals have random x."""
    signals = []
    for kind in KINDS * each:
        x = np.sort(random.uniform(size=size)) if random.uniform() < 1 / 3 else np.linspace(0, 1, size)
        signals.append(np.broadcast_arrays(x, *kind(random, x, DRAWS)))
    return trial(*np.stack(signals, 1))


@jax.jit
def ratios(constants: Constants, case: Trial) -> jax.Array:
    """Each signal's RMS error over that of the best single level."""
    x, rows = (each.reshape(-1, each.shape[-1]) for each in (case.x, case.samples))
    x = Position(x)
    given = Given(rows, ~jnp.isnan(rows), x, None)
    arranged, pieces, *_ = smooth_spline(given, None, Plan(increasing=True), constants=constants)
    cell = arranged.knots.cell(x)
    start, end = (arranged.knots.at(each).high for each in (cell, cell + 1))
    powers = jnp.take_along_axis(pieces, cell[..., None] + 1, 1)
    values = jnp.polyval(jnp.moveaxis(powers, -1, 0)[::-1], (x.high - start) / (end - start))
    return jnp.sqrt(jnp.mean((values.reshape(case.truth.shape) - case.truth) ** 2, (1, 2)) / case.best)


def loss(logs: Constants, case: Trial) -> jax.Array:
    worse = jnp.log(ratios(jax.tree.map(jnp.exp, logs), case))
    return jnp.mean(worse + PENALTY * jnp.maximum(worse - np.log(TOLERATED), 0))


def fitted(steps: int, random: np.random.Generator) -> Constants:
    """By Adam, on the logs of the constants, with new signals at every step."""
    optimiser = optax.adam(optax.cosine_decay_schedule(0.02, steps))
    logs = jax.tree.map(lambda value: jnp.log(float(value)), FITTED)
    state, gradient = optimiser.init(logs), jax.jit(jax.grad(loss))
    # One unlucky draw must not outweigh all the others.
    clipped = functools.partial(optax.projections.projection_l2_ball, scale=0.3)
    for step in range(steps):
        slopes = [clipped(gradient(logs, drawn(random, size, each))) for size, each in SIZES.items()]
        change, state = optimiser.update(jax.tree.map(lambda *parts: sum(parts), *slopes), state)
        logs = optax.apply_updates(logs, change)
        print(f"step {step + 1} of {steps}", end="\r", file=sys.stderr)
    return jax.tree.map(lambda log: float(f"{np.exp(log):.3g}"), logs)


def report(found: Constants, size: int) -> None:
    print(f"\n{size} samples: the error over the best single level's, as geometric mean and worst, before and after")
    for family, (samples, truth) in held_out(size, 4 * DRAWS).items():
        case = trial(np.linspace(0, 1, size), samples, truth)
        both = (np.asarray(ratios(jax.tree.map(float, constants), case)) for constants in (FITTED, found))
        print(f"  {family:<20}", *(f"{np.exp(np.log(each).mean()):6.2f} {each.max():5.2f}  " for each in both))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    found = fitted(arguments.steps, np.random.default_rng(arguments.seed))
    print(*(f"    {name}: float = {value:g}" for name, value in found._asdict().items()), sep="\n")
    for size in 100, 400:
        report(found, size)
