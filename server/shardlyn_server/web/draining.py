"""Reads what is left of a body before answering.

A request can be refused before its body is read. The HTTP server would then drop the connection unannounced,
and the client would lose this answer or its next request.
"""

import asyncio
from contextlib import suppress
from typing import Any

from litestar.types import ASGIApp

from shardlyn import limits

_PATIENCE_SECONDS = 1


def draining(app: ASGIApp) -> ASGIApp:
    async def drain(scope: Any, receive: Any, send: Any) -> None:
        more = any(name in (b"content-length", b"transfer-encoding") for name, _ in scope.get("headers", ()))

        async def tracked_receive() -> Any:
            nonlocal more
            message = await receive()
            more = message.get("more_body", False)
            return message

        async def send_after_body(message: Any) -> None:
            if more and message["type"] == "http.response.start":
                allowance = 2 * limits.MAX_BATCH_BODY_BYTES
                with suppress(TimeoutError):
                    async with asyncio.timeout(_PATIENCE_SECONDS):
                        while more and allowance > 0:
                            allowance -= len((await tracked_receive()).get("body", b""))
                if more:
                    message["headers"] = [*message["headers"], (b"connection", b"close")]
            await send(message)

        await app(scope, tracked_receive, send_after_body)

    return drain
