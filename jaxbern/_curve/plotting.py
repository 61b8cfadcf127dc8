"""A quick picture of a result."""

import math
from typing import Any

import numpy as np

_MOST_CURVES, _POINTS = 8, 1001


class Plotted:
    """For every result type and a collection."""

    def plot(self: Any, ax: Any = None) -> Any:
        """Draws the first eight curves, each over its own support, and returns the axes. It needs Matplotlib.

        A complex curve has its imaginary part dashed.

        Args:
            ax: The Matplotlib axes to draw on, by default the current ones.

        >>> from matplotlib.figure import Figure
        >>> len(jb.piecewise([[0, 1, 4], [0, 2, 1]]).plot(Figure().subplots()).lines)
        2
        """
        ax = _current_axes() if ax is None else ax
        for number in range(min(count := math.prod(self.batch_shape), _MOST_CURVES)):
            index = tuple(map(int, np.unravel_index(number, self.batch_shape)))
            curve = self[index[0] if len(index) == 1 else index] if index else self
            t = _points(*np.asarray(curve.support))
            values = np.asarray(curve(t))
            (line,) = ax.plot(t, values.real, label=", ".join(map(str, index)) or None)
            if np.iscomplexobj(values):
                ax.plot(t, values.imag, "--", color=line.get_color())
        if count > _MOST_CURVES and not ax.get_title():
            ax.set_title(f"The first {_MOST_CURVES} of {count:,} curves")
        return ax


def _current_axes() -> Any:
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError("plot needs Matplotlib: install jaxbern with the extra 'plot'") from error
    return pyplot.gca()


def _points(first: Any, last: Any) -> np.ndarray:
    shares = np.linspace(0, 1, _POINTS)
    if first.dtype.kind not in "mM":
        return float(first) + shares * (float(last) - float(first))
    # Whole days would leave a short curve few points.
    first, last = (end.astype(np.promote_types(end.dtype, f"{end.dtype.kind}8[us]")) for end in (first, last))
    return first + shares * (last - first)
