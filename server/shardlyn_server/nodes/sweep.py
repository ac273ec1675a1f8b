"""What housekeeping does about silent nodes.

Silence counts towards the removal of a node only while the control plane was there to hear it.
"""

from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import NodeRow, ServerStateRow
from shardlyn_server.events import node_events
from shardlyn_server.nodes import departures, queries
from shardlyn_server.nodes.status import BY_SILENCE, Liveness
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


async def sweep_ephemeral(tx: Transaction, settings: Settings) -> bool:
    """Remove a chunk of the ephemeral nodes that have been silent too long. Returns whether more may be left."""
    now = clock.now()
    cutoff = now - clock.span(settings.ephemeral_timeout)
    if await listening_since(tx, settings, now) > cutoff:
        return False
    ids = await tx.values(
        """SELECT id FROM nodes
           WHERE ephemeral AND state <> 'revoked' AND COALESCE(last_seen_at, created_at) < $1 LIMIT $2""",
        cutoff,
        _CHUNK,
    )

    def still_silent(node: NodeRow) -> bool:
        return node.state != "revoked" and (node.last_seen_at or node.created_at) < cutoff

    nodes = list(filter(still_silent, await queries.lock_nodes(tx, ids)))
    await departures.depart(tx, settings, nodes, "swept")
    await tx.insert(*(audit.event(None, "node.sweep", n.id, n.name, organization_id=n.organization_id) for n in nodes))
    return len(ids) == _CHUNK


async def update_states(tx: Transaction, settings: Settings) -> bool:
    """Store the status that a chunk of nodes now have. Returns whether more may be left."""
    liveness, places = Liveness.now(settings), await tx.values("SELECT id FROM organizations")
    # Becoming offline is an event, so it must not come of our own outage.
    was_listening = await listening_since(tx, settings, clock.now()) <= liveness.ranges["offline"][1]
    for status in BY_SILENCE if was_listening else ("healthy", "unhealthy"):
        sql = f"SELECT id FROM nodes WHERE {queries.SILENT_FOR} LIMIT $5"
        if ids := await tx.values(sql, places, *liveness.stale_states(status), _CHUNK):
            due = [node for node in await queries.lock_nodes(tx, ids) if liveness.status(node) == status]
            events = node_events("node.offline", (n for n in due if status == "offline" and n.state != status))
            sql = "UPDATE nodes SET state = $2 WHERE id = ANY($1)"
            await tx.execute_and_insert(sql, [[node.id for node in due], status], events)
            return True
    return False
