"""A configuration on the real engine, with a home of its own."""

import json
import subprocess

from terraform_shardlyn.install import SOURCE, install_launcher
from tests.support import tools
from tests.support.pulumi import management_token
from tests.support.server import environment

HEADER = 'terraform {\n required_providers {\n shardlyn = { source = "%s" }\n }\n}\n'
RELEASED_SOURCE = "shardlyn/shardlyn"


def token(settings="", name="fleet", scopes='["nodes.create"]'):
    return f'resource "shardlyn_api_token" "fleet" {{\n name = "{name}"\n scopes = {scopes}\n {settings}\n}}\n'


def node(name, settings="", address=None):
    settings += "\n token = shardlyn_api_token.fleet.token"
    return f'resource "shardlyn_node" "{address or name}" {{\n name = "{name}"\n {settings}\n}}\n'


USER_DATA = """
locals { join_token = shardlyn_api_token.fleet.token }
data "shardlyn_cloud_init" "shared" { token = local.join_token }
resource "terraform_data" "machine" {
  triggers_replace = [sha256(data.shardlyn_cloud_init.shared.user_data), sha256(shardlyn_node.a.user_data)]
}
"""


class Configuration:
    def __init__(self, folder, owner, url=None, token=None, source=SOURCE):
        self.header = HEADER % source
        self.folder, self.owner, self.log = folder / "configuration", owner, folder / "debug.log"
        self.folder.mkdir()
        self.state_file = self.folder / "terraform.tfstate"
        self.variables = environment(url=url or owner.server.url, token=token or management_token(owner))
        self.variables |= {"HOME": str(folder), "CHECKPOINT_DISABLE": "1", "TF_CLI_ARGS": "-no-color"}
        self.variables |= {"TF_LOG": "DEBUG", "TF_LOG_PATH": str(self.log)}
        self.printed = ""
        install_launcher(folder / "mirror")
        self.write("").run("init", f"-plugin-dir={folder / 'mirror'}")

    def write(self, text):
        (self.folder / "main.tf").write_text(
            self.header + text.replace("ORGANIZATION", f'"{self.owner.organization_id}"')
        )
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
