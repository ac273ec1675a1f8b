"""The PostgreSQL driver. Behind a pooler it keeps no session state, so the pooler may be in transaction mode."""

import asyncio
import functools
import itertools
import ssl
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any, Self

import asyncpg
import msgspec

from shardlyn.errors import ConfigurationError, InvalidRequestError
from shardlyn_server.db.base import (
    LOCK_WAIT_SECONDS,
    ContentionError,
    Database,
    DatabaseUnavailableError,
    DuplicateError,
    ForeignKeyError,
    SchemaTooNewError,
    Shortcut,
    Sql,
    Transaction,
    by_kind,
    columns,
    json_text,
    split_columns,
)
from shardlyn_server.db.postgres_url import parse_url, unreadable
from shardlyn_server.db.rows import Row

if TYPE_CHECKING:
    Connection = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
    Pool = asyncpg.Pool[asyncpg.Record]

_STATEMENT_SECONDS = 20
_REPORTS_AT_ONCE = 2
_MIGRATION_SECONDS = 3600
_ADVISORY_LOCK = int.from_bytes(b"shardlyn")

# A prepared plan outlives the statistics it came from: one made for ten nodes must not scan a boot storm's
# hundred thousand. The idle time-out frees the locks of a replica that froze.
_SETTINGS = (
    f"lock_timeout = '{LOCK_WAIT_SECONDS}s'",
    f"idle_in_transaction_session_timeout = '{_STATEMENT_SECONDS}s'",
    "enable_seqscan = off",
    "plan_cache_mode = force_generic_plan",
    "jit = off",
)
_BEGIN = "; ".join(["BEGIN ISOLATION LEVEL READ COMMITTED", *(f"SET LOCAL {setting}" for setting in _SETTINGS)])
_CONTENTION = (asyncpg.UniqueViolationError, asyncpg.ForeignKeyViolationError, asyncpg.TransactionRollbackError)
# SQLSTATE classes: connection, transaction state (read-only), login, missing database, resources,
# lock time-out, shutdown, I/O. The last is "internal error", which is how hosted poolers say that they are full.
_OUTAGE_STATES = ("08", "25", "28", "3D", "53", "55", "57", "58", "XX000")
# A role that does not own the tables may have its own rights through another.
_OTHER_WRITERS = """
    SELECT DISTINCT COALESCE(quote_ident(rolname), 'PUBLIC') FROM pg_class
    CROSS JOIN aclexplode(relacl) AS granted LEFT JOIN pg_roles ON pg_roles.oid = grantee
    WHERE pg_class.oid IN (SELECT to_regclass(unnest($1::text[])))
      AND privilege_type IN ('INSERT', 'UPDATE', 'DELETE', 'TRUNCATE') AND grantee <> relowner
      AND (grantee = 0 OR NOT rolsuper AND (pg_has_role(relowner, 'USAGE') OR NOT pg_has_role(grantee, 'USAGE')))
    ORDER BY 1"""


def _is_outage(error: BaseException) -> bool:
    if isinstance(error, asyncpg.PostgresError):
        return str(getattr(error, "sqlstate", "")).startswith(_OUTAGE_STATES)
    return isinstance(error, OSError | asyncpg.InterfaceError | asyncpg.InternalClientError)


def _contention(error: Exception) -> ContentionError:
    if isinstance(error, asyncpg.UniqueViolationError):
        return DuplicateError()
    return ForeignKeyError() if isinstance(error, asyncpg.ForeignKeyViolationError) else ContentionError()


def _bind(args: Sequence[object]) -> list[object]:
    return [json_text(arg) if isinstance(arg, dict | msgspec.Struct) else arg for arg in args]


@functools.cache
def _insertions(kinds: tuple[type[Row], ...], first_parameter: int = 1) -> tuple[str, ...]:
    return tuple(
        f"INSERT INTO {kind.table} ({columns(kind)}) SELECT {columns(kind)} "
        f"FROM json_populate_recordset(json_populate_record(NULL::{kind.table}, ${position}), ${position + 1})"
        for position, kind in zip(itertools.count(first_parameter, 2), kinds)
    )


def _as_json(groups: Iterable[Sequence[Row]]) -> Iterator[str]:
    """For each kind: what its rows share, and the rest of each. Parsing JSON is a large part of an insert's work."""
    for rows in groups:
        shared, others = split_columns(rows)
        yield json_text(shared)
        rest = [dict(zip(others, values, strict=True)) for values in zip(*others.values(), strict=True)]
        yield json_text(rest or [{}] * len(rows))


def _as_one(*statements: str) -> str:
    """One statement is one round trip, however many tables it writes."""
    earlier = ", ".join(f"step_{position} AS ({sql})" for position, sql in enumerate(statements[:-1]))
    return f"WITH {earlier} {statements[-1]}" if earlier else statements[-1]


class _Transaction(Transaction):
    dialect = "postgres"

    def __init__(self, connection: "Connection") -> None:
        self._connection = connection

    async def fetch(self, sql: str, *args: object) -> Sequence[Any]:
        return await self._connection.fetch(sql, *_bind(args))

    async def execute(self, sql: str, *args: object) -> int:
        try:
            status = await self._connection.execute(sql, *_bind(args))
        except _CONTENTION as error:
            raise _contention(error) from error
        count = status.rpartition(" ")[2]
        return int(count) if count.isdecimal() else 0

    async def execute_many(self, sql: str, argument_lists: Sequence[Sequence[object]]) -> None:
        if argument_lists:
            await self._connection.executemany(sql, argument_lists)

    async def execute_script(self, script: str) -> None:
        await self._connection.execute(script, timeout=_MIGRATION_SECONDS)

    async def insert(self, *rows: Row, on_conflict: str = "") -> None:
        if groups := by_kind(rows):
            await self.execute(f"{_as_one(*_insertions(tuple(groups)))} {on_conflict}", *_as_json(groups.values()))

    async def execute_and_insert(self, sql: str, args: Sequence[object], rows: Sequence[Row]) -> None:
        groups = by_kind(rows)
        await self.execute(_as_one(sql, *_insertions(tuple(groups), len(args) + 1)), *args, *_as_json(groups.values()))

    async def serialize(self, *, without_timeout: bool = False) -> None:
        no_timeout = "SET LOCAL lock_timeout = 0;" if without_timeout else ""
        await self.execute_script(f"{no_timeout} SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")

    async def hold_off_serialized(self) -> None:
        await self.execute_script(f"SELECT pg_advisory_xact_lock_shared({_ADVISORY_LOCK})")


class _Shortcut(Shortcut):
    dialect = "postgres"

    def __init__(self, connection: "Connection", newer_schema_query: str) -> None:
        self._statements = _Transaction(connection)
        self._schema_guard = f" AND NOT EXISTS ({newer_schema_query})" if newer_schema_query else ""

    async def fetch(self, sql: str, *args: object) -> Sequence[Any]:
        return await self._statements.fetch(sql, *args)

    async def insert_if_updated(self, update: str, args: Sequence[object], rows: Sequence[Row]) -> bool:
        groups = by_kind(rows)
        insertions = _insertions(tuple(groups), len(args) + 1)
        guarded = [f"{insertion} WHERE EXISTS (SELECT FROM step_0)" for insertion in insertions]
        sql = _as_one(f"{update}{self._schema_guard} RETURNING 1", *guarded)
        return await self._statements.execute(sql, *args, *_as_json(groups.values())) > 0


async def _set_for_session(connection: "asyncpg.Connection[asyncpg.Record]") -> None:
    settings = [*_SETTINGS, "default_transaction_isolation = 'read committed'"]
    await connection.execute("; ".join(f"SET {setting}" for setting in settings))


async def _keep_session(connection: object) -> None:
    """There is nothing to reset, which saves a round trip for each use of the pool."""


class _Reports(Sql):
    """Takes few of the pool's connections, so that the rest stay free for heartbeats."""

    dialect = "postgres"

    def __init__(self, database: Database, pool_size: int) -> None:
        self._database = database
        self._turns = asyncio.Semaphore(min(_REPORTS_AT_ONCE, pool_size // 2))

    async def fetch(self, sql: str, *args: object) -> Sequence[Any]:
        async with self._turns:
            return await self._database.fetch(sql, *args)


class PostgresDatabase(Database):
    dialect = "postgres"

    def __init__(self, url: str, pool_size: int) -> None:
        self._url = parse_url(url)
        self._urls = list(self._url.urls)
        self._pooled = self._url.pooled
        self._pool_size = pool_size
        self.description = self._url.description
        self.reports = _Reports(self, pool_size)

    async def __aenter__(self) -> Self:
        create_pool = functools.partial(
            asyncpg.create_pool, connect=self._connect_to_any, min_size=0, max_queries=2**62, reset=_keep_session
        )
        self._pool = await create_pool(max_size=self._pool_size)
        self._shortcut_pool = await create_pool(max_size=1, init=_set_for_session)
        return self

    async def _connect_to_any(self, *_: object, **__: object) -> "asyncpg.Connection[asyncpg.Record]":
        """asyncpg gives all the hosts one time-out together, so a silent one would hide those after it."""
        *others, last = self._urls
        for url in others:
            try:
                return await self._connect(url)
            except Exception as error:
                if not _is_outage(error):
                    raise
                self._urls.sort(key=url.__eq__)  # Next time, it is tried last.
        return await self._connect(last)

    async def _connect(self, url: str) -> "asyncpg.Connection[asyncpg.Record]":
        prepares = self._pooled is False
        connection: asyncpg.Connection[asyncpg.Record] = await asyncpg.connect(
            url,
            timeout=self._url.connect_seconds,
            command_timeout=_STATEMENT_SECONDS,
            statement_cache_size=256 if prepares else 0,
            **self._url.connect_options,
        )
        try:
            for option in self._url.socket_options:
                with suppress(OSError):  # A Unix socket has none of them.
                    getattr(connection, "_transport").get_extra_info("socket").setsockopt(*option)  # noqa: B009
            if self._pooled is None:
                # A pooler greets each client with a process id of its own making.
                sql = f"SELECT WHERE pg_backend_pid() = {connection.get_server_pid():d}"
                self._pooled = await connection.execute(sql, timeout=LOCK_WAIT_SECONDS) == "SELECT 0"
        except BaseException:
            connection.terminate()
            raise
        if prepares or self._pooled:
            return connection
        await connection.close()
        return await self._connect(url)

    def explain(self, error: Exception) -> str | None:
        if isinstance(error, asyncpg.InsufficientPrivilegeError):
            return (
                f"{error.args[0]}. To create its tables, the role must own the database or have CREATE on the schema "
                "public; or run `shardlyn migrate up` as a role that does, and grant this one SELECT, INSERT, UPDATE "
                "and DELETE on the tables"
            )
        if isinstance(error, asyncpg.UndefinedObjectError) and "parameter" in str(error):
            return f"{error.args[0]}: remove it from the URL"
        return error.args[0] if isinstance(error, asyncpg.PostgresError) else None

    async def other_writers(self) -> list[str]:
        return await self.values(_OTHER_WRITERS, [kind.table for kind in Row.__subclasses__()])

    async def __aexit__(self, *exception: object) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(self._pool.close(), self._shortcut_pool.close()), LOCK_WAIT_SECONDS)

    async def _acquire(self, pool: "Pool") -> "Connection":
        try:
            async with asyncio.timeout(2 * LOCK_WAIT_SECONDS):
                return await pool.acquire()
        except asyncpg.ClientConfigurationError as error:
            if str(error).startswith(("`", "root certificate", "invalid TLS", "direct TLS")):
                raise ConfigurationError(f"the database URL is not valid: {error.args[0]}") from None
            raise unreadable() from None
        except ssl.SSLCertVerificationError as error:
            raise DatabaseUnavailableError(OSError(f"{error.verify_message}; give its CA as sslrootcert")) from None
        except (ValueError, IndexError):
            raise unreadable() from None  # The parser's own message may quote the password.

    @asynccontextmanager
    async def _connection(self, pool: "Pool") -> AsyncIterator["Connection"]:
        connection = None
        try:
            connection = await self._acquire(pool)
            yield connection
        except _CONTENTION as error:
            raise _contention(error) from error
        except asyncpg.UntranslatableCharacterError:
            raise InvalidRequestError("the database's encoding cannot hold this text: it should be UTF8") from None
        except Exception as error:
            if not _is_outage(error):
                raise
            if connection is not None:
                if isinstance(error, OSError):
                    # Whatever broke this one broke the idle ones too, and each would take as long to find out.
                    await self._pool.expire_connections()
                    await self._shortcut_pool.expire_connections()
                # It may lead to a server that is no longer the primary.
                with suppress(asyncpg.InterfaceError):
                    connection.terminate()
            raise DatabaseUnavailableError(error) from error
        finally:
            if connection is not None:
                with suppress(Exception):
                    await pool.release(connection)

    async def fetch(self, sql: str, *args: object) -> Sequence[Any]:
        async with self._connection(self._pool) as connection:
            if not self._pooled:
                return await connection.fetch(sql, *_bind(args))
        # Only a transaction keeps a statement's round trips on one of the pooler's connections.
        async with self.transaction() as tx:
            return await tx.fetch(sql, *args)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        async with self._connection(self._pool) as connection:
            try:
                timeout = _STATEMENT_SECONDS if self._pooled else LOCK_WAIT_SECONDS
                # In the same round trip. The status is the last statement's.
                status = await connection.execute(f"{_BEGIN}; {self._newer_schema_query}", timeout=timeout)
                if status == "SELECT 1":
                    raise SchemaTooNewError
                yield _Transaction(connection)
            except BaseException as error:
                if not _is_outage(error):
                    await connection.execute("ROLLBACK")
                raise
            await connection.execute("COMMIT")

    def shortcut(self) -> AbstractAsyncContextManager[Shortcut] | None:
        # With no transaction to hold the settings, the session must, and a pooler does not keep one.
        return self._shortcut() if self._pooled is False else None

    @asynccontextmanager
    async def _shortcut(self) -> AsyncIterator[Shortcut]:
        async with self._connection(self._shortcut_pool) as connection:
            yield _Shortcut(connection, self._newer_schema_query)
