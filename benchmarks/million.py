"""A million nodes of one token: what is slowest with them, and what that does to other nodes' heartbeats."""

import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median, quantiles

import httpx

from benchmarks import targets
from benchmarks.measure import print_table
from benchmarks.steady import PATH
from tests.support.releases import Release
from tests.support.server import SHARDLYN, Browser, Server, environment
from tests.support.shell import Shell
from tests.support.waiting import eventually

NODES = 1_000_000


def _milliseconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - started)


def beside_heartbeats(server: Server, secret: str, work: Callable[[], object]) -> list[float]:
    """How long the work takes, and the p99 of a bystander's heartbeats meanwhile and for a second after."""
    done = threading.Event()

    def beat() -> list[float]:
        times = []
        with httpx.Client(base_url=server.url, headers={"X-Agent-Token": secret}, timeout=60) as http:
            while not done.wait(0.005):
                times.append(_milliseconds(lambda: http.post(PATH).raise_for_status()))
        return times

    with ThreadPoolExecutor(1) as thread:
        beating = thread.submit(beat)
        try:
            took = _milliseconds(work)
            time.sleep(1)
        finally:
            done.set()
        return [took, quantiles(beating.result(), n=100, method="inclusive")[98]]


def _make_them_report(server: Server, token_id: str) -> None:
    """As a heartbeat from each would, but for one in 100 that is long offline."""
    now = time.time_ns() // 1000
    silent = "substr(name, length(name) - 1) = '07'"
    server.sql(
        f"""UPDATE nodes SET has_pulse = NOT {silent}, state = CASE WHEN {silent} THEN 'offline' ELSE 'healthy' END,
                last_seen_at = CASE WHEN {silent} THEN 1 ELSE {now} END WHERE token_id = $1""",
        token_id,
    )
    server.sql("INSERT INTO pulses SELECT id, last_seen_at, '0123456789abcdef', usage FROM nodes WHERE has_pulse")


def _measure(dialect: str, release: Release) -> dict[str, list]:
    slow = {"heartbeat_interval": 3600, "ephemeral_timeout": 86400}  # So that no node falls silent meanwhile.
    with targets.control_plane(dialect, command=release.shardlyn, **slow) as (server, cluster):
        admin, found = server.admin, {}
        ((_, bystander),) = targets.enrol(server, 1)[1]
        token, nodes = targets.enrol(server, NODES, lambda number: {"zone": "ab"[number % 2], "rack": str(number % 2)})
        server.stop()
        shell = Shell(environment(database_url=server.database_url))
        found["Migrate from release 0.2.0"] = [_milliseconds(lambda: shell("migrate", "up")), ""]
        _make_them_report(server, token.id)
        if cluster:
            server.sql("VACUUM ANALYZE")
        server.command = SHARDLYN
        server.start()
        eventually(lambda: server.sql("SELECT 1 FROM server_state WHERE key = 'no pulse before'"))
        overdue = "SELECT COUNT(*) FROM pulses WHERE last_seen_at < 2"
        found["Housekeeping's search for overdue pulses"] = [_milliseconds(lambda: server.sql(overdue)), ""]

        def get(path: str) -> None:
            admin("GET", path).raise_for_status()

        searches = {"a page": "", "by target": f"target_id={nodes[5][0]}", "by a rare action": "action=token.create"}
        for name, query in searches.items():
            times = [_milliseconds(lambda query=query: get(f"/v1/audit-events?{query}")) for _ in range(7)]
            found[f"Audit log, {name}"] = [median(times), ""]

        for status in ("healthy", "unhealthy", "offline"):
            times = [_milliseconds(lambda status=status: get(f"/v1/nodes?status={status}")) for _ in range(7)]
            found[f"A page of nodes that are {status}"] = [median(times), ""]

        def revoke(dry_run: bool) -> None:
            assert admin.api.api_tokens.revoke(token.id, revoke_nodes=True, dry_run=dry_run).nodes_revoked == NODES
            assert server.beat(nodes[-1][1]).status_code == (200 if dry_run else 401)

        with Browser(server.log_in()) as browser:
            for name, work in {
                "Nothing, for a second": lambda: time.sleep(1),
                "/metrics, counted anew": lambda: get("/metrics"),
                "/metrics, again": lambda: get("/metrics"),
                "Console's fleet page, counted anew": lambda: browser.get("/").raise_for_status(),
                "Console's fleet page, again": lambda: browser.get("/").raise_for_status(),
                "Two common labels that never meet": lambda: get("/v1/nodes?label=zone=a&label=rack=1"),
                "Cut them all off: the dry run": lambda: revoke(True),
                "Cut them all off": lambda: revoke(False),
                "Then, while their rows are marked": lambda: time.sleep(12),
            }.items():
                found[name] = beside_heartbeats(server, bystander, work)
    return found


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        release = Release("0.2.0", Path(folder))
        sqlite, postgres = (_measure(dialect, release) for dialect in ("SQLite", "PostgreSQL"))
    header = ["", "SQLite, ms", "heartbeat p99", "PostgreSQL, ms", "heartbeat p99"]
    print_table("A million nodes", header, [[name, *sqlite[name], *postgres[name]] for name in sqlite])
