from shardlyn import types
from shardlyn.errors import ConflictError, ForbiddenError, NotFoundError
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import checked_transaction, organization_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import ForeignKeyError, Sql, Transaction, conflict_means
from shardlyn_server.db.rows import MembershipRow, OrganizationRow
from shardlyn_server.keys import new_id
from shardlyn_server.nodes import life
from shardlyn_server.organizations import defaults
from shardlyn_server.paging import Conditions, PageQuery, list_page
from shardlyn_server.plane import Plane
from shardlyn_server.tokens.revocation import revoke_all

_NAME_TAKEN = ("an organization with that name exists: choose another", "name_taken")
_NOT_EMPTY = "the organization has nodes, instances, instance sets, federations or credentials: delete them first"
_CONTENTS = """SELECT 1 FROM nodes WHERE organization_id = $1 AND presence = 'present'
               UNION ALL SELECT 1 FROM instances WHERE organization_id = $1
               UNION ALL SELECT 1 FROM instance_sets WHERE organization_id = $1
               UNION ALL SELECT 1 FROM federations WHERE organization_id = $1
               UNION ALL SELECT 1 FROM credentials WHERE organization_id = $1 LIMIT 1"""


class OrganizationQuery(PageQuery, kw_only=True):
    name: str | None = None


def _show(row: OrganizationRow) -> types.Organization:
    return types.Organization(id=row.id, name=row.name, created_at=clock.to_datetime(row.created_at))


async def _current(db: Sql, caller: Caller) -> OrganizationRow:
    if organization := await db.find(OrganizationRow, id=caller.organization_id):
        return organization
    raise NotFoundError("organization not found")


async def add_organization(tx: Transaction, caller: Caller | None, name: str, owner_id: str) -> OrganizationRow:
    row = OrganizationRow(new_id(), name, clock.stamp())
    with conflict_means(*_NAME_TAKEN):
        await tx.insert(row)
    # The login that makes an organization may well mean the new one next, so from now on it has to say which.
    await defaults.pin(tx, owner_id, except_session=caller.principal.session_id if caller else None)
    await defaults.move_orphans(tx, owner_id, row.id)
    await tx.insert(MembershipRow(row.id, owner_id, "owner", row.created_at))
    await tx.insert(audit.event(caller, "organization.create", row.id, name, organization_id=row.id))
    return row


def _check_may_take(plane: Plane, caller: Caller, name: str) -> None:
    """Single sign-on sends people to whichever organization has such a name."""
    if plane.settings.maps_roles_to(name) and caller.principal.global_role != "admin":
        raise ConflictError("that name is kept for single sign-on: choose another", code="name_taken")


async def create_organization(plane: Plane, caller: Caller, new: types.OrganizationCreate) -> types.Organization:
    async with checked_transaction(plane, caller, serialize=True) as tx:
        if plane.settings.organization_creators == "admins" and caller.principal.global_role != "admin":
            raise ForbiddenError("on this server only a global admin may create an organization", code="missing_role")
        _check_may_take(plane, caller, new.name)
        return _show(await add_organization(tx, caller, new.name, caller.principal.user_id or ""))


async def list_organizations(plane: Plane, caller: Caller, query: OrganizationQuery) -> types.Page[types.Organization]:
    where = Conditions({"name": query.name, "id": caller.principal.bound_to})
    if caller.principal.global_role != "admin":
        where.add("id = ANY({})", list(caller.principal.roles))
    return await list_page(plane.db, OrganizationRow, where, query, _show)


async def get_organization(plane: Plane, caller: Caller) -> types.Organization:
    return _show(await _current(plane.db, caller))


async def rename(plane: Plane, tx: Transaction, caller: Caller, name: str) -> OrganizationRow:
    before = await _current(tx, caller)
    if name != before.name:
        _check_may_take(plane, caller, name)
        if plane.settings.maps_roles_to(before.name):
            raise ConflictError(
                f"single sign-on finds this organization by its name: first have SHARDLYN_SSO_ROLES say {before.id}",
                code="organization_mapped",
            )
    with conflict_means(*_NAME_TAKEN):
        row = await tx.update(before, name=name)
    event = audit.event(caller, "organization.update", row.id, row.name)
    await tx.insert(*journal.entry(plane, event, {"name": before.name}))
    return row


async def update_organization(plane: Plane, caller: Caller, changes: types.OrganizationUpdate) -> types.Organization:
    async with checked_transaction(plane, caller) as tx:
        return _show(await rename(plane, tx, caller, changes.name or (await _current(tx, caller)).name))


async def _forget_absent_nodes(plane: Plane, caller: Caller) -> None:
    """A chunk at a time, as a whole fleet may just have been deleted. Raises if the organization is still in use."""
    more = True
    while more:
        async with organization_transaction(plane, caller) as tx:
            if await tx.fetch(_CONTENTS, caller.organization_id):
                raise ConflictError(_NOT_EMPTY, code="not_empty")
            more = await life.expire_all_in(tx, caller.organization_id)


async def delete_organization(plane: Plane, caller: Caller) -> None:
    await _forget_absent_nodes(plane, caller)
    async with checked_transaction(plane, caller, serialize=True) as tx:
        row = await _current(tx, caller)
        await revoke_all(tx, caller, Conditions({"organization_id": row.id}), "organization deleted")
        user_ids = await tx.values("SELECT user_id FROM memberships WHERE organization_id = $1", row.id)
        for user_id in user_ids:
            await defaults.pin(tx, user_id)
        with conflict_means(_NOT_EMPTY, "not_empty", ForeignKeyError):
            await tx.delete(OrganizationRow, id=row.id)
        for user_id in user_ids:
            await defaults.move_orphans_home(tx, user_id)
        deletion = audit.event(caller, "organization.delete", row.id, row.name)
        deletion.organization_id = None  # So that a global admin can find the id, and whoever deleted it can see that.
        await tx.insert(deletion)
