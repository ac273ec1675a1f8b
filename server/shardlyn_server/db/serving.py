"""Which servers are running on a database, so that an operator's command can refuse to work under one."""

import math

from shardlyn.errors import ConfigurationError
from shardlyn_server import clock
from shardlyn_server.db.base import Sql, Transaction
from shardlyn_server.db.rows import ServerStateRow

PREFIX = "serving "
_MISSED_ROUNDS = 3


async def announce(tx: Transaction, worker_id: str, interval: float) -> None:
    """To be repeated at that interval. The rows of workers that were killed are dropped too."""
    now = clock.now()
    row = ServerStateRow(PREFIX + worker_id, str(now + clock.span(_MISSED_ROUNDS * interval)))
    await tx.insert(row, on_conflict="ON CONFLICT (key) DO UPDATE SET value = excluded.value")
    for other in await _announcements(tx):
        if int(other.value) < now:
            await tx.delete(ServerStateRow, key=other.key)


async def withdraw(tx: Transaction, worker_id: str) -> None:
    await tx.delete(ServerStateRow, key=PREFIX + worker_id)


async def _announcements(db: Sql) -> list[ServerStateRow]:
    return await db.select(ServerStateRow, "WHERE key LIKE $1", f"{PREFIX}%")


async def check_none(db: Sql, description: str) -> None:
    left = max((int(row.value) for row in await _announcements(db)), default=0) - clock.now()
    check_over(left, description)


def check_over(left: int, description: str) -> None:
    """`left` is how long the last announcement still holds."""
    if left > 0:
        raise ConfigurationError(
            f"a server is running on {description}, so nothing was changed: stop every one first. "
            f"If one was killed, wait {math.ceil(left / clock.SECOND)} seconds"
        )
