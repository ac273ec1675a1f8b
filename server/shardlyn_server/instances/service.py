from collections.abc import Sequence
from typing import Any

import msgspec

from shardlyn import limits, types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn.types.base import Id
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.lists import GroupQuery, in_sight
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import organization_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import AuditRow, InstanceCredentialRow, InstanceRow, NodeRow, NodeStanding
from shardlyn_server.instances import queries
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import new_id
from shardlyn_server.nodes import life
from shardlyn_server.nodes.instances import announce, count_by_node
from shardlyn_server.nodes.queries import lock_nodes
from shardlyn_server.nodes.service import existing_node
from shardlyn_server.paging import Conditions, read_page, rows_of
from shardlyn_server.plane import Plane

_NAME_TAKEN = ("an instance with that name exists in the organization: choose another", "name_taken")


class InstanceQuery(GroupQuery, kw_only=True):
    node_id: Id | None = None
    name: str | None = None


def _as_affected_by(node: NodeStanding | None, windows: life.Windows) -> dict[str, object]:
    """What a node last reported holds only while it is in the fleet."""
    if node and life.is_live(node):
        return {}
    if node and node.presence == "present":
        return {"observed_state": "unknown", "message": "its node is revoked, and was told to stop it"}
    message = "its node was removed: move it to another, or delete it"
    if node and windows.restorable_until(node):
        message = f"its node, {node.name}, is {node.presence}: it runs again if that comes back, unless you move it"
    return {"node_id": None, "observed_state": "unassigned", "message": message}


async def _show_all(plane: Plane, db: Sql, rows: Sequence[InstanceRow]) -> list[types.Instance]:
    credential_ids = await queries.credential_ids(db, [row.id for row in rows])
    node_ids = [row.node_id for row in rows if row.node_id]
    nodes = {node.id: node for node in await db.select_part(NodeRow, NodeStanding, "WHERE id = ANY($1)", node_ids)}
    windows = life.Windows.of(plane.settings)

    def show(row: InstanceRow) -> types.Instance:
        fields = msgspec.structs.asdict(row) | managers.shown(row)
        del fields["provisional_in"]
        fields |= {"created_at": clock.to_datetime(row.created_at), "updated_at": clock.to_datetime(row.updated_at)}
        fields |= _as_affected_by(nodes.get(row.node_id or ""), windows)
        return types.Instance(**fields, credential_ids=credential_ids[row.id])

    return list(map(show, rows))


async def _show(plane: Plane, db: Sql, row: InstanceRow) -> types.Instance:
    (shown,) = await _show_all(plane, db, [row])
    return shown


async def _existing(db: Sql, caller: Caller, instance_id: str, *, lock: bool = False) -> tuple[InstanceRow, list[str]]:
    row = await db.find(InstanceRow, lock=lock, id=instance_id, organization_id=caller.organization_id)
    if row is None or not rules.can_see(caller.principal, row.groups):
        raise NotFoundError("instance not found")
    return row, (await queries.credential_ids(db, [row.id]))[row.id]


async def locked(tx: Transaction, caller: Caller, instance_id: str, *also: str) -> tuple[InstanceRow, list[str]]:
    """The instance, once its node and any other given are locked."""
    row, _ = await _existing(tx, caller, instance_id)
    await lock_nodes(tx, [row.node_id or "", *also])
    return await _existing(tx, caller, instance_id, lock=True)


async def _check_room(plane: Plane, tx: Transaction, caller: Caller, node_id: str) -> None:
    node = await existing_node(plane, tx, caller, node_id, ["present"], lock=True)
    rules.check_may_control(caller.principal, node.organization_id, node.groups)
    if node.state == "revoked":
        raise ConflictError("the node is revoked: choose another", code="node_revoked")
    if node.cordoned:
        raise ConflictError("the node is cordoned: uncordon it, or choose another", code="node_cordoned")
    from_sets = await tx.value("SELECT COUNT(*) FROM set_instances WHERE node_id = $1 AND content <> ''", node_id)
    if (await count_by_node(tx, [node_id])).get(node_id, 0) + from_sets >= limits.MAX_NODE_INSTANCES:
        raise ConflictError(f"the node has {limits.MAX_NODE_INSTANCES} instances, the most it can", code="node_full")


async def _attach(tx: Transaction, row: InstanceRow, credential_ids: Sequence[str]) -> None:
    await tx.delete(InstanceCredentialRow, instance_id=row.id)
    await tx.insert(*(InstanceCredentialRow(row.id, credential_id) for credential_id in credential_ids))


def _event(caller: Caller, action: str, row: InstanceRow, credential_ids: list[str]) -> AuditRow:
    """The spec stays out of the log: people put secrets in it."""
    event = audit.event(caller, action, row.id, row.name)
    event.details |= {"node_id": row.node_id, "desired_state": row.desired_state, "credential_ids": credential_ids}
    return event


def _snapshot(row: InstanceRow, credential_ids: list[str]) -> dict[str, Any]:
    names = ("name", "groups", "node_id", "spec", "desired_state", "created_at", "updated_at", "generation")
    return {name: getattr(row, name) for name in names} | managers.snapshot(row) | {"credential_ids": credential_ids}


async def insert(tx: Transaction, caller: Caller, row: InstanceRow, credential_ids: list[str]) -> None:
    """Its node must be locked."""
    row.groups = rules.groups_for_new(caller.principal, row.organization_id, row.groups)
    await queries.check_may_name(tx, caller, credential_ids)
    with conflict_means(*_NAME_TAKEN):
        await tx.insert(row)
    await _attach(tx, row, credential_ids)
    await announce(tx, [row.node_id])
    await tx.insert(_event(caller, "instance.create", row, credential_ids))


async def create_instance(plane: Plane, caller: Caller, new: types.InstanceCreate) -> types.Instance:
    credential_ids = new.credential_ids or []
    now = clock.stamp()
    row = InstanceRow(new_id(), caller.organization_id, new.name, new.node_id, new.spec, new.desired_state, now, now)
    row.groups = new.groups or []
    managers.set_maker(row, caller.provider, new.manager)
    async with organization_transaction(plane, caller) as tx:
        queries.check_may_direct(caller, credential_ids)
        await _check_room(plane, tx, caller, new.node_id)
        await insert(tx, caller, row, credential_ids)
        return await _show(plane, tx, row)


async def list_instances(plane: Plane, caller: Caller, query: InstanceQuery) -> types.Page[types.Instance]:
    node_id = query.node_id and query.node_id.lower()
    where = Conditions({"organization_id": caller.organization_id, "node_id": node_id, "name": query.name})
    in_sight(where, caller.principal, query.group)
    if node_id:
        where.add("EXISTS (SELECT 1 FROM nodes WHERE nodes.id = instances.node_id AND presence = 'present')")
    page = await read_page(query, rows_of(plane.db, InstanceRow, where))
    return types.Page(items=await _show_all(plane, plane.db, page.items), next_cursor=page.next_cursor)


async def get_instance(plane: Plane, caller: Caller, instance_id: str) -> types.Instance:
    row, _ = await _existing(plane.db, caller, instance_id)
    return await _show(plane, plane.db, row)


async def change(
    plane: Plane, tx: Transaction, caller: Caller, old: InstanceRow, old_ids: list[str], changes: dict[str, Any]
) -> InstanceRow:
    """Its old and its new node must be locked."""
    earlier = journal.overwritten(_snapshot(old, old_ids), changes)
    if not earlier:
        return old
    new_ids = changes.get("credential_ids", old_ids)
    await queries.check_may_name(tx, caller, new_ids, named_already=old_ids)
    columns = {name: changes[name] for name in earlier.keys() - {"credential_ids"}}
    if "node_id" in earlier:
        columns |= {"observed_state": "pending", "observed_generation": 0, "message": ""}
    if earlier.keys() - {"manager", "groups"}:
        columns |= {"generation": old.generation + 1, "updated_at": clock.now()}
    with conflict_means(*_NAME_TAKEN):
        row = await tx.update(old, **columns)
    await _attach(tx, row, new_ids)
    await announce(tx, [old.node_id, row.node_id])
    event = _event(caller, "instance.update", row, new_ids)
    await tx.insert(*journal.entry(plane, event, earlier, await current_keys(tx, plane.keys)))
    return row


async def update_instance(
    plane: Plane, caller: Caller, instance_id: str, update: types.InstanceUpdate
) -> types.Instance:
    changes = msgspec.to_builtins(update)
    if "credential_ids" in changes:
        changes["credential_ids"] = update.credential_ids or []
    async with organization_transaction(plane, caller) as tx:
        old, old_ids = await locked(tx, caller, instance_id, update.node_id or "")
        queries.check_may_direct(caller, [*old_ids, *changes.get("credential_ids", ())])
        # Editing it is giving its node an instance.
        its_nodes = await lock_nodes(tx, [old.node_id or ""])
        for groups in (old.groups, changes.get("groups", old.groups), *(node.groups for node in its_nodes)):
            rules.check_may_control(caller.principal, old.organization_id, groups)
        if update.node_id and update.node_id == old.node_id:
            await existing_node(plane, tx, caller, update.node_id, ["present"])
        elif update.node_id:
            await _check_room(plane, tx, caller, update.node_id)
        return await _show(plane, tx, await change(plane, tx, caller, old, old_ids, changes))


async def delete(
    plane: Plane, tx: Transaction, caller: Caller, row: InstanceRow, credential_ids: list[str], manager: str | None
) -> bool:
    """Returns whether it went, which it does not if it has another manager."""
    rules.check_may_touch(caller.principal, row.groups)
    before = _snapshot(row, credential_ids)
    if not await audit.let_go(tx, caller, "instance", row, manager):
        return False
    await tx.delete(InstanceRow, id=row.id)
    await announce(tx, [row.node_id])
    event = _event(caller, "instance.delete", row, credential_ids)
    await tx.insert(*journal.deletion(plane, caller, event, before, await current_keys(tx, plane.keys)))
    return True


async def delete_instance(plane: Plane, caller: Caller, instance_id: str, manager: str | None) -> None:
    async with organization_transaction(plane, caller) as tx:
        row, credential_ids = await locked(tx, caller, instance_id)
        went = await delete(plane, tx, caller, row, credential_ids, manager)
    if not went:
        raise managers.managed_elsewhere(row)
