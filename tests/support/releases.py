"""The programs of a release, taken from the repository's history."""

import io
import subprocess
import sys
import tarfile

import pytest

from shardlyn_cli.locator import MissingProgramError
from tests.support.tools import ROOT

COMMITS = {"0.1.0": "5261bf2", "0.2.0": "0eb4bb7"}
SCHEMAS = {"0.1.0": 6, "0.2.0": 13}
_PACKAGES = ("sdk", "server", "provider", "agent", "cli")


def only_release(version):
    """Marks a test of something that only this release lacks or does."""
    return pytest.mark.parametrize("released", [version], indirect=True)


class Release:
    def __init__(self, version, folder):
        done = subprocess.run(
            ["git", "archive", COMMITS[version], *_PACKAGES, "migrations"], cwd=ROOT, capture_output=True
        )
        if done.returncode:
            raise MissingProgramError(f"the tests need the commit of release {version}: run `git fetch --unshallow`")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
        self.version = version
        self.folder = folder
        self.path = ":".join(str(folder / package) for package in _PACKAGES)
        self.python = ("env", f"PYTHONPATH={self.path}", sys.executable)
        self.shardlyn = (*self.python, "-m", "shardlyn_cli")
        self.agent = (*self.python, "-m", "shardlyn_agent")
