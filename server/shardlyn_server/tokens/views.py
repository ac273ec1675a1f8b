"""Tokens as a caller sees them: with their owners, and with whatever keeps them from working."""

from collections.abc import Sequence
from dataclasses import replace

from shardlyn import types
from shardlyn.secret_format import fingerprint_of_hash
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.model import Principal
from shardlyn_server.access.queries import load_user
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.tokens import queries

_TIMES = ("created_at", "expires_at", "last_used_at", "rotated_at", "revoked_at")
_STORED = [name for name in types.ApiToken.__struct_fields__ if name in TokenRow.__struct_fields__]


def _problem(owner: Principal, organization_ids: Sequence[str], names: dict[str, str]) -> str | None:
    if organization_ids:
        problems = (
            rules.problem_in(owner, organization_id, f"organization {names.get(organization_id, organization_id)!r}")
            for organization_id in organization_ids
        )
        return next(filter(None, problems), None)
    # Bound to none and never used: it is enough that it would work somewhere.
    if not (owner.disabled or owner.paused) and (
        owner.global_role == "admin" or not rules.organization_scopes(owner.token)
    ):
        return None
    candidates = [
        rules.problem_in(owner, organization_id, "any organization") for organization_id in owner.roles or [""]
    ]
    return candidates[0] if all(candidates) else None


async def show_all(db: Sql, viewer: Principal, tokens: Sequence[TokenRow]) -> list[types.ApiToken]:
    now = clock.now()
    organizations_by_token = await queries.organizations_of(db, tokens)
    users = {user_id: await load_user(db, user_id) for user_id in {token.user_id for token in tokens} if user_id}
    everywhere = list({organization_id for each in organizations_by_token.values() for organization_id in each})
    names = {
        row[0]: row[1] for row in await db.fetch("SELECT id, name FROM organizations WHERE id = ANY($1)", everywhere)
    }

    sql = "SELECT token_id, hash FROM api_token_secrets WHERE token_id = ANY($1) AND valid_until IS NULL"
    fingerprints = {row[0]: fingerprint_of_hash(row[1]) for row in await db.fetch(sql, [token.id for token in tokens])}

    sql = """SELECT token_id, MAX(valid_until) FROM api_token_secrets
             WHERE token_id = ANY($1) AND valid_until > $2 GROUP BY token_id"""
    live = [token.id for token in tokens if rules.is_live(token, now)]
    graces = {token_id: clock.to_datetime(until) for token_id, until in await db.fetch(sql, live, now)}

    def show(token: TokenRow) -> types.ApiToken:
        status = rules.token_status(token, now)
        user = users.get(token.user_id or "")
        # Other people's organizations are none of the viewer's business, unless the token has only those left.
        known = [
            organization_id
            for organization_id in organizations_by_token[token.id]
            if rules.role_in(viewer, organization_id)
        ]
        problem = None
        if user and status == "active":
            problem = _problem(replace(user, token=token), known or organizations_by_token[token.id], names)
        return types.ApiToken(
            **{name: getattr(token, name) for name in _STORED}
            | {name: clock.to_datetime(getattr(token, name)) for name in _TIMES}
            | managers.shown(token),
            status=status,
            owner_email=user.email if user else None,
            used_in=[] if token.organization_id else known,
            problem=problem,
            grace_ends_at=graces.get(token.id),
            secret_fingerprint=fingerprints.get(token.id, ""),
        )

    return [show(token) for token in tokens]


async def show(db: Sql, viewer: Principal, token: TokenRow) -> types.ApiToken:
    return (await show_all(db, viewer, [token]))[0]
