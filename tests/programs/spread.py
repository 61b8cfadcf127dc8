"""Run with three CPU devices: prints how many worked on each collection, and its error."""

import json

import jax
import numpy as np

import jaxbern as jb

x = [np.linspace(0, 1, n) for n in (5, 9, 4, 20)]
y, t, report = [each**2 for each in x], np.array([0.2, 0.7]), []
used, put = [], jax.device_put
jax.device_put = lambda arrays, place=None: used.extend([len(place.device_set)] if place else []) or put(arrays, place)
for options in {}, {"degree": 2, "x": x}:
    used.clear()
    curves = jb.piecewise(y, **options)
    assert type(curves(t)) is np.ndarray
    report.append([list(set(used)), max(float(np.abs(each(t) - t**2).max()) for each in (curves, curves[1:3]))])
print(json.dumps(report))
