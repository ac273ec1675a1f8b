"""Tokens that are about to expire."""

from shardlyn.human import format_time
from shardlyn_server import clock
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.events import event_rows
from shardlyn_server.tokens import queries

WARNING_DAYS = 7
_EXPIRING = "WHERE expires_at > $1 AND expires_at <= $2 AND revoked_at IS NULL"


def _within(days: int) -> tuple[int, int]:
    return clock.now(), clock.now() + clock.span(days * 86400)


async def count_expiring(db: Sql, days: int) -> int:
    return int(await db.value(f"SELECT COUNT(*) FROM api_tokens {_EXPIRING}", *_within(days)))


async def expiring_in(db: Sql, organization_id: str, most: int) -> list[TokenRow]:
    clauses = f"{_EXPIRING} AND {queries.USED_IN.format('$3')} ORDER BY expires_at LIMIT $4"
    return await db.select(TokenRow, clauses, *_within(WARNING_DAYS), [organization_id], most)


async def announce_expiry(tx: Transaction) -> None:
    """Once for each token, and again if it is given a new expiry."""
    sql = f"SELECT id FROM api_tokens {_EXPIRING} AND COALESCE(announced_expiry, 0) <> expires_at LIMIT 500"
    if ids := await tx.values(sql, *_within(WARNING_DAYS)):
        tokens = [each for each in await queries.lock_tokens(tx, ids) if each.announced_expiry != each.expires_at]
        organizations_by_token = await queries.organizations_of(tx, tokens)
        objects = [
            (
                organization_id,
                {"id": each.id, "name": each.name, "expires_at": format_time(clock.to_datetime(each.expires_at))},
            )
            for each in tokens
            for organization_id in organizations_by_token[each.id]
            if each.expires_at and organization_id not in each.barred_from
        ]
        sql = "UPDATE api_tokens SET announced_expiry = expires_at WHERE id = ANY($1)"
        await tx.execute_and_insert(sql, [ids], event_rows("token.expiring", objects))
