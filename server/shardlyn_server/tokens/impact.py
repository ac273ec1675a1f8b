"""What a change to a person would do to tokens, for whoever is about to make it."""

from dataclasses import replace

from shardlyn import limits, types
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, Principal
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.paging import Conditions, PageQuery, read_page, rows_of
from shardlyn_server.tokens import queries, views, ways_in

_SHOWN_TO = """id IN (SELECT token_id FROM api_token_secrets
                      WHERE shown_to = {} AND (valid_until IS NULL OR valid_until > {}))"""
_USABLE_NODE_TOKENS = """
    SELECT n.organization_id, COUNT(*) FROM node_tokens n LEFT JOIN api_tokens t ON t.id = n.minted_by
    WHERE n.user_id = $1 AND (t.id IS NULL OR t.user_id = $1) AND n.used_at IS NULL AND n.revoked_at IS NULL
        AND (n.expires_at IS NULL OR n.expires_at > $2)
    GROUP BY n.organization_id"""


def _keeps_its_powers(owner: Principal, token: TokenRow, organization_ids: list[str]) -> bool:
    """An organization is its own admin, so its token can use every scope that it has, and mints tokens that last."""
    if not token.scopes or len(organization_ids) != 1:
        return False
    as_if_enabled = replace(owner, token=token, disabled=False, paused=False)
    return set(token.scopes) <= rules.scopes_in(as_if_enabled, organization_ids[0])


async def impact_of(db: Sql, caller: Caller, before: Principal, after: Principal | None) -> types.TokenImpact:
    """`after` is the user with the roles that they would have, or None if they would be disabled or deleted.

    A caller in an organization is told only of the tokens that matter there.
    """
    now = clock.now()
    here = caller.organization_id

    def is_live(token: TokenRow) -> bool:
        return rules.is_live(token, now)

    async def find(where: Conditions) -> types.Page[TokenRow]:
        if here:
            where.add(queries.USED_IN, [here])
        return await read_page(PageQuery(limit=limits.MAX_PAGE), rows_of(db, TokenRow, where, is_live))

    def loses(token: TokenRow | None, organization_id: str) -> bool:
        left = rules.scopes_in(replace(after, token=token), organization_id) if after else frozenset()
        return bool(rules.scopes_in(replace(before, token=token), organization_id) - left)

    own = await find(Conditions({"user_id": before.user_id}))
    organizations_by_token = await queries.organizations_of(db, own.items)

    def stops(token: TokenRow) -> bool:
        if after is None or (before.global_role != after.global_role and not (token.scopes or token.organization_id)):
            return True
        return any(loses(token, organization_id) for organization_id in organizations_by_token[token.id])

    seen = await find(Conditions({"owner": "organization"}).add(_SHOWN_TO, before.user_id, now))
    node_tokens = await db.fetch(_USABLE_NODE_TOKENS, before.user_id, now)
    stopping = list(filter(stops, own.items))
    held = await ways_in.held_by(db, before.user_id or "", here)
    if here and after and after.global_role == "admin":
        mend = f"as a global admin they keep all access: run `shardlyn user set-role {after.user_id} user`"
        held.insert(0, types.WayIn(kind="global_role", id=after.user_id or "", name=after.email or "", mend=mend))
    return types.TokenImpact(
        stopping=await views.show_all(db, caller.principal, stopping),
        transferable=[
            token.id for token in stopping if _keeps_its_powers(before, token, organizations_by_token[token.id])
        ],
        ways_in=held,
        seen=await views.show_all(db, caller.principal, seen.items),
        node_tokens_stopping=sum(
            count
            for organization_id, count in node_tokens
            if here in ("", organization_id) and loses(None, organization_id)
        ),
        truncated=bool(own.next_cursor or seen.next_cursor) or len(held) >= limits.MAX_PAGE,
    )
