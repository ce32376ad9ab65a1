"""The web application of one node."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from wheeltap.node import Node
from wheeltap.web import pages, problems
from wheeltap.web.access import scope_needed
from wheeltap.web.guard import Guard
from wheeltap.web.routes import (
    alarms,
    comparison,
    description,
    ingest,
    models,
    service,
    trains,
    worklist,
)


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds what the guard does before any route is reached."""
        document = super().openapi()
        document["components"]["schemas"]["Problem"] = problems.SCHEMA
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                if scope := scope_needed(method.upper(), path):
                    operation["security"] = [{"token": [scope.value]}]
        return document


def create_app(node: Node) -> FastAPI:
    app = _Api(
        title="wheeltap",
        summary="Tells a railway's maintenance team which train is about to fail, and why.",
        version=version("wheeltap"),
        docs_url=None,  # FastAPI's own pages load their scripts from elsewhere.
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        responses=problems.documented(400, 401, 403, 404, 408, 409, 413, 422, 429, 503),
    )
    app.state.node = node
    app.add_middleware(ingest.Shortcut, routes=app.routes)
    app.add_middleware(Guard, node=node)  # The last that is added is the first to be passed.
    problems.answer_errors_as_problems(app)
    ingest.add_routes(app)
    for routes in (worklist, alarms, trains, comparison, description, models, service, pages):
        app.include_router(routes.router)
    return app
