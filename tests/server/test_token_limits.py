import threading
import time
from collections import Counter
from datetime import UTC, datetime

import httpx
import pytest

from shardlyn import types
from shardlyn_server.web.address import client_address
from tests.support.server import refusal
from tests.support.waiting import eventually, race


def test_200_racing_registrations_over_two_processes_make_exactly_50_nodes(server, replica, tenant):
    token = tenant.fleet_token(max_uses=50)
    replies = race(lambda n: (server, replica)[n % 2].register(token, name=f"n{n}"), range(200), threads=100)

    assert Counter(reply.json().get("code", reply.status_code) for reply in replies) == {
        200: 50,
        "token_exhausted": 150,
    }
    assert {reply.status_code for reply in replies} == {200, 403}
    stored = tenant.api.api_tokens.get(token.id)
    assert (len(tenant.nodes()), stored.uses, stored.status) == (50, 50, "exhausted")
    assert tenant.api.api_tokens.update(token.id, max_uses=51).status == "active"


def test_a_refused_registration_spends_nothing(server, tenant):
    token = tenant.fleet_token(max_uses=2)
    tenant.enrol(token, name="taken")
    attempts = [{"name": "taken"}, {"hostname": ""}, {"organization_id": server.new_tenant().organization_id}]
    assert [server.register(token, **fields).status_code for fields in attempts] == [409, 400, 403]
    assert tenant.api.api_tokens.get(token.id).uses == 1


def test_a_fleet_enrolling_throughout_a_rotation_sees_no_failure(server, replica, tenant):
    token = tenant.fleet_token()
    secrets, statuses, done = [token.token], [], threading.Event()

    def enrol(number):
        if number == 0:
            try:
                eventually(lambda: len(statuses) > 20)
                secrets.append(tenant.api.api_tokens.rotate(token.id, grace_seconds=3600).token)
                so_far = len(statuses)
                eventually(lambda: len(statuses) > so_far + 40)
            finally:
                done.set()
        while not done.is_set():
            statuses.append((server, replica)[number % 2].register(secrets[number // 2 % len(secrets)]).status_code)

    race(enrol, range(9))
    assert set(statuses) == {200}
    assert tenant.api.api_tokens.get(token.id).uses == len(tenant.nodes(token_id=token.id)) == len(statuses)

    # A second rotation brings forward the end of every earlier secret.
    newest = tenant.api.api_tokens.rotate(token.id, grace_seconds=1)
    time.sleep(1.05)
    assert newest.id == token.id
    assert [replica.register(secret).status_code for secret in (*secrets, newest.token)] == [401, 401, 200]
    assert refusal(token("GET", "/v1/auth/me")) == (401, "invalid_token")


def test_a_retried_rotation_rotates_once_and_never_brings_a_secret_back(tenant):
    path, body = f"/v1/api-tokens/{tenant.fleet_token().id}/rotate", {"idempotency_key": "k" * 20}
    assert tenant("POST", path, body).json()["token"] == tenant("POST", path, body).json()["token"]
    assert tenant("POST", path).status_code == 200
    assert refusal(tenant("POST", path, body)) == (409, "idempotency_conflict")


def test_nothing_escapes_a_revocation_that_races_registrations(server, replica, tenant):
    token = tenant.fleet_token()
    granted, late, result, acknowledged = [], [], [], threading.Event()

    def enrol(number):
        if number == 0:
            try:
                eventually(lambda: len(granted) > 60)
                result.append(tenant.api.api_tokens.revoke(token.id, revoke_nodes=True))
            finally:
                acknowledged.set()
        while len(late) < 60:
            after = acknowledged.is_set()
            reply = (server, replica)[number % 2].register(token)
            if after:
                late.append(reply.status_code)
            if reply.status_code == 200:
                granted.append(reply.json()["auth_token"])

    race(enrol, range(21))
    assert set(late) == {401}
    assert result[0].nodes_revoked == len(granted)
    assert Counter(node.status for node in tenant.nodes()) == {"revoked": len(granted)}
    assert {refusal(replica.beat(secret)) for secret in granted} == {(401, "node_revoked")}


def test_revocation_cuts_off_only_what_is_asked_for(server, tenant):
    token = tenant.fleet_token()
    before, bystander = tenant.enrol(token), tenant.enrol()
    leak = datetime.now(UTC)
    after = tenant.enrol(token)

    def alive():
        return [server.beat(node.auth_token).status_code == 200 for node in (before, after, bystander)]

    def revoke(**options):
        return tenant.api.api_tokens.revoke(token.id, **options).nodes_revoked

    assert revoke(revoke_nodes=True, dry_run=True) == 2
    assert tenant.api.api_tokens.get(token.id).status == "active"
    assert (revoke(), alive()) == (0, [True, True, True])
    assert (revoke(revoke_nodes=True, enrolled_after=leak), alive()) == (1, [True, False, True])
    assert (revoke(revoke_nodes=True), alive()) == (1, [False, False, True])
    lone_time = {"enrolled_after": leak.isoformat()}
    assert refusal(tenant("POST", f"/v1/api-tokens/{token.id}/revoke", lone_time)) == (400, "invalid_request")


def test_an_admin_cuts_off_nodes_only_in_their_own_organization(server, tenant):
    other = server.new_tenant()
    tenant.api.members.create(tenant.organization_id, other.user_id, role="admin")
    token = other.mint("nodes.create")
    here, there = (other.enrol(token, organization_id=each.organization_id) for each in (tenant, other))

    weak = tenant.mint("tokens.delete", "nodes.create")
    assert refusal(weak("POST", f"/v1/api-tokens/{token.id}/revoke", {"revoke_nodes": True})) == (403, "missing_scope")
    assert tenant.api.api_tokens.revoke(token.id, revoke_nodes=True) == types.Revocation(
        nodes_revoked=1, nodes_out_of_reach=1
    )
    assert [server.beat(node.auth_token).status_code for node in (here, there)] == [401, 200]


def test_a_forged_forwarding_header_gains_nothing(server, tenant):
    token = tenant.mint(
        "nodes.create", "nodes.read", organization_id=tenant.organization_id, allowed_cidrs=["10.1.0.0/16"]
    )
    forged = {"X-Forwarded-For": "10.1.2.3", "X-Real-IP": "10.1.2.3", "Forwarded": "for=10.1.2.3"}
    assert refusal(server.register(token, forged)) == (403, "address_not_allowed")
    assert refusal(token("GET", "/v1/nodes", headers=forged)) == (403, "address_not_allowed")


@pytest.mark.parametrize(
    ("forwarded", "address"),
    [
        ("10.1.2.3", "10.1.2.3"),
        ("10.1.2.3:4711, 10.9.0.1", "10.1.2.3"),
        ("192.0.2.1, 10.1.2.3", "10.1.2.3"),
        ("::ffff:10.1.2.3", "10.1.2.3"),
        ("[2001:DB8::1]:443", "2001:db8::1"),
        ("172.16.0.9", "172.16.0.9"),
        ("10.1.2.3, 192.0.2.1", None),
        ("10.1.2.3, unknown", None),
        ("2001:db9::1", None),
        ("::10.1.2.3", None),
    ],
)
def test_a_trusted_proxy_is_believed_about_its_nearest_stranger(replica, tenant, forwarded, address):
    token = tenant.fleet_token(allowed_cidrs=["10.1.0.0/16", "2001:db8::/32", "::ffff:172.16.0.0/120"])
    assert replica.register(token, {"X-Forwarded-For": forwarded}).status_code == (200 if address else 403)
    assert [node.enrolled_from for node in tenant.nodes()] == ([address] if address else [])


def test_a_mapped_peer_is_its_ipv4_address():
    assert client_address("::ffff:127.0.0.1", ["10.0.0.1"], ()) == "127.0.0.1"


def test_an_untrusted_peer_of_a_server_with_proxies_cannot_forge(replica, tenant):
    body = {"token": tenant.fleet_token(allowed_cidrs=["10.1.0.0/16"]).token, "hostname": "h"}
    with httpx.Client(transport=httpx.HTTPTransport(local_address="127.0.0.2")) as stranger:
        reply = stranger.post(f"{replica.url}/v1/agents/register", json=body, headers={"X-Forwarded-For": "10.1.2.3"})
    assert (reply.status_code, "127.0.0.2" in reply.json()["detail"]) == (403, True)


def test_stamped_labels_cannot_be_edited_and_win_in_filters(tenant):
    node = tenant.enrol(tenant.fleet_token(labels={"env": "dev"}), labels={"env": "prod", "disk": "ssd"})
    assert refusal(tenant("PATCH", f"/v1/nodes/{node.agent_id}", {"token_labels": {}})) == (400, "invalid_request")
    for _ in range(2):
        assert (len(tenant.nodes(labels={"env": "dev"})), tenant.nodes(labels={"env": "prod"})) == (1, [])
        tenant.api.nodes.update(node.agent_id, labels={"env": "prod"})


def test_a_node_gets_no_desired_state_until_it_is_approved(server, tenant):
    token = tenant.fleet_token(require_approval=True)
    node = tenant.enrol(token)
    assert server.beat(node.auth_token).json() == {
        "interval_seconds": 30,
        "status": "awaiting_approval",
        "ephemeral": False,
    }
    assert token("POST", f"/v1/nodes/{node.agent_id}/approve").status_code == 403
    assert [each.id for each in tenant.nodes(status="awaiting_approval")] == [node.agent_id]

    assert tenant.api.nodes.approve(node.agent_id).status == "healthy"
    assert server.beat(node.auth_token).json()["desired_state"]["instances"] == []
    tenant.api.nodes.revoke(node.agent_id)
    assert refusal(tenant("POST", f"/v1/nodes/{node.agent_id}/approve")) == (409, "node_revoked")


def test_only_an_ephemeral_node_may_leave(server, tenant):
    staying, leaving = tenant.enrol(), tenant.enrol(tenant.fleet_token(ephemeral=True))
    replies = [
        server.http.post("/v1/agents/leave", headers={"X-Agent-Token": n.auth_token}) for n in (staying, leaving)
    ]
    assert [reply.status_code for reply in replies] == [409, 204]
    assert [node.id for node in tenant.nodes()] == [staying.agent_id]
    assert refusal(server.http.get("/v1/auth/me", headers={"X-Agent-Token": leaving.auth_token})) == (401, "node_swept")


def test_replace_offline_gives_over_the_name_and_nothing_else(server, tenant):
    token, plain = tenant.fleet_token(replace_offline=True), tenant.fleet_token()
    old, foreign = tenant.enrol(token, name="db"), tenant.enrol(plain, name="other")
    secret = tenant.api.credentials.create("password", "hunter2")
    instance = tenant.api.instances.create("db", node_id=old.agent_id, spec={}, credential_ids=[secret.id])
    for node in (old, foreign):
        server.beat(node.auth_token)
    early = server.register(token, name="db")
    assert (refusal(early), early.headers["retry-after"]) == ((409, "name_taken"), "30")

    server.sql(
        "UPDATE nodes SET has_pulse = FALSE, last_seen_at = 1 WHERE organization_id = $1", tenant.organization_id
    )

    def attempt_after_listening_for(seconds):
        now = time.time_ns() // 1000
        server.sql("UPDATE server_state SET value = $1 WHERE key = 'listening'", f"{now - seconds * 10**6} {now}")
        return server.register(token, name="db")

    assert attempt_after_listening_for(0).status_code == 409  # Just after an outage, every node looks offline.
    # Repeated, as housekeeping may overwrite the record in between.
    new = eventually(lambda: attempt_after_listening_for(3600).json().get("auth_token"))
    assert [server.register(t, name="other").status_code for t in (token, plain)] == [409, 409]
    assert server.beat(new).json()["desired_state"]["instances"] == []
    assert refusal(server.beat(old.auth_token)) == (401, "node_deleted")
    assert tenant.api.instances.get(instance.id).observed_state == "unassigned"


@pytest.mark.slow
def test_an_outage_longer_than_the_time_out_does_not_sweep_the_live_fleet(own_server, database_url):
    server = own_server(database_url, heartbeat_interval=0.5, ephemeral_timeout=5, ephemeral_return=0).start()
    tenant = server.new_tenant()
    token = tenant.fleet_token(ephemeral=True)
    lasting, live, dead, revoked = tenant.enrol(), tenant.enrol(token), tenant.enrol(token), tenant.enrol(token)
    tenant.api.nodes.revoke(revoked.agent_id)
    server.kill()
    time.sleep(5.1)
    server.start()
    time.sleep(0.7)  # Long enough for a sweep, and less than an agent's backoff may be.

    def dead_node_is_swept():
        assert server.beat(live.auth_token).status_code == 200
        return tenant("GET", f"/v1/nodes/{dead.agent_id}").status_code == 404

    eventually(dead_node_is_swept, interval=0.2)
    assert [node.id for node in tenant.nodes()] == [lasting.agent_id, live.agent_id, revoked.agent_id]
    assert refusal(server.beat(dead.auth_token)) == (401, "node_swept")
    assert [event.target_id for event in tenant.events("node.sweep")] == [dead.agent_id]
