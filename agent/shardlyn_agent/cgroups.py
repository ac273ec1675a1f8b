"""The limits and usage of the control group that this process is in, as in a container. Versions 1 and 2."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

ROOT = Path("/")


class Limit(NamedTuple):
    amount: float
    folder: Path


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _counter(path: Path, name: str) -> int:
    fields = _read(path).split()
    return int(dict(zip(fields[::2], fields[1::2])).get(name, 0))


def _folders(controller: str) -> Iterator[Path]:
    """Its own group and each above it. In a container, the top folder may be the only one that exists."""
    for line in _read(ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            parts = [] if ".." in path else [part for part in path.split("/") if part]
            for depth in range(len(parts), -1, -1):
                yield ROOT.joinpath("sys/fs/cgroup", controllers and controller, *parts[:depth])


def cpu_limit() -> Limit | None:
    """In cores."""
    found = []
    for folder in _folders("cpu"):
        with suppress(ValueError, ZeroDivisionError):
            both = (
                _read(folder / "cpu.max")
                or f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
            )
            quota, period = map(int, both.split())
            found.append(Limit(quota / period, folder))
    return min((limit for limit in found if limit.amount > 0), default=None)


def memory_limit() -> Limit | None:
    """In bytes. Version 1 spells "none" as a huge number."""
    found = []
    for folder in _folders("memory"):
        with suppress(ValueError):
            found.append(Limit(int(_read(folder / "memory.max") or _read(folder / "memory.limit_in_bytes")), folder))
    return min(found, default=None)


def memory_used(folder: Path) -> int:
    """In bytes, without the file cache that the kernel would give up first."""
    if current := _read(folder / "memory.current"):
        return int(current) - _counter(folder / "memory.stat", "inactive_file")
    return int(_read(folder / "memory.usage_in_bytes")) - _counter(folder / "memory.stat", "total_inactive_file")


def cpu_seconds_used(folder: Path) -> float:
    if microseconds := _counter(folder / "cpu.stat", "usage_usec"):
        return microseconds / 1e6
    return int(_read(Path(str(folder).replace("/cgroup/cpu", "/cgroup/cpuacct", 1), "cpuacct.usage"))) / 1e9
