"""A credential goes on meaning the organization that it meant, whatever memberships its user gains or loses."""

from shardlyn_server.db import Transaction


async def pin(tx: Transaction, user_id: str, *, except_session: str | None = None) -> None:
    """Call before changing a user's memberships. With exactly one, their credentials have meant that until now."""
    organization_ids = await tx.values("SELECT organization_id FROM memberships WHERE user_id = $1", user_id)
    if len(organization_ids) == 1:
        await tx.execute(
            """UPDATE api_tokens SET default_organization_id = $2 WHERE id IN (
                   SELECT id FROM api_tokens WHERE user_id = $1 AND organization_id IS NULL
                       AND default_organization_id IS NULL AND revoked_at IS NULL ORDER BY id FOR UPDATE)""",
            user_id,
            organization_ids[0],
        )
        await tx.execute(
            """UPDATE sessions SET default_organization_id = $2
               WHERE user_id = $1 AND default_organization_id IS NULL AND id <> $3""",
            user_id,
            organization_ids[0],
            except_session or "",
        )


async def move_orphans_home(tx: Transaction, user_id: str) -> None:
    """To their one remaining organization, if they made it. Anyone can add them to another, even as its owner."""
    sql = """SELECT o.id, o.created_at = m.created_at FROM memberships m
             JOIN organizations o ON o.id = m.organization_id WHERE m.user_id = $1 LIMIT 2"""
    remaining = await tx.fetch(sql, user_id)
    if len(remaining) == 1 and remaining[0][1]:
        await move_orphans(tx, user_id, remaining[0][0])


async def move_orphans(tx: Transaction, user_id: str, organization_id: str) -> None:
    """Credentials that meant a deleted organization mean none, until their own user makes another."""
    for table in ("api_tokens", "sessions"):
        await tx.execute(
            f"""UPDATE {table} SET default_organization_id = $2 WHERE id IN (
                    SELECT id FROM {table} WHERE user_id = $1 AND default_organization_id IS NOT NULL
                        AND NOT EXISTS (SELECT 1 FROM organizations o WHERE o.id = {table}.default_organization_id)
                    ORDER BY id FOR UPDATE)""",
            user_id,
            organization_id,
        )
