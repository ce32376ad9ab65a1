"""The HTTP transport: the routes that take files."""

import asyncio
from collections.abc import Sequence
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from wheeltap.domain.errors import BadInputError
from wheeltap.formats import ReadOptions
from wheeltap.formats.kinds import kind_of_file
from wheeltap.formats.preview import preview
from wheeltap.intake.intake import DataKind, Delivery, receipt
from wheeltap.intake.overrides import overridden
from wheeltap.web.context import FILE_BODY, answer, file_of, grant_of, node_of
from wheeltap.web.guard import SLASH_IN_A_NAME
from wheeltap.web.schemas import PreviewSchema, ReceiptSchema

_OWNERS: dict[DataKind, str] = {"readings": "train", "events": "train", "measurements": "unit"}
_READING_OPTIONS = {
    "timezone": "The zone of timestamps that name none.",
    "date_order": "dmy, mdy or ymd, for dates like 03/04/26.",
    "column": "THEIRS=OURS renames a column. It may be repeated.",
    "encoding": "Such as cp1250.",
    "decimal": "The decimal mark.",
    "sheet": "The sheet of a workbook.",
}
_COMPONENT = {"component": "The part of the train, such as air-b, for rows that name none."}
_OPTIONS: dict[DataKind, dict[str, str]] = {
    "readings": _READING_OPTIONS | _COMPONENT,
    "events": _READING_OPTIONS,
    "measurements": _READING_OPTIONS,
}
_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}


class Shortcut:
    """Takes files straight to their routes, since FastAPI's layers add about 7% to a small one.

    The guard, which comes before, answers their errors.
    """

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._routes = [
            route for route in routes if isinstance(route, APIRoute) and "ingest" in route.tags
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for route in self._routes if scope["method"] == "POST" else ():
            if match := route.path_regex.match(scope["path"]):
                scope.update(route=route, path_params=match.groupdict())
                response = await route.endpoint(Request(scope, receive))
                await response(scope, receive, send)
                return
        await self._app(scope, receive, send)


def add_routes(app: FastAPI) -> None:
    """Straight onto the app, where `Shortcut` finds them."""
    for kind, owner in _OWNERS.items():
        query = [
            {"name": name, "in": "query", "description": meaning, "schema": {"type": "string"}}
            for name, meaning in _OPTIONS[kind].items()
        ]
        for path, summary, parameters in (
            (f"/v1/{owner}s/{{id}}/{kind}", f"Send one {owner}'s {kind}", [_ID, *query]),
            (f"/v1/{kind}", f"Send {kind} with a {owner}_id column", query),
        ):
            app.router.add_api_route(
                path,
                partial(_take, kind),
                methods=["POST"],
                name="send",
                tags=["ingest"],
                summary=summary,
                description="CSV, JSON, JSON Lines, Parquet or xlsx, gzipped or not. "
                "202 means that the accepted rows are durable.",
                status_code=202,
                response_model=ReceiptSchema,
                openapi_extra=FILE_BODY | {"parameters": parameters},
            )
    app.router.add_api_route(
        "/v1/preview",
        preview_file,
        methods=["POST"],
        tags=["service"],
        response_model=PreviewSchema,
        openapi_extra=FILE_BODY,
    )


async def preview_file(request: Request) -> Response:
    """What a file seems to hold. Nothing is stored, and an unreadable file passes for readings."""
    options = node_of(request).intake.read_options()
    return answer(await asyncio.to_thread(_preview, await file_of(request), options))


def _preview(data: bytes, options: ReadOptions) -> dict[str, Any]:
    try:
        kind = kind_of_file(data, options)
    except BadInputError:  # Sending it will give the reason.
        kind = "readings"
    has_ids = kind != "model" and kind != "failures" and preview(data, kind, options).names_owners
    return {"kind": "measurements" if kind == "series" else kind, "has_ids": has_ids}


async def _take(kind: DataKind, request: Request) -> Response:
    intake = node_of(request).intake
    options = intake.read_options()
    if request.scope["query_string"]:
        query = request.query_params
        given = {name: query.get(name) for name in _OPTIONS[kind] if name != "column"}
        options = overridden(options, columns=query.getlist("column"), **given)
    owner_id = request.path_params.get("id")
    owner_id = owner_id and owner_id.replace(SLASH_IN_A_NAME, "/")
    delivery = Delivery("http", kind, await file_of(request), owner_id, grant_of(request).train_id)
    return answer(receipt(await intake.deliver(delivery, options)), 202)
