from collections.abc import Collection, Iterable

from shardlyn_server.db import Transaction, columns
from shardlyn_server.db.rows import NodeRow, NodeTokenRow, TokenOrganizationRow, TokenRow


class _PresentedToken(TokenRow):
    hash: str = ""
    valid_until: int | None = None


async def lock_api_tokens(tx: Transaction, hashes: Collection[str]) -> dict[str, tuple[TokenRow, int | None]]:
    """By hash: the token, and when that secret stops working. Two secrets of one token share one row."""
    if not hashes:
        return {}
    # Locking the secret as well makes PostgreSQL read it again after waiting for a rotation.
    rows = await tx.load(
        _PresentedToken,
        f"""SELECT {columns(TokenRow, "t")}, s.hash, s.valid_until
            FROM api_token_secrets s JOIN api_tokens t ON t.id = s.token_id
            WHERE s.hash = ANY($1) ORDER BY t.id FOR UPDATE OF t, s""",
        list(hashes),
    )
    shared = {row.id: row for row in rows}
    return {row.hash: (shared[row.id], row.valid_until) for row in rows}


async def lock_node_tokens(tx: Transaction, hashes: Collection[str]) -> dict[str, NodeTokenRow]:
    if not hashes:
        return {}
    rows = await tx.select(NodeTokenRow, "WHERE hash = ANY($1) ORDER BY id FOR UPDATE", list(hashes))
    return {row.hash: row for row in rows}


async def earlier_enrolments(tx: Transaction, node_ids: list[str]) -> dict[str, tuple[str, str]]:
    """By node id: its organization, and its state or why it was removed."""
    if not node_ids:
        return {}
    # One statement is one snapshot, so a node that is being deleted shows in one table or the other.
    records = await tx.fetch(
        """SELECT id, organization_id, state FROM nodes WHERE id = ANY($1)
           UNION ALL SELECT id, '', reason FROM removed_nodes WHERE id = ANY($1)""",
        node_ids,
    )
    return {record[0]: (record[1], record[2]) for record in records}


async def name_holders(tx: Transaction, organization_id: str, names: Iterable[str], *, lock: bool) -> list[NodeRow]:
    # "|| ''" leaves the planner one index to choose, the one by name.
    clauses = f"WHERE name = ANY($1) AND organization_id || '' = $2{' ORDER BY id FOR UPDATE' if lock else ''}"
    return await tx.select(NodeRow, clauses, list(names), organization_id)


async def save_uses(tx: Transaction, token: TokenRow | NodeTokenRow, organization_id: str, now: int) -> None:
    if isinstance(token, NodeTokenRow):
        await tx.update(token, used_at=token.used_at)
        return
    await tx.execute("UPDATE api_tokens SET uses = $2, last_used_at = $3 WHERE id = $1", token.id, token.uses, now)
    if token.organization_id is None:
        await tx.insert(TokenOrganizationRow(token.id, organization_id), on_conflict="ON CONFLICT DO NOTHING")
