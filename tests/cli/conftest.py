import pytest

from tests.support.server import PASSWORD, environment
from tests.support.shell import Shell


@pytest.fixture
def stranger(tmp_path):
    return Shell(environment() | {"XDG_CONFIG_HOME": str(tmp_path)})


@pytest.fixture
def cli(stranger, plane, owner):
    stranger("login", "--url", plane.url, "--email", owner.email, stdin=PASSWORD + "\r\n")
    return stranger
