"""Real agents, through the events that used to strand them."""

import json
import shlex
import shutil
import sys
from datetime import UTC, datetime

import psutil

from shardlyn.user_data import render_auth_file, render_user_data
from tests.agent.test_runner import has_ended, observed
from tests.support.agents import install, installed_agent
from tests.support.boot import boot
from tests.support.forward_proxy import HOST, Tinyproxy
from tests.support.proxy import DROP_REPLY, Proxy
from tests.support.releases import only_release
from tests.support.server import environment
from tests.support.shell import Shell
from tests.support.tools import ROOT
from tests.support.waiting import eventually


def example_runner(folder):
    return shlex.join([sys.executable, str(ROOT / "examples/workloads/runner.py"), str(folder)])


def running_process(owner, instance):
    return psutil.Process(int(observed(owner, instance, "running").message.removeprefix("pid ")))


def restart(server, **settings):
    server.stop()
    server.settings |= settings
    server.start()


def back_up(server, path):
    Shell(environment(database_url=server.database_url))("backup", path)
    return f"sqlite:///{path}"


def test_a_fleet_comes_through_a_bad_month_with_no_one_touching_it(own_server, tls, forward_proxy, agents, tmp_path):
    server = own_server(**tls.settings, heartbeat_interval=1, ephemeral_timeout=5).start()
    owner, url, fleet = server.new_tenant(), f"https://{HOST}:{server.port}", {}
    token = owner.organization_token()
    passing = owner.organization_token(ephemeral=True, require_approval=True, max_uses=1)

    def bring_up(name, /, **options):
        user_data = render_user_data(url, version=2, proxy=proxy.url, ca_cert=tls.ca_file.read_text(), **options)
        boot(user_data, tmp_path / name)
        fleet[name] = installed_agent(agents, tmp_path / name).start()

    def all_healthy():
        since = datetime.now(UTC)

        def heard():
            assert [agent.log() for agent in fleet.values() if agent.process.poll() is not None] == []
            return {node.name for node in owner.nodes(status="healthy") if node.last_seen_at > since} == fleet.keys()

        eventually(heard, interval=0.2)
        return {node.name: node.id for node in owner.nodes()}

    with Tinyproxy(tmp_path, forward_proxy) as proxy:
        declared = owner.enrol(token, name="declared")
        bring_up("declared", auth_file=render_auth_file(declared.agent_id, declared.auth_token))
        bring_up("ephemeral", token=passing.token, name="ephemeral")
        bring_up("worker", token=token.token, name="worker", runner=example_runner(tmp_path))
        owner.api.nodes.approve(fleet["ephemeral"].id)
        owner.api.nodes.update(fleet["ephemeral"].id, cordoned=True)
        instance = owner.api.instances.create("job", node_id=fleet["worker"].id, spec={"command": ["sleep", "300"]})
        workload, backup = running_process(owner, instance), back_up(server, tmp_path / "backup.db")
        bring_up("ordinary", token=token.token, name="ordinary")
        first = all_healthy()

        restart(server, database_url=f"sqlite:///{tmp_path}/wrong.db")
        eventually(lambda: all(agent.log().count("has the right database") > 5 for agent in fleet.values()))
        restart(server, database_url=server.database_url)
        assert all_healthy() == first

        restart(server, database_url=backup)
        restored = all_healthy()
        assert {name for name in fleet if restored[name] != first[name]} == {"ordinary"}

        proxy.stop()
        eventually(lambda: owner.events("node.sweep"))
        proxy.start()
        assert all_healthy() == restored

        for each in (token, passing):  # A renewal, after which no machine's join token works.
            owner.api.api_tokens.revoke(each.id)
        assert {agent.stop() for agent in fleet.values()} == {0}
        assert owner.nodes(name="ephemeral") == []
        for agent in fleet.values():
            agent.start()
        assert all_healthy() == restored

        script = server.http.get("/install.sh").text
        for name, agent in fleet.items():  # An upgrade, from a shell that knows neither the proxy nor the CA.
            assert install(script, tmp_path / name).stdout.startswith("Installed.")
            agent.stop()
            agent.start()
        assert all_healthy() == restored

        assert running_process(owner, instance) == workload
        assert [(node.cordoned, node.clone_suspected) for node in owner.nodes()] == [
            (node.name == "ephemeral", False) for node in owner.nodes()
        ]
        assert not any("proxy-password" in agent.log() for agent in fleet.values())
        owner.api.nodes.delete(fleet["worker"].id)
        eventually(lambda: has_ended(workload))


def test_a_forgotten_node_keeps_everything_until_enrolling_again_has_worked(own_server, agents, tmp_path):
    server = own_server(heartbeat_interval=0.3).start()
    owner = server.new_tenant()
    token = owner.organization_token()
    owner.api.api_tokens.update(token.id, allowed_cidrs=["192.0.2.0/24"])
    backup = back_up(server, tmp_path / "backup.db")
    owner.api.api_tokens.update(token.id, allowed_cidrs=None)
    agent = agents(server.url, token=token.token, runner=example_runner(tmp_path)).start()
    (node,) = eventually(lambda: owner.nodes(status="healthy"))
    workload = running_process(
        owner, owner.api.instances.create("job", node_id=node.id, spec={"command": ["sleep", "100"]})
    )

    restart(server, database_url=backup)
    eventually(lambda: agent.log().count("enrolling again failed") > 2)
    assert (agent.id, has_ended(workload), agent.run("--once", "--wait", "0").returncode) == (node.id, False, 75)
    assert agent.log().count("does not know node") - agent.log().count("enrolling again failed") == 3
    owner.api.api_tokens.update(token.id, allowed_cidrs=None)
    (again,) = eventually(lambda: owner.nodes(status="healthy"))
    assert (again.id == agent.id != node.id, has_ended(workload)) == (True, True)


def test_a_verdict_from_another_control_plane_is_no_verdict(plane, owner, agents):
    verdict = {"type": "", "title": "", "status": 401, "code": "node_revoked", "detail": "revoked"}
    with Proxy(plane) as proxy:
        agent = agents(proxy.url, token=owner.fleet_token().token)
        agent.run("--once")
        agent.auth_file.with_suffix(".json.server").unlink()  # As a 0.1.0 agent leaves things.
        agent.run("--once")
        proxy.fault = lambda method, path: (401, {"X-Shardlyn-Server-ID": "another"}, json.dumps(verdict).encode())
        agent.start()
        eventually(lambda: "is control plane another" in agent.log())
        assert (agent.run("status").returncode, agent.stop(), len(owner.nodes())) == (75, 0, 1)


@only_release("0.1.0")  # A later agent tells the wrong database by its id.
def test_a_released_agent_outlasts_a_wrong_database_and_returns_after_a_sweep(released, own_server, agents, tmp_path):
    server = own_server(heartbeat_interval=0.3, ephemeral_timeout=2).start()
    owner = server.new_tenant()
    agent = agents(server.url, command=released.agent, token=owner.fleet_token(ephemeral=True, max_uses=1).token)
    agent.run("--once")
    eventually(lambda: not owner.nodes())
    restart(server, database_url=f"sqlite:///{tmp_path}/wrong.db")
    agent.start()
    eventually(lambda: "invalid token; trying again" in agent.log())
    restart(server, database_url=server.database_url)
    assert [node.id for node in eventually(owner.nodes)] == [agent.id]


def test_a_new_machine_outlasts_every_refusal_that_an_operator_can_mend(own_server, agents, tmp_path):
    server = own_server(heartbeat_interval=0.3).start()
    owner = server.new_tenant()
    maker, spent = owner.add_member("admin"), owner.fleet_token(max_uses=1)
    orphaned, good, dead_container = maker.fleet_token(), owner.fleet_token(), owner.enrol(spent, name="fixed")
    owner.remove(maker)
    waiting = {
        "may not create nodes": agents(server.url, "orphaned", token=orphaned.token),
        "raise max_uses": agents(server.url, "spent", token=spent.token),
        "a node named 'fixed' exists": agents(server.url, "fixed", token=good.token),
    }
    for agent in waiting.values():
        assert agent.run("--once").returncode == 77
        agent.start()
    eventually(lambda: all(complaint in agent.log() for complaint, agent in waiting.items()))
    owner.api.api_tokens.transfer(orphaned.id)
    owner.api.api_tokens.update(spent.id, max_uses=2)
    owner.api.nodes.delete(dead_container.agent_id)
    eventually(lambda: len(owner.nodes(status="healthy")) == 3)

    restart(server, database_url=f"sqlite:///{tmp_path}/wrong.db")
    booting = agents(server.url, "booting", token=good.token).start()
    eventually(lambda: "invalid token; trying again" in booting.log())
    restart(server, database_url=server.database_url)
    eventually(lambda: owner.nodes(name="booting", status="healthy"))


def test_a_copied_auth_file_is_flagged_within_ten_heartbeats_and_a_reissue_cures_it(own_server, agents, tmp_path):
    server = own_server(heartbeat_interval=0.5).start()
    owner = server.new_tenant()
    with Proxy(server) as proxy:
        original, copy = agents(server.url, token=owner.fleet_token().token).start(), agents(proxy.url, "copy")
        (node,) = eventually(lambda: owner.nodes(status="healthy"))
        shutil.copy(original.auth_file, copy.auth_file)
        copy.start()
        eventually(lambda: len(proxy.seen) >= 10 or owner.nodes()[0].clone_suspected)
        assert owner.nodes()[0].clone_suspected

        # The original's new auth file must be in place by its next heartbeat, so it is paused meanwhile.
        psutil.Process(original.process.pid).suspend()
        fresh = owner.api.nodes.reissue(node.id)
        original.auth_file.write_text(render_auth_file(fresh.agent_id, fresh.auth_token))
        psutil.Process(original.process.pid).resume()
        assert (copy.process.wait(60), "given a new credential" in copy.log()) == (77, True)
    eventually(lambda: original.log().count("is healthy") == 2)
    assert [(each.id, each.clone_suspected) for each in owner.nodes()] == [(node.id, False)]


def test_restarts_lost_replies_and_one_off_runs_are_never_taken_for_a_clone(own_server, agents):
    server = own_server(heartbeat_interval=0.1).start()
    owner = server.new_tenant()
    with Proxy(server, lambda method, path: DROP_REPLY if len(proxy.seen) % 8 > 2 else None) as proxy:
        agent = agents(proxy.url, token=owner.fleet_token().token)
        for _ in range(5):
            proxy.seen.clear()
            agent.start()
            eventually(lambda: len(proxy.seen) > 12)
            agent.kill()
        # What `--once` sends, between every two heartbeats of the service.
        once = json.loads(agent.auth_file.read_text())["auth_token"]
        proxy.fault = lambda method, path: server.beat(once, beat="") and None
        so_far = len(proxy.seen)
        agent.start()
        eventually(lambda: len(proxy.seen) > so_far + 8)
        assert agent.run("--once").returncode == 0
    assert owner.events("node.clone_suspected") == []


def test_a_node_revoked_while_its_agent_was_down_stops_its_workloads(plane, owner, agents, tmp_path):
    agent = agents(plane.url, token=owner.fleet_token().token, runner=example_runner(tmp_path)).start()
    (node,) = eventually(owner.nodes)
    workload = running_process(
        owner, owner.api.instances.create("job", node_id=node.id, spec={"command": ["sleep", "100"]})
    )
    assert (agent.stop(), has_ended(workload)) == (0, False)
    owner.api.nodes.revoke(node.id)
    assert (agent.run().returncode, has_ended(workload)) == (77, True)
