"""A boot storm on one token, beside OpenBao and an empty route."""

import json
import os
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import targets
from benchmarks.chart import bar_chart
from benchmarks.measure import Load, load, print_table
from tests.support.releases import Release

PEER = "OpenBao AppRole, raft"
TARGETS = {
    "Shardlyn, SQLite": partial(targets.shardlyn, "SQLite"),
    "Shardlyn, PostgreSQL": partial(targets.shardlyn, "PostgreSQL"),
    PEER: targets.openbao,
    "Empty Litestar route": targets.empty_route,
}


def _round(starters: dict, turns: int, samples: dict) -> None:
    """The host's speed changes from one minute to the next, so the servers take turns of a second."""
    with ExitStack() as stack:
        running = {name: stack.enter_context(start()) for name, start in starters.items()}
        replies = defaultdict(list)

        def send(name: str, connections: int) -> Load:
            target = running[name]
            os.sync()  # So that no target pays for the writes of the one before.
            result = load(target.url, target.path, [json.dumps(target.body)], connections=connections, seconds=1)
            replies[name] += result.replies
            return result

        for name in running:
            send(name, 64)
            samples[name, "alone"].append(send(name, 1).p50_ms)
        for turn in range(turns):
            storms = {name: send(name, 64) for name in [*running][:: 1 if turn % 2 else -1]}
            for name, storm in storms.items():
                samples[name, "rate"].append(storm.per_second)
                samples[name, "ratio"].append(storm.per_second / storms[PEER].per_second)
                samples[name, "p99"].append(storm.p99_ms)
        time.sleep(0.5)  # Requests that wrk abandoned are still being committed.
        for name, target in running.items():
            samples[name, "memory"].append(target.memory())
            samples[name, "database"].append(target.database_memory())
        for name, target in running.items():
            target.verify(replies[name])


def run(rounds: int, seconds: int, chart: Path | None) -> None:
    samples = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        first = partial(targets.shardlyn, command=Release("0.1.0", Path(folder)).shardlyn)
        starters = TARGETS | {f"Release 0.1.0, {each}": partial(first, each) for each in ("SQLite", "PostgreSQL")}
        for _ in range(rounds):
            _round(starters, seconds, samples)
    medians, table = {key: median(values) for key, values in samples.items()}, []
    for name in starters:
        rate, ratio, p99, alone, memory, database = (
            medians[name, figure] for figure in ("rate", "ratio", "p99", "alone", "memory", "database")
        )
        held = f"{memory:.0f}" + (f" + {database:.0f} in PostgreSQL" if database else "")
        spread = f"{min(samples[name, 'rate']):,.0f} to {max(samples[name, 'rate']):,.0f}"
        table.append([name, rate, spread, ratio, p99, alone, held])
    header = ["server", "a second", "range", "times OpenBao", "p99, ms", "one client, ms", "memory, MB"]
    print_table("Enrolment", header, table)
    if chart:
        chart.write_text(bar_chart("Enrolments a second", {name: medians[name, "rate"] for name in TARGETS}))
