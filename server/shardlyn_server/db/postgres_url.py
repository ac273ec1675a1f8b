"""From a URL that psql takes to what asyncpg needs. No error quotes the URL, which may hold a password."""

import random
import socket
import ssl
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode

from shardlyn.errors import ConfigurationError

_CONNECT_SECONDS = 4
# libpq's name, the socket's option, and our default. A NAT keeps a connection that is probed, and a dead one is found.
_SOCKET_OPTIONS = (
    ("keepalives", socket.SOL_SOCKET, "SO_KEEPALIVE", 1),
    ("keepalives_idle", socket.IPPROTO_TCP, "TCP_KEEPIDLE", 10),
    ("keepalives_interval", socket.IPPROTO_TCP, "TCP_KEEPINTVL", 3),
    ("keepalives_count", socket.IPPROTO_TCP, "TCP_KEEPCNT", 3),
    ("tcp_user_timeout", socket.IPPROTO_TCP, "TCP_USER_TIMEOUT", 15_000),
)
# libpq's parameters that asyncpg lacks, each with the values that ask for nothing that we do not do.
_HARMLESS = {
    "channel_binding": ("disable", "prefer", "require"),
    "client_encoding": ("auto", "utf8", "utf-8"),
    "gssdelegation": ("0",),
    "gssencmode": ("disable", "prefer"),
    "hostaddr": (),
    "load_balance_hosts": ("disable", "random"),
    "max_protocol_version": ("3.0", "3.2", "latest"),
    "min_protocol_version": ("3.0",),
    "replication": ("0", "false", "off", "no"),
    "require_auth": (),
    "requirepeer": (),
    "requiressl": ("0",),
    "sslcertmode": ("allow",),
    "sslcompression": ("0", "1"),
    "sslcrldir": (),
    "sslsni": ("1",),
}
_UNREADABLE = (
    "the database URL cannot be read: write postgresql://USER:PASSWORD@HOST:PORT/NAME, "
    "with special characters in the password percent-encoded"
)


def unreadable() -> ConfigurationError:
    return ConfigurationError(_UNREADABLE)


@dataclass(frozen=True, repr=False)
class PostgresUrl:
    urls: list[str]
    """One for each host, in the order to try them."""
    description: str
    connect_seconds: int
    socket_options: list[tuple[int, int, int]]
    pooled: bool | None
    """Whether a pooler is in front. None: find out."""
    connect_options: dict[str, Any]


def _number(options: dict[str, str], name: str, default: int) -> int:
    text = options.pop(name, "").strip()
    if text and not (text.isascii() and text.isdecimal() and len(text) < 10):
        raise ConfigurationError(f"{name} in the database URL must be a whole number")
    return int(text) if text else default


def _hosts(listed: str, options: dict[str, str]) -> list[str]:
    """Each as the host part of a URL."""
    if listed or "," not in options.get("host", ""):
        hosts = listed.split(",")
    else:
        hosts = [
            f"[{host}]" if host.count(":") > 1 else quote(host, safe=":") for host in options.pop("host").split(",")
        ]
    ports = options.get("port", "").split(",")
    if len(hosts) > 1 and len(ports) == len(hosts):
        del options["port"]
        return [
            host if host.rpartition(":")[2].isdecimal() else f"{host}:{port}"
            for host, port in zip(hosts, ports, strict=True)
        ]
    return hosts


def _system_trust(options: dict[str, str]) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if certificate := options.pop("sslcert", ""):
        try:
            context.load_cert_chain(certificate, options.pop("sslkey", None), options.pop("sslpassword", ""))
        except OSError as error:
            raise ConfigurationError(f"cannot use sslcert and sslkey in the database URL ({error.strerror})") from None
    return context


def _tls(options: dict[str, str], binding: str) -> dict[str, Any]:
    """asyncpg has no channel binding. Checking the certificate and its name stops the same attack."""
    root = options.get("sslrootcert")
    mode = options.get("sslmode")
    if binding == "require" and mode == "disable":
        raise ConfigurationError("channel_binding=require in the database URL cannot go with sslmode=disable")
    if root == "system" or (binding == "require" and not root):
        options.pop("sslrootcert", None)
        return {"ssl": _system_trust(options)}
    if binding == "require":
        options["sslmode"] = "verify-full"
    return {}


def parse_url(url: str) -> PostgresUrl:
    address, _, query = url.partition("?")
    authority, _, name = address.partition("://")[2].partition("/")
    login, at, listed = authority.rpartition("@")
    if "@" in name + login or any(
        ":" in each and not each.rpartition(":")[2].isdecimal() and each[-1] not in "]:" for each in listed.split(",")
    ):
        raise unreadable()
    options = dict(parse_qsl(query))
    lacking = {key: options.pop(key).lower() for key in _HARMLESS if key in options}
    if refused := [key for key, value in lacking.items() if value not in _HARMLESS[key]]:
        raise ConfigurationError(f"Shardlyn cannot honour {refused[0]} in the database URL: remove it")
    pooled = options.pop("pgbouncer").lower() in ("true", "1") if "pgbouncer" in options else None
    connect_seconds = _number(options, "connect_timeout", 0) or _CONNECT_SECONDS
    numbers = [(level, option, _number(options, key, default)) for key, level, option, default in _SOCKET_OPTIONS]
    options.setdefault("application_name", options.pop("fallback_application_name", "shardlyn"))
    # A standby may lag, and would then deny credentials that exist.
    options.setdefault("target_session_attrs", "read-write")
    connect_options = _tls(options, lacking.get("channel_binding", ""))
    hosts = _hosts(listed, options)
    where = unquote(", ".join(hosts)) or options.get("host", "this machine")
    if lacking.get("load_balance_hosts") == "random":
        random.shuffle(hosts)
    return PostgresUrl(
        [f"postgresql://{login}{at}{host}/{name}?{urlencode(options)}" for host in hosts],
        f"the PostgreSQL database {unquote(name) or options.get('dbname', '(default)')} on {where}",
        connect_seconds,
        [
            (level, getattr(socket, option), value)
            for level, option, value in numbers
            if value and hasattr(socket, option)
        ],
        pooled,
        connect_options,
    )
