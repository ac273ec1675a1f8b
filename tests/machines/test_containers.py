"""What takes namespaces, but no whole guest."""

import shlex
import subprocess

import psutil

from tests.agent.test_runner import assign, observed
from tests.support.agents import FROM_SOURCE
from tests.support.server import SHARDLYN, environment
from tests.support.waiting import eventually

CONTAINER = ["unshare", "--pid", "--fork", "--kill-child", "--mount"]


def test_as_pid_1_with_nothing_writable_it_runs_workloads_reaps_orphans_and_stops(plane, owner, agents, tmp_path):
    # The orphan outlives the runner, and so becomes a child of PID 1.
    answer = "sleep 0.2 & jq '{instances: [.instances[] | {id, state: \"running\"}]}'"
    agent = agents(plane.url, token=owner.fleet_token().token, runner=shlex.join(["sh", "-c", answer]))
    agent.run("--once")
    agent.auth_file.with_suffix(".json.server").unlink()
    folders = f"/tmp /var/tmp {tmp_path}"
    read_only = (
        f'for each in {folders}; do mount --rbind $each $each; mount -o remount,bind,ro $each; done; cd /tmp; exec "$@"'
    )
    agent.command = [*CONTAINER, "sh", "-ec", read_only, "sh", *FROM_SOURCE]
    agent.start()
    observed(owner, assign(owner, {}), "running")
    (first,) = psutil.Process(agent.process.pid).children()
    (orphan, *_) = eventually(lambda: [each for each in first.children() if each.name() == "sleep"], interval=0.01)
    eventually(lambda: not psutil.pid_exists(orphan.pid))
    assert not agent.auth_file.with_suffix(".json.server").exists()
    first.terminate()
    assert agent.process.wait(60) == 0


def test_a_server_on_a_full_disk_says_so(tmp_path):
    fill = f'mount -t tmpfs -o size=8k none {tmp_path}; exec "$@"'
    command = [*CONTAINER, "sh", "-ec", fill, "sh", *SHARDLYN, "serve", "--port", "0"]
    done = subprocess.run(command, env=environment(data_dir=tmp_path), capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert f"the disk that holds {tmp_path} is full" in done.stderr
