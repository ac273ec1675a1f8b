"""The same work with 10,000 and with 100,000 nodes stored. Both servers run throughout, and take turns."""

import json
import random
import re
import time
from collections import defaultdict
from contextlib import ExitStack
from statistics import median

from benchmarks import targets
from benchmarks.measure import load, print_table
from shardlyn import types
from tests.support.postgres import Cluster
from tests.support.server import ADMIN_EMAIL, PASSWORD, Server
from tests.support.waiting import eventually

SIZES = (10_000, 100_000)
RATE = "Heartbeats a second"
BEAT = {"version": "0.1.0", "resources": targets.MACHINE["resources"], "usage": {"cpu_percent": 3.5, "memory_mb": 900}}


class Fleet:
    """Half of the nodes are in each zone, and one in 1,000 has a GPU. One in 100 is offline, the newest 5%
    are unhealthy, and one in 100 runs an instance with a credential."""

    def __init__(self, server: Server, cluster: Cluster | None, size: int) -> None:
        self.server, self.admin, self.size = server, server.admin, size
        self.enrolment = targets.enrolment_target(server, cluster)
        api = self.admin.api
        self.token = self.admin.mint(
            "nodes.create", organization_id=api.organizations.resolve().id, labels={"fleet": "db"}
        )
        self.nodes = []
        for start in range(0, size, 1000):
            labels = [
                {"zone": "ab"[n % 2], "rack": str(n % 2)} | ({"gpu": "yes"} if n == 0 else {}) for n in range(1000)
            ]
            machines = [types.Machine(hostname=f"host-{start + n}", labels=each) for n, each in enumerate(labels)]
            self.nodes += api.agents.register_batch(self.token.token, machines)
        secret = api.credentials.create("password", "hunter2").id
        for node in self.nodes[::100]:
            api.instances.create(
                node.agent_id, node_id=node.agent_id, spec={"command": ["true"]}, credential_ids=[secret]
            )
        self._age()
        self._log_in_to_console()

    def _age(self) -> None:
        def moment(node: types.RegistrationOutcome) -> int:
            return self.server.sql("SELECT created_at FROM nodes WHERE id = $1", node.agent_id)[0][0]

        now, interval = time.time_ns() // 1000, 3600 * 10**6
        self.server.sql("UPDATE nodes SET has_pulse = FALSE, state = 'healthy', last_seen_at = $1", now)
        self.server.sql(
            "UPDATE nodes SET last_seen_at = $1 WHERE created_at >= $2",
            now - 4 * interval,
            moment(self.nodes[-self.size // 20]),
        )
        self.server.sql("UPDATE nodes SET last_seen_at = $1 WHERE name LIKE '%07'", now - 11 * interval)
        # A node is stored as offline only once the control plane has been listening for that long.
        listening = f"{now - 12 * interval} {now + interval}"
        self.server.sql("UPDATE server_state SET value = $1 WHERE key = 'listening'", listening)
        behind = "SELECT 1 FROM nodes WHERE state = 'healthy' AND last_seen_at < $1 LIMIT 1"
        eventually(lambda: not self.server.sql(behind, now), interval=1)
        self.server.sql(
            "VACUUM ANALYZE" if self.server.database_url.startswith("postgres") else "PRAGMA wal_checkpoint"
        )
        self.middle = f"{moment(self.nodes[self.size // 2])}_{self.nodes[self.size // 2].agent_id}"

    def _log_in_to_console(self) -> None:
        csrf = re.search('name="csrf" value="(.*?)"', self.server.http.get("/console/login").text)[1]
        self.server.http.post("/console/login", data={"csrf": csrf, "email": ADMIN_EMAIL, "password": PASSWORD})

    def pages(self) -> dict[str, float]:
        queries = {
            "first": "",
            "from the middle": f"cursor={self.middle}",
            "by name": "name=host-5000",
            "by token": f"token_id={self.token.id}",
            "by a common label": "label=zone=a",
            "by a rare label (10 nodes)": "label=gpu=yes&limit=9",
            "by two labels": "label=zone=a&label=gpu=yes&limit=9",
            "healthy": "status=healthy",
            "offline (1%, scattered)": "status=offline",
            "unhealthy (the newest 5%)": "status=unhealthy",
            "revoked (none)": "status=revoked",
            "by two common labels that never meet": "label=zone=a&label=rack=1",
        }
        paths = {f"Page of nodes, {name}, ms": f"/v1/nodes?{query}" for name, query in queries.items()}
        return {name: self._time(path) for name, path in (paths | {"Console's fleet page, ms": "/"}).items()}

    def _time(self, path: str) -> float:
        times = []
        for _ in range(7):
            started = time.perf_counter()
            self.admin("GET", path).raise_for_status()
            times.append(1000 * (time.perf_counter() - started))
        return median(times)

    def heartbeats(self, seconds: int) -> dict[str, float]:
        versions = dict(self.server.sql("SELECT id, desired_version FROM nodes"))
        nodes = random.sample(self.nodes, len(self.nodes))
        lines = [f"{n.auth_token}\t{json.dumps(BEAT | {'desired_version': versions[n.agent_id]})}" for n in nodes]
        started = time.time_ns() // 1000
        result = load(self.server.url, "/v1/agents/heartbeat", lines, connections=512, seconds=seconds)
        stored = self.server.sql("SELECT COUNT(*) FROM pulses WHERE last_seen_at >= $1", started)[0][0]
        assert stored >= min(len(result.replies), self.size)
        return {
            RATE: result.per_second,
            "Heartbeat p99, ms": result.p99_ms,
            "Server memory, MB": self.enrolment.memory(),
        }

    def enrolments(self) -> dict[str, float]:
        target, found = self.enrolment, {}
        for name, connections in (("Enrolment, one client, ms", 1), ("Enrolment, 64 clients, ms", 64)):
            result = load(target.url, target.path, [json.dumps(target.body)], connections=connections, seconds=1)
            found[name] = 1000 * connections / result.per_second
            time.sleep(0.3)
            ids = self.server.sql("SELECT id FROM nodes WHERE token_id <> $1", self.token.id)
            assert {reply["agent_id"] for reply in result.replies} <= {row[0] for row in ids}
            for start in range(0, len(ids), 1000):  # Back to the fleet's size.
                self.admin.api.nodes.delete_batch([row[0] for row in ids[start : start + 1000]])
        return found


def _measure(dialect: str, rounds: int, seconds: int) -> dict[str, list[float]]:
    samples: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    with ExitStack() as stack:
        # A long interval keeps statuses still while pages are timed.
        planes = [
            stack.enter_context(targets.control_plane(dialect, heartbeat_interval=3600, ephemeral_timeout=86400))
            for _ in SIZES
        ]
        fleets = [Fleet(*plane, size) for plane, size in zip(planes, SIZES, strict=True)]
        for work in (Fleet.pages, Fleet.enrolments, lambda fleet: fleet.heartbeats(seconds)):
            for fleet in fleets * rounds:
                for name, value in work(fleet).items():
                    samples[name][fleet.size].append(value)
    return {name: [median(by_size[size]) for size in SIZES] for name, by_size in samples.items()}


def run(rounds: int, seconds: int) -> None:
    results = [_measure(dialect, rounds, seconds) for dialect in ("SQLite", "PostgreSQL")]
    rows = [
        [name, *(x for each in results for x in (*each[name], each[name][1] / each[name][0]))] for name in results[0]
    ]
    header = ["", "SQLite, 10,000", "100,000", "ratio", "PostgreSQL, 10,000", "100,000", "ratio"]
    print_table("Scale", header, rows)
