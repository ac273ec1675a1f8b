"""`shardlyn undo`"""

import json

from tests.support.shell import shell_of


def test_it_shows_its_dry_run_and_asks(plane, owner):
    cli, node = shell_of(owner), owner.enrol(name="db\x1b[2J")
    owner.organization_token("nodes.delete", name="ci").api.nodes.delete(node.agent_id)
    undo = ("undo", "--token", "ci", "--since", "1h")

    dry = cli(*undo, "--dry-run")
    assert ("node.delete" in dry.stdout, "\x1b" in dry.stdout, "still works" in dry.stderr) == (True, False, True)
    assert "--yes" in cli(*undo, status=1).stderr
    assert "node.delete" in cli.at_a_terminal(*undo, typed="n\n").stderr
    assert "Nothing was undone" in cli(*undo, "--except", "node.delete", "--yes").stderr
    assert owner.nodes() == []

    assert json.loads(cli(*undo, "--yes", "--json").stdout)["undone"][0]["target_id"] == node.agent_id
    assert plane.beat(node.auth_token).status_code == 200
    assert "nothing to undo" in cli(*undo).stderr


def test_it_finds_a_user_who_has_been_removed(owner):
    cli, leaver = shell_of(owner), owner.add_member("admin")
    leaver.api.webhooks.create("http://127.0.0.1:9/", ["node.online"])
    owner.remove(leaver)
    assert "either --token or --user" in cli("undo", "--since", "1h", status=2).stderr
    assert "is no member" in cli("undo", "--user", "no@example.com", "--since", "1h", status=1).stderr
    cli("undo", "--user", leaver.email.upper(), "--since", "1h", "--yes")
    assert list(owner.api.webhooks.list()) == []
