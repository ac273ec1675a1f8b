"""Reading a JWT and a key set, and checking a signature. No I/O here.

Only the key set says which keys count. Whatever key or address a JWT's own header offers is never looked at.
"""

import base64
import functools
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import jwt
import msgspec
from jwt.algorithms import get_default_algorithms

from shardlyn import limits
from shardlyn.errors import AuthenticationError

_RSA_BITS = range(2048, 8193)
_ALGORITHMS_FOR = {
    "RSA": ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512"),
    "EC P-256": ("ES256",),
    "EC P-384": ("ES384",),
    "EC P-521": ("ES512",),
    "OKP Ed25519": ("EdDSA",),
}
_ALGORITHMS = {name: get_default_algorithms()[name] for names in _ALGORITHMS_FOR.values() for name in names}
_SHAPE = re.compile(r"([\w-]+)\.([\w-]+)\.([\w-]*)", re.ASCII)


class _Header(msgspec.Struct):
    alg: str
    kid: str | None = None
    crit: Any = None


_read_header = msgspec.json.Decoder(_Header).decode
_read_object = msgspec.json.Decoder(dict[str, Any]).decode


class UnverifiedJwt(NamedTuple):
    algorithm: str
    key_id: str | None
    claims: dict[str, Any]
    signed: bytes
    signature: bytes


class Key(NamedTuple):
    id: str | None
    algorithms: tuple[str, ...]
    public_key: object


class KeySetError(Exception):
    pass


def invalid_jwt(reason: str) -> AuthenticationError:
    return AuthenticationError(f"the JWT is refused: {reason}", code="invalid_jwt")


def _nests_too_deep(text: bytes) -> bool:
    return text.count(b"[") + text.count(b"{") > 256


def parse(raw: str) -> UnverifiedJwt:
    if len(raw) > limits.MAX_JWT:
        raise invalid_jwt(f"it is over {limits.MAX_JWT} characters")
    if not (parts := _SHAPE.fullmatch(raw)):
        raise invalid_jwt("it is not three parts of base64url, with dots between")
    try:
        head, payload, signature = (base64.urlsafe_b64decode(part + "==") for part in parts.groups())
        if _nests_too_deep(head) or _nests_too_deep(payload) or b"\\u0000" in payload:
            raise invalid_jwt("it holds over 256 lists and objects, or a NUL character")
        header = _read_header(head)
        claims = _read_object(payload)
    except (ValueError, msgspec.DecodeError):
        raise invalid_jwt("its header or its claims are not a JSON object") from None
    if header.alg not in _ALGORITHMS or header.crit is not None:
        raise invalid_jwt(f"it must be signed with one of {', '.join(_ALGORITHMS)}, and have no critical header")
    return UnverifiedJwt(header.alg, header.kid, claims, raw[: parts.end(2)].encode(), signature)


def _signing_key(jwk: dict[str, Any]) -> Key | None:
    """None for a key that is for something else, of another kind, or too weak."""
    with suppress(jwt.PyJWTError, ValueError, TypeError, KeyError, AttributeError):
        kind = jwk["kty"] if jwk["kty"] == "RSA" else f"{jwk['kty']} {jwk['crv']}"
        algorithms = tuple(name for name in _ALGORITHMS_FOR[kind] if jwk.get("alg", name) == name)
        # SPIFFE has a word of its own for signing.
        signs = jwk.get("use", "sig") in ("sig", "jwt-svid") and "verify" in jwk.get("key_ops", ["verify"])
        if algorithms and signs:
            public_key = _ALGORITHMS[algorithms[0]].from_jwk(jwk)
            if kind != "RSA" or public_key.key_size in _RSA_BITS:
                return Key(jwk.get("kid"), algorithms, public_key)
    return None


@functools.lru_cache(maxsize=256)
def read_key_set(text: str) -> tuple[Key, ...]:
    if len(text) > limits.MAX_KEY_SET_BYTES:
        raise KeySetError(f"is over {limits.MAX_KEY_SET_BYTES} bytes")
    try:
        listed = msgspec.convert(_read_object(text)["keys"], list[dict[str, Any]])
    except (ValueError, KeyError, msgspec.DecodeError, RecursionError):
        raise KeySetError('is not a JSON object with a list of "keys"') from None
    if len(listed) > limits.MAX_KEYS:
        raise KeySetError(f"has over {limits.MAX_KEYS} keys")
    if any("d" in jwk or "k" in jwk for jwk in listed):
        raise KeySetError("holds a private or shared key: give the public keys alone")
    if keys := tuple(filter(None, map(_signing_key, listed))):
        return keys
    raise KeySetError("has no signing key that is RSA of 2048 to 8192 bits, P-256, P-384, P-521 or Ed25519")


def is_signed_by(token: UnverifiedJwt, keys: Sequence[Key]) -> bool:
    """False if newer keys might do. Raises if the key that it names is here, and did not sign it."""
    named = [key for key in keys if token.key_id in (None, key.id)]
    verify = _ALGORITHMS[token.algorithm].verify
    if any(
        token.algorithm in key.algorithms and verify(token.signed, key.public_key, token.signature) for key in named
    ):
        return True
    if named and token.key_id is not None:
        raise invalid_jwt("its signature is wrong")
    return False
