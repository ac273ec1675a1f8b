"""What must hold before serving: a current schema, the right key, and a first admin."""

import secrets
from dataclasses import dataclass

import msgspec

from shardlyn import limits, types
from shardlyn.errors import ConfigurationError, InvalidRequestError
from shardlyn_server import key_rotation
from shardlyn_server.auth.passwords import hash_password
from shardlyn_server.db import Database, Transaction
from shardlyn_server.db.migrate import migrate_up
from shardlyn_server.db.rows import ServerStateRow, UserRow
from shardlyn_server.db.transfer import check_not_abandoned
from shardlyn_server.keys import Keys, create_key_file, id_for, read_key_file
from shardlyn_server.organizations.service import add_organization
from shardlyn_server.settings import Settings
from shardlyn_server.users.service import add_user

_SERVER_ID = "server_id"


@dataclass(frozen=True, repr=False)
class Prepared:
    keys: Keys
    server_id: str
    generated_login: tuple[str, str] | None = None


def chosen_or_new_password(given: str, source: str) -> str:
    if given and not limits.MIN_PASSWORD <= len(given) <= limits.MAX_PASSWORD:
        raise ConfigurationError(f"{source} must have {limits.MIN_PASSWORD} to {limits.MAX_PASSWORD} characters")
    return given or secrets.token_urlsafe(18)


async def _first_start(tx: Transaction, settings: Settings) -> tuple[str, str] | None:
    password = chosen_or_new_password(settings.admin_password, "SHARDLYN_ADMIN_PASSWORD")
    try:
        admin = msgspec.convert(
            {"email": settings.admin_email, "password": password, "role": "admin"}, types.UserCreate
        )
        admin.check()
    except (InvalidRequestError, msgspec.ValidationError) as error:
        raise ConfigurationError(f"SHARDLYN_ADMIN_EMAIL: {error}") from None
    user = await add_user(tx, None, admin, await hash_password(password))
    await add_organization(tx, None, "default", user.id)
    return None if settings.admin_password else (user.email, password)


async def _server_id(tx: Transaction, fingerprint: str) -> str:
    if recorded := await tx.find(ServerStateRow, key=_SERVER_ID):
        return recorded.value
    # Derived from when the database was made, so that a backup from before there were ids gets the same one.
    made_at = await tx.value("SELECT applied_at FROM schema_migrations WHERE version = 1")
    server_id = id_for(f"{fingerprint} {made_at}")
    await tx.insert(ServerStateRow(_SERVER_ID, server_id))
    return server_id


async def open_keys(tx: Transaction, settings: Settings, description: str) -> Keys:
    key_file = settings.data_path / "secret_key"
    key = settings.secret_key or read_key_file(key_file)
    if key and await key_rotation.recorded_keys(tx, keys := Keys(key, settings.next_secret_key)):
        await key_rotation.load_kept_keys(tx, keys)
        return keys
    source = "SHARDLYN_SECRET_KEY" if settings.secret_key else str(key_file)
    problem = f"the key in {source} is not this database's" if key else "this database has a key, and none is set"
    raise ConfigurationError(
        f"{problem}: set SHARDLYN_SECRET_KEY to the secret key of {description} (unless one was set at its first "
        "start, or it has been rotated, it is the file `secret_key` in that server's data folder)"
    )


async def prepare(db: Database, settings: Settings) -> Prepared:
    await check_not_abandoned(db)
    await migrate_up(db)
    async with db.transaction() as tx:
        await tx.serialize(without_timeout=True)
        if recorded := await tx.find(ServerStateRow, key=key_rotation.FINGERPRINT):
            return Prepared(await open_keys(tx, settings, db.description), await _server_id(tx, recorded.value))
        login = None if await tx.select(UserRow, "LIMIT 1") else await _first_start(tx, settings)
        key_file = settings.data_path / "secret_key"
        keys = Keys(
            settings.secret_key or read_key_file(key_file) or create_key_file(key_file), settings.next_secret_key
        )
        await tx.insert(ServerStateRow(key_rotation.FINGERPRINT, keys.fingerprint))
        return Prepared(keys, await _server_id(tx, keys.fingerprint), login)
