"""The latest heartbeat of each node that is reporting on time, kept apart from its wide row and that row's indexes.

A pulse has no index by time. So housekeeping reads them all, and files each that is overdue back into its node shortly
before that turns unhealthy. Searches by silence then find it there. Pulses are locked after nodes, in id order.
"""

from collections.abc import Collection, Sequence

from shardlyn_server import clock
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import PulseRow, ServerStateRow
from shardlyn_server.nodes import queries
from shardlyn_server.nodes.status import Liveness
from shardlyn_server.paging import chunks
from shardlyn_server.plane import Plane
from shardlyn_server.settings import Settings

_NONE_BEFORE = "no pulse before"
_ROUNDS_OF_NOTICE = 2
# Past the longest interval that an agent is ever told.
_INTERVALS_AT_LEAST = 2.25
_FOUND_AT_ONCE = 5000

# "|| ''" makes the planner start from the pulses.
SILENT_FOR = """presence || '' = 'present' AND organization_id || '' = ANY($1) AND state || '' = ANY($2) AND has_pulse
                AND id IN (SELECT id FROM pulses WHERE last_seen_at >= $3 AND last_seen_at < $4)"""
"""As `queries.SILENT_FOR`, for the nodes that it leaves out. It reads every pulse."""


async def lock_beats(tx: Transaction, node_ids: Collection[str]) -> dict[str, str]:
    """The last `beat` of each of these nodes that has a pulse."""
    sql = "SELECT id, beat FROM pulses WHERE id = ANY($1) ORDER BY id FOR UPDATE"
    return {record[0]: record[1] for record in await tx.fetch(sql, list(node_ids))} if node_ids else {}


async def renew(tx: Transaction, pulses: Sequence[tuple[str, int, str, str | None]]) -> None:
    """Locked ones, each as the values of a `PulseRow`."""
    sql = "UPDATE pulses SET last_seen_at = $2, beat = $3, usage = COALESCE($4, usage) WHERE id = $1"
    await tx.execute_many(sql, pulses)


async def start(tx: Transaction, pulses: Collection[PulseRow]) -> None:
    """For locked nodes, which must get `has_pulse` in the same transaction."""
    renewal = (
        "last_seen_at = excluded.last_seen_at, beat = excluded.beat, usage = COALESCE(excluded.usage, pulses.usage)"
    )
    await tx.insert(
        *sorted(pulses, key=lambda pulse: pulse.id), on_conflict=f"ON CONFLICT (id) DO UPDATE SET {renewal}"
    )


async def forget_beat(tx: Transaction, node_id: str) -> None:
    await tx.execute("UPDATE pulses SET beat = '' WHERE id = $1", node_id)


async def _none_before(db: Sql) -> int:
    record = await db.find(ServerStateRow, key=_NONE_BEFORE)
    return int(record.value) if record else 0


async def may_be_silent(db: Sql, liveness: Liveness) -> bool:
    """Whether housekeeping is behind, so that a node may have a pulse and yet not be healthy."""
    return await _none_before(db) < liveness.ranges["healthy"][0]


def _overdue_after(settings: Settings) -> float:
    with_notice = settings.unhealthy_after - _ROUNDS_OF_NOTICE * settings.job_interval
    return min(max(with_notice, _INTERVALS_AT_LEAST * settings.heartbeat_interval), settings.ephemeral_timeout)


async def _file(tx: Transaction, node_ids: Sequence[str], deadline: int) -> None:
    await queries.lock_nodes(tx, node_ids)
    sql = "SELECT id, last_seen_at, beat, usage FROM pulses WHERE id = ANY($1) ORDER BY id FOR UPDATE"
    overdue = [tuple(record) for record in await tx.fetch(sql, list(node_ids)) if record[1] < deadline]
    await tx.execute_many(
        """UPDATE nodes SET has_pulse = FALSE, last_seen_at = $2, beat = $3, usage = COALESCE($4, usage)
           WHERE id = $1 AND has_pulse""",
        overdue,
    )
    await tx.execute("DELETE FROM pulses WHERE id = ANY($1)", [record[0] for record in overdue])


async def file_overdue(plane: Plane) -> bool:
    """Returns whether more may be left."""
    deadline = clock.now() - clock.span(_overdue_after(plane.settings))
    if 0 <= deadline - await _none_before(plane.db) < clock.span(plane.settings.job_interval / 2):
        return False  # Another worker has just done it.
    sql = "SELECT id FROM pulses WHERE last_seen_at < $1 LIMIT $2"
    ids = await plane.db.reports.values(sql, deadline, _FOUND_AT_ONCE)
    for chunk in chunks(ids):
        async with plane.db.transaction() as tx:
            await _file(tx, chunk, deadline)
    if len(ids) == _FOUND_AT_ONCE:
        return True
    async with plane.db.transaction() as tx:
        done = ServerStateRow(_NONE_BEFORE, str(deadline))
        await tx.insert(done, on_conflict="ON CONFLICT (key) DO UPDATE SET value = excluded.value")
    return False
