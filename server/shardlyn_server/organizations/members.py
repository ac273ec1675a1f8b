"""Roles in an organization. It always has an owner, and only an owner makes or unmakes one."""

from msgspec import Struct

from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, Permission, Realm
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import MembershipRow, UserRow
from shardlyn_server.paging import PageQuery, make_page
from shardlyn_server.plane import Plane

OWN = Permission(Realm.ORGANIZATION, role="owner")
_MEMBERS = """SELECT u.id, u.email, m.role, m.created_at FROM memberships m JOIN users u ON u.id = m.user_id
              WHERE m.organization_id = $1"""


class _Member(Struct):
    id: str
    email: str
    role: types.OrganizationRole
    created_at: int


def _show(row: _Member) -> types.Member:
    return types.Member(user_id=row.id, email=row.email, role=row.role, created_at=clock.to_datetime(row.created_at))


async def get_member(db: Sql, caller: Caller, user_id: str) -> types.Member:
    if rows := await db.load(_Member, f"{_MEMBERS} AND u.id = $2", caller.organization_id, user_id):
        return _show(rows[0])
    raise NotFoundError("member not found")


async def list_members(plane: Plane, caller: Caller, query: PageQuery) -> types.Page[types.Member]:
    sql = f"{_MEMBERS} AND (m.created_at, u.id) > ($2, $3) ORDER BY m.created_at, u.id LIMIT $4"
    rows = await plane.db.load(_Member, sql, caller.organization_id, *query.position(), query.limit + 1)
    return make_page(rows, query.limit, _show)


def _check_may_touch(caller: Caller, *roles: types.OrganizationRole | None) -> None:
    if "owner" in roles:
        rules.check_permission(caller.principal, OWN, caller.organization_id)


async def check_another_owner(tx: Transaction, leaving: MembershipRow) -> None:
    sql = "SELECT 1 FROM memberships WHERE organization_id = $1 AND role = 'owner' AND user_id <> $2"
    if leaving.role == "owner" and not await tx.value(sql, leaving.organization_id, leaving.user_id):
        name = await tx.value("SELECT name FROM organizations WHERE id = $1", leaving.organization_id)
        raise ConflictError(f"this is the last owner of {name!r}: make another first", code="last_owner")


async def add_member(plane: Plane, caller: Caller, new: types.MemberCreate) -> types.Member:
    _check_may_touch(caller, new.role)
    async with plane.db.transaction() as tx:
        user = await tx.find(UserRow, id=new.user_id)
        if user is None:
            raise NotFoundError("user not found")
        with conflict_means("that user is a member already: change their role instead", "already_member"):
            await tx.insert(MembershipRow(caller.organization_id, user.id, new.role, clock.stamp()))
        await tx.insert(audit.event(caller, "member.create", user.id, user.email, role=new.role))
        return await get_member(tx, caller, user.id)


async def set_role(plane: Plane, caller: Caller, user_id: str, role: types.OrganizationRole | None) -> types.Member:
    """No role removes the member."""
    async with plane.db.transaction() as tx:
        await tx.serialize()
        member = await get_member(tx, caller, user_id)
        _check_may_touch(caller, member.role, role)
        if role != "owner":
            await check_another_owner(tx, MembershipRow(caller.organization_id, user_id, member.role, 0))
        if role is None:
            await tx.delete(MembershipRow, organization_id=caller.organization_id, user_id=user_id)
            await tx.insert(audit.event(caller, "member.delete", user_id, member.email))
        else:
            sql = "UPDATE memberships SET role = $3 WHERE organization_id = $1 AND user_id = $2"
            await tx.execute(sql, caller.organization_id, user_id, role)
            await tx.insert(audit.event(caller, "member.update", user_id, member.email, role=role))
            member.role = role
    return member
