"""Proof that whoever redeems a login's code is who began that login (RFC 7636)."""

import base64
import hashlib
import secrets

CHALLENGE_PATTERN = "^[A-Za-z0-9_-]{43}$"


def new_verifier() -> str:
    return secrets.token_urlsafe(48)


def challenge_for(verifier: str) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).rstrip(b"=").decode()
