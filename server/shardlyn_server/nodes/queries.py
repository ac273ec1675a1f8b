"""Locking nodes, and keeping the index of their labels and groups in step."""

from collections.abc import Iterable, Sequence

import msgspec

from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import GROUP_KEY, MovableNode, NodeLabelRow, NodeRow
from shardlyn_server.paging import Conditions, chunks

SILENT_FOR = """presence = 'present' AND organization_id = ANY($1) AND state = ANY($2)
                AND NOT has_pulse AND last_seen_at >= $3 AND last_seen_at < $4"""


def label_rows(nodes: Iterable[NodeRow]) -> list[NodeLabelRow]:
    return [
        NodeLabelRow(node.organization_id, key, value, node.created_at, node.id)
        for node in nodes
        for key, value in (*(node.labels | node.token_labels).items(), *((GROUP_KEY, name) for name in node.groups))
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


async def unindex_labels(tx: Transaction, ids: Sequence[str]) -> None:
    for chunk in chunks(ids):
        await reindex_labels(tx, await tx.select(NodeRow, "WHERE id = ANY($1)", list(chunk)), ())


async def lock_nodes(tx: Transaction, ids: Sequence[str], organization_id: str | None = None) -> list[MovableNode]:
    """Whatever their presence. Always in id order, so that two transactions cannot deadlock."""
    # "|| ''" keeps the planner on the primary key.
    where = Conditions({"organization_id || ''": organization_id}).add("id = ANY({})", list(ids))
    return await tx.select_part(NodeRow, MovableNode, f"{where} ORDER BY id FOR UPDATE", *where.args)
