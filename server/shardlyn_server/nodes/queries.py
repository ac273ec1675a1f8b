"""Writes to nodes that must keep the label index and the record of removals in step."""

from collections.abc import Iterable, Sequence

import msgspec

from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import NodeLabelRow, NodeRow, RemovalReason, RemovedNodeRow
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
        await tx.insert(*(RemovedNodeRow(node.id, reason, node.created_at) for node in nodes))
