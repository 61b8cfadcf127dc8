"""Draws Examples 1 to 8 of Guan's paper, and prints its two tables of integrals.

Usage: python scripts/paper.py [FOLDER]. It needs jaxbern with the extra `plot`.
"""

import math
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial

import jaxbern as jb

Function = Callable[[np.ndarray], np.ndarray]

N, ORDERS, T = 30, (1, 2, 3), np.linspace(0, 1, 2001)
INTEGRANDS: dict[str, tuple[Function, float]] = {
    "pi sin(pi x)": (lambda x: np.pi * np.sin(np.pi * x), 2),
    "exp(x)": (np.exp, math.e - 1),
    "normal density": (lambda x: np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), math.erf(0.5**0.5) / 2),
}


def sine(t: np.ndarray) -> np.ndarray:
    return np.sin(2 * np.pi * t)


def signed_square(t: np.ndarray) -> np.ndarray:
    return np.sign(t - 0.5) * (t - 0.5) ** 2


def kink(t: np.ndarray) -> np.ndarray:
    return np.abs(t - 0.5)


def chi_square(x: np.ndarray) -> np.ndarray:
    return 0.25 * x * np.exp(-x / 2)


def half_sine(t: np.ndarray) -> np.ndarray:
    return np.sin(np.pi * t)


def convex_once_smooth(t: np.ndarray) -> np.ndarray:
    return np.where(t < 0.5, t * (t - 1), -1 / 4 + 2 / 3 * np.abs(t - 0.5) ** 1.5)


def arc_then_cubic(t: np.ndarray, r: float = 70, delta: float = 0.05) -> np.ndarray:
    """Example 8. Of the paper's two roots, v is the positive one, and derivatives are matched at the joint."""
    joint = 2 / 3 - delta
    v = (-30 * joint + math.sqrt(900 * joint**2 - 40 * (25 * joint**2 - r**2))) / 20
    u = math.sqrt(r**2 - v**2)
    depth = math.sqrt(r**2 - (joint - u) ** 2)
    taylor = Polynomial([v - depth, (joint - u) / depth, r**2 / depth**3 / 2])
    cubic = taylor - taylor(1 - joint) * Polynomial([0, 0, 0, (1 - joint) ** -3])
    return np.where(t <= joint, v - np.sqrt(r**2 - (t - u) ** 2), cubic(t - joint))


def _draw(title: str, f: Function, fits: dict[float, Callable], panels: tuple[str, ...], t: np.ndarray = T) -> Figure:
    figure = Figure(figsize=(4.2 * len(panels), 3.3), layout="constrained")
    figure.suptitle(title)
    for axes, panel in zip(figure.subplots(1, len(panels)), panels, strict=True):
        nu = {"first derivative": 1, "second derivative": 2}.get(panel, 0)
        for k, p in fits.items():
            values = np.asarray(p(t, nu)) - (f(t) if "error" in panel else 0)
            axes.plot(t, np.abs(values) if panel == "size of the error" else values, linewidth=1.2, label=f"k = {k}")
        if panel == "values":
            axes.plot(t, f(t), "k:", label="f")
            axes.legend(frameon=False)
        elif panel == "size of the error":
            axes.set(yscale="log", ylim=(1e-13, 1))
        else:
            axes.axhline(0, color="0.6", linewidth=0.6)
        axes.set_title(panel, fontsize="medium")
    if f is arc_then_cubic:
        figure.axes[-1].set(xlim=(0.2, 0.62), ylim=(-2, 5), title="second derivative, close up")
    return figure


def figures() -> dict[str, Figure]:
    def plain(f: Function, orders: tuple[float, ...] = ORDERS) -> dict[float, Callable]:
        return {k: jb.approximate(f, N, k) for k in orders}

    def q_fits(f: Function) -> dict[float, Callable]:
        # The example is about the rounding that this warns of.
        with warnings.catch_warnings(action="ignore", category=jb.AccuracyWarning):
            return {k: jb.qbernstein.approximate(f, N, k, q=1.1) for k in ORDERS}

    errors, slopes = ("values", "error"), ("values", "first derivative", "second derivative")
    logarithmic = ("values", "size of the error")
    szasz = {k: jb.szasz.approximate(chi_square, 10, k, upper=15) for k in ORDERS}
    return {
        "example1": _draw("Example 1: sin(2πt), n = 30", sine, plain(sine, (*ORDERS, math.inf)), logarithmic),
        "example2": _draw("Example 2: sign(t - ½)(t - ½)², n = 30", signed_square, plain(signed_square), errors),
        "example3": _draw("Example 3: |t - ½|, n = 30", kink, plain(kink), errors),
        "example4": _draw("Example 4: Szász, x exp(-x/2) / 4, n = 10", chi_square, szasz, errors, 15 * T),
        "example5-text": _draw("Example 5: sin(πt), q = 1.1, n = 30", half_sine, q_fits(half_sine), logarithmic),
        "example5-caption": _draw("Example 5: sin(2πt), q = 1.1, n = 30", sine, q_fits(sine), logarithmic),
        "example6": _draw("Example 6: |t - ½|, n = 30", kink, plain(kink), slopes),
        "example7": _draw("Example 7: convex, n = 30", convex_once_smooth, plain(convex_once_smooth), slopes),
        "example8": _draw("Example 8: strictly convex, n = 30", arc_then_cubic, plain(arc_then_cubic), slopes),
    }


def print_tables() -> None:
    for n in 5, 10:
        print(f"\nn = {n:<12}" + "".join(f"{name:>12}" for name in ("k = 1", "k = 5", "k = inf", "exact")))
        for name, (f, exact) in INTEGRANDS.items():
            values = [jb.integrate(f(np.linspace(0, 1, n + 1)), k) for k in (1, 5, math.inf)]
            print(f"{name:16}" + "".join(f"{float(value):#12.7g}" for value in (*values, exact)))


def main(folder: Path) -> None:
    jax.config.update("jax_enable_x64", True)
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures().items():
        figure.savefig(folder / f"{name}.png", dpi=90)
    print_tables()


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "figures"))
