"""Signals, locks, file ownership and containers."""

import os
import platform
import shlex
import signal
import subprocess
import sys

import psutil
import pytest

from shardlyn_agent import cgroups, machine
from tests.support.waiting import eventually

NOBODY = 65534


def test_a_second_agent_is_refused_while_once_and_status_work(plane, owner, agents):
    agent = agents(plane.url, token=owner.fleet_token().token).start()
    eventually(lambda: "is healthy" in agent.log())
    second = agent.run()
    assert (second.returncode, "another agent is running" in second.stderr) == (75, True)
    assert [agent.run(*arguments).returncode for arguments in (["--once"], ["status"])] == [0, 0]
    facts = owner.nodes()[0].facts
    assert (facts.hostname, facts.kernel, facts.arch) == (platform.node(), platform.release(), platform.machine())
    assert facts.os == platform.freedesktop_os_release()["PRETTY_NAME"]
    everywhere = {each.address for addresses in psutil.net_if_addrs().values() for each in addresses}
    assert set(facts.addresses) <= everywhere - {"127.0.0.1", "::1"}


def test_sighup_is_survived_and_a_run_under_way_may_finish_before_sigterm_ends_it(plane, owner, agents, tmp_path):
    runner = shlex.join(["sh", "-c", f"cd {tmp_path}; touch began; sleep 0.7; touch ended"])
    agent = agents(plane.url, token=owner.fleet_token().token, runner=runner).start()
    eventually((tmp_path / "began").exists, interval=0.01)
    agent.process.send_signal(signal.SIGHUP)
    assert (agent.stop(), (tmp_path / "ended").exists(), "Traceback" in agent.log()) == (0, True, False)


def test_a_second_signal_ends_a_slow_shutdown_and_the_runner_with_it(plane, owner, agents):
    agent = agents(plane.url, token=owner.fleet_token(ephemeral=True).token, runner="sleep 100").start()
    eventually(psutil.Process(agent.process.pid).children)
    agent.process.terminate()
    eventually(lambda: "left the fleet" in agent.log())
    (clearing,) = eventually(psutil.Process(agent.process.pid).children)
    assert (agent.stop(), "Traceback" in agent.log()) == (0, False)
    eventually(lambda: not clearing.is_running() or clearing.status() == psutil.STATUS_ZOMBIE)


def test_what_root_writes_belongs_to_the_owner_of_the_folder(plane, owner, agents, tmp_path):
    (state := tmp_path / "state").mkdir()
    account = (NOBODY, NOBODY) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(state, *account)
    agent = agents(plane.url, token=owner.fleet_token().token, auth_file=state / "auth.json")
    assert agent.run("--once").returncode == 0
    assert {(path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) for path in state.iterdir()} == {
        (*account, 0o600)
    }


def test_a_user_with_no_home_is_told_where_to_put_the_auth_file():
    script = "import os, pwd; os.geteuid = lambda: 1; pwd.getpwuid = {}.__getitem__; import shardlyn_agent.__main__"
    done = subprocess.run([sys.executable, "-c", script, "status"], env={}, capture_output=True, text=True)
    assert (done.returncode, "set SHARDLYN_AGENT_AUTH_FILE" in done.stderr) == (78, True)


LAYOUTS = {
    "version 2, limited above its own group": {
        "proc/self/cgroup": "0::/pod/container\n",
        "pod/container/cpu.max": "max 100000\n",
        "pod/container/memory.max": "max\n",
        "pod/cpu.max": "50000 100000\n",
        "pod/cpu.stat": "usage_usec 3000000\nuser_usec 1\n",
        "pod/memory.max": f"{256 << 20}\n",
        "pod/memory.current": f"{100 << 20}\n",
        "pod/memory.stat": f"anon 1\ninactive_file {36 << 20}\n",
    },
    "version 1, with only its own group mounted": {
        "proc/self/cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/\n",
        "cpu/cpu.cfs_quota_us": "50000\n",
        "cpu/cpu.cfs_period_us": "100000\n",
        "cpuacct/cpuacct.usage": "3000000000\n",
        "memory/memory.limit_in_bytes": f"{256 << 20}\n",
        "memory/memory.usage_in_bytes": f"{100 << 20}\n",
        "memory/memory.stat": f"total_inactive_file {36 << 20}\n",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_containers_limits_are_what_it_reports(layout, tmp_path, monkeypatch):
    for name, text in LAYOUTS[layout].items():
        path = tmp_path / ("" if name.startswith("proc") else "sys/fs/cgroup") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    assert machine.resources().items() >= {"cpu_cores": 0.5, "memory_mb": 256}.items()
    assert (machine.UsageMeter().read()["memory_mb"], cgroups.cpu_seconds_used(cgroups.cpu_limit().folder)) == (64, 3)
