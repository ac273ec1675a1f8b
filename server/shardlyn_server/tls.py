"""The server's certificate, checked here because granian fails on a bad one only in its workers, again and again."""

import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from shardlyn.errors import ConfigurationError
from shardlyn.text import decode_text
from shardlyn_server.settings import Settings


def _why_unusable(certificate: x509.Certificate) -> str | None:
    if certificate.version is not x509.Version.v3:
        return "is an X.509 version 1 certificate: issue it again with a subjectAltName"
    key = certificate.public_key()
    if (
        (isinstance(key, rsa.RSAPublicKey) and 2048 <= key.key_size <= 4096)
        or (isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name in ("secp256r1", "secp384r1"))
        or isinstance(key, ed25519.Ed25519PublicKey)
    ):
        return None
    return "has a kind of key that cannot be served: use P-256, P-384, Ed25519, or RSA of 2048 to 4096 bits"


@contextmanager
def certificate_files(settings: Settings) -> Iterator[tuple[Path, Path] | tuple[None, None]]:
    """The certificate chain and its key. A file that is not plain ASCII is served from a private, clean copy."""
    if bool(settings.tls_cert) != bool(settings.tls_key):
        raise ConfigurationError("give both --tls-cert and --tls-key, or neither")
    if not settings.tls_cert:
        yield None, None
        return
    with tempfile.TemporaryDirectory(prefix="shardlyn-") as folder:

        def clean(path: Path, name: str) -> Path:
            raw = path.read_bytes()
            text = "".join(f"{line.strip()}\n" for line in decode_text(raw).splitlines()).encode("ascii", "ignore")
            if text.strip() == raw.strip():
                return path
            Path(folder, name).write_bytes(text)
            return Path(folder, name)

        try:
            chain = clean(Path(settings.tls_cert), "chain.pem")
            key = clean(Path(settings.tls_key), "key.pem")
            if problem := _why_unusable(x509.load_pem_x509_certificate(chain.read_bytes())):
                raise ConfigurationError(f"{settings.tls_cert} {problem}")
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(chain, key, password="")
        except (OSError, ValueError, UnsupportedAlgorithm) as error:
            raise ConfigurationError(
                f"cannot use {settings.tls_cert} and {settings.tls_key} ({getattr(error, 'strerror', 'not PEM')}): "
                "give a PEM certificate and its unencrypted PEM key"
            ) from None
        yield chain, key
