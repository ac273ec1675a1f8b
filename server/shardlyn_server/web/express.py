"""Where a request enters: its body is read, and it goes to Litestar or straight to its handler.

The handlers that a whole fleet calls at once are called directly, with the same parser and error mapper as
Litestar would use, but without Litestar's work on signatures and responses.
"""

from typing import Any

import msgspec
from litestar import Litestar
from litestar.exceptions import ImproperlyConfiguredException
from litestar.types import ASGIApp

from shardlyn import limits
from shardlyn.errors import ConflictError
from shardlyn_server.access.model import Realm
from shardlyn_server.settings import Settings
from shardlyn_server.web.bodies import BodyBudget, IncomingBody
from shardlyn_server.web.call import Call, shape_of
from shardlyn_server.web.connections import Connections
from shardlyn_server.web.deadlines import Deadlines
from shardlyn_server.web.guard import declared_routes, permission_of
from shardlyn_server.web.parsing import parse_body
from shardlyn_server.web.problems import respond_with_problem

DIRECT = {"direct": True}
"""Add to the `opt` of a handler that takes `(request, data)`, and checks its own credential."""

_JSON = (b"content-type", b"application/json")


def with_direct_routes(app: Litestar, server_id: str, settings: Settings) -> ASGIApp:
    routes = {(method, path): handler for method, path, handler in declared_routes(app)}
    direct = {
        key: (handler.fn, shape_of(handler.fn).body) for key, handler in routes.items() if "direct" in handler.opt
    }
    if any(permission_of(routes[key]).realm not in (Realm.PUBLIC, Realm.AGENT) for key in direct):
        raise ImproperlyConfiguredException("a direct route passes no guard")
    size_limits = {key: handler.resolve_request_max_body_size() for key, handler in routes.items()}
    budget = BodyBudget()
    connections = Connections(settings.connection_limit)
    body_deadline = Deadlines(settings.body_timeout)
    prefix = settings.url_path
    is_own_path = any(f"{path}/".startswith(f"{prefix}/") for _, path in routes)

    async def route(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        if scope["method"] == "HEAD":
            scope["method"] = "GET"  # The HTTP server leaves the body out.
        # A proxy may pass the path on as it is, or without the prefix.
        if prefix and not is_own_path and f"{scope['path']}/".startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix) or "/"
        key = (scope["method"], scope["path"].rstrip("/"))
        scope["litestar_app"], scope["route_handler"] = app, routes.get(key)
        request = Call.bare(scope, receive)
        received = dict(scope["headers"])
        incoming = IncomingBody(request, received, budget)
        try:
            try:
                if (meant := received.get(b"x-shardlyn-server-id")) and meant.strip().lower() != server_id.encode():
                    raise ConflictError(
                        f"this is control plane {server_id}, and the request is for another", code="wrong_server"
                    )
                body = await incoming.read(size_limits.get(key) or limits.MAX_BODY_BYTES, body_deadline)
                if key in direct:
                    handle, body_type = direct[key]
                    answer = msgspec.json.encode(await handle(request, parse_body(body, body_type)))
            except Exception as error:
                return await _refuse(Call(scope, receive, send), incoming, error)
            if key not in direct:
                return await app(scope, _replaying(body, receive), send)
        finally:
            incoming.release()
        headers = [_JSON, (b"content-length", b"%d" % len(answer))]
        if connections.are_near_limit():
            headers.append((b"connection", b"close"))
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": answer})
        return None

    return route


async def _refuse(request: Call, incoming: IncomingBody, error: Exception) -> None:
    incoming.release()
    await incoming.discard_rest()
    response = respond_with_problem(request, error)
    if incoming.unread:
        response.set_header("Connection", "close")
    await response.to_asgi_response(None, request)(request.scope, request.receive, request.send)


def _replaying(body: bytes, receive: Any) -> Any:
    pending = [{"type": "http.request", "body": body, "more_body": False}]

    async def receive_again() -> Any:
        return pending.pop() if pending else await receive()

    return receive_again
