"""Samples that bring their own x: what `read` gives, and the labels of series, frames and DataArrays."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np

from ._axes.points import as_points
from ._evenness import is_even
from ._read import Samples, has_x, read, sample_columns

Method = TypeVar("Method", bound=Callable[..., Any])


class _Found(NamedTuple):
    """The samples lie along the last axis. Without labels, x is None."""

    y: Any
    x: Any
    weights: Any = None


def _once_if_shared(rows: Any) -> Any:
    """A long table gives each curve a row of x and of weights. Curves that share one take a much quicker way."""
    return rows[0] if isinstance(rows, np.ndarray) and rows.ndim == 2 and (rows == rows[0]).all() else rows


def _of_samples(curves: Samples) -> _Found:
    return _Found(curves.y, _once_if_shared(curves.x), _once_if_shared(curves.weights))


def _of_frame(frame: Any) -> _Found:
    try:
        curves = read(frame)
    except ValueError as error:
        raise ValueError(f"{error}. Give such keywords to jb.read, and pass on what it returns") from None
    found = _of_samples(curves)
    singles = sum(str(dtype).lower() == "float32" for dtype in frame.dtypes)
    is_single = isinstance(found.y, np.ndarray) and singles >= sample_columns(curves)
    return found._replace(y=found.y.astype(np.float32)) if is_single else found


def _of_index(index: Any) -> np.ndarray | None:
    """By the rules of `read`, for an index that is known to run along the samples."""
    index = index.to_timestamp() if index.dtype.name.startswith("period") else index
    if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return None
    if index.dtype.kind not in "iufmM":
        curves = read(sys.modules["pandas"].Series(np.zeros(len(index)), index))
        return curves.x if has_x(curves) else None
    x = cast(np.ndarray, as_points(index, "the index"))
    if x.dtype.kind == "M" and not getattr(index, "tz", None) and ((days := x.astype("M8[D]")) == x)[x == x].all():
        return days
    return x


def _of_array(array: Any) -> _Found:
    """Along its dimension of times, or else the last that has numbers for labels."""
    each = {dim: _of_index(array.indexes[dim]) for dim in array.dims if dim in array.indexes}
    labelled = [
        dim for dim, x in each.items() if x is not None and (x.dtype.kind in "mM" or array[dim].dtype.kind in "iuf")
    ]
    if not labelled:
        return _Found(array.values, None)
    dim = max(reversed(labelled), key=lambda dim: cast(np.ndarray, each[dim]).dtype.kind in "mM")
    return _Found(array.transpose(..., dim).values, each[dim])


def _found_in(y: Any) -> _Found | None:
    pandas, polars, xarray = (sys.modules.get(name) for name in ("pandas", "polars", "xarray"))
    if pandas and isinstance(y, pandas.Series):
        return _Found(
            y.to_numpy(na_value=np.nan) if y.dtype.kind != "f" and y.hasnans else y.to_numpy(), _of_index(y.index)
        )
    if any(library and isinstance(y, library.DataFrame) for library in (pandas, polars)):
        return _of_frame(y)
    return _of_array(y) if xarray and isinstance(y, xarray.DataArray) else None


def _without_zeros(y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.where(weights > 0, y, np.nan)


def _as_domain(found: _Found) -> tuple[float, float]:
    x = found.x
    is_row = isinstance(x, np.ndarray) and x.ndim == 1 and x.dtype.kind in "iuf" and len(x) > 1
    if not is_row or not is_even(x.astype(float), 4 * np.spacing(np.abs(x).max())):
        raise ValueError(
            "one polynomial needs one x of evenly spaced numbers, and the labels of y are not that: use piecewise or "
            "smooth, or give a domain to take the samples as even"
        )
    return float(x[0]), float(x[-1])


def _as_arguments(found: _Found, accepted: Any) -> dict[str, Any]:
    """In following, only a weight of zero counts, as a gap."""
    y, x, weights = found
    if "weights" in accepted:
        return {"y": y, "x": x} | ({} if weights is None else {"weights": weights})
    if weights is not None:
        y = list(map(_without_zeros, y, weights)) if isinstance(y, list) else _without_zeros(y, weights)
    return {"y": y} | ({} if x is None else {"x": x} if "x" in accepted else {"domain": _as_domain(found)})


def taking_labels(method: Method) -> Method:
    """For a method whose first argument is `y`. With `x`, `domain` or `axis`, labels are not looked at."""
    signature = inspect.signature(method)

    @functools.wraps(method)
    def run(*args: Any, **kwargs: Any) -> Any:
        if isinstance(y := args[0] if args else kwargs.get("y"), np.ndarray | jax.Array | list):
            return method(*args, **kwargs)
        given = {name: value for name, value in signature.bind(*args, **kwargs).arguments.items() if value is not None}
        if isinstance(y, Samples):
            if "x" in given or given.get("axis", -1) not in (-1, 1):
                raise TypeError("what jb.read returned has its own x and axis: to change those, pass its y")
            found: _Found | None = _of_samples(y)
        else:
            found = None if given.keys() & {"x", "domain", "axis"} else _found_in(y)
        if found is None:
            return method(*args, **kwargs)
        own = _as_arguments(found, signature.parameters)
        return method(**own | given | {"y": own["y"]})

    # Pickle finds a function by its module and name.
    run.__module__ = "jaxbern"
    return cast(Method, run)
