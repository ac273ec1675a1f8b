"""What this machine is, has and uses. In a container, that is its share. What cannot be read is left out."""

from __future__ import annotations

import os
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from shardlyn_agent import addresses, cgroups
from shardlyn_agent.files import unquote

_MB = 1024**2
_GB = 1024**3
_MOST_ADDRESSES = 32
_LONGEST_FACT = 255


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _memory_bytes() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _below(limit: cgroups.Limit | None, whole: float) -> cgroups.Limit | None:
    return limit if limit and limit.amount < whole else None


def resources() -> dict[str, float]:
    cpu = _below(cgroups.cpu_limit(), _cores())
    found = {"cpu_cores": round(cpu.amount, 2) if cpu else _cores()}
    with suppress(OSError, ValueError):
        memory = _below(cgroups.memory_limit(), _memory_bytes())
        found["memory_mb"] = int(memory.amount if memory else _memory_bytes()) // _MB
    with suppress(OSError):
        disk = os.statvfs("/")
        found["disk_gb"] = round(disk.f_blocks * disk.f_frsize / _GB)
    return found


def _cpu_time() -> tuple[float, float]:
    """How much has been used, and how much there was to use, in any one unit."""
    if limit := _below(cgroups.cpu_limit(), _cores()):
        return cgroups.cpu_seconds_used(limit.folder), time.monotonic() * limit.amount
    with Path("/proc/stat").open() as stat:
        ticks = [int(count) for count in stat.readline().split()[1:9]]
    return sum(ticks) - ticks[3] - ticks[4], sum(ticks)


def _memory_used() -> int:
    if limit := _below(cgroups.memory_limit(), _memory_bytes()):
        return cgroups.memory_used(limit.folder)
    return _memory_bytes() - int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0]) * 1024


class UsageMeter:
    """CPU use is the average since the last reading; for the first, since boot."""

    def __init__(self) -> None:
        self._used = self._total = 0.0

    def read(self) -> dict[str, float]:
        found: dict[str, float] = {}
        with suppress(OSError, ValueError, IndexError, ZeroDivisionError):
            used, total = _cpu_time()
            found["cpu_percent"] = round(100 * min(1, max(0, (used - self._used) / (total - self._total))), 1)
            self._used = used
            self._total = total
        with suppress(OSError, ValueError, IndexError):
            found["memory_mb"] = max(0, _memory_used()) // _MB
        with suppress(OSError):
            disk = os.statvfs("/")
            found["disk_gb"] = round((disk.f_blocks - disk.f_bfree) * disk.f_frsize / _GB, 1)
        return found


def clean(text: str) -> str:
    """Anything that the control plane would refuse would cost a whole heartbeat, or the enrolment."""
    return text.replace("\0", "").encode(errors="replace").decode().strip()[:_LONGEST_FACT]


def hostname() -> str:
    return clean(os.uname().nodename) or "localhost"


def facts(address_setting: str = "") -> dict[str, Any]:
    system = os.uname()
    texts = {"hostname": system.nodename, "os": system.sysname, "kernel": system.release, "arch": system.machine}
    with suppress(OSError):
        if name := re.search("^PRETTY_NAME=(.+)", Path("/etc/os-release").read_text("utf-8", "replace"), re.MULTILINE):
            texts["os"] = unquote(name[1])
    main = addresses.main_address(address_setting)
    if main:
        texts["address"] = str(main)
    # The main one goes first, which is the one that a control plane of 0.2.0 takes.
    listed = sorted(addresses.all_addresses(), key=lambda address: address != main)
    found: dict[str, Any] = {name: clean(text) for name, text in texts.items()}
    found["addresses"] = [str(address) for address in listed[:_MOST_ADDRESSES]]
    return found
