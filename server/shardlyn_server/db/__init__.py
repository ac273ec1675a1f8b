"""Plain SQL over SQLite or PostgreSQL, behind one interface."""

from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn_server.db.base import (
    ContentionError,
    Database,
    ForeignKeyError,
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
    "Sql",
    "Transaction",
    "columns",
    "conflict_means",
    "make_database",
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
