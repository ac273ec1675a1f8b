"""One timer for the deadlines of all requests. A timer each was a twentieth of the cost of a heartbeat."""

import asyncio
from typing import Any


class Deadlines:
    """A `with` block raises `TimeoutError` if it lasts longer than `seconds`, as with `asyncio.timeout`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._due: dict[asyncio.Task[Any] | None, float] = {}  # All are equally long, so the first is due first.
        self._timer: asyncio.TimerHandle | None = None

    def __enter__(self) -> None:
        loop = asyncio.get_running_loop()
        self._due[asyncio.current_task(loop)] = loop.time() + self.seconds
        self._timer = self._timer or loop.call_later(self.seconds, self._cancel_overdue)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        task = asyncio.current_task()
        if self._due.pop(task, None) is None and task and not task.uncancel() and kind is asyncio.CancelledError:
            raise TimeoutError from None

    def _cancel_overdue(self) -> None:
        loop = asyncio.get_running_loop()
        self._timer = None
        for task, due in list(self._due.items()):
            if due > loop.time():
                self._timer = loop.call_at(due + 0.001, self._cancel_overdue)
                return
            del self._due[task]
            if task:
                task.cancel()
