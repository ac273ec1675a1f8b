"""A configuration on the real engine, with a home of its own."""

import json
import subprocess

from terraform_shardlyn.install import install_launcher
from tests.support import tools
from tests.support.pulumi import MANAGEMENT_SCOPES
from tests.support.server import environment

HEADER = 'terraform {\n required_providers {\n shardlyn = { source = "shardlyn/shardlyn" }\n }\n}\n'


class Configuration:
    def __init__(self, folder, owner, url=None):
        self.folder, self.owner, self.log = folder / "configuration", owner, folder / "debug.log"
        self.folder.mkdir()
        self.state_file = self.folder / "terraform.tfstate"
        self.variables = environment(url=url or owner.server.url, token=owner.mint(*MANAGEMENT_SCOPES).token)
        self.variables |= {"HOME": str(folder), "CHECKPOINT_DISABLE": "1", "TF_CLI_ARGS": "-no-color"}
        self.variables |= {"TF_LOG": "DEBUG", "TF_LOG_PATH": str(self.log)}
        self.printed = ""
        install_launcher(folder / "mirror")
        self.write("").run("init", f"-plugin-dir={folder / 'mirror'}")

    def write(self, text):
        (self.folder / "main.tf").write_text(HEADER + text.replace("ORGANIZATION", f'"{self.owner.organization_id}"'))
        return self

    def start(self, *arguments):
        options = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
            "process_group": 0,
        }
        return subprocess.Popen(
            [tools.terraform(), *arguments], cwd=self.folder, env=self.variables, text=True, **options
        )

    def run(self, *arguments, fails=False):
        process = self.start(*arguments)
        output = process.communicate(timeout=200)[0]
        assert bool(process.returncode) == fails, output
        self.printed += output
        return output

    def _changes(self, *arguments):
        events = [json.loads(line) for line in self.run(*arguments, "-json").splitlines()]
        changes = [event["change"] for event in events if event["type"] == "planned_change"]
        return {change["resource"]["addr"].removeprefix("shardlyn_"): change["action"] for change in changes}

    def plan(self):
        """{address: action}, for all that would change."""
        return self._changes("plan")

    def apply(self):
        return self._changes("apply", "-auto-approve")

    def state(self, kind, name):
        resources = json.loads(self.state_file.read_text())["resources"]
        found = next(each for each in resources if (each["type"], each["name"]) == (f"shardlyn_{kind}", name))
        return found["instances"][0]["attributes"]
