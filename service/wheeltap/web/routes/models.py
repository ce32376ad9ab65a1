"""The registry, and the jobs that fill it."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from wheeltap.formats.kinds import expecting
from wheeltap.methods.table import METHODS, checked_params
from wheeltap.methods.versions import ModelVersion
from wheeltap.node import Node
from wheeltap.web import schemas
from wheeltap.web.bodies import JobOrder
from wheeltap.web.context import FILE_BODY, Id, actor_of, answer, file_of, node_of

router = APIRouter(prefix="/v1", tags=["models"])

# A report runs its own inline scripts, so it gets an origin of its own, with no access to the API.
_REPORT_HEADERS = {"content-security-policy": "sandbox allow-scripts allow-downloads"}


@router.get("/models", response_model=schemas.Items[schemas.ModelSchema])
def list_models(request: Request) -> Response:
    node = node_of(request)
    node.model_cache.refresh()
    return answer({"items": [_as_served(node, card) for card in node.store.registry.catalogue()]})


@router.post(
    "/models", status_code=201, response_model=schemas.ModelSchema, openapi_extra=FILE_BODY
)
async def import_model(request: Request) -> Response:
    """Add a file made by `wheeltap fit`. It serves only once it is promoted."""
    version = await asyncio.to_thread(_read_model, await file_of(request))
    registry = node_of(request).store.registry
    return answer(await asyncio.to_thread(registry.add, version, actor_of(request)), 201)


@router.get("/models/{id}", response_model=schemas.ModelSchema)
def show_model(request: Request, id: Id) -> Response:
    node = node_of(request)
    node.model_cache.refresh()
    return answer(_as_served(node, node.store.registry.describe(id)))


@router.post("/models/{id}/promote", response_model=schemas.ModelSchema)
def promote_model(request: Request, id: Id) -> Response:
    node = node_of(request)
    promoted = node.store.registry.promote(id, actor_of(request), ModelVersion.from_bytes)
    node.model_cache.refresh()
    return answer(promoted)


@router.post("/models/{id}/rollback", response_model=schemas.RollbackSchema)
def roll_back_model(request: Request, id: Id) -> Response:
    """Withdraw the serving version, or return to one that served before it."""
    node = node_of(request)
    serving = node.store.registry.roll_back(id, actor_of(request), ModelVersion.from_bytes)
    node.model_cache.refresh()
    return answer({"serving": serving})


@router.get("/methods", response_model=schemas.Items[schemas.MethodSchema])
def list_methods() -> Response:
    """The kinds of job, and the options that each takes."""
    methods = [
        {"kind": kind, "params": method.params_type.model_json_schema()}
        for kind, method in METHODS.items()
    ]
    return answer({"items": methods})


@router.get("/jobs", response_model=schemas.Items[schemas.JobSchema])
def list_jobs(request: Request, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> Response:
    return answer({"items": node_of(request).store.jobs.latest(limit)})


@router.post("/jobs", status_code=202, response_model=schemas.JobSchema)
def submit_job(request: Request, order: JobOrder) -> Response:
    """Fit on the stored history, and promote the result if it beats what serves."""
    params = checked_params(order.kind, order.params).model_dump(mode="json")
    return answer(node_of(request).store.jobs.submit(order.kind, params, actor_of(request)), 202)


@router.get("/jobs/{id}", response_model=schemas.JobSchema)
def show_job(request: Request, id: Id) -> Response:
    return answer(node_of(request).store.jobs.get(id))


@router.post("/jobs/{id}/cancel", response_model=schemas.JobSchema)
def cancel_job(request: Request, id: Id) -> Response:
    return answer(node_of(request).store.jobs.cancel(id, actor_of(request)))


@router.get("/jobs/{id}/report", response_class=HTMLResponse)
def show_job_report(request: Request, id: Id) -> Response:
    return HTMLResponse(node_of(request).store.jobs.report(id), headers=_REPORT_HEADERS)


def _read_model(packed: bytes) -> ModelVersion:
    with expecting("model", packed):
        return ModelVersion.from_bytes(packed, "the file")


def _as_served(node: Node, card: dict[str, Any]) -> dict[str, Any]:
    """The registry knows what was promoted; only the cache knows what would load."""
    if reason := node.model_cache.refused.get(card["id"]):
        return card | {"serving": False, "notes": [f"Refused: {reason}.", *card["notes"]]}
    return card | {"serving": card["id"] in node.model_cache.serving.values()}
