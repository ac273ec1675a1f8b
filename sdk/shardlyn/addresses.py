"""Where other tools should reach a node."""

import ipaddress
from collections.abc import Iterable
from contextlib import suppress


def best_address(reported: Iterable[str], enrolled_from: str) -> str:
    """The first real address that its machine reports, IPv4 before IPv6, else the one that it enrolled from."""
    usable = []
    for text in reported:
        with suppress(ValueError):
            address = ipaddress.ip_address(text)
            address = getattr(address, "ipv4_mapped", None) or address
            # These would point the tool at its own machine, or at a metadata service. A zone is free text.
            if not (address.is_loopback or address.is_link_local or address.is_unspecified or "%" in text):
                usable.append(address)
    return str(min(usable, key=lambda address: address.version)) if usable else enrolled_from
