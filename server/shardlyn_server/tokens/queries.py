from collections import defaultdict
from collections.abc import Sequence

from shardlyn_server.access import rules
from shardlyn_server.access.lists import in_sight
from shardlyn_server.access.model import Principal
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import TokenOrganizationRow, TokenRow, TokenSecretRow
from shardlyn_server.paging import Conditions

USED_IN = """(organization_id = ANY({0}) OR EXISTS (
    SELECT 1 FROM token_organizations o WHERE o.token_id = api_tokens.id AND o.organization_id = ANY({0})))"""


def visible_to(principal: Principal, group: str | None = None, **equal: object) -> Conditions:
    """One's own tokens, and those bound to or used in an organization that one administers."""
    where = in_sight(Conditions(equal), principal, group)
    if principal.global_role != "admin":
        administered = [
            organization_id
            for organization_id in principal.roles
            if rules.has_role(principal, organization_id, "admin")
        ]
        where.add(f"(user_id = {{1}} OR {USED_IN})", administered, principal.user_id)
    elif principal.token and principal.token.barred_from:
        where.add(
            f"(COALESCE(user_id, '') = {{1}} OR NOT COALESCE({USED_IN}, FALSE))",
            principal.token.barred_from,
            principal.user_id,
        )
    if principal.bound_to:
        where.add(USED_IN, [principal.bound_to])
    return where


async def organizations_of(db: Sql, tokens: Sequence[TokenRow]) -> dict[str, list[str]]:
    """By token: its binding, or everywhere that it has acted."""
    organizations_by_token = defaultdict(
        list, {token.id: [token.organization_id] for token in tokens if token.organization_id}
    )
    if unbound := [token.id for token in tokens if token.organization_id is None]:
        for row in await db.select(TokenOrganizationRow, "WHERE token_id = ANY($1) ORDER BY organization_id", unbound):
            organizations_by_token[row.token_id].append(row.organization_id)
    return organizations_by_token


async def lock_tokens(tx: Transaction, ids: Sequence[str]) -> list[TokenRow]:
    """In id order, as registration locks them."""
    return await tx.select(TokenRow, "WHERE id = ANY($1) ORDER BY id FOR UPDATE", list(ids))


async def with_descendants(db: Sql, token_id: str) -> list[str]:
    """The ids of a token and of all that it minted, at any depth, in order."""
    return await db.values(
        """WITH RECURSIVE family (id) AS (
               SELECT id FROM api_tokens WHERE id = $1
               UNION SELECT t.id FROM api_tokens t JOIN family f ON t.minted_by = f.id)
           SELECT id FROM family ORDER BY id""",
        token_id,
    )


async def retire_secrets(tx: Transaction, token_id: str, valid_until: int) -> dict[str, int | None]:
    """No secret of the token's works past `valid_until`; one due to stop sooner still does.

    Returns the earlier `valid_until` of those that this cuts short, by hash.
    """
    clauses = "WHERE token_id = $1 AND (valid_until IS NULL OR valid_until > $2)"
    ended = {row.hash: row.valid_until for row in await tx.select(TokenSecretRow, clauses, token_id, valid_until)}
    await tx.execute(f"UPDATE api_token_secrets SET valid_until = $2 {clauses}", token_id, valid_until)
    return ended


async def revoke_node_tokens(tx: Transaction, where: Conditions, now: int) -> None:
    """Spent ones are marked too, which stops replays."""
    where.add("revoked_at IS NULL")
    ids = await tx.values(f"SELECT id FROM node_tokens {where} ORDER BY id FOR UPDATE", *where.args)
    await tx.execute("UPDATE node_tokens SET revoked_at = $2 WHERE id = ANY($1)", ids, now)
