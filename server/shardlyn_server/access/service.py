"""From a raw credential to a verified `Caller`."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

import jwt
import msgspec

from shardlyn.errors import AuthenticationError, ForbiddenError, InvalidRequestError, NotFoundError, UnavailableError
from shardlyn.secret_format import API_PREFIX
from shardlyn.types.base import UUID_PATTERN
from shardlyn_server import clock
from shardlyn_server.access import queries, rules
from shardlyn_server.access.model import Caller, Principal
from shardlyn_server.db import ContentionError, Sql, Transaction
from shardlyn_server.db.rows import SessionRow, TokenRow, TokenSecretRow
from shardlyn_server.keys import Keys, hash_secret
from shardlyn_server.plane import Plane

ACCESS_TOKEN_SECONDS = 900
_LAST_USED_PRECISION = clock.span(60)
_UUID = re.compile(UUID_PATTERN)


def sign_access_token(keys: Keys, session: SessionRow) -> str:
    issued = clock.now() // clock.SECOND
    claims = {"sub": session.user_id, "sid": session.id, "exp": issued + ACCESS_TOKEN_SECONDS}
    return jwt.encode(claims, keys.sessions, "HS256")


def _trust_hash(token: TokenRow) -> str:
    # The first version adds nothing, so that logins from before there were versions hold.
    return hash_secret(msgspec.json.encode(token.trust, order="sorted").decode() + str(token.trust_version or ""))


def sign_exchanged_token(keys: Keys, token: TokenRow) -> str:
    """It names the trust that admitted its holder, so it ends when that changes."""
    expires = clock.now() // clock.SECOND + ACCESS_TOKEN_SECONDS
    return jwt.encode({"tid": token.id, "trust": _trust_hash(token), "exp": expires}, keys.sessions, "HS256")


def _verified_claims(keys: Keys, raw_token: str) -> dict[str, Any]:
    for each in keys.accepted:
        with suppress(jwt.InvalidSignatureError):
            return jwt.decode(raw_token, each.sessions, ["HS256"], options={"require": ["exp"]})
    raise jwt.InvalidSignatureError


async def authenticate(plane: Plane, raw_token: str, address: str) -> Principal:
    if not raw_token:
        raise AuthenticationError("no credential: send `Authorization: Bearer <token>`", code="missing_token")
    if raw_token.startswith(API_PREFIX):
        return await _by_api_token(plane.db, hash_secret(raw_token), address)
    try:
        claims = _verified_claims(plane.keys, raw_token)
    except jwt.ExpiredSignatureError:
        raise AuthenticationError("token expired", code="token_expired") from None
    except (jwt.InvalidTokenError, RecursionError):
        raise AuthenticationError("invalid token") from None
    if "tid" in claims:
        return await _by_exchange(plane.db, claims["tid"], claims["trust"], address)
    return await by_session(plane.db, await plane.db.find(SessionRow, id=claims.get("sid"), kind="api"))


async def by_session(db: Sql, session: SessionRow | None) -> Principal:
    """Disabling a user deletes their sessions, so there is no need to ask about that."""
    live = session and not clock.has_passed(session.expires_at, clock.now())
    user = await queries.load_user(db, session.user_id) if session and live else None
    if user is None:
        raise AuthenticationError("the session has ended: log in again", code="session_ended")
    return replace(user, session=session)


async def _by_api_token(db: Sql, secret_hash: str, address: str) -> Principal:
    secret = await db.find(TokenSecretRow, hash=secret_hash)
    token = await db.find(TokenRow, id=secret.token_id) if secret else None
    owner = await queries.load_owner(db, token) if token else None
    if secret is None or token is None or owner is None:
        raise AuthenticationError("invalid token")
    rules.check_token_works(token, secret.valid_until, address, clock.now())
    rules.check_enabled(owner)
    return replace(owner, secret_hash=secret_hash)


async def _by_exchange(db: Sql, token_id: str | None, trust_hash: str, address: str) -> Principal:
    token = await db.find(TokenRow, id=token_id)
    if token is None or _trust_hash(token) != trust_hash:
        raise AuthenticationError("invalid token")
    rules.check_token_works(token, None, address, clock.now())
    return replace(Principal.of_organization(token), trust_hash=trust_hash)


async def note_use(plane: Plane, principal: Principal, organization_id: str = "") -> None:
    """When a token was last used, and where. It seldom writes."""
    token = principal.token
    now = clock.now()
    if token is None:
        return
    first_here = bool(organization_id) and not (
        token.organization_id or await queries.is_use_recorded(plane.db, token.id, organization_id)
    )
    if first_here or now - (token.last_used_at or 0) > _LAST_USED_PRECISION:
        # Reads must keep working on a full disk.
        with suppress(UnavailableError, ContentionError):
            async with plane.db.transaction() as tx:
                await tx.update(token, last_used_at=now)
                await queries.record_use(tx, token, organization_id)


def parse_id(raw_id: str) -> str | None:
    raw_id = raw_id.strip()
    return raw_id.lower() if _UUID.fullmatch(raw_id) else None


async def can_enter(db: Sql, principal: Principal, organization_id: str) -> bool:
    return rules.role_in(principal, organization_id) is not None and await queries.organization_exists(
        db, principal, organization_id
    )


def choose_organization(principal: Principal, raw_id: str) -> str:
    """The one asked for, else the credential's default. Whether it may go there is another question."""
    if raw_id:
        if chosen := parse_id(raw_id):
            return chosen
        raise InvalidRequestError("X-Organization-ID is not a UUID", code="invalid_organization_id")
    if principal.default_organization_id:
        return principal.default_organization_id
    if not principal.roles and principal.global_role != "admin":
        raise ForbiddenError("you are in no organization: ask an owner to add you", code="organization_forbidden")
    raise InvalidRequestError(
        "say which organization: send X-Organization-ID, or set SHARDLYN_ORGANIZATION_ID", code="organization_required"
    )


async def _is_open(db: Sql, caller: Caller) -> bool:
    principal = caller.principal
    organization_id = caller.organization_id
    if await can_enter(db, principal, organization_id):
        return True
    may_look_back = caller.permission.after_deletion and rules.role_in(principal, organization_id) is not None
    return may_look_back and await queries.organization_existed(db, organization_id)


async def check_caller(db: Sql, caller: Caller) -> None:
    if caller.organization_id and not await _is_open(db, caller):
        raise NotFoundError("organization not found") if caller.organization_in_path else rules.no_access()
    rules.check_permission(caller.principal, caller.permission, caller.organization_id)


@asynccontextmanager
async def checked_transaction(plane: Plane, caller: Caller, *, serialize: bool = False) -> AsyncIterator[Transaction]:
    """Every change by a caller is made in one of these: their rights may have ended while the request waited.

    A change to the rights of a user or a token must `serialize`. It then sees all that they have done, and they do
    nothing more under their old rights. Other changes wait only for those.
    """
    async with plane.db.transaction() as tx:
        if serialize:
            await tx.serialize()
        else:
            await tx.hold_off_serialized()
        if caller.principal.secret_hash:
            caller.principal = await _by_api_token(tx, caller.principal.secret_hash, caller.address)
        elif caller.principal.trust_hash:
            caller.principal = await _by_exchange(
                tx, caller.principal.token_id, caller.principal.trust_hash, caller.address
            )
        else:
            caller.principal = await by_session(tx, await tx.find(SessionRow, id=caller.principal.session_id))
        await check_caller(tx, caller)
        yield tx


@asynccontextmanager
async def organization_transaction(plane: Plane, caller: Caller) -> AsyncIterator[Transaction]:
    """A `checked_transaction` of which one runs at a time in the organization, for objects that name each other."""
    async with checked_transaction(plane, caller) as tx:
        # NO KEY leaves enrolments free, whose rows refer to this one.
        await tx.fetch("SELECT 1 FROM organizations WHERE id = $1 FOR NO KEY UPDATE", caller.organization_id)
        yield tx
