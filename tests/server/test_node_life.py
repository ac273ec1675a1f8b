"""Deleting, restoring and protecting nodes. test_node_life_property.py has the rules for sequences of events."""

import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from shardlyn import ConfigurationError
from shardlyn_server.node_tokens.trim import Trimmer
from shardlyn_server.nodes import cutoffs, life, sweep
from shardlyn_server.settings import load_settings
from tests.server.test_large_fleets import enrol_many
from tests.support import housekeeping
from tests.support.housekeeping import DAY, MINUTE
from tests.support.locks import holding_the_write_lock
from tests.support.server import refusal
from tests.support.tools import ROOT
from tests.support.waiting import eventually, race


def test_a_restored_node_is_as_it_was(server, replica, tenant):
    node = tenant.enrol(tenant.fleet_token(require_approval=True, labels={"fleet": "web"}), labels={"zone": "a"})
    tenant.api.nodes.approve(node.agent_id)
    instance = tenant.api.instances.create("i", node_id=node.agent_id, spec={})
    held = server.beat(node.auth_token).json()["desired_state"]["version"]
    before = tenant.api.nodes.get(node.agent_id)
    tenant.api.nodes.delete(node.agent_id)

    assert tenant.api.nodes.restore(node.agent_id) == before
    assert tenant.nodes(labels={"zone": "a", "fleet": "web"}) == [before]
    desired = replica.beat(node.auth_token, desired_version=held).json()["desired_state"]
    assert [each["id"] for each in desired["instances"]] == [instance.id]
    assert [event.details for event in tenant.events("node.restore")] == [{"undone": "deletion"}]


def test_a_deletion_says_until_when_it_can_be_undone(tenant):
    one, other = tenant.enrol().agent_id, tenant.enrol().agent_id
    promised = {one: tenant.api.nodes.delete(one), other: tenant.api.nodes.delete_batch([other]).restorable_until}
    deleted = tenant.nodes(presence="deleted")
    assert {node.id: node.restorable_until for node in deleted} == promised
    assert {node.restorable_until - node.removed_at for node in deleted} == {timedelta(days=7)}


def test_a_read_by_id_finds_a_deleted_node_only_when_asked_to(tenant):
    node_id = tenant.enrol().agent_id
    tenant.api.nodes.delete(node_id)
    queries = ("", "?presence=present", "?presence=away", "?presence=deleted", "?presence=any", "?presence=gone")
    assert [tenant("GET", f"/v1/nodes/{node_id}{query}").status_code for query in queries] == [404] * 3 + [200] * 2 + [
        400
    ]


def test_with_no_window_a_deletion_is_final(own_server):
    server = own_server(restore_window=0).start()
    tenant = server.new_tenant()
    node = tenant.enrol()
    assert tenant.api.nodes.delete(node.agent_id) is None
    assert refusal(tenant("POST", f"/v1/nodes/{node.agent_id}/restore")) == (404, "not_found")
    assert tenant.nodes(presence="any") == []
    assert "ask_again_seconds" not in server.beat(node.auth_token).json()


def test_a_verdict_that_can_be_undone_does_not_keep_a_released_agent_running(server, tenant):
    node = tenant.enrol()
    tenant.api.nodes.delete(node.agent_id)
    reply = server.beat(node.auth_token)
    assert reply.json()["ask_again_seconds"] == 300
    assert "retry-after" not in reply.headers
    assert reply.json()["request_id"] not in server.log()


def test_restoring_only_the_deletion_can_be_repeated_safely(server, replica, tenant):
    node = tenant.enrol()
    tenant.api.nodes.revoke(node.agent_id)
    tenant.api.nodes.delete(node.agent_id)
    path = f"/v1/nodes/{node.agent_id}/restore"
    replies = race(lambda n: tenant("POST", path, {"only": "deletion"}, server=(server, replica)[n % 2]), range(6))
    assert {(reply.json()["presence"], reply.json()["status"]) for reply in replies} == {("present", "revoked")}
    assert len(tenant.events("node.restore")) == 1


def test_a_batch_restores_what_it_can_and_gives_a_name_to_its_last_holder(server, tenant):
    ids = []
    for _ in range(2):
        ids.append(tenant.enrol(name="web").agent_id)
        tenant.api.nodes.delete(ids[-1])
    stranger = server.new_tenant()
    missing = [str(uuid.uuid4()), stranger.enrol().agent_id]
    stranger.api.nodes.delete(missing[1])
    assert tenant("POST", "/v1/nodes/restore-batch", {"ids": ids + missing}).json() == {"count": 2, "missing": missing}
    assert [node.name for node in tenant.nodes()] == [f"web-{ids[0][:8]}", "web"]
    assert stranger.nodes() == []


def test_nodes_are_picked_by_when_they_were_removed(tenant):
    early, late, _ = (tenant.enrol().agent_id for _ in range(3))
    tenant.api.nodes.delete(early)
    between = datetime.now(UTC)
    tenant.api.nodes.delete(late)
    assert [node.id for node in tenant.nodes(removed_after=between)] == [late]


def test_a_batch_that_holds_a_protected_node_deletes_none(tenant):
    ids = sorted(node.agent_id for node in enrol_many(tenant, tenant.fleet_token(), 300))
    tenant.api.nodes.update_batch(ids[-1:], protected=True)
    assert refusal(tenant("POST", "/v1/nodes/delete-batch", {"ids": ids})) == (409, "node_protected")
    assert len(tenant.nodes()) == 300


def test_a_machine_with_no_name_of_its_own_enrols_beside_a_protected_node(own_server):
    server = own_server().start()
    housekeeping.pretend_long_uptime(server)
    tenant = server.new_tenant()
    token = tenant.fleet_token(replace_offline=True)
    old = tenant.enrol(token)
    server.beat(old.auth_token)
    tenant.api.nodes.update(old.agent_id, protected=True)
    housekeeping.fall_silent(server, old.agent_id, 10 * MINUTE)
    assert refusal(server.register(token, name="host")) == (409, "node_protected")
    new = tenant.enrol(token)
    assert [node.name for node in tenant.nodes()] == ["host", f"host-{new.agent_id[:8]}"]


@pytest.mark.parametrize("act", ["revoke", "cut off"])
def test_a_revoked_nodes_instances_do_not_show_as_running(server, tenant, act):
    token = tenant.fleet_token()
    node = tenant.enrol(token)
    instance = tenant.api.instances.create("i", node_id=node.agent_id, spec={})
    server.beat(node.auth_token, instances=[{"id": instance.id, "generation": 1, "state": "running"}])
    assert tenant.api.instances.get(instance.id).observed_state == "running"
    if act == "revoke":
        tenant.api.nodes.revoke(node.agent_id)
    else:
        tenant.api.api_tokens.revoke(token.id, revoke_nodes=True)
    assert [each.observed_state for each in tenant.api.instances.list()] == ["unknown"]
    tenant.api.nodes.restore(node.agent_id)
    assert tenant.api.instances.get(instance.id).observed_state == "pending"


def test_an_organization_can_be_deleted_once_its_nodes_are(server, tenant):
    token = tenant.fleet_token(ephemeral=True)
    away, *deleted = enrol_many(tenant, token, 300)
    tenant.api.nodes.delete_batch([node.agent_id for node in deleted])
    path = f"/v1/organizations/{tenant.organization_id}"
    assert refusal(tenant("DELETE", path)) == (409, "not_empty")
    assert len(tenant.nodes(presence="deleted")) == 299
    tenant.api.agents.leave(away.auth_token)
    assert tenant("DELETE", path).status_code == 204
    assert refusal(server.beat(deleted[0].auth_token)) == (401, "node_deleted")


@pytest.mark.parametrize("dialect", ["postgres"])  # SQLite runs one transaction at a time.
def test_a_node_returns_while_a_change_of_access_holds_the_lock(server, tenant):
    node = tenant.enrol(tenant.fleet_token(ephemeral=True))
    tenant.api.agents.leave(node.auth_token)
    with holding_the_write_lock(server.database_url):
        assert server.beat(node.auth_token).status_code == 200


@pytest.mark.parametrize("dialect", ["postgres"])
def test_an_ordinary_change_that_is_stuck_holds_up_no_other(server, tenant):
    stuck, other = tenant.enrol().agent_id, server.new_tenant()
    other_node = other.enrol().agent_id
    with ThreadPoolExecutor() as pool:
        with holding_the_write_lock(server.database_url, only=f"SELECT FROM nodes WHERE id = '{stuck}' FOR UPDATE"):
            waiting = pool.submit(tenant.api.instances.create, "i", node_id=stuck, spec={})
            eventually(lambda: server.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
            other.api.instances.create("i", node_id=other_node, spec={})
            other.api.credentials.create("c", "v")
            tenant.node_token()
            assert not waiting.done()
        assert waiting.result().node_id == stuck


def add_unmarked_cut_off(server, tenant, token):
    housekeeping.in_a_transaction(server, lambda tx, _: cutoffs.add_rule(tx, token.id, tenant.organization_id, 0))


def mark_all(server):
    while housekeeping.in_a_transaction(server, lambda tx, settings: cutoffs.mark_some(tx, life.Windows.of(settings))):
        pass


def test_a_node_restored_during_a_cut_off_stays_so_until_the_next(server, tenant):
    token = tenant.fleet_token()
    spared, other = tenant.enrol(token), tenant.enrol(token)
    add_unmarked_cut_off(server, tenant, token)
    assert tenant.api.nodes.restore(spared.agent_id).status == "pending"
    mark_all(server)
    assert [server.beat(node.auth_token).status_code for node in (spared, other)] == [200, 401]
    assert server.sql("SELECT 1 FROM cutoffs WHERE token_id = $1", token.id) == []
    add_unmarked_cut_off(server, tenant, token)
    assert refusal(server.beat(spared.auth_token)) == (401, "node_revoked")


def test_nodes_that_a_cut_off_has_not_marked_do_not_keep_others_from_going_offline(own_server, database_url):
    server = own_server(database_url).start()
    tenant = server.new_tenant()
    token = tenant.fleet_token(ephemeral=True)
    enrol_many(tenant, token, 600)
    bystander = tenant.enrol(tenant.fleet_token(ephemeral=True))
    housekeeping.pretend_long_uptime(server)
    server.stop()
    add_unmarked_cut_off(server, tenant, token)
    server.sql("UPDATE nodes SET has_pulse = FALSE, state = 'healthy', last_seen_at = created_at - $1", 60 * MINUTE)

    assert housekeeping.on_the_database(server, sweep.update_states) is False
    assert server.sql("SELECT id FROM nodes WHERE state = 'offline'") == [(bystander.agent_id,)]
    assert housekeeping.on_the_database(server, sweep.sweep_ephemeral) is False
    assert server.sql("SELECT id FROM nodes WHERE presence = 'away'") == [(bystander.agent_id,)]


def test_a_restored_ephemeral_node_has_its_full_time_to_report_in(own_server):
    server = own_server().start()
    housekeeping.pretend_long_uptime(server)
    tenant = server.new_tenant()
    node = tenant.enrol(tenant.fleet_token(ephemeral=True))
    tenant.api.nodes.delete(node.agent_id)
    housekeeping.fall_silent(server, node.agent_id, DAY)
    tenant.api.nodes.restore(node.agent_id)
    housekeeping.on_the_database(server, sweep.sweep_ephemeral)
    assert [each.id for each in tenant.nodes()] == [node.agent_id]


def test_housekeeping_leaves_nothing_of_an_expired_node_but_its_id(own_server, database_url):
    server = own_server(database_url, heartbeat_interval=0.2, restore_window=0.2).start()
    tenant = server.new_tenant()
    node = tenant.enrol(labels={"a": "b"})
    instance = tenant.api.instances.create("i", node_id=node.agent_id, spec={})
    tenant.api.nodes.delete(node.agent_id)
    eventually(lambda: not server.sql("SELECT 1 FROM nodes"))
    assert server.sql("SELECT 1 FROM node_labels") == []
    assert refusal(server.beat(node.auth_token)) == (401, "node_deleted")
    assert tenant.api.instances.get(instance.id).observed_state == "unassigned"


def test_a_one_time_token_is_dropped_once_it_has_long_been_of_no_use(own_server, database_url):
    server = own_server(database_url).start()
    tenant = server.new_tenant()
    unused, revoked, expired, traced, orphaned = (tenant.node_token() for _ in range(5))
    tenant.api.node_tokens.revoke(revoked.id)
    tenant.enrol(traced)
    node_id = tenant.enrol(orphaned).agent_id
    tenant.api.nodes.delete(node_id)
    housekeeping.outlast_the_window(server, node_id)
    housekeeping.in_a_transaction(server, life.expire_some)
    server.sql("UPDATE node_tokens SET expires_at = created_at WHERE id = $1", expired.id)

    def kept_after(span):
        server.sql(
            "UPDATE node_tokens SET used_at = used_at - $1, revoked_at = revoked_at - $1, expires_at = expires_at - $1",
            span,
        )
        housekeeping.in_a_transaction(server, lambda tx, settings: Trimmer(settings).trim_some(tx))
        return [token.id for token in tenant.api.node_tokens.list()]

    assert len(kept_after(89 * DAY)) == 5
    assert kept_after(2 * DAY) == [unused.id, traced.id]


def test_a_server_stops_serving_once_a_newer_release_has_migrated_its_database(own_server, database_url):
    server = own_server(database_url).start()
    tenant = server.new_tenant()
    token = tenant.fleet_token()
    node = tenant.enrol(token)
    server.sql("INSERT INTO schema_migrations VALUES (999, 'newer', 1)")
    replies = [server.beat(node.auth_token), server.register(token), tenant("GET", "/v1/nodes")]
    replies += [server.http.get("/readyz"), server.http.get("/v1/auth/me", headers={"X-Agent-Token": node.auth_token})]
    assert [refusal(reply) for reply in replies] == [(503, "schema_too_new")] * 5
    server.sql("DELETE FROM schema_migrations WHERE version = 999")
    assert server.beat(node.auth_token).status_code == 200


def test_only_one_module_moves_a_node():
    columns = "(state|presence|removal|auth_hash|machine_key)"
    moves = re.compile(
        rf"UPDATE nodes SET[^\"]*\b{columns} =|DELETE FROM nodes|update\(node,.*\b{columns}=|RemovedNodeRow"
    )
    source = ROOT / "server" / "shardlyn_server"
    movers = {str(path.relative_to(source)) for path in source.rglob("*.py") if moves.search(path.read_text())}
    assert movers == {"nodes/life.py", "db/rows.py"}


def test_a_deletion_keeps_its_deadline_when_the_window_changes(own_server, database_url):
    server = own_server(database_url).start()
    tenant = server.new_tenant()
    node = tenant.enrol()
    promised = tenant.api.nodes.delete(node.agent_id)
    server.stop()
    server.settings["restore_window"] = 0
    server.start()
    assert not housekeeping.in_a_transaction(server, life.expire_some)
    assert tenant.api.nodes.get(node.agent_id, presence="deleted").restorable_until == promised


def test_a_window_of_never_is_not_taken_for_none():
    with pytest.raises(ConfigurationError, match="a window must end"):
        load_settings({"SHARDLYN_RESTORE_WINDOW": "never"})
