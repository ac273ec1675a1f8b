"""Starting the control plane and running its commands: the right database, certificate and key."""

import ssl
import subprocess

import httpx
import pytest
import standardwebhooks

from shardlyn_cli.variables import SERVER_SETTINGS
from shardlyn_server.db.sqlite import has_wal_reset_bug
from shardlyn_server.settings import Settings
from tests.server.test_federation import tokens_of
from tests.server.test_instance_sets import machines
from tests.support.issuers import LOOPBACK
from tests.support.server import ADMIN_EMAIL, SECRET_KEY, SHARDLYN, Browser, environment
from tests.support.waiting import eventually
from tests.support.web import WebServer

NEW_KEY = "the-next-secret-key-for-tests"


def run(*arguments, **settings):
    variables = environment(**{"port": 0} | settings)
    return subprocess.run([*SHARDLYN, *arguments], env=variables, capture_output=True, text=True, timeout=60)


def test_the_database_is_named_and_a_mistyped_variable_gets_a_suggestion(own_server, database_url):
    url = database_url.replace("postgres@", "postgres:hunter2@")
    server, name = own_server(url, db_url="postgresql://u:hunter2@h/d").start(), url.rpartition("/")[2]
    command = run("migrate", "status", database_url=url, heartbeat_intervall=5).stderr
    assert [(name in printed, "hunter2" in printed) for printed in (server.log(), command)] == [(True, False)] * 2
    assert "SHARDLYN_DB_URL is not a setting, so it is ignored: did you mean SHARDLYN_DATABASE_URL?" in server.log()
    assert "did you mean SHARDLYN_HEARTBEAT_INTERVAL?" in command
    assert {name.upper() for name in Settings.__struct_fields__} == SERVER_SETTINGS


def test_the_file_that_a_copy_left_behind_is_refused_until_the_copy_is_undone(own_server, cluster, tmp_path):
    old, new_url = own_server().start(), cluster.new_database()
    old.stop()
    here = {"database_url": old.database_url, "secret_key": SECRET_KEY}
    assert run("copy-database", destination_url=new_url, **here).returncode == 0
    for arguments in (["reset-password", ADMIN_EMAIL], ["backup", tmp_path / "copy"], ["migrate", "down"], ["serve"]):
        done = run(*arguments, **here)
        assert (done.returncode, f"copied to the PostgreSQL database {new_url.rpartition('/')[2]}" in done.stderr) == (
            1,
            True,
        )
    assert run("copy-database", "--undo", **here).returncode == 0
    assert old.start().log_in()("GET", "/v1/users").status_code == 200


@pytest.mark.parametrize(
    ("key", "is_version_1", "complaint"),
    [
        (["rsa:2048"], True, "X.509 version 1"),
        (["ec", "-pkeyopt", "ec_paramgen_curve:P-521"], False, "use P-256, P-384"),
    ],
)
def test_a_certificate_that_cannot_be_served_gets_one_line(tmp_path, key, is_version_1, complaint):
    request = ["openssl", "req", "-new", "-newkey", *key, "-nodes", "-keyout", "key", "-subj", "/CN=x", "-out", "csr"]
    subprocess.run(request, cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "extensions").write_text("subjectAltName=DNS:x")
    sign = ["openssl", "x509", "-req", "-in", "csr", "-signkey", "key", "-extfile", "extensions", "-outform", "DER"]
    der = subprocess.run(sign[:7] + sign[9:] if is_version_1 else sign, cwd=tmp_path, capture_output=True).stdout
    (tmp_path / "cert").write_text(ssl.DER_cert_to_PEM_cert(_as_version_1(der) if is_version_1 else der))
    done = run("serve", data_dir=tmp_path, tls_cert=tmp_path / "cert", tls_key=tmp_path / "key")
    assert (done.returncode, done.stderr.count("\n"), complaint in done.stderr) == (1, 1, True), done.stderr


def _as_version_1(der):
    """OpenSSL 3.2 and later always write version 3, in a field that version 1 leaves out."""
    if der[8:13] != bytes.fromhex("a003020102"):
        return der
    outer, inner = (int.from_bytes(der[at : at + 2]) - 5 for at in (2, 6))
    return der[:2] + outer.to_bytes(2) + der[4:6] + inner.to_bytes(2) + der[13:]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_certificate_saved_on_windows_is_served(own_server, tls, encoding):
    for name in ("tls_cert", "tls_key"):
        tls.settings[name].write_bytes(tls.settings[name].read_text().replace("\n", "\r\n").encode(encoding))
    assert own_server(**tls.settings).start().http.get("/healthz").status_code == 200


def test_several_workers_on_an_sqlite_with_the_wal_reset_bug_are_warned_of(own_server, plane):
    affected = [(3, 40, 1), (3, 44, 5), (3, 45, 9), (3, 50, 6), (3, 51, 2)]
    fixed = [(3, 44, 6), (3, 50, 7), (3, 51, 3), (3, 53, 0)]
    assert list(filter(has_wal_reset_bug, affected + fixed)) == affected
    assert ["can corrupt" in each.log() for each in (own_server(workers=2).start(), plane)] == [
        has_wal_reset_bug(),
        False,
    ]


@pytest.mark.slow
def test_the_secret_key_is_rotated_with_a_replica_up_throughout(own_server, database_url):
    one, two = (own_server(database_url, heartbeat_interval=0.5, **LOOPBACK).start() for _ in range(2))
    tenant = one.new_tenant()
    token, bearer = tenant.fleet_token(), tenant.mint(full_access=True)
    node = tenant.enrol(token, idempotency_key="a-key-from-before-the-rotation")
    secret = tenant.api.credentials.create("db", "before")
    tenant.api.instances.create("web", node_id=node.agent_id, spec={}, credential_ids=[secret.id])
    tenant.api.federations.create("aws", groups=["web"], audience="a")
    hook = tenant.api.webhooks.create("http://127.0.0.1:9/", ["token.expiring"])
    signing_secrets = hook.secret, tenant.api.webhooks.rotate(hook.id).secret
    both = {
        "database_url": database_url,
        "secret_key": SECRET_KEY,
        "next_secret_key": NEW_KEY,
        "heartbeat_interval": 0.5,
    }

    def works(value):
        for server in (one, two):
            assert server.beat(node.auth_token).json()["desired_state"]["instances"][0]["credentials"] == {"db": value}
            replay = server.register(token, idempotency_key="a-key-from-before-the-rotation")
            assert replay.json()["agent_id"] == node.agent_id
            for other in (one, two):
                assert server.log_in()("GET", "/v1/users", server=other).status_code == 200

    def restart(server, **settings):
        server.stop()
        server.settings |= settings
        server.start()

    restart(one, next_secret_key=NEW_KEY)
    works("before")
    assert "running without the new key" in run("rotate-key", **both | {"heartbeat_interval": 10}).stderr
    restart(two, next_secret_key=NEW_KEY)
    eventually(lambda: run("rotate-key", **both).returncode == 0)
    works("before")
    with Browser(tenant) as browser:
        restart(one, secret_key=NEW_KEY, next_secret_key=None)
        assert browser.submit(f"/console/nodes/{node.agent_id}", action="cordon").status_code == 303
    works("before")
    assert bearer("PATCH", f"/v1/credentials/{secret.id}", {"value": "after"}, server=two).status_code == 200
    works("after")
    (machine,) = machines(bearer)
    for _ in range(2):  # With the key that signed before, and with the next.
        assert list(tokens_of(machine, one)) == ["aws"]
        bearer("POST", "/v1/issuer/rotate")
    with WebServer(lambda asked: (204, "")) as receiver:
        bearer.api.webhooks.update(hook.id, url=receiver.url)
        bearer.api.webhooks.test(hook.id)
    for each in signing_secrets:
        assert standardwebhooks.Webhook(each).verify(receiver.asked[0].body, receiver.asked[0].headers)
    assert "has that key already" in run("rotate-key", **both).stderr
    assert tenant("GET", "/v1/nodes").status_code == 401
    assert "is not this database's" in run("serve", database_url=database_url, secret_key=SECRET_KEY).stderr


def test_head_answers_as_get_does_without_the_body(plane, owner):
    for path in ("/healthz", "/readyz", "/install.sh", "/agent.pyz", "/v1/nodes", "/console/login", "/", "/nothing"):
        head, get = (owner(method, path) for method in ("HEAD", "GET"))
        assert (head.status_code, head.headers["content-type"], head.content) == (
            get.status_code,
            get.headers["content-type"],
            b"",
        )
    assert plane.http.head("/v1/nodes").status_code == 401


@pytest.mark.slow
def test_near_its_limit_of_connections_agents_give_theirs_up_and_an_operator_gets_in(own_server):
    server = own_server(connection_limit=30).start()
    tenant = server.new_tenant()
    headers, trust = {"X-Agent-Token": tenant.enrol().auth_token}, ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    agents = [httpx.Client(base_url=server.url, headers=headers, verify=trust) for _ in range(60)]
    replies = [agent.post("/v1/agents/heartbeat") for agent in agents]
    closed = [reply.headers.get("connection") == "close" for reply in replies]
    assert ({reply.status_code for reply in replies}, closed[0], closed[-1]) == ({200}, False, True)
    assert httpx.get(f"{server.url}/readyz").status_code == 200
    for agent in agents:
        agent.close()


def test_the_openapi_document_has_no_default_that_a_generator_would_turn_into_a_required_field(plane):
    schemas = plane.http.get("/openapi.json").json()["components"]["schemas"]
    fields = [field for schema in schemas.values() for field in schema.get("properties", {}).values()]
    assert ([each for each in fields if "default" in each], schemas["ApiTokenCreate"]["required"]) == ([], ["name"])
