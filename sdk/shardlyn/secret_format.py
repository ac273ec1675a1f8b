"""A secret is a prefix, 64 hex digits (256 bits), then 8 hex digits: the CRC-32 of all before them."""

import hashlib
import re
import secrets
import zlib

API_PREFIX = "shardlyn_api_"
NODE_PREFIX = "shardlyn_node_"
AGENT_PREFIX = "shardlyn_agent_"
REFRESH_PREFIX = "shardlyn_refresh_"

SCANNER_PATTERN = r"shardlyn_(?:api|node|agent|refresh)_[0-9a-f]{72}"

_WHOLE = re.compile(SCANNER_PATTERN)
# Wider than the scanner's pattern: most of a secret, or a login's JWT, must not be shown either.
# What only starts like a JWT is matched too, and kept, so that the search does not begin again inside it.
_SECRET_LIKE = re.compile(
    r"(shardlyn_(?:api|node|agent|refresh)_)[0-9a-fA-F]{8,}|whsec_[\w+/=]{16,}|(eyJ[\w-]+(?![\w.-]))|eyJ[\w-]+\.[\w.-]*"
)


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def make_secret(prefix: str, entropy: bytes | None = None) -> str:
    """Format 32 bytes as a secret; they are random unless given."""
    text = prefix + (entropy or secrets.token_bytes(32)).hex()
    return text + _checksum(text)


def is_well_formed(secret: str) -> bool:
    return _WHOLE.fullmatch(secret) is not None and _checksum(secret[:-8]) == secret[-8:]


def fingerprint(secret: str) -> str:
    """Matches an object's `secret_fingerprint` while this is its current secret."""
    return fingerprint_of_hash(hashlib.sha256(secret.encode()).hexdigest())


def fingerprint_of_hash(secret_hash: str) -> str:
    return hashlib.sha256(f"fingerprint {secret_hash}".encode()).hexdigest()[:16]


def redact(text: str) -> str:
    return _SECRET_LIKE.sub(lambda match: match[2] or f"{match[1] or ''}[redacted]", text)
