"""Cutting off a token's nodes. It holds at once, as a rule (`NODE_STATE`), and the rows are marked afterwards."""

from collections import Counter
from dataclasses import dataclass, field

from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import NODE_STATE, CutoffRow, MovableNode, NodeRow
from shardlyn_server.nodes import life
from shardlyn_server.nodes.life import Windows
from shardlyn_server.paging import Conditions

_CHUNK = 500


def _enrolled(windows: Windows, token_ids: list[str], after: int) -> Conditions:
    where = Conditions().add("token_id = ANY({})", token_ids).add("created_at > {}", after)
    return windows.leave_out_expired(where)


def not_yet_revoked(windows: Windows, token_ids: list[str], after: int) -> Conditions:
    """What a cut-off would revoke: present, away or deleted."""
    return _enrolled(windows, token_ids, after).add(f"{NODE_STATE} <> 'revoked'")


async def count_by_organization(db: Sql, where: Conditions) -> Counter[str]:
    sql = f"SELECT organization_id, COUNT(*) FROM nodes {where} GROUP BY organization_id"
    return Counter({record[0]: record[1] for record in await db.fetch(sql, *where.args)})


async def _newest_enrolment(db: Sql, token_id: str) -> int:
    return await db.value("SELECT MAX(created_at) FROM nodes WHERE token_id = $1", token_id) or 0


@dataclass
class Tally:
    """A token's nodes that are not revoked, by organization, as far as they have been counted."""

    through: int
    counts: Counter[str] = field(default_factory=Counter)

    async def catch_up(self, db: Sql, windows: Windows, token_id: str) -> None:
        newest = await _newest_enrolment(db, token_id)
        if newest > self.through:
            where = not_yet_revoked(windows, [token_id], self.through).add("created_at <= {}", newest)
            self.counts += await count_by_organization(db, where)
            self.through = newest


async def add_rule(tx: Transaction, token_id: str, organization_id: str, after: int) -> None:
    """The token must be locked."""
    newest = await _newest_enrolment(tx, token_id)
    if newest > after:
        await tx.execute("UPDATE api_tokens SET last_cutoff = last_cutoff + 1 WHERE id = $1", token_id)
        number = await tx.value("SELECT last_cutoff FROM api_tokens WHERE id = $1", token_id)
        await tx.insert(CutoffRow(token_id, number, organization_id, after, newest))


async def _mark(tx: Transaction, where: Conditions, organization_id: str) -> None:
    # "|| ''" picks the index by token. They are locked in id order, as heartbeats lock them, or the two would deadlock.
    where.add("organization_id || '' = {}", organization_id).add("state <> 'revoked'")
    nodes = await tx.select_part(NodeRow, MovableNode, f"{where} ORDER BY id || '' FOR UPDATE", *where.args)
    await life.revoke(tx, nodes)


async def mark_now(tx: Transaction, windows: Windows, token_ids: list[str], organization_id: str, after: int) -> None:
    """With no rule, for one-time tokens, which have a node each."""
    await _mark(tx, _enrolled(windows, token_ids, after), organization_id)


async def mark_some(tx: Transaction, windows: Windows, token_id: str | None = None) -> bool:
    """One chunk of one cut-off, whose rule then shrinks to the rest. Returns whether more may be left."""
    rules = Conditions({"token_id": token_id})
    for rule in await tx.select(CutoffRow, f"{rules} LIMIT 1 FOR UPDATE", *rules.args):
        sql = "SELECT created_at FROM nodes WHERE token_id = $1 AND created_at > $2 ORDER BY 1 LIMIT 1 OFFSET $3"
        chunk_end = await tx.value(sql, rule.token_id, rule.enrolled_after, _CHUNK)
        through = min(rule.enrolled_through, chunk_end or rule.enrolled_through)
        where = _enrolled(windows, [rule.token_id], rule.enrolled_after)
        where.add("created_at <= {}", through).add("restored_from_cutoff < {}", rule.number)
        await _mark(tx, where, rule.organization_id)
        if through == rule.enrolled_through:
            await tx.delete(CutoffRow, token_id=rule.token_id, number=rule.number)
        else:
            sql = "UPDATE cutoffs SET enrolled_after = $3 WHERE token_id = $1 AND number = $2"
            await tx.execute(sql, rule.token_id, rule.number, through)
        return True
    return False
