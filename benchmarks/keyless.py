"""A boot storm with no secret, in which each machine has a JWT of its own, beside OpenBao's JWT login."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from statistics import median

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa
from jwt.algorithms import RSAAlgorithm

from benchmarks import targets
from benchmarks.measure import print_table
from benchmarks.turns import TURNS_BEFORE_THE_STORM, in_turns, spread
from tests.support.issuers import LOOPBACK
from tests.support.web import WebServer

AUDIENCE = "fleet"
PEER = "OpenBao JWT login, raft"
_MOST_A_SECOND = 8000


@contextmanager
def _shardlyn(dialect: str, issuer: str) -> Iterator[targets.Target]:
    with targets.control_plane(dialect, **LOOPBACK) as (server, _):
        trust = {"issuer": issuer, "claims": {"sub": "web"}, "audience": AUDIENCE, "machine_claim": "machine"}
        token = server.admin.api.api_tokens.create("web", scopes=["nodes.create"], trust=trust, labels={"fleet": "web"})

        def verify(replies: list[dict]) -> None:
            stored = {row[0] for row in server.sql("SELECT id FROM nodes WHERE machine_key IS NOT NULL")}
            assert len({reply["agent_id"] for reply in replies} & stored) == len(replies)

        body = targets.MACHINE | {"token_id": token.id, "token": "@JWT@"}
        yield targets.Target(server.url, "/v1/agents/register", body, verify, lambda: 0.0)


@contextmanager
def _openbao(issuer: str) -> Iterator[targets.Target]:
    with targets.unsealed_openbao() as (http, verify, memory):
        http.post("/v1/sys/auth/jwt", json={"type": "jwt"}).raise_for_status()
        http.post("/v1/auth/jwt/config", json={"oidc_discovery_url": issuer, "bound_issuer": issuer}).raise_for_status()
        # One entity for all, which is quicker for it than one for each machine.
        role = {"role_type": "jwt", "user_claim": "sub", "bound_subject": "web", "bound_audiences": [AUDIENCE]}
        http.post("/v1/auth/jwt/role/web", json=role | {"token_type": "service", "token_ttl": "24h"}).raise_for_status()
        yield targets.Target(str(http.base_url), "/v1/auth/jwt/login", {"role": "web", "jwt": "@JWT@"}, verify, memory)


def run(rounds: int, seconds: int) -> None:
    key = rsa.generate_private_key(65537, 2048)
    keys = [RSAAlgorithm.to_jwk(key.public_key(), as_dict=True) | {"kid": "one"}]
    with WebServer(None) as issuer:
        both = {"issuer": issuer.url, "jwks_uri": issuer.url, "keys": keys}
        issuer.answer = lambda asked: (200, json.dumps(both), {"Content-Type": "application/json"})
        now = int(time.time())
        claims = {"iss": issuer.url, "aud": AUDIENCE, "sub": "web", "iat": now, "exp": now + 7200}
        machines = range(_MOST_A_SECOND * (seconds + TURNS_BEFORE_THE_STORM))
        jwts = [jwt.encode(claims | {"machine": f"i-{each}"}, key, "RS256", {"kid": "one"}) for each in machines]

        def bodies(target: targets.Target, turn: int) -> list[str]:
            unused = jwts[turn * _MOST_A_SECOND : (turn + 1) * _MOST_A_SECOND]
            return [json.dumps(target.body).replace("@JWT@", each) for each in unused]

        starters = {f"Shardlyn, {each}": partial(_shardlyn, each, issuer.url) for each in ("SQLite", "PostgreSQL")}
        starters[PEER] = partial(_openbao, issuer.url)
        samples = in_turns(starters, PEER, rounds, seconds, bodies)
    rows = []
    for name in starters:
        rate, ratio, p99 = (median(samples[name, figure]) for figure in ("rate", "ratio", "p99"))
        rows.append([name, rate, spread(samples[name, "rate"]), ratio, p99])
    print_table("Keyless enrolment", ["server", "a second", "range", "times OpenBao", "p99, ms"], rows)
