"""What a heartbeat on a kept TLS connection costs, beside the first release."""

import json
import random
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from benchmarks import targets
from benchmarks.measure import load, print_table, processor_seconds
from tests.support.postgres import Cluster
from tests.support.releases import Release
from tests.support.server import SHARDLYN, Server

NODES = 20_000
PATH = "/v1/agents/heartbeat"
BEAT = {
    "version": "0.1.0",
    "resources": targets.MACHINE["resources"],
    "usage": {"cpu_percent": 3.5, "memory_mb": 900},
    "beat": "@N@",
}


def beats_of(server: Server, nodes: list) -> list[tuple[str, str]]:
    """Each node's credential and heartbeat, in no order."""
    versions = dict(server.sql("SELECT id, desired_version FROM nodes"))
    shuffled = random.sample(nodes, len(nodes))
    return [(secret, json.dumps(BEAT | {"desired_version": versions[node_id]})) for node_id, secret in shuffled]


def _round(server: Server, cluster: Cluster | None, lines: list[str], seconds: int) -> list[float]:
    pids = [server.process.pid, *([cluster.pid] if cluster else [])]
    before = [processor_seconds(pid) for pid in pids]
    result = load(server.url, PATH, lines, connections=64, seconds=seconds)
    spent = [
        1e6 * (processor_seconds(pid) - then) / len(result.replies) for pid, then in zip(pids, before, strict=True)
    ]
    return [result.per_second, spent[0], sum(spent)]


def _measure(dialect: str, commands: dict, tls: dict, rounds: int, seconds: int) -> dict[str, list[float]]:
    samples = defaultdict(list)
    with ExitStack() as stack:
        planes = {}
        for name, command in commands.items():
            server, cluster = stack.enter_context(targets.control_plane(dialect, command=command, **tls))
            lines = ["\t".join(each) for each in beats_of(server, targets.enrol(server, NODES)[1])]
            planes[name] = (server, cluster, lines)
        for name in [*planes] * (rounds + 1):
            samples[name].append(_round(*planes[name], seconds))
    # The first round holds each node's first heartbeat, which costs more.
    return {name: [median(column) for column in zip(*rows[1:], strict=True)] for name, rows in samples.items()}


def run(rounds: int, seconds: int) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        commands = {"0.1.0": Release("0.1.0", Path(folder)).shardlyn, "this version": SHARDLYN}
        for dialect in ("SQLite", "PostgreSQL"):
            results = _measure(dialect, commands, targets.tls_settings(Path(folder)), rounds, seconds)
            rows += [[f"{dialect}, {name}", *each, each[2] / results["0.1.0"][2]] for name, each in results.items()]
    print_table("Heartbeats", ["", "a second", "server, µs each", "with the database, µs", "of 0.1.0's"], rows)
