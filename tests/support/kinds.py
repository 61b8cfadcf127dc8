"""One way to make each result type from `SAMPLES` values of a curve on [0, 1]."""

import math

import numpy as np

import jaxbern as jb

SAMPLES = 14
UNEVEN = np.linspace(0, 1, SAMPLES) ** 1.3
# Szász needs samples far past the points where it is used, so a fixed map extends them.
_EXTEND = np.cos(np.arange(SAMPLES)[:, None] * np.arange(150) / 60) / SAMPLES


def _szasz(y):
    extended = (y[..., None] * _EXTEND.astype(y.dtype).reshape((1,) * (y.ndim - 1) + _EXTEND.shape)).sum(-2)
    return jb.szasz.fit(extended, 3, n=5)


def _ragged(rows):
    return [row[np.r_[:2, 2 + i % 2 : SAMPLES]] for i, row in enumerate(rows)]


KINDS = {
    "bernstein": lambda y: jb.fit(y, 5),
    "szasz": _szasz,
    "qbernstein": lambda y: jb.qbernstein.fit(y, 3, q=0.95),
    "piecewise": jb.piecewise,
    # The code is the same at any degree, and a low one compiles in less than half the time.
    "uneven": lambda y: jb.piecewise(y, 4, x=UNEVEN),
    "monotone": lambda y: jb.piecewise(y, 2, x=UNEVEN, monotone=True),
    "smooth": lambda y: jb.smooth(y, UNEVEN),
    "smoothed": lambda y: jb.smooth(y, UNEVEN, degree=4),
}
# These take one batch axis, of two curves or more. Every other curve loses a sample.
COLLECTIONS = {
    "even collection": lambda y: jb.piecewise(_ragged(y), 3),
    "uneven collection": lambda y: jb.piecewise(_ragged(y), 2, x=_ragged([UNEVEN] * len(y))),
}
ROUTES = KINDS | {
    "inf": lambda y: jb.fit(y[..., :9], math.inf),
    "auto": lambda y: jb.fit(y, "auto"),
    "padded": lambda y: jb.fit(y, 5, n=9),
}
# Options that give other pieces, or a quicker form of them.
VARIANTS = {
    "linear": lambda y: jb.piecewise(y, x=UNEVEN, adaptive=False),
    "linear at even x": lambda y: jb.piecewise(y, x=np.linspace(0, 1, SAMPLES), adaptive=False),
    "linear with wide gaps": lambda y: jb.piecewise(y, x=UNEVEN, adaptive=False, max_gap=0.095),
    "linear cycle": lambda y: jb.piecewise(y, x=UNEVEN, adaptive=False, period=1.1),
    "linear collection": lambda y: jb.piecewise(_ragged(y), x=_ragged([UNEVEN] * len(y)), adaptive=False),
    "cycle": lambda y: jb.piecewise(y, 2, x=UNEVEN, period=1.1),
    "even cycle": lambda y: jb.piecewise(y, period=SAMPLES / (SAMPLES - 1)),
    "means": lambda y: jb.from_means(y[..., 1:], UNEVEN),
    "positive means": lambda y: jb.from_means(abs(y[..., 1:]), UNEVEN, positive=True),
    "cutoff": lambda y: jb.smooth(y, UNEVEN, cutoff=0.5),
    "smooth cycle": lambda y: jb.smooth(y, UNEVEN, period=1.1),
    "increasing": jb.increasing,
}


def curves(*batch, dtype="float64"):
    rng = np.random.default_rng(0)
    phase = rng.uniform(0, 3, (*batch, 1))
    return (np.sin(5 * np.linspace(0, 1, SAMPLES) + phase) + 0.01 * rng.normal(size=(*batch, SAMPLES))).astype(dtype)
