"""Copying a whole SQLite database into PostgreSQL."""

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
