"""Logging in and out, choosing an organization, and the pages that need no login."""

import functools
import uuid
from pathlib import Path
from typing import Any

from litestar import Response, get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import AuthenticationError, NotFoundError, RateLimitedError
from shardlyn_server.access.model import PUBLIC, in_account
from shardlyn_server.access.service import parse_id
from shardlyn_server.auth import service
from shardlyn_server.console import browser
from shardlyn_server.console.rendering import LOGIN_PATH, go_to, page
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.openapi import document_of

_STATIC = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}


@functools.cache
def _static_file(name: str) -> bytes:
    return (Path(__file__).with_name("static") / name).read_bytes()


@get("/console/static/{name:str}", opt=needs(PUBLIC))
async def get_static_file(name: FromPath[str]) -> Response[bytes]:
    if name not in _STATIC:
        raise NotFoundError("no such file")
    return Response(_static_file(name), media_type=_STATIC[name])


@get("/docs", opt=needs(PUBLIC))
async def show_api_docs(request: Call) -> Template:
    document = document_of(request.app)
    groups: dict[str, list[object]] = {}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            groups.setdefault(operation["tags"][0], []).append((method.upper(), path, operation))
    return page(request, "docs", groups=groups, schemas=document["components"]["schemas"])


def public_form(request: Call, template: str, status: int = 200, **context: Any) -> Template:
    """A page with a form for someone who is not logged in."""
    nonce = parse_id(request.cookies.get(browser.LOGIN_COOKIE, "")) or str(uuid.uuid4())
    response = page(request, template, status=status, csrf=browser.form_token(request, nonce), **context)
    response.set_cookie(browser.cookie(request, browser.LOGIN_COOKIE, nonce))
    return response


@get(LOGIN_PATH, opt=needs(PUBLIC))
async def show_login(request: Call) -> Template:
    return public_form(request, "login", email="")


@post(LOGIN_PATH, opt=needs(PUBLIC))
async def submit_login(request: Call) -> Response[Any]:
    await browser.check_form(request, browser.LOGIN_COOKIE)
    fields = await browser.form(request)
    login = types.Login(email=fields.get("email", ""), password=fields.get("password", ""))
    try:
        gate = request.app.state["passwords"]
        session = await service.log_in(request.plane, gate, login, request.address, "console")
    except (AuthenticationError, RateLimitedError) as refusal:
        return public_form(request, "login", refusal.status, email=login.email, error=refusal.detail)
    return go_to(request, "/", cookies=[browser.cookie(request, browser.SESSION_COOKIE, session.refresh_token)])


@post("/console/logout", opt=needs(in_account()) | {"in_any_organization": True})
async def submit_logout(request: Call) -> Redirect:
    await service.log_out(request.plane, request.address, id=request.caller.principal.session_id or "")
    return go_to(request, LOGIN_PATH, cookies=[browser.cookie(request, browser.SESSION_COOKIE, "", 0)])


@post("/console/organization", opt=needs(in_account()) | {"in_any_organization": True})
async def switch_organization(request: Call) -> Redirect:
    chosen = parse_id((await browser.form(request)).get("organization", "")) or ""
    return go_to(request, "/", cookies=[browser.cookie(request, browser.ORGANIZATION_COOKIE, chosen)])


HANDLERS = [get_static_file, show_api_docs, show_login, submit_login, submit_logout, switch_organization]
