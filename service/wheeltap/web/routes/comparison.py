"""The fleet's compressors, each against its class."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from wheeltap.methods.anomaly.peers import rank_fleet
from wheeltap.web import schemas
from wheeltap.web.context import Name, answer, node_of
from wheeltap.web.filters import Classes
from wheeltap.web.routes.trains import Limit, Offset

router = APIRouter(prefix="/v1", tags=["trains"])


@router.get("/comparison", response_model=schemas.ComparisonSchema)
def compare_compressors(
    request: Request,
    classes: Classes,
    train_id: Annotated[Name | None, Query(description="Only this train's places.")] = None,
    offset: Offset = 0,
    limit: Limit = 1000,
) -> Response:
    """Compressors by daily time under load and idle pressure loss, against their class's median.

    Those that stand out come first. Trains with no class are one class.
    """
    node = node_of(request)
    if train_id is not None:
        node.store.trains.get(train_id)
    fleet = rank_fleet(node.store.trains.workloads(classes))
    wanted = [each for each in fleet if train_id in (None, each.train_id)]
    items = [each.to_json(node.settings.description) for each in wanted[offset : offset + limit]]
    standing_out = sum(each.stands_out for each in wanted)
    return answer({"items": items, "total": len(wanted), "standing_out": standing_out})
