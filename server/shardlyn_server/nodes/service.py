from collections.abc import Sequence
from typing import Any

import msgspec

from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import NodeRow
from shardlyn_server.instances import queries as instances
from shardlyn_server.nodes import queries
from shardlyn_server.nodes.search import NodeQuery, NodeSearch
from shardlyn_server.nodes.sizes import size_of, too_many_copies
from shardlyn_server.nodes.status import Liveness
from shardlyn_server.paging import chunks, read_page, show_page
from shardlyn_server.plane import Plane


class _View:
    """Turns rows into nodes as they stand at one moment."""

    def __init__(self, plane: Plane) -> None:
        self.liveness = Liveness.now(plane.settings)
        self._busy: set[str] = set()

    async def prepare(self, db: Sql, rows: Sequence[NodeRow]) -> None:
        if draining := [row.id for row in rows if row.drain_requested]:
            self._busy = await instances.nodes_not_at_rest(db, draining)

    def show(self, row: NodeRow) -> types.Node:
        return types.Node(
            id=row.id,
            organization_id=row.organization_id,
            name=row.name,
            hostname=row.hostname,
            status=self.liveness.status(row),
            agent_version=row.agent_version,
            resources=row.resources,
            usage=row.usage,
            labels=row.labels,
            token_labels=row.token_labels,
            annotations=row.annotations,
            cordoned=row.cordoned,
            drain_requested=row.drain_requested,
            drained=row.drain_requested and row.id not in self._busy,
            ephemeral=row.ephemeral,
            token_id=row.token_id,
            enrolled_from=row.enrolled_from,
            last_seen_at=clock.to_datetime(row.last_seen_at),
            created_at=clock.to_datetime(row.created_at),
        )


async def _show(plane: Plane, db: Sql, row: NodeRow) -> types.Node:
    view = _View(plane)
    await view.prepare(db, [row])
    return view.show(row)


async def existing_node(db: Sql, caller: Caller, node_id: str, *, lock: bool = False) -> NodeRow:
    node = await db.find(NodeRow, lock=lock, id=node_id)
    if node is None or node.organization_id != caller.organization_id:
        raise NotFoundError("node not found")
    return node


async def list_nodes(plane: Plane, caller: Caller, query: NodeQuery) -> types.Page[types.Node]:
    view = _View(plane)
    page = await read_page(query, NodeSearch(plane.db, caller.organization_id, view.liveness, query).fetch)
    await view.prepare(plane.db, page.items)
    return show_page(page, view.show)


async def get_node(plane: Plane, caller: Caller, node_id: str) -> types.Node:
    return await _show(plane, plane.db, await existing_node(plane.db, caller, node_id))


def _asked_for(update: types.NodeChanges) -> dict[str, Any]:
    changes: dict[str, Any] = msgspec.to_builtins(update)
    changes.pop("ids", None)
    changes |= {field: {} for field, value in changes.items() if value is None}
    if changes.get("drain_requested"):
        changes["cordoned"] = True
    elif changes.get("cordoned") is False:
        changes["drain_requested"] = False
    return changes


async def _change(tx: Transaction, caller: Caller, nodes: Sequence[NodeRow], update: types.NodeChanges) -> None:
    changes = _asked_for(update)
    altered = [node for node in nodes if any(getattr(node, field) != value for field, value in changes.items())]
    if not altered:
        return
    if "labels" in changes:
        await queries.reindex_labels(tx, altered, [msgspec.structs.replace(node, **changes) for node in altered])
    assignments = ", ".join(f"{field} = ${position}" for position, field in enumerate(changes, 2))
    await tx.execute(f"UPDATE nodes SET {assignments} WHERE id = ANY($1)", [n.id for n in altered], *changes.values())
    if "cordoned" in changes or "drain_requested" in changes:
        await instances.announce(tx, [node.id for node in altered])
        flipped = [n.id for n in altered if n.drain_requested != changes.get("drain_requested", n.drain_requested)]
        await instances.advance_generations_on(tx, flipped)
    # Annotations are free text of any size, so the log says only that they changed.
    details = changes | ({"annotations": sorted(changes["annotations"])} if "annotations" in changes else {})
    await tx.insert(*(audit.event(caller, "node.update", node.id, node.name, changes=details) for node in altered))


async def update_node(plane: Plane, caller: Caller, node_id: str, update: types.NodeUpdate) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        node = await existing_node(tx, caller, node_id, lock=True)
        with conflict_means("a node with that name exists in the organization: choose another", "name_taken"):
            await _change(tx, caller, [node], update)
        return await _show(plane, tx, await existing_node(tx, caller, node_id))


async def approve_node(plane: Plane, caller: Caller, node_id: str) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        node = await existing_node(tx, caller, node_id, lock=True)
        if node.state == "revoked":
            raise ConflictError(
                "the node is revoked, for good: delete it and enrol the machine again", code="node_revoked"
            )
        if node.state == "awaiting_approval":
            node = await tx.update(node, state="healthy" if node.last_seen_at else "pending")
            await tx.insert(audit.event(caller, "node.approve", node.id, node.name))
        return await _show(plane, tx, node)


async def revoke_node(plane: Plane, caller: Caller, node_id: str) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        node = await existing_node(tx, caller, node_id, lock=True)
        if node.state != "revoked":
            node = await tx.update(node, state="revoked")
            await tx.insert(audit.event(caller, "node.revoke", node.id, node.name))
        return await _show(plane, tx, node)


async def _delete(tx: Transaction, caller: Caller, nodes: Sequence[NodeRow]) -> None:
    stranded = await instances.count_by_node(tx, [node.id for node in nodes])
    await queries.remove_nodes(tx, nodes, "deleted")
    await tx.insert(
        *(audit.event(caller, "node.delete", n.id, n.name, instances_unassigned=stranded.get(n.id, 0)) for n in nodes)
    )


async def delete_node(plane: Plane, caller: Caller, node_id: str) -> None:
    async with checked_transaction(plane, caller) as tx:
        await _delete(tx, caller, [await existing_node(tx, caller, node_id, lock=True)])


async def apply_batch(
    plane: Plane, caller: Caller, batch: types.NodeBatchUpdate | types.NodeBatchDelete
) -> types.NodeBatchResult:
    ids, found = list(dict.fromkeys(node_id.lower() for node_id in batch.ids)), set()
    if isinstance(batch, types.NodeBatchUpdate):
        size = sum(size_of(pairs) for pairs in (batch.labels, batch.annotations) if isinstance(pairs, dict))
        if refusal := too_many_copies(size, len(ids)):
            raise refusal
    async with checked_transaction(plane, caller) as tx:
        for chunk in chunks(sorted(ids)):
            nodes = await queries.lock_nodes(tx, chunk, caller.organization_id)
            found |= {node.id for node in nodes}
            if isinstance(batch, types.NodeBatchUpdate):
                await _change(tx, caller, nodes, batch)
            else:
                await _delete(tx, caller, nodes)
    return types.NodeBatchResult(count=len(found), missing=[node_id for node_id in ids if node_id not in found])
