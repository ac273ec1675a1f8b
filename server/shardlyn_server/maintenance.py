"""What an operator does straight to the database."""

from pathlib import Path

from shardlyn.errors import ConfigurationError
from shardlyn.types.accounts import normalize_email
from shardlyn_server import key_rotation
from shardlyn_server.auth.passwords import hash_password, set_password
from shardlyn_server.db import Database, backups
from shardlyn_server.db.migrate import migrate_up
from shardlyn_server.db.rows import UserRow
from shardlyn_server.keys import Keys, read_key_file
from shardlyn_server.settings import Settings
from shardlyn_server.sso import links
from shardlyn_server.startup import chosen_or_new_password, open_keys


async def rotate_key(db: Database, settings: Settings) -> int:
    if not settings.next_secret_key:
        raise ConfigurationError("set SHARDLYN_NEXT_SECRET_KEY to the new key, as from `openssl rand -hex 32`")
    async with db.transaction() as tx:
        return await key_rotation.rotate(tx, await open_keys(tx, settings, db.description), settings)


async def reset_password(db: Database, email: str, password: str) -> str:
    """For whoever holds the database and has lost the login. It unlinks them from single sign-on.

    Returns the password, generated unless given.
    """
    password = chosen_or_new_password(password, "the password")
    password_hash = await hash_password(password)
    await migrate_up(db)
    async with db.transaction() as tx:
        user = await tx.find(UserRow, lock=True, email=normalize_email(email))
        if user is None:
            admins = ", ".join(
                await tx.values("SELECT email FROM users WHERE role = 'admin' AND NOT disabled ORDER BY email")
            )
            raise ConfigurationError(f"no user has that email; the global admins are: {admins or 'none yet'}")
        if user.disabled:
            raise ConfigurationError("that user is disabled: a global admin can run `shardlyn user enable`")
        await set_password(tx, None, await links.unlink(tx, None, user), password_hash)
    return password


def restore_backup(settings: Settings, backup: Path, database: Path) -> Path | None:
    """Returns where the database that it replaced has been kept."""
    fingerprint = backups.key_fingerprint_in(backup, key_rotation.FINGERPRINT)
    key = settings.secret_key or read_key_file(settings.data_path / "secret_key")
    if not key or fingerprint not in (each.fingerprint for each in Keys(key, settings.next_secret_key).accepted):
        raise ConfigurationError(
            "the server could not open that backup, so nothing was changed: "
            "set SHARDLYN_SECRET_KEY to the key that it had when the backup was made"
        )
    return backups.restore(backup, database)
