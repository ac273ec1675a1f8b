"""Password hashing."""

import asyncio
import functools
import secrets
from contextlib import suppress

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from shardlyn import limits
from shardlyn.errors import ConflictError
from shardlyn.text import clean_value
from shardlyn_server.access.model import Caller
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import UserRow
from shardlyn_server.keys import hash_secret

# OWASP's Argon2id parameters: 19 MiB, two passes.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


def _as_meant(password: str) -> str:
    """Without the quotes or blank lines that a file or a shell put around it. It is accepted with them too."""
    cleaned = clean_value(password)
    return cleaned if len(cleaned) >= limits.MIN_PASSWORD else password


async def hash_password(password: str) -> str:
    return await asyncio.to_thread(_HASHER.hash, _as_meant(password))


@functools.cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_hex())


def matches(user: UserRow | None, password: str) -> bool:
    """An unknown email, or an account with no password, takes as long as a wrong password."""
    for form in dict.fromkeys((_as_meant(password), password)):  # Release 0.1.0 hashed it as it came.
        with suppress(VerificationError):
            return _HASHER.verify((user and user.password_hash) or _decoy(), form)
    return False


async def lift_throttle(tx: Transaction, email: str) -> None:
    await tx.execute("DELETE FROM login_failures WHERE substr(key, 1, 64) = $1", hash_secret(email))


async def set_password(tx: Transaction, caller: Caller | None, user: UserRow, password_hash: str) -> None:
    """Ends every session of the user's but the one making the change."""
    if user.sso_subject is not None:
        detail = "this user signs in by single sign-on, and has no password: first run `shardlyn user unlink`"
        raise ConflictError(detail, code="user_linked")
    await tx.update(user, password_hash=password_hash, tokens_pause_at=None)
    kept = (caller and caller.principal.session_id) or ""
    await tx.execute("DELETE FROM sessions WHERE user_id = $1 AND id <> $2", user.id, kept)
    await lift_throttle(tx, user.email)
    event = audit.event(caller, "user.set_password", user.id, user.email)
    await tx.insert(event, *journal.holdings(caller, event, "password"))
