"""The driver interface.

SQL is written as PostgreSQL takes it. The SQLite driver translates `$1`, operations on arrays, and row locks.
A list is passed as an array; a dict or a struct, as JSON text.
"""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, contextmanager
from typing import Any, Literal, Self, TypeVar, get_args, get_origin

import msgspec

from shardlyn.errors import ConflictError, UnavailableError
from shardlyn_server.db.rows import Row

R = TypeVar("R", bound=Row)
S = TypeVar("S", bound=msgspec.Struct)

LOCK_WAIT_SECONDS = 5


class ContentionError(ConflictError):
    """A constraint or a deadlock stopped the transaction. Run again, it sees what got in first."""

    def __init__(self) -> None:
        super().__init__("another request changed the same objects at the same time: try again")


class DuplicateError(ContentionError):
    """A unique constraint."""


class ForeignKeyError(ContentionError):
    """A row that is referred to is gone, or one that is to go is still referred to."""


class DatabaseUnavailableError(UnavailableError):
    def __init__(self, cause: BaseException) -> None:
        super().__init__("the database cannot be used right now: try again", retry_after=1)
        self.cause = str(cause) or type(cause).__name__
        """For the operator's log, not for the caller."""


class SchemaTooNewError(UnavailableError):
    def __init__(self) -> None:
        detail = "a newer release has migrated the database, so this replica no longer serves: upgrade it"
        super().__init__(detail, code="schema_too_new", retry_after=1)


@contextmanager
def conflict_means(detail: str, code: str, kind: type[ContentionError] = DuplicateError) -> Iterator[None]:
    """Name the one constraint of that kind that the statements inside can break."""
    try:
        yield
    except kind:
        raise ConflictError(detail, code=code) from None


@functools.cache
def columns(kind: type[msgspec.Struct], alias: str = "") -> str:
    return ", ".join(f"{alias}.{name}" if alias else name for name in kind.__struct_fields__)


@functools.cache
def _selection(kind: type[Row], part: type[msgspec.Struct]) -> str:
    return ", ".join(kind.read_as.get(name, name) for name in part.__struct_fields__)


def json_text(value: object, *, sort: bool = False) -> str:
    return msgspec.json.encode(value, order="sorted" if sort else None).decode()


@functools.cache
def structured_fields(kind: type[msgspec.Struct]) -> tuple[tuple[int, Any], ...]:
    """Position and type of each field that is stored as JSON text or as an array."""
    return tuple(
        (index, field.type)
        for index, field in enumerate(msgspec.structs.fields(kind))
        if get_origin(field.type) in (dict, list)
        or any(isinstance(each, msgspec.StructMeta) for each in (field.type, *get_args(field.type)))
    )


@functools.cache
def _loader(kind: type[S]) -> Callable[[Sequence[Any]], S]:
    decoders = [(index, msgspec.json.Decoder(field).decode) for index, field in structured_fields(kind)]
    flags = [index for index, field in enumerate(msgspec.structs.fields(kind)) if field.type is bool]

    def load(record: Sequence[Any]) -> S:
        values = list(record)
        for index, decode in decoders:
            if isinstance(values[index], str):
                values[index] = decode(values[index])
        for index in flags:
            values[index] = bool(values[index])
        return kind(*values)

    return load


def by_kind(rows: Iterable[Row]) -> dict[type[Row], list[Row]]:
    groups: dict[type[Row], list[Row]] = {}
    for kind, run in itertools.groupby(rows, type):
        groups.setdefault(kind, []).extend(run)
    return groups


def split_columns(rows: Sequence[Row]) -> tuple[dict[str, object], dict[str, Sequence[object]]]:
    """The values that all the rows share, and the other columns. In a boot storm, most are shared."""
    kind = type(rows[0])
    shared = dict[str, object]()
    others = dict[str, Sequence[object]]()
    structured = {index for index, _ in structured_fields(kind)}
    for index, column in enumerate(zip(*map(msgspec.structs.astuple, rows), strict=True)):
        # JSON goes by identity, as {"a": 0} equals {"a": false}.
        by_identity = index in structured and column[0]
        if len(set(map(id, column))) == 1 if by_identity else column.count(column[0]) == len(rows):
            shared[kind.__struct_fields__[index]] = column[0]
        else:
            others[kind.__struct_fields__[index]] = column
    return shared, others


def _assignments(names: Iterable[str], first: int = 1) -> list[str]:
    return [f"{name} = ${position}" for position, name in enumerate(names, first)]


class Sql(ABC):
    """Somewhere to run statements: a transaction, or the database itself for reads."""

    dialect: Literal["sqlite", "postgres"]

    @abstractmethod
    async def fetch(self, sql: str, *args: object) -> Sequence[Sequence[Any]]: ...

    async def value(self, sql: str, *args: object) -> Any:
        records = await self.fetch(sql, *args)
        return records[0][0] if records else None

    async def values(self, sql: str, *args: object) -> list[Any]:
        return [record[0] for record in await self.fetch(sql, *args)]

    async def load(self, kind: type[S], sql: str, *args: object) -> list[S]:
        """The statement must select `columns(kind)`."""
        return list(map(_loader(kind), await self.fetch(sql, *args)))

    async def select(self, kind: type[R], clauses: str, *args: object) -> list[R]:
        return await self.select_part(kind, kind, clauses, *args)

    async def select_part(self, kind: type[Row], part: type[S], clauses: str, *args: object) -> list[S]:
        """Only the columns that `part` has."""
        return await self.load(part, f"SELECT {_selection(kind, part)} FROM {kind.table} {clauses}", *args)

    async def find(self, kind: type[R], /, *, lock: bool = False, **key: object) -> R | None:
        clauses = f"WHERE {' AND '.join(_assignments(key))}{' FOR UPDATE' if lock else ''}"
        return next(iter(await self.select(kind, clauses, *key.values())), None)


class Transaction(Sql):
    @abstractmethod
    async def execute(self, sql: str, *args: object) -> int:
        """Return how many rows were changed."""

    @abstractmethod
    async def execute_many(self, sql: str, argument_lists: Sequence[Sequence[object]]) -> None:
        """The arguments must be plain values: no list, dict or struct."""

    @abstractmethod
    async def execute_script(self, script: str) -> None: ...

    @abstractmethod
    async def insert(self, *rows: Row, on_conflict: str = "") -> None:
        """Insert rows, of one kind or several. `on_conflict` applies to the last kind."""

    async def execute_and_insert(self, sql: str, args: Sequence[object], rows: Sequence[Row]) -> None:
        """Both, in one round trip where there is a network. They must touch different tables."""
        await self.execute(sql, *args)
        await self.insert(*rows)

    @abstractmethod
    async def serialize(self, *, without_timeout: bool = False) -> None:
        """Run apart from every other transaction that called this or `hold_off_serialized`, on any replica.

        It is for rare changes only. `without_timeout` waits out another replica's migration, where a request would
        give up.
        """

    @abstractmethod
    async def hold_off_serialized(self) -> None:
        """Run apart from the transactions that called `serialize`, but beside all others."""

    async def update(self, row: R, **changes: object) -> R:
        """Write the changes that are not UNSET to the row with this `id`, and return it as changed."""
        changes = {name: value for name, value in changes.items() if value is not msgspec.UNSET}
        if changes:
            sql = f"UPDATE {row.table} SET {', '.join(_assignments(changes, 2))} WHERE id = $1"
            await self.execute(sql, getattr(row, "id"), *changes.values())  # noqa: B009
        return msgspec.structs.replace(row, **changes)

    async def delete(self, kind: type[Row], /, **key: object) -> int:
        return await self.execute(f"DELETE FROM {kind.table} WHERE {' AND '.join(_assignments(key))}", *key.values())


class Shortcut(Sql):
    """Statements that each commit by themselves, which saves the round trips that begin and end a transaction."""

    @abstractmethod
    async def insert_if_updated(self, update: str, args: Sequence[object], rows: Sequence[Row]) -> bool:
        """Run an UPDATE, and insert the rows only if it changed something. It must end with its WHERE clause."""


class Database(Sql):
    description: str
    """Which database this is, for an operator. It holds no password."""
    reports: Sql
    """For reads that take longer in a larger fleet. They hold up nothing else."""
    _newer_schema_query = ""

    def refuse_schemas_after(self, version: int) -> None:
        """From now on, every transaction checks. A newer schema may hold restrictions that this code would ignore."""
        self._newer_schema_query = f"SELECT version FROM schema_migrations WHERE version > {version:d} LIMIT 1"

    async def check_schema(self) -> None:
        if self._newer_schema_query and await self.fetch(self._newer_schema_query):
            raise SchemaTooNewError

    @abstractmethod
    def explain(self, error: Exception) -> str | None:
        """What an operator should be told, if the error is this driver's."""

    async def other_writers(self) -> list[str]:
        """The roles that have been granted the right to write our tables, besides our own."""
        return []

    @abstractmethod
    async def __aenter__(self) -> Self: ...

    @abstractmethod
    async def __aexit__(self, *exception: object) -> None: ...

    @abstractmethod
    def transaction(self) -> AbstractAsyncContextManager[Transaction]:
        """Durable once the block has ended; undone if it raises."""

    def shortcut(self) -> AbstractAsyncContextManager[Shortcut] | None:
        """None where it would save nothing, or cannot be had."""
        return None
