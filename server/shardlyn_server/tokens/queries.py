from shardlyn_server.access import rules
from shardlyn_server.access.model import Principal
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.paging import Conditions

_USED_IN = """(organization_id = ANY({0}) OR EXISTS (
    SELECT 1 FROM token_organizations o WHERE o.token_id = api_tokens.id AND o.organization_id = ANY({0})))"""


def visible_to(principal: Principal, **equal: object) -> Conditions:
    """One's own tokens, and those bound to or used in an organization that one administers."""
    where = Conditions(equal)
    if principal.global_role != "admin":
        administered = [place for place in principal.roles if rules.has_role(principal, place, "admin")]
        where.add(f"(user_id = {{1}} OR {_USED_IN})", administered, principal.user_id)
    if principal.bound_to:
        where.add(_USED_IN, [principal.bound_to])
    return where


async def organizations_of(db: Sql, token: TokenRow) -> list[str]:
    if token.organization_id:
        return [token.organization_id]
    return await db.values("SELECT organization_id FROM token_organizations WHERE token_id = $1", token.id)


async def retire_secrets(tx: Transaction, token_id: str, valid_until: int) -> None:
    """No secret of the token's works past `valid_until`; one due to stop sooner still does."""
    await tx.execute(
        """UPDATE api_token_secrets SET valid_until = $2
           WHERE token_id = $1 AND (valid_until IS NULL OR valid_until > $2)""",
        token_id,
        valid_until,
    )


async def live_nodes_by_organization(db: Sql, token_id: str, after: int) -> dict[str, int]:
    records = await db.fetch(
        """SELECT organization_id, COUNT(*) FROM nodes
           WHERE token_id = $1 AND created_at > $2 AND state <> 'revoked' GROUP BY organization_id""",
        token_id,
        after,
    )
    return {record[0]: record[1] for record in records}


async def revoke_nodes(tx: Transaction, token_id: str, after: int, organization_id: str) -> int:
    # Locked in id order, as heartbeats lock them, or the two would deadlock.
    return await tx.execute(
        """UPDATE nodes SET state = 'revoked' WHERE id IN (
               SELECT id FROM nodes
               WHERE token_id = $1 AND created_at > $2 AND organization_id = $3 AND state <> 'revoked'
               ORDER BY id FOR UPDATE)""",
        token_id,
        after,
        organization_id,
    )
