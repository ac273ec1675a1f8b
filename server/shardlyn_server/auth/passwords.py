"""Password hashing, and the throttle on guessing."""

import asyncio
import functools
import ipaddress
import secrets

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from shardlyn.errors import RateLimitedError
from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import LoginFailureRow, UserRow
from shardlyn_server.keys import hash_secret
from shardlyn_server.plane import Plane

# OWASP's Argon2id parameters: 19 MiB, two passes.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)

_WINDOW = clock.span(900)
_FAILURES_FROM_ONE_PLACE = 10
_FAILURES_FROM_ANYWHERE = 100
_MOST_WAITING = 64


async def hash_password(password: str) -> str:
    return await asyncio.to_thread(_HASHER.hash, password)


@functools.cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_hex())


def _matches(user: UserRow | None, password: str) -> bool:
    """An unknown email takes as long as a wrong password."""
    try:
        return _HASHER.verify(user.password_hash if user else _decoy(), password)
    except VerificationError:
        return False


def _allowances(email: str, address: str) -> dict[str, int]:
    # One IPv6 host has a whole /64 to choose from.
    place = ipaddress.ip_network((address, 64), strict=False) if ":" in address else address
    return {f"{hash_secret(email)} {place}": _FAILURES_FROM_ONE_PLACE, hash_secret(email): _FAILURES_FROM_ANYWHERE}


async def lift_throttle(tx: Transaction, email: str) -> None:
    await tx.execute("DELETE FROM login_failures WHERE substr(key, 1, 64) = $1", hash_secret(email))


class PasswordGate:
    """Checks one password at a time, which bounds memory and keeps parallel guesses within the count.

    Failures count against an email, never against an address alone: many people may share one.
    """

    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def verify(self, email: str, password: str, address: str) -> UserRow | None:
        if self._waiting >= _MOST_WAITING:
            raise RateLimitedError("too many logins at once: try again", code="overloaded", retry_after=1)
        self._waiting += 1
        try:
            async with self._turn:
                return await self._verify(email, password, address)
        finally:
            self._waiting -= 1

    async def _verify(self, email: str, password: str, address: str) -> UserRow | None:
        db, now, allowances = self._plane.db, clock.now(), _allowances(email, address)
        for row in await db.select(LoginFailureRow, "WHERE key = ANY($1) AND expires_at > $2", list(allowances), now):
            if row.count >= allowances[row.key]:
                wait = (row.expires_at - now) // clock.SECOND + 1
                raise RateLimitedError(f"too many failed logins: try again in {wait} seconds", retry_after=wait)
        user = await db.find(UserRow, email=email)
        if await asyncio.to_thread(_matches, user, password):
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
                failure.user_id, failure.address = user.id, address
                await tx.insert(failure)
        return None
