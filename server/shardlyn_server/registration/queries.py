import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

from shardlyn.types import GlobalRole, OrganizationRole
from shardlyn_server.access.model import Principal
from shardlyn_server.db import Transaction, columns
from shardlyn_server.db.rows import HOLDS_ITS_NAME, NodeTokenRow, Row, TokenOrganizationRow, TokenRow


class _Presented(TokenRow):
    hash: str = ""
    valid_until: int | None = None
    email: str | None = None
    global_role: GlobalRole = "user"
    disabled: bool = False
    member_of: str | None = None
    role: OrganizationRole = "member"


class HeldToken(NamedTuple):
    token: TokenRow
    owner: Principal
    secret_valid_until: int | None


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
    if not hashes:
        return {}
    # Locking the secret as well makes PostgreSQL read it again after waiting for a rotation.
    rows = await tx.load(
        _Presented,
        f"""SELECT {columns(TokenRow, "t")}, s.hash, s.valid_until, u.email, u.role, u.disabled,
                m.organization_id, m.role
            FROM api_token_secrets s JOIN api_tokens t ON t.id = s.token_id LEFT JOIN users u ON u.id = t.user_id
            LEFT JOIN memberships m ON m.user_id = u.id
            WHERE s.hash = ANY($1) ORDER BY t.id FOR UPDATE OF t, s""",
        list(hashes),
    )
    held: dict[str, HeldToken] = {}
    for _, group in itertools.groupby(rows, lambda row: row.id):
        token, *_ = same = list(group)
        if token.owner == "organization":
            owner = Principal.of_organization(token)
        else:
            roles = {row.member_of: row.role for row in same if row.member_of}
            owner = Principal(token.user_id, token.email, token.global_role, roles, token, disabled=token.disabled)
        held |= {row.hash: HeldToken(token, owner, row.valid_until) for row in same}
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
