"""Making keys and signing JWTs. No I/O here. Both are slow, so each has a thread of its own."""

import asyncio
import base64
import functools
import hashlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import msgspec
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from shardlyn_server import clock
from shardlyn_server.db.rows import SigningKey
from shardlyn_server.keys import Keys
from shardlyn_server.sealing import seal_signing_key, unseal_signing_key

ALGORITHM = "RS256"
Claims = Mapping[str, object]

_BITS = 2048
_EXPONENT = 65537
_signer = ThreadPoolExecutor(1, "jwt-signer")
_key_maker = ThreadPoolExecutor(1, "key-maker")


def _base64url(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).rstrip(b"=").decode()


def _required_members(modulus: str) -> dict[str, str]:
    return {"e": _base64url(_EXPONENT.to_bytes(3)), "kty": "RSA", "n": modulus}


def public_jwk(key: SigningKey) -> dict[str, str]:
    return {"kid": key.id, "use": "sig", "alg": ALGORITHM, **_required_members(key.modulus)}


async def generate() -> rsa.RSAPrivateKey:
    return await asyncio.wrap_future(_key_maker.submit(rsa.generate_private_key, _EXPONENT, _BITS))


def to_store(keys: Keys, private: rsa.RSAPrivateKey, published_at: int | None) -> SigningKey:
    modulus = _base64url(private.public_key().public_numbers().n.to_bytes(_BITS // 8))
    thumbprint = _base64url(hashlib.sha256(msgspec.json.encode(_required_members(modulus))).digest())
    der = private.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return SigningKey(thumbprint, modulus, seal_signing_key(keys, thumbprint, der), clock.now(), published_at)


@functools.lru_cache(maxsize=1024)
def _private_key(keys: Keys, key_id: str, sealed: str) -> rsa.RSAPrivateKey:
    # The seal proves that we made it, and checking it again would take as long as a hundred signatures.
    private = serialization.load_der_private_key(
        unseal_signing_key(keys, key_id, sealed), None, unsafe_skip_rsa_key_validation=True
    )
    assert isinstance(private, rsa.RSAPrivateKey)
    return private


def _sign(keys: Keys, key: SigningKey, claims: Claims) -> str:
    header = {"alg": ALGORITHM, "kid": key.id, "typ": "JWT"}
    signed = ".".join(_base64url(msgspec.json.encode(part)) for part in (header, claims))
    signature = _private_key(keys, key.id, key.sealed).sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256())
    return f"{signed}.{_base64url(signature)}"


async def sign_all(keys: Keys, orders: Sequence[tuple[SigningKey, Claims]]) -> list[str]:
    return await asyncio.wrap_future(_signer.submit(lambda: [_sign(keys, key, claims) for key, claims in orders]))
