"""What a user's own checks need: mocks, types, and a clear word about an old engine."""

import re
import subprocess
import sys

import pulumi
import pytest

from pulumi_shardlyn import settings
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


def test_the_unit_test_in_the_docs_passes_with_no_server_and_fails_on_a_mistake(tmp_path):
    (example,) = [block for block in blocks(ROOT / "docs/pulumi.md", "python") if "set_mocks" in block]

    def run(program):
        (tmp_path / "test_fleet.py").write_text(program)
        command = [sys.executable, "-m", "pytest", "-q"]
        return subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True).stdout

    assert "1 passed" in run(example)
    assert "less than expires_in" in run(example.replace("count=2", 'count=2, token_options={"renew_before": 5}'))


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
