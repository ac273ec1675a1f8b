"""AES-256-GCM. The row's identity is authenticated too, so a sealed value cannot be moved to another row."""

import base64
import os

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from shardlyn_server.db.rows import CredentialRow
from shardlyn_server.keys import Keys

_FORMAT = "v1:"
_NONCE_BYTES = 12


def _identity(row: CredentialRow) -> bytes:
    return f"{row.organization_id} {row.id}".encode()


def seal(keys: Keys, row: CredentialRow, value: str) -> str:
    nonce = os.urandom(_NONCE_BYTES)
    sealed = nonce + AESGCM(keys.credentials).encrypt(nonce, value.encode(), _identity(row))
    return _FORMAT + base64.b64encode(sealed).decode()


def unseal(keys: Keys, row: CredentialRow) -> str:
    sealed = base64.b64decode(row.sealed_value.removeprefix(_FORMAT))
    return AESGCM(keys.credentials).decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], _identity(row)).decode()
