"""Real agent processes."""

import json
import subprocess
import sys

from tests.support.server import environment

FROM_SOURCE = (sys.executable, "-m", "shardlyn_agent")


class Agent:
    def __init__(self, folder, server_url, name, command=FROM_SOURCE, **settings):
        self.auth_file = folder / f"{name}.json"
        self.log_file = folder / f"{name}.log"
        self.command = command
        self.settings = {"server_url": server_url, "name": name, "auth_file": self.auth_file} | settings
        self.process = None

    def _environment(self):
        return environment(**{f"agent_{name}": value for name, value in self.settings.items()})

    def run(self, *arguments):
        command = [*self.command, *arguments]
        return subprocess.run(command, env=self._environment(), capture_output=True, text=True, timeout=90)

    def start(self):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(self.command, env=self._environment(), stdout=log, stderr=log)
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
