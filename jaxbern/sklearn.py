"""A scikit-learn transformer for tables with a curve in each row. It needs the extra `sklearn`."""

import numbers
from typing import Any, Self

import numpy as np

from ._axes.arguments import Extrapolate, as_domain, as_extrapolation, as_integer, as_real
from ._axes.labels import as_x
from ._batch import arrays
from ._options.recipe import Recipe
from ._options.rules import Envelope, Monotone

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("jaxbern.sklearn needs scikit-learn: install jaxbern with the extra 'sklearn'") from error

__all__ = ["Resample"]


def _places(value: Any, name: str) -> np.ndarray:
    places = np.array(as_real(value, name), float)
    if places.ndim != 1 or not places.size or not np.isfinite(places).all():
        raise ValueError(f"{name} must be a list of finite numbers, not {value!r}")
    return places


def _of_columns(labels: Any, asked: str = "columns") -> np.ndarray:
    if asked != "columns":
        raise ValueError(f'x must be a list of numbers, or "columns", not {asked!r}')
    if labels is None:
        raise ValueError('x="columns" needs a data frame, whose labels are the x')
    try:
        return np.array([float(label) for label in labels])
    except (TypeError, ValueError) as error:
        raise ValueError(f'x="columns" needs labels that are all numbers: {error}') from None


class Resample(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Follows, smooths or differentiates each row, taken as a sampled curve. NaN is a gap.

    It maps `(rows, samples)` to `(rows, points)`. Each row is treated alone, so `fit` learns nothing from the values.
    float32 stays float32. All else is computed in float64, whether or not JAX has x64 on.

    Args:
        method: "piecewise" passes through the samples, "smooth" removes noise, and "polynomial" is `jaxbern.fit`.
        x: Where the samples were taken: one number for each column, or "columns" for the labels of a data frame. By
            default they are those labels if they are numbers that rise or fall, and else even over `domain`.
        points: Where to evaluate: a list, or a number of evenly spaced points. By default at `x`.
        nu: The order of the derivative, in the units of x.
        domain: Without `x`, the x of the first and of the last column, by default (0, 1).
        extrapolate: Give values beyond a row's first and last sample too, in place of NaN. True goes on with
            the polynomial at that end, "constant" with its value, and "linear" with its tangent.
        baseline: First take away each row's lower envelope, with this as its cutoff: about ten times a peak's width.
        k, degree, adaptive, monotone, robust, cutoff, envelope, max_gap, period: As `jaxbern.piecewise`,
            `jaxbern.smooth` or `jaxbern.fit` takes them. `cutoff` is one number for all rows.

    Attributes:
        x_, points_: The x of the columns that go in, and of those that come out.

    >>> Resample(x=[0, 1, 2, 4], points=[1, 3], nu=1).fit_transform([[0, 1, 4, 16], [0, 3, 6, 12]]).round(9)
    array([[2., 6.],
           [3., 3.]])
    """

    # One that was pickled without it has none.
    baseline: float | None = None

    def __init__(
        self,
        method: str = "piecewise",
        *,
        x: Any = None,
        points: Any = None,
        nu: int = 0,
        domain: Any = None,
        extrapolate: Extrapolate = False,
        baseline: float | None = None,
        k: Any = "auto",
        degree: Any = "auto",
        adaptive: bool = True,
        monotone: Monotone = False,
        robust: bool = False,
        cutoff: float | None = None,
        envelope: Envelope = None,
        max_gap: float | None = None,
        period: float | None = None,
    ) -> None:
        self.method, self.x, self.points, self.nu, self.domain = method, x, points, nu, domain
        self.extrapolate, self.k, self.degree = extrapolate, k, degree
        self.monotone, self.robust, self.max_gap, self.period = monotone, robust, max_gap, period
        self.cutoff, self.envelope, self.adaptive, self.baseline = cutoff, envelope, adaptive, baseline

    def fit(self, X: Any, y: Any = None) -> Self:
        """Checks the options against the columns of `X`. `y` is not used."""
        recipe = self._settings()["recipe"]
        columns = self._checked(X, reset=True).shape[1]
        labels = getattr(X, "columns", None)
        self._x_is_labels = isinstance(self.x, str) or (
            self.x is None and self.domain is None and (found := as_x(labels)) is not None and found.dtype.kind == "f"
        )
        if self.x is None and self._x_is_labels:
            x = _of_columns(labels)
        elif self.x is None:
            ends, descending = as_domain((0, 1) if self.domain is None else self.domain)
            x = np.linspace(*(ends[::-1] if descending else ends), columns)
        elif self.domain is not None:
            raise ValueError("give x or domain, not both")
        elif len(x := _places(_of_columns(labels, self.x) if isinstance(self.x, str) else self.x, "x")) != columns:
            raise ValueError(f"x has {len(x)} values, but X has {columns} columns")
        if isinstance(self.points, numbers.Integral):
            points = np.linspace(x.min(), x.max(), as_integer(self.points, "points", 2))[:: -1 if x[0] > x[-1] else 1]
        else:
            points = x if self.points is None else _places(self.points, "points")
        arrays.check_spacing(x, recipe)
        self.x_, self.points_ = x, points
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Each row's values, or derivative `nu`, at the points."""
        check_is_fitted(self, "points_")
        samples = self._checked(X, reset=False)
        # scikit-learn compares only labels that are text.
        if self._x_is_labels and hasattr(X, "columns") and not np.array_equal(_of_columns(X.columns), self.x_):
            raise ValueError("the labels of X differ from those that fit took as x")
        return arrays.values(samples, self.x_, self.points_, **self._settings())

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the input; or with `points`, `resample0`, `resample1` and so on."""
        check_is_fitted(self, "points_")
        names = super().get_feature_names_out(input_features)
        return names if self.points is None else np.array([f"resample{i}" for i in range(len(self.points_))], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = not Recipe(self.method, self.k).needs_even  # type: ignore[arg-type]
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _settings(self) -> dict[str, Any]:
        return {
            "recipe": Recipe.of(self.method, self)._replace(baseline=self.baseline).in_numbers(None),
            "nu": as_integer(self.nu, "nu", 0),
            "extrapolate": as_extrapolation(self.extrapolate),
        }

    def _checked(self, X: Any, reset: bool) -> np.ndarray:
        finite = "allow-nan" if self.__sklearn_tags__().input_tags.allow_nan else True
        X = as_real(X, "X") if np.ma.isMaskedArray(X) else X
        dtypes = np.float64, np.float32
        return validate_data(
            self, X, reset=reset, dtype=dtypes, ensure_all_finite=finite, ensure_min_features=1 + reset
        )
