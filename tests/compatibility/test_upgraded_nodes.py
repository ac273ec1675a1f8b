"""Release 0.2.0 kept nodes that were away in a table of their own. They cross the upgrade whole, and go back too."""

from types import SimpleNamespace

import pytest

from tests.support.issuers import LOOPBACK
from tests.support.server import SHARDLYN, environment, refusal
from tests.support.shell import Shell
from tests.support.waiting import eventually

pytestmark = pytest.mark.parametrize("released", ["0.2.0"], indirect=True)


def restart(server, command):
    server.stop()
    server.command = command
    server.start()


def test_nodes_that_were_away_revoked_or_cut_off_open_whole(released, own_server, database_url, issuer):
    server = own_server(database_url, command=released.shardlyn, **LOOPBACK).start()
    owner = server.new_tenant()
    fleet = owner.fleet_token(ephemeral=True, require_approval=True, labels={"fleet": "web", "both": "token"})
    leaked = owner.fleet_token(ephemeral=True)
    keyless = owner.keyless_token(issuer.trust(machine_claim="m"), ephemeral=True)
    nodes = {name: owner.enrol(fleet, name=name, labels={"both": "own", "ü": '"'}) for name in ("here", "away")}
    nodes |= {name: owner.enrol(fleet, name=name) for name in ("approved", "unapproved", "deleted")}
    nodes |= {name: owner.enrol(leaked, name=name) for name in ("cut-off", "cut-off-away")}
    for name in ("here", "away", "approved"):
        owner.api.nodes.approve(nodes[name].agent_id)
    instances = {
        name: owner.api.instances.create(name, node_id=nodes[name].agent_id, spec={}) for name in ("here", "away")
    }
    nodes["away"] = owner.api.nodes.reissue(nodes["away"].agent_id)
    server.beat(nodes["away"].auth_token, facts={"os": "Linux"})
    before = owner.api.nodes.update(nodes["away"].agent_id, cordoned=True, annotations={"a": "b"})
    for name in ("older", "newer"):
        reply = server.register(issuer.sign(keyless.audience, m="i-1"), token_id=keyless.id, name=name)
        nodes[name] = SimpleNamespace(**reply.json())
        owner.api.agents.leave(nodes[name].auth_token)
    for name in ("away", "cut-off-away"):
        owner.api.agents.leave(nodes[name].auth_token)
    for name in ("approved", "unapproved"):
        owner.api.nodes.revoke(nodes[name].agent_id)
    owner.api.nodes.delete(nodes["deleted"].agent_id)
    owner.api.api_tokens.revoke(leaked.id, revoke_nodes=True)

    restart(server, SHARDLYN)
    assert refusal(server.beat(nodes["cut-off-away"].auth_token)) == (401, "node_revoked")
    eventually(lambda: not server.sql("SELECT 1 FROM cutoffs"))
    assert {node.name: (node.presence, node.status) for node in owner.nodes(presence="any")} == {
        "here": ("present", "pending"),
        "away": ("away", "healthy"),
        "approved": ("present", "revoked"),
        "unapproved": ("present", "revoked"),
        "cut-off": ("present", "revoked"),
        "cut-off-away": ("present", "revoked"),
        "older": ("deleted", "pending"),
        "newer": ("away", "pending"),
    }
    assert [refusal(server.beat(nodes[name].auth_token)) for name in ("older", "deleted")] == [
        (401, "node_deleted")
    ] * 2
    restored = [owner.api.nodes.restore(nodes[name].agent_id).status for name in ("approved", "unapproved", "cut-off")]
    assert restored == ["pending", "awaiting_approval", "pending"]
    for name, instance in instances.items():
        assert [each["id"] for each in server.beat(nodes[name].auth_token).json()["desired_state"]["instances"]] == [
            instance.id
        ]
    (after,) = owner.nodes(labels={"both": "token", "ü": '"'}, q="away")
    after.last_seen_at = before.last_seen_at
    assert after.approved_at
    before.managers, before.approved_at = [], after.approved_at  # The release has neither field.
    assert after == before
    assert server.beat(nodes["newer"].auth_token).status_code == 200
    assert owner.nodes(name="newer")[0].identity.machine == "i-1"


def test_going_back_keeps_away_nodes_and_lets_no_deleted_one_in(released, own_server, database_url):
    server = own_server(database_url).start()
    owner = server.new_tenant()
    token = owner.fleet_token(ephemeral=True)
    nodes = {name: owner.enrol(token, name=name, labels={"a": "b"}) for name in ("here", "away", "deleted")}
    instances = [owner.api.instances.create(name, node_id=node.agent_id, spec={}) for name, node in nodes.items()]
    owner.api.agents.leave(nodes["away"].auth_token)
    owner.api.nodes.delete(nodes["deleted"].agent_id)
    server.stop()
    Shell(environment(database_url=database_url))("migrate", "down", "--to", "13")

    restart(server, released.shardlyn)
    assert [server.beat(node.auth_token).status_code for node in nodes.values()] == [200, 200, 401]
    assert [node.name for node in owner.nodes(labels={"a": "b"})] == ["here", "away"]
    assert [owner.api.instances.get(each.id).node_id for each in instances] == [
        instances[0].node_id,
        instances[1].node_id,
        None,
    ]


def test_a_replica_of_the_release_that_was_left_running_admits_no_deleted_node(released, own_server, database_url):
    old = own_server(database_url, command=released.shardlyn).start()
    owner = own_server(database_url).start().new_tenant()
    node = owner.enrol()
    owner.api.nodes.delete(node.agent_id)
    assert old.beat(node.auth_token).status_code == 500
