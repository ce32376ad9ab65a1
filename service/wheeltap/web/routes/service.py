"""The service's own state: health, metrics, and who the caller is."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from wheeltap.domain.errors import UnavailableError, WheeltapError
from wheeltap.store.tokens import Scope
from wheeltap.web import schemas
from wheeltap.web.access import presented_token
from wheeltap.web.context import answer, grant_of, node_of
from wheeltap.web.gauges import exposition

router = APIRouter(tags=["service"])


@router.get("/healthz", response_model=schemas.HealthSchema)
async def check_health(request: Request) -> Response:
    """Fails only if a restart would help."""
    if not node_of(request).is_alive():
        raise UnavailableError("the engine has stopped turning")
    return answer({"status": "ok"})


@router.get("/readyz", response_model=schemas.HealthSchema)
async def check_readiness(request: Request) -> Response:
    """Succeeds while the log, the store, the engine and the transports all work."""
    node = node_of(request)
    if troubles := await node.troubles():
        try:
            await node.authorizer.admit(presented_token(request), Scope.READ)
        except WheeltapError:  # The reasons name servers, so they need a token.
            raise UnavailableError("not ready; a read token shows why") from None
        raise UnavailableError("; ".join(troubles))
    return answer({"status": "ready"})


@router.get("/readyz/intake", response_model=schemas.HealthSchema)
async def check_intake(request: Request) -> Response:
    """Succeeds while uploads are accepted, which needs the log and not the store."""
    if node_of(request).log.why_unwritable():
        raise UnavailableError("the log cannot be written; /readyz shows why")
    return answer({"status": "ready"})


@router.get("/metrics", response_class=PlainTextResponse)
async def scrape_metrics(request: Request) -> Response:
    node = node_of(request)
    is_ready = not await node.troubles()
    text = await asyncio.to_thread(exposition, node, is_ready)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/v1/me", response_model=schemas.CallerSchema)
async def show_caller(request: Request) -> Response:
    grant = grant_of(request)
    tokens_in_use = await node_of(request).authorizer.tokens_in_use()
    return answer({"name": grant.name, "scope": grant.scope, "tokens_in_use": tokens_in_use})
