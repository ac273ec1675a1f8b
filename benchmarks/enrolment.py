"""A boot storm on one token, beside OpenBao and an empty route."""

import json
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import targets
from benchmarks.chart import bar_chart
from benchmarks.measure import print_table
from benchmarks.turns import in_turns, spread
from tests.support.releases import Release

PEER = "OpenBao AppRole, raft"
TARGETS = {
    "Shardlyn, SQLite": partial(targets.shardlyn, "SQLite"),
    "Shardlyn, PostgreSQL": partial(targets.shardlyn, "PostgreSQL"),
    PEER: targets.openbao,
    "Empty Litestar route": targets.empty_route,
}


def run(rounds: int, seconds: int, chart: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        first = partial(targets.shardlyn, command=Release("0.2.0", Path(folder)).shardlyn)
        starters = TARGETS | {f"Release 0.2.0, {each}": partial(first, each) for each in ("SQLite", "PostgreSQL")}
        samples = in_turns(starters, PEER, rounds, seconds, lambda target, turn: [json.dumps(target.body)])
    medians, table = {key: median(values) for key, values in samples.items()}, []
    for name in starters:
        rate, ratio, p99, alone, memory, database = (
            medians[name, figure] for figure in ("rate", "ratio", "p99", "alone", "memory", "database")
        )
        held = f"{memory:.0f}" + (f" + {database:.0f} in PostgreSQL" if database else "")
        table.append([name, rate, spread(samples[name, "rate"]), ratio, p99, alone, held])
    header = ["server", "a second", "range", "times OpenBao", "p99, ms", "one client, ms", "memory, MB"]
    print_table("Enrolment", header, table)
    if chart:
        chart.write_text(bar_chart("Enrolments a second", {name: medians[name, "rate"] for name in TARGETS}))
