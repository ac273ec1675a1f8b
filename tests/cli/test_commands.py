import json
import subprocess
import uuid

from shardlyn.secret_format import is_well_formed
from shardlyn.user_data import render_user_data
from tests.support.ports import free_port
from tests.support.server import PASSWORD, secrets_in
from tests.support.waiting import race


def test_a_login_is_private_renews_itself_and_goes_to_no_other_server(cli, owner, tmp_path):
    saved = tmp_path / "shardlyn/login.json"
    assert saved.stat().st_mode & 0o777 == 0o600
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"expires_at": 0, "access_token": "stale"}))
    assert all(owner.email in done.stdout for done in race(lambda _: cli("whoami"), range(3)))
    assert "not logged in" in cli("whoami", "--url", f"http://127.0.0.1:{free_port()}", status=1).stderr

    refresh_token = json.loads(saved.read_text())["refresh_token"]
    cli("logout")
    assert owner.server.http.post("/v1/auth/refresh", json={"refresh_token": refresh_token}).status_code == 401
    assert "shardlyn login" in cli("node", "list", status=1).stderr


def test_a_new_secret_is_alone_on_standard_output(cli, owner):
    limits = ["--expires-in", "90d", "--max-uses", "5", "--cidr", "10.0.0.0/8", "--label", "a=b", "--ephemeral"]
    made = cli("token", "create", "web", "--scope", "nodes.create,nodes.read", *limits)
    assert (is_well_formed(made.stdout.removesuffix("\n")), secrets_in(made.stderr)) == (True, [])
    shown = json.loads(cli("token", "show", "web", "--json").stdout)
    expected = {"expires_in": 7776000, "max_uses": 5, "labels": {"a": "b"}, "organization_id": owner.organization_id}
    assert shown.items() >= expected.items()

    changed = json.loads(cli("token", "update", "web", "--clear", "cidrs", "--no-ephemeral", "--json").stdout)
    assert (changed["allowed_cidrs"], changed["ephemeral"], changed["max_uses"]) == ([], False, 5)


def test_mistakes_get_a_cause_and_a_mend(cli, owner):
    twins = [owner.fleet_token(name="twin") for _ in range(2)]
    mistakes = {
        ("token", "create", "t", "--scope", "node.create"): (2, "did you mean nodes.create?"),
        ("token", "create", "t"): (2, "--full-access"),
        ("token", "create", "t", "--full-access", "--expires-in", "soon"): (2, "write 90d"),
        ("token", "revoke", "twin", "--nodes", "--enrolled-after", "2026-01-01"): (2, "no zone"),
        ("token", "show", "twin"): (1, twins[1].id),
        ("token", "revoke", twins[0].token): (1, "give its name or id"),
        ("node", "show", "ghost"): (1, "no node is called 'ghost'"),
        ("node", "list", "--org", "nowhere"): (1, "no such organization"),
        ("instance", "create", "i", "--node", str(uuid.uuid4()), "--spec", "{oops"): (1, "not a JSON object"),
        ("cloud-init", "--token-file", "/no/such/file"): (1, "/no/such/file: No such file"),
    }
    for arguments, (status, advice) in mistakes.items():
        printed = cli(*arguments, status=status).stderr
        assert (advice in printed, printed.count("\n"), secrets_in(printed)) == (True, 1, []), printed
    owner.api.api_tokens.revoke(twins[0].id)
    assert twins[1].id in cli("token", "show", "twin").stdout


def test_cutting_nodes_off_is_confirmed_with_the_count(cli, owner):
    token = owner.fleet_token(name="fleet")
    for _ in range(2):
        owner.enrol(token)
    assert "cut off 2 node(s)" in cli("token", "revoke", "fleet", "--nodes", status=1).stderr

    def at_a_terminal(answer):
        done = cli.at_a_terminal("token", "revoke", "fleet", "--nodes", typed=answer)
        assert "cut off 2 node(s)?" in done.stderr
        return {node.status for node in owner.nodes()}

    assert [at_a_terminal("n\n"), at_a_terminal("y\n")] == [{"pending"}, {"revoked"}]


def test_a_hostile_name_cannot_drive_the_terminal(cli, owner):
    node = owner.enrol(hostname="\x1b[2J\x9b[red]x\nforged", labels={"\x07": "\u202e"}).agent_id
    for arguments in (("node", "list"), ("node", "show", node), ("audit",), ("node", "list", "--json")):
        printed = cli(*arguments).stdout
        assert (printed.replace("\n", "").isprintable(), "\nforged" in printed, "[red]x" in printed) == (
            True,
            False,
            True,
        )


def test_users_organizations_and_members(stranger, plane):
    admin, email, name = plane.new_user("admin"), f"{uuid.uuid4().hex}@example.com", uuid.uuid4().hex
    stranger("login", "--url", plane.url, "--email", admin.email, stdin=PASSWORD)
    stranger("user", "create", email, stdin="first password\n")
    stranger("user", "set-password", email, stdin=PASSWORD)
    stranger("org", "create", "draft" + name)
    stranger("org", "rename", "draft" + name, name)
    stranger("org", "use", name)
    stranger("org", "add-member", email)
    stranger("org", "set-role", email, "admin")
    assert [(o.name, o.role) for o in plane.log_in(email).api.auth.me().organizations] == [(name, "admin")]
    stranger("org", "remove-member", email)
    assert [member["email"] for member in json.loads(stranger("org", "members", "--json").stdout)] == [admin.email]
    stranger("user", "change-password", stdin=f"{PASSWORD}\nanother password\n")
    stranger("user", "delete", email, "--yes")
    stranger("org", "delete", name, "--yes")
    assert email not in stranger("user", "list").stdout  # The deleted default does not get in the way.
    assert plane.log_in(admin.email, "another password").api.auth.me().organizations == []


def test_instances_and_credentials(cli, owner, tmp_path):
    first, second = owner.enrol(name="a"), owner.enrol(name="b")
    (tmp_path / "spec.json").write_text('{\r\n"port": 80}\r\n', "utf-16")
    cli("credential", "create", "db", stdin="old\n")
    cli("instance", "create", "web", "--node", "a", "--spec", tmp_path / "spec.json", "--credential", "db", "--stopped")
    cli("credential", "set", "db", stdin="new\n")
    cli("instance", "update", "web", "--node", "b")
    cli("instance", "start", "web")
    states = [owner.api.agents.heartbeat(node.auth_token).desired_state.instances for node in (first, second)]
    assert [[(each.spec, each.credentials) for each in state] for state in states] == [
        [],
        [({"port": 80}, {"db": "new"})],
    ]


def test_cloud_init_prints_what_the_library_renders(stranger, owner):
    token, url = owner.fleet_token().token, "https://shardlyn.invalid"
    printed = stranger("cloud-init", "--url", url, "--label", "a=b", stdin=f"\ufeff{token}\r\n").stdout
    assert printed == render_user_data(url, token=token, labels={"a": "b"}, version=2)
    as_released = stranger("cloud-init", "--url", url, "--user-data-version", "1", stdin=token).stdout
    assert as_released == render_user_data(url, token=token)


def test_a_node_is_reissued_and_a_suspected_clone_is_listed_and_dismissed(cli, plane, owner):
    node = owner.enrol(name="web")
    owner.enrol(name="other")
    for number in range(4):
        plane.beat(node.auth_token, beat=str(number), previous="stale")
    listed = cli("node", "list", "--clone-suspected").stdout
    assert ("healthy (clone suspected)" in listed, "other" in listed) == (True, False)
    cli("node", "dismiss-clone", "web")
    cli("node", "set-hostname", "web", "web.internal")
    assert [(each.hostname, each.clone_suspected) for each in owner.nodes(name="web")] == [("web.internal", False)]
    assert "add --yes" in cli("node", "reissue", "web", status=1).stderr
    auth_file = json.loads(cli("node", "reissue", "web", "--yes").stdout)
    assert [plane.beat(secret).status_code for secret in (node.auth_token, auth_file["auth_token"])] == [401, 200]


def test_the_shell_completes_commands_and_scopes(stranger):
    script = 'eval "$(shardlyn completion bash)"; COMP_WORDS=(shardlyn token create x --scope au); COMP_CWORD=5; '
    script += '_shardlyn_completion shardlyn; echo "${COMPREPLY[@]}"'
    assert (
        subprocess.run(["bash", "-c", script], env=stranger.variables, capture_output=True, text=True).stdout
        == "audit.read\n"
    )
