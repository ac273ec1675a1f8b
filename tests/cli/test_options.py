"""The less common commands and options, each with its effect on the server or on the output."""

import json

import msgspec
import pytest

from shardlyn import trust
from shardlyn.user_data import render_auth_file, render_user_data
from tests.support.server import environment
from tests.support.shell import Shell, shell_of

GUID, ISSUER = "0b5c6f3e-8d1a-4c7e-8f52-3a9d7e41b6c0", "https://issuer.example.com"
ROLE = "arn:aws:iam::123456789012:role/web"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("gitlab --project-id 7 --environment prod", trust.gitlab(project_id=7, environment="prod")),
        (f"aws --issuer {ISSUER} --role-arn {ROLE}", trust.aws(issuer=ISSUER, role_arn=ROLE)),
        (
            f"azure --tenant-id {GUID.upper()} --object-id {GUID} --audience api://app",
            trust.azure(tenant_id=GUID, object_id=GUID, audience="api://app"),
        ),
        (
            f"kubernetes --issuer {ISSUER} --namespace edge --service-account a --service-account b",
            trust.kubernetes(issuer=ISSUER, namespace="edge", service_account=["a", "b"]),
        ),
        (
            f"oidc --issuer {ISSUER} --claim team=web --machine-claim host",
            {"issuer": ISSUER, "claims": {"team": "web"}, "machine_claim": "host"},
        ),
    ],
)
def test_a_presets_options_make_its_rule(owner, options, expected):
    made = shell_of(owner)("token", "create", "keyless", "--scope", "nodes.create", "--trust", *options.split())
    stored = msgspec.to_builtins(owner.api.api_tokens.get(made.stdout.strip()).trust)
    assert {name: stored[name] for name in expected} == expected


def test_a_tokens_switches_turn_on_and_off(owner):
    cli = shell_of(owner)

    def switches(*arguments):
        token = json.loads(cli("token", *arguments, "--json").stdout)
        return token["name"], token["require_approval"], token["replace_offline"]

    assert switches("create", "a", "--scope=nodes.create", "--require-approval", "--replace-offline") == (
        "a",
        True,
        True,
    )
    assert switches("update", "a", "--name", "b", "--no-replace-offline") == ("b", True, False)
    assert switches("update", "b", "--no-require-approval") == ("b", False, False)


def test_cloud_init_passes_each_option_on(plane, owner, tls, tmp_path):
    cli, token, node = shell_of(owner), owner.fleet_token().token, owner.enrol()
    texts = {"name": "a", "runner": "/bin/run", "proxy": "http://proxy:3128", "no_proxy": "10.0.0.0/8"}
    texts["organization_id"] = owner.organization_id
    options = [f"--{name.replace('_', '-')}={value}" for name, value in texts.items()]
    printed = cli("cloud-init", *options, "--ca-file", tls.ca_file, "--url=https://plane.example.com", stdin=token)
    expected = {"token": token, "ca_cert": tls.ca_file.read_text(), "version": 2}
    assert printed.stdout == render_user_data("https://plane.example.com", **expected, **texts)

    (file := tmp_path / "auth.json").write_text(auth := render_auth_file(node.agent_id, node.auth_token))
    declared = ("cloud-init", "--auth-file", file, "--url=http://plane.example.com")
    assert "--allow-http" in cli(*declared, status=1).stderr
    expected = render_user_data("http://plane.example.com", auth_file=auth, allow_http=True, version=2)
    assert cli(*declared, "--allow-http").stdout == expected

    keyless = cli("cloud-init", "--token-id", GUID, "--identity", "azure", "--audience", "api://app").stdout
    assert keyless == render_user_data(plane.url, token_id=GUID, identity="azure", audience="api://app", version=2)


def test_options_that_find_name_and_detach(plane, owner):
    cli = shell_of(owner)

    def listed(*arguments, column="name"):
        return [each[column] for each in json.loads(cli(*arguments, "--json").stdout)]

    owner.enrol(name="web-1", version="0.0.9")
    plane.register(cli("node", "join-token", "--name", "db-1").stdout.strip())
    assert (listed("node", "list", "--search", "DB"), listed("node", "list", "--agent-version", "0.0.9")) == (
        ["db-1"],
        ["web-1"],
    )
    assert listed("audit", "--limit", "1", column="target_name") == ["db-1"]

    owner.api.credentials.create("key", "value")
    cli("instance", "create", "job", "--node", "web-1", "--credential", "key")
    cli("instance", "update", "job", "--name", "task", "--no-credentials")
    assert [(each.name, each.credential_ids) for each in owner.api.instances.list()] == [("task", [])]
    cli("webhook", "create", "hook", "--to", "http://127.0.0.1:9/", "--event", "token.expiring")
    cli("webhook", "update", "hook", "--name", "chat")
    assert listed("webhook", "list") == ["chat"]


def test_commands_that_show_rename_and_stop(plane, owner):
    cli, node = shell_of(owner), owner.enrol(name="a")
    owner.api.credentials.create("key", "value")
    owner.api.instances.create("job", node_id=node.agent_id, spec={})
    for command in ("node rename a b", "credential rename key password", "instance stop job"):
        cli(*command.split())
    assert json.loads(cli("node", "label", "b", "zone=1", "--json").stdout)["labels"] == {"zone": "1"}
    assert json.loads(cli("instance", "show", "job", "--json").stdout)["desired_state"] == "stopped"
    assert "password" in cli("credential", "list").stdout
    assert owner.organization_id in cli("org", "list").stdout
    assert json.loads(cli("whoami", "--json").stdout)["email"] == owner.email
    assert "shardlyn:index:Node" in json.loads(cli("pulumi", "schema").stdout)["resources"]
    for role in ("admin", "user"):
        shell_of(plane.admin)("user", "set-role", owner.email, role)
        assert plane.admin.api.users.get(owner.user_id).role == role


def test_token_commands_print_json(owner):
    cli, token = shell_of(owner), owner.fleet_token()
    owner.enrol(token)

    def printed(*arguments):
        return json.loads(cli("token", *arguments, token.id, "--json").stdout)

    assert (printed("show")["owner"], printed("transfer")["owner"]) == ("user", "organization")
    assert printed("revoke", "--nodes", "--yes")["nodes_revoked"] == 1


def test_server_commands_take_the_database_as_an_option(own_server, tmp_path):
    server = own_server().start()
    settings = {name: value for name, value in server.settings.items() if name != "database_url"}
    cli = Shell(environment(**settings) | {"HOME": str(tmp_path / "home")})
    email = server.new_tenant().email
    cli("reset-password", email, "--ask", "--database-url", server.database_url, stdin="a brand new password\n")
    login = server.http.post("/v1/auth/login", json={"email": email, "password": "a brand new password"})
    assert login.status_code == 200
