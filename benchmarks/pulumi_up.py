"""The first `pulumi up` of a fleet, on the file backend."""

import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.measure import print_table
from benchmarks.targets import control_plane
from tests.support.pulumi import Project
from tests.support.tools import ROOT

PRELUDE = 'token = ApiToken("fleet", scopes=["nodes.create"], organization_id=ORGANIZATION)\n'
PROGRAMS = {
    "do-nothing resources": 'from benchmarks.nothing import Nothing\nfor n in range({size}): Nothing(f"host-{{n}}")',
    "`Node`s": PRELUDE + 'for n in range({size}): Node(f"host-{{n}}", token=token.token, organization_id=ORGANIZATION)',
    "nodes in a `NodePool`": PRELUDE + 'NodePool("pool", token=token.token, organization_id=ORGANIZATION, hostnames='
    '[f"host-{{n}}" for n in range({size})])',
}
SIZES = {
    "do-nothing resources": [1000],
    "`Node`s": [10, 100, 300],
    "nodes in a `NodePool`": [10, 1000, 10_000, 100_000],
}


def _up(kind: str, size: int) -> float:
    with control_plane("SQLite") as (server, _), tempfile.TemporaryDirectory() as folder:
        owner = server.new_tenant()
        project = Project(Path(folder), owner)
        project.variables["PYTHONPATH"] = str(ROOT)
        project.write(PROGRAMS[kind].format(size=size))
        started = time.perf_counter()
        project.run("up", "--yes", "--skip-preview")
        seconds = time.perf_counter() - started
        assert len(owner.nodes()) == (0 if kind.startswith("do-nothing") else size)
        return seconds


def run(rounds: int) -> None:
    rows = []
    for kind, sizes in SIZES.items():
        for size in sizes:
            slow = size >= 300 and "Pool" not in kind
            rows.append([f"{size:,} {kind}", median(_up(kind, size) for _ in range(1 if slow else rounds))])
    print_table("pulumi up", ["stack", "seconds"], rows)
