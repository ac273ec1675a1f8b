"""Real agents wait for their nodes to be restored."""

import shlex
import sys
from datetime import UTC, datetime

import psutil
import pytest

from shardlyn.user_data import render_auth_file
from tests.agent.test_runner import has_ended, observed
from tests.support.tools import ROOT
from tests.support.waiting import eventually


def start_with_workload(agents, server_url, owner, token, folder, name):
    (folder / name).mkdir()
    runner = shlex.join([sys.executable, str(ROOT / "examples/workloads/runner.py"), str(folder / name)])
    agent = agents(server_url, name, token=token.token, runner=runner).start("--await-restore")
    (node,) = eventually(lambda: owner.nodes(name=name))
    return agent, owner.api.instances.create(name, node_id=node.id, spec={"command": ["sleep", "100"]})


def workload(owner, instance):
    return psutil.Process(int(observed(owner, instance, "running").message.removeprefix("pid ")))


def test_deleted_and_cut_off_machines_run_their_workloads_again_untouched(own_server, database_url, agents, tmp_path):
    server = own_server(database_url, heartbeat_interval=0.3).start()
    owner = server.new_tenant()
    tokens = {"deleted": owner.fleet_token(ephemeral=True), "cut-off": owner.fleet_token()}
    machines = [start_with_workload(agents, server.url, owner, tokens[name], tmp_path, name) for name in tokens]
    processes = [workload(owner, instance) for _, instance in machines]
    files = [agent.auth_file.read_text() for agent, _ in machines]

    owner.api.nodes.delete(machines[0][0].id)
    owner.api.api_tokens.revoke(tokens["cut-off"].id, revoke_nodes=True)
    eventually(lambda: all(map(has_ended, processes)))
    eventually(lambda: all("asks again every 3 s" in agent.log() for agent, _ in machines))

    assert owner.api.nodes.restore_batch([agent.id for agent, _ in machines]).count == 2
    assert [workload(owner, instance).cmdline() for _, instance in machines] == [["sleep", "100"]] * 2
    eventually(lambda: len(owner.nodes(status="healthy")) == 2)
    assert [agent.auth_file.read_text() for agent, _ in machines] == files
    for _, instance in machines:
        owner.api.instances.update(instance.id, desired_state="stopped")
        observed(owner, instance, "stopped")


def test_an_outage_during_the_wait_starts_no_workload(own_server, agents, tmp_path):
    server = own_server(heartbeat_interval=0.1).start()
    owner = server.new_tenant()
    agent, instance = start_with_workload(agents, server.url, owner, owner.fleet_token(), tmp_path, "web")
    process = workload(owner, instance)
    owner.api.nodes.revoke(agent.id)
    eventually(lambda: "asks again" in agent.log())
    server.stop()
    eventually(lambda: agent.log().count("still waiting") >= 2)
    assert has_ended(process)
    assert (tmp_path / "web/workloads/processes.json").read_text() == "{}"
    assert agent.stop() == 0


@pytest.mark.parametrize("end", ["deleted", "reissued"])
def test_it_exits_once_the_window_closes(own_server, agents, end):
    server = own_server(heartbeat_interval=0.1, restore_window=2).start()
    owner = server.new_tenant()
    agent = agents(server.url, token=owner.fleet_token().token).start("--await-restore")
    (node,) = eventually(lambda: owner.nodes(status="healthy"))
    if end == "reissued":
        owner.api.nodes.reissue(node.id)
    else:
        owner.api.nodes.delete(node.id)
    assert agent.process.wait(60) == 77


@pytest.mark.parametrize("mend", ["an undo", "a new auth file"])
def test_an_agent_whose_node_was_reissued_waits_for_either_mend(own_server, agents, mend):
    server = own_server(heartbeat_interval=0.1).start()
    owner = server.new_tenant()
    agent = agents(server.url, token=owner.fleet_token().token).start("--await-restore")
    (node,) = eventually(lambda: owner.nodes(status="healthy"))
    other = owner.organization_token("nodes.reissue")
    reissued = other.api.nodes.reissue(node.id)
    eventually(lambda: "asks again" in agent.log())
    if mend == "an undo":
        owner.api.undo(token_id=other.id, since=node.created_at)
    else:
        agent.auth_file.write_text(render_auth_file(node.id, reissued.auth_token))
    mended_at = datetime.now(UTC)
    eventually(lambda: (owner.api.nodes.get(node.id).last_seen_at or mended_at) > mended_at)


def test_the_flag_is_refused_where_it_would_do_nothing(agents):
    done = agents("http://127.0.0.1:9").run("--once", "--await-restore")
    assert done.returncode == 2
    assert "leave it out with --once" in done.stderr
