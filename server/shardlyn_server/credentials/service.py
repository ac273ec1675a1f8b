import hmac
from typing import Any

import msgspec
from msgspec import UNSET

from shardlyn import types
from shardlyn.errors import ForbiddenError, NotFoundError
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.lists import GroupQuery, in_sight
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.access.service import organization_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import ForeignKeyError, Sql, Transaction, conflict_means
from shardlyn_server.db.rows import CredentialRow, Grantee, InstanceSetRow, NodeRow
from shardlyn_server.instance_sets import service as instance_sets
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import new_id
from shardlyn_server.nodes.instances import announce
from shardlyn_server.nodes.queries import lock_nodes
from shardlyn_server.paging import Conditions, list_page
from shardlyn_server.plane import Plane
from shardlyn_server.sealing import seal, unseal

_READ = in_organization("credentials.read")
_NAME_TAKEN = ("a credential with that name exists in the organization: choose another", "name_taken")
_IN_USE = "an instance names this credential, or a set does in one of its two revisions: detach it first"
_NAMING_IT = "id IN (SELECT instance_id FROM instance_credentials WHERE credential_id = $1)"


class CredentialQuery(GroupQuery, kw_only=True):
    name: str | None = None


def _show(row: CredentialRow) -> types.Credential:
    return types.Credential(
        id=row.id,
        organization_id=row.organization_id,
        name=row.name,
        created_at=clock.to_datetime(row.created_at),
        updated_at=clock.to_datetime(row.updated_at),
        groups=row.groups,
        **managers.shown(row),
    )


async def existing(db: Sql, caller: Caller, credential_id: str, *, lock: bool = False) -> CredentialRow:
    row = await db.find(CredentialRow, lock=lock, id=credential_id, organization_id=caller.organization_id)
    if row and rules.can_see(caller.principal, row.groups):
        return row
    raise NotFoundError("credential not found")


def _snapshot(plane: Plane, row: CredentialRow) -> dict[str, Any]:
    times = {"created_at": row.created_at, "updated_at": row.updated_at}
    return {"name": row.name, "groups": row.groups, "value": unseal(plane.keys, row), **times, **managers.snapshot(row)}


async def insert(plane: Plane, tx: Transaction, caller: Caller, row: CredentialRow, value: str) -> None:
    row.groups = rules.groups_for_new(caller.principal, row.organization_id, row.groups)
    row.sealed_value = seal(await current_keys(tx, plane.keys), row, value)
    with conflict_means(*_NAME_TAKEN):
        await tx.insert(row)
    event = audit.event(caller, "credential.create", row.id, row.name)
    await tx.insert(event, *journal.holdings(caller, event, "credential_value"))


async def create_credential(plane: Plane, caller: Caller, new: types.CredentialCreate) -> types.Credential:
    now = clock.stamp()
    row = CredentialRow(new_id(), caller.organization_id, new.name, "", now, now, groups=new.groups or [])
    managers.set_maker(row, caller.provider, new.manager)
    async with organization_transaction(plane, caller) as tx:
        await insert(plane, tx, caller, row, new.value)
    return _show(row)


async def list_credentials(plane: Plane, caller: Caller, query: CredentialQuery) -> types.Page[types.Credential]:
    where = Conditions({"organization_id": caller.organization_id, "name": query.name})
    return await list_page(plane.db, CredentialRow, in_sight(where, caller.principal, query.group), query, _show)


async def get_credential(plane: Plane, caller: Caller, credential_id: str) -> types.Credential:
    return _show(await existing(plane.db, caller, credential_id))


async def _redeliver(tx: Transaction, credential_id: str) -> None:
    node_ids = await tx.values(
        f"SELECT node_id FROM instances WHERE node_id IS NOT NULL AND {_NAMING_IT}", credential_id
    )
    await lock_nodes(tx, node_ids)
    await tx.execute(f"UPDATE instances SET generation = generation + 1 WHERE {_NAMING_IT}", credential_id)
    await announce(tx, node_ids)
    await instance_sets.announce_credential(tx, credential_id)


def _is_no_change(plane: Plane, caller: Caller, row: CredentialRow, value: str) -> bool:
    """So that two resources can declare one value. The answer would confirm a guess, so it is only for readers."""
    if not (caller.provider and rules.allows(caller.principal, _READ, caller.organization_id)):
        return False
    return hmac.compare_digest(unseal(plane.keys, row).encode(), value.encode())


async def change(
    plane: Plane, tx: Transaction, caller: Caller, row: CredentialRow, changes: dict[str, Any]
) -> CredentialRow:
    """A value counts as new even if it is the same, so that the answer confirms no guess."""
    before = _snapshot(plane, row)
    earlier = journal.overwritten(before, changes)
    keys = await current_keys(tx, plane.keys)
    columns = {name: changes[name] for name in earlier.keys() - {"value"}}
    if "value" in changes:
        earlier["value"] = before["value"]
        columns["sealed_value"] = seal(keys, row, changes["value"])
    if not earlier:
        return row
    if earlier.keys() - {"manager", "groups"}:
        columns["updated_at"] = clock.now()
        await _redeliver(tx, row.id)
    with conflict_means(*_NAME_TAKEN):
        row = await tx.update(row, **columns)
    event = audit.event(caller, "credential.update", row.id, row.name, new_value="value" in changes)
    held = journal.holdings(caller, event, "credential_value") if "value" in changes else []
    await tx.insert(*journal.entry(plane, event, earlier, keys), *held)
    return row


async def _check_stays_in_groups(tx: Transaction, caller: Caller, credential_id: str) -> None:
    """Someone may have attached it to work that is not this token's, which must not get what this token chooses."""
    principal = caller.principal
    if not rules.confined_to(principal):
        return
    naming_it = "WHERE id IN (SELECT set_id FROM instance_set_credentials WHERE credential_id = $1)"
    sets = await tx.select(InstanceSetRow, naming_it, credential_id)
    having_it = """WHERE id IN (SELECT i.node_id FROM instances i JOIN instance_credentials n ON n.instance_id = i.id
                               WHERE n.credential_id = $1)"""
    nodes = await tx.select_part(NodeRow, Grantee, having_it, credential_id)
    within = [rules.is_within(row.groups, rules.confined_to(principal)) for row in sets]
    within += [rules.can_see(principal, node.groups) for node in nodes]
    if not all(within):
        raise ForbiddenError(
            "work outside this token's groups runs with this credential: ask an admin to give that its own",
            code="outside_groups",
        )


async def update_credential(
    plane: Plane, caller: Caller, credential_id: str, update: types.CredentialUpdate
) -> types.Credential:
    changes = msgspec.to_builtins(update)
    async with organization_transaction(plane, caller) as tx:
        row = await existing(tx, caller, credential_id, lock=True)
        rules.check_may_control(caller.principal, row.organization_id, row.groups)
        rules.check_may_control(caller.principal, row.organization_id, changes.get("groups", row.groups))
        await _check_stays_in_groups(tx, caller, row.id)
        if update.value is not UNSET and _is_no_change(plane, caller, row, update.value):
            del changes["value"]
        if "value" in changes:
            await managers.before_new_secret(tx, "credential", row, caller.provider)
        return _show(await change(plane, tx, caller, row, changes))


async def delete(plane: Plane, tx: Transaction, caller: Caller, row: CredentialRow, manager: str | None) -> bool:
    """Returns whether it went, which it does not if it has another manager."""
    rules.check_may_touch(caller.principal, row.groups)
    before = _snapshot(plane, row)
    if not await audit.let_go(tx, caller, "credential", row, manager):
        return False
    with conflict_means(_IN_USE, "credential_in_use", ForeignKeyError):
        await tx.delete(CredentialRow, id=row.id)
    event = audit.event(caller, "credential.delete", row.id, row.name)
    await tx.insert(*journal.deletion(plane, caller, event, before, await current_keys(tx, plane.keys)))
    return True


async def delete_credential(plane: Plane, caller: Caller, credential_id: str, manager: str | None) -> None:
    async with organization_transaction(plane, caller) as tx:
        row = await existing(tx, caller, credential_id, lock=True)
        went = await delete(plane, tx, caller, row, manager)
    if not went:
        raise managers.managed_elsewhere(row)
