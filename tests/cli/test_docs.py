"""The commands in the manual, as they are typed there."""

import re
import shlex
import time

import pytest

from shardlyn_agent.config import NAMES
from shardlyn_server.settings import Settings
from tests.support.markdown import blocks, run_script
from tests.support.ports import free_port
from tests.support.pulumi import Project
from tests.support.server import environment
from tests.support.tools import ROOT
from tests.support.web import WebServer

DOCS = ROOT / "docs"


@pytest.mark.parametrize("already_revoked", [False, True])
def test_the_runbook_undoes_a_leak(server, replica, tenant, tmp_path, already_revoked):
    token = tenant.fleet_token(name="web")
    ours, theirs = (
        replica.register(token, {"X-Forwarded-For": ip}, name=ip).json() for ip in ("10.0.0.5", "203.0.113.9")
    )
    if already_revoked:
        tenant.api.api_tokens.revoke(token.id)
        tenant.fleet_token(name="web")
    yesterday = int((time.time() - 86400) * 10**6)
    server.sql("UPDATE nodes SET created_at = $2 WHERE id = $1", ours["agent_id"], yesterday)
    server.sql("UPDATE audit_events SET created_at = $2 WHERE target_id = $1", ours["agent_id"], yesterday)
    (tmp_path / "leaked.txt").write_text(token.token + "\n")

    script = "".join(blocks(DOCS / "leak-runbook.md"))
    printed = run_script(script, tmp_path, environment(url=server.url, token=tenant.token))
    assert token.id in printed
    assert "203.0.113.9" in printed
    assert "To be undone (1)" in printed
    assert [server.beat(node["auth_token"]).status_code for node in (ours, theirs)] == [200, 401]
    assert server.register(token).status_code == 401
    replacement = (tmp_path / "web.token").read_text()
    assert replica.register(replacement, {"X-Forwarded-For": "10.0.0.6"}, name="203.0.113.9").status_code == 200


def test_the_guide_to_undoing(cli, owner, tmp_path):
    node = owner.enrol()
    owner.organization_token("nodes.delete", name="ci").api.nodes.delete(node.agent_id)
    run_script("".join(blocks(DOCS / "undo.md")), tmp_path, cli.variables)
    assert owner.server.beat(node.auth_token).status_code == 200


def test_the_guide_to_restoring(cli, owner, tmp_path):
    token = owner.fleet_token(name="web")
    cut_off, deleted = owner.enrol(token), owner.enrol(name="db-1", labels={"env": "prod"})
    owner.api.api_tokens.revoke(token.id, revoke_nodes=True)
    owner.api.nodes.delete(deleted.agent_id)
    run_script("".join(blocks(DOCS / "restore.md")), tmp_path, cli.variables)
    assert [owner.server.beat(node.auth_token).status_code for node in (cut_off, deleted)] == [200, 200]
    assert [node.protected for node in owner.nodes()] == [False, True]


def test_the_command_line_tour(cli, owner, tmp_path):
    printed = run_script("".join(blocks(DOCS / "cli.md")), tmp_path, cli.variables)
    assert re.search(r"web-1 +awaiting_approval", printed)
    assert [event.action for event in owner.api.audit_events.list() if event.action.startswith("node.")] == [
        *("node.delete", "node.revoke"),
        *["node.update"] * 4,
        *("node.approve", "node.enrol"),
    ]


def test_the_api_pages_snippets(plane, owner, tmp_path):
    (tmp_path / "snippet.py").write_text(*blocks(DOCS / "api.md", "python"))
    printed = run_script("python snippet.py", tmp_path, environment(url=plane.url, token=owner.token))
    assert printed == "web-1 pending\nname_taken\n"


def test_the_readmes_program(owner, tmp_path):
    project = Project(tmp_path, owner)
    (project.folder / "__main__.py").write_text(*blocks(ROOT / "README.md", "python"))
    project.up()
    assert (len(owner.nodes()), project.outputs()["user_data"]["web-0"].splitlines()[1]) == (
        3,
        "# Shardlyn user data, version 3",
    )


def test_settings_routes_and_codes_are_documented_and_links_lead_somewhere(plane):
    assert [n for n in Settings.__struct_fields__ if f"`{n.upper()}`" not in (DOCS / "operations.md").read_text()] == []
    assert [name for name in NAMES if f"`{name.upper()}`" not in (DOCS / "agent.md").read_text()] == []
    api, source = (DOCS / "api.md").read_text(), "".join(path.read_text() for path in (ROOT / "server").rglob("*.py"))
    assert [code for code in set(re.findall(r'code="(\w+)"', source)) - {"forged_form"} if f"`{code}`" not in api] == []
    words = {
        word for path in plane.http.get("/openapi.json").json()["paths"] for word in re.findall(r"/([\w.-]+)", path)
    }
    assert [word for word in words if f"/{word}" not in api] == []
    for page in [*ROOT.glob("*.md"), *DOCS.glob("*.md"), *ROOT.glob("examples/**/README.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            headings = re.findall("^#+ (.*)", target.read_text().lower(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], (page, anchor)


def test_the_steps_for_when_someone_leaves(plane, owner, tmp_path):
    leaver = owner.add_member("admin")
    tokens = [leaver.fleet_token(name=name) for name in ("web", "db")]
    script = "".join(blocks(DOCS / "teams.md")).replace("leaver@example.com", leaver.email)
    run_script(script, tmp_path, environment(url=plane.url, token=owner.token))
    assert [plane.register(each).status_code for each in (*tokens, (tmp_path / "web.token").read_text())] == [200] * 3
    assert leaver.api.auth.me().organizations == []


def test_the_tutorial_prints_what_it_shows(tmp_path):
    page, port = DOCS / "tutorial.md", free_port()
    variables = environment(port=port) | {"XDG_CONFIG_HOME": str(tmp_path), "PULUMI_HOME": str(tmp_path / "home")}
    prelude = f'pulumi() {{ {shlex.quote(str(ROOT / "scripts/pulumi"))} "$@"; }}\n'
    printed = run_script(prelude + "".join(blocks(page)), tmp_path, variables).replace(str(port), "8080")

    def lines(text):
        return {" ".join(re.sub(r"\d+s ago", "", line).split()) for line in text.splitlines()}

    assert lines("".join(blocks(page, "text"))) - lines(printed) == set()


def test_the_guides(plane, owner, tmp_path):
    web = owner.organization_token(name="web", labels={"fleet": "edge"}, require_approval=True)
    node = owner.enrol(web, name="web-1", labels={"env": "prod"})
    script = "".join(block for name in ("recipes", "rotation", "webhooks") for block in blocks(DOCS / f"{name}.md"))
    variables = environment(url=plane.url, token=owner.token) | {"HOME": str(tmp_path), "LC_ALL": "C.UTF-8"}
    with WebServer(lambda asked: (204, "")) as receiver:
        script = script.replace("https://hooks.example.com", receiver.url) + blocks(DOCS / "keyless.md")[0]
        printed = run_script(script, tmp_path, variables)
    assert ("hosts (1):" in printed, len(receiver.asked), owner.nodes()[0].labels["team"]) == (True, 1, "web")
    assert (plane.beat(node.auth_token).status_code, owner.shown(web).expires_in) == (401, 90 * 86400)
    assert '"identity": "gcp"' in (tmp_path / "user-data").read_text()


def test_the_guide_to_groups(plane, owner, tmp_path):
    old = owner.organization_token(name="web", labels={"fleet": "web"})
    node = owner.enrol(old)
    printed = run_script("".join(blocks(DOCS / "groups.md")), tmp_path, environment(url=plane.url, token=owner.token))
    assert "reaches 1 node(s)" in printed
    assert [each["name"] for each in plane.beat(node.auth_token).json()["desired_state"]["instances"]] == ["app"]
    later = owner.api.agents.register((tmp_path / "web.token").read_text().strip(), "later")
    assert [each.id for each in owner.nodes(group="web")] == [node.agent_id, later.agent_id]
    assert list(owner.api.with_token((tmp_path / "staging.token").read_text().strip()).nodes.list()) == []


def test_the_backup_and_its_restore(own_server, cluster, tmp_path):
    server = own_server().start()
    tenant = server.new_tenant()
    node, (backup, copy, schema) = tenant.enrol(), blocks(DOCS / "upgrade.md")
    variables = environment(**server.settings, destination_url=cluster.new_database())
    run_script(backup + schema, tmp_path, variables)
    server.stop()
    run_script("shardlyn restore-backup shardlyn-backup.db", tmp_path, variables)
    run_script(copy.splitlines()[0], tmp_path, variables)
    assert own_server(variables["SHARDLYN_DESTINATION_URL"]).start().beat(node.auth_token).status_code == 200


def test_each_message_on_the_troubleshooting_page_is_in_the_source():
    folders = ("server", "agent", "provider", "cli")
    paths = [path for folder in folders for kind in ("*.py", "*.sh") for path in (ROOT / folder).rglob(kind)]
    source = "".join(path.read_text() for path in paths)
    messages = re.findall(r"^\| `(.*?)` \|", (DOCS / "troubleshooting.md").read_text(), re.MULTILINE)
    assert (len(messages) > 20, [each for each in messages if each not in source]) == (True, [])
