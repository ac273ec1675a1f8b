"""A boot storm on one token, beside OpenBao and an empty route."""

import json
import os
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import targets
from benchmarks.chart import bar_chart
from benchmarks.measure import load, print_table
from tests.support.releases import Release

PEER = "OpenBao AppRole, raft"
TARGETS = {
    "Shardlyn, SQLite": partial(targets.shardlyn, "SQLite"),
    "Shardlyn, PostgreSQL": partial(targets.shardlyn, "PostgreSQL"),
    PEER: targets.openbao,
    "Empty Litestar route": targets.empty_route,
}


def _round(target: targets.Target, seconds: int) -> list[float]:
    os.sync()  # So that no target pays for the writes of the one before.
    send = partial(load, target.url, target.path, [json.dumps(target.body)])
    warm_up, alone = send(connections=64, seconds=1), send(connections=1, seconds=2)
    storm = send(connections=64, seconds=seconds)
    memory = [target.memory(), target.database_memory()]
    time.sleep(0.5)  # Requests that wrk abandoned are still being committed.
    target.verify(warm_up.replies + alone.replies + storm.replies)
    return [storm.per_second, storm.p99_ms, alone.p50_ms, *memory]


def run(rounds: int, seconds: int, chart: Path | None) -> None:
    samples = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        first = partial(targets.shardlyn, command=Release("0.1.0", Path(folder)).shardlyn)
        released = {f"Release 0.1.0, {dialect}": partial(first, dialect) for dialect in ("SQLite", "PostgreSQL")}
        for name, start in [*(TARGETS | released).items()] * rounds:
            with start() as target:
                samples[name].append(_round(target, seconds))
    medians = {name: [median(column) for column in zip(*rows, strict=True)] for name, rows in samples.items()}
    table = []
    for name, (rate, p99, alone, memory, database) in medians.items():
        rates = [row[0] for row in samples[name]]
        held = f"{memory:.0f}" + (f" + {database:.0f} in PostgreSQL" if database else "")
        table.append([name, rate, f"{min(rates):,.0f} to {max(rates):,.0f}", rate / medians[PEER][0], p99, alone, held])
    header = ["server", "a second", "range", "times OpenBao", "p99, ms", "one client, ms", "memory, MB"]
    print_table("Enrolment", header, table)
    if chart:
        chart.write_text(bar_chart("Enrolments a second", {name: medians[name][0] for name in TARGETS}))
