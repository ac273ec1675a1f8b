"""Reversing what was done to nodes."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from shardlyn.errors import ConflictError
from shardlyn_server import managers
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import HOLDS_ITS_NAME, MovableNode, NodeRow
from shardlyn_server.nodes import cutoffs, instances, life, service
from shardlyn_server.nodes.changes import change as change_nodes
from shardlyn_server.nodes.life import Windows
from shardlyn_server.nodes.names import fallback_names
from shardlyn_server.undo.model import Change, Undoing


async def _lock(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> list[MovableNode]:
    """Those that have not expired."""
    ids = [change.target_id for change in changes]
    return await service.lock_of_any_presence(undoing.plane, tx, undoing.caller, ids)


async def _lock_all(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> list[MovableNode]:
    nodes = await _lock(undoing, tx, changes)
    if len(nodes) < len(changes):
        raise ConflictError("it is gone for good")
    return nodes


async def _free_names(undoing: Undoing, tx: Transaction, names: Collection[str]) -> None:
    """A node that they enrolled gives way to the one whose name it took."""
    clauses = f"WHERE name = ANY($1) AND organization_id || '' = $2 AND {HOLDS_ITS_NAME} ORDER BY id FOR UPDATE"
    for holder in await tx.select(NodeRow, clauses, list(names), undoing.caller.organization_id) if names else ():
        if holder.id in undoing.enrolled:
            name = fallback_names(holder.name, holder.id)[1]
            await change_nodes(undoing.plane, tx, undoing.caller, [holder], {"name": name})


async def cut_off(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    await service.revoke(tx, undoing.caller, await _lock(undoing, tx, changes))


async def put_back(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    await _lock_all(undoing, tx, changes)
    await _free_names(undoing, tx, [change.earlier["name"] for change in changes if "name" in change.earlier])
    alike = defaultdict(list)
    for change in changes:
        alike[json_text(change.earlier)].append(change)
    for group in alike.values():
        nodes = await tx.select(NodeRow, "WHERE id = ANY($1)", [change.target_id for change in group])
        await change_nodes(undoing.plane, tx, undoing.caller, nodes, group[0].earlier)


async def restore(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    nodes = await _lock_all(undoing, tx, changes)
    for node in nodes:
        if refusal := life.restore_refusal(node):
            raise refusal
    names = {change.target_id: change.event.target_name or "" for change in changes}
    for node in nodes:
        if node.presence == "deleted" and node.name != names[node.id]:  # A restore of theirs gave it a suffix.
            node.name = names[node.id]
            await tx.execute("UPDATE nodes SET name = $2 WHERE id = $1", node.id, node.name)
    await _free_names(undoing, tx, [node.name for node in nodes if node.presence == "deleted"])
    await service.restore(undoing.plane, tx, undoing.caller, nodes, "deletion")
    by_id = {node.id: node for node in nodes}
    by_manager = defaultdict(list)
    for change in changes:
        node = by_id[change.target_id]
        if manager := change.event.details.get("manager"):
            by_manager[manager].append(node)
        if node.name != names[node.id]:
            undoing.notes[change.event.id] = f"restored as {node.name}, since its name has been taken"
    for manager, managed in by_manager.items():
        await managers.add(tx, managed, manager)


async def lift_revocation(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    nodes = [node for node in await _lock_all(undoing, tx, changes) if node.state == "revoked"]
    cut_offs = await cutoffs.causes(tx, [node.id for node in nodes])
    await life.lift_revocation(tx, undoing.plane.settings, nodes)
    await tx.insert(*(service.restoration(undoing.caller, node, "revocation", cut_offs) for node in nodes))


async def remove_again(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    details = {change.target_id: change.event.details for change in changes}
    nodes = await _lock(undoing, tx, changes)
    by_cut_off = defaultdict(list)
    for node in nodes:
        if details[node.id]["undone"] == "revocation":
            by_cut_off[details[node.id].get("cut_off", "")].append(node)
    for event_id, alike in by_cut_off.items():
        await service.revoke(tx, undoing.caller, alike, event_id)
    due = [node for node in nodes if details[node.id]["undone"] == "deletion" and node.presence != "deleted"]
    await service.delete(undoing.plane, tx, undoing.caller, due, None)


async def withdraw_approval(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    was_waiting = {change.target_id: change.event.details.get("was_waiting", True) for change in changes}
    nodes = [node for node in await _lock(undoing, tx, changes) if not node.awaits_approval]
    for to_wait in (True, False):
        await life.withdraw_approval(tx, [node for node in nodes if was_waiting[node.id] == to_wait], to_wait=to_wait)
    await tx.insert(*(audit.event(undoing.caller, "node.unapprove", node.id, node.name) for node in nodes))


async def approve(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    await service.approve(tx, undoing.caller, await _lock_all(undoing, tx, changes))


async def switch_credential(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    earlier = {change.target_id: change.earlier["auth_hash"] for change in changes}
    nodes = await _lock(undoing, tx, changes)
    for node in nodes:
        await life.switch_credential(tx, node, earlier[node.id], Windows.of(undoing.plane.settings))
        await service.record_reissue(undoing.plane, tx, undoing.caller, node)
    await instances.start_afresh(tx, nodes)
