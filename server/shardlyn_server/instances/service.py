from collections.abc import Sequence

import msgspec
from msgspec import UNSET

from shardlyn import limits, types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn.types.base import Id
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import InstanceCredentialRow, InstanceRow
from shardlyn_server.instances import queries
from shardlyn_server.keys import new_id
from shardlyn_server.nodes.instances import announce, count_by_node
from shardlyn_server.nodes.queries import lock_nodes
from shardlyn_server.nodes.service import existing_node
from shardlyn_server.paging import Conditions, PageQuery, read_page, rows_of, show_page
from shardlyn_server.plane import Plane

# Whoever decides what runs with a credential, or where, can get at its value.
_DIRECT_CREDENTIALS = in_organization("credentials.read")
_NAME_TAKEN = ("an instance with that name exists in the organization: choose another", "name_taken")


class InstanceQuery(PageQuery, kw_only=True):
    node_id: Id | None = None
    name: str | None = None


def _show(row: InstanceRow, credential_ids: list[str]) -> types.Instance:
    fields = msgspec.structs.asdict(row)
    fields |= {"created_at": clock.to_datetime(row.created_at), "updated_at": clock.to_datetime(row.updated_at)}
    del fields["former_node_id"]
    if row.node_id is None:
        fields |= {"observed_state": "unassigned", "message": "its node was removed: move it to another, or delete it"}
    return types.Instance(**fields, credential_ids=credential_ids)


async def _existing(db: Sql, caller: Caller, instance_id: str) -> tuple[InstanceRow, list[str]]:
    row = await db.find(InstanceRow, id=instance_id, organization_id=caller.organization_id)
    if row is None:
        raise NotFoundError("instance not found")
    return row, (await queries.credential_ids(db, [row.id]))[row.id]


async def _locked(tx: Transaction, caller: Caller, instance_id: str, *also: str) -> tuple[InstanceRow, list[str]]:
    """The instance, once its node and any other given are locked."""
    row, _ = await _existing(tx, caller, instance_id)
    await lock_nodes(tx, [row.node_id or "", *also])
    return await _existing(tx, caller, instance_id)


async def _check_room(tx: Transaction, caller: Caller, node_id: str) -> None:
    node = await existing_node(tx, caller, node_id, lock=True)
    if node.state == "revoked":
        raise ConflictError("the node is revoked: choose another", code="node_revoked")
    if node.cordoned:
        raise ConflictError("the node is cordoned: uncordon it, or choose another", code="node_cordoned")
    if (await count_by_node(tx, [node_id])).get(node_id, 0) >= limits.MAX_NODE_INSTANCES:
        raise ConflictError(f"the node has {limits.MAX_NODE_INSTANCES} instances, the most it can", code="node_full")


async def _attach(tx: Transaction, row: InstanceRow, credential_ids: Sequence[str]) -> None:
    sql = "SELECT id FROM credentials WHERE id = ANY($1) AND organization_id = $2"
    if missing := set(credential_ids) - set(await tx.values(sql, list(credential_ids), row.organization_id)):
        raise NotFoundError(f"credential {min(missing)} not found")
    await tx.delete(InstanceCredentialRow, instance_id=row.id)
    await tx.insert(*(InstanceCredentialRow(row.id, credential_id) for credential_id in credential_ids))


async def _record(tx: Transaction, caller: Caller, action: str, row: InstanceRow, credential_ids: list[str]) -> None:
    """The spec stays out of the log: people put secrets in it."""
    details = {"node_id": row.node_id, "desired_state": row.desired_state, "credential_ids": credential_ids}
    await tx.insert(msgspec.structs.replace(audit.event(caller, action, row.id, row.name), details=details))


async def create_instance(plane: Plane, caller: Caller, new: types.InstanceCreate) -> types.Instance:
    credential_ids = new.credential_ids or []
    now = clock.stamp()
    row = InstanceRow(new_id(), caller.organization_id, new.name, new.node_id, new.spec, new.desired_state, now, now)
    row.manager = new.manager or ""
    async with checked_transaction(plane, caller, serialize=True) as tx:
        if credential_ids:
            rules.check_permission(caller.principal, _DIRECT_CREDENTIALS, caller.organization_id)
        await _check_room(tx, caller, new.node_id)
        with conflict_means(*_NAME_TAKEN):
            await tx.insert(row)
        await _attach(tx, row, credential_ids)
        await announce(tx, [row.node_id])
        await _record(tx, caller, "instance.create", row, credential_ids)
    return _show(row, credential_ids)


async def list_instances(plane: Plane, caller: Caller, query: InstanceQuery) -> types.Page[types.Instance]:
    node_id = query.node_id and query.node_id.lower()
    where = Conditions({"organization_id": caller.organization_id, "node_id": node_id, "name": query.name})
    page = await read_page(query, rows_of(plane.db, InstanceRow, where))
    named = await queries.credential_ids(plane.db, [row.id for row in page.items])
    return show_page(page, lambda row: _show(row, named[row.id]))


async def get_instance(plane: Plane, caller: Caller, instance_id: str) -> types.Instance:
    return _show(*await _existing(plane.db, caller, instance_id))


def _differs(new: object, old: object) -> bool:
    """As JSON, in which 0, 0.0 and false are three values."""
    return new is not UNSET and msgspec.json.encode(new, order="sorted") != msgspec.json.encode(old, order="sorted")


async def update_instance(
    plane: Plane, caller: Caller, instance_id: str, update: types.InstanceUpdate
) -> types.Instance:
    async with checked_transaction(plane, caller, serialize=True) as tx:
        old, old_ids = await _locked(tx, caller, instance_id, update.node_id or "")
        new_ids = old_ids if update.credential_ids is UNSET else update.credential_ids or []
        if old_ids or new_ids:
            rules.check_permission(caller.principal, _DIRECT_CREDENTIALS, caller.organization_id)
        old = await tx.update(old, manager=update.manager)
        asked = {field: getattr(update, field) for field in ("name", "node_id", "spec", "desired_state")}
        changes = {field: value for field, value in asked.items() if _differs(value, getattr(old, field))}
        if not changes and new_ids == old_ids:
            return _show(old, old_ids)
        if "node_id" in changes:
            await _check_room(tx, caller, changes["node_id"])
            changes |= {"observed_state": "pending", "observed_generation": 0, "message": "", "former_node_id": None}
        with conflict_means(*_NAME_TAKEN):
            row = await tx.update(old, **changes, generation=old.generation + 1, updated_at=clock.now())
        await _attach(tx, row, new_ids)
        await announce(tx, [old.node_id, row.node_id])
        await _record(tx, caller, "instance.update", row, new_ids)
    return _show(row, new_ids)


async def delete_instance(plane: Plane, caller: Caller, instance_id: str, manager: str | None) -> None:
    async with checked_transaction(plane, caller, serialize=True) as tx:
        row, credential_ids = await _locked(tx, caller, instance_id)
        managers.check_may_remove(row.manager, manager)
        await tx.delete(InstanceRow, id=row.id)
        await announce(tx, [row.node_id])
        await _record(tx, caller, "instance.delete", row, credential_ids)
