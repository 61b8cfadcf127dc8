"""Run with four CPU devices: prints, for each mesh and kernel, how the batch came through."""

import json
import math
import re

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import jaxbern as jb

jax.config.update("jax_enable_x64", True)
T = np.linspace(0, 1, 9)
Y = np.sin(np.linspace(1, 4, 64)[:, None] * np.linspace(0, 1, 13))
X = np.linspace(0, 1, 13) ** 1.2


def _surface(y):
    return jb.surface.piecewise(y[..., None] * X, (X, np.linspace(0, 1, 13)), degree=2)


KERNELS = {
    "fit": lambda y: jb.fit(y, 20).coefficients,
    "evaluate": lambda y: jb.fit(y, 20)(T),
    "derivative": lambda y: jb.fit(y, 5000)(T, 1, extrapolate=False),
    "inf": lambda y: jb.fit(y, math.inf)(T),
    "auto": lambda y: jb.fit(y, "auto", return_info=True)[0](T),
    "orders": lambda y: jb.fit(y, (9 * y[:, 3]).astype(int))(T),
    "degrees": lambda y: jb.fit(y, 3, n=(9 * y[:, 3]).astype(int))(T),
    "integrate": lambda y: jb.integrate(y, 20),
    "between": lambda y: jb.fit(y, 20).integrate(0.2, 0.7),
    "resampler": jb.resampler(12, 20, T),
    "gradient": jax.grad(lambda y: (jb.fit(y, 20)(T) ** 2).sum()),
    "piecewise": lambda y: jb.piecewise(y).antiderivative()(T),
    "piecewise between": lambda y: jb.piecewise(y).derivative().integrate(0.1, T),
    "shared x": lambda y: jb.piecewise(y, x=X, monotone=True, max_gap=0.5)(T, extrapolate=False),
    "own x": lambda y: jb.piecewise(y, x=X + y**2 / 10).antiderivative().integrate(0.3),
    "qbernstein": lambda y: jb.qbernstein.fit(y, 3, q=0.9)(T),
    "smooth": lambda y: jb.smooth(y + 0.02 * np.cos(np.arange(13) ** 2))(T),
    "steered": lambda y: jb.smooth(y, cutoff=0.5 + y[:, 1] / 9, envelope="lower")(T),
    "surface": lambda y: _surface(y)(T, T**2, nu=(1, 0)),
    "surface on a grid": lambda y: _surface(y).on_grid(T, T),
    "surface at sharded points": lambda y: _surface(Y[0])(y, 0.3, extrapolate=True),
}

# These go on until every curve is done, so the devices share flags, and the order of one derivative.
SEARCHES = {
    "roots": lambda y: jnp.nan_to_num(jb.fit(y, 20).roots(0.5, size=2)),
    "peaks": lambda y: jnp.nan_to_num(jb.piecewise(y, 2).peaks(size=1).area),
    "maximum": lambda y: jb.piecewise(y, 2).maximum().value,
    "monotone": lambda y: jb.smooth(y, cutoff=0.2, monotone=True)(T),
}
KERNELS |= SEARCHES
# Within a kernel, an explicit mesh becomes an automatic one, so few need both.
ON_BOTH_MESHES = "evaluate", "inf", "between", "roots", "surface", "surface at sharded points"

report = {}
expected = {name: np.asarray((kernel if name == "smooth" else jax.jit(kernel))(Y)) for name, kernel in KERNELS.items()}
for kind in AxisType.Auto, AxisType.Explicit:
    mesh = jax.make_mesh((4,), ("curves",), axis_types=(kind,))
    y = jax.device_put(Y, NamedSharding(mesh, P("curves")))
    for name, kernel in KERNELS.items():
        if kind == AxisType.Auto and name not in ON_BOTH_MESHES:
            continue
        with jax.set_mesh(mesh):
            compiled = jax.jit(kernel).lower(y).compile()
            results = [compiled(y), kernel(y)] if name in ("evaluate", "inf", "between") else [compiled(y)]
        report[f"{kind.name} {name}"] = {
            "collectives": [
                kind
                for shape, kind in re.findall(
                    r"= (.*?) (all-\w+|collective-\w+|reduce-scatter)[\w-]*\(", compiled.as_text()
                )
                if name not in SEARCHES or not re.fullmatch(r"(pred|s32)\[\]", shape)
            ],
            "rows": sorted({shard.data.shape[0] for result in results for shard in result.addressable_shards}),
            "error": max(float(np.abs(np.asarray(result) - expected[name]).max()) for result in results),
        }
print(json.dumps(report))
