"""Deleting and restoring 100,000 nodes beside another node's heartbeats, and what a fleet that waits costs."""

import time

from benchmarks import targets
from benchmarks.measure import print_table, processor_seconds
from benchmarks.million import beside_heartbeats
from benchmarks.steady import PATH
from tests.support.server import Server
from tests.support.shell import shell_of

NODES = 100_000
ASKED = 2000


def _microseconds_for_each(server: Server, secrets: list[str], status: int) -> float:
    """Of the server's processor time. An agent that is refused makes a new connection each time."""
    headers = {} if status == 200 else {"Connection": "close"}
    before = processor_seconds(server.process.pid)
    for secret in secrets:
        assert server.http.post(PATH, headers=headers | {"X-Agent-Token": secret}).status_code == status
    return 1e6 * (processor_seconds(server.process.pid) - before) / len(secrets)


def _measure(dialect: str) -> dict[str, list]:
    with targets.control_plane(dialect) as (server, cluster):
        ((_, bystander),) = targets.enrol(server, 1)[1]
        token, nodes = targets.enrol(server, NODES, lambda number: {"zone": "ab"[number % 2], "env": "prod"})
        if cluster:
            server.sql("VACUUM ANALYZE")
        cli = shell_of(server.admin)
        secrets = [secret for _, secret in nodes[:ASKED]]
        found = {"Nothing, for a second": beside_heartbeats(server, bystander, lambda: time.sleep(1))}
        found["`node delete --token`"] = beside_heartbeats(
            server, bystander, lambda: cli("node", "delete", "--token", token.id, "--yes")
        )
        waiting = _microseconds_for_each(server, secrets, 401)
        found["`node restore --token`"] = beside_heartbeats(
            server, bystander, lambda: cli("node", "restore", "--token", token.id, "--yes")
        )
        assert server.sql("SELECT COUNT(*) FROM nodes WHERE presence = 'present'")[0][0] == NODES + 1
        _microseconds_for_each(server, secrets, 200)
        found["An agent that waits asks once, µs"] = [waiting, ""]
        found["An ordinary heartbeat, µs"] = [_microseconds_for_each(server, secrets, 200), ""]
    return found


def run() -> None:
    sqlite, postgres = (_measure(dialect) for dialect in ("SQLite", "PostgreSQL"))
    header = ["", "SQLite, ms", "heartbeat p99", "PostgreSQL, ms", "heartbeat p99"]
    print_table("Deleting and restoring", header, [[name, *sqlite[name], *postgres[name]] for name in sqlite])
