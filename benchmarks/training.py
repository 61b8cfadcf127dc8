"""As a part of a model that is trained: learnt samples, a solver's control, a flow and a layer. All are in float32."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import diffrax
import equinox
import interpax
import jax
import jax.numpy as jnp
import numpy as np
import paramax
from flowjax.bijections import RationalQuadraticSpline
from flowjax.utils import get_ravelled_pytree_constructor

import jaxbern as jb
from jaxbern._benchmark.batch import waves
from jaxbern._benchmark.timing import Program

from .measure import LONGER, Page, Question, Row, Size, checked, race

_TRAINING = Question(
    "How fast is it in a model that is trained?",
    LONGER,
    "Under `jit`, in float32. Unless it is known, x is each curve's own, and traced. The controlled equation has 32 "
    "series of 4 channels and a state of 16, and a bare scan does almost nothing but read a series. "
    "A flow has 8192 maps of 28 parameters, each at one value.",
    page=Page.THROUGHPUT,
    picture="training",
    answer="It takes {least} to {most} times as long as the JAX library that is made for each job, so those are mostly "
    "faster.",
)


def _row(size: Size, work: str, peer: str, programs: list[Program], target: float, error: float | None = None) -> Row:
    ours, theirs = race(size, *programs)
    return Row(work, peer, ours / theirs, target, error=error, compile_seconds=programs[0].compile_seconds)


def _jittered(curves: int, samples: int) -> np.ndarray:
    x = np.arange(samples) + np.random.default_rng(0).uniform(-0.4, 0.4, (curves, samples))
    return ((x - x[:, :1]) / (x[:, -1:] - x[:, :1])).astype("float32")


def _gradient(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.grad(lambda *arguments: (function(*arguments) ** 2).sum())


def _learnt_samples(size: Size) -> Iterator[Row]:
    t, own, known = np.linspace(0, 1, 100, dtype="float32"), _jittered(size.curves(1000), 50), _jittered(1, 9)[0]
    jobs = [
        ("degree 4, 1000 x 50", 4, own),
        ("default degree, 1000 x 50", "auto", own),
        ("one known x of 9", "auto", known),
    ]
    for name, degree, x in jobs[: size.pick(None, 1)]:

        def linear(y: jax.Array, x: Any = x, degree: Any = degree) -> jax.Array:
            return jb.piecewise(y, degree, x=x, adaptive=False)(t)

        def cubic(y: jax.Array, x: Any = x) -> jax.Array:
            return jax.vmap(lambda y, x: interpax.interp1d(t, x, y), (0, 0 if x.ndim == 2 else None))(y, x)

        y = np.broadcast_to(np.sin(3 * x), (len(own), x.shape[-1])).copy()
        arguments, programs = (y, x) if x is own else (y,), []
        for function in linear, cubic:
            jax.clear_caches()
            programs.append(Program(_gradient(function), *arguments))
        error = checked(jax.jit(linear)(*arguments), np.tile(np.sin(3 * t), (len(y), 1)), 1e-3 if x is own else 1e-2)
        yield _row(size, work := f"`adaptive=False`, {name}: gradient", "interpax", programs, 1.5, error)
        yield Row(f"{work}, compiling", "interpax", programs[0].compile_seconds / programs[1].compile_seconds, 1.5)


def _controlled(slope: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    def solve(weights: jax.Array, control: Any) -> jax.Array:
        term = diffrax.ODETerm(lambda t, z, _: jnp.tanh(z @ weights).reshape(16, 4) @ slope(control, t))
        start, end, step = np.float32([0, 1, 0.01])
        return diffrax.diffeqsolve(term, diffrax.Tsit5(), start, end, step, jnp.ones(16, "float32"), max_steps=128).ys

    return jax.vmap(solve, (None, 0))


def _scanned(slope: Callable[..., jax.Array]) -> Callable[..., jax.Array]:
    def walk(rate: jax.Array, control: Any) -> jax.Array:
        def step(z: jax.Array, t: jax.Array) -> tuple[jax.Array, None]:
            return z + jnp.tanh(rate * z + slope(control, t)) / 2000, None

        return jax.lax.scan(step, jnp.zeros(4, "float32"), jnp.linspace(0, 1, 2000, dtype="float32"))[0]

    return walk


def _cubic(x: Any, y: Any) -> diffrax.CubicInterpolation:
    return diffrax.CubicInterpolation(x, diffrax.backward_hermite_coefficients(x, y.T))


def _in_solvers(size: Size) -> Iterator[Row]:
    x = _jittered(size.pick(32, 2), 60)
    y = np.sin(x[:, None] * np.float32([[1], [2], [3], [4]]))
    table = jb.piecewise(y, size.pick("auto", 2), x=x[:, None])
    shared, cubic = jb.piecewise(jnp.asarray(y[0]), size.pick("auto", 2), x=x[0]), _cubic(x[0], y[0])
    weights = np.random.default_rng(0).normal(size=(16, 64)).astype("float32") / 8
    slopes = (lambda p, t: p(t, 1)), (lambda p, t: p.derivative(t))
    jobs = {
        "a bare scan, 1 channel": (_scanned, np.float32(0.5), (table[0, 0], _cubic(x[0], y[0, 0]))),
        "a bare scan, 4 channels": (_scanned, np.float32(0.5), (table[0], cubic)),
        "a bare scan, 4 channels, closed over": (_scanned, np.float32(0.5), (shared, cubic)),
        "a controlled equation": (_controlled, weights, (table, jax.vmap(_cubic)(x, y))),
    }
    for name, (job, parameters, controls) in list(jobs.items())[: size.pick(None, 1)]:
        pairs, work = list(zip(map(job, slopes), controls, strict=True)), f"A series in {name}"
        if controls[0] is shared:
            pairs = [(lambda rate, _, walk=walk, own=own: walk(rate, own), parameters) for walk, own in pairs]
        programs = [Program(function, parameters, control) for function, control in pairs]
        checked(programs[0](), np.asarray(programs[1]()), 0.05)
        yield _row(size, work, "diffrax", programs, 2)
        programs = [Program(_gradient(function), parameters, control) for function, control in pairs]
        yield _row(size, f"{work}: gradient", "diffrax", programs, 2)


def _flows(size: Size) -> Iterator[Row]:
    random, count = np.random.default_rng(0), size.curves(8192)
    parameters, x = random.normal(size=(count, 28)).astype("float32"), random.normal(size=count).astype("float32")
    spline, _ = get_ravelled_pytree_constructor(RationalQuadraticSpline(knots=8, interval=3), equinox.is_inexact_array)

    def flow(parameters: jax.Array) -> jb.Bernstein:
        return jb.increasing(parameters, domain=(-3, 3), range=(-3, 3))

    def forward(parameters: jax.Array, x: jax.Array) -> tuple[jax.Array, jax.Array]:
        f = flow(parameters)
        return f(x, extrapolate="linear"), jnp.log(f(x, 1, extrapolate="linear"))

    def trained(function: Callable[..., Any]) -> Program:
        def loss(parameters: jax.Array, x: jax.Array) -> jax.Array:
            z, log_slope = jax.vmap(function)(parameters, x)
            return (z**2 / 2 - log_slope).mean()

        return Program(jax.value_and_grad(loss), parameters, x)

    programs = [trained(forward), trained(lambda own, x: paramax.unwrap(spline(own)).transform_and_log_det(x))]
    yield _row(size, "`increasing`: forward and gradient", "flowjax", programs, 3)
    inverses = (
        lambda own, z: flow(own).inverse(z, extrapolate="linear"),
        lambda own, z: paramax.unwrap(spline(own)).inverse(z),
    )
    programs = [Program(jax.vmap(inverse), parameters, x) for inverse in inverses]
    error = checked(jax.jit(jax.vmap(forward))(parameters, programs[0]())[0], x, 2e-5)
    yield _row(size, "`increasing`: inverse", "flowjax", programs, 5, error)


def _layers(size: Size) -> Iterator[Row]:
    t = (waves(size.curves(1024), np.linspace(0, 1, 64)) ** 2).astype("float32")
    for n in size.pick((3, 8, 16), (3,)):
        bases = (
            lambda t, n=n: jb.basis(n, t),
            lambda t, n=n: jnp.stack([math.comb(n, i) * t**i * (1 - t) ** (n - i) for i in range(n + 1)], -1),
        )
        programs = [Program(basis, t) for basis in bases]
        error = checked(programs[0](), np.asarray(programs[1]()), 1e-6)
        yield _row(size, f"`basis`, degree {n}", "powers by hand", programs, 1.5, error)
        programs = [Program(_gradient(basis), t) for basis in bases]
        yield _row(size, f"`basis`, degree {n}: gradient", "powers by hand", programs, 1.5)


def run(size: Size) -> Iterator[Question | Row]:
    yield _TRAINING
    with jax.enable_x64(False):
        rows = [row for section in (_learnt_samples, _in_solvers, _flows, _layers) for row in section(size)]
    yield from rows
