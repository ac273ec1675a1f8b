"""Load, memory and tables."""

import json
import os
import random
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.support import tools


@dataclass
class Load:
    per_second: float
    p50_ms: float
    p99_ms: float
    replies: list[dict]


def load(url: str, path: str, bodies: list[str], *, connections: int, seconds: int) -> Load:
    """Closed-loop load from wrk. Any failed request fails the benchmark."""
    assert url.startswith(("http://127.0.0.1:", "https://127.0.0.1:"))
    wrk, variables = tools.wrk()
    with tempfile.TemporaryDirectory() as folder:
        sent, received = Path(folder, "bodies"), Path(folder, "replies")
        sent.write_text("\n".join(bodies))
        command = [
            wrk,
            "-t1",
            f"-c{connections}",
            f"-d{seconds}s",
            "--timeout=10s",
            "-s",
            Path(__file__).with_name("load.lua"),
        ]
        command += [url, "--", sent, path, received, str(random.getrandbits(30))]
        output = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, check=True).stdout
        microseconds, p50, p99, failed = map(int, output.partition("RESULT")[2].split())
        assert not failed, f"{failed} requests to {path} failed"
        replies = [json.loads(line) for line in received.read_text().splitlines()]
    return Load(len(replies) / microseconds * 1e6, p50 / 1000, p99 / 1000, replies)


def memory_mb(pid: int) -> float:
    """Proportional set size of a process and its children: shared pages count once."""
    parent = psutil.Process(pid)
    return sum(process.memory_full_info().pss for process in (parent, *parent.children(recursive=True))) / 1e6


def processor_seconds(pid: int) -> float:
    """Used so far by a process and its children, living or not."""
    parent = psutil.Process(pid)
    return sum(sum(process.cpu_times()[:4]) for process in (parent, *parent.children(recursive=True)))


def print_table(title: str, header: list[str], rows: list[list[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"
        return str(value)

    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
