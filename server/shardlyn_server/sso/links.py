"""Tying an account that exists to someone at the provider, and untying it. An email never does that."""

from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn.secret_format import REFRESH_PREFIX, make_secret
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.auth.service import own_event
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import SessionRow, SsoTicketRow, UserRow
from shardlyn_server.keys import hash_secret
from shardlyn_server.plane import Plane
from shardlyn_server.settings import Settings
from shardlyn_server.sso import tickets
from shardlyn_server.sso.refusal import SignInRefusedError
from shardlyn_server.users import service as users

LINK_PATH = "/console/sso/link"
_LINK_LIFE = clock.span(86400)


def check_is_set_up(settings: Settings) -> None:
    if not settings.sso_issuer:
        raise NotFoundError("this control plane has no single sign-on: log in with a password")


def check_can_be_linked(settings: Settings, user: UserRow) -> None:
    if settings.sso_emergency_admin and settings.allows_password(user.email):
        raise ConflictError("the emergency admin must keep a password: link another account", code="emergency_admin")


async def offer(plane: Plane, caller: Caller, user_id: str, public_url: str) -> types.SsoLink:
    """It replaces any earlier one. The account may be linked already, as when the provider has changed."""
    secret = make_secret(REFRESH_PREFIX)
    expires_at = clock.now() + _LINK_LIFE
    async with checked_transaction(plane, caller, serialize=True) as tx:
        check_is_set_up(plane.settings)
        user = await users.existing(tx, user_id)
        check_can_be_linked(plane.settings, user)
        await tx.delete(SsoTicketRow, user_id=user.id, purpose="link")
        ticket = SsoTicketRow(hash_secret(secret), "link", user.id, caller.principal.user_id or "", "", expires_at)
        await tx.insert(ticket, audit.event(caller, "user.offer_link", user.id, user.email))
    return types.SsoLink(url=f"{public_url}{LINK_PATH}?ticket={secret}", expires_at=clock.to_datetime(expires_at))


async def offered_account(db: Sql, ticket_hash: str) -> UserRow:
    ticket = await tickets.find(db, ticket_hash, "link")
    if ticket and await db.find(UserRow, id=ticket.voucher_id, role="admin", disabled=False):
        return await users.existing(db, ticket.user_id)
    raise SignInRefusedError(
        "link_spent", "this link has been used, has expired, or was withdrawn, so you need a new one"
    )


async def link(tx: Transaction, settings: Settings, user: UserRow, subject: str, address: str) -> UserRow:
    check_can_be_linked(settings, user)
    await tx.delete(SsoTicketRow, user_id=user.id)
    await tx.delete(SessionRow, user_id=user.id)
    event = own_event("user.link", user, address)
    event.details = {"subject": subject}
    await tx.insert(event)
    return await tx.update(user, sso_issuer=settings.sso_issuer, sso_subject=subject, password_hash="")


async def unlink(tx: Transaction, caller: Caller | None, user: UserRow) -> UserRow:
    """It also withdraws a link that has not been used. Their tokens still pause, until they are given a password."""
    had_tickets = await tx.delete(SsoTicketRow, user_id=user.id)
    if user.sso_subject is not None:
        await tx.delete(SessionRow, user_id=user.id)
    if had_tickets or user.sso_subject is not None:
        await tx.insert(audit.event(caller, "user.unlink", user.id, user.email, subject=user.sso_subject))
    return await tx.update(user, sso_issuer=None, sso_subject=None)


async def unlink_user(plane: Plane, caller: Caller, user_id: str) -> None:
    async with checked_transaction(plane, caller, serialize=True) as tx:
        await unlink(tx, caller, await users.existing(tx, user_id))
