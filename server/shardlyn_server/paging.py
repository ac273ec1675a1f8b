"""Keyset paging. Every list is ordered by creation time and then id, and a cursor is that pair."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Protocol, TypeVar

from msgspec import Meta, Struct, json

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types import Page
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import Row

Position = tuple[int, str]
START: Position = (0, "")
CHUNK = 128
"""How many rows are read at once. A node can be 200 kB."""
_CURSOR = re.compile(r"([0-9]{1,18})_([0-9a-f-]{36})")


class Listed(Protocol):
    id: str
    created_at: int


L = TypeVar("L", bound=Listed)
R = TypeVar("R", bound=Row)
T = TypeVar("T")
Fetch = Callable[[Position, int], Awaitable[Sequence[L]]]
"""The rows after a position, in order. Fewer than were asked for means that there are no more."""


class PageQuery(Struct, kw_only=True, forbid_unknown_fields=True):
    """A mistyped filter is refused: ignored, it would match everything."""

    limit: Annotated[int, Meta(ge=1, le=limits.MAX_PAGE)] = limits.DEFAULT_PAGE
    cursor: str | None = None

    def position(self, start: Position = START) -> Position:
        if not self.cursor:
            return start
        if match := _CURSOR.fullmatch(self.cursor):
            return int(match[1]), match[2]
        raise InvalidRequestError("cursor is not valid: pass a `next_cursor` as it was given", code="invalid_cursor")


def position_of(row: Listed) -> Position:
    return row.created_at, row.id


async def read_page(query: PageQuery, fetch: Fetch[L], start: Position = START) -> Page[L]:
    """Stops at `limit` rows or at `MAX_PAGE_BYTES`, having read little more than that."""
    rows: list[L] = []
    after = query.position(start)
    size = 0
    while True:
        count = min(CHUNK, query.limit + 1 - len(rows))
        chunk = await fetch(after, count)
        for row in chunk:
            size += len(json.encode(row))
            if len(rows) == query.limit or (rows and size > limits.MAX_PAGE_BYTES):
                return Page(items=rows, next_cursor="{}_{}".format(*position_of(rows[-1])))
            rows.append(row)
        if len(chunk) < count:
            return Page(items=rows, next_cursor=None)
        after = position_of(rows[-1])


def chunks(ids: Sequence[str]) -> Iterator[Sequence[str]]:
    return (ids[start : start + CHUNK] for start in range(0, len(ids), CHUNK))


def show_page(page: Page[L], show: Callable[[L], T]) -> Page[T]:
    return Page(items=[show(row) for row in page.items], next_cursor=page.next_cursor)


class Conditions:
    """A WHERE clause. Values only ever enter it as parameters."""

    def __init__(self, equal: Mapping[str, object] | None = None) -> None:
        """Start with an equality for each value that is not None."""
        self.args: list[object] = []
        self._parts: list[str] = []
        for column, value in (equal or {}).items():
            if value is not None:
                self.add(f"{column} = {{}}", value)

    def add(self, template: str, *values: object) -> "Conditions":
        """Each `{}` or `{0}` in the template stands for a value."""
        first = len(self.args) + 1
        self._parts.append(template.format(*(f"${first + offset}" for offset in range(len(values)))))
        self.args.extend(values)
        return self

    def __str__(self) -> str:
        return f"WHERE {' AND '.join(self._parts) or 'TRUE'}"


def rows_of(db: Sql, kind: type[R], where: Conditions, keep: Callable[[R], bool] | None = None) -> Fetch[Any]:
    """`keep` is for a filter that only the rules can answer."""
    first = len(where.args) + 1
    clauses = f"{where} AND (created_at, id) > (${first}, ${first + 1}) ORDER BY created_at, id LIMIT ${first + 2}"

    async def fetch(after: Position, count: int) -> list[Any]:
        found: list[Any] = []
        wanted = CHUNK if keep else count
        while True:
            rows: list[Any] = await db.select(kind, clauses, *where.args, *after, wanted)
            found += filter(keep, rows) if keep else rows
            if len(found) >= count or len(rows) < wanted:
                return found
            after = position_of(rows[-1])
            await asyncio.sleep(0)  # SQLite never yields by itself.

    return fetch


async def list_page(db: Sql, kind: type[R], where: Conditions, query: PageQuery, show: Callable[[R], T]) -> Page[T]:
    return show_page(await read_page(query, rows_of(db, kind, where)), show)
