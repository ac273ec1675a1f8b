"""Keyset paging. Every list is ordered by creation time and then id, and a cursor is that pair."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Protocol, TypeVar

from msgspec import Meta, Struct

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types import Page
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import Row

Position = tuple[int, str]
START: Position = (0, "")
_CURSOR = re.compile(r"([0-9]{1,18})_([0-9a-f-]{36})")


class Listed(Protocol):
    id: str
    created_at: int


L = TypeVar("L", bound=Listed)
R = TypeVar("R", bound=Row)
T = TypeVar("T")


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


def make_page(rows: Sequence[L], limit: int, show: Callable[[L], T]) -> Page[T]:
    """`rows` holds more than `limit` if another page follows."""
    cursor = "{}_{}".format(*position_of(rows[limit - 1])) if len(rows) > limit else None
    return Page(items=[show(row) for row in rows[:limit]], next_cursor=cursor)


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


async def rows_after(db: Sql, kind: type[R], where: Conditions, after: Position, count: int) -> list[R]:
    where.add("(created_at, id) > ({}, {})", *after)
    return await db.select(kind, f"{where} ORDER BY created_at, id LIMIT ${len(where.args) + 1}", *where.args, count)


async def list_page(db: Sql, kind: type[R], where: Conditions, query: PageQuery, show: Callable[[R], T]) -> Page[T]:
    rows: list[Any] = await rows_after(db, kind, where, query.position(), query.limit + 1)
    return make_page(rows, query.limit, show)
