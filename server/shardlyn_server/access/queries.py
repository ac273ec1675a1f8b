"""Reads behind an access decision. Nothing is cached, so a revocation holds on every replica at once."""

from shardlyn_server.access.model import Principal
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import TokenRow


async def load_principal(
    db: Sql, user_id: str | None, *, token: TokenRow | None = None, session_id: str | None = None
) -> Principal | None:
    records = await db.fetch(
        """SELECT u.email, u.role, m.organization_id, m.role
           FROM users u LEFT JOIN memberships m ON m.user_id = u.id WHERE u.id = $1""",
        user_id,
    )
    if user_id is None or not records:
        return None
    roles = {record[2]: record[3] for record in records if record[2]}
    return Principal(user_id, records[0][0], records[0][1], roles, token, session_id)


async def organization_exists(db: Sql, principal: Principal, organization_id: str) -> bool:
    """Only a global admin has a role in an organization without a membership to prove that it exists."""
    return organization_id in principal.roles or bool(
        await db.value("SELECT 1 FROM organizations WHERE id = $1", organization_id)
    )
