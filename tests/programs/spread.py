"""Run with three CPU devices: prints how many hold each collection, and its error."""

import json
import sys

import numpy as np

import jaxbern as jb

x = [np.linspace(0, 1, n) for n in (5, 9, 4, 20)]
y, t, report = [each**2 for each in x], np.array([0.2, 0.7]), []
even = jb.piecewise(y)
jb.save(sys.argv[1], even)
for curves in even, jb.load(sys.argv[1]), jb.piecewise(y, 2, x=x):
    devices = {len(part.coefficients.devices()) for part in curves._curves}
    report.append([list(devices), max(float(np.abs(each(t) - t**2).max()) for each in (curves, curves[1:3]))])
print(json.dumps(report))
