"""Every error as an RFC 9457 problem document."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from wheeltap import metrics
from wheeltap.domain.errors import UnauthenticatedError, UnavailableError, WheeltapError, explain
from wheeltap.intake.intake import UnusableFileError, receipt

MEDIA_TYPE = "application/problem+json"
SCHEMA = {
    "type": "object",
    "required": ["type", "title", "status", "detail"],
    "properties": {
        "type": {"type": "string"},
        "title": {"type": "string"},
        "status": {"type": "integer"},
        "detail": {"type": "string"},
    },
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: object
) -> Response:
    metrics.REFUSED.labels("http", status).inc()
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    return Response(json.dumps(document | {"detail": detail} | more), status, headers, MEDIA_TYPE)


def problem_of(error: WheeltapError | HTTPException) -> Response:
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, error.headers)
    headers = {}
    if isinstance(error, UnavailableError):
        headers["retry-after"] = str(error.retry_after_seconds)
    if isinstance(error, UnauthenticatedError):
        headers["www-authenticate"] = "Bearer"
    more = receipt(error.parsed) if isinstance(error, UnusableFileError) else {}
    return problem(error.status, str(error), headers, **more)


def answer_errors_as_problems(app: FastAPI) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        match error:
            case WheeltapError() | HTTPException():
                return problem_of(error)
            case RequestValidationError():
                return problem(422, explain(error))
        return problem(500, "an internal error; the service's log has the details")

    for kind in (WheeltapError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, answer)
