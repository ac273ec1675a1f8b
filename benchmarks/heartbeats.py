"""What a heartbeat costs at an ordinary rate, beside release 0.2.0, and whether a large fleet can be held."""

import json
import random
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median

from benchmarks import targets
from benchmarks.measure import print_table
from benchmarks.steady import SteadyFleet
from tests.support.releases import Release
from tests.support.server import SHARDLYN, Server

NODES = 20_000
RATES = (3400, 500)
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


@contextmanager
def steady_fleet(dialect: str, size: int, groups: list[str] | None = None, **settings: object) -> Iterator[SteadyFleet]:
    """Each node has sent its first heartbeat, which costs more."""
    with tempfile.TemporaryDirectory() as folder:
        settings |= targets.tls_settings(Path(folder))
        with (
            targets.control_plane(dialect, **settings) as (server, cluster),
            closing(SteadyFleet(server, cluster, targets.enrol(server, size, groups=groups)[1])) as fleet,
        ):
            fleet.run(max(RATES), size)
            yield fleet


def _compare(dialect: str, commands: dict, rounds: int, seconds: int) -> Iterator[list[object]]:
    with ExitStack() as stack:
        # With this interval no node falls silent while the other version has its turn.
        fleets = {
            name: stack.enter_context(steady_fleet(dialect, NODES, command=command, heartbeat_interval=300))
            for name, command in commands.items()
        }
        for rate in RATES:
            costs = defaultdict(list)
            for name in [*fleets] * rounds:
                costs[name].append(fleets[name].run(rate, rate * seconds))
            for name, own in costs.items():
                ratios = [cost.microseconds / old.microseconds for cost, old in zip(own, costs["0.2.0"], strict=True)]
                figures = ([getattr(cost, each) for cost in own] for each in ("microseconds", "p99_ms", "written"))
                spent, p99, written = map(median, figures)
                yield [f"{dialect}, {rate:,} a second, {name}", spent, median(ratios), p99, written]


def run(rounds: int, seconds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands = {"0.2.0": Release("0.2.0", Path(folder)).shardlyn, "this version": SHARDLYN}
        rows = [row for dialect in ("SQLite", "PostgreSQL") for row in _compare(dialect, commands, rounds, seconds)]
    print_table("Heartbeats", ["", "processor time, µs each", "of 0.2.0's", "p99, ms", "bytes written for each"], rows)


def _megabytes(fleet: SteadyFleet) -> float:
    return fleet.server.sql("SELECT pg_total_relation_size('pulses') + pg_total_relation_size('nodes')")[0][0] / 1e6


def hold() -> None:
    rate, size, seconds = max(RATES), 100_000, 300
    with steady_fleet("PostgreSQL", size) as fleet:
        fleet.run(rate, size)
        before = _megabytes(fleet)
        cost = fleet.run(rate, rate * seconds)
        silent = fleet.server.sql("SELECT COUNT(*) FROM nodes WHERE state <> 'healthy' OR NOT has_pulse")[0][0]
        rows = [
            ["Heartbeats a second", cost.per_second],
            ["p99, ms", cost.p99_ms],
            ["Processor time, µs each", cost.microseconds],
            ["WAL, bytes each", cost.written],
            ["Told to report less often", cost.stretched],
            ["Nodes that are overdue or not healthy", silent],
            ["Tables, MB: before, after", f"{before:.1f}, {_megabytes(fleet):.1f}"],
        ]
    with steady_fleet("PostgreSQL", 1000) as fleet:
        sizes = [_megabytes(fleet)]
        for _ in range(2):
            fleet.run(rate, 50 * 1000)
            sizes.append(_megabytes(fleet))
    rows.append(["Tables of 1,000 nodes, MB: after 1, 50 and 100 rounds", ", ".join(f"{each:.2f}" for each in sizes)])
    print_table("Holding 100,000 nodes for five minutes", ["", "measured"], rows)
