from collections.abc import Sequence
from typing import Any

import msgspec

from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn.secret_format import AGENT_PREFIX, fingerprint_of_hash
from shardlyn_server import clock, managers
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import NodeRow, ReissuedCredentialRow
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.nodes import departures, instances, queries
from shardlyn_server.nodes.search import NodeQuery, NodeSearch
from shardlyn_server.nodes.sizes import size_of, too_many_copies
from shardlyn_server.nodes.status import Liveness
from shardlyn_server.paging import PageQuery, chunks, read_page, show_page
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
            facts=row.facts,
            manager=row.manager,
            identity=row.identity,
            secret_fingerprint=fingerprint_of_hash(row.auth_hash),
            clone_suspected=row.clone_suspected,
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
    paging = PageQuery(limit=query.limit, cursor=query.cursor)
    page = await read_page(paging, NodeSearch(plane.db, caller.organization_id, view.liveness, query).fetch)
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
    assignments += ", breaks = 0" if "clone_suspected" in changes else ""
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


def _check_not_revoked(node: NodeRow) -> None:
    if node.state == "revoked":
        raise ConflictError("the node is revoked, for good: delete it and enrol the machine again", code="node_revoked")


async def reissue_node(plane: Plane, caller: Caller, node_id: str, asked: types.NodeReissue) -> types.AgentCredential:
    asker = caller.principal.token_id or caller.principal.user_id
    secret = plane.keys.issue(AGENT_PREFIX, asked.idempotency_key, f"reissue {node_id} {asker}")
    auth_hash = hash_secret(secret)
    async with checked_transaction(plane, caller, serialize=True) as tx:
        node = await existing_node(tx, caller, node_id, lock=True)
        _check_not_revoked(node)
        if node.auth_hash == auth_hash:
            await tx.insert(audit.event(caller, "node.reissue_replayed", node.id, node.name))
        else:
            spent = "that idempotency_key made a credential that has since been replaced: use a new key"
            with conflict_means(spent, "idempotency_conflict"):
                await tx.insert(ReissuedCredentialRow(id_for(auth_hash), node.id))
            await tx.update(node, auth_hash=auth_hash, beat="", breaks=0, clone_suspected=False)
            await tx.insert(audit.event(caller, "node.reissue", node.id, node.name))
    return types.AgentCredential(agent_id=node.id, auth_token=secret)


async def approve_node(plane: Plane, caller: Caller, node_id: str) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        node = await existing_node(tx, caller, node_id, lock=True)
        _check_not_revoked(node)
        if node.state == "awaiting_approval":
            node = await tx.update(node, state="healthy" if node.last_seen_at else "pending")
            await tx.insert(audit.event(caller, "node.approve", node.id, node.name))
        return await _show(plane, tx, node)


async def _lock_to_remove(tx: Transaction, caller: Caller, ids: Sequence[str]) -> tuple[list[NodeRow], list[NodeRow]]:
    """Those that are here, and those that have departed but could return."""
    present = await queries.lock_nodes(tx, ids, caller.organization_id)
    if len(present) == len(ids):
        return present, []
    departed = await departures.lock_departed(tx, ids, caller.organization_id)
    # Again, for one that returned between the two.
    return await queries.lock_nodes(tx, ids, caller.organization_id), departed


async def _lock_one_to_remove(tx: Transaction, caller: Caller, node_id: str) -> tuple[list[NodeRow], list[NodeRow]]:
    present, departed = await _lock_to_remove(tx, caller, [node_id])
    if not (present or departed):
        raise NotFoundError("node not found")
    return present, departed


async def revoke_node(plane: Plane, caller: Caller, node_id: str) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        present, departed = await _lock_one_to_remove(tx, caller, node_id)
        (node,) = present or departed
        if departed:
            await departures.revoke(tx, node)
        if node.state != "revoked":
            node = await tx.update(node, state="revoked")
            await tx.insert(audit.event(caller, "node.revoke", node.id, node.name))
        return await _show(plane, tx, node)


async def _delete(tx: Transaction, caller: Caller, present: list[NodeRow], departed: list[NodeRow]) -> None:
    nodes, stranded = present + departed, await instances.count_by_node(tx, [node.id for node in present])
    await queries.remove_nodes(tx, present, "deleted")
    await departures.forbid_return(tx, departed)
    await tx.insert(
        *(audit.event(caller, "node.delete", n.id, n.name, instances_unassigned=stranded.get(n.id, 0)) for n in nodes)
    )


async def delete_node(plane: Plane, caller: Caller, node_id: str, manager: str | None) -> None:
    async with checked_transaction(plane, caller) as tx:
        present, departed = await _lock_one_to_remove(tx, caller, node_id)
        (node,) = present or departed
        managers.check_may_remove(node.manager, manager)
        await _delete(tx, caller, present, departed)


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
            if isinstance(batch, types.NodeBatchUpdate):
                nodes = await queries.lock_nodes(tx, chunk, caller.organization_id)
                await _change(tx, caller, nodes, batch)
            else:
                present, departed = (
                    [node for node in group if managers.may_remove(node.manager, batch.manager)]
                    for group in await _lock_to_remove(tx, caller, chunk)
                )
                await _delete(tx, caller, present, departed)
                nodes = present + departed
            found |= {node.id for node in nodes}
    return types.NodeBatchResult(count=len(found), missing=[node_id for node_id in ids if node_id not in found])
