import ast
import json
import os
import sys
import time

import psutil
import pytest

from shardlyn_agent.agent import backoff
from tests.support.ports import free_port
from tests.support.proxy import DROP_REPLY, Proxy, in_turn
from tests.support.server import secrets_in
from tests.support.tools import ROOT
from tests.support.waiting import eventually

REFUSED, BAD_SETTING, TEMPORARY = 77, 78, 75


def test_it_enrols_reports_the_machine_and_restarts_on_its_credential_alone(plane, owner, agents):
    token = owner.fleet_token()
    agent = agents(plane.url, token=token.token, labels=' zone = a, note="x=y",')
    first = agent.run("--once")
    assert (first.returncode, secrets_in(first.stderr)) == (0, [])

    (node,) = owner.nodes()
    assert (node.id, node.status, node.hostname) == (agent.id, "healthy", os.uname().nodename)
    assert node.labels == {"zone": "a", "note": "x=y"}
    measured = (
        len(os.sched_getaffinity(0)),
        psutil.virtual_memory().total // 2**20,
        round(psutil.disk_usage("/").total / 2**30),
    )
    assert (node.resources.cpu_cores, node.resources.memory_mb, node.resources.disk_gb) == measured
    assert 0 < node.usage.memory_mb < node.resources.memory_mb
    assert sorted(json.loads(agent.auth_file.read_text())) == ["agent_id", "auth_token"]
    assert (agent.auth_file.stat().st_mode & 0o777, list(agent.auth_file.parent.glob("*.pending"))) == (0o600, [])

    owner.api.api_tokens.revoke(token.id)
    agent.settings |= {"token": None, "token_file": "/no/such/file"}
    agent.start()
    eventually(lambda: owner.nodes()[0].last_seen_at > node.last_seen_at)
    assert (agent.stop(), len(owner.nodes())) == (0, 1)


def test_status_and_reset(plane, owner, agents):
    agent = agents(plane.url, token=owner.fleet_token().token)
    agent.settings["name"] = None
    assert agent.run("status").returncode == 3
    agent.run("--once")
    status, first_id = agent.run("status"), agent.id
    assert (status.returncode, first_id in status.stdout, secrets_in(status.stdout)) == (0, True, [])

    owner.api.nodes.revoke(first_id)
    assert [agent.run(*arguments).returncode for arguments in (["status"], [], ["reset"], ["--once"])] == [
        REFUSED,
        REFUSED,
        0,
        0,
    ]
    assert [(node.id, node.status) for node in owner.nodes()] == [(first_id, "revoked"), (agent.id, "healthy")]


@pytest.mark.parametrize(
    ("template", "encoding"),
    [("{}\r\n", "utf-8-sig"), ('"{}"\r\n', "utf-16"), (" {} \n\n", "utf-16-le"), ("'{}'", "utf-16-be")],
)
def test_token_and_auth_files_as_people_save_them(plane, owner, agents, tmp_path, template, encoding):
    (tmp_path / "token").write_text(template.format(owner.fleet_token().token), encoding)
    agent = agents(f' "{plane.url}/" ', token_file=tmp_path / "token")
    assert agent.run("--once").returncode == 0
    agent.auth_file.write_text(agent.auth_file.read_text().replace("\n", "\r\n"), encoding)
    assert (agent.run("--once").returncode, len(owner.nodes())) == (0, 1)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda token: {"token": token[:60]}, "is truncated: it has 60 of 85 characters"),
        (lambda token: {"token": f"Bearer {token}"}, "must start with shardlyn_api_"),
        (lambda token: {"token": None}, "set SHARDLYN_AGENT_TOKEN or"),
        (lambda token: {"token": None, "token_file": token}, "cannot read"),
        (lambda token: {"labels": "a=1,b"}, "must be key=value"),
        (lambda token: {"server_url": "http://shardlyn.invalid"}, "SHARDLYN_AGENT_ALLOW_HTTP=1"),
        (lambda token: {"server_url": "127.0.0.1:8080"}, "must look like https://"),
        (lambda token: {"auth_file": f"{__file__}/auth.json"}, "cannot write"),
        (lambda token: {"auth_file": "/proc/auth.json"}, "cannot write"),
        (lambda token: {"auth_file": __file__}, "run `shardlyn-agent reset`"),
    ],
)
def test_a_bad_setting_is_named_before_a_use_is_spent(plane, owner, agents, change, complaint):
    token = owner.fleet_token().token
    agent = agents(plane.url, token=token)
    agent.settings |= change(token)
    done = agent.run()
    assert (done.returncode, done.stderr.count("\n"), secrets_in(done.stderr)) == (BAD_SETTING, 1, [])
    assert complaint in done.stderr
    assert owner.nodes() == []


def test_a_lasting_refusal_exits_with_the_code_that_systemd_leaves_alone(plane, owner, agents):
    done = agents(plane.url, token=owner.mint("nodes.read").token).run()
    assert (done.returncode, "token does not have nodes.create scope" in done.stderr) == (REFUSED, True)
    assert f"RestartPreventExitStatus={REFUSED} {BAD_SETTING}" in plane.http.get("/install.sh").text


def test_a_deleted_node_does_not_enrol_itself_again(plane, owner, agents):
    agent = agents(plane.url, token=owner.fleet_token(ephemeral=True).token).start()
    (node,) = eventually(lambda: owner.nodes(status="healthy"))
    owner.api.nodes.delete(node.id)
    assert (agent.process.wait(60), owner.nodes(), agent.id) == (REFUSED, [], node.id)


def test_an_ephemeral_node_enrols_again_once_swept_and_leaves_on_sigterm(own_server, agents):
    server = own_server(heartbeat_interval=1, ephemeral_timeout=3, ephemeral_return=0).start()
    owner = server.new_tenant()
    agent = agents(server.url, token=owner.fleet_token(ephemeral=True).token)
    agent.run("--once")
    first_id = agent.id
    eventually(lambda: not owner.nodes())

    agent.start()
    (node,) = eventually(lambda: owner.nodes(status="healthy"))
    assert node.id != first_id
    assert (agent.stop(), owner.nodes(), agent.auth_file.exists()) == (0, [], True)
    assert len(owner.events("node.leave")) == 1


def test_it_keeps_its_identity_through_anything_but_the_control_planes_refusal(plane, owner, agents):
    elsewhere = Proxy(plane)
    faults = [(401, {}, b"<h1>Log in</h1>"), (403, {}, b'{"message": "no"}'), (500, {}, b""), (200, {}, b"<html>")]
    faults += [
        (307, {"Location": f"{elsewhere.url}/v1/agents/heartbeat"}, b""),
        (302, {"Location": elsewhere.url}, b""),
        (503, {"Retry-After": "Thu, 01 Jan 2026 00:00:00 GMT"}, b'{"status": 503, "code": "down", "detail": "no"}'),
        DROP_REPLY,
    ]
    # A good beat comes after each fault, which keeps the backoff short.
    script = in_turn(DROP_REPLY, None, None, *(each for fault in faults for each in (fault, None)))
    with elsewhere, Proxy(plane, script) as proxy:
        agent = agents(proxy.url, token=owner.fleet_token(max_uses=1).token).start()
        eventually(lambda: len(proxy.seen) > 3 + 2 * len(faults) or agent.process.poll())
        assert (agent.stop(), elsewhere.seen) == (0, [])
    assert [node.id for node in owner.nodes()] == [agent.id]
    assert agent.log().count("trying again") == len(faults) + 1


def test_it_waits_as_long_as_retry_after_says(plane, owner, agents):
    arrivals = []

    def shed_once(method, path):
        arrivals.append(time.monotonic())
        return (503, {"Retry-After": "2"}, b"") if len(arrivals) == 1 else None

    with Proxy(plane, shed_once) as proxy:
        assert agents(proxy.url, token=owner.fleet_token().token).run("--once").returncode == 0
    assert arrivals[1] - arrivals[0] >= 2


def test_backoff_is_capped_and_jittered():
    pauses = [backoff(failures, 30) for failures in (10, 100, 10_000) for _ in range(20)]
    assert (len(set(pauses)), min(pauses) >= 15, max(pauses) <= 30, backoff(0, 30) <= 0.5) == (60, True, True, True)


def test_sigterm_ends_a_wait_for_the_server_cleanly(owner, agents):
    agent = agents(f"http://127.0.0.1:{free_port()}", token=owner.fleet_token().token).start()
    eventually(lambda: "trying again" in agent.log())
    assert (agent.stop(), "Traceback" in agent.log()) == (0, False)


def test_a_private_ca_is_trusted_only_when_given(own_server, tls, agents):
    server = own_server(**tls.settings).start()
    agent = agents(server.url, token=server.new_tenant().fleet_token().token)
    distrustful = agent.run("--once", "--wait", "0")
    assert (distrustful.returncode, "SHARDLYN_AGENT_CA_FILE" in distrustful.stderr) == (TEMPORARY, True)
    agent.settings["ca_file"] = tls.ca_file
    assert agent.run("--once").returncode == 0


def test_it_is_python_3_9_with_the_standard_library_only():
    imported = set()
    for path in (ROOT / "agent").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(), feature_version=(3, 9))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {name.partition(".")[0] for name in names}
    assert imported - sys.stdlib_module_names == {"shardlyn_agent"}
