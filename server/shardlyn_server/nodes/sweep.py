"""What housekeeping does about silent nodes.

Silence counts towards the removal of a node only while the control plane was there to hear it. Nodes are looked for
in a report, with no lock held, since the search has to pass over all that a cut-off covers but has not yet marked.
"""

from shardlyn.types import NodeStatus
from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import NODE_STATE, MovableNode, ServerStateRow
from shardlyn_server.events import node_events
from shardlyn_server.nodes import life, queries
from shardlyn_server.nodes.status import BY_SILENCE, Liveness
from shardlyn_server.plane import Plane
from shardlyn_server.settings import Settings

_KEY = "listening"
_MISSED_ROUNDS = 3
_CHUNK = 500


async def listening_since(db: Sql, settings: Settings, now: int) -> int:
    """Since when some replica has been running, and able to write, without a break."""
    record = await db.find(ServerStateRow, key=_KEY)
    since, confirmed = map(int, record.value.split()) if record else (now, now)
    return since if now - confirmed <= clock.span(_MISSED_ROUNDS * settings.job_interval) else now


async def confirm_listening(tx: Transaction, settings: Settings) -> None:
    now = clock.now()
    record = ServerStateRow(_KEY, f"{await listening_since(tx, settings, now)} {now}")
    await tx.insert(record, on_conflict="ON CONFLICT (key) DO UPDATE SET value = excluded.value")


def silent_since(node: MovableNode) -> int:
    """A node that has just been restored gets its full time to report in."""
    return max(node.last_seen_at or node.created_at, node.moved_at)


async def sweep_ephemeral(plane: Plane) -> bool:
    """Send away a chunk of the ephemeral nodes that have been silent too long. Returns whether more may be left."""
    now = clock.now()
    deadline = now - clock.span(plane.settings.ephemeral_timeout)
    if await listening_since(plane.db, plane.settings, now) > deadline:
        return False
    ids = await plane.db.reports.values(
        f"""SELECT id FROM nodes WHERE presence = 'present' AND ephemeral AND state <> 'revoked' AND NOT has_pulse
            AND COALESCE(last_seen_at, created_at) < $1 AND moved_at < $1 AND {NODE_STATE} <> 'revoked' LIMIT $2""",
        deadline,
        _CHUNK,
    )
    if not ids:
        return False
    async with plane.db.transaction() as tx:
        nodes = [
            node for node in await queries.lock_nodes(tx, ids) if life.is_live(node) and silent_since(node) < deadline
        ]
        await life.depart(tx, nodes, "swept")
        await tx.insert(
            *(
                audit.event(None, "node.sweep", node.id, node.name, organization_id=node.organization_id)
                for node in nodes
            )
        )
    return len(ids) == _CHUNK


async def _update_to(plane: Plane, status: NodeStatus, liveness: Liveness, organization_ids: list[str]) -> bool:
    sql = f"SELECT id FROM nodes WHERE {queries.SILENT_FOR} AND {NODE_STATE} <> 'revoked' LIMIT $5"
    ids = await plane.db.reports.values(sql, organization_ids, *liveness.stale_states(status), _CHUNK)
    if not ids:
        return False
    async with plane.db.transaction() as tx:
        nodes = [node for node in await queries.lock_nodes(tx, ids) if node.presence == "present"]
        due = [node for node in nodes if liveness.status(node) == status != node.state]
        await life.store_status(tx, due, status)
        if status == "offline":
            await tx.insert(*node_events("node.offline", due))
    return len(ids) == _CHUNK


async def update_states(plane: Plane) -> bool:
    """Store the status that nodes now have, a chunk for each status. Returns whether more may be left."""
    liveness = Liveness.now(plane.settings)
    organization_ids = await plane.db.values("SELECT id FROM organizations")
    # Becoming offline is an event, so it must not come of our own outage.
    was_listening = await listening_since(plane.db, plane.settings, clock.now()) <= liveness.ranges["offline"][1]
    statuses = BY_SILENCE if was_listening else ("healthy", "unhealthy")
    more = [await _update_to(plane, status, liveness, organization_ids) for status in statuses]
    return any(more)
