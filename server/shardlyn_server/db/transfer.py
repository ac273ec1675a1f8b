"""Copies of a whole SQLite database: as a backup, or into PostgreSQL."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn_server.db import serving
from shardlyn_server.db.base import Database, columns
from shardlyn_server.db.migrate import current_version, migrate_up
from shardlyn_server.db.rows import Row, ServerStateRow

_CHUNK = 2000
_COPIED_TO = "copied_to"
_KEYS = {
    "federation_holders": "node_id, federation_id",
    "node_labels": "organization_id, key, value, created_at, node_id",
    "pulses": "id",
    "removed_nodes": "id",
    "set_instances": "node_id, set_id",
    "undone_events": "id",
}


async def check_not_abandoned(db: Database) -> None:
    """Work on the file that was left behind would seem to succeed, and a server on it would split the fleet."""
    if await current_version(db) and (moved := await db.find(ServerStateRow, key=_COPIED_TO)):
        raise ConfigurationError(
            f"{db.description} was copied to {moved.value}: set SHARDLYN_DATABASE_URL to that, "
            "or go back to this one with `shardlyn copy-database --undo`"
        )


async def undo_copy(source: Database) -> None:
    async with source.transaction() as tx:
        await tx.delete(ServerStateRow, key=_COPIED_TO)


def back_up(source: Path, destination: Path) -> None:
    """Write a consistent snapshot while the server runs. The file appears whole or not at all."""
    if destination.exists():
        raise ConfigurationError(f"{destination} exists: name a new file")
    with tempfile.NamedTemporaryFile(dir=destination.parent, prefix=".backup-") as draft:
        try:
            with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(draft.name)) as copy:
                live.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                if copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'server_state'").fetchone():
                    copy.execute("DELETE FROM server_state WHERE key LIKE ?", [f"{serving.PREFIX}%"])
                    copy.commit()  # No server is running on the copy.
                verdict = copy.execute("PRAGMA quick_check").fetchone()[0]
        except sqlite3.Error as error:
            raise ConfigurationError(f"cannot back up {source}: {error}") from None
        if verdict != "ok":
            raise ConfigurationError(f"{source} is damaged ({verdict}): restore an earlier backup")
        os.fsync(draft.fileno())
        Path(draft.name).rename(destination)
        Path(draft.name).touch()  # For the block's end to delete.


async def copy_database(source: Database, destination: Database) -> dict[str, int]:
    """Copy every row of a SQLite database into an empty one, in one transaction. Returns the counts by table."""
    await migrate_up(source)
    await migrate_up(destination)
    counts = {}
    # The source's write lock keeps a server that starts meanwhile from changing it half-way.
    async with source.transaction() as old, destination.transaction() as new:
        await serving.check_none(old, source.description)
        await new.serialize()
        if await new.select(ServerStateRow, "LIMIT 1"):
            raise ConfigurationError("the destination already holds a control plane: copy into a new, empty database")
        await old.delete(ServerStateRow, key=_COPIED_TO)
        for kind in Row.__subclasses__():
            copied = 0
            sql = (
                f"SELECT {columns(kind)} FROM {kind.table} ORDER BY {_KEYS.get(kind.table, 'rowid')} LIMIT $1 OFFSET $2"
            )
            while rows := await old.load(kind, sql, _CHUNK, copied):
                await new.insert(*rows)
                copied += len(rows)
            counts[kind.table] = copied
        copied_from = ServerStateRow("copied_from", source.description)
        await new.insert(copied_from, on_conflict="ON CONFLICT DO NOTHING")
        await old.insert(ServerStateRow(_COPIED_TO, destination.description))
    return counts
