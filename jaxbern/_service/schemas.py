"""The options and answers of each route. They check requests, and make the OpenAPI description."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, TypeAdapter, ValidationError

from .._axes.arguments import Direction
from .._options.recipe import MAX_SMOOTH_DEGREE
from .._options.rules import Envelope, Monotone
from . import limits
from .limits import Refusal

Order = Annotated[int, Field(ge=1, le=limits.ORDER)] | Literal["inf", "auto"]
Row = Annotated[list[float | None], Field(fail_fast=True)]
Table = Annotated[list[Row], Field(fail_fast=True)]
Points = Annotated[list[FiniteFloat], Field(min_length=1, max_length=limits.POINTS, fail_fast=True)]
Domain = Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)]

RULES = {
    "extrapolate": "true, false, 'constant' or 'linear'",
    "k": f"an integer from 1 to the limit of {limits.ORDER}, 'inf' or 'auto'",
    "degree": f"an integer from 1 to the limit of {MAX_SMOOTH_DEGREE}, or 'auto'",
    "monotone": "true or false, or in smoothing 'increasing' or 'decreasing'",
}


ROW, TABLE = TypeAdapter(Row), TypeAdapter(Table)
_PERIOD = Field(None, gt=0, description="With piecewise or smooth: count x modulo this, so that each curve closes")
_ADAPTIVE = Field(True, description="With piecewise: false makes the result linear in the samples at any x")
_X = Field(
    None, description="Where the samples were taken, for all curves or for each; by default evenly over the domain"
)


class _Options(BaseModel):
    """Arrays are described here, but are taken out and checked apart, as they can be large."""

    model_config = ConfigDict(extra="forbid")

    domain: Domain | None = Field(None, description="Without x, the x of the first and last sample: by default 0 and 1")


class Fit(_Options):
    k: Order


class Integrate(_Options):
    method: Literal["polynomial", "piecewise"] = "polynomial"
    k: Order | None = Field(None, description="Required for one polynomial")
    x: Row | Table | None = _X
    monotone: bool = Field(False, description="With piecewise: never overshoot")
    adaptive: bool = _ADAPTIVE
    period: FiniteFloat | None = _PERIOD


class _Where(_Options):
    t: Points | None = Field(None, description="The points to evaluate at")
    points: int | None = Field(None, ge=1, le=limits.POINTS, description="In place of t: this many, evenly spaced")
    edges: Points | None = Field(None, description="In place of t: the edges of bins, for the mean in each")
    nu: int = Field(0, ge=0, le=limits.DERIVATIVE, description="The order of the derivative")
    extrapolate: bool | Literal["constant", "linear"] = Field(
        False,
        description="Beyond a curve's samples: null, the value at that end, its tangent, or with true its formula",
    )


class Evaluate(Integrate, _Where):
    pass


class _Smoothing(_Options):
    monotone: Monotone = Field(
        False, description="With piecewise: never overshoot. With smooth: only rise or only fall, or go the given way"
    )
    cutoff: FiniteFloat | None = Field(None, gt=0, description="With smooth: the period of the wave that is halved")
    envelope: Envelope = Field(None, description="With cutoff: the baseline under peaks, or the curve over dips")
    period: FiniteFloat | None = _PERIOD


class Extremes(_Smoothing):
    method: Literal["polynomial", "piecewise", "smooth"] = "polynomial"
    k: Order | None = Field(None, description="Required for one polynomial")
    x: Row | Table | None = _X
    adaptive: bool = _ADAPTIVE


class Roots(Extremes):
    level: FiniteFloat = Field(0, description="The value whose crossings are wanted")
    direction: Direction = Field(None, description="Only the roots at which a curve passes the level in this way")


class Peaks(Extremes):
    prominence: FiniteFloat = Field(0, ge=0, description="Keep only peaks that are at least this prominent")


class Smooth(_Smoothing, _Where):
    x: Row | Table | None = _X
    weights: Row | Table | None = None
    k: Order = "auto"
    degree: Annotated[int, Field(ge=1, le=MAX_SMOOTH_DEGREE)] | Literal["auto"] = "auto"
    robust: bool = Field(False, description="Leave out wild samples")


Options = Fit | Integrate | Evaluate | Smooth | Extremes


def require_known(names: Iterable[str], known: list[str], what: str = "an option of this route") -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name[:50].lower(), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"those are {', '.join(known)}"
            raise Refusal(422, f"{name[:50]!a} is not {what}; {hint}")


def explain(error: ValidationError, *field: str) -> Refusal:
    first = error.errors(include_input=False, include_url=False)[0]
    name, *rest = (*field, *first["loc"]) or ("the body",)
    place = str(name)[:50] + "".join(f"[{index}]" for index in rest if isinstance(index, int))
    if name in RULES and first["type"] != "missing":
        return Refusal(422, f"{name} must be {RULES[str(name)]}")
    limit = " (the limit)" if first["type"] in ("less_than_equal", "too_long") else ""
    return Refusal(422, f"{place}: {first['msg']}{limit}")


def read_options(model: type[Options], fields: dict[str, Any], strict: bool) -> Options:
    try:
        return model.model_validate(fields, strict=strict)
    except ValidationError as error:
        raise explain(error) from None


class Values(BaseModel):
    values: Table | Row
    warning: str | None = None


class Coefficients(BaseModel):
    coefficients: Table | Row
    degree: int
    domain: Domain
    warning: str | None = None


class Integrals(BaseModel):
    integrals: Row | float | None
    warning: str | None = None


class RootLists(BaseModel):
    roots: Table | Row
    warning: str | None = None


class PeakLists(BaseModel):
    peaks: dict[str, Table | Row] = Field(description="x, value, prominence, width and area: a list for each curve")
    warning: str | None = None


class ExtremeRows(BaseModel):
    extremes: Table | Row = Field(description="For each curve: the minimum, its x, the maximum and its x")
    warning: str | None = None


class Problem(BaseModel):
    detail: str
