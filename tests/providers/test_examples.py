"""Each example, by the commands in its README."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from shardlyn_cli.pulumi_engine import OFFLINE
from tests.support import tools
from tests.support.boot import boot
from tests.support.markdown import blocks, run_script
from tests.support.server import environment, secrets_in

EXAMPLES = tools.ROOT / "examples"
SHOWN = {
    "fleet": [r"web-0 +healthy .*env=prod, fleet=web", r"web-2 +pending", "6 deleted"],
    "autoscaling": [r" healthy .*fleet=workers", " withheld .*no one has approved", r" running +1 ", "at 0%, else 1"],
    "rotation": [r"1 updated", r"web-0 +pending", r"late +healthy", r"fresh +healthy"],
    "terraform": [r"web-1 +healthy", r"web-2 +pending", "3 destroyed"],
    "github-actions": ["It has no secret", "Revoked"],
    "yaml": [r"web-0 +healthy", r"web-2 +pending", "6 deleted"],
    "rest": ["rest-1 healthy\nrest-2 healthy"],
    "workloads": [r"sleeper +running +running", r"sleeper +running +stopped"],
}


def test_every_example_is_listed():
    assert {path.parent.name for path in EXAMPLES.glob("*/README.md")} == {*SHOWN, "aws", "typescript"}


@pytest.mark.parametrize("name", SHOWN)
def test_an_example_runs_as_its_readme_says(name, plane, owner, tmp_path):
    litter = shutil.ignore_patterns(".*", "Pulumi.*.yaml", "*.tfstate*")
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=litter) / name
    variables = environment(url=plane.url, token=owner.token) | OFFLINE | {"PULUMI_HOME": str(tmp_path / "home")}
    prelude = f'pulumi() {{ {shlex.quote(str(tools.ROOT / "scripts/pulumi"))} "$@"; }}\n'
    if name == "terraform":
        variables |= {"HOME": str(tmp_path), "CHECKPOINT_DISABLE": "1"}
        prelude = f'terraform() {{ {shlex.quote(tools.terraform())} "$@"; }}\n'

    shares_setup = "../README.md" in (folder / "README.md").read_text()
    script = blocks(EXAMPLES / "README.md") * shares_setup + blocks(folder / "README.md")
    printed = run_script(prelude + "".join(script), folder, variables)
    assert [pattern for pattern in SHOWN[name] if not re.search(pattern, printed)] == [], printed
    assert secrets_in(printed) == []
    left = [token.name for token in owner.api.api_tokens.list(status="active") if token.name != "staging-ci"]
    assert left == ["examples"] * shares_setup


def test_the_aws_example_ends_in_healthy_nodes(plane, owner, issuer, platforms, tmp_path):
    command = [sys.executable, "-m", "tests.support.aws_on_moto", EXAMPLES / "aws/__main__.py", issuer.url]
    variables = environment(url=plane.url, token=owner.token)
    done = subprocess.run(command, cwd=tools.ROOT, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for instance, user_data in json.loads(done.stdout).items():
        assert secrets_in(user_data) == []
        platforms.machine = instance
        boot(user_data, tmp_path / instance, platforms.variables)
    assert [(node.status, node.ephemeral) for node in owner.nodes()] == [("healthy", True)] * 2
