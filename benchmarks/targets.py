"""The servers under load, each new, on loopback, with durable commits."""

import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import trustme

from benchmarks.measure import memory_mb
from shardlyn import types
from tests.support.ports import free_port
from tests.support.postgres import Cluster
from tests.support.server import Actor, Server
from tests.support.waiting import eventually

MACHINE = {
    "hostname": "host-@N@",
    "version": "0.1.0",
    "resources": {"cpu_cores": 4, "memory_mb": 16384, "disk_gb": 100},
    "labels": {"zone": "a"},
    "idempotency_key": "benchmark-key-@N@",
}


@dataclass
class Target:
    url: str
    path: str
    body: dict
    verify: Callable[[list[dict]], None]
    memory: Callable[[], float]
    database_memory: Callable[[], float] = lambda: 0.0


@contextmanager
def control_plane(dialect: str, **settings: object) -> Iterator[tuple[Server, Cluster | None]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = stack.enter_context(Cluster()) if dialect == "PostgreSQL" else None
        url = cluster.new_database() if cluster else f"sqlite:///{folder}/shardlyn.db"
        yield stack.enter_context(Server(folder, url, **settings)), cluster


def tls_settings(folder: Path) -> dict[str, object]:
    """For a server with a P-256 certificate."""
    authority, ca_file, pem = trustme.CA(), str(folder / "ca.pem"), folder / "server.pem"
    authority.cert_pem.write_to_path(ca_file)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    return {"ca_file": ca_file, "tls_cert": pem, "tls_key": pem}


def enrol(
    server: Server, count: int, labels: Callable[[int], dict] = lambda number: {}, **limits: object
) -> tuple[Actor, list]:
    """A new token, and that many nodes of it."""
    api = server.admin.api
    token = server.admin.mint("nodes.create", organization_id=api.organizations.resolve().id, **limits)
    nodes = []
    for start in range(0, count, 1000):
        numbers = range(start, min(count, start + 1000))
        machines = [types.Machine(hostname=f"{token.id[:8]}-{number}", labels=labels(number)) for number in numbers]
        nodes += [(each.agent_id, each.auth_token) for each in api.agents.register_batch(token.token, machines)]
    return token, nodes


def enrolment_target(server: Server, cluster: Cluster | None) -> Target:
    token = server.admin.mint(
        "nodes.create", organization_id=server.admin.api.organizations.resolve().id, labels={"fleet": "web"}
    )

    def verify(replies: list[dict]) -> None:
        stored = dict(server.sql("SELECT id, auth_hash FROM nodes WHERE token_id = $1", token.id))
        assert len({reply["agent_id"] for reply in replies}) == len(replies)
        assert all(stored[r["agent_id"]] == hashlib.sha256(r["auth_token"].encode()).hexdigest() for r in replies)
        audited = "SELECT COUNT(*) FROM audit_events WHERE action = 'node.enrol' AND token_id = $1"
        assert server.sql(audited, token.id)[0][0] == server.admin.api.api_tokens.get(token.id).uses == len(stored)

    def database_memory() -> float:
        return memory_mb(cluster.pid) if cluster else 0.0

    body = MACHINE | {"token": token.token}
    return Target(
        server.url, "/v1/agents/register", body, verify, lambda: memory_mb(server.process.pid), database_memory
    )


@contextmanager
def shardlyn(dialect: str, **settings: object) -> Iterator[Target]:
    with control_plane(dialect, **settings) as running:
        yield enrolment_target(*running)


@contextmanager
def _running(command: list[str], url: str, probe: str) -> Iterator[tuple[int, httpx.Client]]:
    def answers() -> object:
        with suppress(httpx.TransportError):
            return http.get(probe)

    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        with httpx.Client(base_url=url, timeout=120) as http:
            eventually(answers)
            yield process.pid, http
    finally:
        process.terminate()
        process.wait()


@contextmanager
def unsealed_openbao() -> Iterator[tuple[httpx.Client, Callable[[list[dict]], None], Callable[[], float]]]:
    """On raft storage. Yields root's client, a check that logins were stored, and a measure of its memory."""
    address, peer = (f"127.0.0.1:{free_port()}" for _ in range(2))
    with tempfile.TemporaryDirectory() as folder:
        config = {
            "storage": {"raft": {"path": folder, "node_id": "one"}},
            "listener": {"tcp": {"address": address, "cluster_address": peer, "tls_disable": True}},
            "api_addr": f"http://{address}",
            "cluster_addr": f"https://{peer}",
        }
        Path(folder, "config.json").write_text(json.dumps(config))
        command = [shutil.which("bao"), "server", f"-config={folder}/config.json"]
        with _running(command, f"http://{address}", "/v1/sys/health") as (pid, http):
            keys = http.put("/v1/sys/init", json={"secret_shares": 1, "secret_threshold": 1}).json()
            http.put("/v1/sys/unseal", json={"key": keys["keys"][0]})
            eventually(lambda: http.get("/v1/sys/health").status_code == 200)
            http.headers["X-Vault-Token"] = keys["root_token"]

            def verify(replies: list[dict]) -> None:
                stored = set(http.request("LIST", "/v1/auth/token/accessors").json()["data"]["keys"])
                assert len({reply["auth"]["accessor"] for reply in replies} & stored) == len(replies)

            yield http, verify, lambda: memory_mb(pid)


@contextmanager
def openbao() -> Iterator[Target]:
    """AppRole login: one reusable secret is traded for a stored credential of the machine's own."""
    with unsealed_openbao() as (http, verify, memory):
        http.post("/v1/sys/auth/approle", json={"type": "approle"}).raise_for_status()
        role = "/v1/auth/approle/role/fleet"
        http.post(role, json={"token_type": "service", "token_ttl": "24h"}).raise_for_status()
        login = {"role_id": http.get(f"{role}/role-id").json()["data"]["role_id"]}
        login["secret_id"] = http.post(f"{role}/secret-id").json()["data"]["secret_id"]
        yield Target(str(http.base_url), "/v1/auth/approle/login", login, verify, memory)


@contextmanager
def empty_route() -> Iterator[Target]:
    port = free_port()
    command = [sys.executable, "-m", "granian", "--interface=asgi", "--loop=uvloop", "--runtime-mode=st", "--http=1"]
    with _running([*command, f"--port={port}", "benchmarks.empty:app"], f"http://127.0.0.1:{port}", "/") as (pid, http):

        def verify(replies: list[dict]) -> None:
            assert all(reply == {} for reply in replies)

        yield Target(str(http.base_url), "/", MACHINE, verify, lambda: memory_mb(pid))
