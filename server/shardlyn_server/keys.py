"""The secret key, the keys derived from it, and hashing of secrets."""

import hashlib
import hmac
import os
import random
import secrets
import tempfile
from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn.secret_format import make_secret
from shardlyn.text import clean_value, decode_text


def hash_secret(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _as_uuid(digits: str) -> str:
    return f"{digits[:8]}-{digits[8:12]}-4{digits[13:16]}-8{digits[17:20]}-{digits[20:32]}"


def new_id() -> str:
    """Unique, but no secret: it spares each enrolment a system call."""
    return _as_uuid(random.randbytes(16).hex())


def id_for(secret_hash: str) -> str:
    """The id of the object that a secret belongs to. It gives away nothing of the secret or its hash."""
    return _as_uuid(hash_secret(secret_hash))


class Keys:
    """One key for each purpose, so that none can stand in for another."""

    def __init__(self, secret_key: str, other_secret_key: str | None = None) -> None:
        def derive(purpose: str) -> bytes:
            return hmac.digest(secret_key.encode(), purpose.encode(), "sha256")

        self.fingerprint = derive("fingerprint").hex()
        self.sessions = derive("sessions")
        self.credentials = derive("credentials")
        # These two are of no use without another secret, and outlive a rotation, so that forms and retries do.
        self.forms = derive("forms")
        self.replays = derive("replays")
        self.accepted: list[Keys] = [self, *([Keys(other_secret_key)] if other_secret_key else [])]
        """During a rotation there are two, and the database says which one to sign and seal with."""

    def issue(self, prefix: str, idempotency_key: str | None, context: str) -> str:
        """A new secret. With a key, every retry in the same context gets the same one, though none is stored."""
        if idempotency_key is None:
            return make_secret(prefix)
        message = f"{prefix}\0{context}\0{idempotency_key}".encode()
        return make_secret(prefix, hashlib.blake2b(message, key=self.replays, digest_size=32).digest())


def read_key_file(path: Path) -> str | None:
    try:
        key = clean_value(decode_text(path.read_bytes()))
    except FileNotFoundError:
        return None
    except UnicodeDecodeError:
        key = ""
    if not key:
        raise ConfigurationError(f"{path} holds no key: restore it from a backup, or set SHARDLYN_SECRET_KEY")
    return key


def create_key_file(path: Path) -> str:
    """Appears whole or not at all, and never replaces another process's key."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    key = secrets.token_hex(32)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(key + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        try:
            os.link(draft.name, path)
        except FileExistsError:
            return read_key_file(path) or key
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
    return key
