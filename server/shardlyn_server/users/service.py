from dataclasses import replace

from msgspec import UNSET

from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn.types.accounts import normalize_email
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.access.queries import load_user
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.auth.passwords import hash_password, set_password
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import AuditRow, MembershipRow, SessionRow, UserRow
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import new_id
from shardlyn_server.organizations.members import check_another_owner
from shardlyn_server.paging import Conditions, PageQuery, list_page
from shardlyn_server.plane import Plane
from shardlyn_server.tokens.impact import impact_of
from shardlyn_server.tokens.queries import revoke_node_tokens
from shardlyn_server.tokens.revocation import revoke_all


class UserQuery(PageQuery, kw_only=True):
    email: str | None = None


def _show(row: UserRow) -> types.User:
    return types.User(
        id=row.id,
        email=row.email,
        role=row.role,
        created_at=clock.to_datetime(row.created_at),
        disabled=row.disabled,
        sso_subject=row.sso_subject,
    )


async def existing(db: Sql, user_id: str) -> UserRow:
    if user := await db.find(UserRow, id=user_id):
        return user
    raise NotFoundError("user not found")


async def add_user(tx: Transaction, caller: Caller | None, new: types.UserCreate, password_hash: str) -> UserRow:
    user = UserRow(new_id(), new.email, password_hash, new.role, clock.stamp())
    with conflict_means("a user with that email exists", "email_taken"):
        await tx.insert(user)
    event = audit.event(caller, "user.create", user.id, user.email, role=user.role)
    await tx.insert(event, *journal.holdings(caller, event, "password"))
    return user


async def create_user(plane: Plane, caller: Caller, new: types.UserCreate) -> types.User:
    password_hash = await hash_password(new.password)
    async with checked_transaction(plane, caller, serialize=True) as tx:
        return _show(await add_user(tx, caller, new, password_hash))


async def list_users(plane: Plane, query: UserQuery) -> types.Page[types.User]:
    where = Conditions({"email": query.email and normalize_email(query.email)})
    return await list_page(plane.db, UserRow, where, query, _show)


async def get_user(plane: Plane, user_id: str) -> types.User:
    return _show(await existing(plane.db, user_id))


async def _check_another_admin(tx: Transaction, user: UserRow) -> None:
    sql = "SELECT 1 FROM users WHERE role = 'admin' AND NOT disabled AND id <> $1"
    if user.role == "admin" and not await tx.value(sql, user.id):
        raise ConflictError("this is the last global admin: make another first", code="last_admin")


async def _tell_organizations(tx: Transaction, caller: Caller, action: str, user: UserRow, **details: object) -> None:
    for membership in await tx.select(MembershipRow, "WHERE user_id = $1", user.id):
        row = audit.event(caller, action, user.id, user.email, organization_id=membership.organization_id)
        row.details |= details
        await tx.insert(row)


async def set_disabled(tx: Transaction, caller: Caller, user: UserRow, disabled: bool) -> UserRow:
    verb = "disable" if disabled else "enable"
    if disabled:
        await _check_another_admin(tx, user)
    user = await tx.update(user, disabled=disabled)
    await tx.delete(SessionRow, user_id=user.id)
    await tx.insert(audit.event(caller, f"user.{verb}", user.id, user.email))
    await _tell_organizations(tx, caller, f"member.{verb}", user)
    return user


async def set_global_role(
    plane: Plane, tx: Transaction, caller: Caller, user: UserRow, role: types.GlobalRole
) -> UserRow:
    await _check_another_admin(tx, user)
    event = audit.event(caller, "user.update", user.id, user.email, role=role)
    await tx.insert(*journal.entry(plane, event, {"role": user.role}))
    await _tell_organizations(tx, caller, "member.update", user, global_role=role)
    return await tx.update(user, role=role)


async def change_email(plane: Plane, tx: Transaction, event: AuditRow, user: UserRow, email: str) -> UserRow:
    """`event` says who does it."""
    event.target_name = email
    event.details["earlier"] = user.email
    await tx.insert(*journal.entry(plane, event, {"email": user.email}))
    with conflict_means("another user has that email now", "email_taken"):
        return await tx.update(user, email=email)


async def update_user(plane: Plane, caller: Caller, user_id: str, changes: types.UserUpdate) -> types.User:
    password_hash = None if changes.password is UNSET else await hash_password(changes.password)
    async with checked_transaction(plane, caller, serialize=True) as tx:
        user = await existing(tx, user_id)
        if changes.role is not UNSET and changes.role != user.role:
            user = await set_global_role(plane, tx, caller, user, changes.role)
        if changes.disabled is not UNSET and changes.disabled != user.disabled:
            user = await set_disabled(tx, caller, user, changes.disabled)
        if password_hash:
            await set_password(tx, caller, user, password_hash)
    return _show(user)


async def get_impact(plane: Plane, caller: Caller, user_id: str, role: types.GlobalRole | None) -> types.TokenImpact:
    """Of giving the user that role, or with none, of disabling or deleting them."""
    user = await load_user(plane.db, user_id)
    if user is None:
        raise NotFoundError("user not found")
    return await impact_of(plane.db, caller, user, replace(user, global_role=role) if role else None)


async def delete_user(plane: Plane, caller: Caller, user_id: str) -> None:
    async with checked_transaction(plane, caller, serialize=True) as tx:
        user = await existing(tx, user_id)
        await _check_another_admin(tx, user)
        memberships = await tx.select(MembershipRow, "WHERE user_id = $1", user.id)
        for membership in memberships:
            await check_another_owner(tx, membership, ", or disable the user, which takes effect at once")
        revoked = await revoke_all(tx, caller, Conditions({"user_id": user.id}), "user deleted")
        await revoke_node_tokens(tx, Conditions({"user_id": user.id}).add("minted_by IS NULL"), clock.now())
        await _tell_organizations(tx, caller, "member.delete", user, reason="user deleted")
        await tx.delete(UserRow, id=user.id)
        event = audit.event(caller, "user.delete", user.id, user.email, tokens_revoked=revoked)
        whole = {"user": user, "memberships": memberships}
        await tx.insert(*journal.deletion(plane, caller, event, whole, await current_keys(tx, plane.keys)))
