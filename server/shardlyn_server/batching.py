"""Group commit: requests that arrive while one transaction is open share the next."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable, Iterable, Sequence
from enum import Enum
from typing import Generic, NamedTuple, TypeVar

from shardlyn import limits
from shardlyn.errors import ApiError, RateLimitedError, UnavailableError
from shardlyn_server import metrics
from shardlyn_server.db import ContentionError
from shardlyn_server.fair_queue import FairQueue

T = TypeVar("T")
R = TypeVar("R")

_ATTEMPTS = 5


class Deferred(Enum):
    """The outcome of an item that was left for the next transaction."""

    DEFERRED = "deferred"


DEFERRED = Deferred.DEFERRED


def within_budget(sizes: Iterable[int]) -> list[bool]:
    """Which items one transaction takes, given the bytes that each makes it handle. The first always fits."""
    total = 0
    fits = []
    for size in sizes:
        fits.append(not (total and size) or total + size <= limits.MAX_BATCH_COPY_BYTES)
        total += size * fits[-1]
    return fits


def overloaded() -> RateLimitedError:
    return RateLimitedError("the control plane is overloaded: try again", code="overloaded", retry_after=1)


class _Waiter(NamedTuple, Generic[T, R]):
    item: T
    weight: int
    caller: Hashable
    answer: "asyncio.Future[R]"


class Batcher(Generic[T, R]):
    """A request on its own is a batch of one, at once. While requests overlap, batches start `pace` seconds apart.

    `commit` must write all of a batch or nothing, and give one outcome for each item.
    """

    def __init__(
        self,
        name: str,
        commit: Callable[[list[T]], Awaitable[Sequence[R | ApiError | Deferred]]],
        limit: int,
        batch_weight: int = limits.MAX_BATCH,
        pace: float = 0,
    ) -> None:
        self._commit = commit
        self._batch_weight = batch_weight
        self._pace = pace
        self._queue: FairQueue[_Waiter[T, R]] = FairQueue(limit)
        self._worker: asyncio.Task[None] | None = None
        self._sizes = metrics.BATCH_SIZE.labels(name)
        self._shed = metrics.SHED.labels(name)

    def submit(self, item: T, weight: int = 1, caller: Hashable = None) -> Awaitable[R]:
        answer: asyncio.Future[R] = asyncio.get_running_loop().create_future()
        for waiter in self._queue.push(_Waiter(item, weight, caller, answer)):
            self._shed.inc()
            if not waiter.answer.done():
                waiter.answer.set_exception(overloaded())
        if self._worker is None:
            self._worker = asyncio.create_task(self._work())
        return answer

    async def finish(self) -> None:
        if self._worker:
            await self._worker

    async def _work(self) -> None:
        try:
            while self._queue:
                batch = []
                weight = 0
                while self._queue and weight < self._batch_weight:
                    batch.append(self._queue.pop())
                    weight += batch[-1].weight
                self._sizes.observe(weight)
                next_at = time.monotonic() + self._pace
                await self._settle(batch)
                if self._pace and weight < self._batch_weight and (len(batch) > 1 or self._queue):
                    await asyncio.sleep(next_at - time.monotonic())
        finally:
            self._worker = None

    async def _settle(self, batch: list[_Waiter[T, R]], attempts: int = _ATTEMPTS) -> None:
        outcomes: Sequence[R | Exception | Deferred]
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
        deferred = []
        for waiter, outcome in zip(batch, outcomes, strict=True):
            if waiter.answer.done():
                continue
            if isinstance(outcome, Deferred):
                deferred.append(waiter)
            elif isinstance(outcome, Exception):
                waiter.answer.set_exception(outcome)
            else:
                waiter.answer.set_result(outcome)
        for waiter in reversed(deferred):
            self._queue.put_back(waiter)
        return None
