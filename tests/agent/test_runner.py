import json
import re
import shlex
import sys
import threading

import psutil
import pytest

from shardlyn_agent.config import Config
from shardlyn_agent.runner import Runner
from tests.support.tools import ROOT
from tests.support.waiting import eventually

VALUE = 'pa"ss-7f3a9c'


def observed(owner, instance, state):
    def reached():
        current = owner.api.instances.get(instance.id)
        return (current.observed_state, current.observed_generation) == (state, current.generation) and current

    return eventually(reached)


def assign(owner, spec):
    (node,) = eventually(owner.nodes)
    secret = owner.api.credentials.create("PASSWORD", VALUE)
    return owner.api.instances.create("web", node_id=node.id, spec=spec, credential_ids=[secret.id])


def has_ended(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def test_a_real_process_runs_with_its_credential_and_stops_on_drain(own_server, database_url, agents, tmp_path):
    server = own_server(database_url, heartbeat_interval=0.5, log_level="debug").start()
    owner = server.new_tenant()
    runner = shlex.join([sys.executable, str(ROOT / "examples/workloads/runner.py"), str(tmp_path)])
    agent = agents(server.url, token=owner.fleet_token().token, runner=runner).start()
    instance = assign(owner, {"command": ["sleep", "100"]})

    def running_process():
        return psutil.Process(int(observed(owner, instance, "running").message.removeprefix("pid ")))

    process = running_process()
    assert (process.cmdline(), process.environ()["PASSWORD"]) == (["sleep", "100"], VALUE)

    assert not owner.api.nodes.update(instance.node_id, drain_requested=True).drained
    observed(owner, instance, "stopped")
    assert (has_ended(process), owner.api.nodes.get(instance.node_id).drained) == (True, True)

    owner.api.nodes.update(instance.node_id, cordoned=False)
    process = running_process()
    owner.api.nodes.revoke(instance.node_id)
    assert (agent.process.wait(60), has_ended(process)) == (77, True)

    stored = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    stored += [
        str(server.sql(f"SELECT * FROM {table}")).encode() for table in ("credentials", "instances", "audit_events")
    ]
    assert not any(b"7f3a9c" in content for content in stored)


def test_with_no_runner_nothing_is_executed_and_the_state_says_so(plane, owner, agents, tmp_path):
    agents(plane.url, token=owner.fleet_token().token).start()
    instance = assign(owner, {"command": ["touch", str(tmp_path / "ran")]})
    assert "SHARDLYN_AGENT_RUNNER" in observed(owner, instance, "no_runner").message
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("runner", "message"),
    [
        ("sh -c 'cat >&2; exit 3'", r'exited with 3: .*"PASSWORD": "\[redacted\]"'),
        ("sh -c 'env | grep -c ^SHARDLYN >&2'", "exited with 1: 0"),
        ("echo nonsense", "must print"),
        ("/no/such/runner", "could not be started"),
    ],
)
def test_a_failing_runner_is_reported_without_secrets(plane, owner, agents, runner, message):
    agents(plane.url, token=owner.fleet_token().token, runner=runner).start()
    assert re.search(message, observed(owner, assign(owner, {}), "failed").message)


def test_a_hanging_runner_never_stops_heartbeats(plane, owner, agents):
    agent = agents(plane.url, token=owner.fleet_token().token, runner="sleep 100", runner_timeout=90).start()
    instance, beats = assign(owner, {}), set()
    (hanging,) = eventually(psutil.Process(agent.process.pid).children)
    eventually(lambda: beats.add(owner.nodes()[0].last_seen_at) or len(beats) > 2)
    assert (has_ended(hanging), agent.stop()) == (False, 0)
    eventually(lambda: has_ended(hanging))

    agent.settings["runner_timeout"] = 0.2
    agent.start()
    assert "was killed" in observed(owner, instance, "failed").message


@pytest.mark.parametrize("value", ["7f3a9c:", " 7f3a9c \n", "x\n7f3a9c\n:", "é'7f3a9c\"\\"])
@pytest.mark.parametrize("echo", [str, repr, json.dumps])
def test_no_form_of_a_credential_reaches_a_message_even_once_its_instance_has_stopped(value, echo):
    script = f"import sys; sys.exit({echo(value)!r})"
    runner = Runner(Config({"runner": shlex.join([sys.executable, "-c", script])}), threading.Event())
    for generation, credentials in enumerate(({"PASSWORD": value}, {})):
        runner.converge({"instances": [{"id": "i", "generation": generation, "credentials": credentials}]})
        eventually(lambda generation=generation: [each["generation"] for each in runner.reports] == [generation])
        assert ("[redacted]" in runner.reports[0]["message"], "7f3a9c" in runner.reports[0]["message"]) == (True, False)
        runner.finish()


def test_sigterm_while_the_runners_thread_is_starting_still_ends_in_order():
    runner = Runner(Config({}), threading.Event())
    runner._thread = threading.Thread()
    assert runner.finish() is None
