"""Lets `piecewise` and `smooth` take lists of curves that differ in length."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import numpy as np

from .._axes.abscissas import cutoff_of_each
from .._axes.arguments import as_domain, as_integer, as_real, as_samples, floating, owned, unmasked
from .._axes.points import as_points
from .._backend import xp
from .._backend.arrays import fill, is_known
from .._backend.library import gives_jax, in_callers_library
from .._backend.shapes import AnyArray
from .._curve.curve import with_arrays
from .._interpolate import piecewise as following
from .._options.recipe import Recipe
from .._smooth import smooth as smoothing
from .collection import each_part, results_in
from .engine import Batch, Engine
from .padding import Shape, padded
from .parts import check_bridges, stretched

Method = TypeVar("Method", bound=Callable[..., Any])


def _lengths(value: Any) -> list[int] | None:
    """Those of the items of a list, or of an array of arrays, if they all have one."""
    if not isinstance(value, list | tuple) and not (isinstance(value, np.ndarray) and value.dtype == object):
        return None
    try:
        return [len(item) for item in value]
    except TypeError:
        return None


def _rows(value: Any, name: str, read: Callable[[Any, str], AnyArray], lengths: list[int]) -> list[AnyArray]:
    """Arrays of one dtype, on the host unless they are traced."""
    own = _lengths(value)
    if own is None or len(own) != len(lengths):
        raise ValueError(f"the curves in y differ in length, so {name} must be a list of {len(lengths)} rows too")
    if own != lengths:
        i = next(i for i in range(len(own)) if own[i] != lengths[i])
        raise ValueError(f"{name}[{i}] has {own[i]} values, but y[{i}] has {lengths[i]} samples")
    rows = [row if _is_plain(row) else read(row, f"{name}[{i}]") for i, row in enumerate(value)]
    if any(row.ndim != 1 for row in rows):
        i = next(i for i, row in enumerate(rows) if row.ndim != 1)
        raise ValueError(
            f"curves that differ in length must have one axis each, but {name}[{i}] has shape {rows[i].shape}"
        )
    rows = [np.asarray(row) if isinstance(row, jax.Array) and is_known(row) else row for row in rows]
    dtypes = {row.dtype for row in rows if len(row)}
    if len({dtype.kind if dtype.kind in "mM" else "" for dtype in dtypes}) > 1:
        raise TypeError(f"{name} mixes {' and '.join(sorted(map(str, dtypes)))}")
    dtype = np.result_type(*dtypes)
    return [row if row.dtype == dtype else _as_type(row, dtype) for row in rows]


def _is_plain(row: Any) -> bool:
    return type(row) is np.ndarray and row.dtype == np.float64


def _as_type(row: AnyArray, dtype: np.dtype) -> AnyArray:
    if not len(row):
        return np.zeros(0, dtype)
    return (
        np.ma.filled(row.astype(dtype), np.nan) if np.ma.isMaskedArray(row) and dtype.kind == "f" else row.astype(dtype)
    )


def _samples(row: Any, name: str) -> AnyArray:
    return as_samples(row, name=name, least=0)


def _x(row: Any, name: str) -> AnyArray:
    points = as_points(row, name)
    if points.dtype.kind in "mM":
        return unmasked(points, name)
    return points if points.dtype.kind in "iu" else floating(points) if points.dtype.itemsize < 4 else points


def _weights(row: Any, name: str) -> AnyArray:
    weights = as_real(row, name)
    return weights.astype(float) if isinstance(weights, np.ndarray) else floating(weights)


@in_callers_library
def _run(method: Any, lengths: list[int], y: Any, x: Any, axis: int, return_info: bool, **options: Any) -> Any:
    if as_integer(axis, "axis", -2, 1) % 2 == 0:
        raise ValueError(f"curves that differ in length have their samples on the last axis, not on axis {axis}")
    weights, domain = options.pop("weights", None), options.pop("domain")
    draws, seed = options.pop("draws", None), options.pop("seed", 0)
    recipe = Recipe.read(method, **options).with_draws(draws, seed)._replace(domain=domain, with_info=bool(return_info))
    samples = _rows(y, "y", _samples, lengths)
    if recipe.cutoff is not None and (periods := cutoff_of_each(recipe.cutoff, (len(samples),))).ndim:
        recipe = recipe._replace(cutoff=xp.broadcast_to(periods, (len(samples),)))
    if recipe.needs_even and x is not None:
        raise ValueError(f"with curves that differ in length, k = {recipe.k} cannot go with x")
    spanned = None
    if x is not None:
        x = _rows(x, "x", _x, lengths)
    elif min(lengths) < 2:
        raise ValueError(f"without x a curve needs at least 2 samples, but y[{np.argmin(lengths)}] has {min(lengths)}")
    elif recipe.needs_even:
        recipe = recipe._replace(domain=(0, 1) if domain is None else domain)
    else:
        ends, descending = as_domain((0, 1) if domain is None else domain)
        if recipe.takes_even and recipe.max_gap is None:
            # NaN is then no gap, and spoils the cells near it as infinity does. Far from zero, x would be rounded.
            samples, spanned, ends = [fill(row == row, row, np.inf) for row in samples], ends, (0, 1)
        x = [np.linspace(ends[descending], ends[not descending], length) for length in lengths]
        recipe = recipe._replace(domain=None)
    weights = None if weights is None else _rows(weights, "weights", _weights, lengths)
    if recipe.draws:
        # A collection has only one batch axis, so these are padded with NaN.
        block = functools.partial(padded, rows=np.arange(len(samples)), shape=Shape(len(samples), max(lengths)))
        return smoothing.by_recipe(block(samples), block(x), recipe, block(weights, value=0) if weights else None)
    curves, info, _ = Engine(recipe).run(Batch(samples, x, floating(samples[0][:0]).dtype, weights))
    curves = curves if spanned is None else each_part(functools.partial(stretched, domain=spanned), curves)
    # On several devices, the engine leaves each part where it was worked out.
    curves = curves if gives_jax() else with_arrays(jax.device_get, curves)
    return curves if info is None else (curves, jax.tree.map(owned, info))


def _taking_lists(method: Method) -> Method:
    signature = inspect.signature(method)

    @functools.wraps(method)
    def run(*args: Any, **kwargs: Any) -> Any:
        lengths = _lengths(args[0] if args else kwargs.get("y"))
        if not lengths or min(lengths) == max(lengths):
            result = method(*args, **kwargs)
        else:
            arguments = signature.bind(*args, **kwargs)
            arguments.apply_defaults()
            result = _run(method.__name__, lengths, **arguments.arguments)
        # Here, and not in the method, which may see only a block of the curves.
        if kwargs.get("max_gap") is not None:
            curves = result[0] if isinstance(result, tuple) else result
            check_bridges(results_in(curves))
        return result

    return cast(Method, run)


piecewise, smooth = _taking_lists(following.piecewise), _taking_lists(smoothing.smooth)
