"""Cutting off a token's nodes. It holds at once, as a rule (`NODE_STATE`), and the rows are marked afterwards."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import COVERING_CUTOFFS, NODE_STATE, CutoffRow, MovableNode, NodeRow
from shardlyn_server.managers import Provider
from shardlyn_server.nodes import life
from shardlyn_server.nodes.life import Windows
from shardlyn_server.paging import Conditions

_CHUNK = 500
_NOT_REVOKED = f"{NODE_STATE} <> 'revoked'"
_OUTSIDE = "(cardinality(groups) = 0 OR NOT groups <@ {})"
_MANAGED = "(manager <> '' OR managers <> '[]' OR (presence = 'deleted' AND deleted_in <> '' AND deleted_in = {}))"


@dataclass(frozen=True, slots=True)
class Reach:
    """Which of a token's nodes a cut-off takes: present, away or deleted."""

    windows: Windows
    after: int = 0
    asking: Provider | None = None
    """A provider spares the nodes that have a manager, and those that its run has deleted and may yet hand over."""
    within: Sequence[str] = ()
    """A token in groups spares the nodes that it could not change."""

    def _enrolled(self, token_ids: list[str]) -> Conditions:
        where = Conditions().add("token_id = ANY({})", token_ids).add("created_at > {}", self.after)
        return self.windows.leave_out_expired(where)

    def _sparing(self) -> tuple[str, list[object]]:
        """A template, which is empty if none is spared, and its values."""
        reasons: dict[str, object] = {}
        if self.asking:
            reasons[_MANAGED] = self.asking.run
        if self.within:
            reasons[_OUTSIDE] = list(self.within)
        return " OR ".join(reasons), list(reasons.values())

    def taken(self, token_ids: list[str]) -> Conditions:
        where = self._enrolled(token_ids)
        template, values = self._sparing()
        return where.add(f"NOT ({template})", *values) if template else where

    def not_yet_revoked(self, token_ids: list[str]) -> Conditions:
        return self.taken(token_ids).add(_NOT_REVOKED)

    def spared(self, token_id: str) -> Conditions | None:
        template, values = self._sparing()
        return self._enrolled([token_id]).add(f"({template})", *values).add(_NOT_REVOKED) if template else None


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

    async def catch_up(self, db: Sql, reach: Reach, token_id: str) -> None:
        newest = await _newest_enrolment(db, token_id)
        if newest > self.through:
            where = replace(reach, after=self.through).not_yet_revoked([token_id]).add("created_at <= {}", newest)
            self.counts += await count_by_organization(db, where)
            self.through = newest


async def add_rule(
    tx: Transaction,
    token_id: str,
    organization_id: str,
    after: int,
    spared: Conditions | None = None,
    event_id: str = "",
) -> None:
    """The token must be locked."""
    newest = await _newest_enrolment(tx, token_id)
    if newest <= after:
        return
    await tx.execute("UPDATE api_tokens SET last_cutoff = last_cutoff + 1 WHERE id = $1", token_id)
    number = await tx.value("SELECT last_cutoff FROM api_tokens WHERE id = $1", token_id)
    if spared:
        # As if restored from it, so that losing a manager later does not bring them under the rule.
        spared.add("organization_id || '' = {}", organization_id)
        locked = f"SELECT id FROM nodes {spared} ORDER BY id || '' FOR UPDATE"
        sql = f"UPDATE nodes SET restored_from_cutoff = ${len(spared.args) + 1} WHERE id IN ({locked})"
        await tx.execute(sql, *spared.args, number)
    await tx.insert(CutoffRow(token_id, number, organization_id, after, newest, event_id))


async def causes(db: Sql, node_ids: list[str]) -> dict[str, str]:
    """By node: the audit event of the cut-off that has revoked it, for those that one has."""
    sql = f"""SELECT id, CASE state WHEN 'revoked' THEN revoked_by
                         ELSE (SELECT event_id {COVERING_CUTOFFS} ORDER BY number LIMIT 1) END
              FROM nodes WHERE id = ANY($1)"""
    return {node_id: event_id for node_id, event_id in await db.fetch(sql, node_ids) if event_id}


async def _mark(tx: Transaction, where: Conditions, organization_id: str, event_id: str) -> None:
    # "|| ''" picks the index by token. They are locked in id order, as heartbeats lock them, or the two would deadlock.
    where.add("organization_id || '' = {}", organization_id).add("state <> 'revoked'")
    nodes = await tx.select_part(NodeRow, MovableNode, f"{where} ORDER BY id || '' FOR UPDATE", *where.args)
    await life.revoke(tx, nodes, event_id)


async def mark_now(tx: Transaction, reach: Reach, token_ids: list[str], organization_id: str, event_id: str) -> None:
    """With no rule, for one-time tokens, which have a node each."""
    await _mark(tx, reach.taken(token_ids), organization_id, event_id)


async def mark_some(tx: Transaction, windows: Windows, token_id: str | None = None) -> bool:
    """One chunk of one cut-off, whose rule then shrinks to the rest. Returns whether more may be left."""
    rules = Conditions({"token_id": token_id})
    for rule in await tx.select(CutoffRow, f"{rules} ORDER BY token_id, number LIMIT 1 FOR UPDATE", *rules.args):
        sql = "SELECT created_at FROM nodes WHERE token_id = $1 AND created_at > $2 ORDER BY 1 LIMIT 1 OFFSET $3"
        chunk_end = await tx.value(sql, rule.token_id, rule.enrolled_after, _CHUNK)
        through = min(rule.enrolled_through, chunk_end or rule.enrolled_through)
        where = Reach(windows, rule.enrolled_after).taken([rule.token_id])
        where.add("created_at <= {}", through).add("restored_from_cutoff < {}", rule.number)
        await _mark(tx, where, rule.organization_id, rule.event_id)
        if through == rule.enrolled_through:
            await tx.delete(CutoffRow, token_id=rule.token_id, number=rule.number)
        else:
            sql = "UPDATE cutoffs SET enrolled_after = $3 WHERE token_id = $1 AND number = $2"
            await tx.execute(sql, rule.token_id, rule.number, through)
        return True
    return False
