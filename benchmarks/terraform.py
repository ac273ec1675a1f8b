"""Terraform's apply, plan and destroy of one pool, with local state."""

import json
import tempfile
import time
from pathlib import Path

from benchmarks.measure import print_table
from benchmarks.targets import control_plane
from tests.support.terraform import Configuration, token

SIZES = (1000, 10_000)
POOL = 'resource "shardlyn_node_pool" "pool" {{\n token = shardlyn_api_token.fleet.token\n hostnames = {}\n}}\n'


def _program(size: int) -> str:
    return token() + POOL.format(json.dumps([f"host-{number}" for number in range(size)]))


def _seconds(terraform: Configuration, *arguments: str) -> float:
    started = time.perf_counter()
    terraform.run(*arguments)
    return time.perf_counter() - started


def _measure(size: int) -> dict[str, float]:
    with control_plane("SQLite") as (server, _), tempfile.TemporaryDirectory() as folder:
        owner = server.new_tenant()
        terraform = Configuration(Path(folder), owner).write(_program(size))
        del terraform.variables["TF_LOG"], terraform.variables["TF_LOG_PATH"]
        seconds = {"First apply": _seconds(terraform, "apply", "-auto-approve")}
        assert len(owner.nodes()) == size
        seconds["Plan with no change"] = _seconds(terraform, "plan", "-detailed-exitcode")
        seconds["Apply that adds one host"] = _seconds(terraform.write(_program(size + 1)), "apply", "-auto-approve")
        seconds["Destroy"] = _seconds(terraform, "destroy", "-auto-approve")
        assert owner.nodes() == []
        return seconds


def run() -> None:
    small, large = map(_measure, SIZES)
    rows = [[step, small[step], large[step], large[step] / small[step]] for step in small]
    print_table("Terraform", ["", *(f"{size:,} hosts, seconds" for size in SIZES), "ratio"], rows)
