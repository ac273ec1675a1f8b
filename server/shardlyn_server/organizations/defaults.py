"""A credential goes on meaning the organization that it meant, whatever memberships its user gains or loses."""

from shardlyn_server.db import Transaction


async def pin(tx: Transaction, user_id: str, *, except_session: str | None = None) -> None:
    """Call before changing a user's memberships. With exactly one, their credentials have meant that until now."""
    places = await tx.values("SELECT organization_id FROM memberships WHERE user_id = $1", user_id)
    if len(places) == 1:
        await tx.execute(
            """UPDATE api_tokens SET default_organization_id = $2 WHERE id IN (
                   SELECT id FROM api_tokens WHERE user_id = $1 AND organization_id IS NULL
                       AND default_organization_id IS NULL AND revoked_at IS NULL ORDER BY id FOR UPDATE)""",
            user_id,
            places[0],
        )
        await tx.execute(
            """UPDATE sessions SET default_organization_id = $2
               WHERE user_id = $1 AND default_organization_id IS NULL AND id <> $3""",
            user_id,
            places[0],
            except_session or "",
        )


async def unpin(tx: Transaction, organization_id: str) -> None:
    """The organization is deleted, so there is nothing left to mean."""
    for table in ("api_tokens", "sessions"):
        await tx.execute(
            f"""UPDATE {table} SET default_organization_id = NULL WHERE id IN (
                    SELECT id FROM {table} WHERE default_organization_id = $1 ORDER BY id FOR UPDATE)""",
            organization_id,
        )
