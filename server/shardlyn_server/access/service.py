"""From a raw bearer credential to a verified `Caller`."""

import re
from contextlib import suppress

import jwt

from shardlyn.errors import AuthenticationError, ForbiddenError, InvalidRequestError, UnavailableError
from shardlyn.secret_format import API_PREFIX
from shardlyn.types.base import UUID_PATTERN
from shardlyn_server import clock
from shardlyn_server.access import queries, rules
from shardlyn_server.access.model import Principal
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import SessionRow, TokenRow, TokenSecretRow
from shardlyn_server.keys import hash_secret
from shardlyn_server.plane import Plane

ACCESS_TOKEN_SECONDS = 900
_LAST_USED_PRECISION = clock.span(60)
_UUID = re.compile(UUID_PATTERN)


def sign_access_token(plane: Plane, session: SessionRow) -> str:
    issued = clock.now() // clock.SECOND
    claims = {"sub": session.user_id, "sid": session.id, "exp": issued + ACCESS_TOKEN_SECONDS}
    return jwt.encode(claims, plane.keys.sessions, "HS256")


async def authenticate(plane: Plane, raw_token: str, address: str) -> Principal:
    if not raw_token:
        raise AuthenticationError("no credential: send `Authorization: Bearer <token>`", code="missing_token")
    if raw_token.startswith(API_PREFIX):
        return await _by_api_token(plane, raw_token, address)
    try:
        claims = jwt.decode(raw_token, plane.keys.sessions, ["HS256"], options={"require": ["exp", "sid"]})
    except jwt.ExpiredSignatureError:
        raise AuthenticationError("token expired", code="token_expired") from None
    except (jwt.InvalidTokenError, RecursionError):
        raise AuthenticationError("invalid token") from None
    return await by_session(plane.db, await plane.db.find(SessionRow, id=claims["sid"]))


async def by_session(db: Sql, session: SessionRow | None) -> Principal:
    live = session and not clock.has_passed(session.expires_at, clock.now())
    principal = await queries.load_principal(db, session.user_id, session_id=session.id) if session and live else None
    if principal is None:
        raise AuthenticationError("the session has ended: log in again", code="session_ended")
    return principal


async def _by_api_token(plane: Plane, raw_token: str, address: str) -> Principal:
    secret = await plane.db.find(TokenSecretRow, hash=hash_secret(raw_token))
    token = await plane.db.find(TokenRow, id=secret.token_id) if secret else None
    principal = await queries.load_principal(plane.db, token.user_id, token=token) if token else None
    if secret is None or token is None or principal is None:
        raise AuthenticationError("invalid token")
    now = clock.now()
    rules.check_token_works(token, secret.valid_until, address, now)
    if now - (token.last_used_at or 0) > _LAST_USED_PRECISION:
        # Reads must keep working on a full disk.
        with suppress(UnavailableError):
            async with plane.db.transaction() as tx:
                await tx.update(token, last_used_at=now)
    return principal


def parse_id(raw_id: str) -> str | None:
    raw_id = raw_id.strip()
    return raw_id.lower() if _UUID.fullmatch(raw_id) else None


async def can_enter(db: Sql, principal: Principal, organization_id: str) -> bool:
    return rules.role_in(principal, organization_id) is not None and await queries.organization_exists(
        db, principal, organization_id
    )


async def choose_organization(db: Sql, principal: Principal, raw_id: str) -> str:
    """The one asked for, else the token's binding, else the only membership."""
    if raw_id:
        chosen = parse_id(raw_id)
        if chosen is None:
            raise InvalidRequestError("X-Organization-ID is not a UUID", code="invalid_organization_id")
    else:
        chosen = principal.bound_to or (next(iter(principal.roles)) if len(principal.roles) == 1 else None)
    if chosen is None and not principal.roles and principal.global_role != "admin":
        raise ForbiddenError("you are in no organization: ask an owner to add you", code="organization_forbidden")
    if chosen is None:
        raise InvalidRequestError(
            "say which organization: send X-Organization-ID, or set SHARDLYN_ORGANIZATION_ID",
            code="organization_required",
        )
    # Not 404: a provider would take that to mean that its nodes are gone.
    if not await can_enter(db, principal, chosen):
        raise ForbiddenError(
            "no access to that organization: check its id, your membership and the token's binding",
            code="organization_forbidden",
        )
    return chosen
