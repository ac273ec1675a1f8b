"""The SDK, the agent, the installer and user data reach a server as curl does."""

import ast
import os
import re
import shutil
import subprocess
import sys
from base64 import b64encode
from contextlib import suppress
from types import SimpleNamespace

import pytest

from shardlyn import Client, ConfigurationError, TransportError, user_data_scripts
from shardlyn.client import connection as sdk
from shardlyn_agent import connection as agent
from shardlyn_agent.config import Config
from shardlyn_agent.errors import SettingError
from tests.support import tools
from tests.support.agents import install, installed_agent
from tests.support.forward_proxy import HOST
from tests.support.server import environment
from tests.support.shell import Shell
from tests.support.waiting import eventually

FETCH = re.search("<<'END'\n(.*?)\nEND\n", user_data_scripts.VERSION_2, re.DOTALL)[1]
PROXY = "http://127.0.0.1:9"
# The URL, the variables, and the port that is dialled first: 443 or 80 if no proxy is used.
CASES = [
    ("https://a.invalid", {"https_proxy": PROXY}, 9),
    ("https://a.invalid", {"HTTPS_PROXY": "127.0.0.1:9"}, 9),
    ("https://a.invalid", {"https_proxy": PROXY + "/", "HTTPS_PROXY": "127.0.0.1:7", "all_proxy": "127.0.0.1:7"}, 9),
    ("https://a.invalid", {"https_proxy": "", "ALL_PROXY": "127.0.0.1"}, 1080),
    ("https://a.invalid", {"http_proxy": PROXY}, 443),
    ("http://a.invalid", {"http_proxy": PROXY}, 9),
    ("http://a.invalid", {"HTTP_PROXY": PROXY, "https_proxy": PROXY}, 80),
    *(
        (f"https://{host}", {"https_proxy": PROXY, name: no_proxy}, 443 if direct else 9)
        for host, name, no_proxy, direct in [
            ("a.b.invalid", "no_proxy", "*", True),
            ("a.b.invalid", "no_proxy", "x,*", False),
            ("a.b.invalid", "NO_PROXY", "x, B.invalid", True),
            ("a.b.invalid", "no_proxy", ".b.invalid.", True),
            ("b.invalid", "no_proxy", ".b.invalid", True),
            ("ab.invalid", "no_proxy", "b.invalid", False),
            ("a.b.invalid", "no_proxy", "*.b.invalid,a.b.invalid:443", False),
            ("a.b.invalid", "NO_PROXY", "fd00::/8,[,10.0.0.0/99,,", False),
            ("192.0.2.7", "no_proxy", "fd00::/8,192.0.2.0/24", True),
            ("192.0.2.7", "no_proxy", "192.0.2.7", True),
            ("192.0.2.7", "no_proxy", "192.0.2.8/29,2.7", False),
            ("[2001:db8::1]", "NO_PROXY", "fd00::/8", False),
        ]
    ),
]
BEYOND_CURL = [(f"http://{host}", {"http_proxy": "socks5://["}, 80) for host in ("localhost", "127.0.0.2", "[::1]")]
# As curl documents it, though 7.88 does not match IPv6 networks.
BEYOND_CURL.append(("https://[2001:db8::1]", {"https_proxy": PROXY, "NO_PROXY": "10.0.0.0/8,2001:db8::/32"}, 443))


def port_by_curl(url, variables):
    """Whatever it would dial directly is turned to a closed port on loopback."""
    direct = 443 if url.startswith("https") else 80
    command = [shutil.which("curl"), "-q", "-sS", "--connect-to", "::127.0.0.1:1", url]
    port = int(
        re.search(r"port (\d+)", subprocess.run(command, env=variables, capture_output=True, text=True).stderr)[1]
    )
    return direct if port == 1 else port


def port_by_user_data(url, variables):
    def dial(address, timeout):
        raise ConnectionRefusedError(address[1])

    script = ast.parse(FETCH)
    script.body.pop()  # The call, which would exit.
    exec(compile(script, "fetch.py", "exec"), names := {})
    names |= {"os": SimpleNamespace(environ=variables | {"SHARDLYN_AGENT_SERVER_URL": url})}
    names |= {"socket": SimpleNamespace(create_connection=dial)}
    with pytest.raises(ConnectionRefusedError) as caught:
        names["fetch"]()
    return caught.value.args[0]


@pytest.mark.parametrize(("url", "variables", "port"), CASES + BEYOND_CURL)
def test_all_choose_the_same_proxy(url, variables, port):
    direct = 443 if url.startswith("https") else 80
    by_sdk, by_agent = (
        sdk.proxy_for(url, variables),
        agent.proxy_for(Config({"server_url": url, "allow_http": 1}, variables)),
    )
    assert (int(by_sdk.rpartition(":")[2]) if by_sdk else direct) == port
    assert ((by_agent.port or 1080) if by_agent else direct) == port_by_user_data(url, variables) == port
    if (url, variables, port) in CASES:
        assert port_by_curl(url, variables) == port


@pytest.mark.parametrize(
    "value", ["socks5://u:hunter2@h:1", "http://[hunter2", "http://u:hunter2@h:port", "http://", ":", "://"]
)
def test_a_proxy_that_cannot_be_used_is_named_without_its_value(value):
    url, variables = "https://a.invalid", {"ALL_PROXY": value}
    with pytest.raises(ConfigurationError, match="ALL_PROXY must look like") as by_sdk:
        sdk.proxy_for(url, variables)
    with pytest.raises(SettingError, match="ALL_PROXY must look like") as by_agent:
        agent.proxy_for(Config({"server_url": url}, variables))
    assert "hunter2" not in f"{by_sdk.value}{by_agent.value}"


def test_nothing_for_a_loopback_server_goes_to_a_proxy_or_trips_on_its_variables(
    plane, owner, forward_proxy, agents, tmp_path
):
    variables = {"http_proxy": forward_proxy.url, "ALL_PROXY": "socks5://[", "NO_PROXY": "fd00::/8"}
    Shell(environment(url=plane.url, token=owner.token) | variables)("node", "list")
    script = plane.http.get("/install.sh").text
    assert install(script, tmp_path / "machine", variables=variables, token=owner.fleet_token().token).returncode == 0
    assert forward_proxy.heads == []


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_proxy_that_the_installer_used_is_the_services_too(
    own_server, tls, forward_proxy, agents, tmp_path, scheme
):
    server = own_server(**tls.settings if scheme == "https" else {}).start()
    owner, url = server.new_tenant(), f"{scheme}://{HOST}:{server.port}"
    variables = {f"{scheme}_proxy": forward_proxy.url.replace("//", "//me:p%40ss@")}
    settings = {
        "server_url": url,
        "token": owner.fleet_token().token,
        "allow_http": 1,
        "ca_cert": tls.ca_file.read_text(),
    }
    assert (
        install(server.http.get("/install.sh").text, tmp_path / "machine", variables=variables, **settings).returncode
        == 0
    )
    assert installed_agent(agents, tmp_path / "machine").run("--once").returncode == 0
    listed = Shell(environment(url=url, token=owner.token, ca_file=tls.ca_file) | variables)("node", "list")
    assert "healthy" in listed.stdout
    assert {b64encode(b"me:p@ss").decode() in head for head in forward_proxy.heads} == {True}


@pytest.fixture
def plain_openssl(tmp_path):
    """A root, an intermediate and a server's certificate, as people make them: with no key usage."""
    script = """
        key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'
        openssl req -x509 $key -subj /CN=root -keyout root.key -out root.pem
        openssl req $key -subj /CN=middle -keyout middle.key | openssl x509 -req -CA root.pem -CAkey root.key \\
            -extfile <(echo basicConstraints=CA:TRUE) -out middle.pem
        openssl req $key -subj /CN=server -keyout server.key | openssl x509 -req -CA middle.pem -CAkey middle.key \\
            -extfile <(echo subjectAltName=IP:127.0.0.1) -out server.pem
        cat middle.pem >>server.pem
    """
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
    return {"tls_cert": tmp_path / "server.pem", "tls_key": tmp_path / "server.key"}


def test_every_python_here_trusts_what_curl_trusts(own_server, plain_openssl, tls, tmp_path):
    server = own_server(**plain_openssl, ca_file=tmp_path / "root.pem").start()
    (tmp_path / "agent.pyz").write_bytes(server.http.get("/agent.pyz").content)
    settings = {"agent_server_url": server.url, "agent_token": server.new_tenant().fleet_token().token}
    pythons = tools.other_pythons() | {sys.version_info.minor: sys.executable}
    for ca_file, trusted in ((tmp_path / "root.pem", True), (tmp_path / "middle.pem", True), (tls.ca_file, False)):
        commands = [["curl", "-q", "--cacert", ca_file, f"{server.url}/healthz"]]
        commands += [[python, "-I", "-c", FETCH] for python in pythons.values()]
        commands += [
            [python, "-I", "-S", "agent.pyz", "--once", "--wait", "0"] for n, python in pythons.items() if n >= 9
        ]
        variables = environment(**settings, agent_ca_file=ca_file, agent_auth_file=tmp_path / "auth.json")
        for command in commands:
            done = subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)
            assert (done.returncode == 0, "Traceback" in done.stderr) == (trusted, False), (command[0], done.stderr)
        reached = False
        with suppress(TransportError):
            reached = bool(Client(server.url, server.admin.token, ca_file=ca_file).auth.me())
        assert reached == trusted


def test_the_sdk_trusts_the_systems_store_and_names_its_setting(own_server, tls, monkeypatch, tmp_path):
    server = own_server(**tls.settings).start()
    with pytest.raises(TransportError, match="set SHARDLYN_CA_FILE"):
        Client(server.url, "", ca_file="").auth.me()
    (tmp_path / "saved.pem").write_text(tls.ca_file.read_text().replace("\n", "\r\n"), "utf-16")
    assert Client(server.url, server.admin.token, ca_file=tmp_path / "saved.pem").auth.me()
    for path in (__file__, "/no/such/file", os.devnull):
        with pytest.raises(ConfigurationError, match="check SHARDLYN_CA_FILE"):
            Client(server.url, "", ca_file=path)
    monkeypatch.setenv("SSL_CERT_FILE", str(tls.ca_file))  # OpenSSL's own name for the system's store.
    assert Client(server.url, server.admin.token, ca_file="").auth.me()


@pytest.mark.parametrize("store", ["SHARDLYN_AGENT_CA_FILE", "SSL_CERT_FILE"])
def test_a_running_agent_takes_up_a_new_ca(own_server, tls, plain_openssl, agents, tmp_path, store):
    server = own_server(**tls.settings, heartbeat_interval=0.2).start()
    owner, trusted = server.new_tenant(), shutil.copy(tmp_path / "root.pem", tmp_path / "trusted.pem")
    running = agents(server.url, token=owner.fleet_token().token)
    running.variables[store] = str(trusted)
    running.start()
    eventually(lambda: "CERTIFICATE_VERIFY_FAILED" in running.log())
    shutil.copy(tls.ca_file, trusted)
    (node,) = eventually(lambda: owner.nodes(status="healthy"))
    trusted.write_text("half written")
    eventually(lambda: (owner.nodes()[0].last_seen_at - node.last_seen_at).total_seconds() > 0.5)
