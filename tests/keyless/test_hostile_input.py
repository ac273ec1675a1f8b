"""Forged JWTs, and issuers that are slow, dead or not what they claim."""

import base64
import hmac
import ipaddress
import json
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from jwt.algorithms import get_default_algorithms

from shardlyn_server.outbound import may_dial
from tests.keyless.test_tokens import exchange, join
from tests.support.issuers import LOOPBACK
from tests.support.server import refusal
from tests.support.waiting import eventually
from tests.support.web import WebServer

KEY = rsa.generate_private_key(65537, 2048)


def public(key, algorithm="RS256", **more):
    return get_default_algorithms()[algorithm].to_jwk(key.public_key(), as_dict=True) | more


def signed(token, issuer, key=KEY, algorithm="RS256", header=None, **claims):
    claims = {"iss": issuer, "aud": token.audience, "sub": "web", "exp": time.time() + 300} | claims
    payload = json.dumps({name: value for name, value in claims.items() if value is not None}).encode()
    return jwt.api_jws.encode(payload, key, algorithm, {"kid": "one"} if header is None else header)


def part(value):
    raw = value if isinstance(value, bytes) else json.dumps(value).encode()
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


class CountingIssuer(WebServer):
    def __init__(self, context=None):
        super().__init__(self.serve, context)
        self.keys, self.name = [public(KEY, kid="one")], f"{self.url}/{uuid.uuid4()}"

    def serve(self, asked):
        discovery = {"issuer": self.name, "jwks_uri": f"{self.url}/keys"}
        return 200, json.dumps({"keys": self.keys} if asked.path == "/keys" else discovery)

    def fetches(self):
        return sum(asked.path == "/keys" for asked in self.asked)

    def token_of(self, owner):
        return owner.keyless_token({"issuer": self.name, "claims": {"sub": "web"}})


def test_forgeries_are_refused_and_nothing_that_they_name_is_fetched(plane, owner):
    other = rsa.generate_private_key(65537, 2048)
    with CountingIssuer() as trusted, CountingIssuer() as attacker:
        token, attacker.keys = trusted.token_of(owner), [public(other, kid="two")]
        head, body, signature = signed(token, trusted.name).split(".")
        pem = KEY.public_key().public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
        symmetric = f"{part({'alg': 'HS256', 'kid': 'one'})}.{body}"
        offered = {"jwk": public(other), "jku": f"{attacker.url}/keys", "x5u": attacker.url}
        invalid = [
            f"{part({'alg': 'none'})}.{body}.",
            f"{head}.{body}.",
            f"{symmetric}.{part(hmac.digest(pem, symmetric.encode(), 'sha256'))}",
            f"{part({'alg': 'ES256', 'kid': 'one'})}.{body}.{signature}",
            f"{head}.{part({'sub': 'web'})}.{signature}",
            signed(token, trusted.name, other, header={"kid": "one"} | offered),
            signed(token, trusted.name, header={"kid": "one", "crit": ["x"], "x": 1}),
            signed(token, trusted.name, padding="x" * 16384),
            signed(token, trusted.name, sub="a\0b"),
            f"{head}.{part(b'[' * 5000)}.{signature}",
            *(
                f"{part(value)}.{body}.{signature}"
                for value in ([], {"alg": ["RS256"]}, {"alg": "RS256", "kid": 1}, b"\xff")
            ),
            *(f"{head}.{part(value)}.{signature}" for value in ([], b"{", b'{"a": "\\ud800"}', b'{"a": 1e999}')),
            *("", "a.b", "a.a.a", "é.é.é", f"{head}.{body}.{signature}.x.y"),
        ]
        for each in invalid:
            assert refusal(join(plane, token, each)) == refusal(exchange(plane, token, each)) == (401, "invalid_jwt"), (
                each
            )
        for header in ({"kid": "two"} | offered, offered):
            assert refusal(join(plane, token, signed(token, attacker.name, other, header=header))) == (
                401,
                "unknown_key",
            )
        assert attacker.asked == []

        now = time.time()
        for times in (
            {"exp": None},
            {"exp": now - 90},
            {"exp": "soon"},
            {"exp": 10**18},
            {"nbf": now + 90},
            {"iat": now + 90},
        ):
            assert refusal(join(plane, token, signed(token, trusted.name, **times))) == (401, "jwt_expired"), times
        for times in ({"exp": now - 20}, {"nbf": now + 30, "iat": now + 30}):
            assert join(plane, token, signed(token, trusted.name, **times)).status_code == 200


def test_every_kind_of_sound_key_works_and_a_weak_one_does_not(plane, owner):
    keys = {"PS384": KEY, "EdDSA": ed25519.Ed25519PrivateKey.generate()}
    keys |= {
        name: ec.generate_private_key(curve) for name, curve in (("ES256", ec.SECP256R1()), ("ES512", ec.SECP521R1()))
    }
    weak = rsa.generate_private_key(65537, 1024)
    listed = [public(key, name, kid=name, use="jwt-svid") for name, key in keys.items()]
    listed += [public(weak, kid="weak"), public(KEY, kid="enc", use="enc"), public(KEY, kid="fixed", alg="RS512")]
    token = owner.keyless_token({"issuer": "", "claims": {"sub": "web"}, "jwks": {"keys": listed}})
    for name, key in keys.items():
        for header in ({"kid": name}, {}):
            assert join(plane, token, signed(token, None, key, name, header)).status_code == 200, name
    with pytest.warns(UserWarning, match="1024"):
        assert refusal(join(plane, token, signed(token, None, weak, header={"kid": "weak"}))) == (401, "unknown_key")
    assert refusal(join(plane, token, signed(token, None, header={"kid": "enc"}))) == (401, "unknown_key")
    assert refusal(join(plane, token, signed(token, None, header={"kid": "fixed"}))) == (401, "invalid_jwt")


def test_a_flood_of_unknown_key_ids_makes_one_fetch_a_minute(server, replica, tenant):
    with CountingIssuer() as issuer, ThreadPoolExecutor(10) as pool:
        token = issuer.token_of(tenant)
        good = signed(token, issuer.name)
        assert set(pool.map(lambda each: join(each, token, good).status_code, [server, replica] * 10)) == {200}
        assert issuer.fetches() == 1

        def flood(number):
            jwt = signed(token, issuer.name, header={"kid": str(number)})
            return refusal(join((server, replica)[number % 2], token, jwt))

        for fetches in (2, 2, 3):
            if fetches == 3:
                server.sql(
                    "UPDATE issuer_keys SET next_fetch_at = next_fetch_at - 60000000 WHERE issuer = $1", issuer.name
                )
            time.sleep(1.05)  # A worker reads the stored keys at most once a second.
            assert (set(pool.map(flood, range(30))), issuer.fetches()) == ({(401, "unknown_key")}, fetches)
        assert join(server, token, good).status_code == 200


def test_a_jwt_with_no_audience_is_refused(plane, owner):
    with CountingIssuer() as issuer:
        token = issuer.token_of(owner)
        for audience in (None, []):
            assert refusal(join(plane, token, signed(token, issuer.name, aud=audience))) == (
                403,
                "identity_not_trusted",
            )


def test_a_worker_whose_fetch_failed_learns_from_another_that_a_key_was_withdrawn(plane, owner):
    with CountingIssuer() as issuer:
        token = issuer.token_of(owner)
        good = signed(token, issuer.name)
        assert join(plane, token, good).status_code == 200
        issuer.answer = lambda asked: (500, "")
        plane.sql("UPDATE issuer_keys SET next_fetch_at = 0 WHERE issuer = $1", issuer.name)
        time.sleep(1.05)  # A worker reads the stored keys at most once a second.
        assert join(plane, token, signed(token, issuer.name, header={"kid": "new"})).status_code == 503
        assert join(plane, token, good).status_code == 200

        others = json.dumps({"keys": [public(rsa.generate_private_key(65537, 2048), kid="new")]})
        plane.sql("UPDATE issuer_keys SET jwks = $2, error = '' WHERE issuer = $1", issuer.name, others)
        time.sleep(1.05)
        assert refusal(join(plane, token, good)) == (401, "unknown_key")


def test_a_silent_issuer_delays_no_other_token(plane, owner, issuer):
    release, healthy = threading.Event(), owner.keyless_token(issuer.trust())
    with CountingIssuer() as silent, ThreadPoolExecutor(20) as pool:
        silent.answer = lambda asked: release.wait(60) and (500, "")
        token = silent.token_of(owner)
        waiting = [pool.submit(join, plane, token, signed(token, silent.name)) for _ in range(20)]
        eventually(lambda: silent.asked)
        assert join(plane, healthy, issuer.sign(healthy.audience)).status_code == 200
        assert plane.register(owner.fleet_token()).status_code == 200
        assert not any(each.done() for each in waiting)
        assert ({refusal(each.result()) for each in waiting}, len(silent.asked)) == ({(503, "keys_unavailable")}, 1)
        release.set()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda issuer: (302, "", {"Location": f"{issuer.url}/keys"}), "HTTP 302"),
        (lambda issuer: (200, "x" * 70_000), "over 65536 bytes"),
        (lambda issuer: (200, "<html>"), "not JSON"),
        (lambda issuer: (200, json.dumps({"issuer": "https://other", "jwks_uri": issuer.url})), "give exactly that"),
        (lambda issuer: (200, json.dumps({"issuer": issuer.name, "jwks_uri": "file:///etc/passwd"})), "must look like"),
        (lambda issuer: (200, json.dumps({"issuer": issuer.name, "jwks_uri": "http://[::1]:9/"})), "may not be called"),
        (lambda issuer: (200, json.dumps({"issuer": issuer.name, "jwks_uri": issuer.url})), "key set is not"),
    ],
)
def test_keys_that_cannot_be_had_are_503_and_an_admin_is_told_why(plane, owner, answer, cause):
    with CountingIssuer() as issuer:
        issuer.answer, token = lambda asked: answer(issuer), issuer.token_of(owner)
        reply = join(plane, token, jwt := signed(token, issuer.name))
        assert (refusal(reply), cause in reply.text, issuer.fetches()) == ((503, "keys_unavailable"), False, 0)
        assert cause in owner.api.api_tokens.check(token.id, jwt).checks[1].actual


def test_the_address_that_a_name_leads_to_is_checked_and_so_is_the_certificate(own_server, tls, monkeypatch):
    with CountingIssuer(tls.context) as issuer:
        closed = own_server().start()
        tenant, issuer.name = closed.new_tenant(), f"https://localhost:{issuer.port}"
        by_name = issuer.token_of(tenant)
        assert "may not be called" in tenant.api.api_tokens.check(by_name.id, signed(by_name, "")).checks[1].actual
        closed.stop()
        closed.sql("DELETE FROM issuer_keys")

        monkeypatch.setenv("SSL_CERT_FILE", str(tls.ca_file))
        server = own_server(port=closed.port, **LOOPBACK).start()
        assert "mismatch" in tenant.api.api_tokens.check(by_name.id, signed(by_name, "")).checks[1].actual
        assert issuer.asked == []
        issuer.name = issuer.url
        token = issuer.token_of(tenant)
        assert join(server, token, signed(token, issuer.name)).status_code == 200


def test_only_public_addresses_may_be_dialled():
    everything = (ipaddress.ip_network("0.0.0.0/0"), ipaddress.ip_network("::/0"))
    inner = (
        "127.0.0.1 10.0.0.1 172.16.0.1 192.168.0.1 100.64.0.1 192.0.0.8 198.18.0.1 240.0.0.1 ::1 fe80::1%eth0 fc00::1"
    )
    inner += " fec0::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::1 ::10.0.0.1 2001:db8::1"
    never = "169.254.169.254 ::ffff:169.254.169.254 fd00:ec2::254 168.63.129.16 100.100.100.200 0.0.0.0 :: 224.0.0.1"

    def answers(address):
        return [may_dial(address, *how) for how in (("https", ()), ("http", ()), ("http", everything))]

    for address in ("93.184.216.34", "2606:2800:220:1::1", "64:ff9b::5db8:d822"):
        assert answers(address) == [True, False, True], address
    for address in inner.split():
        assert answers(address) == [False, False, True], address
    for address in never.split():
        assert answers(address) == [False, False, False], address
