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
