"""A session is a row, so that ending it ends its access tokens too, on every replica."""

from shardlyn import types
from shardlyn.errors import AuthenticationError, ForbiddenError
from shardlyn.secret_format import REFRESH_PREFIX, make_secret
from shardlyn.types.accounts import normalize_email
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import PUBLIC, Caller, Principal
from shardlyn_server.access.service import ACCESS_TOKEN_SECONDS, checked_transaction, sign_access_token
from shardlyn_server.audit import service as audit
from shardlyn_server.auth.gate import PasswordChecker
from shardlyn_server.auth.passwords import hash_password, set_password
from shardlyn_server.db.rows import AuditRow, OrganizationRow, SessionKind, SessionRow, UserRow
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import hash_secret, new_id
from shardlyn_server.plane import Plane

SESSION_SECONDS: dict[SessionKind, int] = {"api": 30 * 86400, "console": 12 * 3600}


async def session_tokens(plane: Plane, session: SessionRow, refresh_token: str) -> types.Session:
    return types.Session(
        access_token=sign_access_token(await current_keys(plane.db, plane.keys), session),
        refresh_token=refresh_token,
        expires_in=min(ACCESS_TOKEN_SECONDS, (session.expires_at - clock.now()) // clock.SECOND),
        token_type="Bearer",
    )


def own_event(action: str, user: UserRow, address: str) -> AuditRow:
    return audit.event(
        Caller(Principal(user.id, user.email, user.role, {}), address, PUBLIC), action, user.id, user.email
    )


async def log_in(
    plane: Plane, gate: PasswordChecker, login: types.Login, address: str, kind: SessionKind = "api"
) -> types.Session:
    refusal = AuthenticationError("wrong email or password", code="invalid_login")
    if not plane.settings.allows_password(normalize_email(login.email)):
        detail = "passwords are turned off: use single sign-on, as with `shardlyn login --sso`"
        raise AuthenticationError(detail, code="passwords_off")
    verified = await gate.verify(normalize_email(login.email), login.password, address)
    if verified is None:
        raise refusal
    secret = make_secret(REFRESH_PREFIX)
    now = clock.now()
    session = SessionRow(new_id(), verified.id, hash_secret(secret), now + clock.span(SESSION_SECONDS[kind]), now, kind)
    async with plane.db.transaction() as tx:
        # The password may have been reset, or the user disabled, while it was being checked.
        user = await tx.find(UserRow, lock=True, id=verified.id, password_hash=verified.password_hash)
        if user is None:
            raise refusal
        if user.disabled:
            raise AuthenticationError("this user is disabled: ask a global admin", code="user_disabled")
        await tx.insert(session, own_event("user.login", user, address))
    return await session_tokens(plane, session, secret)


async def refresh(plane: Plane, raw_token: str) -> types.Session:
    """It lengthens only a session that began with a password."""
    ended = AuthenticationError("the session has ended: log in again", code="session_ended")
    secret = make_secret(REFRESH_PREFIX)
    now = clock.now()
    async with plane.db.transaction() as tx:
        session = await tx.find(SessionRow, lock=True, refresh_hash=hash_secret(raw_token.strip()), kind="api")
        if session is None or clock.has_passed(session.expires_at, now):
            raise ended
        expires_at = session.expires_at
        if not session.is_sso:
            expires_at = now + clock.span(SESSION_SECONDS["api"])
            if not plane.settings.allows_password(
                await tx.value("SELECT email FROM users WHERE id = $1", session.user_id)
            ):
                raise ended
        await tx.update(session, refresh_hash=hash_secret(secret), expires_at=expires_at)
    return await session_tokens(plane, session, secret)


async def log_out(plane: Plane, address: str, **key: str) -> None:
    """End the session with that `id` or `refresh_hash`, if there is one."""
    async with plane.db.transaction() as tx:
        session = await tx.find(SessionRow, lock=True, **key)
        if session and (user := await tx.find(UserRow, id=session.user_id)):
            await tx.delete(SessionRow, id=session.id)
            await tx.insert(own_event("user.logout", user, address))


async def change_password(plane: Plane, gate: PasswordChecker, caller: Caller, change: types.PasswordChange) -> None:
    refusal = ForbiddenError("current_password is wrong", code="invalid_login")
    user = await gate.verify(caller.principal.email or "", change.current_password, caller.address)
    if user is None:
        raise refusal
    password_hash = await hash_password(change.new_password)
    async with checked_transaction(plane, caller, serialize=True) as tx:
        if not await tx.find(UserRow, lock=True, id=user.id, password_hash=user.password_hash):
            raise refusal
        await set_password(tx, caller, user, password_hash)


async def identify(plane: Plane, principal: Principal) -> types.Identity:
    token = principal.token
    scoped = bool(token and token.scopes)
    organization_ids = [principal.bound_to] if principal.bound_to else list(principal.roles)
    rows = await plane.db.select(OrganizationRow, "WHERE id = ANY($1)", organization_ids)
    # By the age of the membership, so that whoever takes the first is not moved by joining another.
    order = {organization_id: position for position, organization_id in enumerate(organization_ids)}
    organizations = [
        types.OrganizationAccess(id=row.id, name=row.name, role=role, scopes=sorted(rules.scopes_in(principal, row.id)))
        for row in sorted(rows, key=lambda row: order[row.id])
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
        uses_left=max(0, token.max_uses - token.uses) if token and token.max_uses else None,
        token_owner=token.owner if token else None,
        default_organization_id=principal.default_organization_id,
        groups=rules.confined_to(principal),
    )
