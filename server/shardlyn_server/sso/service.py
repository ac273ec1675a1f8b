"""From someone whom the provider vouches for, to an account and a session."""

from shardlyn.secret_format import REFRESH_PREFIX, make_secret
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.audit import service as audit
from shardlyn_server.audit.repeats import RepeatLog
from shardlyn_server.auth.service import own_event
from shardlyn_server.batching import Batcher
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import AuditRow, SessionRow, UserRow
from shardlyn_server.keyless.issuers import Issuers
from shardlyn_server.keys import hash_secret, new_id
from shardlyn_server.plane import Plane
from shardlyn_server.sso import links, roles
from shardlyn_server.sso.attempts import Attempt
from shardlyn_server.sso.provider import Person, Provider
from shardlyn_server.sso.refusal import SignInRefusedError
from shardlyn_server.users import service as users

_SESSION_LIFE = clock.span(12 * 3600)
_UNTIL_PAUSE = clock.span(rules.DAYS_UNTIL_PAUSE * 86400)
_GROUPS_RECORDED = 50


def _refusal(reason: str, message: str, person: Person, user: UserRow | None = None) -> SignInRefusedError:
    return SignInRefusedError(reason, message, user, subject=person.subject, email=person.email)


def _has_no_role(person: Person, mapped: roles.Roles, user: UserRow | None) -> SignInRefusedError:
    refusal = _refusal("no_role", "none of your groups at the provider gives you a role here", person, user)
    refusal.details["groups"] = [group[:255] for group in person.groups[:_GROUPS_RECORDED]]
    refusal.details["claims"] = person.claim_names
    refusal.details["unknown_organizations"] = mapped.unknown
    return refusal


async def _account_to_link(tx: Transaction, attempt: Attempt) -> UserRow | None:
    if attempt.ticket_hash:
        return await links.offered_account(tx, attempt.ticket_hash)
    if attempt.session_id is None:
        return None
    if session := await tx.find(SessionRow, id=attempt.session_id):
        return await users.existing(tx, session.user_id)
    raise SignInRefusedError("session_ended", "you were logged out meanwhile, so log in and start again")


async def _follow_email(plane: Plane, tx: Transaction, user: UserRow, person: Person, address: str) -> UserRow:
    if person.email is None or await tx.find(UserRow, email=person.email):
        return user
    return await users.change_email(plane, tx, own_event("user.change_email", user, address), user, person.email)


class SingleSignOn:
    def __init__(self, plane: Plane, issuers: Issuers) -> None:
        self._plane = plane
        self._repeats = RepeatLog()
        self.provider = Provider(plane.settings, issuers)
        self.queue: Batcher[AuditRow, None] = Batcher("sso", self._write, plane.settings.queue_limit)

    async def _write(self, events: list[AuditRow]) -> list[None]:
        async with self._plane.db.transaction() as tx:
            await self._repeats.write(tx, events)
        return [None] * len(events)

    async def record(self, refusal: SignInRefusedError, address: str) -> None:
        user = refusal.user
        event = audit.event(None, "user.sso_refused", user.id if user else None, user.email if user else None)
        event.address = address
        event.details = {"code": refusal.reason, **refusal.details}
        await self.queue.submit(event, caller=address)

    async def _linked_account(self, db: Sql, person: Person) -> UserRow | None:
        return await db.find(UserRow, sso_issuer=self._plane.settings.sso_issuer, sso_subject=person.subject)

    async def _new_account(self, tx: Transaction, person: Person) -> UserRow:
        if person.email is None:
            raise _refusal("no_email", "the provider gave no verified email for you, and an account needs one", person)
        if await tx.find(UserRow, email=person.email):
            message = "an account has your email already. If it is yours, log in and link it, or get a link for it"
            raise _refusal("email_taken", message, person)
        user = UserRow(new_id(), person.email, "", "user", clock.stamp())
        user.sso_issuer = self._plane.settings.sso_issuer
        user.sso_subject = person.subject
        await tx.insert(
            user, audit.event(None, "user.create", user.id, user.email, role=user.role, by="single sign-on")
        )
        return user

    async def _account(self, tx: Transaction, attempt: Attempt, person: Person, address: str) -> UserRow:
        linked = await self._linked_account(tx, person)
        wanted = await _account_to_link(tx, attempt)
        if wanted is None:
            return linked or await self._new_account(tx, person)
        if linked and linked.id != wanted.id:
            message = f"your sign-in belongs to the account {linked.email}, which must be unlinked or deleted first"
            raise _refusal("linked_elsewhere", message, person, wanted)
        return await links.link(tx, self._plane.settings, wanted, person.subject, address)

    async def _shut_out(self, person: Person, mapped: roles.Roles) -> SignInRefusedError:
        """Someone with no role gets no account, and loses what their groups once gave them."""
        user = await self._linked_account(self._plane.db, person)
        if user and not mapped.unknown:
            async with self._plane.db.transaction() as tx:
                await tx.serialize()
                await roles.follow(tx, user, mapped)
                await tx.delete(SessionRow, user_id=user.id)
        return _has_no_role(person, mapped, user)

    async def sign_in(self, attempt: Attempt, code: str, address: str) -> str:
        """Returns the secret of a console session."""
        person = await self.provider.identify(code, attempt.nonce, attempt.verifier)
        mapped = await roles.roles_for(self._plane.db, self._plane.settings, person.groups)
        if not mapped.by_organization:
            raise await self._shut_out(person, mapped)
        secret = make_secret(REFRESH_PREFIX)
        async with self._plane.db.transaction() as tx:
            await tx.serialize()
            user = await self._account(tx, attempt, person, address)
            if user.disabled:
                raise _refusal("user_disabled", "your account here is disabled", person, user)
            user = await _follow_email(self._plane, tx, user, person, address)
            await roles.follow(tx, user, mapped)
            now = clock.now()
            await tx.update(user, tokens_pause_at=now + _UNTIL_PAUSE)
            event = own_event("user.login", user, address)
            event.details = {"by": "single sign-on", "unknown_organizations": mapped.unknown}
            session = SessionRow(
                new_id(), user.id, hash_secret(secret), now + _SESSION_LIFE, now, "console", is_sso=True
            )
            await tx.insert(session, event)
        return secret
