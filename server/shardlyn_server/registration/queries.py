import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

from shardlyn.types import GlobalRole, OrganizationRole
from shardlyn_server import clock
from shardlyn_server.access.model import Principal
from shardlyn_server.db import Shortcut, Sql, Transaction, columns
from shardlyn_server.db.rows import HOLDS_ITS_NAME, NodeRow, NodeTokenRow, Row, TokenOrganizationRow, TokenRow

# All that a token's row says, except what enrolments themselves change.
_TERMS = "md5((to_jsonb(t) - 'uses' - 'last_used_at')::text)"


class _Presented(TokenRow):
    hash: str = ""
    valid_until: int | None = None
    email: str | None = None
    global_role: GlobalRole = "user"
    disabled: bool = False
    pause_at: int | None = None
    member_of: str | None = None
    role: OrganizationRole = "member"
    terms: str = ""


class HeldToken(NamedTuple):
    token: TokenRow
    owner: Principal
    secret_valid_until: int | None
    terms: str = ""
    """For a token that was read without a lock: a digest, by which a later statement finds that it has changed."""


async def lock_api_tokens(
    tx: Transaction, hashes: Collection[str], keyless_ids: Collection[str]
) -> dict[str, HeldToken]:
    """By hash, or by id if it is keyless. Two secrets of one token share one row."""
    if not keyless_ids:
        return await _lock_by_secret(tx, hashes)
    # All in one statement, to keep to the order of ids.
    sql = "SELECT token_id FROM api_token_secrets WHERE hash = ANY($1)"
    ids = [*keyless_ids, *(await tx.values(sql, list(hashes)) if hashes else ())]
    tokens = await tx.select(TokenRow, "WHERE id = ANY($1) ORDER BY id FOR UPDATE", ids)
    keyless = {token.id: HeldToken(token, Principal.of_organization(token), None) for token in tokens if token.trust}
    return keyless | await _lock_by_secret(tx, hashes)


async def _lock_by_secret(tx: Transaction, hashes: Collection[str]) -> dict[str, HeldToken]:
    # Locking the secret as well makes PostgreSQL read it again after waiting for a rotation.
    return await _by_secret(tx, hashes, terms="''", locking="FOR UPDATE OF t, s")


async def read_api_token(db: Shortcut, secret_hash: str) -> HeldToken | None:
    found = await _by_secret(db, [secret_hash], terms=_TERMS, locking="")
    return found.get(secret_hash)


async def _by_secret(db: Sql, hashes: Collection[str], *, terms: str, locking: str) -> dict[str, HeldToken]:
    if not hashes:
        return {}
    rows = await db.load(
        _Presented,
        f"""SELECT {columns(TokenRow, "t")}, s.hash, s.valid_until, u.email, u.role, u.disabled, u.tokens_pause_at,
                m.organization_id, m.role, {terms}
            FROM api_token_secrets s JOIN api_tokens t ON t.id = s.token_id LEFT JOIN users u ON u.id = t.user_id
            LEFT JOIN memberships m ON m.user_id = u.id
            WHERE s.hash = ANY($1) ORDER BY t.id {locking}""",
        list(hashes),
    )
    held: dict[str, HeldToken] = {}
    for _, group in itertools.groupby(rows, lambda row: row.id):
        token, *_ = same = list(group)
        if token.owner == "organization":
            owner = Principal.of_organization(token)
        else:
            roles = {row.member_of: row.role for row in same if row.member_of}
            paused = clock.has_passed(token.pause_at, clock.now())
            owner = Principal(
                token.user_id, token.email, token.global_role, roles, token, disabled=token.disabled, paused=paused
            )
        held |= {row.hash: HeldToken(token, owner, row.valid_until, row.terms) for row in same}
    return held


async def lock_node_tokens(tx: Transaction, hashes: Collection[str]) -> dict[str, NodeTokenRow]:
    if not hashes:
        return {}
    rows = await tx.select(NodeTokenRow, "WHERE hash = ANY($1) ORDER BY id FOR UPDATE", list(hashes))
    return {row.hash: row for row in rows}


async def conflicting_nodes(tx: Transaction, node_ids: list[str], names: list[str]) -> Sequence[Sequence[str]]:
    """Id, organization and name of the nodes that hold these names, and the id alone of any that has one of these."""
    # One statement is one snapshot, so a node that is expiring shows in one table or the other.
    return await tx.fetch(
        f"""SELECT id, organization_id, name FROM nodes WHERE name = ANY($2) AND {HOLDS_ITS_NAME}
           UNION ALL SELECT id, '', '' FROM nodes WHERE id = ANY($1)
           UNION ALL SELECT id, '', '' FROM removed_nodes WHERE id = ANY($1)""",
        node_ids,
        names,
    )


async def nodes_of_machines(tx: Transaction, machine_keys: list[str]) -> list[str]:
    return await tx.values("SELECT id FROM nodes WHERE machine_key = ANY($1) AND machine_key IS NOT NULL", machine_keys)


async def spend(
    tx: Transaction, token: TokenRow | NodeTokenRow, organization_id: str, now: int, rows: list[Row]
) -> None:
    """Save the token's uses, and insert the rows along with that."""
    if isinstance(token, NodeTokenRow):
        await tx.execute_and_insert("UPDATE node_tokens SET used_at = $2 WHERE id = $1", (token.id, now), rows)
        return
    sql = "UPDATE api_tokens SET uses = $2, last_used_at = $3 WHERE id = $1"
    await tx.execute_and_insert(sql, (token.id, token.uses, now), rows)
    if token.organization_id is None:
        await tx.insert(TokenOrganizationRow(token.id, organization_id), on_conflict="ON CONFLICT DO NOTHING")


async def spend_if_unopposed(
    db: Shortcut, held: HeldToken, nodes: Sequence[NodeRow], now: int, rows: Sequence[Row]
) -> bool:
    """Like `spend`, unless the token has changed or would run out, or a node's name or id has been used."""
    sql = f"""UPDATE api_tokens AS t SET uses = uses + $3, last_used_at = $4
        WHERE id = $1 AND {_TERMS} = $2 AND (max_uses IS NULL OR uses + $3 < max_uses)
        AND NOT EXISTS (SELECT FROM nodes WHERE name = ANY($5) AND {HOLDS_ITS_NAME} AND organization_id || '' = $7)
        AND NOT EXISTS (SELECT FROM nodes WHERE id = ANY($6))
        AND NOT EXISTS (SELECT FROM removed_nodes WHERE id = ANY($6))"""
    names = [node.name for node in nodes]
    ids = [node.id for node in nodes]
    args = (held.token.id, held.terms, len(nodes), now, names, ids, held.token.organization_id)
    return await db.insert_if_updated(sql, args, rows)
