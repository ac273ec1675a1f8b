import hashlib
import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from shardlyn import InvalidRequestError
from shardlyn.user_data import render_auth_file, render_user_data
from tests.support import agents, tools
from tests.support.boot import boot
from tests.support.proxy import Proxy
from tests.support.server import environment, secrets_in

AWKWARD = 'it\'s "x" $(touch pwned) `touch pwned` \\ \nEND\n#: - é🙂\u2028%s,a=b'


def install(plane, prefix, **settings):
    return agents.install(plane.http.get("/install.sh").text, prefix, **settings)


def check_schema(user_data, folder):
    program, variables = tools.cloud_init()
    (folder / "user-data").write_text(user_data)
    command = [program, "schema", "--config-file", folder / "user-data"]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_the_zipapp_is_the_same_everywhere_and_the_script_passes_shellcheck(plane, shared):
    zipapp, script = plane.http.get("/agent.pyz").content, plane.http.get("/install.sh").text
    assert zipapp == shared("sqlite").http.get("/agent.pyz").content
    assert {entry.date_time for entry in zipfile.ZipFile(io.BytesIO(zipapp)).infolist()} == {(1980, 1, 1, 0, 0, 0)}
    assert hashlib.sha256(zipapp).hexdigest() in script
    shellcheck = Path(sys.executable).with_name("shellcheck")
    checked = subprocess.run([shellcheck, "--shell=sh", "-"], input=script, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout) == (0, "")


def test_the_script_installs_twice_and_its_unit_passes_systemd_analyze(plane, owner, tmp_path):
    prefix = tmp_path / "with space"
    (tmp_path / "token").write_text(owner.fleet_token().token + "\r\n", "utf-16")
    assert install(plane, prefix, token_file=tmp_path / "token", name="web").returncode == 0
    (tmp_path / "token").unlink()
    assert install(plane, prefix, runner="/bin/true").returncode == 0

    assert [(node.name, node.status) for node in owner.nodes()] == [("web", "healthy")]
    config = prefix / "etc/shardlyn-agent/config.json"
    assert (config.stat().st_mode & 0o777, json.loads(config.read_text())["runner"]) == (0o600, "/bin/true")
    status = subprocess.run([prefix / "usr/local/bin/shardlyn-agent", "status"], env=environment(), capture_output=True)
    assert status.returncode == 0

    unit = prefix / "etc/systemd/system/shardlyn-agent.service"
    program, variables = tools.systemd_analyze()
    verified = subprocess.run([program, "verify", unit], env=os.environ | variables, capture_output=True, text=True)
    assert (verified.returncode, "shardlyn" in verified.stdout + verified.stderr) == (0, False), verified.stderr
    assert secrets_in(unit.read_text()) == []


def test_the_script_refuses_a_changed_agent_a_bad_token_and_plain_http(plane, owner, tmp_path):
    token, prefix = owner.fleet_token().token, tmp_path / "prefix"
    with Proxy(plane, lambda method, path: (200, {}, b"print('gotcha')")) as proxy:
        tampered = install(plane, prefix, token=token, server_url=proxy.url)
    truncated = install(plane, prefix, token=token[:-3])
    exposed = install(plane, prefix, token=token, server_url="http://shardlyn.invalid")

    assert [done.returncode for done in (tampered, truncated, exposed)] == [75, 78, 78]
    assert ("SHA-256" in tampered.stderr, "truncated" in truncated.stderr, "plain HTTP" in exposed.stderr) == (
        True,
    ) * 3
    assert [path for path in prefix.rglob("*") if path.is_file()] == []


def test_user_data_with_awkward_text_is_valid_and_brings_up_a_healthy_node_over_tls(own_server, tls, tmp_path):
    server = own_server(**tls.settings).start()
    owner = server.new_tenant()
    labels = {AWKWARD.replace("=", ""): AWKWARD}
    ca_and_key = tls.ca_file.read_text().replace("\n", "\r\n") + tls.settings["tls_key"].read_text()
    user_data = render_user_data(
        server.url, token=owner.fleet_token().token, name=AWKWARD, labels=labels, ca_cert=ca_and_key
    )
    assert "PRIVATE KEY" not in user_data
    assert check_schema(user_data, tmp_path).returncode == 0
    assert check_schema(user_data.replace("runcmd:\n  - |", "runcmd: |"), tmp_path).returncode == 1

    boot(user_data, tmp_path / "machine")
    assert [(node.name, node.labels, node.status) for node in owner.nodes()] == [(AWKWARD, labels, "healthy")]
    assert list(tmp_path.rglob("pwned")) == []


def test_a_declared_nodes_user_data_waits_for_the_server_and_holds_no_join_token(plane, owner, tmp_path):
    node, outages = owner.enrol(), iter([(502, {}, b"")])
    with Proxy(plane, lambda method, path: next(outages, None)) as proxy:
        user_data = render_user_data(proxy.url, auth_file=render_auth_file(node.agent_id, node.auth_token))
        boot(user_data, tmp_path / "machine")
    assert check_schema(user_data, tmp_path).returncode == 0
    assert secrets_in(user_data) == [node.auth_token]
    assert [(each.id, each.status) for each in owner.nodes()] == [(node.agent_id, "healthy")]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"labels": {f"key{n}": "é" * 255 for n in range(20)}}, "over EC2's 16384"),
        ({"labels": {"a=b": "c"}}, "holds '='"),
        ({"token": "shardlyn_api_0123"}, "not a whole"),
        ({"server_url": "http://shardlyn.invalid"}, "plain HTTP"),
        ({"server_url": "https://h/\n$(x)"}, "must look like"),
        ({"ca_cert": "/etc/ca.pem"}, "not PEM"),
        ({"token": ""}, "is empty"),
        ({"auth_file": "{}"}, "give either"),
        ({"version": 4}, "must be 1, 2 or 3"),
        ({"proxy": "http://proxy:3128"}, "ask for version 3"),
        ({"version": 2, "proxy": "socks5://proxy"}, "proxy must look like"),
        ({"version": 2, "no_proxy": "é"}, "in ASCII"),
    ],
)
def test_user_data_that_could_not_work_is_refused(owner, change, complaint):
    with pytest.raises(InvalidRequestError, match=complaint):
        render_user_data(**{"server_url": "https://shardlyn.invalid", "token": owner.fleet_token().token} | change)
