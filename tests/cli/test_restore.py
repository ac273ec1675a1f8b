"""Undoing and guarding against the loss of nodes, from the command line."""

import json
import re
import time


def test_a_wrong_deletion_is_undone_with_the_same_selector(cli, owner):
    token = owner.fleet_token()
    ids = [owner.enrol(token, labels={"env": "prod"}).agent_id for _ in range(3)]
    owner.api.nodes.delete(ids[0])
    owner.server.sql("UPDATE nodes SET moved_at = $2 WHERE id = $1", ids[0], int(time.time() - 86400) * 10**6)
    assert re.search(r"undoes that until 20\d\d-", cli("node", "delete", "--label", "env=prod", "--yes").stderr)

    restore = ("node", "restore", "--label", "env=prod", "--removed-after", "1h")
    assert "Restore 2 deleted and 0 revoked node(s)?" in cli(*restore, status=1).stderr
    assert owner.nodes() == []
    cli(*restore, "--yes")
    assert [node.id for node in owner.nodes()] == ids[1:]


def test_a_name_restores_the_deleted_node_and_not_its_successor(cli, owner):
    old = owner.enrol(name="web").agent_id
    cli("node", "revoke", "web", "--yes")
    cli("node", "delete", "web", "--yes")
    assert json.loads(cli("node", "show", "web", "--json").stdout)["presence"] == "deleted"
    owner.enrol(name="web")
    said = cli("node", "restore", "web").stderr
    assert f"Restored web as web-{old[:8]}" in said
    assert "1 came back revoked" in said
    assert "nothing to undo" in cli("node", "restore", "web").stderr


def test_a_stranger_cannot_hide_by_leaving(cli, owner):
    token = owner.fleet_token(ephemeral=True, name="fleet")
    nodes = {name: owner.enrol(token, name=name) for name in ("by-name", "by-selector")}
    for node in nodes.values():
        owner.api.agents.leave(node.auth_token)
    assert re.search(r"by-name +away", cli("node", "list", "--token", "fleet", "--presence", "any").stdout)
    assert "by-name (away)" in cli("token", "revoke", "fleet", "--nodes", "--dry-run").stdout
    cli("node", "revoke", "by-name", "--yes")
    assert [node.name for node in owner.nodes(status="revoked")] == ["by-name"]
    cli("node", "revoke", "--token", "fleet", "--yes")
    assert [node.name for node in owner.nodes(status="revoked")] == list(nodes)


def test_revoking_a_name_mentions_a_namesake_that_is_away(cli, owner):
    token = owner.fleet_token(ephemeral=True)
    away = owner.enrol(token, name="web")
    owner.api.agents.leave(away.auth_token)
    owner.enrol(token, name="web")
    assert f"give {away.agent_id}" in cli("node", "revoke", "web", "--yes").stderr


def test_a_selector_that_takes_in_a_protected_node_deletes_none(cli, owner):
    token = owner.fleet_token()
    for name in ("db", "web"):
        owner.enrol(token, name=name, labels={"env": "prod"})
    cli("node", "protect", "db")
    for which in (("--label", "env=prod"), ("web", "db")):
        assert "shardlyn node unprotect" in cli("node", "delete", *which, "--yes", status=1).stderr
    assert len(owner.nodes()) == 2
    cli("node", "unprotect", "db")
    cli("node", "delete", "--label", "env=prod", "--yes")
    assert owner.nodes() == []


def test_restoring_what_is_revoked_leaves_deleted_and_earlier_nodes_out(cli, owner):
    token = owner.fleet_token(name="leak")
    owner.enrol(token, name="earlier")
    since = owner.nodes()[0].created_at.isoformat()
    owner.enrol(token, name="ours")
    owner.api.nodes.delete(owner.enrol(token, name="gone").agent_id)
    owner.api.api_tokens.revoke(token.id, revoke_nodes=True)
    cli("node", "restore", "--token", "leak", "--status", "revoked", "--enrolled-after", since, "--yes")
    assert {node.name: node.status for node in owner.nodes()} == {"earlier": "revoked", "ours": "pending"}


def test_a_stolen_credential_is_replaced_without_working_again(cli, owner):
    stolen = owner.enrol(name="web")
    cli("node", "revoke", "web", "--yes")
    assert "reissue --restore" in cli("node", "reissue", "web", "--yes", status=1).stderr
    weak = owner.mint("nodes.reissue")
    assert weak("POST", f"/v1/nodes/{stolen.agent_id}/reissue", {"restore": True}).status_code == 403
    auth_file = json.loads(cli("node", "reissue", "web", "--restore", "--yes").stdout)
    assert owner.server.beat(stolen.auth_token).status_code == 401
    assert owner.server.beat(auth_file["auth_token"]).status_code == 200


def test_deleted_namesakes_are_told_apart_by_when_they_went(cli, owner):
    for _ in range(2):
        owner.api.nodes.delete(owner.enrol(name="web").agent_id)
    assert cli("node", "restore", "web", status=1).stderr.count("(deleted 20") == 2


def test_protected_nodes_are_marked_and_can_be_selected(cli, owner):
    owner.enrol(name="web")
    owner.api.nodes.update(owner.enrol(name="db").agent_id, protected=True)
    assert re.findall(r"(\w+) +pending \(protected\)", cli("node", "list").stdout) == ["db"]
    assert "web" not in cli("node", "list", "--protected").stdout
