"""Counts for the console and the metrics. They take longer in a larger fleet, so they run as reports."""

from functools import partial
from typing import get_args

import msgspec

from shardlyn.types import NodeStatus, Presence
from shardlyn_server import clock
from shardlyn_server.db import Sql
from shardlyn_server.nodes import pulses
from shardlyn_server.nodes.life import Windows
from shardlyn_server.nodes.queries import SILENT_FOR
from shardlyn_server.nodes.status import BY_SILENCE, Liveness
from shardlyn_server.paging import Conditions
from shardlyn_server.plane import Plane


async def oldest_enrolment(db: Sql, organization_id: str) -> int | None:
    sql = "SELECT MIN(created_at) FROM nodes WHERE organization_id = $1 AND presence = 'present' AND state = $2"
    return min(
        filter(None, [await db.value(sql, organization_id, state) for state in get_args(NodeStatus)]), default=None
    )


async def count_by_period(
    plane: Plane, organization_id: str, start: int, step: int, token_id: str | None
) -> dict[int, int]:
    """How many nodes enrolled in each `step` since `start`, by the step's number. A token's include the absent."""
    where = Conditions({"organization_id": organization_id, "token_id": token_id}).add("created_at >= {}", start)
    if token_id is None:
        where.add("presence = 'present'")
        where.add("state = ANY({})", list(get_args(NodeStatus)))  # Every state: it lets the index be used.
    else:
        Windows.of(plane.settings).leave_out_expired(where)
    sql = f"SELECT (created_at - {start:d}) / {step:d}, COUNT(*) FROM nodes {where} GROUP BY 1"
    return {record[0]: record[1] for record in await plane.db.reports.fetch(sql, *where.args)}


class Source(msgspec.Struct):
    address: str
    nodes: int
    first: int
    last: int


async def sources_of(plane: Plane, organization_id: str, token_id: str, most: int) -> list[Source]:
    """The addresses that a token's nodes enrolled from, the newest to appear first."""
    where = Conditions({"token_id": token_id, "organization_id": organization_id})
    Windows.of(plane.settings).leave_out_expired(where)
    sql = f"""SELECT enrolled_from, COUNT(*), MIN(created_at), MAX(created_at) FROM nodes {where}
              GROUP BY enrolled_from ORDER BY 3 DESC LIMIT {most:d}"""
    count = partial(plane.db.reports.load, Source, sql, *where.args)
    return await plane.counts.get(
        ("sources", organization_id, token_id), count, lambda rows: sum(each.nodes for each in rows)
    )


async def _count_by_status(db: Sql, liveness: Liveness, organization_id: str | None) -> dict[NodeStatus, int]:
    counts: dict[NodeStatus, int] = {}
    organization_ids = [organization_id] if organization_id else await db.values("SELECT id FROM organizations")
    sql = "SELECT COUNT(*) FROM nodes WHERE organization_id = ANY($1) AND presence = 'present' AND state = ANY($2)"
    for status in get_args(NodeStatus):
        counts[status] = 0 if status in BY_SILENCE else await db.value(sql, organization_ids, [status])
    conditions = [SILENT_FOR, pulses.SILENT_FOR] if await pulses.may_be_silent(db, liveness) else [SILENT_FOR]
    silent = " + ".join(f"(SELECT COUNT(*) FROM nodes WHERE {condition})" for condition in conditions)
    counts["unhealthy"] = await db.value(
        f"SELECT {silent}", organization_ids, list(BY_SILENCE), *liveness.ranges["unhealthy"]
    )
    counts["offline"] = await db.value(
        f"SELECT {silent}", organization_ids, list(BY_SILENCE), *liveness.ranges["offline"]
    )
    counts["healthy"] = max(
        0, await db.value(sql, organization_ids, list(BY_SILENCE)) - counts["unhealthy"] - counts["offline"]
    )
    return counts


async def count_by_status(plane: Plane, organization_id: str | None = None) -> dict[NodeStatus, int]:
    return await plane.counts.get(
        ("status", organization_id),
        lambda: _count_by_status(plane.db.reports, Liveness.now(plane.settings), organization_id),
        lambda counts: sum(counts.values()),
    )


async def count_absent(plane: Plane, organization_id: str) -> dict[Presence, int]:
    windows = Windows.of(plane.settings)

    async def count_of(presence: Presence) -> int:
        where = windows.leave_out_expired(Conditions({"organization_id": organization_id, "presence": presence}))
        found: int = await plane.db.reports.value(f"SELECT COUNT(*) FROM nodes {where}", *where.args)
        return found

    async def count() -> dict[Presence, int]:
        return {"away": await count_of("away"), "deleted": await count_of("deleted")}

    return await plane.counts.get(("absent", organization_id), count, lambda counts: sum(counts.values()))


async def longest_wait(db: Sql) -> float:
    """In seconds, of the nodes that await approval."""
    first = """SELECT MIN(created_at) FROM nodes
               WHERE organization_id = organizations.id AND presence = 'present' AND state = 'awaiting_approval'
            """
    since = await db.value(f"SELECT MIN(({first})) FROM organizations")
    return (clock.now() - since) / clock.SECOND if since else 0
