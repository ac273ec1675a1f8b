"""What a user's own checks need: mocks, types, and a clear word about an old engine."""

import re
import subprocess
import sys

import pulumi
import pytest

import pulumi_shardlyn
from pulumi_shardlyn import settings
from shardlyn_iac.catalog import LOOKUPS, RESOURCES
from shardlyn_iac.wording import class_name
from tests.support.markdown import blocks
from tests.support.server import environment
from tests.support.tools import ROOT

TYPED = """
from pulumi_shardlyn import ApiToken, Fleet, HealthyNodes, Node, NodePool

token = ApiToken("t", scopes={"nodes.create"}, owner="organization")
ApiToken("all", full_access=True, allowed_cidrs=("10.0.0.0/8",))
node = Node("n", token=token, labels={"token": token.id})
Node("adopted", adopt_id="id")
NodePool("p", token=token.token, hostnames={"a", "b"})
Fleet("f", hosts=("a",), token_options={"max_uses": 3})
HealthyNodes("up", node_ids=[node.id])
ApiToken("t")  # wrong
Node("n")  # wrong
NodePool("p", token=token)  # wrong
Node("n", token=token, label={})  # wrong
Node("n", token=token, cordoned="yes")  # wrong
"""


def test_types_accept_what_the_code_does_and_reject_a_missing_input(tmp_path):
    (program := tmp_path / "program.py").write_text(TYPED)
    command = [sys.executable, "-m", "mypy", program]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    wrong = {str(number) for number, line in enumerate(TYPED.splitlines(), 1) if line.endswith("# wrong")}
    assert set(re.findall(r"program.py:(\d+): error", printed)) == wrong, printed


def run_unit_tests(program, folder, **settings):
    (folder / "test_program.py").write_text(program)
    command = [sys.executable, "-m", "pytest", "-q"]
    return subprocess.run(command, cwd=folder, env=environment(**settings), capture_output=True, text=True).stdout


def test_the_unit_test_in_the_docs_passes_with_no_server_and_fails_on_a_mistake(tmp_path):
    (example,) = [block for block in blocks(ROOT / "docs/pulumi.md", "python") if "set_mocks" in block]
    mistaken = example.replace("count=2", 'count=2, token_options={"renew_before": 5}')
    assert "1 passed" in run_unit_tests(example, tmp_path)
    assert "less than expires_in" in run_unit_tests(mistaken, tmp_path)


MOCKED = """
import pulumi
from standardwebhooks import Webhook as Verifier

import shardlyn.trust
from pulumi_shardlyn import *
from pulumi_shardlyn.testing import ShardlynMocks

class Mocks(ShardlynMocks):
    def call(self, args):
        if args.token == "shardlyn:get_nodes" and args.args == {"status": "healthy"}:
            return {"ids": {"a": "id of a"}}, None
        return super().call(args)

pulumi.runtime.set_mocks(Mocks())

@pulumi.runtime.test
def test_program():
    assert (get_nodes(status="healthy").ids, get_nodes(status="healthy").hostnames) == ({"a": "id of a"}, {})
    assert (get_nodes(q="real").ids, get_organization(name="ours").name) == ({}, "ours")
    node = get_node_output(name=pulumi.Output.from_input("a"))
    key = Credential("key", value="v")
    job = Instance("job", node_id=node.id, spec={"n": 1}, credential_ids=[key.id])
    hook = Webhook("hook", url="https://hooks.example.com/", events=["node.offline"])
    up = HealthyNodes("up", node_ids=[node.id])

    def check(known):
        assert (known[0], known[1], known[2]) == (get_node(name="a").id, {"n": 1}, [get_node(name="a").id])
        Verifier(known[3])

    return pulumi.Output.all(job.node_id, job.spec, up.node_ids, hook.secret).apply(check)

GUID = "0b5c6f3e-8d1a-4c7e-8f52-3a9d7e41b6c0"
PRESETS = {
    "github": dict(repository_id=1, environment="prod", ref="refs/heads/main"),
    "gitlab": dict(project_id=1, environment="prod", ref="main", issuer="https://git.example.com"),
    "gce": dict(project_number=1, service_account="a@example.com"),
    "azure": dict(tenant_id=GUID, object_id=GUID, audience="api://app"),
    "kubernetes": dict(issuer="https://cluster.example.com", namespace="a", service_account="b"),
}

@pulumi.runtime.test
def test_presets_take_outputs():
    def token(name):
        given = {key: pulumi.Output.from_input(value) for key, value in PRESETS[name].items()}
        return ApiToken(name, scopes=["nodes.create"], trust=getattr(trust, name)(**given))

    def check(rules):
        assert rules == {name: getattr(shardlyn.trust, name)(**given) for name, given in PRESETS.items()}

    return pulumi.Output.all(**{name: token(name).trust for name in PRESETS}).apply(check)
"""


def test_mocks_answer_for_every_resource_and_look_up_whatever_server_the_shell_names(plane, owner, tmp_path):
    owner.enrol(name="real")
    printed = run_unit_tests(MOCKED, tmp_path, url=plane.url, token=owner.token)
    assert "2 passed" in printed, printed


def test_the_package_offers_everything_in_the_catalog():
    lookups = {f"get_{name}{form}" for name in LOOKUPS.keys() - {"cloud_init"} for form in ("", "_output")}
    assert (lookups | set(map(class_name, RESOURCES))) - set(pulumi_shardlyn.__all__) == set()


@pytest.mark.parametrize(("version", "is_refused"), [("v3.138.9", True), ("v3.139.0", False)])
def test_an_engine_that_is_too_old_is_named(monkeypatch, tmp_path, version, is_refused):
    def unimplemented(wanted):
        raise RuntimeError("the engine has no such method")

    (tmp_path / "pulumi").write_text(f"#!/bin/sh\necho {version}\n")
    (tmp_path / "pulumi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(pulumi, "require_pulumi_version", unimplemented)
    try:
        settings.check_engine.__wrapped__()
    except pulumi.RunError as error:
        refusal = str(error)
    else:
        refusal = None
    assert refusal == (f"Pulumi {version} is too old: upgrade to 3.139.0 or later" if is_refused else None)
