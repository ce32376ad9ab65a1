"""What routes share: the node, the caller, checked names, and JSON answers."""

from typing import Annotated, Any

import orjson
from fastapi import Path, Request, Response
from pydantic import AfterValidator
from starlette.datastructures import UploadFile

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import checked_name
from wheeltap.node import Node
from wheeltap.store.tokens import Grant
from wheeltap.web.guard import SLASH_IN_A_NAME


def _checked(text: str) -> str:
    return checked_name(text.replace(SLASH_IN_A_NAME, "/"), "name")


Name = Annotated[str, AfterValidator(_checked)]
Id = Annotated[Name, Path()]

FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
            "multipart/form-data": {
                "schema": {
                    "type": "object",
                    "required": ["file"],
                    "properties": {"file": {"type": "string", "format": "binary"}},
                }
            },
        },
    }
}


def node_of(request: Request) -> Node:
    node: Node = request.app.state.node
    return node


def grant_of(request: Request) -> Grant:
    grant: Grant = request.state.grant
    return grant


def actor_of(request: Request, by: str | None = None) -> str:
    """A name that the caller gives is only a claim, so the token's name stays beside it."""
    name = grant_of(request).name
    return f"{by} ({name})" if by else name


def answer(value: Any, status: int = 200) -> Response:
    """Sent as it is, without a pass through the route's documented model. NaN becomes null."""
    body = orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)
    return Response(body, status, media_type="application/json")


async def file_of(request: Request) -> bytes:
    """The body, or the one file of an upload."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body()
    try:
        async with request.form() as form:
            files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
            if len(files) == 1:
                return await files[0].read()
    except ValueError as error:
        raise BadInputError(f"the upload cannot be read: {error}") from error
    raise BadInputError(f"an upload holds exactly one file, not {len(files)}")
