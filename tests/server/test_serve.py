import json
import re
import stat
import subprocess

import pytest

from shardlyn_cli.variables import warnings_about
from shardlyn_server.settings import load_settings
from tests.support.server import ADMIN_EMAIL, SHARDLYN, Actor, environment, refusal
from tests.support.waiting import race

METRICS_TOKEN = "a-token-for-the-scraper"


def test_the_first_start_makes_a_password_and_a_key_that_later_starts_need(own_server, tmp_path):
    server = own_server("", secret_key=None, admin_password=None).start()
    password = re.search(r"shown only now: (\S+)", server.log())[1]
    admin = server.log_in(password=password)
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "data").iterdir()} == {0o600}
    assert server.stop() == 0

    server.start()
    assert server.log().count(password) == 1
    assert admin("GET", "/v1/auth/me").status_code == 200
    server.stop()

    (tmp_path / "data" / "secret_key").unlink()
    for key, complaint in ((None, "none is set"), ("another-key-altogether", "is not this database's")):
        server.settings["secret_key"] = key
        assert server.spawn().process.wait(60) == 1
        assert complaint in server.log().splitlines()[-1]
    assert not (tmp_path / "data" / "secret_key").exists()


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"port": "eighty"}, "SHARDLYN_PORT is not valid"),
        ({"secret_key": "hunter2"}, "SHARDLYN_SECRET_KEY is not valid"),
        ({"admin_password": "hunter2"}, "SHARDLYN_ADMIN_PASSWORD must have 8"),
        ({"outbound_proxy": "socks5://u:hunter2@h:1"}, "SHARDLYN_OUTBOUND_PROXY must look like"),
        ({"trusted_proxies": "lb"}, "'lb' is not a network"),
        ({"database_url": "mysql://u:hunter2@h/d"}, "must be postgresql://"),
        ({"database_url": "postgresql://u:hunter2@127.0.0.1:1/d"}, "cannot use the database"),
        ({"database_url": "postgresql://u:hunter2/x@127.0.0.1/d"}, "URL cannot be read"),
        ({"database_url": f"sqlite:///{__file__}"}, "not a database"),
        ({"data_dir": f"{__file__}/data"}, "Not a directory"),
        ({"tls_cert": __file__, "tls_key": __file__}, "give a PEM certificate"),
    ],
)
def test_a_bad_setting_gets_one_line_that_holds_no_secret(tmp_path, settings, complaint):
    variables = environment(**{"data_dir": tmp_path, "port": 0} | settings)
    done = subprocess.run([*SHARDLYN, "serve"], env=variables, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert complaint in done.stderr
    assert "hunter2" not in done.stderr


def test_a_port_in_use_is_not_shared(plane, tmp_path):
    command = [*SHARDLYN, "serve", "--port", str(plane.port), "--data-dir", tmp_path / "data"]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=60)
    assert (done.returncode, "Address already in use" in done.stderr) == (1, True)


def test_workers_do_not_outlive_a_killed_supervisor(own_server):
    server = own_server().start()
    server.kill(whole_group=False)
    assert server.start().http.get("/healthz").status_code == 200


def test_metrics_add_up_over_workers_hold_no_ids_and_are_not_public(own_server):
    server = own_server(workers=2, metrics_token=METRICS_TOKEN).start()
    tenant = server.new_tenant()
    token = tenant.fleet_token(max_uses=40)
    race(lambda _: server.register(token, {"Connection": "close"}), range(60), threads=20)
    server.http.get(f"/{tenant.organization_id}")

    scraper = Actor(server, METRICS_TOKEN)
    for _ in range(4):
        text = scraper("GET", "/metrics", headers={"Connection": "close"}).text
        assert 'shardlyn_enrolments_total{outcome="enrolled"} 40.0' in text
        assert 'shardlyn_enrolments_total{outcome="token_exhausted"} 20.0' in text
        assert 'shardlyn_nodes{status="pending"} 40.0' in text
    assert not re.search("[0-9a-f]{8}-", text)
    assert [server.http.get("/metrics").status_code, tenant("GET", "/metrics").status_code] == [401, 403]
    assert refusal(scraper("GET", "/v1/users")) == (401, "invalid_token")


def test_a_request_id_ties_an_error_to_its_log_line(plane):
    reply = plane.http.get("/v1/nodes")
    plane.http.get("/healthz")  # The line is written after the answer.
    request_id = reply.headers["x-request-id"]
    (line,) = (json.loads(line) for line in plane.log().splitlines() if request_id in line)
    assert reply.json()["request_id"] == request_id
    assert line.items() >= {"operation": "list_nodes", "status": 401, "code": "missing_token"}.items()


def test_a_lost_password_is_reset_offline(own_server):
    server = own_server().start()
    session = server.log_in()
    variables = environment(database_url=server.database_url)
    done = subprocess.run([*SHARDLYN, "reset-password", ADMIN_EMAIL], env=variables, capture_output=True, text=True)
    assert server.log_in(password=done.stdout.strip())("GET", "/v1/users").status_code == 200
    assert session("GET", "/v1/users").status_code == 401


def test_a_secret_in_an_unexpected_error_is_redacted_from_the_log(own_server):
    server = own_server().start()
    tenant = server.new_tenant()
    token = tenant.fleet_token()
    server.sql(
        f"CREATE TRIGGER fail BEFORE INSERT ON nodes BEGIN SELECT RAISE(ABORT, '{token.token} {tenant.token}'); END"
    )
    assert refusal(server.register(token)) == (500, "internal_error")
    assert "shardlyn_api_[redacted] [redacted]" in server.log()
    assert (token.token in server.log(), tenant.token in server.log()) == (False, False)


def test_what_kubernetes_sets_for_a_service_is_no_setting():
    links = {"PORT": "tcp://10.96.0.7:8080", "PORT_8080_TCP_PORT": "8080", "SERVICE_HOST": "10.96.0.7"}
    variables = {f"SHARDLYN_{service}{name}": value for name, value in links.items() for service in ("", "DB_")}
    assert load_settings(variables).port == 8080
    assert list(warnings_about(variables)) == []
