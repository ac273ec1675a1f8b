"""An instance set that reaches 100,000 nodes: what a change costs, and what their heartbeats cost."""

import time
from statistics import median

from benchmarks import targets
from benchmarks.heartbeats import RATES, steady_fleet
from benchmarks.measure import print_table
from benchmarks.million import beside_heartbeats

NODES = 100_000
_SAMPLE = 10_000


def _change(dialect: str) -> dict[str, list]:
    with targets.control_plane(dialect) as (server, cluster):
        sets = server.admin.api.instance_sets
        ((_, bystander),) = targets.enrol(server, 1)[1]
        targets.enrol(server, NODES, groups=["web"])
        if cluster:
            server.sql("VACUUM ANALYZE")
        made = sets.create("app", groups=["web"], spec={"v": 1}, requires="enrolment")
        assert made.nodes.reached == NODES
        steps = {
            "Nothing, for a second": lambda: time.sleep(1),
            "Change the set, and count its nodes": lambda: sets.update(made.id, spec={"v": 2}, rollout_percent=10),
            "Count those that its deletion would stop": lambda: sets.impact(made.id),
            "Delete it": lambda: sets.delete(made.id),
        }
        return {name: beside_heartbeats(server, bystander, step) for name, step in steps.items()}


def _heartbeats(dialect: str) -> list[list[object]]:
    rate = max(RATES)
    with (
        steady_fleet(dialect, _SAMPLE, heartbeat_interval=300) as plain,
        steady_fleet(dialect, _SAMPLE, ["web"], heartbeat_interval=300) as grouped,
    ):
        grouped.server.admin.api.instance_sets.create("app", groups=["web"], spec={"v": 1}, requires="enrolment")
        costs = {"fetches a changed set": [grouped.run(min(RATES) * 2, _SAMPLE)], "has a set": [], "in no group": []}
        assert grouped.server.sql("SELECT COUNT(*) FROM set_instances")[0][0] == _SAMPLE
        for _ in range(3):
            costs["has a set"].append(grouped.run(rate, _SAMPLE))
            costs["in no group"].append(plain.run(rate, _SAMPLE))
    return [
        [f"{dialect}, {name}", median(cost.microseconds for cost in own), median(cost.p99_ms for cost in own)]
        for name, own in costs.items()
    ]


def run() -> None:
    dialects = ("SQLite", "PostgreSQL")
    sqlite, postgres = map(_change, dialects)
    header = ["", "SQLite, ms", "heartbeat p99", "PostgreSQL, ms", "heartbeat p99"]
    print_table("Instance sets", header, [[name, *sqlite[name], *postgres[name]] for name in sqlite])
    rows = [row for dialect in dialects for row in _heartbeats(dialect)]
    print_table("Their heartbeats", ["a node that", "processor time, µs each", "p99, ms"], rows)
