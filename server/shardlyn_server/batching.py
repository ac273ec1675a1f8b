"""Group commit: requests that arrive while one transaction is open share the next."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from shardlyn import limits
from shardlyn.errors import ApiError, RateLimitedError, UnavailableError
from shardlyn_server import metrics
from shardlyn_server.db import ContentionError

T = TypeVar("T")
R = TypeVar("R")

_ATTEMPTS = 5


class _Waiter(NamedTuple, Generic[T, R]):
    item: T
    weight: int
    answer: "asyncio.Future[R]"


class Batcher(Generic[T, R]):
    """Nothing waits for a timer, so a request on its own is a batch of one, at once.

    `commit` must write all of a batch or nothing, and give one result or refusal for each item.
    """

    def __init__(self, name: str, commit: Callable[[list[T]], Awaitable[Sequence[R | ApiError]]], limit: int) -> None:
        self._commit = commit
        self._limit = limit
        self._queue: deque[_Waiter[T, R]] = deque()
        self._queued = 0
        self._worker: asyncio.Task[None] | None = None
        self._sizes = metrics.BATCH_SIZE.labels(name)
        self._shed = metrics.SHED.labels(name)

    def submit(self, item: T, weight: int = 1) -> Awaitable[R]:
        if self._queue and self._queued + weight > self._limit:
            self._shed.inc()
            raise RateLimitedError("the control plane is overloaded: try again", code="overloaded", retry_after=1)
        answer: asyncio.Future[R] = asyncio.get_running_loop().create_future()
        self._queue.append(_Waiter(item, weight, answer))
        self._queued += weight
        if self._worker is None:
            self._worker = asyncio.create_task(self._work())
        return answer

    async def finish(self) -> None:
        if self._worker:
            await self._worker

    async def _work(self) -> None:
        try:
            while self._queue:
                batch, weight = [], 0
                while self._queue and weight < limits.MAX_BATCH:
                    batch.append(self._queue.popleft())
                    weight += batch[-1].weight
                self._queued -= weight
                self._sizes.observe(weight)
                await self._settle(batch)
        finally:
            self._worker = None

    async def _settle(self, batch: list[_Waiter[T, R]], attempts: int = _ATTEMPTS) -> None:
        outcomes: Sequence[R | Exception]
        try:
            outcomes = await self._commit([waiter.item for waiter in batch])
        except UnavailableError as error:
            outcomes = [error] * len(batch)
        except Exception as error:
            if isinstance(error, ContentionError) and attempts > 1:
                return await self._settle(batch, attempts - 1)
            if len(batch) > 1:
                # Halve until whatever spoils the transaction is alone in it.
                await self._settle(batch[: len(batch) // 2])
                return await self._settle(batch[len(batch) // 2 :])
            busy = isinstance(error, ContentionError)
            outcomes = [UnavailableError(str(error), retry_after=1) if busy else error]
        for waiter, outcome in zip(batch, outcomes, strict=True):
            if waiter.answer.done():
                continue
            if isinstance(outcome, Exception):
                waiter.answer.set_exception(outcome)
            else:
                waiter.answer.set_result(outcome)
        return None
