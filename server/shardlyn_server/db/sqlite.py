"""The SQLite driver.

Statements run on the event loop: they take microseconds, and a thread would wait for the GIL after each
row. Only a commit, which waits for the disk, and a report, which may take seconds, go to a thread.
"""

import asyncio
import functools
import itertools
import os
import re
import shutil
import sqlite3
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import msgspec

from shardlyn_server.db.base import (
    LOCK_WAIT_SECONDS,
    Database,
    DatabaseUnavailableError,
    DuplicateError,
    ForeignKeyError,
    SchemaTooNewError,
    Sql,
    Transaction,
    by_kind,
    json_text,
    split_columns,
    structured_fields,
)
from shardlyn_server.db.rows import Row

_INSERT_SIZES = (32, 16, 8, 4, 2, 1)
_FULL_BELOW_BYTES = 1024 * 1024
_WRITER_PRAGMAS = (
    "temp_store = MEMORY",
    "synchronous = FULL",
    "foreign_keys = ON",
    "cache_size = -16384",
    # Hot pages are rewritten many times between checkpoints, and copied once.
    "wal_autocheckpoint = 16384",
    "journal_size_limit = 134217728",
    # Waiting for another process must not block the event loop: `_when_free` waits instead.
    "busy_timeout = 0",
)
_TRANSLATIONS = {
    r"= ANY\(([$\w.]+)\)": r"IN (SELECT value FROM json_each(\1))",
    r"([\w.]+) && (\$\d+)": r"EXISTS (SELECT value FROM json_each(\1) INTERSECT SELECT value FROM json_each(\2))",
    r"([\w.]+) <@ (\$\d+)": r"NOT EXISTS (SELECT value FROM json_each(\1) EXCEPT SELECT value FROM json_each(\2))",
    r"cardinality\(": "json_array_length(",
    # A transaction holds the one write lock from its start.
    r"\sFOR (NO KEY )?UPDATE( OF [\w, ]+)?": "",
}


@functools.lru_cache(maxsize=512)
def _translate(sql: str) -> str:
    for pattern, replacement in _TRANSLATIONS.items():
        sql = re.sub(pattern, replacement, sql)
    return sql.replace("$", "?")


@functools.lru_cache(maxsize=512)
def _insertion(table: str, shared: tuple[str, ...], others: tuple[str, ...], count: int, on_conflict: str) -> str:
    """The parameters are the shared columns, once, and then the other columns of each row."""
    marks = (f"?{number}" for number in itertools.count(1))
    once = list(itertools.islice(marks, len(shared)))
    rows = ", ".join(f"({', '.join([*once, *itertools.islice(marks, len(others))])})" for _ in range(count))
    # OR FAIL spares SQLite a statement journal: any error undoes the whole transaction anyway.
    return f"INSERT OR FAIL INTO {table} ({', '.join(shared + others)}) VALUES {rows} {on_conflict}"


def _bind(args: Sequence[object]) -> list[object]:
    return [json_text(arg) if isinstance(arg, list | dict | msgspec.Struct) else arg for arg in args]


@contextmanager
def _translated_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.IntegrityError as error:
        if error.sqlite_errorname.endswith(("UNIQUE", "PRIMARYKEY")):
            raise DuplicateError from error
        if error.sqlite_errorname.endswith("FOREIGNKEY"):
            raise ForeignKeyError from error
        raise
    except sqlite3.DatabaseError as error:
        # The generic code stands for a fault in the statement, which no retry would mend.
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR:
            raise
        raise DatabaseUnavailableError(error) from error


class _Statements(Sql):
    dialect = "sqlite"
    _connection: sqlite3.Connection

    async def fetch(self, sql: str, *args: object) -> Sequence[Sequence[Any]]:
        with _translated_errors():
            return self._connection.execute(_translate(sql), _bind(args)).fetchall()


class _Transaction(_Statements, Transaction):
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    async def execute(self, sql: str, *args: object) -> int:
        with _translated_errors():
            return self._connection.execute(_translate(sql), _bind(args)).rowcount

    async def execute_many(self, sql: str, argument_lists: Sequence[Sequence[object]]) -> None:
        with _translated_errors():
            self._connection.executemany(_translate(sql), argument_lists)

    async def execute_script(self, script: str) -> None:
        # `executescript` would commit first.
        statement = ""
        for line in script.splitlines(keepends=True):
            statement += line
            if sqlite3.complete_statement(statement):
                with _translated_errors():
                    self._connection.execute(statement)
                statement = ""

    async def insert(self, *rows: Row, on_conflict: str = "") -> None:
        groups = by_kind(rows)
        for position, (kind, group) in enumerate(groups.items(), 1):
            self._insert(kind, group, on_conflict if position == len(groups) else "")

    def _insert(self, kind: type[Row], rows: Sequence[Row], on_conflict: str) -> None:
        (shared, others), left = split_columns(rows), len(rows)
        for name in (kind.__struct_fields__[index] for index, _ in structured_fields(kind)):
            if name in others:
                others[name] = [None if each is None else json_text(each) for each in others[name]]
        once = _bind(list(shared.values()))
        by_row = zip(*others.values(), strict=True)
        # Many rows to a statement, as each step gives up the GIL; in few sizes, so that all stay prepared.
        while left:
            count = next(size for size in _INSERT_SIZES if size <= left)
            sql = _insertion(kind.table, tuple(shared), tuple(others), count, on_conflict)
            with _translated_errors():
                self._connection.execute(sql, [*once, *itertools.chain.from_iterable(itertools.islice(by_row, count))])
            left -= count

    async def serialize(self, *, without_timeout: bool = False) -> None:
        """Every transaction is serialized already."""

    async def hold_off_serialized(self) -> None:
        """Every transaction is serialized already."""


def has_wal_reset_bug(version: tuple[int, int, int] = sqlite3.sqlite_version_info) -> bool:
    """Two processes that write at once can, rarely, corrupt the file: https://sqlite.org/wal.html#walresetbug"""
    return not (version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45))


class _Reports(Sql):
    """On a thread, with a connection of its own. SQLite works without the GIL until it has a row."""

    dialect = "sqlite"

    def __init__(self, path: Path) -> None:
        self._connection = sqlite3.connect(path, isolation_level=None, timeout=1, check_same_thread=False)
        self._connection.execute("PRAGMA query_only = ON")
        self._thread = ThreadPoolExecutor(1, "sqlite-reports")

    async def fetch(self, sql: str, *args: object) -> Sequence[Sequence[Any]]:
        with _translated_errors():
            return await asyncio.wrap_future(
                self._thread.submit(lambda: self._connection.execute(_translate(sql), _bind(args)).fetchall())
            )

    def close(self) -> None:
        self._connection.interrupt()
        self._thread.shutdown(cancel_futures=True)
        self._connection.close()


class SqliteDatabase(_Statements, Database):
    def __init__(self, path: Path) -> None:
        self._path = path
        self.description = f"the SQLite database {path.absolute()}"
        self._turn = asyncio.Lock()
        self._disk = ThreadPoolExecutor(1, "sqlite-commit")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """SQLite calls a full disk an I/O error when it is the index of its log that cannot grow."""
        try:
            with _translated_errors():
                yield
        except DatabaseUnavailableError as error:
            with suppress(OSError):
                if shutil.disk_usage(self._path.parent).free < _FULL_BELOW_BYTES:
                    error.cause = f"the disk that holds {self._path.parent} is full: free some space"
            raise

    async def __aenter__(self) -> Self:
        if not self._path.exists():
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            os.close(os.open(self._path, os.O_CREAT | os.O_WRONLY, 0o600))
        with self._writing():
            self._writer = sqlite3.connect(
                self._path, isolation_level=None, check_same_thread=False, cached_statements=256
            )
            await self._when_free("PRAGMA journal_mode = WAL")
            for pragma in _WRITER_PRAGMAS:
                self._writer.execute(f"PRAGMA {pragma}")
            self._connection = sqlite3.connect(self._path, isolation_level=None, timeout=1)
            self._connection.execute("PRAGMA query_only = ON")
            self.reports = self._reports = _Reports(self._path)
        return self

    def explain(self, error: Exception) -> str | None:
        return str(error) if isinstance(error, sqlite3.Error) else None

    async def __aexit__(self, *exception: object) -> None:
        self._disk.shutdown()
        self._reports.close()
        self._connection.close()
        self._writer.close()

    async def _when_free(self, statement: str, since: float | None = None) -> None:
        give_up = (since or time.monotonic()) + LOCK_WAIT_SECONDS
        while True:
            try:
                self._writer.execute(statement)
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > give_up:
                    raise
                await asyncio.sleep(0.001)
            else:
                return

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        # Nothing yields until the commit, so first let the last one's answers leave: they travel while this one works.
        await asyncio.sleep(0)
        asked_at = time.monotonic()
        async with self._turn:
            with self._writing():
                await self._when_free("BEGIN IMMEDIATE", asked_at)
                try:
                    if self._newer_schema_query and self._writer.execute(self._newer_schema_query).fetchall():
                        raise SchemaTooNewError
                    yield _Transaction(self._writer)
                    await self._commit()
                finally:
                    if self._writer.in_transaction:
                        self._writer.execute("ROLLBACK")

    async def _commit(self) -> None:
        commit = self._disk.submit(self._writer.execute, "COMMIT")
        try:
            await asyncio.wrap_future(commit)
        except asyncio.CancelledError:
            # The connection is the thread's until it has finished.
            with suppress(Exception):
                commit.result()
            raise
