import asyncio
import subprocess

from shardlyn.secret_format import API_PREFIX, make_secret
from shardlyn_server.db import make_database, migrate
from shardlyn_server.db.rows import AuditRow, Row
from shardlyn_server.keys import hash_secret
from shardlyn_server.settings import Settings
from tests.support.server import SHARDLYN, Actor, environment, sql

NEWEST = len(migrate.known_migrations("sqlite"))
USER, TOKEN = "11111111-1111-4111-8111-111111111111", "22222222-2222-4222-8222-222222222222"


def run(url, direction, target):
    async def go():
        async with make_database(Settings(database_url=url)) as db:
            return await getattr(migrate, f"migrate_{direction}")(db, target)

    return [migration.version for migration in asyncio.run(go())]


def layout(url):
    if url.startswith("sqlite"):
        columns = "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c WHERE m.type = 'table'"
        return set(sql(url, columns)), set(sql(url, "SELECT name FROM sqlite_master WHERE type = 'index'"))
    columns = "SELECT table_name::text, column_name::text FROM information_schema.columns WHERE table_schema = 'public'"
    return set(sql(url, columns)), set(sql(url, "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'"))


def command(url, *arguments):
    return subprocess.run([*SHARDLYN, *arguments], env=environment(database_url=url), capture_output=True, text=True)


def test_every_migration_goes_up_down_and_up(database_url):
    run(database_url, "up", 1)
    run(database_url, "down", 0)
    for version in range(1, NEWEST + 1):
        before = layout(database_url)
        assert run(database_url, "up", version) == [version]
        after = layout(database_url)
        assert run(database_url, "down", version - 1) == [version]
        assert layout(database_url) == before != after
        assert run(database_url, "up", version) == [version]
        assert layout(database_url) == after

    declared = {(kind.table, name) for kind in Row.__subclasses__() for name in kind.__struct_fields__}
    assert {column for column in layout(database_url)[0] if column[0] != "schema_migrations"} == declared


def test_a_token_stored_before_scopes_keeps_full_access(own_server, database_url):
    secret = make_secret(API_PREFIX)
    run(database_url, "up", 2)
    sql(database_url, "INSERT INTO users VALUES ($1, 'old@example.com', 'x', 'admin', 1)", USER)
    sql(database_url, "INSERT INTO api_tokens (id, user_id, name, created_at) VALUES ($1, $2, 'old', 1)", TOKEN, USER)
    sql(database_url, "INSERT INTO api_token_secrets VALUES ($1, $2, NULL)", hash_secret(secret), TOKEN)

    old = Actor(own_server(database_url).start(), secret)
    place = old.api.organizations.create("new").id
    assert old.server.register(old, organization_id=place).status_code == 200
    assert old("GET", "/v1/users").status_code == 200

    scoped = old.mint("nodes.read")
    old.server.stop()
    run(database_url, "down", 2)
    old.server.start()
    assert [each("GET", "/v1/auth/me").status_code for each in (old, scoped)] == [200, 401]


def test_the_commands_and_a_database_from_the_future(database_url):
    assert (
        command(database_url, "migrate", "up", "--to", "2").stdout
        == "applied 000001_accounts\napplied 000002_api_tokens\n"
    )
    assert command(database_url, "migrate", "down").stdout == "undid 000002_api_tokens\n"
    states = [line.split()[0] for line in command(database_url, "migrate", "status").stdout.splitlines()]
    assert states == ["applied"] + ["pending"] * (NEWEST - 1)

    sql(database_url, "INSERT INTO schema_migrations VALUES (999, 'future', 0)")
    refused = command(database_url, "serve", "--port", "0")
    assert (refused.returncode, "newer than this program" in refused.stderr) == (1, True)


def test_two_replicas_starting_at_once_migrate_once(own_server, database_url):
    servers = [own_server(database_url, secret_key=None, admin_password=None).spawn() for _ in range(2)]
    for server in servers:
        server.wait_until_ready()
    counts = [sql(database_url, f"SELECT COUNT(*) FROM {table}")[0][0] for table in ("schema_migrations", "users")]
    assert counts == [NEWEST, 1]
    assert sum("shown only now" in server.log() for server in servers) == 1


def test_rows_that_share_some_columns_are_stored_as_they_are(database_url):
    def event(number, details, **fields):
        return AuditRow(str(number), "test", number, details=details, **fields)

    shared = {"k": "v"}
    batches = [
        [event(1, {"a": 0}), event(2, {"a": False}), event(3, {"a": 0.5})],
        [event(number, shared, address="a" if number % 3 else None) for number in range(10, 47)],
        [event(50, {}), event(51, shared), event(52, {})],
    ]

    async def store():
        async with make_database(Settings(database_url=database_url)) as db:
            await migrate.migrate_up(db)
            async with db.transaction() as tx:
                for rows in batches:
                    await tx.insert(*rows)
            return await db.select(AuditRow, "ORDER BY created_at")

    assert repr(asyncio.run(store())) == repr([row for rows in batches for row in rows])
