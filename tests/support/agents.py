"""Real agent processes."""

import json
import shutil
import subprocess
import sys

from tests.support.server import environment, secrets_in

FROM_SOURCE = (sys.executable, "-m", "shardlyn_agent")


class Agent:
    def __init__(self, folder, server_url, name, command=FROM_SOURCE, **settings):
        self.auth_file = folder / f"{name}.json"
        self.log_file = folder / f"{name}.log"
        self.command = command
        self.settings = {"server_url": server_url, "name": name, "auth_file": self.auth_file} | settings
        self.variables = {}
        self.process = None

    def _environment(self):
        return environment(**{f"agent_{name}": value for name, value in self.settings.items()}) | self.variables

    def run(self, *arguments):
        command = [*self.command, *arguments]
        return subprocess.run(command, env=self._environment(), capture_output=True, text=True, timeout=90)

    def start(self, *arguments):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.command, *arguments], env=self._environment(), stdout=log, stderr=log
            )
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def log(self):
        return self.log_file.read_text()

    @property
    def id(self):
        return json.loads(self.auth_file.read_text())["agent_id"]


def installed_agent(agents, prefix):
    """What an installation under that prefix runs as its service: the launcher, with no variables."""
    agent = agents(None, prefix.name, command=[prefix / "usr/local/bin/shardlyn-agent"])
    agent.settings, agent.auth_file = {}, prefix / "var/lib/shardlyn-agent/auth.json"
    return agent


def install(script, prefix, *arguments, variables=None, **settings):
    variables = environment(**{f"agent_{name}": value for name, value in settings.items()}) | (variables or {})
    command = [shutil.which("sh"), "-s", "--", "--prefix", prefix, *arguments]
    done = subprocess.run(command, input=script, env=variables, capture_output=True, text=True, cwd=prefix.parent)
    assert (secrets_in(done.stdout + done.stderr), "Traceback" in done.stderr) == ([], False), done.stderr
    return done
