"""Where a request came from."""

import functools
import ipaddress
from collections.abc import Iterable, Sequence

Address = ipaddress.IPv4Address | ipaddress.IPv6Address
Network = ipaddress.IPv4Network | ipaddress.IPv6Network


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[Address, str] | None:
    text = text.strip()
    # Some proxies add the port.
    if text.startswith("["):
        text = text[1:].partition("]")[0]
    elif text.count(":") == 1:
        text = text.partition(":")[0]
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    address = getattr(address, "ipv4_mapped", None) or address
    return address, str(address)


def is_trusted(peer: str, trusted_proxies: Sequence[Network]) -> bool:
    found = _parse(peer)
    return found is not None and any(found[0] in network for network in trusted_proxies)


def client_address(peer: str, forwarded_for: Iterable[str], trusted_proxies: Sequence[Network]) -> str:
    """The nearest hop that is no trusted proxy; empty if that hop is not an address.

    Each proxy appends whom it heard from, so everything left of the first untrusted hop may be forged.
    """
    found = _parse(peer)
    if trusted_proxies:
        hops = [hop for header in forwarded_for for hop in header.split(",")]
        while hops and found and is_trusted(found[1], trusted_proxies):
            found = _parse(hops.pop()[:64])
    return found[1] if found else ""


def network_of(address: str) -> str:
    """What counts as one caller. One IPv6 host has a whole /64 to choose from."""
    return str(ipaddress.ip_network((address, 64), strict=False)) if ":" in address else address
