"""What this machine has and uses. A figure that cannot be read is left out."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

_MB = 1024**2
_GB = 1024**3


def _memory_bytes() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def resources() -> dict[str, int]:
    found = {"cpu_cores": len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1}
    with suppress(OSError, ValueError):
        found["memory_mb"] = _memory_bytes() // _MB
    with suppress(OSError):
        disk = os.statvfs("/")
        found["disk_gb"] = round(disk.f_blocks * disk.f_frsize / _GB)
    return found


class UsageMeter:
    """CPU use is the average since the last reading; for the first, since boot."""

    def __init__(self) -> None:
        self._idle = self._total = 0

    def read(self) -> dict[str, float]:
        found: dict[str, float] = {}
        with suppress(OSError, ValueError, IndexError, ZeroDivisionError), Path("/proc/stat").open() as stat:
            ticks = [int(count) for count in stat.readline().split()[1:9]]
            idle, total = ticks[3] + ticks[4], sum(ticks)
            busy = 1 - (idle - self._idle) / (total - self._total)
            found["cpu_percent"] = round(100 * min(1, max(0, busy)), 1)
            self._idle, self._total = idle, total
        with suppress(OSError, ValueError, IndexError):
            available_kb = int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0])
            found["memory_mb"] = max(0, _memory_bytes() - available_kb * 1024) // _MB
        with suppress(OSError):
            disk = os.statvfs("/")
            found["disk_gb"] = round((disk.f_blocks - disk.f_bfree) * disk.f_frsize / _GB, 1)
        return found
