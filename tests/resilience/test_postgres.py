"""PostgreSQL as hosted providers, networks and administrators really hand it over."""

import subprocess
import uuid

import pytest
import trustme

from shardlyn_server.db.postgres_url import parse_url
from tests.support.network import Relay
from tests.support.postgres import NOBODY, Cluster, query
from tests.support.releases import only_release
from tests.support.server import SHARDLYN, environment, refusal, sql
from tests.support.waiting import eventually, race


def refusal_to_start(url, tmp_path, **variables):
    variables = environment(database_url=url, data_dir=tmp_path, port=0) | variables
    done = subprocess.run([*SHARDLYN, "serve"], env=variables, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n"), "hunter2" in done.stderr) == (1, 1, False), done.stderr
    return done.stderr


def test_a_silent_first_host_does_not_hide_the_second(own_server, cluster):
    with Relay(0, silent=True) as silent:
        url = cluster.new_database().replace("@", f"@127.0.0.1:{silent.port},") + "?connect_timeout=1"
        tenant = own_server(url).start().new_tenant()
        tried = silent.accepted
        assert set(race(lambda _: tenant("GET", "/v1/nodes").status_code, range(40))) == {200}
        assert 0 < tried == silent.accepted


def test_one_failure_is_enough_to_drop_every_connection_that_a_nat_has_forgotten(own_server, cluster):
    with Relay(cluster.port) as nat:
        server = own_server(cluster.new_database().replace(str(cluster.port), str(nat.port))).start()
        tenant = server.new_tenant()
        node = tenant.enrol()
        eventually(lambda: race(lambda _: tenant.nodes(), range(50)) and nat.accepted > 8)
        nat.forget()
        assert [server.beat(node.auth_token).status_code for _ in range(3)] == [503, 200, 200]
        assert set(race(lambda _: tenant("GET", "/v1/nodes").status_code, range(20))) == {200}


@pytest.mark.parametrize(
    ("url", "hosts"),
    [
        ("postgres://u:p%40@a:1,[::1]:2,b/d", ["u:p%40@a:1", "u:p%40@[::1]:2", "u:p%40@b"]),
        ("postgresql:///d?host=a,::1,/run/pg&port=1,2,3", ["a:1", "[::1]:2", "%2Frun%2Fpg:3"]),
        ("postgresql:///d?host=/run/pg", [""]),
    ],
)
def test_hosts_are_read_as_libpq_reads_them(url, hosts):
    assert [each.split("/")[2] for each in parse_url(url).urls] == hosts


def test_a_hosted_providers_url_works_and_is_never_less_safe_than_it_asks(own_server, tls, tmp_path, monkeypatch):
    with Cluster() as cluster:
        for name in ("cert", "key"):
            copy = cluster.data / f"server.{name.replace('cert', 'crt')}"
            copy.write_bytes(tls.settings[f"tls_{name}"].read_bytes())
            copy.chmod(0o600)
            if NOBODY:
                subprocess.run(["chown", "nobody", copy], check=True)
        query(cluster.url(), "ALTER SYSTEM SET ssl = on")
        query(cluster.url(), "SELECT pg_reload_conf()")
        url = cluster.new_database()
        for option in ("sslmode=require&channel_binding=require", "sslrootcert=system"):
            assert "give its CA as sslrootcert" in refusal_to_start(f"{url}?{option}", tmp_path)

        trustme.CA().cert_pem.write_to_path(stranger := tmp_path / "stranger.pem")
        bound = f"{url}?sslmode=require&channel_binding=require&sslrootcert="
        assert "certificate" in refusal_to_start(f"{bound}{stranger}", tmp_path)
        by_another_name = f"{bound}{tls.ca_file}".replace("127.0.0.1", "localhost")
        assert "Hostname mismatch" in refusal_to_start(by_another_name, tmp_path)
        own_server(f"{bound}{tls.ca_file}").start().stop()

        monkeypatch.setenv("SSL_CERT_FILE", str(tls.ca_file))
        usual = "sslmode=require&channel_binding=require&connect_timeout=10&keepalives_idle=30&gssencmode=disable"
        own_server(f"{url}?{usual}&options=-c%20work_mem%3D8MB").start().new_tenant()
        used = "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = $1"
        assert query(url, used, "shardlyn") == [(True,)]


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        ("require_auth=md5", "cannot honour require_auth"),
        ("connect_timeout=soon", "connect_timeout in the database URL must be a whole number"),
        ("channel_binding=require&sslmode=disable", "cannot go with sslmode=disable"),
        ("sslrootcert=system&sslcert=/no/such/file", "cannot use sslcert and sslkey"),
        ("sslmode=on", "`sslmode` parameter must be one of"),
        ("shema=public", 'unrecognized configuration parameter "shema": remove it'),
        ("sslmode=verify-full&sslrootcert=/no/such/file", "No such file"),
    ],
)
def test_a_parameter_that_cannot_be_honoured_is_named(cluster, tmp_path, option, complaint):
    assert complaint in refusal_to_start(f"{cluster.url().replace('@', ':hunter2@')}?{option}", tmp_path)


def test_a_role_that_cannot_create_tables_is_told_so_and_can_serve_a_migrated_database(own_server, cluster, tmp_path):
    url, role = cluster.new_database(), f"role_{uuid.uuid4().hex}"
    for statement in (f"CREATE ROLE {role} LOGIN", f"GRANT ALL ON DATABASE {url.rpartition('/')[2]} TO {role}"):
        query(url, statement)
    query(url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")  # The default since PostgreSQL 15.
    as_role = url.replace("postgres@", f"{role}@")
    assert "run `shardlyn migrate up` as a role that does" in refusal_to_start(as_role, tmp_path)

    subprocess.run([*SHARDLYN, "migrate", "up"], env=environment(database_url=url), check=True, capture_output=True)
    query(url, f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {role}")
    server = own_server(as_role).start()
    assert server.beat(server.new_tenant().enrol().auth_token).status_code == 200


@pytest.mark.parametrize("table", ["users (id INTEGER)", "schema_migrations (version TEXT)"])
def test_another_programs_database_is_refused_and_left_as_it_was(database_url, tmp_path, table):
    sql(database_url, f"CREATE TABLE {table}")
    assert f"another program's tables, such as {table.split()[0]}" in refusal_to_start(database_url, tmp_path)
    sql(database_url, "CREATE TABLE server_state (id INTEGER)")


@only_release("0.1.0")
def test_a_new_latin1_database_is_refused_and_one_in_use_refuses_only_what_it_cannot_hold(
    released, own_server, cluster, tmp_path
):
    name = f"db_{uuid.uuid4().hex}"
    query(cluster.url(), f"CREATE DATABASE {name} ENCODING 'LATIN1' TEMPLATE template0")
    assert "has the encoding LATIN1" in refusal_to_start(cluster.url(name), tmp_path)
    own_server(cluster.url(name), command=released.shardlyn).start().stop()
    server = own_server(cluster.url(name)).start()
    token = server.new_tenant().fleet_token()
    assert refusal(server.register(token, hostname="東京")) == (400, "invalid_request")
    assert server.register(token, hostname="zürich").status_code == 200


def test_plans_made_for_an_empty_table_do_not_read_the_whole_fleet(own_server, cluster):
    server = own_server(cluster.new_database()).start()
    server.sql("ALTER TABLE nodes SET (autovacuum_enabled = FALSE)")  # Statistics would bring new plans.
    tenant = server.new_tenant()
    token = tenant.fleet_token()
    for number in range(200):
        assert server.beat(tenant.enrol(token, hostname=f"h{number}").auth_token).status_code == 200
    server.stop()  # Its connections report their counts as they close.
    eventually(lambda: server.sql("SELECT 1 FROM pg_stat_user_tables WHERE relname = 'nodes' AND n_tup_ins = 200"))
    read = "SELECT SUM(idx_tup_read) FROM pg_stat_user_indexes WHERE relname IN ('nodes', 'pulses')"
    assert server.sql(read)[0][0] < 200 * 25  # A scan for each would read 200 * 100.


def test_a_pooler_that_says_it_is_full_as_an_internal_error_gives_503(own_server, cluster):
    server = own_server(cluster.new_database()).start()
    tenant = server.new_tenant()
    body = "BEGIN RAISE 'Max client connections reached' USING ERRCODE = 'XX000'; END"
    server.sql(f"CREATE FUNCTION is_full() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$")
    server.sql("CREATE TRIGGER is_full BEFORE INSERT ON credentials EXECUTE FUNCTION is_full()")
    assert refusal(tenant("POST", "/v1/credentials", {"name": "a", "value": "b"})) == (503, "unavailable")


def test_a_start_warns_of_another_role_that_may_write_the_tables(own_server, cluster):
    server = own_server(cluster.new_database()).start()
    server.stop()
    assert "other roles" not in server.log()
    anon, reader = (f"role_{uuid.uuid4().hex}" for _ in range(2))
    for role, rights in ((anon, "ALL"), (reader, "SELECT")):
        server.sql(f"CREATE ROLE {role}")
        server.sql(f"GRANT {rights} ON ALL TABLES IN SCHEMA public TO {role}")
    log = server.start().log()
    assert f"REVOKE ALL ON ALL TABLES IN SCHEMA public FROM {anon}" in log
    assert reader not in log
