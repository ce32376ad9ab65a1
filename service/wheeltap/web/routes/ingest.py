"""The HTTP door."""

from fastapi import APIRouter, Request, Response

from wheeltap.intake.intake import DataKind, Delivery, receipt
from wheeltap.intake.overrides import overridden
from wheeltap.web.context import FILE_BODY, Id, answer, file_of, grant_of, node_of
from wheeltap.web.schemas import Receipt

router = APIRouter(prefix="/v1", tags=["ingest"])

# Read by hand, because FastAPI's parsing of six parameters would take as long as a file's.
_READING_OPTIONS = {
    "timezone": "The zone of timestamps that name none.",
    "date_order": "dmy or mdy, for dates like 03/04/2026.",
    "column": "THEIRS=OURS renames a column. It may be repeated.",
    "encoding": "Such as cp1250.",
    "decimal": "The decimal mark.",
    "sheet": "The sheet of a workbook.",
}
_PARAMETERS = [
    {"name": name, "in": "query", "description": meaning, "schema": {"type": "string"}}
    for name, meaning in _READING_OPTIONS.items()
]


async def _take(request: Request, kind: DataKind, owner_id: str | None) -> Response:
    intake, query = node_of(request).intake, request.query_params
    options = overridden(
        intake.read_options(),
        query.get("timezone"),
        query.get("date_order"),
        query.getlist("column"),
        query.get("encoding"),
        query.get("decimal"),
        query.get("sheet"),
    )
    delivery = Delivery("http", kind, await file_of(request), owner_id, grant_of(request).train_id)
    return answer(receipt(await intake.deliver(delivery, options)), 202)


def _add_routes(kind: DataKind, owner: str) -> None:
    async def take_for_one(request: Request, id: Id) -> Response:
        return await _take(request, kind, id)

    async def take_for_many(request: Request) -> Response:
        return await _take(request, kind, None)

    for path, endpoint, summary in (
        (f"/{owner}s/{{id}}/{kind}", take_for_one, f"Send one {owner}'s {kind}"),
        (f"/{kind}", take_for_many, f"Send {kind} with a {owner}_id column"),
    ):
        router.add_api_route(
            path,
            endpoint,
            methods=["POST"],
            summary=summary,
            description="CSV, JSON, JSON Lines, Parquet or xlsx, gzipped or not. "
            "202 means that the accepted rows are durable.",
            status_code=202,
            response_model=Receipt,
            openapi_extra=FILE_BODY | {"parameters": _PARAMETERS},
        )


_add_routes("readings", "train")
_add_routes("events", "train")
_add_routes("measurements", "unit")
