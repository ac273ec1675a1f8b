"""Roles follow the provider's groups. Only the memberships that this made are ever changed."""

from dataclasses import replace
from typing import NamedTuple

from shardlyn.errors import ConflictError
from shardlyn.types import OrganizationRole
from shardlyn_server import clock
from shardlyn_server.access.model import PUBLIC, Caller
from shardlyn_server.access.queries import load_user
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import MembershipRow, UserRow
from shardlyn_server.organizations import defaults
from shardlyn_server.organizations.members import check_another_owner
from shardlyn_server.settings import RoleRule, Settings
from shardlyn_server.tokens.impact import impact_of

_LEAST_FIRST: tuple[OrganizationRole, ...] = ("member", "admin", "owner")


class Roles(NamedTuple):
    by_organization: dict[str, OrganizationRole]
    unknown: list[str]
    """Organizations that their groups map to, and that do not exist, perhaps because one was renamed."""


async def organization_of(db: Sql, rule: RoleRule) -> str | None:
    # By id first, since anyone may name an organization after another's id.
    sql = "SELECT id FROM organizations WHERE id = $1 OR name = $2 ORDER BY id = $1 DESC"
    found: str | None = await db.value(sql, rule.organization.lower(), rule.organization)
    return found


async def roles_for(db: Sql, settings: Settings, groups: list[str]) -> Roles:
    """Of several in one organization, the highest counts."""
    roles = Roles({}, [])
    for rule in sorted(settings.role_rules(), key=lambda rule: _LEAST_FIRST.index(rule.role)):
        if rule.group not in groups:
            continue
        if organization_id := await organization_of(db, rule):
            roles.by_organization[organization_id] = rule.role
        else:
            roles.unknown.append(rule.organization)
    return roles


async def _record(tx: Transaction, action: str, user: UserRow, organization_id: str, **details: object) -> None:
    event = audit.event(None, action, user.id, user.email, organization_id=organization_id)
    event.details = {"reason": "single sign-on", **details}
    await tx.insert(event)


async def _tokens_stopping(db: Sql, membership: MembershipRow, role: OrganizationRole | None) -> list[str]:
    user = await load_user(db, membership.user_id)
    assert user
    before = replace(user, paused=False)
    after = {**before.roles, membership.organization_id: role}
    remaining = {organization_id: held for organization_id, held in after.items() if held}
    viewer = Caller(before, "", PUBLIC, membership.organization_id)
    impact = await impact_of(db, viewer, before, replace(before, roles=remaining))
    return [f"{token.name} ({token.id})" for token in impact.stopping]


async def _change(tx: Transaction, user: UserRow, membership: MembershipRow, role: OrganizationRole | None) -> None:
    organization_id = membership.organization_id
    try:
        await check_another_owner(tx, membership)
    except ConflictError:
        await _record(tx, "member.keep_owner", user, organization_id, mapped_role=role)
        return
    stopping = await _tokens_stopping(tx, membership, role)
    if role is None:
        await defaults.pin(tx, user.id)
        await tx.delete(MembershipRow, organization_id=organization_id, user_id=user.id)
        await _record(tx, "member.delete", user, organization_id, tokens_stopped=stopping)
    else:
        sql = "UPDATE memberships SET role = $3 WHERE organization_id = $1 AND user_id = $2"
        await tx.execute(sql, organization_id, user.id, role)
        await _record(tx, "member.update", user, organization_id, role=role, tokens_stopped=stopping)


async def follow(tx: Transaction, user: UserRow, roles: Roles) -> None:
    """The transaction must be serialized."""
    held = {row.organization_id: row for row in await tx.select(MembershipRow, "WHERE user_id = $1", user.id)}
    for membership in held.values():
        role = roles.by_organization.get(membership.organization_id)
        may_have_been_renamed = role is None and roles.unknown
        if membership.from_sso and role != membership.role and not may_have_been_renamed:
            await _change(tx, user, membership, role)
    for organization_id, role in roles.by_organization.items():
        if organization_id not in held:
            await defaults.pin(tx, user.id)
            await tx.insert(MembershipRow(organization_id, user.id, role, clock.stamp(), from_sso=True))
            await _record(tx, "member.create", user, organization_id, role=role)
