"""An idle agent's memory, and how soon the command line answers."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

from benchmarks.measure import print_table
from benchmarks.targets import tls_settings
from tests.support.agents import Agent
from tests.support.server import Server
from tests.support.waiting import eventually


def _idle_agent_mb(folder: Path) -> float:
    tls = tls_settings(folder)
    ca_file = tls["ca_file"]
    with Server(folder, "", heartbeat_interval=0.1, **tls) as server:
        owner, zipapp = server.new_tenant(), folder / "agent.pyz"
        zipapp.write_bytes(server.http.get("/agent.pyz").content)
        command = [sys.executable, "-S", "-I", zipapp]
        agent = Agent(folder, server.url, "idle", command, token=owner.fleet_token().token, ca_file=ca_file).start()
        try:
            eventually(lambda: owner.nodes(status="healthy"))
            time.sleep(20)
            return psutil.Process(agent.process.pid).memory_info().rss / 1e6
        finally:
            agent.kill()


def _seconds(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("shardlyn"), *arguments], check=True, capture_output=True)
    return time.perf_counter() - started


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [["Idle agent over TLS after some 200 heartbeats, resident MB", _idle_agent_mb(Path(folder))]]
    rows.append(["`shardlyn --help`, seconds", median(_seconds("--help") for _ in range(15))])
    print_table("Footprint", ["", "measured"], rows)
