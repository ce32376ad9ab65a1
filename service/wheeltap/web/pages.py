"""The dashboard's page and files, the API page, and signing in to them."""

import asyncio
import re
from base64 import b64encode
from functools import lru_cache
from hashlib import sha256
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import parse_qs

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.staticfiles import StaticFiles

from wheeltap.domain.errors import ForbiddenError, UnauthenticatedError, WheeltapError
from wheeltap.store.tokens import Scope
from wheeltap.web.access import TOKEN_COOKIE, presented_token
from wheeltap.web.api_page import render_api_page
from wheeltap.web.context import node_of
from wheeltap.web.problems import problem_of

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).with_name("static")
_FILES = StaticFiles(directory=_FOLDER)
_DASHBOARD = (_FOLDER / "index.html").read_text("utf-8")
_SIGN_IN = Template((_FOLDER / "sign-in.html").read_text("utf-8"))


def _page_headers(scripts: str, styles: str) -> dict[str, str]:
    policy = (
        f"default-src 'none'; script-src {scripts}; style-src {styles}; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    )
    return {"content-security-policy": policy, "cache-control": "no-store"}


def _hash_of_inline(tag: str) -> str:
    (source,) = re.findall(f"<{tag}[^>]*>(.*?)</{tag}>", _SIGN_IN.template, re.DOTALL)
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"


_DASHBOARD_HEADERS = _page_headers("'self'", "'self'") | {"wheeltap-signed-in": "true"}
# Files need a token, so the sign-in page carries its own script and style.
_SIGN_IN_HEADERS = _page_headers(_hash_of_inline("script"), _hash_of_inline("style"))


@router.api_route("/", methods=["GET", "HEAD"])
async def show_dashboard(request: Request) -> Response:
    token = presented_token(request)
    try:
        await node_of(request).authorizer.admit(token, Scope.READ)
    except (UnauthenticatedError, ForbiddenError) as refusal:
        return _sign_in_page(refusal if token else None)
    return HTMLResponse(_DASHBOARD, headers=_DASHBOARD_HEADERS)


@router.api_route("/docs", methods=["GET", "HEAD"])
async def show_api_page(request: Request) -> Response:
    token = presented_token(request)
    try:
        await node_of(request).authorizer.admit(token, Scope.READ)
    except (UnauthenticatedError, ForbiddenError) as refusal:
        return _with_status_of(refusal, _sign_in_page(refusal if token else None, "docs"))
    return HTMLResponse(await asyncio.to_thread(_api_page, request.app), headers=_DASHBOARD_HEADERS)


@lru_cache(maxsize=1)
def _api_page(app: FastAPI) -> str:
    return render_api_page(app.openapi())


@router.get("/static/{path:path}")
async def send_file(request: Request) -> Response:
    response = await _FILES.get_response(request.path_params["path"], request.scope)
    # Asked for again on each visit, so that an upgrade never mixes old modules with new.
    response.headers.update(_DASHBOARD_HEADERS | {"cache-control": "private, no-cache"})
    return response


@router.get("/sign-in")
async def return_to_dashboard() -> Response:
    """Relative, so that it holds behind a proxy. The browser keeps the link's `#/...` part."""
    return RedirectResponse("./", 303)


@router.post("/sign-in")
async def sign_in(request: Request) -> Response:
    node = node_of(request)
    form = parse_qs((await request.body()).decode("latin-1"))
    token = form.get("token", [""])[0].strip()
    page = "docs" if form.get("page") == ["docs"] else "./"
    try:
        node.rate_limit.spend(f"{request.client and request.client.host} signing in")
        await node.authorizer.admit(token, Scope.READ)
    except WheeltapError as refusal:
        return _with_status_of(refusal, _sign_in_page(refusal, page))
    response = RedirectResponse(page, 303)
    if await node.authorizer.tokens_in_use():
        secure = request.url.scheme == "https"
        response.set_cookie(TOKEN_COOKIE, token, secure=secure, httponly=True, samesite="strict")
    return response


@router.post("/sign-out")
async def sign_out() -> Response:
    response = await return_to_dashboard()
    response.delete_cookie(TOKEN_COOKIE, httponly=True, samesite="strict")
    return response


def _sign_in_page(refusal: WheeltapError | None, page: str = "./") -> Response:
    """Signing in leads on to `page`."""
    reason = f"Not signed in: {refusal}." if refusal else ""
    html = _SIGN_IN.substitute(reason=escape(reason), page=page)
    return HTMLResponse(html, headers=_SIGN_IN_HEADERS)


def _with_status_of(refusal: WheeltapError, page: Response) -> Response:
    problem = problem_of(refusal)
    page.status_code = problem.status_code
    for name in {"retry-after", "www-authenticate"}.intersection(problem.headers):
        page.headers[name] = problem.headers[name]
    return page
