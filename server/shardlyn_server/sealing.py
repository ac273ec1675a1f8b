"""AES-256-GCM. The row's identity is authenticated too, so a sealed value cannot be moved to another row."""

import base64
import os
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from shardlyn_server.db.rows import CredentialRow, WebhookRow
from shardlyn_server.keys import Keys

_FORMAT = "v1:"
_NONCE_BYTES = 12


def _identity(row: CredentialRow | WebhookRow) -> bytes:
    return f"{row.organization_id} {row.id}".encode()


def encrypt(keys: Keys, plain: bytes, identity: bytes) -> str:
    nonce = os.urandom(_NONCE_BYTES)
    return _FORMAT + base64.b64encode(nonce + AESGCM(keys.credentials).encrypt(nonce, plain, identity)).decode()


def decrypt(keys: Keys, text: str, identity: bytes) -> bytes:
    sealed = base64.b64decode(text.removeprefix(_FORMAT))
    for each in keys.accepted:
        with suppress(InvalidTag):
            return AESGCM(each.credentials).decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], identity)
    raise InvalidTag


def seal(keys: Keys, row: CredentialRow, value: str) -> str:
    return encrypt(keys, value.encode(), _identity(row))


def unseal(keys: Keys, row: CredentialRow) -> str:
    return decrypt(keys, row.sealed_value, _identity(row)).decode()


def seal_webhook_secret(keys: Keys, row: WebhookRow, secret: str) -> str:
    """One that is not set stays empty."""
    return secret and encrypt(keys, secret.encode(), _identity(row))


def webhook_secret(keys: Keys, row: WebhookRow, sealed: str) -> str:
    return sealed and decrypt(keys, sealed, _identity(row)).decode()


def seal_signing_key(keys: Keys, key_id: str, private: bytes) -> str:
    return encrypt(keys, private, f"signing key {key_id}".encode())


def unseal_signing_key(keys: Keys, key_id: str, sealed: str) -> bytes:
    return decrypt(keys, sealed, f"signing key {key_id}".encode())
