"""The options and answers of each route. They check requests, and make the OpenAPI description."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from .._methods.smooth import MAX_SMOOTH_DEGREE
from . import limits

Order = Annotated[int, Field(ge=1, le=limits.ORDER)] | Literal["inf", "auto"]
Row = Annotated[list[float | None], Field(fail_fast=True)]
Table = Annotated[list[Row], Field(fail_fast=True)]
Points = Annotated[list[FiniteFloat], Field(min_length=1, max_length=limits.POINTS, fail_fast=True)]
Domain = Annotated[
    list[FiniteFloat], Field(min_length=2, max_length=2, description="The x of the first and last sample")
]

RULES = {
    "k": f"an integer from 1 to the limit of {limits.ORDER}, 'inf' or 'auto'",
    "degree": f"an integer from 1 to the limit of {MAX_SMOOTH_DEGREE}, or 'auto'",
}


class Fit(BaseModel):
    model_config = ConfigDict(extra="forbid")

    k: Order
    domain: Domain = [0, 1]


class _Where(BaseModel):
    model_config = ConfigDict(extra="forbid")

    t: Points | None = Field(None, description="The points to evaluate at")
    points: int | None = Field(None, ge=1, le=limits.POINTS, description="In place of t: this many, evenly spaced")
    nu: int = Field(0, ge=0, le=limits.DERIVATIVE, description="The order of the derivative")


class Evaluate(Fit, _Where):
    pass


class Smooth(_Where):
    x: Points | None = Field(None, description="Where the samples were taken; by default evenly over the domain")
    weights: Row | Table | None = None
    k: Order = "auto"
    degree: Annotated[int, Field(ge=1, le=MAX_SMOOTH_DEGREE)] | Literal["auto"] = "auto"
    domain: Domain | None = None


Options = Fit | Evaluate | Smooth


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


class Problem(BaseModel):
    detail: str
