import ssl
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import trustme
from hypothesis import HealthCheck, settings

from tests.support.agents import Agent
from tests.support.forward_proxy import HOST, ForwardProxy
from tests.support.issuers import LOOPBACK, OidcProvider
from tests.support.platforms import Platforms
from tests.support.postgres import Cluster
from tests.support.releases import COMMITS, Release
from tests.support.server import Server

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

_QUICK_PLACES = ("tests/sdk/", "tests/server/", "tests/providers/test_lifecycle")
_QUICK_PLACES += tuple(f"tests/cli/test_{name}.py" for name in ("commands", "options", "restore", "tokens", "undo"))
_NEED_A_TOOL = {"cluster", "forward_proxy", "issuer", "released"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="SQLite only, and no engine, browser or other tool")
    parser.addoption("--machines", action="store_true", help="only the tests that boot guests, which takes root")


def _is_quick(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    needs_more = _NEED_A_TOOL.intersection(item.fixturenames) or parameters.get("dialect") == "postgres"
    return item.nodeid.startswith(_QUICK_PLACES) and not (needs_more or item.get_closest_marker("slow"))


def _is_wanted(config, item):
    if item.nodeid.startswith("tests/machines/") != config.getoption("machines"):
        return False
    return _is_quick(item) or not config.getoption("quick")


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[item for item in items if not _is_wanted(config, item)])
    items[:] = [item for item in items if _is_wanted(config, item)]


def pytest_terminal_summary(terminalreporter, config):
    if not config.getoption("machines"):
        terminalreporter.line(
            "Left out: tests/machines, which boots guests and takes root. Run `scripts/test --machines`."
        )


@pytest.fixture(scope="session")
def cluster():
    with Cluster(settings="max_connections = 200") as running:
        yield running


def _new_database(request, dialect, folder):
    return request.getfixturevalue("cluster").new_database() if dialect == "postgres" else f"sqlite:///{folder}/test.db"


@pytest.fixture(params=["sqlite", "postgres"])
def dialect(request):
    return request.param


@pytest.fixture
def database_url(request, dialect, tmp_path):
    return _new_database(request, dialect, tmp_path)


@pytest.fixture(scope="session")
def shared(request, tmp_path_factory):
    """Servers that tests share, each test in an organization of its own. None may log an unhandled error."""
    databases, servers = {}, {}
    with ExitStack() as stack:

        def get(dialect, name="main", database="main", **settings):
            if (dialect, name) not in servers:
                folder = tmp_path_factory.mktemp(f"{dialect}-{name}")
                if (dialect, database) not in databases:
                    databases[dialect, database] = _new_database(request, dialect, folder)
                servers[dialect, name] = stack.enter_context(
                    Server(folder, databases[dialect, database], **LOOPBACK, **settings)
                )
            return servers[dialect, name]

        yield get
        for server in servers.values():
            assert "Traceback" not in server.log()


@pytest.fixture
def server(shared, dialect):
    return shared(dialect)


@pytest.fixture
def replica(shared, server, dialect):
    """A second process on the same database. It trusts 127.0.0.1 and 10.9.0.0/16 as proxies."""
    return shared(dialect, "replica", trusted_proxies="127.0.0.1, 10.9.0.0/16")


@pytest.fixture
def tenant(server):
    return server.new_tenant()


@pytest.fixture
def plane(shared):
    """A server for tests of clients, to which the kind of database makes no difference. Its agents beat briskly."""
    return shared("sqlite", "brisk", "brisk", heartbeat_interval=2)


@pytest.fixture
def owner(plane):
    return plane.new_tenant()


@pytest.fixture(scope="session", params=COMMITS)
def released(request, tmp_path_factory):
    return Release(request.param, tmp_path_factory.mktemp("release"))


@pytest.fixture
def own_server(tmp_path):
    """Makes servers, not yet started, that the test may stop or break."""
    with ExitStack() as stack:
        yield lambda url=f"sqlite:///{tmp_path}/own.db", **settings: stack.push(Server(tmp_path, url, **settings))


@pytest.fixture
def agents(tmp_path):
    """Makes agents, not yet started."""
    made = []

    def make(server_url, name="node", **settings):
        made.append(Agent(tmp_path, server_url, name, **settings))
        return made[-1]

    yield make
    for agent in made:
        agent.kill()


@pytest.fixture(scope="session")
def issuer():
    with OidcProvider() as running:
        yield running


@pytest.fixture
def platforms(issuer):
    with Platforms(issuer) as running:
        yield running


@pytest.fixture
def forward_proxy():
    with ForwardProxy() as proxy:
        yield proxy


@pytest.fixture
def tls(tmp_path):
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1", HOST)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    issued.private_key_pem.write_to_path(tmp_path / "key.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    issued.configure_cert(context)
    files = {"ca_file": str(tmp_path / "ca.pem"), "tls_cert": tmp_path / "cert.pem", "tls_key": tmp_path / "key.pem"}
    return SimpleNamespace(settings=files, ca_file=tmp_path / "ca.pem", context=context)
