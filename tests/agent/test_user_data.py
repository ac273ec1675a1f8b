"""Versions 2 and 3 of user data."""

import hashlib
import json
import os
import subprocess
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText

import pytest

from shardlyn.secret_format import API_PREFIX, make_secret
from shardlyn.user_data import render_user_data
from tests.agent.test_bootstrap import AWKWARD
from tests.support import tools
from tests.support.boot import boot
from tests.support.proxy import Proxy, in_turn

# Gives multipart user data to cloud-init's own handlers, and prints every script that it would then run.
HANDLE = """
import json, sys
from pathlib import Path
from cloudinit import handlers, helpers, safeyaml, user_data
from cloudinit.handlers import cloud_config, shell_script

paths = helpers.Paths({"cloud_dir": sys.argv[1]}, type("Source", (), {"get_instance_id": lambda self: "i"})())
known = helpers.ContentHandlers()
both = [cloud_config.CloudConfigPartHandler(paths), shell_script.ShellScriptPartHandler(paths)]
for handler in both:
    known.register(handler)
    handlers.call_begin(handler, None, "once-per-instance")
state = {"handlers": known, "frequency": "once-per-instance", "data": None, "excluded": []}
handlers.walk(user_data.UserDataProcessor(paths).process(sys.stdin.read()), handlers.walker_callback, state)
for handler in both:
    handlers.call_end(handler, None, "once-per-instance")
scripts = [path.read_text() for path in Path(sys.argv[1]).glob("**/scripts/*")]
print(json.dumps(scripts + safeyaml.load(Path(paths.get_ipath("cloud_config")).read_text())["runcmd"]))
"""


def test_its_bytes_never_change():
    options = {
        "name": "é",
        "labels": {"a": "b"},
        "proxy": "proxy:3128",
        "no_proxy": "a, b",
        "runner": "r",
        "allow_http": True,
    }
    user_data = render_user_data("https://a.invalid", token=make_secret(API_PREFIX, b"x" * 32), version=2, **options)
    assert (
        hashlib.sha256(user_data.encode()).hexdigest()
        == "232a80b90ae2d54da6b091f3631feb4fd077d77b353bddc0f74c72b93afc5f7a"
    )


def test_it_runs_nothing_but_the_install_script_and_keeps_trying_until_it_has_that(plane, owner, tmp_path):
    script, trap = plane.http.get("/install.sh").content, f"#!/bin/sh\ntouch {tmp_path}/pwned\n".encode()
    with Proxy(plane, lambda method, path: (200, {}, trap)) as elsewhere:
        faults = in_turn(
            (302, {"Location": f"{elsewhere.url}/install.sh"}, b""), (200, {}, trap), (200, {}, script[:-20])
        )
        with Proxy(plane, faults) as proxy:
            labels = {AWKWARD.replace("=", ""): AWKWARD}
            user_data = render_user_data(
                proxy.url, token=owner.fleet_token().token, name=AWKWARD, labels=labels, version=2
            )
            boot(user_data, tmp_path / "machine")
    assert [(node.name, node.labels, node.status) for node in owner.nodes()] == [(AWKWARD, labels, "healthy")]
    assert (elsewhere.seen, list(tmp_path.rglob("pwned"))) == ([], [])
    assert {agent.partition("/")[0] for agent in proxy.user_agents} == {"shardlyn-user-data", "shardlyn-agent"}


def test_it_works_against_a_released_server(released, own_server, tmp_path):
    owner = own_server(command=released.shardlyn).start().new_tenant()
    boot(render_user_data(owner.server.url, token=owner.fleet_token().token, version=2), tmp_path / "machine")
    assert [node.status for node in owner.nodes()] == ["healthy"]


@pytest.mark.parametrize("ours_first", [True, False])
@pytest.mark.parametrize(("version", "scripts_run"), [(1, 1), (2, 2)])
def test_in_multipart_user_data_only_version_2_and_the_owners_commands_both_run(
    owner, tmp_path, ours_first, version, scripts_run
):
    ours = render_user_data(owner.server.url, token=owner.fleet_token().token, version=version)
    message = MIMEMultipart()
    for text in (ours, "#cloud-config\nruncmd: [echo mine]\n")[:: 1 if ours_first else -1]:
        message.attach(MIMEText(text, "plain"))
    program, variables = tools.cloud_init()
    python = program.read_text().partition("\n")[0].removeprefix("#!").split()
    done = subprocess.run(
        [*python, "-c", HANDLE, tmp_path],
        input=message.as_string(),
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    scripts = json.loads(done.stdout)
    assert len(scripts) == scripts_run
    assert version == 1 or scripts == [ours, "echo mine"]


def test_version_3_enrols_under_a_prefix_with_any_text(plane, owner, tmp_path):
    user_data = render_user_data(plane.url, token=owner.fleet_token().token, name=AWKWARD, version=3)
    boot(user_data, tmp_path / "machine")
    assert [(node.name, node.status) for node in owner.nodes()] == [(AWKWARD, "healthy")]


def test_the_bytes_of_version_3_never_change():
    options = {"name": "é", "proxy": "proxy:3128", "runner": "r", "runner_as_root": True, "address": "eth0"}
    user_data = render_user_data("https://a.invalid", token=make_secret(API_PREFIX, b"x" * 32), version=3, **options)
    assert (
        hashlib.sha256(user_data.encode()).hexdigest()
        == "3552963c05ae6850c7992dc16a9d8d8e70af9444d0e914f1ab15881e5032217d"
    )
