"""A release's own programs against today's server, and today's against that release's server."""

import json
import subprocess

import pytest

from tests.support.pulumi import MANAGEMENT_SCOPES, Project
from tests.support.releases import SCHEMAS, only_release
from tests.support.server import PASSWORD, SHARDLYN, Actor, Browser, environment
from tests.support.shell import Shell, shell_of
from tests.support.waiting import eventually

PROGRAM = """
import shardlyn
with shardlyn.Client() as client:
    assert not hasattr(client.nodes, "restore"), "this is not the released client"
    place = client.organizations.resolve().id
    made = client.api_tokens.create("made", scopes=["nodes.create"], organization_id=place)
    node = client.agents.register(client.api_tokens.rotate(made.id).token, "by-client")
    client.agents.heartbeat(node.auth_token)
    client.agents.register(client.node_tokens.create().token, "one-time")
    for dry_run in (True, False):
        assert client.api_tokens.revoke(made.id, revoke_nodes=True, dry_run=dry_run).nodes_revoked == 1
    for group in (client.api_tokens, client.nodes, client.audit_events, client.organizations):
        assert list(group.list())
    print(len(list(client.members.list(place))), [token.status for token in client.api_tokens.list()])
"""


def test_the_released_client_command_line_and_agent_work_against_this_server(released, server, tenant, agents):
    maker = tenant.add_member("admin")
    maker.organization_token(name="fleet")
    maker.fleet_token(name="has a problem")
    tenant.remove(maker)
    variables = environment(url=server.url, token=tenant.token)
    done = subprocess.run([*released.python, "-c", PROGRAM], env=variables, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1 ['active', 'active', 'revoked']\n", "")

    cli = shell_of(tenant, released.shardlyn)
    secret = cli("token", "rotate", "fleet").stdout.strip()
    assert "fleet" in shell_of(Actor(server, secret), released.shardlyn)("whoami").stdout
    agent = agents(server.url, "released", command=released.agent, token=secret).start()
    eventually(lambda: "released" in cli("node", "list", "--status", "healthy").stdout)
    assert agent.stop() == 0
    cli("token", "revoke", "fleet", "--nodes", "--yes")
    assert agent.run("--once").returncode == 77


@only_release("0.1.0")
def test_todays_command_line_does_what_a_released_server_can_and_says_what_it_cannot(released, own_server, agents):
    server = own_server(command=released.shardlyn).start()
    tenant = server.new_tenant()
    cli, member = shell_of(tenant), tenant.add_member("admin")
    secret = cli("token", "create", "web", "--scope", "nodes.create").stdout.strip()
    cli("token", "create", "own", "--scope", "nodes.read", "--owner", "user")
    assert agents(server.url, token=secret).run("--once").returncode == 0
    assert json.loads(cli("token", "show", "web", "--json").stdout)["owner"] == "user"
    for arguments in (
        ("token", "create", "web", "--scope", "nodes.create", "--owner", "organization"),
        ("token", "transfer", "web"),
        ("token", "list", "--owner", "user"),
        ("token", "revoke", "web", "--minted", "--yes"),
        ("node", "join-tokens"),
    ):
        assert "too old" in cli(*arguments, status=1).stderr
    assert "too old to say" in cli("org", "remove-member", member.email).stderr
    assert "cut off 1 node(s)" in cli("token", "revoke", "web", "--nodes", "--yes").stdout


def test_todays_command_line_removes_nodes_on_a_released_server_and_promises_no_restore(released, own_server):
    tenant = own_server(command=released.shardlyn).start().new_tenant()
    cli = shell_of(tenant)
    tenant.enrol(name="one")
    tenant.enrol(name="two")
    assert cli("node", "revoke", "one", "--yes").stderr == "Revoked one. That cannot be undone on this control plane.\n"
    assert cli("node", "delete", "two", "--yes").stderr == "Deleted two. That cannot be undone on this control plane.\n"
    assert [node.status for node in tenant.nodes()] == ["revoked"]
    for arguments in (("restore", "one"), ("protect", "one"), ("list", "--presence", "deleted")):
        assert "too old" in cli("node", *arguments, status=1).stderr


@only_release("0.1.0")
def test_an_upgrade_fills_in_what_the_release_did_not_record(released, own_server, database_url):
    server = own_server(database_url, command=released.shardlyn).start()
    tenant = server.new_tenant()
    person = tenant.add_member("admin")
    fleet, ci = person.fleet_token(name="fleet"), person.mint(full_access=True, name="ci")
    ci.api.credentials.create("c", "v")
    person.api.api_tokens.rotate(fleet.id)
    once = [ci.node_token(), (dead := person.mint(full_access=True)).node_token()]
    person.api.api_tokens.revoke(dead.id)
    with Browser(person) as browser:
        server.stop()
        server.command = SHARDLYN
        server.start()
        assert browser.get("/").status_code == 200
        cookie = {"refresh_token": browser.cookies["shardlyn_session"]}
    assert server.http.post("/v1/auth/refresh", json=cookie).status_code == 401

    assert (tenant.shown(fleet).created_by, tenant.shown(fleet).rotated_by) == (person.email, person.email)
    assert tenant.shown(ci).used_in == [tenant.organization_id]
    assert [(each.id, each.status) for each in tenant.api.node_tokens.list()] == [
        (once[0].id, "active"),
        (once[1].id, "revoked"),
    ]
    tenant.api.api_tokens.transfer(fleet.id)
    assert [each.id for each in tenant.api.members.token_impact(tenant.organization_id, person.user_id).seen] == [
        fleet.id
    ]


def test_going_back_to_a_release_lets_no_one_back_in(released, own_server, database_url):
    server = own_server(database_url).start()
    tenant = server.new_tenant()
    disabled = tenant.add_member("admin")
    tokens = [tenant.fleet_token(), tenant.organization_token(), disabled.fleet_token(), tenant.node_token()]
    tenant.api.node_tokens.revoke(tokens[-1].id)
    server.admin.api.users.update(disabled.user_id, disabled=True)
    server.stop()
    Shell(environment(database_url=database_url))("migrate", "down", "--to", str(SCHEMAS[released.version]))
    server.command = released.shardlyn
    server.start()
    organizations_token = 401 if released.version == "0.1.0" else 200  # That release has none.
    assert [server.register(token).status_code for token in tokens] == [200, organizations_token, 401, 401]
    assert server.http.post("/v1/auth/login", json={"email": disabled.email, "password": PASSWORD}).status_code == 401


STACK = """
fleet = Fleet("web", count=1, labels=dict(l=LABEL))
pool = NodePool("pool", token=fleet.token, hostnames=HOSTS)
Machine("shared", fleet.user_data)
Machine("own", fleet.nodes["web-0"].user_data)
Machine("pooled", cloud_init(node=pool.auth_file("p")))
"""


@pytest.mark.parametrize("older", ["provider", "server"])
def test_a_stack_lives_when_either_its_provider_or_its_server_is_the_release(released, own_server, tmp_path, older):
    server = own_server(command=released.shardlyn if older == "server" else SHARDLYN).start()
    owner = server.new_tenant()
    project = Project(tmp_path, owner, token=owner.mint(*MANAGEMENT_SCOPES).token)
    project.variables["PYTHONPATH"] = released.path if older == "provider" else ""
    project.write(f'LABEL, HOSTS = "1", ["p", "q"]{STACK}').up()
    project.write(f'LABEL, HOSTS = "2", ["p"]{STACK}').up("--refresh")
    outputs = project.outputs()
    assert [(node.name, node.labels) for node in owner.nodes(labels={"l": "2"})] == [("web-0", {"l": "2"})]
    if older == "provider":
        del project.variables["PYTHONPATH"]
        project.up("--expect-no-changes")
        project.up("--refresh", "--expect-no-changes")
        project.write(f'LABEL, HOSTS = "2", ["p", "r"]{STACK}').up()
        assert project.outputs() == outputs
    project.destroy()
    assert (owner.nodes(), [token.status for token in owner.api.api_tokens.list(name="web")]) == ([], ["revoked"])
