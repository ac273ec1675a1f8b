from typing import Any

import msgspec

from shardlyn import limits, types
from shardlyn.errors import InvalidRequestError, NotFoundError
from shardlyn.types.groups import checked_groups
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.lists import GroupQuery, in_sight
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import organization_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import AuditRow, FederationRow
from shardlyn_server.federation import issuer
from shardlyn_server.federation.entitlements import subject_prefix
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import new_id
from shardlyn_server.nodes import grants
from shardlyn_server.nodes.instances import announce_to_groups
from shardlyn_server.paging import Conditions, read_page, rows_of
from shardlyn_server.plane import Plane

_NAME_TAKEN = ("a federation with that name exists in the organization: choose another", "name_taken")
_TERMS = ("groups", "requires", "audience", "shared_subject", "lifetime")
_SHORTEST_LIFETIME = 300
_LEAST_INTERVALS_IN_A_LIFETIME = 10


class FederationQuery(GroupQuery, kw_only=True):
    name: str | None = None


async def _count(db: Sql, caller: Caller, row: FederationRow) -> types.FederationCounts:
    where = grants.members(caller, row.groups)
    sql = f"SELECT {grants.ENTITLED[row.requires]}, COUNT(*) FROM nodes {where} GROUP BY 1"
    tally = {bool(is_entitled): nodes for is_entitled, nodes in await db.fetch(sql, *where.args)}
    return types.FederationCounts(reached=tally.get(True, 0), withheld=tally.get(False, 0))


async def _show(plane: Plane, caller: Caller, row: FederationRow) -> types.Federation:
    """Outside any transaction, as it counts nodes."""
    counts = await plane.counts.get(
        ("federation", row.id, row.updated_at, *rules.confined_to(caller.principal)),
        lambda: _count(plane.db.reports, caller, row),
        lambda counts: counts.reached + counts.withheld,
    )
    return types.Federation(
        **{name: getattr(row, name) for name in ("id", "organization_id", "name", *_TERMS)},
        **managers.shown(row),
        issuer=(await issuer.existing(plane.db, row.organization_id)).url,
        subject_prefix=subject_prefix(row),
        nodes=counts,
        created_at=clock.to_datetime(row.created_at),
        updated_at=clock.to_datetime(row.updated_at),
    )


async def existing(db: Sql, caller: Caller, federation_id: str, *, lock: bool = False) -> FederationRow:
    row = await db.find(FederationRow, lock=lock, id=federation_id, organization_id=caller.organization_id)
    if row and rules.can_see(caller.principal, row.groups):
        return row
    raise NotFoundError("federation not found")


def _event(caller: Caller, action: str, row: FederationRow) -> AuditRow:
    return audit.event(caller, action, row.id, row.name, **{name: getattr(row, name) for name in _TERMS})


def _check_lifetime(plane: Plane, lifetime: int) -> None:
    shortest = min(_SHORTEST_LIFETIME, _LEAST_INTERVALS_IN_A_LIFETIME * plane.settings.heartbeat_interval)
    if lifetime < shortest:
        raise InvalidRequestError(f"JWTs would expire before agents renew them: give at least {shortest:g} seconds")


async def _check_room(tx: Transaction, row: FederationRow, groups: set[str]) -> None:
    await grants.check_room(tx, row.table, row.organization_id, groups, limits.MAX_FEDERATIONS_IN_A_GROUP)


async def insert(tx: Transaction, caller: Caller, row: FederationRow) -> None:
    row.groups = grants.groups_for_new(caller, row.groups)
    await _check_room(tx, row, set(row.groups))
    with conflict_means(*_NAME_TAKEN):
        await tx.insert(row)
    await announce_to_groups(tx, row.organization_id, row.groups)
    await tx.insert(_event(caller, "federation.create", row))


async def create_federation(
    plane: Plane, caller: Caller, new: types.FederationCreate, public_url: str
) -> types.Federation:
    _check_lifetime(plane, new.lifetime)
    now = clock.stamp()
    row = FederationRow(
        id=new_id(),
        organization_id=caller.organization_id,
        name=new.name,
        groups=grants.groups_for_new(caller, new.groups),
        requires=new.requires,
        audience=new.audience,
        shared_subject=new.shared_subject,
        lifetime=new.lifetime,
        created_at=now,
        updated_at=now,
    )
    managers.set_maker(row, caller.provider, new.manager)
    await issuer.ensure(plane, caller, public_url)
    async with organization_transaction(plane, caller) as tx:
        await insert(tx, caller, row)
    return await _show(plane, caller, row)


async def list_federations(plane: Plane, caller: Caller, query: FederationQuery) -> types.Page[types.Federation]:
    where = Conditions({"organization_id": caller.organization_id, "name": query.name})
    page = await read_page(query, rows_of(plane.db, FederationRow, in_sight(where, caller.principal, query.group)))
    return types.Page(items=[await _show(plane, caller, row) for row in page.items], next_cursor=page.next_cursor)


async def get_federation(plane: Plane, caller: Caller, federation_id: str) -> types.Federation:
    return await _show(plane, caller, await existing(plane.db, caller, federation_id))


async def change(
    plane: Plane, tx: Transaction, caller: Caller, old: FederationRow, changes: dict[str, Any]
) -> FederationRow:
    earlier = journal.overwritten(msgspec.to_builtins(old), changes)
    groups = changes.get("groups", old.groups)
    rules.check_may_control(caller.principal, old.organization_id, old.groups)
    rules.check_may_control(caller.principal, old.organization_id, groups)
    if not earlier:
        return old
    await _check_room(tx, old, set(groups) - set(old.groups))
    with conflict_means(*_NAME_TAKEN):
        row = await tx.update(old, **changes, updated_at=clock.stamp())
    await announce_to_groups(tx, row.organization_id, [*old.groups, *row.groups])
    await tx.insert(*journal.entry(plane, _event(caller, "federation.update", row), earlier))
    return row


async def update_federation(
    plane: Plane, caller: Caller, federation_id: str, update: types.FederationUpdate
) -> types.Federation:
    changes = msgspec.to_builtins(update)
    if "lifetime" in changes:
        _check_lifetime(plane, changes["lifetime"])
    async with organization_transaction(plane, caller) as tx:
        row = await change(plane, tx, caller, await existing(tx, caller, federation_id, lock=True), changes)
    return await _show(plane, caller, row)


async def delete(plane: Plane, tx: Transaction, caller: Caller, row: FederationRow, manager: str | None) -> bool:
    """Returns whether it went, which it does not if it has another manager."""
    rules.check_may_touch(caller.principal, row.groups)
    before = msgspec.to_builtins(row)
    if not await audit.let_go(tx, caller, "federation", row, manager):
        return False
    await tx.delete(FederationRow, id=row.id)
    await announce_to_groups(tx, row.organization_id, row.groups)
    event = _event(caller, "federation.delete", row)
    await tx.insert(*journal.deletion(plane, caller, event, before, await current_keys(tx, plane.keys)))
    return True


async def delete_federation(plane: Plane, caller: Caller, federation_id: str, manager: str | None) -> None:
    async with organization_transaction(plane, caller) as tx:
        row = await existing(tx, caller, federation_id, lock=True)
        went = await delete(plane, tx, caller, row, manager)
    if not went:
        raise managers.managed_elsewhere(row)


async def impact_of(plane: Plane, caller: Caller, federation_id: str, query: grants.ImpactQuery) -> types.GrantImpact:
    row = await existing(plane.db, caller, federation_id)
    where = grants.members(caller, row.groups).add(grants.ENTITLED[row.requires])
    where.add(
        f"NOT (nodes.groups && {{}} AND {grants.ENTITLED[query.requires or row.requires]})", checked_groups(query.group)
    )
    return types.GrantImpact(
        nodes_losing=await plane.db.reports.value(f"SELECT COUNT(*) FROM nodes {where}", *where.args)
    )
