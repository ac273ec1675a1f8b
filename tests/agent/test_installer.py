"""Running the installer again: to upgrade, change, move and uninstall."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.agent.test_bad_days import example_runner, running_process
from tests.agent.test_runner import has_ended
from tests.support.agents import install, installed_agent
from tests.support.proxy import Proxy
from tests.support.server import SHARDLYN, secrets_in
from tests.support.waiting import eventually


class Machine:
    def __init__(self, prefix, plane):
        self.prefix, self.plane = prefix, plane

    def install(self, *arguments, server=None, status=0, **options):
        done = install((server or self.plane).http.get("/install.sh").text, self.prefix, *arguments, **options)
        assert done.returncode == status, done.stderr
        assert not (status and "Installed" in done.stdout)
        return done.stdout + done.stderr

    @property
    def config(self):
        return json.loads((self.prefix / "etc/shardlyn-agent/config.json").read_text())

    def files(self):
        return {
            path: path.read_bytes() for path in self.prefix.rglob("*") if path.is_file() and path.suffix != ".pending"
        }


@pytest.fixture
def machine(tmp_path, plane):
    return Machine(tmp_path / "machine", plane)


def test_an_upgrade_keeps_the_saved_address_and_a_new_one_must_be_the_same_control_plane(machine, plane, owner, shared):
    with Proxy(plane) as proxy, Proxy(shared("sqlite")) as elsewhere:
        machine.install(token=owner.fleet_token().token, server_url=proxy.url)
        assert "keeping the saved address" in machine.install()
        before = machine.files()
        assert "give --re-enrol" in machine.install(server_url=elsewhere.url, status=78)
        assert (machine.files(), machine.config["server_url"]) == (before, proxy.url)
        assert [path for _, path in elsewhere.seen] == ["/agent.pyz", "/healthz"]
    machine.install(server_url=plane.url)
    assert (machine.config["server_url"], len(owner.nodes())) == (plane.url, 1)


def test_it_says_what_it_could_not_apply_and_re_enrolling_applies_it(machine, owner):
    machine.install(token=owner.fleet_token().token, name="old")
    newer = {"token": owner.fleet_token().token, "name": "new", "labels": "a=b"}
    told = machine.install(**newer)
    assert ("saved but not applied: token, name, labels" in told, "Installed" in told) == (True, False)
    assert [node.name for node in owner.nodes()] == ["old"]
    assert "Installed" in machine.install("--re-enrol")
    assert [(node.name, node.labels) for node in owner.nodes()] == [("old", {}), ("new", {"a": "b"})]


def test_a_refusal_is_not_called_a_success_and_spoils_nothing(machine, owner):
    dead = owner.fleet_token()
    owner.api.api_tokens.revoke(dead.id)
    assert "has not accepted this machine" in machine.install(token=dead.token, status=77)
    machine.install(token=owner.fleet_token().token)
    before = machine.files()
    assert "nothing was changed" in machine.install(token=dead.token, status=77)
    machine.install("--re-enrol", token=dead.token, status=77)
    assert machine.files() == before
    owner.api.nodes.revoke(owner.nodes()[0].id)
    assert "--re-enrol" in machine.install(status=77)


def test_it_moves_to_another_control_plane_without_showing_it_the_old_token(machine, owner, shared):
    other = shared("sqlite").new_tenant()
    machine.install(token=owner.mint("nodes.create").token, organization_id=owner.organization_id, name="web")
    assert "set SHARDLYN_AGENT_TOKEN" in machine.install("--re-enrol", server=other.server, status=78)
    machine.install("--re-enrol", server=other.server, token=other.fleet_token().token)
    assert (machine.config["server_url"], [node.name for node in other.nodes(status="healthy")]) == (
        other.server.url,
        ["web"],
    )


def test_a_setting_can_be_cleared(machine, owner):
    variables = {"http_proxy": "http://127.0.0.1:9", "no_proxy": "a"}
    machine.install(token=owner.fleet_token().token, runner="/bin/true", variables=variables)
    assert machine.config.items() >= {"proxy": "http://127.0.0.1:9", "no_proxy": "a"}.items()
    assert "--unset takes one of" in machine.install("--unset", "runer", status=78)
    assert "both given and unset" in machine.install("--unset", "runner", runner="x", status=78)
    assert "usage" in machine.install("--unset", "a b", status=64)
    machine.install(
        "--unset", "RUNNER", "--unset", "SHARDLYN_AGENT_TOKEN_FILE", "--unset", "proxy", variables=variables
    )
    assert not machine.config.keys() & {"runner", "token", "proxy"}


def test_reset_removes_the_join_token_unless_told_to_keep_it(machine, owner, agents):
    machine.install(token=owner.fleet_token().token)
    agent = installed_agent(agents, machine.prefix)
    assert "next start enrols" in agent.run("reset", "--keep-token").stdout
    assert (agent.run("--once").returncode, len(owner.nodes())) == (0, 2)
    assert "join token was removed" in agent.run("reset").stdout
    assert secrets_in(str([text for path, text in machine.files().items() if path.suffix != ".pyz"])) == []


def test_uninstalling_stops_the_workloads_and_leaves_no_file(machine, owner, agents, tmp_path):
    machine.install(token=owner.fleet_token().token, runner=example_runner(tmp_path))
    agent = installed_agent(agents, machine.prefix).start()
    instance = owner.api.instances.create("job", node_id=agent.id, spec={"command": ["sleep", "100"]})
    workload = running_process(owner, instance)
    assert "still running" in machine.install("--uninstall", status=75)
    agent.stop()
    for _ in range(2):
        machine.install("--uninstall")
    assert machine.files() == {}
    eventually(lambda: has_ended(workload))


def test_it_finds_a_new_python_beside_an_old_python3(machine, owner, tmp_path):
    (tools := tmp_path / "bin").mkdir()
    for name in ("cat", "chmod", "cksum", "dirname", "env", "mkdir", "mktemp", "mv", "rm", "sed", "seq"):
        (tools / name).symlink_to(shutil.which(name))
    (tools / "python3").symlink_to(shutil.which("false"))
    options = {"token": owner.fleet_token().token, "variables": {"PATH": str(tools)}}
    assert "install Python 3.9" in machine.install(status=78, **options)
    (tools / "python3.12").symlink_to(Path(sys.executable).resolve())
    machine.install(**options)
    assert os.fspath(tools / "python3.12") in (machine.prefix / "usr/local/bin/shardlyn-agent").read_text()


def test_an_installation_of_a_release_is_upgraded_in_place(released, own_server, agents, tmp_path, tls):
    server = own_server(command=released.shardlyn, **tls.settings).start()
    owner, machine = server.new_tenant(), Machine(tmp_path / "machine", server)
    machine.install(token=owner.fleet_token(max_uses=1).token, ca_file=tls.ca_file, labels="a=b")
    before = machine.config
    server.stop()
    server.command = SHARDLYN
    server.start()
    assert machine.install().startswith("Installed.")
    assert (machine.config, owner.nodes()[0].facts.kernel) == (before, os.uname().release)
