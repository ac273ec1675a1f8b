"""Signing JWTs beside OpenBao's identity tokens, and what a large fleet's renewals do to its heartbeats."""

import random
import ssl
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from statistics import median

import httpx
import jwt

from benchmarks import targets
from benchmarks.heartbeats import RATES, steady_fleet
from benchmarks.measure import print_table
from benchmarks.turns import in_turns, spread
from tests.support.server import Server

PATH = "/v1/agents/jwts"
PEER = "OpenBao identity token, raft"
_NODES = 10_000
_RENEWALS_A_SECOND = 100_000 / (0.9 * 1200)


def _federate(server: Server) -> None:
    server.admin.api.federations.create("aws", groups=["web"], audience="fleet", requires="enrolment")


def _check_signatures(tokens: list[str], key_set: dict) -> None:
    keys = jwt.PyJWKSet.from_dict(key_set)
    for token in tokens:
        jwt.decode(token, keys[jwt.get_unverified_header(token)["kid"]], ["RS256"], audience="fleet")


@contextmanager
def _shardlyn(dialect: str) -> Iterator[targets.Target]:
    with targets.control_plane(dialect) as (server, _):
        _federate(server)
        nodes = targets.enrol(server, _NODES, groups=["web"])[1]
        # They are renewals, as OpenBao's are: a first JWT is also written to the audit log.
        server.sql("INSERT INTO federation_holders SELECT nodes.id, federations.id FROM nodes, federations")

        def verify(replies: list[dict]) -> None:
            key_set = server.admin.api.issuer.get().documents[".well-known/jwks.json"]
            _check_signatures([reply["items"][0]["token"] for reply in replies], key_set)

        lines = [f"{secret}\t{{}}" for _, secret in nodes]
        yield targets.Target(server.url, PATH, {"lines": lines}, verify, lambda: 0.0)


@contextmanager
def _openbao() -> Iterator[targets.Target]:
    with targets.unsealed_openbao() as (http, _, memory):
        path = "identity/oidc/token/machine"
        for where, body in {
            "identity/oidc/key/main": {"allowed_client_ids": ["*"]},
            "identity/oidc/role/machine": {"key": "main", "client_id": "fleet", "ttl": "1h"},
            "sys/policy/machine": {"policy": f'path "{path}" {{ capabilities = ["read"] }}'},
            "auth/token/roles/machine": {"allowed_entity_aliases": ["web"]},
            "auth/token/create/machine": {"entity_alias": "web", "policies": ["machine"]},
        }.items():
            reply = http.post(f"/v1/{where}", json=body).raise_for_status()

        def verify(replies: list[dict]) -> None:
            key_set = http.get("/v1/identity/oidc/.well-known/keys").json()
            _check_signatures([each["data"]["token"] for each in replies], key_set)

        lines = [f"{reply.json()['auth']['client_token']}\tGET"]
        yield targets.Target(str(http.base_url), f"/v1/{path}", {"lines": lines}, verify, memory)


def _renew(url: str, ca_file: str, secrets: list[str], seconds: float) -> float:
    """At the rate of 100,000 nodes. Returns how many a second it got."""
    started, count = time.monotonic(), int(seconds * _RENEWALS_A_SECOND)

    def one(number: int) -> None:
        time.sleep(max(0, started + number / _RENEWALS_A_SECOND - time.monotonic()))
        assert http.post(PATH, headers={"X-Agent-Token": secrets.pop()}).json()["items"]

    trust = ssl.create_default_context(cafile=ca_file)
    with httpx.Client(base_url=url, verify=trust) as http, ThreadPoolExecutor(8) as threads:
        list(threads.map(one, range(count)))
    return count / (time.monotonic() - started)


def _beside_heartbeats(dialect: str, seconds: int) -> list[object]:
    rate, quiet, busy, renewals = max(RATES), [], [], []
    with steady_fleet(dialect, _NODES, ["web"], heartbeat_interval=300) as fleet, ProcessPoolExecutor(1) as other:
        _federate(fleet.server)
        fleet.run(min(RATES) * 4, _NODES)
        fleet.server.sql("INSERT INTO federation_holders SELECT nodes.id, federations.id FROM nodes, federations")
        for _ in range(3):
            quiet.append(fleet.run(rate, rate * seconds).p99_ms)
            renewing = other.submit(_renew, fleet.server.url, fleet.server.ca_file, fleet.secrets(), seconds)
            busy.append(fleet.run(rate, rate * seconds).p99_ms)
            renewals.append(renewing.result())
    return [dialect, median(renewals), median(quiet), median(busy)]


def run(rounds: int, seconds: int) -> None:
    def bodies(target: targets.Target, turn: int) -> list[str]:
        return random.sample(target.body["lines"], len(target.body["lines"]))

    dialects = ("SQLite", "PostgreSQL")
    starters = {f"Shardlyn, {each}": partial(_shardlyn, each) for each in dialects} | {PEER: _openbao}
    samples = in_turns(starters, PEER, rounds, seconds, bodies)
    rows = []
    for name in starters:
        rate, ratio, p99 = (median(samples[name, figure]) for figure in ("rate", "ratio", "p99"))
        rows.append([name, rate, spread(samples[name, "rate"]), ratio, p99])
    print_table("Signing JWTs", ["server", "a second", "range", "times OpenBao", "p99, ms"], rows)
    header = ["", "renewals a second", "heartbeat p99 without, ms", "with them"]
    print_table("Renewals beside heartbeats", header, [_beside_heartbeats(each, seconds) for each in dialects])
