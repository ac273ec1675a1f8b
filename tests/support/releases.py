"""The programs of a release, taken from the repository's history."""

import io
import subprocess
import sys
import tarfile

from shardlyn_cli.locator import MissingProgramError
from tests.support.tools import ROOT

COMMITS = {"0.1.0": "5261bf2"}
_PACKAGES = ("sdk", "server", "provider", "agent", "cli")


class Release:
    def __init__(self, version, folder):
        done = subprocess.run(
            ["git", "archive", COMMITS[version], *_PACKAGES, "migrations"], cwd=ROOT, capture_output=True
        )
        if done.returncode:
            raise MissingProgramError(f"the tests need the commit of release {version}: run `git fetch --unshallow`")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
        self.folder = folder
        self.path = ":".join(str(folder / package) for package in _PACKAGES)
        self.python = ("env", f"PYTHONPATH={self.path}", sys.executable)
        self.shardlyn = (*self.python, "-m", "shardlyn_cli")
        self.agent = (*self.python, "-m", "shardlyn_agent")
