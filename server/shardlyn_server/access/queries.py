"""Reads behind an access decision. Nothing is cached, so a revocation holds on every replica at once."""

from dataclasses import replace

from shardlyn_server import clock
from shardlyn_server.access.model import Principal
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import NodeTokenRow, TokenRow


async def load_user(db: Sql, user_id: str | None) -> Principal | None:
    records = await db.fetch(
        """SELECT u.email, u.role, u.disabled, u.tokens_pause_at, m.organization_id, m.role
           FROM users u LEFT JOIN memberships m ON m.user_id = u.id WHERE u.id = $1 ORDER BY m.created_at""",
        user_id,
    )
    if not records:
        return None
    email, global_role, disabled, pause_at, _, _ = records[0]
    roles = {organization_id: role for *_, organization_id, role in records if organization_id}
    paused = clock.has_passed(pause_at, clock.now())
    return Principal(user_id, email, global_role, roles, disabled=bool(disabled), paused=paused)


async def load_owner(db: Sql, token: TokenRow) -> Principal | None:
    """None if it was a user's, and that user is deleted."""
    if token.owner == "organization":
        return Principal.of_organization(token)
    user = await load_user(db, token.user_id)
    return user and replace(user, token=token)


async def load_issuer(db: Sql, token: NodeTokenRow) -> Principal | None:
    """A one-time token acts for whoever owns its minter now, or for the user who asked for it with a login."""
    minter = await db.find(TokenRow, id=token.minted_by) if token.minted_by else None
    return await load_owner(db, minter) if minter else await load_user(db, token.user_id)


async def organization_exists(db: Sql, principal: Principal, organization_id: str) -> bool:
    """Only a global admin has a role in an organization without a membership to prove that it exists."""
    return organization_id in principal.roles or bool(
        await db.value("SELECT 1 FROM organizations WHERE id = $1", organization_id)
    )


async def organization_existed(db: Sql, organization_id: str) -> bool:
    return bool(await db.value("SELECT 1 FROM audit_events WHERE organization_id = $1 LIMIT 1", organization_id))


async def is_use_recorded(db: Sql, token_id: str, organization_id: str) -> bool:
    sql = "SELECT 1 FROM token_organizations WHERE token_id = $1 AND organization_id = $2"
    return bool(await db.value(sql, token_id, organization_id))


async def record_use(tx: Transaction, token: TokenRow | None, organization_id: str) -> None:
    """An unbound token that acts in an organization becomes visible to the admins there."""
    if token and token.organization_id is None:
        await tx.execute(
            """INSERT INTO token_organizations (token_id, organization_id)
               SELECT $1, id FROM organizations WHERE id = $2 ON CONFLICT DO NOTHING""",
            token.id,
            organization_id,
        )
