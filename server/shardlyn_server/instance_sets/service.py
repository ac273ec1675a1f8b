from typing import Any

import msgspec
from msgspec import UNSET

from shardlyn import limits, types
from shardlyn.errors import NotFoundError
from shardlyn.types.groups import checked_groups
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.lists import GroupQuery, in_sight
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import organization_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import AuditRow, InstanceSetRow, SetCredentialRow
from shardlyn_server.instance_sets import rollout, standing
from shardlyn_server.instances.queries import check_may_name
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import new_id
from shardlyn_server.nodes import grants
from shardlyn_server.nodes.instances import announce_to_groups
from shardlyn_server.nodes.service import ANY_PRESENCE, existing_node
from shardlyn_server.paging import Conditions, read_page, rows_of
from shardlyn_server.plane import Plane

_NAME_TAKEN = ("an instance set with that name exists in the organization: choose another", "name_taken")
_SHOWN = ("id", "organization_id", "name", "groups", "requires", "desired_state", "rollout_percent", "previous")


class InstanceSetQuery(GroupQuery, kw_only=True):
    name: str | None = None


async def _show(plane: Plane, caller: Caller, row: InstanceSetRow) -> types.InstanceSet:
    """Outside any transaction, as it counts nodes."""
    return types.InstanceSet(
        **{name: getattr(row, name) for name in _SHOWN},
        **managers.shown(row),
        revision=row.newest.number,
        spec=row.newest.spec,
        credential_ids=row.newest.credential_ids,
        generation=row.generation,
        nodes=await standing.count(plane, caller, row),
        created_at=clock.to_datetime(row.created_at),
        updated_at=clock.to_datetime(row.updated_at),
    )


async def existing(db: Sql, caller: Caller, set_id: str, *, lock: bool = False) -> InstanceSetRow:
    row = await db.find(InstanceSetRow, lock=lock, id=set_id, organization_id=caller.organization_id)
    if row and rules.can_see(caller.principal, row.groups):
        return row
    raise NotFoundError("instance set not found")


def _event(caller: Caller, action: str, row: InstanceSetRow) -> AuditRow:
    """The spec stays out of the log: people put secrets in it."""
    event = audit.event(caller, action, row.id, row.name, revision=row.newest.number)
    names = ("groups", "requires", "desired_state", "rollout_percent", "credential_ids")
    event.details |= {name: getattr(row, name) for name in names}
    return event


async def _publish(tx: Transaction, row: InstanceSetRow, former_groups: list[str]) -> None:
    await tx.delete(SetCredentialRow, set_id=row.id)
    await tx.insert(*(SetCredentialRow(row.id, credential_id) for credential_id in row.credential_ids))
    await announce_to_groups(tx, row.organization_id, [*former_groups, *row.groups])


async def announce_credential(tx: Transaction, credential_id: str) -> None:
    """Its value or its name has changed, for every node that has it."""
    naming_it = "WHERE id IN (SELECT set_id FROM instance_set_credentials WHERE credential_id = $1)"
    for row in await tx.select(InstanceSetRow, naming_it, credential_id):
        await announce_to_groups(tx, row.organization_id, row.groups)


async def insert(tx: Transaction, caller: Caller, row: InstanceSetRow) -> None:
    row.groups = grants.groups_for_new(caller, row.groups)
    await check_may_name(tx, caller, row.credential_ids)
    await grants.check_room(tx, row.table, row.organization_id, set(row.groups), limits.MAX_SETS_IN_A_GROUP)
    with conflict_means(*_NAME_TAKEN):
        await tx.insert(row)
    await _publish(tx, row, [])
    await tx.insert(_event(caller, "instance_set.create", row))


async def create_set(plane: Plane, caller: Caller, new: types.InstanceSetCreate) -> types.InstanceSet:
    now = clock.stamp()
    row = InstanceSetRow(
        id=new_id(),
        organization_id=caller.organization_id,
        name=new.name,
        groups=new.groups or [],
        requires=new.requires,
        desired_state=new.desired_state,
        rollout_percent=new.rollout_percent,
        newest=types.Revision(number=1, spec=new.spec, credential_ids=new.credential_ids or []),
        previous=None,
        generation=1,
        created_at=now,
        updated_at=now,
    )
    managers.set_maker(row, caller.provider, new.manager)
    async with organization_transaction(plane, caller) as tx:
        await insert(tx, caller, row)
    return await _show(plane, caller, row)


async def list_sets(plane: Plane, caller: Caller, query: InstanceSetQuery) -> types.Page[types.InstanceSet]:
    where = Conditions({"organization_id": caller.organization_id, "name": query.name})
    page = await read_page(query, rows_of(plane.db, InstanceSetRow, in_sight(where, caller.principal, query.group)))
    return types.Page(items=[await _show(plane, caller, row) for row in page.items], next_cursor=page.next_cursor)


async def get_set(plane: Plane, caller: Caller, set_id: str) -> types.InstanceSet:
    return await _show(plane, caller, await existing(plane.db, caller, set_id))


async def change(
    plane: Plane, tx: Transaction, caller: Caller, old: InstanceSetRow, changes: dict[str, Any]
) -> InstanceSetRow:
    """`changes` are by column."""
    before = msgspec.to_builtins(old)
    earlier = journal.overwritten(before, changes)
    row = msgspec.convert(before | msgspec.to_builtins(changes), InstanceSetRow)
    rules.check_may_control(caller.principal, old.organization_id, old.groups)
    rules.check_may_control(caller.principal, old.organization_id, row.groups)
    await check_may_name(tx, caller, row.credential_ids, named_already=old.credential_ids)
    if not earlier:
        return old
    added = set(row.groups) - set(old.groups)
    await grants.check_room(tx, row.table, row.organization_id, added, limits.MAX_SETS_IN_A_GROUP)
    columns = {name: getattr(row, name) for name in earlier}
    with conflict_means(*_NAME_TAKEN):
        row = await tx.update(old, **columns, generation=old.generation + 1, updated_at=clock.now())
    await _publish(tx, row, old.groups)
    event = _event(caller, "instance_set.update", row)
    await tx.insert(*journal.entry(plane, event, earlier, await current_keys(tx, plane.keys)))
    return row


async def update_set(plane: Plane, caller: Caller, set_id: str, update: types.InstanceSetUpdate) -> types.InstanceSet:
    plain = msgspec.to_builtins(msgspec.structs.replace(update, spec=UNSET, credential_ids=UNSET))
    async with organization_transaction(plane, caller) as tx:
        old = await existing(tx, caller, set_id, lock=True)
        row = await change(plane, tx, caller, old, plain | rollout.revised(old, update))
    return await _show(plane, caller, row)


async def delete(plane: Plane, tx: Transaction, caller: Caller, row: InstanceSetRow, manager: str | None) -> bool:
    """Returns whether it went, which it does not if it has another manager."""
    rules.check_may_touch(caller.principal, row.groups)
    before = msgspec.to_builtins(row)
    if not await audit.let_go(tx, caller, "instance_set", row, manager):
        return False
    await tx.delete(InstanceSetRow, id=row.id)
    await announce_to_groups(tx, row.organization_id, row.groups)
    event = _event(caller, "instance_set.delete", row)
    await tx.insert(*journal.deletion(plane, caller, event, before, await current_keys(tx, plane.keys)))
    return True


async def delete_set(plane: Plane, caller: Caller, set_id: str, manager: str | None) -> None:
    async with organization_transaction(plane, caller) as tx:
        row = await existing(tx, caller, set_id, lock=True)
        went = await delete(plane, tx, caller, row, manager)
    if not went:
        raise managers.managed_elsewhere(row)


async def impact_of(plane: Plane, caller: Caller, set_id: str, query: grants.ImpactQuery) -> types.GrantImpact:
    row = await existing(plane.db, caller, set_id)
    groups = checked_groups(query.group)
    losing = await standing.count_losing(plane.db.reports, caller, row, groups, query.requires or row.requires)
    return types.GrantImpact(nodes_losing=losing)


async def nodes_of_set(
    plane: Plane, caller: Caller, set_id: str, query: standing.SetNodeQuery
) -> types.Page[types.SetInstance]:
    return await standing.on_nodes(plane.db.reports, caller, await existing(plane.db, caller, set_id), query)


async def sets_of_node(plane: Plane, caller: Caller, node_id: str) -> types.Page[types.SetInstance]:
    node = await existing_node(plane, plane.db, caller, node_id, ANY_PRESENCE)
    where = Conditions({"organization_id": caller.organization_id}).add("groups && {}", node.groups)
    in_sight(where, caller.principal)
    items = []
    for row in await plane.db.select(InstanceSetRow, f"{where} ORDER BY created_at", *where.args):
        items += (await standing.on_nodes(plane.db, caller, row, standing.SetNodeQuery(), node.id)).items
    return types.Page(items=items, next_cursor=None)
