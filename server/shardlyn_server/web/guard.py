"""Every route declares a permission, and one hook enforces it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from litestar import Litestar
from litestar.exceptions import ImproperlyConfiguredException
from litestar.handlers import BaseRouteHandler, HTTPRouteHandler
from litestar.routes import HTTPRoute

from shardlyn_server.access import rules, service
from shardlyn_server.access.model import Caller, Permission, Principal, Realm
from shardlyn_server.web.call import Call


def needs(permission: Permission) -> dict[str, Any]:
    """A route's `opt`. It feeds enforcement, the OpenAPI document and the permission-matrix test."""
    return {"permission": permission}


def permission_of(handler: BaseRouteHandler) -> Permission:
    permission: Permission = handler.opt["permission"]
    return permission


async def by_headers(request: Call) -> tuple[Principal, str]:
    """Who calls, and the organization they ask for. A router can put another way in `opt["identify"]`."""
    principal = await service.authenticate(request.plane, request.bearer, request.address)
    return principal, request.header(b"x-organization-id")


async def authorize(request: Call, permission: Permission) -> Caller:
    principal, asked_for = await request.route_handler.opt.get("identify", by_headers)(request)
    if permission.or_self and str(request.path_params["user_id"]) == principal.user_id:
        permission = replace(permission, role="member")
    caller = Caller(principal, request.address, permission, provider=request.provider)
    acted_in = ""
    try:
        rules.check_token_allows(principal.token, permission)
        if "organization_id" in request.path_params:
            caller.organization_id = str(request.path_params["organization_id"])
            caller.organization_in_path = True
        elif permission.realm is Realm.ORGANIZATION:
            caller.organization_id = service.choose_organization(principal, asked_for)
        await service.check_caller(request.plane.db, caller)
        acted_in = caller.organization_id
    finally:
        await service.note_use(request.plane, principal, acted_in)
    return caller


async def enforce(request: Call) -> None:
    """Runs once the whole body has arrived, and before it is parsed."""
    if request.method == "OPTIONS":
        return
    permission = permission_of(request.route_handler)
    if permission.realm in (Realm.PUBLIC, Realm.AGENT):
        return
    await request.plane.db.check_schema()  # A transaction does so too, but a read has none.
    if permission.realm is Realm.ANY and request.header(b"x-agent-token") and not request.bearer:
        return
    request.caller = await authorize(request, permission)


def declared_routes(app: Litestar) -> Iterator[tuple[str, str, HTTPRouteHandler]]:
    """Method, path and handler of each route. Raises for one that `enforce` would not cover."""
    for route in app.routes:
        if not isinstance(route, HTTPRoute):
            raise ImproperlyConfiguredException(f"{route.path} is no HTTP route, so no permission can guard it")
        for handler in route.route_handlers:
            if handler.handler_name == "options_handler":  # Litestar's own: it lists a path's methods.
                continue
            declared = isinstance(handler.opt.get("permission"), Permission)
            if not declared or handler.resolve_before_request() is not enforce or "OPTIONS" in handler.http_methods:
                raise ImproperlyConfiguredException(f"{route.path} must declare a permission: add opt=needs(...)")
            for method in sorted(handler.http_methods):
                yield method, route.path_format, handler
