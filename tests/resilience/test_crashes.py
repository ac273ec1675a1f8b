"""Something dies in the middle of a boot storm. Nothing acknowledged may be lost, and nothing doubled."""

import os
import shutil
import subprocess
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress

import httpx
import pytest

from tests.support import postgres, tools
from tests.support.ports import free_port
from tests.support.postgres import Cluster
from tests.support.waiting import eventually, race

CLIENTS = 12


def storm(servers, tenant, *disasters):
    """Machines enrol and beat, retrying as agents do, from before the first disaster until after the last."""
    token = tenant.fleet_token(labels={"fleet": "storm"})
    acknowledged, statuses, over, give_up_at = {}, Counter(), threading.Event(), time.monotonic() + 120

    def insist(number, request):
        while time.monotonic() < give_up_at:
            number += 1
            with suppress(httpx.TransportError):
                reply = request(servers[number % len(servers)])
                statuses[reply.status_code] += 1
                if reply.status_code == 200:
                    return reply.json()
                assert (reply.status_code, "retry-after" in reply.headers) == (503, True), reply.text
            time.sleep(0.05)
        pytest.fail("service did not resume")

    def machines(client):
        for number in range(100_000):
            if over.is_set():
                return
            name = f"host-{client}-{number}"
            enrolled = insist(
                number, lambda s, name=name: s.register(token, hostname=name, idempotency_key=f"{name:x<20}")
            )
            acknowledged[name] = enrolled
            insist(number, lambda s, enrolled=enrolled: s.beat(enrolled["auth_token"]))

    def progress():
        so_far = len(acknowledged)
        eventually(lambda: len(acknowledged) > so_far + 60, timeout=100)

    def direct():
        try:
            for disaster in disasters:
                progress()
                disaster()
            progress()
        finally:
            over.set()

    race(lambda n: machines(n) if n else direct(), range(CLIENTS + 1))

    survivor = tenant.server
    nodes = tenant.nodes(labels={"fleet": "storm"})
    assert {node.name: node.id for node in nodes} == {name: each["agent_id"] for name, each in acknowledged.items()}
    assert (
        tenant.api.api_tokens.get(token.id).uses
        == len(tenant.events("node.enrol"))
        == len(tenant.nodes())
        == len(nodes)
    )
    assert set(race(lambda each: survivor.beat(each["auth_token"]).status_code, acknowledged.values(), 8)) == {200}
    assert "Traceback" not in survivor.log()
    return statuses


def test_kill_9_of_the_server(own_server, database_url):
    server = own_server(database_url).start()

    def crash():
        server.kill()
        server.start()

    storm([server], server.new_tenant(), crash, crash)
    if database_url.startswith("sqlite"):
        assert server.sql("PRAGMA integrity_check") == [("ok",)]


def test_one_of_two_replicas_dies(own_server, cluster):
    url = cluster.new_database()
    survivor, victim = own_server(url).start(), own_server(url).start()
    storm([survivor, victim], survivor.new_tenant(), victim.kill)


def test_a_replica_shuts_down_gracefully(own_server, database_url):
    survivor, leaver = own_server(database_url).start(), own_server(database_url).start()
    exits = []
    statuses = storm([survivor, leaver], survivor.new_tenant(), lambda: exits.append(leaver.stop()))
    assert (exits, set(statuses), "Traceback" in leaver.log()) == ([0], {200}, False)


def test_postgres_restarts(own_server):
    with Cluster() as cluster:
        server = own_server(cluster.new_database()).start()
        tenant = server.new_tenant()

        def restart():
            cluster.stop()
            replies = [
                server.http.get("/readyz"),
                tenant("GET", "/v1/nodes"),
                server.beat("junk"),
                server.http.get("/healthz"),
            ]
            assert [reply.status_code for reply in replies] == [503, 503, 503, 200]
            cluster.start()

        storm([server], tenant, restart)


def test_a_synchronous_standby_is_promoted(own_server):
    with Cluster() as primary, Cluster(primary=primary) as standby:
        for statement in ("ALTER SYSTEM SET synchronous_standby_names = '*'", "SELECT pg_reload_conf()"):
            postgres.query(primary.url(), statement)
        eventually(lambda: postgres.query(primary.url(), "SELECT sync_state FROM pg_stat_replication") == [("sync",)])
        server = own_server(f"postgresql://postgres@127.0.0.1:{standby.port},127.0.0.1:{primary.port}/postgres").start()

        def fail_over():
            primary.stop()
            standby.promote()

        storm([server], server.new_tenant(), fail_over)


@contextmanager
def pgbouncer(cluster):
    program, variables = tools.pgbouncer()
    folder, port = postgres.unprivileged_folder(), free_port()
    # Copied, as the unprivileged user may not be able to reach the cache.
    shutil.copy(program, folder)
    for libraries in filter(None, variables.get("LD_LIBRARY_PATH", "").split(":")):
        shutil.copytree(libraries, folder, dirs_exist_ok=True, symlinks=True)
    (folder / "users").write_text('"postgres" ""\n')
    (folder / "config").write_text(
        f"[databases]\n* = host=127.0.0.1 port={cluster.port}\n[pgbouncer]\nlisten_port = {port}\n"
        "listen_addr = 127.0.0.1\n"
        "unix_socket_dir =\nauth_type = trust\nauth_file = users\npool_mode = transaction\ndefault_pool_size = 3\n"
    )
    environment = os.environ | {"LD_LIBRARY_PATH": str(folder)}
    process = subprocess.Popen(
        [folder / "pgbouncer", "-q", "config"], cwd=folder, env=environment, **postgres.UNPRIVILEGED
    )

    def answers():
        with suppress(OSError):
            return postgres.query(f"postgresql://postgres@127.0.0.1:{port}/postgres", "SELECT 1")

    try:
        eventually(answers)
        yield port
    finally:
        process.kill()
        process.wait()
        shutil.rmtree(folder)


@pytest.mark.parametrize("flag", ["?pgbouncer=true", ""])
def test_two_replicas_through_pgbouncer_in_transaction_mode(own_server, cluster, flag):
    with pgbouncer(cluster) as port:
        url = cluster.new_database().replace(f":{cluster.port}/", f":{port}/") + flag
        servers = [own_server(url).spawn() for _ in range(2)]
        for server in servers:
            server.wait_until_ready()
        assert set(storm(servers, servers[0].new_tenant(), servers[1].kill)) == {200}
