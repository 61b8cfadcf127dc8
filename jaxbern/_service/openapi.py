"""The computing routes, and their OpenAPI description."""

from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter

from . import schemas

NPY = "application/x-npy"


class Route(NamedTuple):
    summary: str
    options: type[schemas.Options]
    answer: type[BaseModel]
    # The field of the answer that holds the array.
    field: str


ROUTES = {
    "evaluate": Route(
        "Values or derivatives of the iterated Bernstein fit", schemas.Evaluate, schemas.Values, "values"
    ),
    "fit": Route(
        "Bernstein coefficients of the fit, on the ascending domain", schemas.Fit, schemas.Coefficients, "coefficients"
    ),
    "integrate": Route("The integral of the fit over the domain", schemas.Fit, schemas.Integrals, "integrals"),
    "smooth": Route(
        "Values or derivatives of smoothed samples; null is a gap", schemas.Smooth, schemas.Values, "values"
    ),
}
_REFUSALS = {
    "401": "The token is missing or wrong",
    "408": "The body came too slowly",
    "413": "The body or the answer is over a limit",
    "422": "The request is malformed, or an option is over a limit",
    "503": "The queue is full",
}


def _operation(name: str, route: Route) -> dict[str, Any]:
    options, binary = route.options.model_json_schema(), {NPY: {"schema": {"type": "string", "format": "binary"}}}
    samples = TypeAdapter(schemas.Table | schemas.Row).json_schema() | {"description": "Curves in rows, or one curve"}
    body = options | {
        "properties": {"samples": samples} | options["properties"],
        "required": ["samples", *options.get("required", [])],
    }

    def json_of(model: type[BaseModel]) -> dict[str, Any]:
        return {"application/json": {"schema": model.model_json_schema()}}

    return {
        "operationId": name,
        "summary": route.summary,
        "parameters": [
            {"name": option, "in": "query", "description": "Only with a .npy body", "schema": schema}
            for option, schema in options["properties"].items()
        ],
        "requestBody": {"required": True, "content": {"application/json": {"schema": body}} | binary},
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
