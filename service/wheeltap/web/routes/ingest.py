"""The HTTP transport: the routes that take files."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute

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


class _DirectRoute(APIRoute):
    """Hands over the bare request. FastAPI's parsing of parameters takes as long as a file's."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


def add_routes(app: FastAPI) -> None:
    """Straight onto the app and before the others, since nearly every request is one of these."""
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
                route_class_override=_DirectRoute,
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
