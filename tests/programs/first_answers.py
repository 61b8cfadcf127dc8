"""A user's whole job in a new process. It prints what was compiled for it."""

import os
import sys
import tempfile
import warnings

import jax
import numpy as np

import jaxbern as jb

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "support"))
from kinds import COLLECTIONS, ROUTES, UNEVEN, curves

compiled = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, **about: compiled.extend([about.get("fun_name")] * event.endswith("to_mlir_module_duration"))
)
warnings.simplefilter("error")
np.seterr(all="raise")

y, t = curves(3, dtype="float32"), np.linspace(0, 1, 9)
on_device = jax.device_put((y.T, (10 * y).astype("int32"), UNEVEN, t))
answers = [
    jb.fit(on_device[0], "auto", axis=0, domain=(1, 0), return_info=True),
    jb.piecewise(on_device[1], x=on_device[2], max_gap=0.5, return_info=True)[0](on_device[3]),
    jb.smooth(on_device[0], weights=1 + y.T**2, axis=0, robust=True, return_info=True),
    jb.smooth([y[0], y[1, :9]], return_info=True),
    jb.resampler(13, 4, t)(y),
    jb.integrate(y, 4),
]
for name, make in (ROUTES | COLLECTIONS).items():
    p = make(y)
    answers += [p(t), p[1](t, nu=1), p[1:].antiderivative()(t), p.integrate(), p.integrate(0.1, t), p.coefficients]
    if name not in ("szasz", "qbernstein"):
        answers += [p.roots(0.3), p.maximum(), p.bounds(0.2, 0.7), p.inverse(0.5), (2 * p - p[0]).tabulated()(t)]
    with tempfile.TemporaryDirectory() as folder:
        jb.save(os.path.join(folder, "model"), p)
        answers.append(jb.load(os.path.join(folder, "model"))(t))
assert all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(answers[3:]))
assert all(isinstance(leaf, jax.Array) and leaf.dtype.itemsize <= 4 for leaf in jax.tree.leaves(answers[:3]))
print(compiled)
