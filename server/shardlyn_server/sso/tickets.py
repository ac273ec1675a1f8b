"""Secrets that work once: an admin's link for an account, and the code that logs a command line in."""

import hmac

from shardlyn import pkce, types
from shardlyn.errors import AuthenticationError, ForbiddenError
from shardlyn.secret_format import REFRESH_PREFIX, make_secret
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.auth.service import own_event, session_tokens
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import SessionRow, SsoTicketRow, UserRow
from shardlyn_server.keys import hash_secret, new_id
from shardlyn_server.plane import Plane

_CODE_LIFE = clock.span(300)


async def find(db: Sql, secret_hash: str, purpose: str, *, lock: bool = False) -> SsoTicketRow | None:
    ticket = await db.find(SsoTicketRow, lock=lock, hash=secret_hash, purpose=purpose)
    return None if ticket is None or clock.has_passed(ticket.expires_at, clock.now()) else ticket


async def issue_code(plane: Plane, caller: Caller, challenge: str) -> str:
    code = make_secret(REFRESH_PREFIX)
    async with checked_transaction(plane, caller) as tx:
        session = caller.principal.session
        if not (session and session.is_sso):
            raise ForbiddenError("this page follows a single sign-on: run `shardlyn login --sso` again")
        expires_at = clock.now() + _CODE_LIFE
        await tx.insert(SsoTicketRow(hash_secret(code), "login", session.user_id, session.id, challenge, expires_at))
    return code


async def redeem_code(plane: Plane, login: types.SsoLogin, address: str) -> types.Session:
    """The session ends with the sign-in that vouched for it."""
    secret = make_secret(REFRESH_PREFIX)
    async with plane.db.transaction() as tx:
        await tx.hold_off_serialized()
        ticket = await find(tx, hash_secret(login.code.strip()), "login", lock=True)
        is_proven = ticket and hmac.compare_digest(ticket.challenge, pkce.challenge_for(login.verifier))
        voucher = await tx.find(SessionRow, id=ticket.voucher_id) if ticket and is_proven else None
        user = await tx.find(UserRow, id=voucher.user_id) if voucher else None
        if not (ticket and voucher and user):
            detail = "that code is wrong, used, expired or from another attempt: run `shardlyn login --sso` again"
            raise AuthenticationError(detail, code="invalid_login")
        await tx.delete(SsoTicketRow, hash=ticket.hash)
        session = SessionRow(
            new_id(), user.id, hash_secret(secret), voucher.expires_at, clock.now(), "api", is_sso=True
        )
        event = own_event("user.login", user, address)
        event.details = {"by": "single sign-on", "to": "command line"}
        await tx.insert(session, event)
    return await session_tokens(plane, session, secret)
