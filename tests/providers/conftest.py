import pytest

from tests.support.pulumi import Project
from tests.support.stacks import STACKS
from tests.support.terraform import Configuration


@pytest.fixture
def project(tmp_path, owner):
    return Project(tmp_path, owner)


@pytest.fixture
def terraform(tmp_path, owner):
    return Configuration(tmp_path, owner)


@pytest.fixture
def staging(shared):
    """The owner of an organization on another control plane."""
    return shared("sqlite").new_tenant()


@pytest.fixture(params=STACKS)
def new_stack(request, tmp_path):
    def make(owner, name=".", **options):
        (tmp_path / name).mkdir(exist_ok=True)
        return STACKS[request.param](tmp_path / name, owner, **options)

    return make


@pytest.fixture
def stack(new_stack, owner):
    return new_stack(owner)
