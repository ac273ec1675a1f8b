"""A short way to the handlers that a whole fleet calls at once.

It calls the same handler, parser and error mapper as Litestar would, without Litestar's work on signatures
and responses. Anything unusual, such as a body in several parts, goes the long way.
"""

from typing import Any

import msgspec
from litestar import Litestar
from litestar.exceptions import ImproperlyConfiguredException
from litestar.types import ASGIApp

from shardlyn import limits
from shardlyn_server.access.model import Realm
from shardlyn_server.web.call import Call, shape_of
from shardlyn_server.web.draining import draining
from shardlyn_server.web.guard import declared_routes, permission_of
from shardlyn_server.web.parsing import parse_body
from shardlyn_server.web.problems import respond_with_problem

EXPRESS = {"express": True}
"""Add to the `opt` of a handler that takes `(request, data)`, and checks its own credential."""

_JSON = (b"content-type", b"application/json")


def with_express_lane(app: Litestar) -> ASGIApp:
    lanes = {(method, path): handler for method, path, handler in declared_routes(app) if "express" in handler.opt}
    if any(permission_of(handler).realm not in (Realm.PUBLIC, Realm.AGENT) for handler in lanes.values()):
        raise ImproperlyConfiguredException("the express lane passes no guard")
    calls = {key: (handler, handler.fn, shape_of(handler.fn).body) for key, handler in lanes.items()}

    long_way = draining(app)

    async def route(scope: Any, receive: Any, send: Any) -> None:
        lane = calls.get((scope.get("method"), scope.get("path")))
        if lane is None:
            return await long_way(scope, receive, send)
        message = await receive()
        size = len(message.get("body", b""))
        whole = message.get("more_body") is False or (b"content-length", b"%d" % size) in scope["headers"]
        if not whole or size > limits.MAX_BODY_BYTES:
            return await long_way(scope, _after(message, receive), send)
        scope["litestar_app"] = app
        scope["route_handler"], handle, body_type = lane
        request = Call(scope, receive, send)
        try:
            body = msgspec.json.encode(await handle(request, parse_body(message.get("body", b""), body_type)))
        except Exception as error:
            return await respond_with_problem(request, error).to_asgi_response(None, request)(scope, receive, send)
        headers = [_JSON, (b"content-length", b"%d" % len(body))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": body})
        return None

    return route


def _after(first: Any, receive: Any) -> Any:
    pending = [first]

    async def receive_again() -> Any:
        return pending.pop() if pending else await receive()

    return receive_again
