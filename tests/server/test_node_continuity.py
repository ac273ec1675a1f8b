"""The control plane's identity, and nodes that return, are reissued, or are cloned."""

import random
import shutil
import uuid
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from shardlyn import types
from shardlyn_server.heartbeats.clones import follow_chain
from tests.support.releases import only_release
from tests.support.server import environment, refusal
from tests.support.shell import Shell
from tests.support.waiting import eventually, race

SERVER_ID = "x-shardlyn-server-id"


def test_every_response_names_the_server_and_replicas_agree(server, replica, plane):
    replies = [each.http.get(path) for each in (server, replica) for path in ("/healthz", "/v1/nodes", "/", "/v2")]
    replies += [server.beat("x"), server.http.post("/v1/agents/register", content=b" " * 300_000)]
    (server_id,) = {reply.headers[SERVER_ID] for reply in replies}
    assert str(uuid.UUID(server_id)) == server_id != plane.http.get("/healthz").headers[SERVER_ID]


@only_release("0.1.0")
def test_the_id_is_kept_by_copies_and_by_a_backup_from_before_there_were_ids(released, own_server, cluster, tmp_path):
    def id_of(url):
        server = own_server(url).start()
        server_id = server.http.get("/healthz").headers[SERVER_ID]
        server.stop()
        return server_id

    old = own_server(command=released.shardlyn).start()
    old.stop()
    shutil.copy(tmp_path / "own.db", tmp_path / "backup.db")
    first, postgres = id_of(old.database_url), cluster.new_database()
    Shell(environment(database_url=old.database_url, destination_url=postgres))("copy-database")
    assert id_of(postgres) == id_of(f"sqlite:///{tmp_path}/backup.db") == first != id_of(f"sqlite:///{tmp_path}/new.db")


def test_only_an_unknown_secret_is_worth_another_try(server, plane, owner, tenant):
    stranger, token = owner.enrol(), tenant.fleet_token()
    node = tenant.enrol(token)
    tenant.api.api_tokens.revoke(token.id, revoke_nodes=True)
    replies = [server.beat(stranger.auth_token), server.register(owner.fleet_token())]
    replies += [server.beat(node.auth_token), server.register(token)]
    assert [(reply.status_code, reply.headers.get("retry-after")) for reply in replies] == [(401, "30")] * 2 + [
        (401, None)
    ] * 2


def test_the_install_script_believes_only_a_trusted_proxy_about_its_address(server, replica):
    forwarded = {"X-Forwarded-Proto": "HTTPS, http", "X-Forwarded-Host": "fleet.invalid"}
    assert "\nSERVED_FROM=https://fleet.invalid\n" in replica.http.get("/install.sh", headers=forwarded).text
    assert f"\nSERVED_FROM={server.url}\n" in server.http.get("/install.sh", headers=forwarded).text
    assert (
        f"\nSERVED_FROM={replica.url}\n" in replica.http.get("/install.sh", headers={"X-Forwarded-Proto": "$(x)"}).text
    )


def test_a_node_that_left_returns_as_it_was_though_its_token_is_spent_and_revoked(server, replica, tenant):
    token = tenant.fleet_token(ephemeral=True, require_approval=True, max_uses=1, labels={"fleet": "web"})
    node = tenant.enrol(token, name="web", labels={"zone": "a"})
    tenant.api.nodes.approve(node.agent_id)
    kept, moved = (tenant.api.instances.create(name, node_id=node.agent_id, spec={}) for name in ("kept", "moved"))
    server.beat(node.auth_token, facts={"os": "Linux"})
    before = tenant.api.nodes.update(node.agent_id, cordoned=True, annotations={"a": "b"})
    tenant.api.api_tokens.revoke(token.id)

    tenant.api.agents.leave(node.auth_token)
    assert tenant.nodes() == tenant.nodes(labels={"zone": "a"}) == []
    assert tenant("GET", f"/v1/nodes/{node.agent_id}").status_code == 404
    other = tenant.enrol(name="web").agent_id
    tenant.api.instances.update(moved.id, node_id=other)
    tenant.api.nodes.delete(other)

    replies = race(lambda n: (server, replica)[n % 2].beat(node.auth_token), range(6))
    assert {tuple(each["id"] for each in reply.json()["desired_state"]["instances"]) for reply in replies} == {
        (kept.id,)
    }
    (after,) = tenant.nodes(labels={"zone": "a", "fleet": "web"})
    after.last_seen_at = before.last_seen_at
    assert (after, tenant.shown(token).uses, len(tenant.events("node.return"))) == (before, 1, 1)


def test_a_node_whose_name_was_taken_returns_under_another_and_still_awaits_approval(server, tenant):
    token = tenant.fleet_token(ephemeral=True, require_approval=True)
    node = tenant.enrol(token, name="web")
    tenant.api.agents.leave(node.auth_token)
    tenant.enrol(token, name="web")
    assert server.beat(node.auth_token).json()["status"] == "awaiting_approval"
    assert [each.name for each in tenant.nodes()] == [f"web-{node.agent_id[:8]}", "web"]


@pytest.mark.parametrize("act", ["delete", "delete_batch", "revoke", "cut off"])
def test_a_node_that_an_operator_removed_while_it_was_away_does_not_return(server, tenant, act):
    token = tenant.fleet_token(ephemeral=True)
    spared, leak = tenant.enrol(token), datetime.now(UTC)
    node, other = tenant.enrol(token), server.new_tenant()
    for each in (spared, node):
        tenant.api.agents.leave(each.auth_token)
    assert other("DELETE", f"/v1/nodes/{spared.agent_id}").status_code == 404
    if act == "cut off":
        tenant.api.api_tokens.revoke(token.id, revoke_nodes=True, dry_run=True)
        tenant.api.api_tokens.revoke(token.id, revoke_nodes=True, enrolled_after=leak)
    else:
        getattr(tenant.api.nodes, act)([node.agent_id] if act == "delete_batch" else node.agent_id)
    is_deleted = act.startswith("delete")
    verdict = (401, "node_deleted" if is_deleted else "node_revoked")
    assert [refusal(server.beat(node.auth_token)) for _ in range(2)] == [verdict] * 2
    assert server.beat(spared.auth_token).status_code == 200
    assert [each.status for each in tenant.nodes()] == (["healthy"] if is_deleted else ["healthy", "revoked"])


def test_nothing_escapes_a_cut_off_by_leaving_and_returning(server, replica, tenant):
    token, rounds = tenant.fleet_token(ephemeral=True), []
    nodes = [tenant.enrol(token) for _ in range(8)]

    def work(node):
        if node is None:
            eventually(lambda: len(rounds) > 30)
            return tenant.api.api_tokens.revoke(token.id, revoke_nodes=True)
        for _ in range(500):
            replica.http.post("/v1/agents/leave", headers={"X-Agent-Token": node.auth_token})
            rounds.append(reply := server.beat(node.auth_token))
            if reply.status_code != 200:
                return refusal(reply)
        return "escaped"

    assert set(race(work, [None, *nodes])[1:]) == {(401, "node_revoked")}


def test_a_swept_fleet_returns_but_only_for_so_long(own_server, database_url):
    server = own_server(database_url, heartbeat_interval=0.3, ephemeral_timeout=2, ephemeral_return=3600).start()
    tenant = server.new_tenant()
    late, *fleet = tenant.api.agents.register_batch(
        tenant.fleet_token(ephemeral=True).token, [types.Machine(hostname="h")] * 150
    )
    eventually(lambda: not tenant.nodes())
    server.sql("UPDATE nodes SET moved_at = moved_at - 3600000000 WHERE id = $1", late.agent_id)
    assert refusal(server.beat(late.auth_token)) == (401, "node_swept")
    assert {reply.status_code for reply in race(lambda node: server.beat(node.auth_token), fleet)} == {200}
    assert len(tenant.events("node.return")) == 149
    eventually(lambda: not server.sql("SELECT 1 FROM nodes WHERE id = $1", late.agent_id))


def test_a_reissue_keeps_the_node_and_stops_every_earlier_credential(server, replica, tenant):
    token, key = tenant.fleet_token(ephemeral=True), {"idempotency_key": "k" * 20}
    first = tenant.enrol(token, **key)
    path = f"/v1/nodes/{first.agent_id}/reissue"
    replies = race(lambda n: tenant("POST", path, key, server=(server, replica)[n % 2]), range(4))
    (second,) = {reply.json()["auth_token"] for reply in replies}
    assert (replies[0].status_code, replies[0].json()) == (200, {"agent_id": first.agent_id, "auth_token": second})
    assert (replica.beat(second).status_code, tenant.api.agents.me(second).node_id) == (200, first.agent_id)
    assert [len(tenant.events(action)) for action in ("node.reissue", "node.reissue_replayed")] == [1, 3]

    third = tenant.api.nodes.reissue(first.agent_id).auth_token
    assert refusal(tenant("POST", path, key)) == (409, "idempotency_conflict")
    assert refusal(server.register(token, **key)) == (409, "node_reissued")
    tenant.api.agents.leave(third)
    assert {refusal(replica.beat(old)) for old in (first.auth_token, second)} == {(401, "node_reissued")}
    assert (tenant.nodes(), server.beat(third).status_code) == ([], 200)

    tenant.api.nodes.revoke(first.agent_id)
    assert (refusal(tenant("POST", path)), refusal(server.beat(third))) == (
        (409, "node_revoked"),
        (401, "node_revoked"),
    )
    tenant.api.nodes.delete(first.agent_id)
    assert refusal(server.beat(third)) == (401, "node_deleted")


def test_a_clone_is_flagged_once_never_revoked_and_cleared_by_an_operator_or_a_reissue(server, replica, tenant):
    node = tenant.enrol()

    def flagged_after(breaks):
        for _ in range(breaks):
            assert replica.beat(node.auth_token, beat=uuid.uuid4().hex, previous="the other's").status_code == 200
        return tenant.api.nodes.get(node.agent_id).clone_suspected

    assert [flagged_after(3), flagged_after(1), flagged_after(5)] == [False, True, True]
    assert [(each.target_id, each.address) for each in tenant.events("node.clone_suspected")] == [
        (node.agent_id, "127.0.0.1")
    ]
    assert tenant.nodes(clone_suspected=False) == []
    assert tenant("PATCH", f"/v1/nodes/{node.agent_id}", {"clone_suspected": True}).status_code == 400
    tenant.api.nodes.update(node.agent_id, clone_suspected=False)
    assert [flagged_after(3), flagged_after(1)] == [False, True]
    node = tenant.api.nodes.reissue(node.agent_id)
    assert flagged_after(3) is False


def test_one_machine_is_never_taken_for_two_whatever_befalls_it():
    dice, node = random.Random(13), SimpleNamespace(beat="", breaks=0, clone_suspected=False)
    beat, previous, late, backup = "0", "", [], ""

    def send(**fields):
        assert not follow_chain(node, types.Heartbeat(**fields))

    for number in range(1, 200_000):
        if dice.random() < 0.05:  # A restart.
            beat, previous = f"start {number}", ""
        if dice.random() < 0.3:  # `--once`, beside the service.
            send(beat="", previous="")
        if dice.random() < 0.001:
            backup, node.beat = node.beat, backup
        if late and dice.random() < 0.001:
            send(**late[0])
        late = [{"beat": beat, "previous": previous}, *late][:3][::-1]
        if dice.random() > 0.1:  # The request arrives...
            send(beat=beat, previous=previous)
            if dice.random() > 0.1:  # ...and so does the reply.
                beat, previous = str(number), beat


def test_facts_are_the_agents_and_the_hostname_is_the_operators(server, tenant):
    node, facts = (
        tenant.enrol(hostname="declared"),
        {"hostname": "ip-1", "os": "o", "kernel": "k", "arch": "a", "addresses": ["::2"]},
    )
    server.beat(node.auth_token, facts=facts | {"newer": 1})
    server.beat(node.auth_token)
    shown = tenant("GET", f"/v1/nodes/{node.agent_id}").json()
    assert (shown["hostname"], shown["facts"], shown["clone_suspected"]) == ("declared", facts, False)
    assert tenant.api.nodes.update(node.agent_id, hostname="moved").hostname == "moved"
    assert server.beat(node.auth_token, facts={"addresses": ["a"] * 33}).status_code == 400


def test_a_credentials_value_is_kept_out_of_messages_whatever_the_agent_does(server, tenant):
    node, secret = tenant.enrol(), tenant.api.credentials.create("c", "hunter2:")
    stopped = {"desired_state": "stopped", "credential_ids": [secret.id]}
    instance = tenant.api.instances.create("i", node_id=node.agent_id, spec={}, **stopped)
    report = {"id": instance.id, "generation": 1, "state": "failed", "message": "log: hunter2: and hunter2"}
    server.beat(node.auth_token, instances=[report])
    assert tenant.api.instances.get(instance.id).message == "log: [redacted] and [redacted]"
