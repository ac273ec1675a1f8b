"""Where other tools should reach a node."""

import ipaddress
from collections.abc import Iterable
from contextlib import suppress

_Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def _usable(texts: Iterable[str]) -> list[_Address]:
    usable = []
    for text in texts:
        with suppress(ValueError):
            address = ipaddress.ip_address(text)
            address = getattr(address, "ipv4_mapped", None) or address
            # These would point the tool at its own machine, or at a metadata service. A zone is free text.
            if not (address.is_loopback or address.is_link_local or address.is_unspecified or "%" in text):
                usable.append(address)
    return usable


def _looks_like_a_bridge(address: _Address) -> bool:
    """Docker, Podman, libvirt and Kubernetes give a host the first address of each private network that they add."""
    return address.is_private and address.packed[-1] == 1


def best_address(reported: Iterable[str], enrolled_from: str, main: str | None = None) -> str:
    """`main` is the one that its agent chose. Agents of 0.2.0 choose none, so for them this is a guess."""
    if chosen := _usable([main or ""]):
        return str(chosen[0])
    candidates = _usable(reported)
    if not candidates or enrolled_from in map(str, candidates):
        return enrolled_from
    return str(min(candidates, key=lambda address: (_looks_like_a_bridge(address), address.version)))
