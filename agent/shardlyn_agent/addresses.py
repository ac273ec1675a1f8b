"""This machine's addresses, from the kernel's own tables. No name is looked up, and no packet is sent."""

from __future__ import annotations

import fcntl
import ipaddress
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Union

from shardlyn_agent.config import variable
from shardlyn_agent.errors import SettingError

Address = Union[ipaddress.IPv4Address, ipaddress.IPv6Address]

_SIOCGIFADDR = 0x8915
_INTERFACE = re.compile(r"[A-Za-z][\w.-]{0,14}", re.ASCII)
# Reserved for documentation, so only a default route leads to them.
_FAR_AWAY = {socket.AF_INET: "203.0.113.1", socket.AF_INET6: "2001:db8::1"}


def _is_usable(address: Address) -> bool:
    return not (address.is_loopback or address.is_link_local or address.is_unspecified)


def all_addresses() -> list[Address]:
    found: list[Address] = []
    with suppress(OSError, ValueError), Path("/proc/net/fib_trie").open() as routes:
        leaf = ""
        for line in routes:
            if "|--" in line:
                leaf = line.split()[-1]
            elif "/32 host LOCAL" in line:
                found.append(ipaddress.IPv4Address(leaf))
    with suppress(OSError, ValueError):
        lines = Path("/proc/net/if_inet6").read_text().splitlines()
        found += sorted(ipaddress.IPv6Address(int(line[:32], 16)) for line in lines)
    return list(dict.fromkeys(filter(_is_usable, found)))


def _of_default_route() -> Address | None:
    for family, destination in _FAR_AWAY.items():
        with suppress(OSError, ValueError), socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((destination, 9))  # For UDP, this only chooses a route.
            address = ipaddress.ip_address(probe.getsockname()[0])
            if _is_usable(address):
                return address
    return None


def _of_interface(name: str) -> Address | None:
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        request = fcntl.ioctl(probe, _SIOCGIFADDR, name.encode().ljust(40, b"\0"))
        return ipaddress.IPv4Address(request[20:24])
    return None


def _chosen_by(setting: str) -> Address | None:
    with suppress(ValueError):
        return ipaddress.ip_address(setting)
    with suppress(ValueError):
        network = ipaddress.ip_network(setting, strict=False)
        return next((address for address in all_addresses() if address in network), None)
    if _INTERFACE.fullmatch(setting):
        return _of_interface(setting)
    raise SettingError(
        f"{variable('address')} must be an address, a network such as 10.0.0.0/8, or an interface's name"
    )


def check_setting(setting: str) -> None:
    if setting:
        _chosen_by(setting)


def problem_with(setting: str) -> str:
    if setting and _chosen_by(setting) is None:
        return f"{variable('address')} matches no address of this machine, so the default route's is used for now"
    return ""


def main_address(setting: str) -> Address | None:
    """Where other tools should reach this machine. While the setting matches nothing, it is the default route's."""
    chosen = _chosen_by(setting) if setting else None
    return chosen or _of_default_route()
