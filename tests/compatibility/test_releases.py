"""What every release stored and promised still holds. The secrets in the fixtures open nothing else."""

import asyncio
import copy
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import asyncpg
import pytest

from shardlyn.user_data import render_user_data
from tests.compatibility import surface
from tests.compatibility.freeze import KEYLESS, USER_DATA_URL
from tests.support.boot import boot
from tests.support.pulumi import Project
from tests.support.server import refusal
from tests.support.terraform import RELEASED_SOURCE, Configuration

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def expected(release):
    return json.loads((release / "expected.json").read_text())


@pytest.fixture
def veteran(release, expected, dialect, database_url, own_server):
    """The owner of the frozen fleet, on today's server over that release's database."""
    script = (release / f"{dialect}.sql").read_text()

    async def restore():
        connection = await asyncpg.connect(database_url)
        await connection.execute(script)
        await connection.close()

    if dialect == "postgres":
        asyncio.run(restore())
    else:
        with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"))) as db:
            db.executescript(script)
    owner = own_server(database_url, audit_retention_days=0).start().log_in(expected["email"])
    owner.organization_id = expected["organization_id"]
    return owner


def test_the_database_auth_file_and_user_data_open_whole(release, expected, veteran, agents, tmp_path):
    for name, items in expected["lists"].items():
        today = {item["id"]: item for item in veteran("GET", f"/v1/{name}").json()["items"]}
        for item in items:
            aged = {"status": today[item["id"]]["status"]} if item.get("status") == "healthy" else {}
            assert today[item["id"]].items() >= (item | aged).items()

    server, token, keys = veteran.server, expected["enrolling_tokens"][0], expected["idempotency_keys"]
    assert [server.register(each).status_code for each in expected["enrolling_tokens"]] == [200, 200, 200]
    assert server.register(expected["revoked_token"]).status_code == 401
    assert server.register(token, idempotency_key=keys["pending"]).json() == expected["replay"]
    assert refusal(server.register(token, idempotency_key=keys["deleted"])) == (409, "node_deleted")

    agent = agents(server.url)
    shutil.copy(release / "auth.json", agent.auth_file)
    assert agent.run("--once").returncode == 0
    state = server.beat(json.loads(agent.auth_file.read_text())["auth_token"]).json()["desired_state"]
    assert state["instances"][0]["credentials"] == {"db": "välue"}

    user_data = (release / "user-data").read_text()
    assert render_user_data(USER_DATA_URL, **expected["user_data_options"]) == user_data
    boot(user_data.replace(USER_DATA_URL, server.url), tmp_path / "machine")
    assert [node.status for node in veteran.nodes(name="booted")] == ["healthy"]


@pytest.mark.parametrize("dialect", ["sqlite"])
def test_pulumi_and_terraform_state_plan_no_change(release, veteran, tmp_path):
    project = Project(tmp_path, veteran)
    shutil.copy(release / "Pulumi.dev.yaml", project.folder)
    shutil.copy(release / "pulumi-program.txt", project.folder / "__main__.py")
    project.run("stack", "import", "--file", release / "pulumi-state.json")
    # The refresh loads the pickled providers by their frozen import paths.
    assert "8 unchanged" in project.run("preview", "--refresh", "--expect-no-changes")

    terraform = Configuration(tmp_path, veteran, source=RELEASED_SOURCE)
    shutil.copy(release / "main.tf", terraform.folder)
    shutil.copy(release / "terraform-state.json", terraform.state_file)
    assert "No changes." in terraform.run("plan")


@pytest.mark.parametrize("dialect", ["sqlite"])
@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
def test_native_pulumi_state_plans_no_change_and_keyless_user_data_is_the_same(release, veteran, tmp_path):
    project = Project(tmp_path, veteran).write_yaml({})
    shutil.copytree(release / "native", project.folder, dirs_exist_ok=True)
    project.run("stack", "import", "--file", "state.json")
    assert "6 unchanged" in project.run("preview", "--refresh", "--expect-no-changes")
    assert render_user_data(USER_DATA_URL, **KEYLESS) == (release / "user-data-keyless").read_text()


def test_no_name_is_gone_and_no_migration_is_edited(release):
    assert set((release / "names.txt").read_text().splitlines()) - set(surface.names()) == set()


def test_the_api_has_no_breaking_change(release, plane):
    old = json.loads((release / "openapi.json").read_text())
    assert surface.breaking_changes(old, plane.http.get("/openapi.json").json()) == []


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        (lambda paths, types: paths["/v1/agents/leave"].clear(), ["leave_fleet"]),
        (lambda paths, types: paths["/v1/nodes"]["get"]["parameters"].pop(), ["list_nodes"]),
        (lambda paths, types: types["Registration"]["required"].append("name"), ["register_agent"]),
        (lambda paths, types: types["Login"]["properties"]["email"].update(maxLength=9), ["log_in"]),
        (lambda paths, types: types["Revocation"]["properties"].pop("nodes_out_of_reach"), ["revoke_api_token"]),
        (lambda paths, types: types["AuditEvent"]["properties"]["count"].update(type="string"), ["list_audit_events"]),
        (lambda paths, types: types["Node"]["properties"].update(extra={"type": "string"}), []),
        (lambda paths, types: types["Login"]["properties"].update(code={"type": "string"}), []),
    ],
)
def test_the_check_tells_a_break_from_an_addition(change, broken):
    old = json.loads((RELEASES[0] / "openapi.json").read_text())
    new = copy.deepcopy(old)
    change(new["paths"], new["components"]["schemas"])
    assert surface.breaking_changes(old, new) == broken
