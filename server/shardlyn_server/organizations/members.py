"""Roles in an organization. It always has an owner, and only an owner makes or unmakes one."""

from dataclasses import replace

from msgspec import Struct

from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, Permission, Realm
from shardlyn_server.access.queries import load_user
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import MembershipRow, UserRow
from shardlyn_server.organizations import defaults
from shardlyn_server.paging import PageQuery, Position, read_page, show_page
from shardlyn_server.plane import Plane
from shardlyn_server.tokens.impact import impact_of

OWN = Permission(Realm.ORGANIZATION, role="owner")
_MEMBERS = """SELECT u.id, u.email, m.role, m.created_at, u.disabled, m.from_sso
              FROM memberships m JOIN users u ON u.id = m.user_id WHERE m.organization_id = $1"""


class _Member(Struct):
    id: str
    email: str
    role: types.OrganizationRole
    created_at: int
    disabled: bool
    from_sso: bool


def _show(row: _Member) -> types.Member:
    return types.Member(
        user_id=row.id,
        email=row.email,
        role=row.role,
        created_at=clock.to_datetime(row.created_at),
        disabled=row.disabled,
        from_sso=row.from_sso,
    )


async def get_member(db: Sql, caller: Caller, user_id: str) -> types.Member:
    if rows := await db.load(_Member, f"{_MEMBERS} AND u.id = $2", caller.organization_id, user_id):
        return _show(rows[0])
    raise NotFoundError("member not found")


async def list_members(plane: Plane, caller: Caller, query: PageQuery) -> types.Page[types.Member]:
    async def fetch(after: Position, count: int) -> list[_Member]:
        sql = f"{_MEMBERS} AND (m.created_at, u.id) > ($2, $3) ORDER BY m.created_at, u.id LIMIT $4"
        return await plane.db.load(_Member, sql, caller.organization_id, *after, count)

    return show_page(await read_page(query, fetch), _show)


async def get_impact(
    plane: Plane, caller: Caller, user_id: str, role: types.OrganizationRole | None
) -> types.TokenImpact:
    """Of giving the member that role, or with none, of removing them."""
    user = await load_user(plane.db, user_id)
    here = caller.organization_id
    if user is None or here not in user.roles:
        raise NotFoundError("member not found")
    roles = {organization_id: held for organization_id, held in user.roles.items() if organization_id != here} | (
        {here: role} if role else {}
    )
    return await impact_of(plane.db, caller, user, replace(user, roles=roles))


def _check_may_touch(caller: Caller, *roles: types.OrganizationRole | None) -> None:
    if "owner" in roles:
        rules.check_permission(caller.principal, OWN, caller.organization_id)


async def check_another_owner(db: Sql, leaving: MembershipRow, other_way: str = "") -> None:
    sql = """SELECT 1 FROM memberships m JOIN users u ON u.id = m.user_id
             WHERE m.organization_id = $1 AND m.role = 'owner' AND u.id <> $2 AND NOT u.disabled"""
    if leaving.role == "owner" and not await db.value(sql, leaving.organization_id, leaving.user_id):
        name = await db.value("SELECT name FROM organizations WHERE id = $1", leaving.organization_id)
        raise ConflictError(f"this is the last owner of {name!r}: make another first{other_way}", code="last_owner")


async def insert(
    tx: Transaction, caller: Caller, user: UserRow, role: types.OrganizationRole, since: int, *, from_sso: bool = False
) -> None:
    _check_may_touch(caller, role)
    await defaults.pin(tx, user.id)
    with conflict_means("that user is a member already: change their role instead", "already_member"):
        await tx.insert(MembershipRow(caller.organization_id, user.id, role, since, from_sso))
    await tx.insert(audit.event(caller, "member.create", user.id, user.email, role=role))


async def add_member(plane: Plane, caller: Caller, new: types.MemberCreate) -> types.Member:
    async with checked_transaction(plane, caller, serialize=True) as tx:
        _check_may_touch(caller, new.role)
        user = await (tx.find(UserRow, email=new.email) if new.email else tx.find(UserRow, id=new.user_id))
        if user is None:
            raise NotFoundError("user not found: a global admin must first create one, with `shardlyn user create`")
        await insert(tx, caller, user, new.role, clock.stamp())
        return await get_member(tx, caller, user.id)


async def check_change(db: Sql, caller: Caller, user_id: str, role: types.OrganizationRole | None) -> types.Member:
    """The member as they are now, if the caller may give them that role, or with none, remove them."""
    member = await get_member(db, caller, user_id)
    _check_may_touch(caller, member.role, role)
    if role != "owner":
        await check_another_owner(db, MembershipRow(caller.organization_id, user_id, member.role, 0))
    return member


async def change(
    plane: Plane, tx: Transaction, caller: Caller, user_id: str, role: types.OrganizationRole | None
) -> types.Member:
    """No role removes the member."""
    member = await check_change(tx, caller, user_id, role)
    earlier: journal.Values = {"role": member.role}
    if role is None:
        earlier["from_sso"] = member.from_sso
        earlier["created_at"] = clock.from_datetime(member.created_at)
        await defaults.pin(tx, user_id)
        await tx.delete(MembershipRow, organization_id=caller.organization_id, user_id=user_id)
        event = audit.event(caller, "member.delete", user_id, member.email)
    else:
        sql = "UPDATE memberships SET role = $3 WHERE organization_id = $1 AND user_id = $2"
        await tx.execute(sql, caller.organization_id, user_id, role)
        event = audit.event(caller, "member.update", user_id, member.email, role=role)
        member.role = role
    await tx.insert(*journal.entry(plane, event, earlier))
    return member


async def set_role(plane: Plane, caller: Caller, user_id: str, role: types.OrganizationRole | None) -> types.Member:
    async with checked_transaction(plane, caller, serialize=True) as tx:
        return await change(plane, tx, caller, user_id, role)
