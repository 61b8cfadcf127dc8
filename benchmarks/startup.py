"""The first call of each method, alone and inside `jit`, and many degrees at once."""

import os
import subprocess
import sys
from collections.abc import Iterator

import jax
import numpy as np

import jaxbern as jb
from jaxbern._benchmark.answers import recurrence
from jaxbern._benchmark.timing import timed

from .measure import LONGER, Page, Question, Row, Size, checked, tolerance

_FIRST = Question(
    "What does each method cost at first?",
    LONGER,
    "1000 curves of 101 samples, against the first call of interpax's cubic. Work inside your own `jit` is always "
    "compiled, and the times include that.",
    page=Page.FIRST_CALLS,
    picture="startup",
    answer="A first call takes from {least} times as long as interpax does, without `jit`, to {most} times for the "
    "gradient of a smoothing. Inside your own `jit`, interpax compiles sooner.",
)

_FIRST_CALL = """
import time, jax, numpy as np, {module}
x, t = np.linspace(0, 1, 101), np.linspace(0, 1, 256)
y = np.tile(np.sin(3 * x), (1000, 1))
own_x = x ** np.linspace(1, 1.2, 1000)[:, None]
own_y = np.sin(3 * own_x)
gappy = np.where((np.random.default_rng(0).uniform(size=y.shape) < 0.15) & (x % 1 > 0), np.nan, y)
jax.jit(lambda x: x + 1)(1.0).block_until_ready()
started = time.perf_counter()
values = jax.block_until_ready({call})
print(time.perf_counter() - started, np.abs(values - {expected}).max())
"""
_CALLS = {
    "fit": ("jaxbern.fit(y, 64)(t)", 2),
    "resampler": ("jaxbern.resampler(100, 64, t)(y)", 2),
    "integrate": ("jaxbern.integrate(y, 64)", 2),
    "piecewise": ("jaxbern.piecewise(y)(t)", 2),
    'fit, k="auto"': ("jaxbern.fit(y, 'auto')(t)", 2),
    "smooth": ("jaxbern.smooth(y)(t)", 2),
    "smooth, own gaps": ("jaxbern.smooth(gappy)(t)", 4),
    "smooth, own gaps, jitted": ("jax.jit(lambda y: jaxbern.smooth(y)(t))(gappy)", 4),
    # A constant added to a curve is added to its mean, so each curve's gradient sums to one.
    "smooth, own gaps, jit(grad)": (
        "np.sum(np.asarray(jax.jit(jax.grad(lambda y: jaxbern.smooth(y)(t).mean(1).sum()))(gappy)), 1)",
        8,
    ),
}
_UNEVEN_CALLS = {
    "piecewise, own x": ("jaxbern.piecewise(own_y, x=own_x)(t)", 2),
    "piecewise, own x, jitted": ("jax.jit(lambda x, y: jaxbern.piecewise(y, x=x)(t))(own_x, own_y)", 2),
    "roots, own x": ("jaxbern.piecewise(own_y, x=own_x).roots(0.5, size=1)", 3),
    "maximum, own x": ("jaxbern.piecewise(own_y, x=own_x).maximum().x", 3),
}
# What a call gives, if it is not the values.
_ANSWERS = {"integrate": "(1 - np.cos(3)) / 3", "grad": "1", "roots": "np.pi / 18", "maximum": "np.pi / 6"}
_PEERS = {
    "interpax": ("interpax.interp1d(t, x, y.T, method='cubic').T", _CALLS),
    "interpax, jitted and vmapped": (
        "jax.jit(jax.vmap(lambda x, y: interpax.interp1d(t, x, y, method='cubic')))(own_x, own_y)",
        _UNEVEN_CALLS,
    ),
}


def _first_call(module: str, call: str) -> tuple[float, float]:
    expected = next((answer for word, answer in _ANSWERS.items() if word in call), "np.sin(3 * t)")
    command = [sys.executable, "-c", _FIRST_CALL.format(module=module, call=call, expected=expected)]
    environment = os.environ | {"JAX_ENABLE_X64": str(jax.config.jax_enable_x64)}
    seconds, error = map(float, subprocess.check_output(command, env=environment).split())
    return seconds, checked([error], np.zeros(1), 1e-3)


def _first_calls(size: Size) -> Iterator[Row]:
    for against, (peer_call, calls) in _PEERS.items():
        for name, (call, target) in list(calls.items())[: size.pick(None, 1)]:
            # They take turns, so that a busy machine slows both alike.
            runs = [
                (*_first_call("jaxbern", call), *_first_call("interpax", peer_call)) for _ in range(size.pick(3, 1))
            ]
            seconds, error, peer, theirs = np.median(runs, 0)
            yield Row(f"{name}: {seconds:.2f} s", against, seconds / peer, target, None, error, theirs, seconds)


def _many_degrees(size: Size) -> Iterator[Row]:
    degrees, t = np.arange(5, size.pick(69, 8)), np.linspace(0, 1, 200)
    rows = [np.exp(np.linspace(-1, 0, n + 1)) for n in degrees]
    padded = np.array([np.pad(row, (0, degrees[-1] + 1 - len(row))) for row in rows])
    mapped, single = jax.jit(jax.vmap(lambda y, n: jb.fit(y, 8, n=n)(t))), jax.jit(lambda y: jb.fit(y, 8)(t))
    jax.clear_caches()
    seconds, loop = timed(lambda: mapped(padded, degrees)), timed(lambda: list(map(single, rows)))
    error = checked(mapped(padded, degrees), np.array([recurrence(row, 8, t) for row in rows]), tolerance(size.widest))
    yield Row(
        "64 different degrees in one call", "a loop of jitted calls", seconds / loop, 1 / 10, None, error, None, seconds
    )


def run(size: Size) -> Iterator[Question | Row]:
    yield _FIRST
    yield from _first_calls(size)
    yield from _many_degrees(size)
