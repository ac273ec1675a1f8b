"""A Pulumi project on the real engine, with a file backend and a home of its own."""

import json
import re
import subprocess
import textwrap
from pathlib import Path

from pulumi_resource_shardlyn.install import install_launcher
from scripts.run_pulumi import environment_for, with_yaml_host
from shardlyn.scopes import SCOPES
from shardlyn_cli.pulumi_engine import OFFLINE, find_pulumi
from tests.support.server import environment, secrets_in

MANAGEMENT_SCOPES = [
    f"{noun}.{verb}" for noun in ("nodes", "tokens") for verb in ("create", "read", "update", "delete")
]
_WORKLOAD_SCOPES = [scope for scope in SCOPES if not scope.startswith(("nodes.", "tokens.", "audit."))]
PRELUDE = """
import pulumi
from pulumi import ResourceOptions as Options
from pulumi_shardlyn import *

class _Cloud(pulumi.dynamic.ResourceProvider):
    def create(self, props):
        return pulumi.dynamic.CreateResult("machine", props)

class Machine(pulumi.dynamic.Resource, name="Machine"):
    "As in a cloud, other user data replaces it."

    def __init__(self, name, user_data):
        super().__init__(_Cloud(), name, dict(user_data=user_data), Options(replace_on_changes=["user_data"]))
        pulumi.export(name, user_data)
"""
PASSPHRASE = "passphrase"


def management_token(owner):
    return owner.mint(*MANAGEMENT_SCOPES, "nodes.reissue", *_WORKLOAD_SCOPES).token


def engine_variables(folder):
    return (
        environment_for(find_pulumi())
        | OFFLINE
        | {
            "PULUMI_HOME": str(folder / "home"),
            "PULUMI_CONFIG_PASSPHRASE": PASSPHRASE,
        }
    )


class Project:
    def __init__(self, folder, owner, url=None, token=None):
        self.folder, self.owner = folder / "project", owner
        self.backend = folder / "backend"
        for each in (self.folder, self.backend):
            each.mkdir()
        (self.folder / "Pulumi.yaml").write_text("name: test\nruntime: python\n")
        self.variables = environment(url=url or owner.server.url, token=token or management_token(owner))
        self.variables |= engine_variables(folder) | {"PULUMI_BACKEND_URL": f"file://{self.backend}"}
        self.printed = ""
        self.run("stack", "init", "dev")

    def write(self, program):
        prelude = f"{PRELUDE}\nORGANIZATION = {self.owner.organization_id!r}\n"
        (self.folder / "__main__.py").write_text(prelude + textwrap.dedent(program))
        return self

    def write_yaml(self, resources, **sections):
        """For the native provider, under the real YAML host."""
        install_launcher(Path(self.variables["PULUMI_HOME"]))
        self.variables |= with_yaml_host(find_pulumi(), {"PATH": self.variables["PATH"]})
        program = {"name": "test", "runtime": "yaml", "resources": resources} | sections
        (self.folder / "Pulumi.yaml").write_text(json.dumps(program, indent=1))
        return self

    def run(self, *arguments, fails=False):
        command = [find_pulumi(), "--non-interactive", *arguments]
        done = subprocess.run(command, cwd=self.folder, env=self.variables, capture_output=True, text=True, timeout=900)
        assert bool(done.returncode) == fails, done.stdout + done.stderr
        if "--show-secrets" not in arguments:
            self.printed += done.stdout + done.stderr
        return done.stdout + done.stderr * fails

    def up(self, *arguments, **options):
        return self.run("up", "--yes", "--skip-preview", "--diff", *arguments, **options)

    def destroy(self, **options):
        return self.run("destroy", "--yes", "--skip-preview", **options)

    def urn(self, kind, name):
        return f"urn:pulumi:dev::test::pulumi-python:dynamic/shardlyn:{kind}::{name}"

    def steps(self, *arguments):
        """What a preview would change: {"Type name": operation}."""
        steps = json.loads(self.run("preview", "--json", *arguments))["steps"]
        return {
            "{} {}".format(step["urn"].split("::")[2].rpartition(":")[2], step["urn"].split("::")[3]): step["op"]
            for step in steps
            if step["op"] in ("create", "update", "replace", "delete")
            and re.search("pulumi-python:|shardlyn:index:(?!Fleet)", step["urn"])
        }

    def outputs(self):
        return json.loads(self.run("stack", "output", "--json", "--show-secrets"))

    def secrets(self):
        """The secret in each output."""
        return {name: secrets_in(value)[0] for name, value in self.outputs().items()}

    def stored(self):
        return "".join(path.read_text(errors="replace") for path in self.backend.rglob("*") if path.is_file())
