"""The one guard on calls that the control plane makes to addresses that its users chose."""

import asyncio
import functools
import ipaddress
import socket
import ssl
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from shardlyn.errors import InvalidRequestError
from shardlyn.version import VERSION
from shardlyn_server.settings import Networks

if TYPE_CHECKING:
    import httpx

SECONDS = 5
_CONNECT_SECONDS = 2
_network = ipaddress.ip_network
_NAT64, _GLOBAL_IPV6 = _network("64:ff9b::/96"), _network("2000::/3")
# Some Pythons call these global. The first two hold an IPv4 address, which could be an inner one.
_NOT_PUBLIC = tuple(map(_network, ("2001::/23", "2002::/16", "3fff::/20", "192.0.0.0/24", "192.88.99.0/24")))
# The clouds' metadata services, which hand out credentials. No setting opens them.
_METADATA = tuple(
    map(_network, ("169.254.0.0/16", "fd00:ec2::/32", "fd20:ce::254", "168.63.129.16", "100.100.100.200"))
)
_ADVICE = "the control plane calls only public addresses over HTTPS, and those in SHARDLYN_OUTBOUND_NETWORKS"

# Threads of their own: a name that never resolves must not hold up the database's.
_resolver = ThreadPoolExecutor(16, "outbound-dns")


class OutboundError(Exception):
    """The message is fit for the admin who chose the address. It holds no path, which could be a secret."""


class Reply(NamedTuple):
    status: int
    body: bytes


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


async def _addresses(url: "httpx.URL", inner: Networks) -> list[str]:
    look_up = functools.partial(socket.getaddrinfo, url.raw_host, None, type=socket.SOCK_STREAM)
    found = dict.fromkeys(str(each[4][0]) for each in await asyncio.wrap_future(_resolver.submit(look_up)))
    if allowed := [address for address in found if may_dial(address, url.scheme, inner)]:
        return allowed
    raise OutboundError(f"{url.host} may not be called: {_ADVICE}")


async def _send(
    url: "httpx.URL", address: str, method: str, headers: Mapping[str, str], body: bytes | None, most_bytes: int
) -> Reply:
    """To the address that was checked, so that a second look-up cannot lead elsewhere."""
    import httpx

    own = {"Host": url.netloc.decode(), "User-Agent": f"shardlyn/{VERSION}", "Accept-Encoding": "identity"}
    extensions = {"sni_hostname": url.raw_host.decode(), "timeout": {"connect": _CONNECT_SECONDS}}
    target = url.copy_with(host=address)
    request = httpx.Request(method, target, headers={**own, **headers}, content=body, extensions=extensions)
    # A bare transport follows no redirect, and uses no proxy, which would hide the address.
    async with httpx.AsyncHTTPTransport(verify=_trust()) as transport:
        reply, content = await transport.handle_async_request(request), b""
        if most_bytes:
            async for part in reply.aiter_raw():
                content += part
                if len(content) > most_bytes:
                    raise OutboundError(f"{url.host} answered with over {most_bytes} bytes")
        return Reply(reply.status_code, content)


async def call(
    method: str,
    url: str,
    inner: Networks,
    *,
    headers: Mapping[str, str] | None = None,
    body: bytes | None = None,
    most_bytes: int = 0,
) -> Reply:
    """With no `most_bytes`, the answer's body is not read."""
    import httpx

    target = _parsed(url)
    try:
        async with asyncio.timeout(SECONDS):
            *others, last = await _addresses(target, inner)
            for address in others:
                with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                    return await _send(target, address, method, headers or {}, body, most_bytes)
            return await _send(target, last, method, headers or {}, body, most_bytes)
    except (TimeoutError, httpx.TimeoutException):
        raise OutboundError(f"{target.host} did not answer in time") from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        # A protocol error quotes what the other end sent, which may be some other service's secret.
        cause = "it does not speak HTTP" if isinstance(error, httpx.ProtocolError) else str(error)[:200]
        raise OutboundError(f"no answer from {target.host} ({cause or type(error).__name__})") from None
