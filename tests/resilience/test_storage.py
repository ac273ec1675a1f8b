import asyncio
import resource
import shutil
import sqlite3
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import asyncpg
import psutil

from shardlyn import types
from shardlyn_server.batching import Batcher
from shardlyn_server.db.rows import Row
from shardlyn_server.nodes import life
from tests.server.test_federation import tokens_of
from tests.server.test_instance_sets import machines as in_a_group
from tests.support import housekeeping
from tests.support.issuers import LOOPBACK
from tests.support.server import SHARDLYN, Actor, environment, refusal, sql
from tests.support.waiting import eventually, race


@contextmanager
def locked(url):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"), isolation_level=None, timeout=30)) as db:
            db.execute("BEGIN IMMEDIATE")
            yield
        return
    with asyncio.Runner() as runner:
        connection = runner.run(asyncpg.connect(url))
        runner.run(connection.execute("BEGIN; LOCK nodes IN EXCLUSIVE MODE"))
        yield
        runner.run(connection.close())


def test_a_locked_database_gives_503_a_full_queue_429_and_neither_does_damage(own_server, database_url):
    server = own_server(database_url, queue_limit=5).start()
    tenant = server.new_tenant()
    token, node = tenant.fleet_token(), tenant.enrol()

    with ThreadPoolExecutor(32) as pool, locked(database_url):
        beat = pool.submit(server.beat, node.auth_token)
        attempts = [pool.submit(server.register, token) for _ in range(30)]
        assert len(tenant.nodes()) == 1
        assert refusal(beat.result()) == (503, "unavailable")
        eventually(lambda: any(each.done() and each.result().status_code == 503 for each in attempts))
    replies = [attempt.result() for attempt in attempts]

    statuses = Counter(reply.status_code for reply in replies)
    assert statuses.keys() - {200} == {429, 503}
    assert all(reply.headers["retry-after"] == "1" for reply in replies if reply.status_code != 200)
    assert server.register(token).status_code == 200
    assert tenant.api.api_tokens.get(token.id).uses == len(tenant.nodes(token_id=token.id)) == statuses[200] + 1


def test_a_full_disk_under_sqlite_gives_503_and_no_damage(own_server, tmp_path):
    """A limit on the size of files stands in for the disk: it needs no privileges, and fails the same writes."""
    server = own_server().start()
    tenant = server.new_tenant()
    token, (worker,) = tenant.fleet_token(), psutil.Process(server.process.pid).children()
    room = (tmp_path / "own.db-wal").stat().st_size + 300_000
    worker.rlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))

    replies = [server.register(token) for _ in range(40)]
    granted = [reply.json() for reply in replies if reply.status_code == 200]
    assert granted
    assert refusal(replies[-1]) == (503, "unavailable")
    assert [node.id for node in tenant.nodes()] == [each["agent_id"] for each in granted]

    worker.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    assert server.register(token).status_code == 200
    assert tenant.api.api_tokens.get(token.id).uses == len(granted) + 1
    assert server.sql("PRAGMA integrity_check") == [("ok",)]


def test_a_full_disk_under_postgres_gives_503_and_one_bad_row_fails_alone(own_server, cluster):
    """A trigger raises the error that PostgreSQL raises for a full disk, and one that nothing expects."""
    server = own_server(cluster.new_database()).start()
    tenant = server.new_tenant()
    token = tenant.fleet_token()
    server.sql("""CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                  IF NEW.name = 'full' THEN RAISE disk_full; ELSIF NEW.name = 'n7' THEN RAISE 'bad'; END IF;
                  PERFORM pg_sleep(0.01); RETURN NEW; END $$""")
    server.sql("CREATE TRIGGER fail BEFORE INSERT ON nodes FOR EACH ROW EXECUTE FUNCTION fail()")

    assert refusal(server.register(token, name="full")) == (503, "unavailable")
    replies = race(lambda n: server.register(token, name=f"n{n}"), range(30))
    assert [reply.status_code for reply in replies] == [200] * 7 + [500] + [200] * 22
    assert tenant.api.api_tokens.get(token.id).uses == len(tenant.nodes()) == 29


def test_waiting_requests_share_one_commit():
    batches = []

    async def commit(items):
        batches.append(items)
        await asyncio.sleep(0)
        return [-item for item in items]

    async def submit_all():
        batcher = Batcher("test", commit, 2000)
        return await asyncio.gather(*(batcher.submit(item) for item in range(1500)))

    assert asyncio.run(submit_all()) == [-item for item in range(1500)]
    assert [len(batch) for batch in batches] == [1000, 500]


def command(server, *arguments, **settings):
    variables = environment(database_url=server.database_url, **settings)
    return subprocess.run([*SHARDLYN, *arguments], env=variables, capture_output=True, text=True)


def test_a_backup_of_a_live_database_serves_the_fleet(own_server, tmp_path):
    server = own_server().start()
    tenant = server.new_tenant()
    token, node, backup = tenant.fleet_token(), tenant.enrol(), tmp_path / "backup.db"
    with ThreadPoolExecutor() as pool:
        backing_up = pool.submit(command, server, "backup", backup)
        while not backing_up.done():
            assert server.register(token).status_code == 200
    assert backing_up.result().returncode == 0
    assert (backup.stat().st_mode & 0o777, list(tmp_path.glob(".backup*"))) == (0o600, [])
    assert "exists: name a new file" in command(server, "backup", backup).stderr

    restored = own_server(f"sqlite:///{shutil.copy(backup, tmp_path / 'restored.db')}").start()
    there = Actor(restored, tenant.token)
    assert restored.beat(node.auth_token).status_code == 200
    assert there.api.api_tokens.get(token.id).uses == len(there.nodes(token_id=token.id)) > 0


def test_migrate_down_refuses_under_a_live_server(own_server, database_url):
    server = own_server(database_url).start()
    refused = command(server, "migrate", "down", "--to", "13")
    assert (refused.returncode, "a server is running" in refused.stderr) == (1, True)
    assert server.new_tenant().nodes() == []
    server.stop()
    assert command(server, "migrate", "down", "--to", "13").returncode == 0


def test_everything_moves_from_sqlite_to_postgres(own_server, cluster, issuer):
    old, new_url = own_server(**LOOPBACK).start(), cluster.new_database()
    tenant = old.new_tenant()
    token = tenant.mint("nodes.create", labels={"a": "é"}, allowed_cidrs=["127.0.0.0/8"], ephemeral=True)
    machines = [types.Machine(hostname="h", labels={"b": "1", "c": "2"})] * 800
    first, gone, away, reissued, *_ = tenant.api.agents.register_batch(
        token.token, machines, organization_id=tenant.organization_id
    )
    tenant.api.nodes.delete(gone.agent_id)
    housekeeping.outlast_the_window(old, gone.agent_id)
    housekeeping.in_a_transaction(old, life.expire_some)
    tenant.api.agents.leave(away.auth_token)
    tenant.api.api_tokens.revoke(tenant.fleet_token().id, revoke_nodes=True)
    newer = tenant.api.nodes.reissue(reissued.agent_id)
    tenant.api.webhooks.test(tenant.api.webhooks.create("http://127.0.0.1:9/", ["node.online"]).id)
    keyless = tenant.keyless_token(issuer.trust(machine_claim="sub"))
    assert old.register(issuer.sign(keyless.audience), token_id=keyless.id).status_code == 200
    secret, one_time = tenant.api.credentials.create("db", "value"), tenant.api.node_tokens.create()
    tenant.api.instances.create("web", node_id=first.agent_id, spec={"z": 1.5, "a": [None]}, credential_ids=[secret.id])
    old.beat(first.auth_token, usage={"memory_mb": 5})
    old.http.post("/v1/auth/login", json={"email": tenant.email, "password": "wrong"})
    tenant.api.instance_sets.create("app", groups=["web"], spec={"a": [1]}, credential_ids=[secret.id])
    tenant.api.federations.create("aws", groups=["web"], audience="a")
    (grouped,) = in_a_group(tenant)
    assert grouped.names() + list(tokens_of(grouped)) == ["app", "aws"]
    stolen = tenant.organization_token("credentials.update")
    stolen.api.credentials.update(secret.id, value="theirs")
    tenant.api.undo(token_id=stolen.id, since=secret.created_at)

    def everything(actor):
        return [
            actor("GET", f"/v1/{path}?limit=1000").text for path in ("nodes", "api-tokens", "instances", "audit-events")
        ]

    before = everything(tenant)
    assert "a server is running" in command(old, "copy-database", destination_url=new_url).stderr
    old.stop()
    old.sql("INSERT INTO webhook_events VALUES ('e', $1, 'node.online', '[]', 1)", tenant.organization_id)
    old.sql("INSERT INTO cutoffs VALUES ($1, 1, $2, 0, 1, '')", token.id, tenant.organization_id)
    old.sql("INSERT INTO sso_tickets SELECT id, 'link', id, '', '', 1 FROM users")
    assert command(old, "copy-database", destination_url=new_url).returncode == 0
    for kind in Row.__subclasses__():
        counted = f"SELECT COUNT(*) FROM {kind.table}"
        assert sql(new_url, counted) == old.sql(counted) != [(0,)], kind.table
    assert "already holds a control plane" in command(old, "copy-database", destination_url=new_url).stderr

    new = own_server(new_url).start()
    assert everything(Actor(new, tenant.token)) == before
    assert new.beat(first.auth_token).json()["desired_state"]["instances"][0]["credentials"] == {"db": "value"}
    assert [new.beat(each.auth_token).status_code for each in (away, reissued, newer)] == [200, 401, 200]
    assert list(tokens_of(grouped, new)) == ["aws"]
    assert new.register(one_time).status_code == 200
