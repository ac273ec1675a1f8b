"""Counts over a large fleet are shared for a while between those who ask. A small fleet's are always exact."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_NODES_FOR_EACH_SECOND = 50_000
_LONGEST_SECONDS = 30


class RecentCounts:
    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}
        self._turn = asyncio.Lock()

    async def get(self, key: Hashable, count: Callable[[], Awaitable[T]], nodes_in: Callable[[T], int]) -> T:
        if key not in self._results:
            async with self._turn:
                if key not in self._results:
                    fresh = await count()
                    if not (seconds := min(_LONGEST_SECONDS, nodes_in(fresh) // _NODES_FOR_EACH_SECOND)):
                        return fresh
                    self._results[key] = fresh
                    asyncio.get_running_loop().call_later(seconds, self._results.pop, key)
        result: T = self._results[key]
        return result
