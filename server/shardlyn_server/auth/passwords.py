"""Password hashing."""

import asyncio
import functools
import secrets

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import UserRow
from shardlyn_server.keys import hash_secret

# OWASP's Argon2id parameters: 19 MiB, two passes.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


async def hash_password(password: str) -> str:
    return await asyncio.to_thread(_HASHER.hash, password)


@functools.cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_hex())


def matches(user: UserRow | None, password: str) -> bool:
    """An unknown email takes as long as a wrong password."""
    try:
        return _HASHER.verify(user.password_hash if user else _decoy(), password)
    except VerificationError:
        return False


async def lift_throttle(tx: Transaction, email: str) -> None:
    await tx.execute("DELETE FROM login_failures WHERE substr(key, 1, 64) = $1", hash_secret(email))
