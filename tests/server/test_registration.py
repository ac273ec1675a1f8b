import time
import uuid
from collections import Counter

import pytest

from shardlyn import types
from shardlyn.secret_format import API_PREFIX, NODE_PREFIX, is_well_formed, make_secret
from tests.support.server import refusal
from tests.support.waiting import race

KEY = "0123456789abcdef0123"


def answer(response):
    return response.status_code, response.json().get("detail")


def test_one_token_enrols_two_machines_and_is_not_used_up(server, tenant):
    token = tenant.mint("nodes.create")
    facts = {"version": "1.2", "resources": {"cpu_cores": 4, "memory_mb": 512, "disk_gb": 20}, "labels": {"a": "b"}}
    replies = [server.register(token, organization_id=tenant.organization_id, hostname=h, **facts) for h in "xy"]

    assert [(reply.status_code, sorted(reply.json())) for reply in replies] == [(200, ["agent_id", "auth_token"])] * 2
    first, second = (reply.json()["auth_token"] for reply in replies)
    assert first != second
    assert is_well_formed(first)
    stored = tenant.api.api_tokens.get(token.id)
    assert (stored.status, stored.uses) == ("active", 2)
    assert stored.last_used_at
    node = tenant("GET", f"/v1/nodes/{replies[0].json()['agent_id']}").json()
    expected = {"name": "x", "hostname": "x", "status": "pending", "agent_version": "1.2", "token_id": token.id}
    expected |= {
        "resources": facts["resources"],
        "labels": {"a": "b"},
        "enrolled_from": "127.0.0.1",
        "last_seen_at": None,
    }
    assert node.items() >= expected.items()
    assert server.beat(first).json()["interval_seconds"] == 30
    assert [each.status for each in tenant.nodes()] == ["healthy", "pending"]


def test_a_token_with_no_scopes_enrols_and_space_around_it_is_ignored(server, tenant):
    token = tenant.mint(full_access=True).token
    assert server.register(f" {token}\r\n", organization_id=tenant.organization_id.upper()).status_code == 200


def test_refusals_come_in_the_contracts_order(server, tenant):
    revoked, expired = tenant.mint("instances.read", expires_in=1), tenant.mint("instances.read", expires_in=1)
    tenant.api.api_tokens.revoke(revoked.id)
    reader, good = tenant.mint("instances.read"), tenant.mint("nodes.create")
    time.sleep(1.05)

    def attempt(token, place="nonsense"):
        return answer(server.register(token, organization_id=place))

    assert attempt(make_secret(API_PREFIX)) == attempt("shardlyn_api_x") == attempt(revoked) == (401, "invalid token")
    assert attempt(expired) == (401, "token expired")
    assert attempt(reader) == (403, "token does not have nodes.create scope")
    assert attempt(good, None) == attempt(good, "") == (400, "organization_id is required when using an API token")
    assert attempt(good) == (400, "invalid organization_id")
    assert tenant.nodes() == []


def test_a_foreign_a_missing_and_an_unbound_organization_look_alike(server, tenant):
    unbound, bound = tenant.mint("nodes.create"), tenant.fleet_token()
    second = tenant.api.organizations.create(uuid.uuid4().hex).id
    attempts = [(unbound, server.new_tenant().organization_id), (unbound, str(uuid.uuid4())), (bound, second)]
    attempts.append((server.admin.mint("nodes.create"), str(uuid.uuid4())))

    answers = {answer(server.register(token, organization_id=place)) for token, place in attempts}
    assert [status for status, _ in answers] == [403]
    assert server.register(unbound, organization_id=second).status_code == 200


def test_a_token_loses_the_right_with_its_owner_on_every_replica(server, replica, tenant):
    colleague = tenant.add_member("admin")
    token, one_time = colleague.fleet_token(), colleague.api.node_tokens.create()
    assert replica.register(token).status_code == 200

    tenant.api.members.update(tenant.organization_id, colleague.user_id, role="member")
    assert refusal(replica.register(token)) == refusal(replica.register(one_time)) == (403, "organization_forbidden")
    tenant.api.members.update(tenant.organization_id, colleague.user_id, role="admin")
    assert replica.register(token).status_code == 200
    tenant.api.members.delete(tenant.organization_id, colleague.user_id)
    assert replica.register(token).status_code == 403


def test_a_one_time_token_works_exactly_once_when_50_requests_race(server, replica, tenant):
    issued = tenant("POST", "/v1/nodes/register-token")
    assert issued.status_code == 201

    replies = race(lambda n: (server, replica)[n % 2].register(issued.json()["token"]), range(50))
    assert Counter(reply.status_code for reply in replies) == {200: 1, 401: 49}
    assert len(tenant.nodes()) == 1


def test_a_one_time_token_is_refused_when_unknown_expired_or_its_minter_is_revoked(server, tenant):
    minter = tenant.mint("nodes.create", "tokens.create")
    orphaned, brief = minter.api.node_tokens.create(), tenant.api.node_tokens.create(expires_in=1)
    tenant.api.api_tokens.revoke(minter.id)
    time.sleep(1.05)
    tokens = (make_secret(NODE_PREFIX), "", "junk", orphaned, brief)
    assert [server.register(token).status_code for token in tokens] == [401] * 5


def test_only_a_one_time_token_brings_its_name_labels_and_the_cloud(server, tenant):
    facts = {"name": "mine", "labels": {"a": "agent", "b": "agent"}, "cloud": {"provider": "aws", "region": "r1"}}
    server.register(tenant.api.node_tokens.create(name="given", labels={"a": "token"}), **facts)
    server.register(tenant.fleet_token(name="token-name"), **facts)

    assert [(node.name, node.labels) for node in tenant.nodes()] == [
        ("given", {"a": "token", "b": "agent", "cloud.provider": "aws", "cloud.region": "r1"}),
        ("mine", facts["labels"]),
    ]


def test_a_thousand_machines_called_localhost_are_a_thousand_nodes(tenant):
    machines = [types.Machine(hostname="localhost", name="") for _ in range(1000)]
    outcomes = tenant.api.agents.register_batch(tenant.fleet_token().token, machines)

    nodes = tenant.nodes()
    assert [node.id for node in nodes] == [outcome.agent_id for outcome in outcomes]
    assert len({node.name for node in nodes}) == 1000
    assert (nodes[0].name, nodes[1].name) == ("localhost", f"localhost-{nodes[1].id[:8]}")


def test_the_longest_hostname_still_gets_a_suffix(server, tenant):
    token = tenant.fleet_token()
    assert [server.register(token, hostname="é" * 255).status_code for _ in range(2)] == [200, 200]
    assert [len(node.name) for node in tenant.nodes()] == [255, 255]


def test_a_taken_name_is_refused_and_spends_nothing(server, tenant):
    first = tenant.enrol(name="db")
    one_time = tenant.api.node_tokens.create()
    assert refusal(server.register(one_time, name="db")) == (409, "name_taken")
    assert server.register(one_time, name="db2").status_code == 200
    assert server.beat(first.auth_token).status_code == 200


def test_tokens_racing_for_names_on_two_processes_get_one_node_for_each(server, replica, tenant):
    sides = [(server, tenant.fleet_token()), (replica, tenant.fleet_token())]
    replies = race(lambda n: sides[n % 2][0].register(sides[n % 2][1], name=f"n{n // 2}"), range(100))
    assert Counter(reply.status_code for reply in replies) == {200: 50, 409: 50}
    assert sum(tenant.api.api_tokens.get(token.id).uses for _, token in sides) == 50


@pytest.mark.parametrize("path", ["reusable", "one-time"])
def test_racing_retries_get_one_node_even_on_the_last_use(server, replica, tenant, path):
    token = tenant.fleet_token(max_uses=1) if path == "reusable" else tenant.api.node_tokens.create()
    replies = race(lambda n: (server, replica)[n % 2].register(token, name="n", idempotency_key=KEY), range(30))

    assert {(reply.status_code, reply.text) for reply in replies} == {(200, replies[0].text)}
    assert server.beat(replies[0].json()["auth_token"]).status_code == 200
    assert len(tenant.nodes()) == len(tenant.events("node.enrol")) == 1
    assert server.register(token, idempotency_key=KEY + "2").status_code == (403 if path == "reusable" else 401)


def test_a_key_is_worth_nothing_with_another_token_or_organization(server, tenant):
    place, token = tenant.organization_id, tenant.mint("nodes.create")
    first = server.register(token, organization_id=place, idempotency_key=KEY).json()
    other = server.register(tenant.fleet_token(), idempotency_key=KEY).json()
    assert first["agent_id"] != other["agent_id"]

    elsewhere = tenant.api.organizations.create(uuid.uuid4().hex).id
    assert refusal(server.register(token, organization_id=elsewhere, idempotency_key=KEY)) == (
        409,
        "idempotency_conflict",
    )
    assert refusal(server.register(token, organization_id=place, idempotency_key="guessable")) == (
        400,
        "invalid_request",
    )


@pytest.mark.parametrize(("action", "code"), [("delete", "node_deleted"), ("revoke", "node_revoked")])
def test_a_replay_never_revives_a_node(server, tenant, action, code):
    token = tenant.fleet_token()
    node = tenant.enrol(token, idempotency_key=KEY)
    getattr(tenant.api.nodes, action)(node.agent_id)

    assert refusal(server.register(token, idempotency_key=KEY)) == (409, code)
    assert refusal(server.beat(node.auth_token)) == (401, code)
    assert [each.status for each in tenant.nodes()] == ([] if action == "delete" else ["revoked"])


def test_agent_bodies_ignore_unknown_fields(server, tenant):
    reply = server.register(tenant.fleet_token(), future={"a": 1}, resources={"gpus": 2}, labels=None)
    assert reply.status_code == 200
    assert server.beat(reply.json()["auth_token"], future=1, usage={"load": 2}).status_code == 200


def test_a_batch_follows_the_same_rules_and_a_refused_machine_fails_alone(server, tenant):
    token = tenant.fleet_token(max_uses=2, labels={"fleet": "a"})
    machines = [types.Machine(hostname="h", name=name) for name in ("a", "a", "b", "c")]
    outcomes = tenant.api.agents.register_batch(token.token, machines)

    assert [outcome.error and outcome.error.code for outcome in outcomes] == [
        None,
        "name_taken",
        None,
        "token_exhausted",
    ]
    assert [(node.name, node.token_labels) for node in tenant.nodes()] == [("a", {"fleet": "a"}), ("b", {"fleet": "a"})]

    def batch(secret, count):
        return server.http.post(
            "/v1/agents/register-batch", json={"token": secret, "nodes": [{"hostname": "h"}] * count}
        )

    assert refusal(batch(tenant.mint("nodes.read").token, 1)) == (403, "missing_scope")
    assert refusal(batch(token.token, 1001)) == (400, "invalid_request")
    results = batch(tenant.api.node_tokens.create().token, 2).json()["results"]
    assert [result.get("error", {}).get("status") for result in results] == [None, 401]
