"""Connects only to the addresses that were checked, so that a second look-up cannot lead elsewhere."""

import asyncio
from collections.abc import Sequence
from typing import Any

import httpcore

_HEAD_START_SECONDS = 0.25

_Attempt = asyncio.Task[httpcore.AsyncNetworkStream]


class Dialler(httpcore.AsyncNetworkBackend):
    """Each address gets a head start on the next, and the first to answer wins: a silent one hides no other."""

    def __init__(self, addresses: Sequence[str]) -> None:
        self._addresses = addresses
        self._network: Any = httpcore.AnyIOBackend()

    async def connect_tcp(self, host: str, port: int, *_: Any, **__: Any) -> httpcore.AsyncNetworkStream:
        attempts: list[_Attempt] = []
        winner = None
        try:
            winner = await self._race(port, attempts)
            return winner.result()
        finally:
            await _abandon([attempt for attempt in attempts if attempt is not winner])

    async def _race(self, port: int, attempts: list[_Attempt]) -> _Attempt:
        """The first that connects, or else the last to fail."""
        untried = list(self._addresses)
        running: set[_Attempt] = set()
        while True:
            if untried:
                attempts.append(asyncio.create_task(self._network.connect_tcp(untried.pop(0), port)))
                running.add(attempts[-1])
            patience = _HEAD_START_SECONDS if untried else None
            ended, running = await asyncio.wait(running, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
            for attempt in ended:
                if attempt.exception() is None:
                    return attempt
            if not (running or untried):
                return ended.pop()


async def _abandon(attempts: list[_Attempt]) -> None:
    for attempt in attempts:
        attempt.cancel()
    for result in await asyncio.gather(*attempts, return_exceptions=True):
        if isinstance(result, httpcore.AsyncNetworkStream):
            await result.aclose()
