"""A SQLite database's backups."""

import os
import sqlite3
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn_server import clock
from shardlyn_server.db import serving

_SIDE_FILES = ("", "-wal", "-shm")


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


def _state_of(database: Path) -> dict[str, str]:
    with closing(sqlite3.connect(f"{database.resolve().as_uri()}?mode=ro", uri=True)) as db:
        return dict(db.execute("SELECT key, value FROM server_state"))


def key_fingerprint_in(backup: Path, name: str) -> str:
    try:
        return _state_of(backup)[name]
    except (sqlite3.Error, KeyError):
        raise ConfigurationError(f"{backup} is not a backup of a control plane: check the path") from None


def _check_not_served(database: Path) -> None:
    with suppress(sqlite3.Error):  # It may be missing or damaged, which is why it is being replaced.
        announced = (int(value) for key, value in _state_of(database).items() if key.startswith(serving.PREFIX))
        serving.check_over(max(announced, default=0) - clock.now(), str(database))


def restore(backup: Path, database: Path) -> Path | None:
    """Returns where the database that was there has been moved to."""
    if database.exists() and backup.samefile(database):
        raise ConfigurationError(f"{backup} is the database itself: give its backup")
    _check_not_served(database)
    database.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    aside = database.with_name(f"{database.name}.before-{stamp}-{os.getpid()}")
    with tempfile.TemporaryDirectory(dir=database.parent, prefix=".restore-") as folder:
        checked = Path(folder, database.name)
        back_up(backup, checked)
        if os.geteuid() == 0:  # The server's own user must be able to open it.
            owner = database.parent.stat()
            os.chown(checked, owner.st_uid, owner.st_gid)
        for suffix in _SIDE_FILES:
            with suppress(FileNotFoundError):
                Path(f"{database}{suffix}").rename(f"{aside}{suffix}")
        checked.rename(database)
    return aside if aside.exists() else None
