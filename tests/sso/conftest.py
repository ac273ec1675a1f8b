import uuid
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.support.issuers import LoginProvider
from tests.support.ports import free_port
from tests.support.server import Server

ROLES = "readers=default:member; ops = default : Admin, bosses=other:owner, ops=other:admin, ghosts=gone:member"


@pytest.fixture(scope="session")
def sites(request, tmp_path_factory):
    """By dialect: a provider, and a control plane that trusts it. It serves under a path, and opens no network."""
    made = {}
    with ExitStack() as stack:

        def get(dialect):
            if dialect not in made:
                folder, port = tmp_path_factory.mktemp("sso"), free_port()
                url = f"http://127.0.0.1:{port}/fleet"
                database = f"sqlite:///{folder}/test.db"
                if dialect == "postgres":
                    database = request.getfixturevalue("cluster").new_database()
                provider = stack.enter_context(LoginProvider(url))
                settings = provider.settings | {"public_url": url, "sso_roles": ROLES, "sso_contact": "#platform"}
                server = stack.enter_context(Server(folder, database, port=port, **settings))
                other = server.admin.api.organizations.create("other")
                default = server.admin.api.organizations.resolve("default")
                made[dialect] = SimpleNamespace(server=server, url=url, settings=settings, default=default, other=other)
            return made[dialect]

        yield get
        for site in made.values():
            assert "Traceback" not in site.server.log()


@pytest.fixture
def site(sites):
    return sites("sqlite")


@pytest.fixture
def person():
    name = uuid.uuid4().hex
    return {"sub": name, "email": f"{name}@example.com", "groups": ["ops"]}
