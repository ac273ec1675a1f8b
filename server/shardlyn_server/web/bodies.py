"""Reads a request's whole body, under a deadline and a budget, before anything is decided about the request."""

import asyncio
from collections import Counter
from contextlib import suppress
from typing import Any

from shardlyn import limits
from shardlyn.errors import ApiError, InvalidRequestError
from shardlyn_server.batching import overloaded
from shardlyn_server.web.address import network_of
from shardlyn_server.web.call import Call
from shardlyn_server.web.deadlines import Deadlines

# An enrolment, a heartbeat or a revocation is smaller than this, and is read however full the budget is.
_UNCOUNTED_BYTES = 8 * 1024
_BYTES_FOR_ONE_NETWORK = 8 * limits.MAX_BATCH_BODY_BYTES
_BYTES_IN_ALL = 2 * _BYTES_FOR_ONE_NETWORK
_DISCARD_SECONDS = 1


class BodyBudget:
    """The bytes of bodies that a worker holds, from their arrival until they are answered."""

    def __init__(self) -> None:
        self._held: Counter[str] = Counter()
        self._total = 0

    def take(self, network: str, size: int) -> None:
        if self._held[network] + size > _BYTES_FOR_ONE_NETWORK or self._total + size > _BYTES_IN_ALL:
            raise overloaded()
        self._held[network] += size
        self._total += size

    def give_back(self, network: str, size: int) -> None:
        self._total -= size
        self._held[network] -= size
        if not self._held[network]:
            del self._held[network]


class IncomingBody:
    __slots__ = ("_budget", "_counted", "_length", "_network", "_request", "unread")

    def __init__(self, request: Call, headers: dict[bytes, bytes], budget: BodyBudget) -> None:
        self._request = request
        self._budget = budget
        self._counted = 0
        self._network = ""
        # The HTTP server has refused any length that is not a number.
        self._length = None if b"transfer-encoding" in headers else int(headers.get(b"content-length", 0))
        self.unread = self._length != 0

    async def read(self, limit: int, deadline: Deadlines) -> bytes:
        parts = []
        size = 0
        try:
            with deadline:
                while self.unread and (self._length or size) <= limit:
                    parts.append(await self._next_part())
                    size += len(parts[-1])
                    self.unread = self.unread and size != self._length
                    if size > _UNCOUNTED_BYTES:
                        self._count(size)
        except TimeoutError:
            detail = f"the body did not arrive within {deadline.seconds:g} seconds: send it again"
            raise ApiError(detail, status=408, code="body_timeout") from None
        if (self._length or size) > limit:
            raise ApiError(f"the body is over {limit} bytes: send less", status=413, code="body_too_large")
        return b"".join(parts)

    async def discard_rest(self) -> None:
        """Or the HTTP server would drop the connection unannounced, and the client would lose the refusal."""
        allowance = 2 * limits.MAX_BATCH_BODY_BYTES
        with suppress(TimeoutError, InvalidRequestError):
            async with asyncio.timeout(_DISCARD_SECONDS):
                while self.unread and allowance > 0:
                    allowance -= len(await self._next_part())

    def release(self) -> None:
        if self._counted:
            self._budget.give_back(self._network, self._counted)
            self._counted = 0

    async def _next_part(self) -> bytes:
        message: Any = await self._request.receive()
        if message["type"] != "http.request":
            raise InvalidRequestError("the connection closed before the body ended")
        self.unread = message.get("more_body", False)
        part: bytes = message.get("body", b"")
        return part

    def _count(self, size: int) -> None:
        self._network = self._network or network_of(self._request.address)
        self._budget.take(self._network, size - self._counted)
        self._counted = size
