"""The queue in which passwords are checked, and the throttle on guessing."""

import asyncio
from collections.abc import Awaitable

from shardlyn.errors import RateLimitedError
from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.auth.passwords import matches
from shardlyn_server.batching import Batcher
from shardlyn_server.db.rows import LoginFailureRow, UserRow
from shardlyn_server.keys import hash_secret
from shardlyn_server.plane import Plane
from shardlyn_server.web.address import network_of

_WINDOW = clock.span(900)
_FAILURES_FROM_ONE_PLACE = 10
_FAILURES_FROM_ANYWHERE = 100
_MOST_WAITING = 256


def _allowances(email: str, address: str) -> dict[str, int]:
    key = hash_secret(email)
    return {f"{key} {network_of(address)}": _FAILURES_FROM_ONE_PLACE, key: _FAILURES_FROM_ANYWHERE}


class PasswordChecker:
    """Checks one password at a time, which bounds memory and keeps parallel guesses within the count.

    Failures count against an email, never against an address alone: many people may share one.
    """

    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._queue: Batcher[tuple[str, str, str], UserRow | None] = Batcher(
            "login", self._verify_each, _MOST_WAITING, batch_weight=1
        )

    def verify(self, email: str, password: str, address: str) -> Awaitable[UserRow | None]:
        return self._queue.submit((email, password, address), caller=network_of(address))

    async def _verify_each(self, attempts: list[tuple[str, str, str]]) -> list[UserRow | None]:
        return [await self._verify(*attempt) for attempt in attempts]

    async def _verify(self, email: str, password: str, address: str) -> UserRow | None:
        db = self._plane.db
        now = clock.now()
        allowances = _allowances(email, address)
        for row in await db.select(LoginFailureRow, "WHERE key = ANY($1) AND expires_at > $2", list(allowances), now):
            if row.count >= allowances[row.key]:
                wait = (row.expires_at - now) // clock.SECOND + 1
                raise RateLimitedError(f"too many failed logins: try again in {wait} seconds", retry_after=wait)
        user = await db.find(UserRow, email=email)
        if await asyncio.to_thread(matches, user, password):
            return user
        async with db.transaction() as tx:
            await tx.execute(
                "DELETE FROM login_failures WHERE key = ANY($1) AND expires_at <= $2", list(allowances), now
            )
            await tx.insert(
                *(LoginFailureRow(key, 1, now + _WINDOW) for key in allowances),
                on_conflict="ON CONFLICT (key) DO UPDATE SET count = login_failures.count + 1",
            )
            if user:  # An unknown "email" is often a password typed in the wrong box.
                failure = audit.event(None, "user.login_failed", user.id, user.email)
                failure.user_id = user.id
                failure.address = address
                await tx.insert(failure)
        return None
