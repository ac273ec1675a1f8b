"""What is easy to mistype or to do by mistake."""

import base64
import gzip
import json

import pytest

from shardlyn.user_data import render_user_data
from shardlyn_cli.secret_search import secrets_in
from tests.support.server import environment
from tests.support.shell import Shell, shell_of


def names_in(done):
    return [item["name"] for item in json.loads(done.stdout)]


def test_a_pipe_gets_every_label(owner):
    owner.enrol(name="n" * 90, labels={"a": "x" * 100, "env": "prod"})
    assert "env=prod" in shell_of(owner)("node", "list").stdout


@pytest.mark.parametrize("command", ["revoke", "rotate"])
def test_stopping_a_secret_asks_at_a_terminal_and_not_in_a_script(owner, command):
    cli, token = shell_of(owner), owner.fleet_token()
    assert cli.at_a_terminal("token", command, token.id, typed="n\n").returncode == 1
    cli("token", command, token.id, "--dry-run")
    assert owner.server.register(token).status_code == 200
    cli("token", command, token.id)
    assert owner.server.register(token).status_code == 401


def test_a_grace_must_end_and_is_shown(owner):
    cli, token = shell_of(owner), owner.fleet_token(name="web")
    assert "this must end" in cli("token", "rotate", "web", "--grace", "never", status=2).stderr
    assert owner.shown(token).grace_ends_at is None
    cli("token", "rotate", "web", "--grace", "3h")
    assert "The earlier secret of web stops in 3h" in cli("token", "list").stderr


def test_labels_are_understood_or_questioned(owner):
    cli = shell_of(owner)
    owner.enrol(name="ci", labels={"env": "ci"})
    owner.enrol(name="odd", labels={"env": "=ci"})
    assert names_in(cli("node", "list", "--label", "env==ci", "--json")) == ["ci"]
    assert names_in(cli("node", "list", "--label", 'env="=ci"', "--json")) == ["odd"]
    for typed in ("a=1 b=2", "a=1;b=2"):
        assert "put commas between them" in cli("node", "label", "ci", typed).stderr


def test_an_agent_questions_labels_that_run_together(owner, agents):
    agent = agents(owner.server.url, token=owner.fleet_token().token, labels="a=1 b=2")
    assert "put commas between them" in agent.run("--once").stderr


def test_a_mistyped_action_or_email_is_named(plane, owner):
    assert "did you mean node.enrol?" in shell_of(owner)("audit", "--action", "node.enrolled").stderr
    refused = shell_of(plane.admin)("user", "create", "eve@example,com", stdin="a long password", status=1)
    assert "not an address" in refused.stderr


def test_a_second_live_token_of_one_name_is_mentioned(owner):
    create = ("token", "create", "web", "--scope", "nodes.create")
    assert "Another" not in shell_of(owner)(*create).stderr
    assert "Another live token is called web" in shell_of(owner)(*create).stderr


def test_the_organization_and_the_address_may_come_before_the_command(owner):
    owner.enrol(name="first")
    other = owner.api.organizations.create(f"other {owner.organization_id}")
    cli = Shell(environment(url="http://127.0.0.1:9", token=owner.token))
    assert names_in(cli("--url", owner.server.url, "--org", other.name, "node", "list", "--json")) == []
    assert names_in(cli("--url", owner.server.url, "--org", owner.organization_id, "node", "list", "--json")) == [
        "first"
    ]


def test_a_token_is_found_in_user_data_as_clouds_return_it(owner):
    token = owner.fleet_token()
    plain = render_user_data("https://fleet.example", token=token.token, version=3).encode()
    packed = gzip.compress(plain)
    as_aws_says_it = json.dumps({"UserData": {"Value": base64.b64encode(packed).decode()}})
    for wrapped in (packed, base64.b64encode(plain), b"Content-Type: x\r\n\r\n" + base64.encodebytes(packed)):
        assert secrets_in(wrapped) == {token.token}
    assert shell_of(owner)("token", "identify", stdin=as_aws_says_it).stdout.strip() == token.id


def test_nodes_are_found_by_address_and_the_log_by_user(owner):
    cli, colleague = shell_of(owner), owner.add_member("admin")
    node = colleague.enrol(name="web")
    owner.enrol(name="other")
    owner.server.beat(node.auth_token, facts={"addresses": ["10.1.2.3", "2001:db8::5"]})
    for address, found in (("10.1.2.3", ["web"]), ("10.1.2.30", []), ("2001:DB8::/32", ["web"])):
        assert names_in(cli("node", "list", "--address", address, "--json")) == found
    events = json.loads(cli("audit", "--user", colleague.email, "--json").stdout)
    assert [event["action"] for event in events] == ["node.enrol", "token.create"]


def test_a_backup_is_restored_only_if_that_is_safe_and_nothing_is_lost(own_server, tmp_path):
    server = own_server().start()
    tenant, backup = server.new_tenant(), str(tmp_path / "backup.db")
    cli = Shell(environment(**server.settings))
    before = tenant.enrol(name="before")
    cli("backup", backup)
    after = tenant.enrol(name="after")
    assert "a server is running" in cli("restore-backup", backup, status=1).stderr
    server.stop()
    assert "is not a backup" in cli("restore-backup", str(server.log_file), status=1).stderr
    other_key = Shell(environment(**server.settings | {"secret_key": "k" * 32}))
    assert "SHARDLYN_SECRET_KEY" in other_key("restore-backup", backup, status=1).stderr

    cli("restore-backup", backup)
    server.start()
    assert [server.beat(node.auth_token).status_code for node in (before, after)] == [200, 401]
    server.stop()
    (kept,) = (path for path in tmp_path.glob("own.db.before-*") if not path.name.endswith(("-wal", "-shm")))
    cli("restore-backup", str(kept))
    assert server.start().beat(after.auth_token).status_code == 200
