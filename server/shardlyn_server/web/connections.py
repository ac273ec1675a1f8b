"""Agents keep their connections open. Near the limit they are asked not to, which leaves room for operators."""

import os
import time
from contextlib import suppress

_SHARE_FOR_AGENTS = 0.8
_FOLDER = "/dev/fd/"


def open_files() -> int:
    """The HTTP server does not say how many connections it holds, but each is an open file."""
    with suppress(OSError):
        # Linux gives the count as the folder's size since 6.2, which is far quicker than listing it.
        return (os.uname().sysname == "Linux" and os.stat(_FOLDER).st_size) or len(os.listdir(_FOLDER))  # noqa: PTH116, PTH208
    return 0


class Connections:
    def __init__(self, limit: int) -> None:
        self._most = open_files() + int(limit * _SHARE_FOR_AGENTS)
        self._are_near_limit = False
        self._count_again_at = 0.0

    def are_near_limit(self) -> bool:
        if (now := time.perf_counter()) >= self._count_again_at:
            self._are_near_limit = open_files() > self._most
            self._count_again_at = now + 200 * (time.perf_counter() - now)  # So counting takes next to no time.
        return self._are_near_limit
