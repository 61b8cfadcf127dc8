"""The computing routes, and their OpenAPI description."""

from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter

from . import schemas

JSON, NPY, NPZ = "application/json", "application/x-npy", "application/x-npz"


class Route(NamedTuple):
    summary: str
    options: type[schemas.Options]
    answer: type[BaseModel]
    # The field of the answer that holds the array.
    field: str


ROUTES = {
    "evaluate": Route(
        "Values or derivatives of one polynomial, or of a piecewise fit", schemas.Evaluate, schemas.Values, "values"
    ),
    "fit": Route(
        "Bernstein coefficients of the fit, on the ascending domain", schemas.Fit, schemas.Coefficients, "coefficients"
    ),
    "integrate": Route("The integral of the fit over the domain", schemas.Integrate, schemas.Integrals, "integrals"),
    "roots": Route("Every x at which the fit comes to a level", schemas.Roots, schemas.RootLists, "roots"),
    "peaks": Route(
        "The peaks of the fit, with their prominence, width and area", schemas.Peaks, schemas.PeakLists, "peaks"
    ),
    "extremes": Route("The lowest and the highest point of the fit", schemas.Extremes, schemas.ExtremeRows, "extremes"),
    "smooth": Route(
        "Values or derivatives of smoothed samples; null is a gap", schemas.Smooth, schemas.Values, "values"
    ),
}
_REFUSALS = {
    "401": "The token is missing or wrong",
    "406": "Accept rules out both formats",
    "408": "The body came too slowly",
    "413": "The body, the work or the answer is over a limit",
    "415": "The body has an encoding",
    "422": "The request is malformed, or an option is over a limit",
    "500": "The computation failed",
    "503": "The queue is full, or the device has no memory",
    "504": "The deadline passed",
}


def _operation(name: str, route: Route) -> dict[str, Any]:
    options, binary = route.options.model_json_schema(), {NPY: {"schema": {"type": "string", "format": "binary"}}}
    samples = TypeAdapter(schemas.Table | schemas.Row).json_schema() | {"description": "Curves in rows, or one curve"}
    body = options | {
        "properties": {"samples": samples} | options["properties"],
        "required": ["samples", *options.get("required", [])],
    }

    def json_of(model: type[BaseModel]) -> dict[str, Any]:
        return {JSON: {"schema": model.model_json_schema()}}

    return {
        "operationId": name,
        "summary": route.summary,
        "parameters": [
            {"name": option, "in": "query", "description": "Only with a .npy or .npz body", "schema": schema}
            for option, schema in options["properties"].items()
        ],
        "requestBody": {"required": True, "content": {JSON: {"schema": body}, NPZ: binary[NPY]} | binary},
        "responses": {
            "200": {
                "description": "In the request's format, unless Accept names the other",
                "content": json_of(route.answer) | binary,
            }
        }
        | {status: {"description": cause, "content": json_of(schemas.Problem)} for status, cause in _REFUSALS.items()},
        "security": [{}, {"token": []}],
    }


def describe(document: dict[str, Any]) -> None:
    """Adds the routes that read their own bodies to FastAPI's description of the others."""
    document["paths"] |= {f"/v1/{name}": {"post": _operation(name, route)} for name, route in ROUTES.items()}
    document.setdefault("components", {})["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
