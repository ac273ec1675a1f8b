"""Schema migrations: each in its own transaction, one process at a time."""

from dataclasses import dataclass
from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn_server import clock
from shardlyn_server.db.base import Database, Transaction

_PACKAGE = Path(__file__).resolve().parent.parent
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


async def _locked_version(tx: Transaction) -> int:
    await tx.serialize(patiently=True)
    await tx.execute_script(_LEDGER)
    version: int = await tx.value("SELECT MAX(version) FROM schema_migrations") or 0
    newest = known_migrations(tx.dialect)[-1].version
    if version > newest:
        raise ConfigurationError(
            f"the database is at schema version {version}, newer than this program's {newest}: "
            f"upgrade Shardlyn, or run `shardlyn migrate down --to {newest}` with the newer release"
        )
    return version


async def current_version(db: Database) -> int:
    async with db.transaction() as tx:
        return await _locked_version(tx)


async def migrate_up(db: Database, target: int | None = None) -> list[Migration]:
    applied = []
    for migration in known_migrations(db.dialect)[:target]:
        async with db.transaction() as tx:
            if await _locked_version(tx) < migration.version:
                await tx.execute_script(migration.script("up"))
                await tx.execute(
                    "INSERT INTO schema_migrations VALUES ($1, $2, $3)", migration.version, migration.name, clock.now()
                )
                applied.append(migration)
    return applied


async def migrate_down(db: Database, target: int) -> list[Migration]:
    undone = []
    for migration in reversed(known_migrations(db.dialect)[target:]):
        async with db.transaction() as tx:
            if await _locked_version(tx) == migration.version:
                await tx.execute_script(migration.script("down"))
                await tx.execute("DELETE FROM schema_migrations WHERE version = $1", migration.version)
                undone.append(migration)
    return undone
