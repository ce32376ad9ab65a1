"""What the fleet description says of the fleet as a whole."""

from fastapi import APIRouter, Request, Response

from wheeltap.web import schemas
from wheeltap.web.context import answer, node_of

router = APIRouter(prefix="/v1", tags=["trains"])


@router.get("/description", response_model=schemas.DescriptionSchema)
def show_description(request: Request) -> Response:
    """The classes and labels that lists can be filtered by, and what the codes mean."""
    fleet = node_of(request).settings.description
    classes = [{"name": each.name, "labels": each.labels} for each in fleet.classes]
    return answer({"classes": classes, "codes": [code.to_json() for code in fleet.codes.values()]})
