"""The one guard on calls that the control plane makes to addresses that its users chose."""

import asyncio
import functools
import ipaddress
import os
import socket
import ssl
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from shardlyn.errors import InvalidRequestError
from shardlyn.version import VERSION
from shardlyn_server.settings import Networks, Settings

if TYPE_CHECKING:
    import httpcore
    import httpx

SECONDS = 5
_LOOK_UP_SECONDS_BEFORE_PROXY = 1
_network = ipaddress.ip_network
_NAT64 = _network("64:ff9b::/96")
_GLOBAL_IPV6 = _network("2000::/3")
# Some Pythons call these global. The first two hold an IPv4 address, which could be an inner one.
_NOT_PUBLIC = tuple(map(_network, ("2001::/23", "2002::/16", "3fff::/20", "192.0.0.0/24", "192.88.99.0/24")))
# The clouds' metadata services, which hand out credentials. No setting opens them.
_METADATA = tuple(
    map(_network, ("169.254.0.0/16", "fd00:ec2::/32", "fd20:ce::254", "168.63.129.16", "100.100.100.200"))
)
_ADVICE = "the control plane calls only public addresses over HTTPS, and those in SHARDLYN_OUTBOUND_NETWORKS"


class OutboundError(Exception):
    """The message is fit for the admin who chose the address. It holds no path, which could be a secret."""


class Reply(NamedTuple):
    status: int
    body: bytes
    retry_after: str


def may_dial(text: str, scheme: str, inner: Networks) -> bool:
    address = ipaddress.ip_address(text.partition("%")[0])
    if address in _NAT64 or getattr(address, "ipv4_mapped", None):
        address = ipaddress.IPv4Address(int(address) & 0xFFFFFFFF)
    if address.is_multicast or address.is_unspecified or any(address in network for network in _METADATA):
        return False
    if any(address in network for network in inner):
        return True
    is_public = address.is_global and (address.version == 4 or address in _GLOBAL_IPV6)
    return scheme == "https" and is_public and not any(address in network for network in _NOT_PUBLIC)


def _parsed(url: str) -> "httpx.URL":
    import httpx  # Not at the top: most control planes never call out, and it takes memory.

    with suppress(httpx.InvalidURL, ValueError):
        parts = httpx.URL(url)
        if parts.scheme in ("https", "http") and parts.host and not parts.userinfo and 0 < (parts.port or 1) < 65536:
            return parts
    raise OutboundError("it must look like https://host/path, with no password")


def check_url(url: str, inner: Networks, field: str) -> None:
    """Refuses at once what could never be called. What a name leads to is checked on each call."""
    try:
        parts = _parsed(url)
        allowed = parts.scheme == "https" or bool(inner)
        with suppress(ValueError):
            allowed = may_dial(parts.host, parts.scheme, inner)
        if not allowed:
            raise OutboundError(_ADVICE)
    except OutboundError as error:
        raise InvalidRequestError(f"{field} cannot be called: {error}", code="url_not_allowed") from None


@functools.cache
def _trust() -> ssl.SSLContext:
    from shardlyn.client.connection import tls_context

    return tls_context("")


@functools.cache
def _resolver(process_id: int) -> ThreadPoolExecutor:
    """Threads of their own, so that a slow name holds up no database. A worker does not inherit its parent's."""
    return ThreadPoolExecutor(16, "outbound-dns")


async def _look_up(url: "httpx.URL") -> list[str]:
    look_up = functools.partial(socket.getaddrinfo, url.raw_host, None, type=socket.SOCK_STREAM)
    records = await asyncio.wrap_future(_resolver(os.getpid()).submit(look_up))
    return list(dict.fromkeys(str(record[4][0]) for record in records))


def _forbidden(url: "httpx.URL") -> OutboundError:
    return OutboundError(f"{url.host} may not be called: {_ADVICE}")


def _direct(url: "httpx.URL", addresses: list[str], inner: Networks) -> "httpcore.AsyncConnectionPool":
    import httpcore

    from shardlyn_server.dialler import Dialler

    allowed = [address for address in addresses if may_dial(address, url.scheme, inner)]
    if not allowed:
        raise _forbidden(url)
    return httpcore.AsyncConnectionPool(ssl_context=_trust(), network_backend=Dialler(allowed))


async def _route(url: "httpx.URL", settings: Settings) -> "httpcore.AsyncConnectionPool":
    """A proxy looks the name up for itself, so the rest of the guard is then that proxy's to keep."""
    import httpcore
    import httpx

    inner = settings.inner_networks()
    if not settings.outbound_proxy:
        return _direct(url, await _look_up(url), inner)
    addresses = []
    # Behind a proxy, outside names often cannot be looked up at all.
    with suppress(OSError):
        addresses = await asyncio.wait_for(_look_up(url), _LOOK_UP_SECONDS_BEFORE_PROXY)
    if own := [address for address in addresses if may_dial(address, "http", inner)]:
        return _direct(url, own, inner)
    if url.scheme != "https" or not all(may_dial(address, "https", ()) for address in addresses):
        raise _forbidden(url)
    proxy = httpx.Proxy(settings.proxy_url())
    via = httpcore.Proxy(str(proxy.url), auth=proxy.raw_auth)
    return httpcore.AsyncConnectionPool(ssl_context=_trust(), proxy=via)


async def _read(reply: "httpcore.Response", most_bytes: int, host: str) -> Reply:
    content = b""
    if most_bytes:
        async for part in reply.aiter_stream():
            content += part
            if len(content) > most_bytes:
                raise OutboundError(f"{host} answered with over {most_bytes} bytes")
    headers = {name.lower(): value for name, value in reply.headers}
    return Reply(reply.status, content, headers.get(b"retry-after", b"").decode("latin-1"))


async def call(
    method: str,
    url: str,
    settings: Settings,
    *,
    headers: Mapping[str, str] | None = None,
    body: bytes | None = None,
    most_bytes: int = 0,
) -> Reply:
    """It follows no redirect. With no `most_bytes`, the answer's body is not read."""
    import httpcore

    target = _parsed(url)
    where = httpcore.URL(scheme=target.raw_scheme, host=target.raw_host, port=target.port, target=target.raw_path)
    sent = {"Host": target.netloc.decode(), "User-Agent": f"shardlyn/{VERSION}", "Accept-Encoding": "identity"}
    sent.update(headers or {})
    peer = f"{target.host}, or SHARDLYN_OUTBOUND_PROXY," if settings.outbound_proxy else target.host
    try:
        async with (
            asyncio.timeout(SECONDS),
            await _route(target, settings) as pool,
            pool.stream(method, where, headers=list(sent.items()), content=body) as reply,
        ):
            return await _read(reply, most_bytes, target.host)
    except (TimeoutError, httpcore.TimeoutException):
        raise OutboundError(f"{peer} did not answer in time") from None
    except httpcore.ProxyError as error:
        raise OutboundError(
            f"SHARDLYN_OUTBOUND_PROXY would not connect to {target.host} (HTTP {str(error)[:3]})"
        ) from None
    except httpcore.ProtocolError:
        # The error quotes what the other end sent, which may be some other service's secret.
        raise OutboundError(f"no answer from {peer} (it does not speak HTTP)") from None
    except (httpcore.NetworkError, OSError, UnicodeError) as error:
        raise OutboundError(f"no answer from {peer} ({str(error)[:200] or type(error).__name__})") from None
