"""Pages. Jinja escapes everything, and the content security policy would stop markup that got through."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from litestar import Response
from litestar.plugins.jinja import JinjaTemplateEngine
from litestar.response import Redirect, Template
from litestar.template import TemplateConfig

from shardlyn.errors import NotFoundError
from shardlyn.human import format_duration, format_inline, format_relative
from shardlyn.secret_format import redact
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, Permission
from shardlyn_server.console.browser import SESSION_COOKIE, Visitor, form_token
from shardlyn_server.console.navigation import sections_for
from shardlyn_server.nodes.search import is_outdated
from shardlyn_server.tokens.expiry import WARNING_DAYS
from shardlyn_server.web.call import Call
from shardlyn_server.web.problems import headers_for, respond_with_problem, to_api_error

LOGIN_PATH = "/console/login"
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "Referrer-Policy": "same-origin",
}


def _is_soon(moment: datetime | None) -> bool:
    return moment is not None and timedelta(0) < moment - datetime.now(UTC) < timedelta(days=WARNING_DAYS)


def template_config() -> TemplateConfig[JinjaTemplateEngine]:
    loader = FileSystemLoader(Path(__file__).with_name("templates"))
    jinja = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    jinja.filters |= {
        "relative": format_relative,
        "duration": format_duration,
        "inline": format_inline,
        "moment": clock.to_datetime,
        "number": "{:,}".format,
    }
    jinja.tests |= {"outdated": is_outdated, "soon": _is_soon}
    return TemplateConfig(instance=JinjaTemplateEngine.from_environment(jinja))


def caller_if(request: Call, permission: Permission) -> Caller | None:
    """The visitor in their current organization, if they pass another route's permission there."""
    visitor: Visitor | None = request.state.get("visitor")
    if visitor and visitor.organization and rules.allows(visitor.principal, permission, visitor.organization.id):
        return Caller(visitor.principal, request.address, permission, visitor.organization.id)
    return None


def page(request: Call, template: str, *, status: int = 200, **context: Any) -> Template:
    root = request.plane.settings.url_path

    def link(**changes: object) -> str:
        """This page, with its query changed. A new filter starts from the first page."""
        query = [(key, value) for key, value in request.query_pairs if key not in changes and key != "cursor" and value]
        query += [(key, str(value)) for key, value in changes.items() if value]
        return f"{root}{request.scope['path']}?{urlencode(query)}".rstrip("?")

    common = {
        "visitor": request.state.get("visitor"),
        "csrf": form_token(request, request.cookies.get(SESSION_COOKIE, "")),
        "sections": sections_for(request.state.get("visitor")),
        "link": link,
        "root": root,
        "server_url": request.public_url,
        "restore_window": request.plane.settings.restore_window,
        "has_sso": bool(request.plane.settings.sso_issuer),
        "passwords_off": bool(request.plane.settings.sso_emergency_admin),
        "error": None,
    }
    return Template(f"{template}.html", context=common | context, status_code=status, headers=_HEADERS)


def go_to(request: Call, path: str, **options: Any) -> Redirect:
    return Redirect(request.plane.settings.url_path + path, status_code=303, **options)


def respond_with_page(request: Call, error: Exception) -> Response[Any]:
    refusal = to_api_error(request, error)
    if refusal.status == 401:
        return go_to(request, LOGIN_PATH)
    response = page(request, "error", status=refusal.status, code=refusal.status, detail=redact(refusal.detail))
    response.headers = {**response.headers, **headers_for(refusal)}
    return response


def respond_to_unknown_path(request: Call, error: Exception) -> Response[Any]:
    path = request.scope["path"]
    if path.startswith("/console") or ("text/html" in request.header(b"accept") and not path.startswith("/v1/")):
        return respond_with_page(request, NotFoundError("there is no such page: check the address"))
    return respond_with_problem(request, error)
