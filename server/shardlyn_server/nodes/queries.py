"""Writes to nodes that must keep the label index and the record of removals in step."""

from collections.abc import Iterable, Sequence
from typing import get_args

import msgspec

from shardlyn.types import NodeStatus
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import NodeLabelRow, NodeRow, RemovalReason, RemovedNodeRow
from shardlyn_server.nodes.status import BY_SILENCE, Liveness
from shardlyn_server.paging import Conditions

SILENT_FOR = "organization_id = ANY($1) AND state = ANY($2) AND last_seen_at >= $3 AND last_seen_at < $4"


def label_rows(nodes: Iterable[NodeRow]) -> list[NodeLabelRow]:
    return [
        NodeLabelRow(node.organization_id, key, value, node.created_at, node.id)
        for node in nodes
        for key, value in (node.labels | node.token_labels).items()
    ]


async def reindex_labels(tx: Transaction, before: Iterable[NodeRow], after: Iterable[NodeRow]) -> None:
    """Writes only the difference."""
    old, new = ({msgspec.structs.astuple(row) for row in label_rows(nodes)} for nodes in (before, after))
    await tx.execute_many(
        """DELETE FROM node_labels
           WHERE organization_id = $1 AND key = $2 AND value = $3 AND created_at = $4 AND node_id = $5""",
        sorted(old - new),
    )
    await tx.insert(*(NodeLabelRow(*values) for values in sorted(new - old)))


async def lock_nodes(tx: Transaction, ids: Sequence[str], organization_id: str | None = None) -> list[NodeRow]:
    """Always in id order, so that two transactions cannot deadlock."""
    # "|| ''" keeps the planner on the primary key.
    where = Conditions({"organization_id || ''": organization_id}).add("id = ANY({})", list(ids))
    return await tx.select(NodeRow, f"{where} ORDER BY id FOR UPDATE", *where.args)


async def remove_nodes(tx: Transaction, nodes: Sequence[NodeRow], reason: RemovalReason) -> None:
    """The nodes must be locked. Their instances become unassigned."""
    if nodes:
        await reindex_labels(tx, nodes, ())
        await tx.execute("DELETE FROM nodes WHERE id = ANY($1)", [node.id for node in nodes])
        await tx.insert(*(RemovedNodeRow(node.id, reason) for node in nodes))


async def oldest_enrolment(db: Sql, organization_id: str) -> int | None:
    sql = "SELECT MIN(created_at) FROM nodes WHERE organization_id = $1 AND state = $2"
    return min(
        filter(None, [await db.value(sql, organization_id, state) for state in get_args(NodeStatus)]), default=None
    )


async def count_by_period(db: Sql, organization_id: str, start: int, step: int, token_id: str | None) -> dict[int, int]:
    """How many of today's nodes enrolled in each `step` since `start`, by the step's number."""
    where = Conditions({"organization_id": organization_id, "token_id": token_id}).add("created_at >= {}", start)
    if token_id is None:
        where.add("state = ANY({})", list(get_args(NodeStatus)))  # Every state: it lets the index be used.
    sql = f"SELECT (created_at - {start:d}) / {step:d}, COUNT(*) FROM nodes {where} GROUP BY 1"
    return {record[0]: record[1] for record in await db.fetch(sql, *where.args)}


class Source(msgspec.Struct):
    address: str
    nodes: int
    first: int
    last: int


async def sources_of(db: Sql, organization_id: str, token_id: str, most: int) -> list[Source]:
    """The addresses that a token's nodes enrolled from, the newest to appear first."""
    sql = """SELECT enrolled_from, COUNT(*), MIN(created_at), MAX(created_at) FROM nodes
             WHERE token_id = $1 AND organization_id = $2 GROUP BY enrolled_from ORDER BY 3 DESC LIMIT $3"""
    return await db.load(Source, sql, token_id, organization_id, most)


async def count_by_status(db: Sql, liveness: Liveness, organization_id: str | None = None) -> dict[NodeStatus, int]:
    counts: dict[NodeStatus, int] = {}
    places = [organization_id] if organization_id else await db.values("SELECT id FROM organizations")
    for status in get_args(NodeStatus):
        if status in BY_SILENCE:
            args = (places, list(BY_SILENCE), *liveness.ranges[status])
            counts[status] = await db.value(f"SELECT COUNT(*) FROM nodes WHERE {SILENT_FOR}", *args)
        else:
            sql = "SELECT COUNT(*) FROM nodes WHERE organization_id = ANY($1) AND state = $2"
            counts[status] = await db.value(sql, places, status)
    return counts
