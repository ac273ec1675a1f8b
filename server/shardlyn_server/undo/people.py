"""Reversing what was done to members, users and the organization itself."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import msgspec

from shardlyn.errors import NotFoundError
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, Permission, Realm
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction, conflict_means
from shardlyn_server.db.rows import MembershipRow, OrganizationRow, UserRow
from shardlyn_server.organizations import members
from shardlyn_server.organizations import service as organizations
from shardlyn_server.sso import links
from shardlyn_server.undo.model import Change, Undoing
from shardlyn_server.users import service as users

_GLOBAL_ADMIN = Permission(Realm.SERVER, grants_access=True)


async def remove_member(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    with suppress(NotFoundError):
        await members.change(undoing.plane, tx, undoing.caller, change.target_id, None)


async def put_back_role(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    await members.change(undoing.plane, tx, undoing.caller, change.target_id, change.earlier["role"])


async def restore_member(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    user = await users.existing(tx, change.target_id)
    if not await tx.find(MembershipRow, organization_id=undoing.caller.organization_id, user_id=user.id):
        earlier = change.earlier
        from_sso = earlier.get("from_sso", False)
        await members.insert(tx, undoing.caller, user, earlier["role"], earlier["created_at"], from_sso=from_sso)


async def put_back_name(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    await organizations.rename(undoing.plane, tx, undoing.caller, change.earlier["name"])


async def _user(undoing: Undoing, tx: Transaction, change: Change) -> UserRow | None:
    rules.check_permission(undoing.caller.principal, _GLOBAL_ADMIN)
    return await tx.find(UserRow, id=change.target_id)


def _outside_the_organization(undoing: Undoing) -> Caller:
    return replace(undoing.caller, organization_id="")


async def disable_or_enable(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    disabled = change.event.action != "user.disable"
    user = await _user(undoing, tx, change)
    if user and user.disabled != disabled:
        await users.set_disabled(tx, _outside_the_organization(undoing), user, disabled)


async def put_back_global_role(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    user = await _user(undoing, tx, change)
    if user and user.role != change.earlier["role"]:
        await users.set_global_role(undoing.plane, tx, _outside_the_organization(undoing), user, change.earlier["role"])


async def unlink(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    if user := await _user(undoing, tx, change):
        await links.unlink(tx, _outside_the_organization(undoing), user)


async def put_back_email(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    if user := await _user(undoing, tx, change):
        event = audit.event(_outside_the_organization(undoing), "user.change_email", user.id, user.email)
        await users.change_email(undoing.plane, tx, event, user, change.earlier["email"])


async def restore_user(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    if await _user(undoing, tx, change):
        return
    caller = _outside_the_organization(undoing)
    user = msgspec.convert(change.earlier["object"]["user"], UserRow)
    with conflict_means("another user has that email or that single sign-on now", "email_taken"):
        await tx.insert(user)
    await tx.insert(audit.event(caller, "user.create", user.id, user.email, role=user.role))
    for membership in msgspec.convert(change.earlier["object"]["memberships"], list[MembershipRow]):
        if await tx.find(OrganizationRow, id=membership.organization_id):
            inside = replace(caller, organization_id=membership.organization_id)
            await members.insert(tx, inside, user, membership.role, membership.created_at, from_sso=membership.from_sso)
