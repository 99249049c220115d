"""Errors as HTTP answers: one shape, `{"detail": "..."}`, and a status that says whose fault it is."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.routing import compile_path

from fairamp_backend.access.sessions import THROTTLE_WINDOW_S, SignInError, ThrottledError
from fairamp_backend.api.fields import Problem
from fairamp_backend.api.idempotency import Repeated
from fairamp_backend.foundation.errors import ConflictError, ForbiddenError, NotFoundError
from fairamp_shared.errors import FairampError, InputError

# By reference: given the model, FastAPI would build a validator for each status of each route at every start.
_PROBLEM = {"application/json": {"schema": {"$ref": f"#/components/schemas/{Problem.__name__}"}}}
RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {"content": _PROBLEM, "description": meaning}
    for status, meaning in {
        400: "The body cannot be read.",
        401: "No valid token or session.",
        403: "The caller lacks the scope or the CSRF token, or would approve their own limit.",
        404: "No such thing.",
        409: "The present state does not allow it.",
        413: "The body is too large.",
        422: "The input is not valid. Nothing has changed.",
        429: "Too many attempts, or too many heavy requests. Retry-After says when to try again.",
        503: "A database or store is unavailable.",
    }.items()
}
# The same, for one router, so that the description holds what the others refer to.
DEFINING_RESPONSES = {**RESPONSES, 400: {**RESPONSES[400], "model": Problem}}

# The first kind that fits decides.
_STATUS = (
    (SignInError, 401),
    (ThrottledError, 429),
    (ForbiddenError, 403),
    (NotFoundError, 404),
    (ConflictError, 409),
    (InputError, 422),
    (FairampError, 503),
)


def answer_errors(app: FastAPI) -> None:
    @app.exception_handler(FairampError)
    async def ours(_: Request, error: FairampError) -> Response:
        status = next(status for kind, status in _STATUS if isinstance(error, kind))
        return _problem(
            str(error), status, {"Retry-After": str(THROTTLE_WINDOW_S)} if status == 429 else None
        )

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        # The input itself is not echoed: it may be a password.
        reasons = (
            ".".join(map(str, item["loc"][1:] or item["loc"]))
            + ": "
            + item["msg"].removeprefix("Value error, ")
            for item in error.errors()[:10]
        )
        return _problem("; ".join(reasons), 422)

    @app.exception_handler(405)
    async def wrong_method(request: Request, _: Exception) -> Response:
        # The router would name only the first route that has this path.
        paths, path = app.openapi()["paths"], request.scope["path"]
        methods = next(
            (item for template, item in paths.items() if compile_path(template)[0].match(path)), ["get"]
        )
        allowed = ", ".join(sorted(methods)).upper()
        return _problem(f"this path takes {allowed}", 405, {"Allow": allowed})

    @app.exception_handler(Repeated)
    async def repeated(_: Request, error: Repeated) -> Response:
        return error.response


def _problem(detail: str, status: int, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)
