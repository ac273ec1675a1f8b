"""The PostgreSQL driver. It keeps no session state, so a pooler in transaction mode may sit in front."""

import asyncio
import functools
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import parse_qsl, urlencode

import asyncpg
import msgspec

from shardlyn.errors import ConfigurationError
from shardlyn_server.db.base import (
    LOCK_WAIT_SECONDS,
    ContentionError,
    Database,
    DatabaseUnavailableError,
    DuplicateError,
    ForeignKeyError,
    Transaction,
    by_kind,
    columns,
    json_text,
)
from shardlyn_server.db.rows import Row

if TYPE_CHECKING:
    Connection = asyncpg.pool.PoolConnectionProxy[asyncpg.Record]

_STATEMENT_SECONDS = 30
_MIGRATION_SECONDS = 3600
_ADVISORY_LOCK = int.from_bytes(b"shardlyn")

# A prepared plan outlives the statistics it came from: one made for ten nodes must not scan a boot storm's
# hundred thousand. The idle time-out frees the locks of a replica that froze.
_BEGIN = f"""
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s';
    SET LOCAL idle_in_transaction_session_timeout = '{_STATEMENT_SECONDS}s';
    SET LOCAL enable_seqscan = off;
    SET LOCAL plan_cache_mode = force_generic_plan;
    SET LOCAL jit = off
"""
_CONTENTION = (asyncpg.UniqueViolationError, asyncpg.ForeignKeyViolationError, asyncpg.TransactionRollbackError)
# SQLSTATE classes: connection, transaction state (read-only), login, missing database, resources,
# lock time-out, shutdown, I/O.
_OUTAGE_STATES = ("08", "25", "28", "3D", "53", "55", "57", "58")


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
        f"FROM json_populate_recordset(NULL::{kind.table}, ${position})"
        for position, kind in enumerate(kinds, first_parameter)
    )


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
            await self.execute(
                f"{_as_one(*_insertions(tuple(groups)))} {on_conflict}", *map(json_text, groups.values())
            )

    async def execute_and_insert(self, sql: str, args: Sequence[object], rows: Sequence[Row]) -> None:
        groups = by_kind(rows)
        await self.execute(
            _as_one(sql, *_insertions(tuple(groups), len(args) + 1)), *args, *map(json_text, groups.values())
        )

    async def serialize(self, *, patiently: bool = False) -> None:
        patience = "SET LOCAL lock_timeout = 0;" if patiently else ""
        await self.execute_script(f"{patience} SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")


async def _keep_session(connection: object) -> None:
    """There is nothing to reset, which saves a round trip for each use of the pool."""


class PostgresDatabase(Database):
    dialect = "postgres"

    def __init__(self, url: str, pool_size: int) -> None:
        address, _, query = url.partition("?")
        options = dict(parse_qsl(query))
        self._pooled = options.pop("pgbouncer", "false").lower() in ("true", "1")
        # A standby may lag, and would then deny credentials that exist.
        options.setdefault("target_session_attrs", "read-write")
        self._url = f"{address}?{urlencode(options)}"
        self._pool_size = pool_size

    async def __aenter__(self) -> Self:
        self._pool = await asyncpg.create_pool(
            self._url,
            min_size=0,
            max_size=self._pool_size,
            max_queries=2**62,
            reset=_keep_session,
            timeout=LOCK_WAIT_SECONDS,
            command_timeout=_STATEMENT_SECONDS,
            statement_cache_size=0 if self._pooled else 256,
        )
        return self

    async def __aexit__(self, *exception: object) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._pool.close(), LOCK_WAIT_SECONDS)

    async def _acquire(self) -> "Connection":
        try:
            async with asyncio.timeout(2 * LOCK_WAIT_SECONDS):
                return await self._pool.acquire()
        except (ValueError, IndexError):
            # The parser's own message may quote the password.
            raise ConfigurationError(
                "the database URL cannot be read: write postgresql://USER:PASSWORD@HOST:PORT/NAME, "
                "with special characters in the password percent-encoded"
            ) from None

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator["Connection"]:
        connection = None
        try:
            connection = await self._acquire()
            yield connection
        except _CONTENTION as error:
            raise _contention(error) from error
        except Exception as error:
            if not _is_outage(error):
                raise
            if connection is not None:
                # It may lead to a server that is no longer the primary.
                with suppress(asyncpg.InterfaceError):
                    connection.terminate()
            raise DatabaseUnavailableError(error) from error
        finally:
            if connection is not None:
                with suppress(Exception):
                    await self._pool.release(connection)

    async def fetch(self, sql: str, *args: object) -> Sequence[Any]:
        if self._pooled:
            # Only a transaction keeps a statement's round trips on one of the pooler's connections.
            async with self.transaction() as tx:
                return await tx.fetch(sql, *args)
        async with self._connection() as connection:
            return await connection.fetch(sql, *_bind(args))

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        async with self._connection() as connection:
            try:
                await connection.execute(_BEGIN)
                yield _Transaction(connection)
            except BaseException as error:
                if not _is_outage(error):
                    await connection.execute("ROLLBACK")
                raise
            await connection.execute("COMMIT")
