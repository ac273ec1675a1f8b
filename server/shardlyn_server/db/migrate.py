"""Schema migrations: each in its own transaction, one process at a time."""

from dataclasses import dataclass
from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn_server import clock
from shardlyn_server.db import serving
from shardlyn_server.db.base import Database, Transaction
from shardlyn_server.db.rows import Row, ServerStateRow

_PACKAGE = Path(__file__).resolve().parent.parent
_LEDGER_COLUMNS = {"version", "name", "applied_at"}
_LEDGER = """
    CREATE TABLE IF NOT EXISTS schema_migrations (
        version INTEGER PRIMARY KEY, name TEXT NOT NULL, applied_at BIGINT NOT NULL
    );
"""


@dataclass(frozen=True)
class Migration:
    version: int
    name: str
    folder: Path

    def script(self, direction: str) -> str:
        return (self.folder / f"{self.name}.{direction}.sql").read_text("utf-8")


def known_migrations(dialect: str) -> list[Migration]:
    # A wheel carries them inside the package; a checkout, at its top.
    root = _PACKAGE / "migrations" if (_PACKAGE / "migrations").is_dir() else _PACKAGE.parent.parent / "migrations"
    names = sorted(path.name.removesuffix(".up.sql") for path in (root / dialect).glob("*.up.sql"))
    return [Migration(int(name[:6]), name, root / dialect) for name in names]


async def _columns_of(tx: Transaction, table: str) -> set[str]:
    """Empty if there is no such table."""
    if tx.dialect == "sqlite":
        return set(await tx.values("SELECT name FROM pragma_table_info($1)", table))
    return set(
        await tx.values("SELECT attname FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0", table)
    )


async def _check_is_new(tx: Transaction, description: str) -> None:
    tables = [kind.table for kind in Row.__subclasses__()]
    ledger = await _columns_of(tx, "schema_migrations")
    taken = ["schema_migrations"] if ledger and ledger != _LEDGER_COLUMNS else []
    if taken := taken or [table for table in tables if await _columns_of(tx, table)]:
        raise ConfigurationError(
            f"{description} holds another program's tables, such as {taken[0]}: give Shardlyn a database of its own"
        )
    encoding = await tx.value("SHOW server_encoding") if tx.dialect == "postgres" else "UTF8"
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise ConfigurationError(
            f"{description} has the encoding {encoding}, which cannot hold every name: "
            "create it with ENCODING 'UTF8' TEMPLATE template0"
        )


async def _locked_version(db: Database, tx: Transaction) -> int:
    """Changes nothing, so that a role with no right to create tables can serve a migrated database."""
    await tx.serialize(without_timeout=True)
    has_ledger = await _columns_of(tx, "schema_migrations") == _LEDGER_COLUMNS
    version: int = (has_ledger and await tx.value("SELECT MAX(version) FROM schema_migrations")) or 0
    if not version:
        await _check_is_new(tx, db.description)
    newest = known_migrations(tx.dialect)[-1].version
    if version > newest:
        raise ConfigurationError(
            f"the database is at schema version {version}, newer than this program's {newest}: "
            f"upgrade Shardlyn, or run `shardlyn migrate down --to {newest}` with the newer release"
        )
    return version


async def current_version(db: Database) -> int:
    async with db.transaction() as tx:
        return await _locked_version(db, tx)


async def migrate_up(db: Database, target: int | None = None) -> list[Migration]:
    applied = []
    for migration in known_migrations(db.dialect)[:target]:
        async with db.transaction() as tx:
            if await _locked_version(db, tx) < migration.version:
                await tx.execute_script(_LEDGER + migration.script("up"))
                await tx.execute(
                    "INSERT INTO schema_migrations VALUES ($1, $2, $3)", migration.version, migration.name, clock.now()
                )
                applied.append(migration)
    return applied


async def migrate_down(db: Database, target: int) -> list[Migration]:
    undone = []
    for migration in reversed(known_migrations(db.dialect)[target:]):
        async with db.transaction() as tx:
            if await _locked_version(db, tx) == migration.version:
                if await _columns_of(tx, ServerStateRow.table):
                    await serving.check_none(tx, db.description)
                await tx.execute_script(migration.script("down"))
                await tx.execute("DELETE FROM schema_migrations WHERE version = $1", migration.version)
                undone.append(migration)
    return undone
