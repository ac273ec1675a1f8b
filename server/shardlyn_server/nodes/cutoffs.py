"""Cutting off a token's nodes. It holds at once, as a rule (`NODE_STATE`), and the rows are marked afterwards."""

from collections import Counter
from dataclasses import dataclass, field

from shardlyn_server import clock
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import NODE_STATE, TokenCutoffRow

ENROLLED = f"token_id = ANY($1) AND created_at > $2 AND {NODE_STATE} <> 'revoked'"
UNMARKED = "marked_through < created_at"
_CHUNK = 500


@dataclass
class Tally:
    """A token's nodes that are not revoked, by organization, as far as they have been counted."""

    through: int
    counts: Counter[str] = field(default_factory=Counter)

    async def catch_up(self, db: Sql, token_id: str) -> None:
        newest = await db.value("SELECT MAX(created_at) FROM nodes WHERE token_id = $1", token_id) or 0
        if newest > self.through:
            self.counts += await count_enrolled(db, [token_id], self.through, newest)
            self.through = newest


async def count_enrolled(db: Sql, token_ids: list[str], after: int, through: int = 2**62) -> Counter[str]:
    sql = f"SELECT organization_id, COUNT(*) FROM nodes WHERE {ENROLLED} AND created_at <= $3 GROUP BY organization_id"
    return Counter({record[0]: record[1] for record in await db.fetch(sql, token_ids, after, through)})


async def add_rule(tx: Transaction, token_id: str, organization_id: str, after: int) -> None:
    """The token must be locked."""
    sql = "SELECT MAX(created_at) FROM nodes WHERE token_id = $1"  # Another replica's clock may be ahead.
    until = max(clock.stamp(), await tx.value(sql, token_id) or 0)
    await tx.insert(TokenCutoffRow(token_id, organization_id, after, until, after))


async def mark(tx: Transaction, token_ids: list[str], organization_id: str, after: int, through: int = 2**62) -> int:
    # Locked in id order, as heartbeats lock them, or the two would deadlock. "|| ''" picks the index by token.
    sql = """UPDATE nodes SET state = 'revoked' WHERE id IN (
                 SELECT id FROM nodes WHERE token_id = ANY($1) AND created_at > $2 AND created_at <= $3
                 AND organization_id || '' = $4 AND state <> 'revoked' ORDER BY id || '' FOR UPDATE)"""
    return await tx.execute(sql, token_ids, after, through, organization_id)


async def mark_some(tx: Transaction, token_id: str | None = None) -> bool:
    """One chunk of one cut-off. Returns whether more may be left."""
    clauses = f"WHERE {UNMARKED} {'AND token_id = $1' if token_id else ''} LIMIT 1 FOR UPDATE"
    for cutoff in await tx.select(TokenCutoffRow, clauses, *filter(None, [token_id])):
        after = max(cutoff.marked_through, cutoff.enrolled_after)
        sql = (
            "SELECT created_at FROM nodes WHERE token_id = $1 AND created_at > $2 ORDER BY created_at LIMIT 1 OFFSET $3"
        )
        through = min(cutoff.created_at, await tx.value(sql, cutoff.token_id, after, _CHUNK) or cutoff.created_at)
        await mark(tx, [cutoff.token_id], cutoff.organization_id, after, through)
        await tx.execute(
            """UPDATE token_cutoffs SET marked_through = $5
               WHERE token_id = $1 AND organization_id = $2 AND enrolled_after = $3 AND created_at = $4""",
            cutoff.token_id,
            cutoff.organization_id,
            cutoff.enrolled_after,
            cutoff.created_at,
            through,
        )
        return True
    return False
