"""How the client reaches a control plane: through which proxy, and trusting which authorities.

The rules are curl's, except that a loopback address never goes through a proxy. The agent and the user data
cannot import this, so one table of cases holds all three to the same answers.
"""

import ipaddress
import os
import ssl
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import certifi
import httpx

from shardlyn.errors import ConfigurationError
from shardlyn.text import clean_value, decode_text
from shardlyn.urls import is_loopback

_LARGEST_CA_FILE = 4 * 1024 * 1024
_DEFAULT_PROXY_PORTS = {"http": 1080, "https": 443}


def _is_excepted(host: str, no_proxy: str) -> bool:
    entries = no_proxy.lower().replace(",", " ").split()
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return entries == ["*"] or any(f".{host.rstrip('.')}".endswith(f".{entry.strip('.')}") for entry in entries)
    for entry in entries:
        with suppress(ValueError):
            if address in ipaddress.ip_network(entry.strip("[]"), strict=False):
                return True
    return entries == ["*"]


def proxy_for(url: str, environment: Mapping[str, str]) -> str | None:
    def first(*names: str) -> tuple[str, str]:
        return next(((name, value) for name in names if (value := clean_value(environment.get(name, "")))), ("", ""))

    target = urlsplit(url)
    # Not HTTP_PROXY, which a web server sets from a request's header.
    by_scheme = ("https_proxy", "HTTPS_PROXY") if target.scheme == "https" else ("http_proxy",)
    host = target.hostname or ""
    (variable, proxy) = first(*by_scheme, "all_proxy", "ALL_PROXY")
    if not proxy or is_loopback(host) or _is_excepted(host, first("no_proxy", "NO_PROXY")[1]):
        return None
    with suppress(ValueError, KeyError, httpx.InvalidURL):
        parts = urlsplit(proxy if "://" in proxy else f"http://{proxy}")
        default_port = _DEFAULT_PROXY_PORTS[parts.scheme]
        address = parts.netloc.removesuffix(":")
        chosen = f"{parts.scheme}://{address}" + ("" if parts.port else f":{default_port}")
        if httpx.URL(chosen).host.encode("idna"):
            return chosen
    # Never its value, which may hold a password.
    raise ConfigurationError(
        f"{variable} must look like http://host:port (SOCKS is not supported): mend it, or add {host} to no_proxy"
    )


def _has_system_store() -> bool:
    paths = ssl.get_default_verify_paths()
    return bool(paths.cafile or (paths.capath and any(Path(paths.capath).iterdir())))


def tls_context(ca_file: str) -> ssl.SSLContext:
    try:
        if ca_file:
            with Path(ca_file).open("rb") as file:
                pem = decode_text(file.read(_LARGEST_CA_FILE)).encode("ascii", "ignore").decode()
            context = ssl.create_default_context(cadata=pem or "empty")
        else:
            context = ssl.create_default_context(cafile=None if _has_system_store() else certifi.where())
    except (OSError, ValueError) as error:
        reason = "it holds none" if isinstance(error, ValueError | ssl.SSLError) else error.strerror
        raise ConfigurationError(
            f"cannot read a PEM certificate from {ca_file} ({reason}): check SHARDLYN_CA_FILE"
        ) from None
    # Python 3.13 refuses a CA from plain `openssl req -x509`, and earlier ones refuse an intermediate. curl takes both.
    context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def open_pool(url: str, ca_file: str, timeout: float) -> httpx.Client:
    # Loading the system's roots takes tens of milliseconds, and plain HTTP has no use for them.
    trust = tls_context(ca_file) if url.lower().startswith("https:") else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return httpx.Client(timeout=timeout, verify=trust, proxy=proxy_for(url, os.environ), trust_env=False)
