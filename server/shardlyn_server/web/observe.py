"""A request id, a log line and a metric for every request."""

import functools
import random
import time
from typing import Any

import structlog
from litestar.handlers import BaseRouteHandler
from litestar.types import ASGIApp

from shardlyn_server import metrics

log = structlog.get_logger()

_ALWAYS = [(b"cache-control", b"no-store"), (b"x-content-type-options", b"nosniff")]
# Thousands a second, and the audit log has the enrolments: when they succeed they are logged at debug level.
_ROUTINE = frozenset(
    {"register_agent", "send_heartbeat", "check_health", "check_readiness", "read_metrics", "show_fleet"}
)

_timer = functools.cache(metrics.REQUESTS.labels)


@functools.cache
def _operation(handler: BaseRouteHandler | None) -> str:
    return handler.handler_name if handler else "unmatched"


def observed(app: ASGIApp, server_id: str, *, verbose: bool) -> ASGIApp:
    """Wraps the whole application, as Litestar's middleware never sees a request that matches no route."""
    always = [*_ALWAYS, (b"x-shardlyn-server-id", server_id.encode())]

    async def observe(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        started = time.perf_counter()
        state = scope.setdefault("state", {})
        request_id = state["request_id"] = random.randbytes(12).hex()
        status = 500

        def send_with_headers(message: Any) -> Any:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *always, (b"x-request-id", request_id.encode())]
            return send(message)

        try:
            return await app(scope, receive, send_with_headers)
        finally:
            seconds = time.perf_counter() - started
            operation = _operation(scope.get("route_handler"))
            _timer(operation, status).observe(seconds)
            # A deleted fleet keeps asking for a week, and the audit log has the deletion.
            is_routine = operation in _ROUTINE and (status < 400 or state.get("awaits_restore"))
            if verbose or not is_routine:
                # No path, query or header: any of them could hold a secret.
                log.info(
                    "request",
                    operation=operation,
                    status=status,
                    code=state.get("error_code"),
                    milliseconds=round(seconds * 1000, 1),
                    peer=scope["client"] and scope["client"][0],
                    request_id=request_id,
                )

    return observe
