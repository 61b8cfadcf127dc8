"""What XLA's GPU and TPU compilers make of each kernel. Run it through scripts/accelerators.py, which sets them up."""

import math
import os
import re
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import topologies

import jaxbern as jb

_H100 = """
platform_name: "CUDA"
device_description_str: "H100"
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_core_limit: 2048 threads_per_warp: 32 core_count: 132 fpus_per_core: 128
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 232448 shared_memory_per_core: 233472
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  memory_bandwidth: 3352320000000 l2_cache_size: 52428800 device_memory_size: 85100068864 clock_rate_ghz: 1.41
  cuda_compute_capability { major: 9 }
}
"""


class Work(NamedTuple):
    """`function` takes the samples, the points, and with `own_x` an x for each sample."""

    name: str
    function: Callable[..., jax.Array]
    curves: int
    # For surfaces, the shape of their grid. They take a row of points for each of its axes.
    samples: int | tuple[int, ...]
    points: int
    own_points: bool = False
    own_x: bool = False

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        if isinstance(self.samples, tuple):
            return [(self.curves, *self.samples), (len(self.samples), self.points)]
        samples = self.curves, self.samples
        return [samples, (self.curves,) * self.own_points + (self.points,), *[samples] * self.own_x]


def _each(curves: jb.Curve, t: jax.Array) -> jax.Array:
    return jax.vmap(lambda curve, points: curve(points))(curves, t)


def _with_error(fitted: tuple[jb.Curve, jb.Info], t: jax.Array) -> jax.Array:
    return fitted[0](t) + fitted[1].error[:, None]


def _own(y: jax.Array, most: int) -> np.ndarray:
    return 2 + np.arange(len(y)) % 4 * (most // 4)


def _through(values: jax.Array, method: Callable[..., jb.Surface] = jb.surface.piecewise, **options: Any) -> jb.Surface:
    return method(values, [np.linspace(0, 1, size) for size in values.shape[1:]], **options)


_UNEVEN = np.linspace(0, 1, 101, dtype=np.float32) ** 1.5
_MANY, _OWN, _SMOOTHED = (20000, 101, 256), (4096, 101, 256), (5000, 101, 101)
WORKS = [
    Work("A bare product", lambda y, t: jnp.matmul(y, y[0, :, None] * t, precision="highest"), *_MANY),
    Work("resampler", lambda y, t: jb.resampler(100, 64, np.linspace(0, 1, 256))(y), *_MANY),
    Work("integrate", lambda y, t: jb.integrate(y, 64), 20000, 101, 1),
    Work("fit", lambda y, t: jb.fit(y, 64)(t), *_MANY),
    Work("fit, k = inf", lambda y, t: jb.fit(y, math.inf)(t), 20000, 9, 256),
    Work('fit, k = "auto"', lambda y, t: jb.fit(y, "auto")(t), *_MANY),
    Work("fit, with info", lambda y, t: _with_error(jb.fit(y, "auto", return_info=True), t), *_MANY),
    Work("fit, own k", lambda y, t: jb.fit(y, _own(y, 64))(t), *_MANY),
    Work("fit, own n", lambda y, t: jb.fit(y, 8, n=_own(y, 100))(t), *_MANY),
    Work("fit, own points", lambda y, t: _each(jb.fit(y, 64), t), *_OWN, own_points=True),
    Work("fit, one curve", lambda y, t: jb.fit(y, 64)(t), 1, 1001, 2_000_000),
    Work("szasz", lambda y, t: jb.szasz.fit(y, 3, n=10)(t), *_MANY),
    Work("qbernstein", lambda y, t: jb.qbernstein.fit(y, 3, q=0.99)(t), 20000, 31, 256),
    Work("piecewise", lambda y, t: jb.piecewise(y)(t), *_MANY),
    Work("piecewise, integrals", lambda y, t: jb.piecewise(y).integrate(t[0], t), *_MANY),
    Work("piecewise, own points", lambda y, t: _each(jb.piecewise(y), t), *_OWN, own_points=True),
    Work("piecewise, long curves", lambda y, t: jb.piecewise(y)(t), 100, 100_000, 100_000),
    Work("piecewise, one curve", lambda y, t: jb.piecewise(y)(t), 1, 100_000, 2_000_000),
    Work("piecewise, one x", lambda y, t: jb.piecewise(y, x=_UNEVEN)(t), *_MANY),
    Work("piecewise, own x", lambda y, t, x: jb.piecewise(y, x=x)(t), *_OWN, own_x=True),
    Work("piecewise, own x, area", lambda y, t, x: jb.piecewise(y, x=x).integrate(), 4096, 101, 1, own_x=True),
    Work("piecewise, monotone", lambda y, t: jb.piecewise(y, monotone=True)(t), *_OWN),
    Work("piecewise, roots", lambda y, t: jb.piecewise(y).roots(size=8), 20000, 101, 1),
    Work("piecewise, maximum", lambda y, t: jb.piecewise(y).maximum().value, 20000, 101, 1),
    Work("increasing, inverse", lambda y, t: jb.increasing(y).inverse(t), 20000, 13, 256),
    Work("smooth", lambda y, t: jb.smooth(y)(t), *_SMOOTHED),
    Work("smooth, own x", lambda y, t, x: jb.smooth(y, x)(t), *_SMOOTHED, own_x=True),
    Work("smooth, robust", lambda y, t: jb.smooth(y, robust=True)(t), *_SMOOTHED),
    Work("smooth, cutoff", lambda y, t: jb.smooth(y, cutoff=0.2)(t), *_SMOOTHED),
    Work("smooth, envelope", lambda y, t: jb.smooth(y, cutoff=0.2, envelope="lower")(t), *_SMOOTHED),
    Work("smooth, monotone", lambda y, t: jb.smooth(y, monotone=True)(t), *_SMOOTHED),
    Work("large: piecewise", lambda y, t: jb.piecewise(y)(t), 1_000_000, 100, 128),
    Work("large: piecewise, own x", lambda y, t, x: jb.piecewise(y, x=x)(t), 1_000_000, 100, 128, own_x=True),
    Work("large: roots", lambda y, t: jb.piecewise(y).roots(size=8), 1_000_000, 100, 1),
    Work("large: peaks", lambda y, t: jb.piecewise(y).peaks(0.5, size=4).area, 1_000_000, 100, 1),
    Work("large: smooth", lambda y, t: jb.smooth(y)(t), 1_000_000, 100, 100),
    Work("large: smooth, cutoff", lambda y, t, x: jb.smooth(y, x, cutoff=0.02)(t), 10_000, 2000, 2000, own_x=True),
    Work("large: smooth, one curve", lambda y, t: jb.smooth(y, cutoff=1e-4)(t), 1, 1_000_000, 1000),
    Work("smooth, one polynomial", lambda y, t: jb.smooth(y, degree=8)(t), *_SMOOTHED),
    Work("surface, points", lambda y, t: _through(y)(*t), 1, (65, 65), 2_000_000),
    Work("surface, points, degree 4", lambda y, t: _through(y, degree=4)(*t), 1, (65, 65), 2_000_000),
    Work("surface, points, traced x", lambda y, t: jb.surface.piecewise(y, t[:, :65])(*t), 1, (65, 65), 2_000_000),
    Work("surface, points of a volume", lambda y, t: _through(y)(*t), 1, (33, 33, 33), 2_000_000),
    Work("surface, points of a large volume", lambda y, t: _through(y)(*t), 1, (256, 256, 256), 2_000_000),
    Work("surface, points of many", lambda y, t: _through(y)(*t), 200, (65, 65), 20000),
    Work("surface, grid", lambda y, t: _through(y).on_grid(*t), 200, (65, 65), 256),
    Work("surface, large grid", lambda y, t: _through(y, period=(None, 1)).on_grid(*t), 8, (721, 1441), 1000),
    Work("surface, boxes", lambda y, t: _through(y).integrate(*((0, each) for each in t)), 200, (65, 65), 20000),
    Work("surface.fit, points", lambda y, t: jb.surface.fit(y, 8, domain=[(0, 1)] * 2)(*t), 1, (33, 33), 2_000_000),
    Work(
        "surface.smooth, grid", lambda y, t: _through(y, jb.surface.smooth, cutoff=0.2).on_grid(*t), 200, (65, 65), 256
    ),
]


def device_for(platform: str) -> Any:
    if platform == "cuda":
        return topologies.get_topology_desc("topo", "cuda", target_config=_H100, topology="1x1x1").devices[0]
    if os.environ.get("TPU_SKIP_MDS_QUERY") != "1":
        sys.exit("Run scripts/accelerators.py: without its settings the TPU library looks for a metadata server.")
    return topologies.get_topology_desc("v5e:2x2", "tpu").devices[0]


class Report(NamedTuple):
    """Bytes. What is moved is the TPU compiler's estimate, which counts the body of a loop once."""

    ends: int
    temporaries: int
    moved: float | None
    kernels: int
    loops: int

    def cells(self) -> list[str]:
        sizes = ("" if size is None else f"{size / 1e6:,.0f}" for size in (self.ends, self.temporaries, self.moved))
        return [*sizes, str(self.kernels), str(self.loops)]


def report(function: Callable[..., Any], shapes: list[tuple[int, ...]], device: Any) -> Report:
    sharding = jax.sharding.SingleDeviceSharding(device)
    arguments = [jax.ShapeDtypeStruct(shape, np.float32, sharding=sharding) for shape in shapes]
    program = jax.jit(function).lower(*arguments).compile()
    text, results = program.as_text(), jax.tree.leaves(jax.eval_shape(function, *arguments))
    return Report(
        sum(array.dtype.itemsize * math.prod(array.shape) for array in (*arguments, *results)),
        program.memory_analysis().temp_size_in_bytes,
        program.cost_analysis()["bytes accessed"] if device.platform == "tpu" else None,
        len(re.findall(r" (?:fusion|custom-call|sort)\(", text)),
        text.count(" while("),
    )


def gradient_of(work: Work) -> tuple[Callable[..., Any], list[tuple[int, ...]]]:
    """With respect to the samples, given that of a loss with respect to the result."""
    result = jax.eval_shape(work.function, *(jax.ShapeDtypeStruct(shape, np.float32) for shape in work.shapes))

    def gradient(slopes: jax.Array, y: jax.Array, *others: jax.Array) -> jax.Array:
        return jax.vjp(lambda y: work.function(y, *others), y)[1](slopes)[0]

    return gradient, [result.shape, *work.shapes]


def main(platform: str, pattern: str, gradients: str) -> None:
    device = device_for(platform)
    heads = "Work (curves, samples, points)", "In and out, MB", "Temporaries, MB", "Moved, MB"
    print(f"\n## {device.device_kind}, JAX {jax.__version__}, float32: compiled and not run\n")
    print(f"| {' | '.join(heads)} | Kernels | Loops |\n{'|---' * 6}|")
    for work in WORKS:
        if re.search(pattern, work.name):
            rows = {f"{work.name} {work[2:5]}": (work.function, work.shapes)}
            for name, program in (rows | ({"Its gradient": gradient_of(work)} if int(gradients) else {})).items():
                print(f"| {' | '.join([name, *report(*program, device).cells()])} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
