import subprocess

import pytest

from tests.support.server import PASSWORD, SHARDLYN, environment


class Shell:
    def __init__(self, variables):
        self.variables = variables

    def __call__(self, *arguments, stdin="", status=0):
        done = subprocess.run([*SHARDLYN, *arguments], env=self.variables, input=stdin, capture_output=True, text=True)
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done


@pytest.fixture
def stranger(tmp_path):
    return Shell(environment() | {"XDG_CONFIG_HOME": str(tmp_path)})


@pytest.fixture
def cli(stranger, plane, owner):
    stranger("login", "--url", plane.url, "--email", owner.email, stdin=PASSWORD + "\r\n")
    return stranger
