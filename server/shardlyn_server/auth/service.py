"""A session is a row, so that ending it ends its access tokens too, on every replica."""

from shardlyn import types
from shardlyn.errors import AuthenticationError, ForbiddenError
from shardlyn.secret_format import REFRESH_PREFIX, make_secret
from shardlyn.types.accounts import normalize_email
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, Principal
from shardlyn_server.access.service import ACCESS_TOKEN_SECONDS, sign_access_token
from shardlyn_server.audit import service as audit
from shardlyn_server.auth.passwords import PasswordGate
from shardlyn_server.db.rows import OrganizationRow, SessionRow, UserRow
from shardlyn_server.keys import hash_secret, new_id
from shardlyn_server.plane import Plane
from shardlyn_server.users import service as users

_SESSION_SECONDS = 30 * 86400


def _tokens(plane: Plane, session: SessionRow, refresh_token: str) -> types.Session:
    return types.Session(
        access_token=sign_access_token(plane, session),
        refresh_token=refresh_token,
        expires_in=ACCESS_TOKEN_SECONDS,
        token_type="Bearer",
    )


async def log_in(
    plane: Plane, gate: PasswordGate, login: types.Login, address: str, seconds: int = _SESSION_SECONDS
) -> types.Session:
    refusal = AuthenticationError("wrong email or password", code="invalid_login")
    user = await gate.verify(normalize_email(login.email), login.password, address)
    if user is None:
        raise refusal
    secret, now = make_secret(REFRESH_PREFIX), clock.now()
    session = SessionRow(new_id(), user.id, hash_secret(secret), now + clock.span(seconds), now)
    async with plane.db.transaction() as tx:
        # The password may have been reset while it was being checked.
        if not await tx.find(UserRow, lock=True, id=user.id, password_hash=user.password_hash):
            raise refusal
        await tx.insert(session)
        caller = Caller(Principal(user.id, user.email, user.role, {}), address)
        await tx.insert(audit.event(caller, "user.login", user.id, user.email))
    return _tokens(plane, session, secret)


async def refresh(plane: Plane, raw_token: str) -> types.Session:
    secret, now = make_secret(REFRESH_PREFIX), clock.now()
    async with plane.db.transaction() as tx:
        session = await tx.find(SessionRow, lock=True, refresh_hash=hash_secret(raw_token.strip()))
        if session is None or clock.has_passed(session.expires_at, now):
            raise AuthenticationError("the session has ended: log in again", code="session_ended")
        await tx.update(session, refresh_hash=hash_secret(secret), expires_at=now + clock.span(_SESSION_SECONDS))
    return _tokens(plane, session, secret)


async def log_out(plane: Plane, **key: str) -> None:
    """End the session with that `id` or `refresh_hash`, if there is one."""
    async with plane.db.transaction() as tx:
        await tx.delete(SessionRow, **key)


async def change_password(plane: Plane, gate: PasswordGate, caller: Caller, change: types.PasswordChange) -> None:
    user = await gate.verify(caller.principal.email, change.current_password, caller.address)
    if user is None:
        raise ForbiddenError("current_password is wrong", code="invalid_login")
    await users.update_user(plane, caller, user.id, types.UserUpdate(password=change.new_password))


async def identify(plane: Plane, principal: Principal) -> types.Identity:
    token = principal.token
    scoped = bool(token and token.scopes)
    places = [principal.bound_to] if principal.bound_to else list(principal.roles)
    organizations = [
        types.OrganizationAccess(id=row.id, name=row.name, role=role, scopes=sorted(rules.scopes_in(principal, row.id)))
        for row in await plane.db.select(OrganizationRow, "WHERE id = ANY($1) ORDER BY created_at", places)
        if (role := rules.role_in(principal, row.id))
    ]
    # A fleet token that leaks must not point at whom to phish.
    return types.Identity(
        kind="api_token" if token else "user",
        organizations=[access for access in organizations if access.scopes],
        user_id=principal.user_id,
        email=None if scoped else principal.email,
        role=None if scoped else principal.global_role,
        token_id=principal.token_id,
        token_name=token.name if token else None,
        scopes=token.scopes if token else [],
        organization_id=principal.bound_to,
        expires_at=clock.to_datetime(token.expires_at) if token else None,
    )
