"""Plain SQL over SQLite or PostgreSQL, behind one interface."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn_server.db.base import (
    ContentionError,
    Database,
    DatabaseUnavailableError,
    ForeignKeyError,
    Shortcut,
    Sql,
    Transaction,
    columns,
    conflict_means,
)
from shardlyn_server.settings import Settings

__all__ = [
    "ContentionError",
    "Database",
    "ForeignKeyError",
    "Shortcut",
    "Sql",
    "Transaction",
    "columns",
    "conflict_means",
    "make_database",
    "open_for_operator",
    "sqlite_path",
]


def sqlite_path(settings: Settings) -> Path | None:
    """The SQLite file that the settings name, or None for PostgreSQL."""
    url = settings.database_url
    if not url:
        return settings.data_path / "shardlyn.db"
    if url.startswith("sqlite:///") and url != "sqlite:///":
        return Path(url.removeprefix("sqlite:///"))
    if url.startswith(("postgresql://", "postgres://")):
        return None
    raise ConfigurationError("the database URL must be postgresql://USER@HOST/NAME or sqlite:///PATH")


def make_database(settings: Settings) -> Database:
    """Not yet connected: use it with `async with`."""
    if path := sqlite_path(settings):
        from shardlyn_server.db.sqlite import SqliteDatabase

        return SqliteDatabase(path)
    from shardlyn_server.db.postgres import PostgresDatabase

    return PostgresDatabase(settings.database_url, settings.database_pool_size)


@asynccontextmanager
async def open_for_operator(settings: Settings) -> AsyncIterator[Database]:
    """For a start or a command: whatever the database refuses becomes one message that names it."""
    db = make_database(settings)
    try:
        async with db:
            yield db
    except DatabaseUnavailableError as error:
        advice = "the file and its folder" if db.dialect == "sqlite" else "its URL, and that it is running"
        raise ConfigurationError(
            f"cannot use the database ({error.cause}): it is {db.description}; check {advice}"
        ) from None
    except Exception as error:
        if explanation := db.explain(error):
            raise ConfigurationError(f"cannot use {db.description}: {explanation}") from None
        raise
