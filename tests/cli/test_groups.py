"""Groups, instance sets and federations, from the command line."""

import json

from tests.server.test_instance_sets import machines
from tests.support.web import WebServer


def test_a_set_is_staged_taken_back_narrowed_and_deleted(cli, owner):
    (web,), (db,) = machines(owner, groups=["web"]), machines(owner, groups=["db"])
    machines(owner, groups=["web"], approved=False)
    said = cli("instance-set", "create", "app", "--group", "web, db", "--spec", '{"v": 1}').stderr
    assert ("reaches 2 node(s)" in said, "withheld from 1" in said) == (True, True)
    assert "no one has approved" in cli("instance-set", "nodes", "app", "--state", "withheld").stdout

    cli("instance-set", "update", "app", "--spec", '{"v": 2}', "--rollout-percent", "0%")
    assert web.beat()[0]["spec"] == {"v": 1}
    cli("instance-set", "rollout", "app", "100")
    assert web.beat()[0]["spec"] == {"v": 2}

    assert "stops it on 1 node(s)" in cli("instance-set", "update", "app", "--group", "web", status=1).stderr
    assert db.names() == ["app"]
    cli("instance-set", "update", "app", "--group", "web", "--yes")
    assert db.names() == []
    assert "stops it on 1 node(s)" in cli("instance-set", "delete", "app", "--yes").stderr
    assert json.loads(cli("instance-set", "list", "--json").stdout) == []


def test_nodes_join_and_leave_one_group_and_keep_their_others(cli, owner):
    (machine,) = machines(owner, groups=["web"])
    cli("node", "group", "add", "canary", machine.id)
    assert owner.nodes()[0].groups == ["canary", "web"]
    cli("node", "group", "remove", "web", "--group", "canary", "--yes")
    assert owner.nodes()[0].groups == ["canary"]


def test_a_federation_on_a_static_host(cli, owner, tmp_path):
    machines(owner)
    site = tmp_path / "site"
    with WebServer(lambda asked: (200, (site / asked.path[1:]).read_bytes()) if site.exists() else (404, "")) as host:
        assert "federation export" in cli("federation", "set-issuer", f" {host.url}/ ").stderr
        printed = cli("federation", "create", "aws", "--group", "web", "--audience", "sts.amazonaws.com").stdout
        (found,) = owner.api.federations.list()
        assert printed.split()[1::2] == [host.url, "sts.amazonaws.com", f"{found.subject_prefix}*"]
        assert "HTTP 404" in cli("federation", "rotate-keys", status=1).stderr
        cli("federation", "export", str(site))
        assert "retired" in cli("federation", "rotate-keys").stdout
    assert "add --yes" in cli("federation", "rotate-keys", "--emergency", status=1).stderr
    assert "takes it from 1 node(s)" in cli("federation", "update", "aws", "--group", "db", status=1).stderr
    cli("federation", "delete", "aws", "--yes")


def test_leaving_a_group_covers_nodes_that_are_away_and_a_typo_is_refused(cli, owner):
    away, deleted = machines(owner, 2, ephemeral=True)
    owner.api.agents.leave(away.auth_token)
    owner.api.nodes.delete(deleted.id)
    assert "none of those nodes" in cli("node", "group", "remove", "wbe", away.id, status=1).stderr
    cli("node", "group", "remove", "web", "--group", "web", "--yes")
    assert owner.nodes(presence="away")[0].groups == []


def test_a_credential_that_was_taken_back_does_not_ship_with_the_next_change(cli, owner):
    (machine,) = machines(owner)
    owner.api.credentials.create("BAD", "v")
    cli("instance-set", "create", "app", "--group", "web")
    cli("instance-set", "update", "app", "--credential", "BAD", "--rollout-percent", "50")
    cli("instance-set", "rollout", "app", "0")
    cli("instance-set", "update", "app", "--spec", '{"v": 3}', "--rollout-percent", "100")
    assert [(each["spec"], each["credentials"]) for each in machine.beat()] == [({"v": 3}, {})]
